"""What `check` says to those who write as on paper, or as for another tool."""

import math
from pathlib import Path

import pytest
import xarray as xr

from episweep.cli import main
from episweep.study.planner import plan_study
from models import SIR, written
from studies import arithmetic_study, assert_sums, episweep, make_outcomes

EQUATIONS = "states: {S: 1}\nequations:\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (EQUATIONS + "  dS/dt = -S\n  dI/dt = S", "as in 'dS/dt: -S'"),
        (EQUATIONS + "  - dS/dt = -S", "as in 'dS/dt: -S'"),
        (EQUATIONS + "  S: dS/dt = -S", "as in 'S: -S'"),
        (SIR + "definitions:\n  N = S + I + R", "as in 'N: S + I + R'"),
        (EQUATIONS + "  S: -beta*S\nparameters: {beta=0.3}", "Write 'beta: 0.3'"),
        (SIR.replace("beta", "β").replace("β*S*I", "βSI"), "Did you mean 'β*S*I'?"),
        (SIR.replace("1/4", "1/10 days"), "Write 1/10 alone"),
        (SIR.replace("1/4", "np.exp(-1)"), "Write exp, with no 'np.'"),
        (SIR.replace("gamma", "theta.1"), "write theta_1"),
        (SIR.replace("infected", "infectious"), "Did you mean 'infected'?"),
        (SIR.replace("states", "compartments").replace("flows", "transitions"), "mean 'flows'?"),
        (SIR.replace("I: 0.01", "I: 0"), "nobody is infected at time 0"),
        (
            "model: sir\ndesign: {method: lhs, n: 1e9}\ntimes: {max: 9, n: 1e4}\n"
            "vary: {beta: {min: 1, max: 2}}",
            "of disk space",
        ),
    ],
)
def test_the_fix_is_given(tmp_path, capsys, text, said):
    main(["check", str(written(tmp_path, text))])
    printed = capsys.readouterr().err
    assert (
        said in printed
        and "unknown name 'beta'" not in printed
        and "no model is named" not in printed
    )


def test_true_and_false_are_choices(tmp_path):
    study = "model: sir\nparameters: {beta: 1 + masks}\nvary: {masks: [true, false]}"
    assert plan_study(written(tmp_path, study))[0].design.axes["masks"].tolist() == [0, 1]


def test_a_study_of_the_same_name_keeps_the_earlier_results(tmp_path):
    arithmetic_study(tmp_path / "a", "study")
    arithmetic_study(tmp_path / "b", "study", vary={"a": [1, 2], "b": [3]})
    assert "Warning" not in episweep("run", "a/study.yaml", cwd=tmp_path)
    said = episweep("run", "b/study.yaml", cwd=tmp_path)
    assert "results of a/study.yaml, which are now kept in results/study-1" in said
    assert assert_sums(tmp_path / "results/study-1/outcomes.nc") == (10, 6)
    assert assert_sums(tmp_path / "results/study/outcomes.nc") == (2, 1)
    assert "study-1" in (tmp_path / "results/index.html").read_text()
    arithmetic_study(tmp_path / "b", "study", vary={"a": [1, 2, 3], "b": [3]})
    assert "Warning" not in episweep("run", "b/study.yaml", cwd=tmp_path)


def test_signs_and_units_that_netcdf_and_xarray_would_change(tmp_path):
    ohm = "\u2126"
    written(
        tmp_path,
        f"time_unit: days\nstates: {{x: 1}}\nparameters: {{{ohm}: 1}}\n"
        f"equations: {{x: -{ohm}*x}}\noutputs: {{x{ohm}: {{final: x}}}}",
    )
    study = (
        f"model: model.yaml\nhorizon: 1\ntimes: [10]\nvary: {{{ohm}: [1, 2]}}\noutcomes: [x{ohm}]"
    )
    with xr.open_dataset(make_outcomes(study, tmp_path), decode_timedelta=True) as stored:
        assert stored["xΩ"].sel({"Ω": 2}) == pytest.approx(math.exp(-2))
        assert stored.sel(time=10).time.dtype == float


def test_a_relative_path_for_snakemake_means_the_working_folder():
    from episweep.cli.run import _snakemake_options

    flags = [
        "--report",
        "r.zip",
        "--shadow-prefix=tmp",
        "--slurm-logdir",
        "logs",
        "--jobscript",
        "j.sh",
    ]
    _, options = _snakemake_options(flags)
    paths = (options.report, options.shadow_prefix, options.slurm_logdir, options.jobscript)
    assert [str(x) for x in paths] == [
        str(Path.cwd() / x) for x in ("r.zip", "tmp", "logs", "j.sh")
    ]
