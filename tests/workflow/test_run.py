"""The real workflow, through `episweep run` and through Snakemake itself."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from urllib.parse import unquote

import pytest
import xarray as xr

from episweep.pipeline.stages import STAGES
from episweep.resources import ROOT
from studies import arithmetic_study, assert_same_arrays, assert_sums, episweep, write_yaml

OUTBREAK = """
model: sir
parameters: {beta: R0*gamma}
initial: {S: 0.999, I: 0.001}
horizon: 2000
vary: {R0: [0.5, 2, 3], gamma: [0.1, 0.2]}
outcomes: [regime, final_size]
shard_size: 3
"""
PARAMETERS = ("beta", "gamma", "sigma")
RULES = "plan|simulate|gather|refine|analyse|claims|recheck|tabulate|plot|publish|page|papers"


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a user's {folder}")
    write_yaml(folder / "out break.yaml", OUTBREAK)
    vary = {name: {"min": 0, "max": 1} for name in "ab"}
    arithmetic_study(folder, design={"method": "sobol", "n": 256}, vary=vary)
    return folder, episweep("run", "out break.yaml", "sums.yaml", cwd=folder)


@pytest.fixture
def folder(first_run, tmp_path):
    """A copy of the first run, to change."""
    return shutil.copytree(first_run[0], tmp_path / "moved here")


def jobs_in(printed):
    return {rule: int(n) for rule, n in re.findall(rf"^({RULES})(?:_\d+)? +(\d+)$", printed, re.M)}


def planned_jobs(folder):
    return jobs_in(episweep("run", "out break.yaml", "sums.yaml", "-n", cwd=folder))


def snakemake(*arguments, cwd, prelude=""):
    code = f"{prelude}\nfrom snakemake.cli import main\nmain()"
    command = [sys.executable, "-c", code, "-s", ROOT / "Snakefile", *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_a_run_gives_true_values_figures_and_a_summary(first_run):
    folder, printed = first_run
    results = folder / "results"
    with xr.open_dataset(results / "out break" / "outcomes.nc") as outcomes:
        assert outcomes.final_size.sel(R0=2).values == pytest.approx(0.7961541, rel=1e-5)
    with xr.open_dataset(results / "sums" / "sensitivity.nc") as indices:
        assert indices.ST.sel(outcome="total").values == pytest.approx([1 / 101, 100 / 101], 0.02)
    for study in ("out break", "sums"):
        assert {path.suffix for path in (results / study).glob("figures/*.*")} >= {".png", ".pdf"}
    assert "transcritical" in (results / "out break" / "bifurcations.csv").read_text()
    assert "out break" in (results / "index.html").read_text()
    assert re.search(r"(?s)out break: 6 runs\n.*urn.*Report: results/index.html", printed)
    assert re.search(r"100%.*runs \[.* left\]", printed)


def test_the_page_links_only_to_files_that_are_published(first_run):
    results = first_run[0] / "results"
    links = re.findall(r'href="([^"]+\.(?:csv|nc))"', (results / "index.html").read_text())
    assert len(links) > 5
    assert not [link for link in links if not (results / unquote(link)).exists()]


def test_a_second_run_does_nothing_even_after_a_comment(folder):
    write_yaml(folder / "out break.yaml", f"# A comment.{OUTBREAK}")
    assert "Nothing to be done" in episweep("run", "out break.yaml", "sums.yaml", cwd=folder)


def test_an_edit_repeats_only_what_it_affects(folder):
    write_yaml(folder / "out break.yaml", f"{OUTBREAK}figures: {{axes: [gamma, R0]}}")
    assert planned_jobs(folder) == {"tabulate": 1, "plot": 1, "publish": 1, "page": 1}
    write_yaml(folder / "out break.yaml", f"{OUTBREAK}figures: {{outcomes: [final_size]}}")
    assert planned_jobs(folder) == {"plot": 1, "publish": 1, "page": 1}
    write_yaml(folder / "out break.yaml", OUTBREAK.replace("2000", "100"))
    shutil.rmtree(folder / "results" / ".snakemake")
    # A grid without a baseline has nothing to analyse.
    rules = set(RULES.split("|")) - {"analyse", "papers"}
    assert planned_jobs(folder) == dict.fromkeys(rules, 1) | {"simulate": 2}


def test_a_changed_design_leaves_no_stale_file_and_keeps_other_studies(folder):
    arithmetic_study(folder)
    episweep("run", "sums.yaml", cwd=folder)
    assert assert_sums(folder / "results" / "sums" / "outcomes.nc") == (10, 6)
    assert not list(folder.glob("results/sums/sensitivity.*"))
    assert len(list(folder.glob("results/.work/sums/simulate-*"))) == 1
    assert "out break" in (folder / "results" / "index.html").read_text()


def test_lost_and_truncated_results_come_back_without_simulating(folder):
    (folder / "results" / "sums" / "sensitivity.csv").unlink()
    assert planned_jobs(folder) == {"publish": 1, "page": 1}
    os.truncate(folder / "results" / "sums" / "outcomes.nc", 100)
    printed = episweep("run", "sums.yaml", "-p", cwd=folder)
    assert jobs_in(printed).keys() == {"gather", "analyse", "claims", "plot", "publish", "page"}
    assert_sums(folder / "results" / "sums" / "outcomes.nc")


def test_snakemakes_report_holds_the_figures_and_tables(folder):
    episweep("run", "out break.yaml", "sums.yaml", "--report", "report.zip", cwd=folder)
    names = zipfile.ZipFile(folder / "report.zip").namelist()
    figures = list(folder.glob("results/*/figures/*.png"))
    assert sum(name.endswith(".png") and "/raw/" in name for name in names) >= len(figures) / 2 > 0
    assert any(name.endswith("sensitivity.csv") for name in names)


@pytest.mark.long
def test_snakemake_and_a_rerun_from_the_file_give_the_same_arrays(folder):
    original = folder / "results" / "out break" / "outcomes.nc"
    config = ["--config", "studies=[out break.yaml]", "results=by snakemake"]
    status, printed = snakemake("--cores", "1", *config, cwd=folder)
    assert status == 0, printed
    assert "Nothing to be done" in snakemake("--cores", "2", *config, cwd=folder)[1]
    (folder / "out break.yaml").unlink()
    episweep("run", original, "--out", "again", cwd=folder)
    for other in ("by snakemake", "again"):
        assert_same_arrays(original, folder / other / "out break" / "outcomes.nc")


def test_the_snakefile_plans_a_billion_points_without_heavy_imports(tmp_path):
    axis = {"min": 0.1, "max": 1, "n": 1000}
    write_yaml(tmp_path / "huge.yaml", {"model": "seir", "vary": dict.fromkeys(PARAMETERS, axis)})
    forbid = "import sys; sys.modules.update(sympy=None, llvmlite=None, SALib=None, scipy=None)"
    arguments = ["-n", "--quiet", "rules", "--config", "studies=[huge.yaml]"]
    status, printed = snakemake(*arguments, cwd=tmp_path, prelude=forbid)
    assert status == 0, printed
    assert 100 <= jobs_in(printed)["simulate"] <= 1000
    assert "papers" not in jobs_in(printed)
    assert not (tmp_path / "results").exists()


def test_snakemake_stops_at_a_mistake_with_one_message(tmp_path):
    write_yaml(tmp_path / "bad.yaml", "model: sir\nvary: {bta: [1, 2]}\n")
    status, printed = snakemake("--cores", "1", "--config", "studies=[bad.yaml]", cwd=tmp_path)
    assert status == 1
    assert printed.count("bad.yaml:2") == 1 and "Traceback" not in printed


@pytest.mark.parametrize("setting", ["papers=perhaps", "studies=[]", "results=[a, b]"])
def test_the_configuration_is_held_to_its_schema(tmp_path, setting):
    status, printed = snakemake("-n", "--config", setting, cwd=tmp_path)
    assert status == 1 and f"configuration's `{setting.partition('=')[0]}` cannot be" in printed


def test_a_misspelt_key_of_the_configuration_is_named(tmp_path):
    arithmetic_study(tmp_path)
    config = ["studies=[sums.yaml]", "result=x", "papers=No"]
    status, printed = snakemake("-n", "--config", *config, cwd=tmp_path)
    assert status == 0 and "`result`. Did you mean 'results'?" in printed
    assert "papers" not in jobs_in(printed)


def test_the_logger_plugin_serves_snakemake_itself_and_names_a_failed_job(tmp_path):
    arithmetic_study(tmp_path)
    arguments = ["--cores", "2", "--logger", "episweep", "--config", "studies=[sums.yaml]"]
    status, printed = snakemake(*arguments, "results=2024", cwd=tmp_path)
    assert status == 0 and re.search(
        r"sums: 60 runs\s+Outcomes: total 0 to 59.\s+Report: 2024/index.html", printed
    )
    assert "60/60 runs" in printed and "jobid" not in printed
    [shard] = tmp_path.glob("2024/.work/sums/simulate-*/*/shard-0.bin")
    shard.write_bytes(bytes(shard.stat().st_size))
    printed = episweep(
        "run", "sums.yaml", "--out=2024", "-R", "gather", cwd=tmp_path, succeeds=False
    )
    assert "`gather sums` failed" in printed and "CalledProcessError" not in printed
    assert "Its log: 2024/.work/sums/logs/gather-" in printed and "Report" not in printed


def test_every_stage_has_a_rule(tmp_path):
    arithmetic_study(tmp_path)
    printed = snakemake("--list-rules", "--config", "studies=[sums.yaml]", cwd=tmp_path)[1]
    assert set(re.findall(r"^([a-z]+)(?:_1)?(?: \(.*)?$", printed, re.M)) == {"all", *STAGES}


def test_refining_leaves_the_gathered_file_alone(first_run):
    work = first_run[0] / "results" / ".work" / "out break"
    [gathered], [refined] = work.glob("gather-*"), work.glob("refine-*")
    assert [path.name for path in gathered.glob("[!.]*")] == ["outcomes.nc"]
    assert (refined / "bifurcations.csv").exists()
    assert (refined / "outcomes.nc").samefile(work.parents[1] / "out break" / "outcomes.nc")


def test_the_page_keeps_the_findings_of_a_folder_without_figure_data(folder):
    shutil.rmtree(folder / "results" / "out break" / "figure_data")
    episweep("run", "sums.yaml", "-R", "page", cwd=folder)
    assert "100% lie on a located bifurcation" in (folder / "results" / "index.html").read_text()
    assert not (folder / "results" / "out break" / "figure_data").exists()


def test_the_linter_asks_only_for_conda_environments(tmp_path):
    arithmetic_study(tmp_path)
    printed = snakemake("--lint", "--config", "studies=[sums.yaml]", "papers=1", cwd=tmp_path)[1]
    titles = set(re.findall(r"^ +\* (.*):$", printed, re.M))
    assert titles == {"Specify a conda environment or container for each rule."}
