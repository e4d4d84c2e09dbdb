import pytest

from episweep.cli import main
from studies import arithmetic_study, write_yaml


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_init_writes_files_that_pass_the_check_and_overwrites_nothing(tmp_path, capsys):
    assert main(["init"]) == main(["check", "model.yaml", "study.yaml"]) == 0
    printed = capsys.readouterr()
    assert "grid design of 2,304 runs: about" in printed.out
    assert "Warning" not in printed.err
    (tmp_path / "model.yaml").unlink()
    (tmp_path / "study.yaml").write_text("mine")
    assert main(["init"]) == 1
    assert (tmp_path / "study.yaml").read_text() == "mine"
    assert not (tmp_path / "model.yaml").exists()


def test_check_goes_on_after_a_bad_file(tmp_path, capsys):
    write_yaml("bad.yaml", "states: {S: 1}\nflows:\n  - S ->: mu*S\n")
    arithmetic_study(tmp_path, variants={"one": {}, "two": {"definitions": {"total": "a*b"}}})
    assert main(["check", "bad.yaml", "absent.yaml", "sums.yaml", "sir"]) == 1
    printed = capsys.readouterr()
    assert "bad.yaml:3" in printed.err and "absent.yaml" in printed.err
    assert "120 runs (2 variants)" in printed.out and "sir: ok" in printed.out


def test_models_lists_the_built_in_ones(capsys):
    assert main(["models"]) == 0
    names = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line[0] != " "}
    assert {"sir", "seir", "bai_ren_2015", "gao_2018"} <= names


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sums.yaml", "bad.yaml"], "bad.yaml:2"),
        (["--cores", "1", "absent.yaml"], "absent.yaml"),
        ([], "Name one or more study files"),
        (["sums.yaml", "--outt", "x"], "unrecognized arguments: --outt"),
        (["sums.yaml", "--profile", "absent"], "no profile.yaml"),
        (["sums.yaml", "--out", "bad.yaml"], "Not a directory"),
    ],
)
def test_a_mistake_stops_a_run_before_anything_is_written(tmp_path, capsys, arguments, message):
    arithmetic_study(tmp_path)
    write_yaml("bad.yaml", "model: sir\nvary: {bta: [1, 2]}\n")
    assert main(["run", *arguments]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "results").exists()
