"""Writes recheck.csv: a row for each variable at each run that is computed again."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd

from episweep.cores import results_of, threads
from episweep.model.loading.load import model_from_document
from episweep.recheck.choice import LABELS, ChosenRun, choose_runs
from episweep.recheck.comparison import Check, Comparison, Values
from episweep.store.layout import design_shape
from episweep.store.tables import write_csv
from episweep.study.plan import Plan

#: The last column says one of these.
AGREES, DIFFERS = "agrees", "differs"
#: The columns after those of the varied parameters.
COLUMNS = ("variant", "outcome", "stored", "alone", "scipy", "verdict")


def _opened(path: Path) -> Any:
    file = netCDF4.Dataset(path)
    file.set_auto_mask(False)
    return file


def _chosen_runs(plan: Plan, path: Path) -> list[ChosenRun]:
    """Chooses the runs to check, by the labels and inputs in an outcomes.nc."""
    with _opened(path) as file:
        labels = {
            name: np.reshape(file[name][...], (len(plan.models), -1))
            for name in LABELS
            if name in plan.variables
        }
        inputs = (file[name][:] for name in plan.parameters)
        count = plan.rechecked
        if plan.study.recheck is None and count and "regime" in labels:
            # However costly the model, every regime gets a point, and so does an edge.
            count = max(count, len(np.unique(labels["regime"])) + 1)
        return choose_runs(plan, count, labels, inputs)


def _read(plan: Plan, path: Path, runs: Sequence[ChosenRun]) -> list[Values]:
    """Reads every variable at each of the runs from an outcomes.nc."""
    shape = tuple(design_shape(plan).values())
    found: list[Values] = []
    with _opened(path) as file:
        for row, variant in runs:
            index = tuple(map(int, np.unravel_index(row, shape))) if shape else ()
            if "variant" in plan.axes:
                index = (variant, *index)
            found.append({name: np.asarray(file[name][(*index, ...)]) for name in plan.variables})
    return found


def recheck(plan: Plan, outcomes: Path, simulated: Path) -> pd.DataFrame:
    """Computes some runs of a study again, and returns the table of recheck.csv.

    `outcomes` is the study's final outcomes.nc, and `simulated` is that file as it was before any
    regime was revised.
    """
    runs = _chosen_runs(plan, outcomes)
    variants = list(plan.models)
    stored = _read(plan, outcomes, runs)
    unrevised = _read(plan, simulated, runs)
    columns = plan.design.points(np.array([run.row for run in runs]))
    points = [{name: float(x[k]) for name, x in columns.items()} for k in range(len(runs))]

    def check_runs(numbers: list[int]) -> dict[int, list[Check]]:
        needed = {runs[k].variant for k in numbers}
        models = {
            variant: model_from_document(plan.models[variants[variant]]) for variant in needed
        }
        return {
            k: Comparison(plan, models[runs[k].variant], points[k], stored[k]).checks(unrevised[k])
            for k in numbers
        }

    # Each core loads as few models as can be.
    by_variant = sorted(range(len(runs)), key=lambda k: (runs[k].variant, k % threads()))
    shares = np.array_split(by_variant, min(threads(), len(runs)))
    checks: dict[int, list[Check]] = {}
    for of_share in results_of(partial(check_runs, share.tolist()) for share in shares):
        checks |= of_share

    rows = []
    for k, run in enumerate(runs):
        where = [k + 1, *points[k].values(), variants[run.variant]]
        for check in checks[k]:
            verdict = AGREES if check.agrees else DIFFERS
            rows.append([*where, check.outcome, check.stored, check.alone, check.scipy, verdict])
    # A varied parameter keeps its name, and a column that shares it gives way.
    first, *others = (f"{name}_" if name in columns else name for name in ("run", *COLUMNS))
    table = pd.DataFrame(rows, columns=[first, *columns, *others])
    return table if "variant" in plan.axes else table.drop(columns="variant")


def write_recheck(plan: Plan, outcomes: Path, simulated: Path, folder: Path) -> None:
    """Writes the table of `recheck` into `folder`."""
    write_csv(recheck(plan, outcomes, simulated), folder / "recheck.csv")
