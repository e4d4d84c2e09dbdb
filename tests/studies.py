"""Runs studies for tests: in this process as far as outcomes.nc, or through the real command."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from ruamel.yaml import YAML

from episweep.figure_data.write import write_figure_data
from episweep.jobs import gather, plan, simulate
from episweep.pipeline.folders import Folders
from episweep.pipeline.prepare import plan_files, prepare
from episweep.refine.boundaries import refine
from episweep.store.files import FIGURE_DATA, OUTCOMES_FILE
from episweep.study.settings import FigureSettings

COMMAND = [sys.executable, "-m", "episweep"]


def write_yaml(path, content):
    """Writes text as it is, and anything else as YAML."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    else:
        YAML().dump(content, path)
    return path


def prepared(study, results, slots=1):
    """The outline of one study file, and the folders, ready for its jobs."""
    folders = Folders(results)
    run = prepare(plan_files([Path(study)]), folders, slots=slots, papers=False, dry=False)
    [study] = run.studies.values()
    return study, folders


def simulate_missing(study, folders):
    """Makes the shards that do not exist, last first, and returns how many rows that took."""
    rows = 0
    for span in study.spans:
        frozen = folders.current(study, "simulate") / str(span) / "plan.json"
        plan.run(folders, frozen)
        for shard, path in reversed(list(enumerate(folders.shards_in(study, span)))):
            if not path.exists():
                simulate.run(folders, path, frozen, str(span), shard)
                rows += span.length(shard)
    return rows


def gathered(study, folders):
    gather.run(folders, folders.current(study, "gather"))
    return folders.current(study, "gather") / OUTCOMES_FILE


def make_outcomes(content, folder, name="study"):
    """The path of a real outcomes.nc in `folder`/`name`, made without Snakemake."""
    study, folders = prepared(write_yaml(Path(folder, f"{name}.yaml"), content), folder)
    simulate_missing(study, folders)
    folders.study(name).mkdir(exist_ok=True)
    return gathered(study, folders).replace(folders.study(name) / OUTCOMES_FILE)


def make_analysed(content, folder, name="study"):
    """The same for a grid, with its bifurcations and cycles beside it."""
    path = make_outcomes(content, folder, name)
    refine(plan_files([Path(folder, f"{name}.yaml")])[0], path, path.parent)
    return path


def tabulated(folder, **settings):
    """A study's folder, after it has been given the figure_data/ for these `figures` settings."""
    write_figure_data(folder, FigureSettings(**settings), folder / FIGURE_DATA)
    return folder


def episweep(*arguments, cwd, succeeds=True, **options):
    """Runs the command, and returns all that it printed."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **options
    )
    printed = done.stdout + done.stderr
    assert (done.returncode == 0) == succeeds, printed
    assert "Traceback" not in printed, printed
    return printed


def assert_same_arrays(first, second):
    with xr.open_dataset(first) as one, xr.open_dataset(second) as other:
        assert list(one.variables) == list(other.variables)
        for name in one.variables:
            np.testing.assert_array_equal(one[name], other[name], err_msg=name, strict=True)


#: No engine is needed for `total`, so a study of it costs only the workflow's own time.
ARITHMETIC = {
    "states": {"x": 1},
    "parameters": {"a": 1, "b": 1},
    "definitions": {"total": "a + 10*b"},
    "equations": {"x": "-x"},
}


def arithmetic_study(folder, name="sums", **keys):
    """Writes a grid study of `total`, and its model."""
    write_yaml(Path(folder, "arithmetic.yaml"), ARITHMETIC)
    vary = {"a": {"min": 0, "max": 9, "n": 10}, "b": {"min": 0, "max": 5, "n": 6}}
    study = {"model": "arithmetic.yaml", "vary": vary, "outcomes": ["total"], **keys}
    return write_yaml(Path(folder, f"{name}.yaml"), study)


def assert_sums(path):
    with xr.open_dataset(path) as stored:
        np.testing.assert_allclose(stored.total, stored.a + 10 * stored.b, rtol=1e-14)
        return stored.total.shape
