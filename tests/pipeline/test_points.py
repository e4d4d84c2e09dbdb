"""A stage before `simulate` supplies the points, through the real workflow.

The stage is added to a copy of episweep as a developer would add it: by a declaration and a job.
"""

import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from episweep.pipeline.digest import stage_digests
from episweep.pipeline.points import write_points
from episweep.resources import ROOT
from episweep.study.planner import plan_study
from studies import arithmetic_study, assert_same_arrays, episweep

DECLARATION = """STUDY_STAGES = (
    Stage(
        name="draw",
        is_needed=lambda plan: plan.study.description == "Drawn",
        results={"draws.csv": _always},
    ),
"""
#: No row can be computed alone, and no second job would give the same values of `b`.
JOB = """
import numpy as np
import pandas as pd

from episweep.pipeline.points import write_points
from episweep.pipeline.staging import staging


def run(folders, output):
    with staging(folders, output) as job:
        planned = job.plan.design.points(range(job.plan.design.size))
        points = {"b": np.random.default_rng().random(40), "a": np.cumsum(planned["a"])}
        write_points(job.plan, points, job.folder)
        pd.DataFrame(points).to_csv(job.folder / "draws.csv", index=False)
"""
SAMPLE = {
    "description": "Drawn",
    "design": {"method": "lhs", "n": 40},
    "vary": {"a": {"spread": 0.5}, "b": {"min": 0, "max": 1}},
    "shard_size": 15,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs the command of an episweep that has the stage `draw`."""
    root = tmp_path_factory.mktemp("checkout")
    for name in ("workflow", "config"):
        shutil.copytree(ROOT / name, root / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "Snakefile", root)
    package = root / "workflow" / "episweep"
    stages = package / "pipeline" / "stages.py"
    text = stages.read_text(encoding="utf-8")
    assert text.count("STUDY_STAGES = (\n") == 1
    stages.write_text(text.replace("STUDY_STAGES = (\n", DECLARATION), encoding="utf-8")
    (package / "jobs" / "draw.py").write_text(JOB)
    environment = os.environ | {"PYTHONPATH": str(root / "workflow")}
    return lambda *arguments, cwd: episweep("run", *arguments, cwd=cwd, env=environment)


@pytest.fixture(scope="module")
def first_run(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("drawn")
    arithmetic_study(folder, **SAMPLE)
    run("sums.yaml", cwd=folder)
    return folder


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "copy")


def jobs_in(printed):
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", printed, re.M)}


def read(folder):
    results = folder / "results" / "sums"
    draws = pd.read_csv(results / "draws.csv")
    return draws, xr.load_dataset(results / "outcomes.nc")


def test_the_points_reach_the_shards_the_outcomes_and_the_indices(first_run):
    draws, outcomes = read(first_run)
    assert len(list(first_run.glob("results/.work/sums/simulate-*/*/shard-*.bin"))) == 3
    assert (np.diff(draws.a) > 0.5).all()
    np.testing.assert_allclose([outcomes.a, outcomes.b], [draws.a, draws.b], rtol=1e-14)
    np.testing.assert_allclose(outcomes.total, draws.a + 10 * draws.b, rtol=1e-14)
    indices = xr.load_dataset(first_run / "results" / "sums" / "sensitivity.nc")
    assert indices.prcc.sel(outcome="total", parameter="a") > 0.95


@pytest.mark.long
def test_a_later_setting_simulates_the_same_points_again(run, folder):
    before, _ = read(folder)
    arithmetic_study(folder, **SAMPLE, definitions={"total": "a - b"})
    jobs = jobs_in(run("sums.yaml", "-p", cwd=folder))
    assert "draw" not in jobs and jobs["simulate"] == 3
    np.testing.assert_allclose(read(folder)[1].total, before.a - before.b, atol=1e-13)


@pytest.mark.long
def test_new_points_are_simulated_afresh(run, folder):
    before, _ = read(folder)
    run("sums.yaml", "-R", "draw", cwd=folder)
    draws, outcomes = read(folder)
    assert (draws.b != before.b).all()
    np.testing.assert_allclose(outcomes.total, draws.a + 10 * draws.b, rtol=1e-14)


@pytest.mark.long
def test_another_design_repeats_the_stage(run, folder):
    arithmetic_study(folder, **SAMPLE | {"design": {"method": "lhs", "n": 40, "seed": 2}})
    assert jobs_in(run("sums.yaml", "-n", cwd=folder))["draw"] == 1


@pytest.mark.long
def test_the_outcomes_alone_run_again_on_the_points_that_they_hold(run, folder):
    original = folder / "results" / "sums" / "outcomes.nc"
    assert "draw" not in jobs_in(run(original, "--out", "again", "-p", cwd=folder))
    assert_same_arrays(original, folder / "again" / "sums" / "outcomes.nc")


@pytest.mark.long
def test_results_without_a_file_are_known_as_the_same_study(run, folder):
    # So it stands after `episweep.run` of a dict.
    (folder / "results" / ".work" / "sums" / "source.txt").write_text("")
    arithmetic_study(folder, **SAMPLE, figures={"outcomes": []})
    assert "would be kept" not in run("sums.yaml", "-n", cwd=folder)
    arithmetic_study(folder, **SAMPLE, definitions={"total": "a - b"})
    assert "would be kept" in run("sums.yaml", "-n", cwd=folder)


def test_a_study_without_the_stage_notices_nothing(run, folder):
    file = arithmetic_study(folder, **SAMPLE | {"description": "Plain"})
    printed = run("sums.yaml", "-p", cwd=folder)
    assert "draw" not in jobs_in(printed)
    assert not [*folder.glob("results/sums/draws.csv"), *folder.glob("results/.work/sums/draw-*")]
    # Its digests are those of an episweep that has no such stage.
    for stage in ("simulate", "plot"):
        digest = stage_digests(plan_study(file)[0])[stage]
        assert (folder / "results" / ".work" / "sums" / f"{stage}-{digest}").exists()


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"a": np.ones(40)}, "must have the parameters"),
        ({"a": np.ones(40), "b": np.ones(39)}, "40 finite values of 'b'"),
        ({"a": np.full(40, np.nan), "b": np.ones(40)}, "40 finite values of 'a'"),
    ],
)
def test_points_that_do_not_fit_the_plan_are_refused(tmp_path, points, message):
    plan, _ = plan_study(arithmetic_study(tmp_path, **SAMPLE))
    with pytest.raises(ValueError, match=message):
        write_points(plan, points, tmp_path)
