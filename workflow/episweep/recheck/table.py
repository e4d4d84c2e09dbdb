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
from episweep.recheck.choice import LABELS, Run, choose_runs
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


def _chosen(plan: Plan, path: Path) -> list[Run]:
    with _opened(path) as file:
        stored = (name for name in LABELS if name in plan.variables)
        labels = {name: np.reshape(file[name][...], (len(plan.models), -1)) for name in stored}
        inputs = (file[name][:] for name in plan.parameters)
        count = plan.rechecked
        if plan.study.recheck is None and count and "regime" in labels:
            # However costly the model, every regime gets a point, and so does an edge.
            count = max(count, len(np.unique(labels["regime"])) + 1)
        return choose_runs(plan, count, labels, inputs)


def _read(plan: Plan, path: Path, runs: Sequence[Run]) -> list[Values]:
    shape = tuple(design_shape(plan).values())
    found: list[Values] = []
    with _opened(path) as file:
        for row, variant in runs:
            index = tuple(map(int, np.unravel_index(row, shape))) if shape else ()
            index = (variant, *index) if "variant" in plan.axes else index
            found.append({name: np.asarray(file[name][(*index, ...)]) for name in plan.variables})
    return found


def recheck(plan: Plan, outcomes: Path, simulated: Path) -> pd.DataFrame:
    """The table for a study's `outcomes`. They were `simulated` so, before any revision."""
    runs, variants = _chosen(plan, outcomes), list(plan.models)
    stored, before = _read(plan, outcomes, runs), _read(plan, simulated, runs)
    columns = plan.design.points(np.array([row for row, _ in runs]))
    points = [{name: float(x[k]) for name, x in columns.items()} for k in range(len(runs))]

    def checked(numbers: list[int]) -> dict[int, list[Check]]:
        used = {runs[k][1] for k in numbers}
        models = {v: model_from_document(plan.models[variants[v]]) for v in used}
        return {
            k: Comparison(plan, models[runs[k][1]], points[k], stored[k]).checks(before[k])
            for k in numbers
        }

    # Each core loads as few models as can be.
    by_variant = sorted(range(len(runs)), key=lambda k: (runs[k][1], k % threads()))
    shares = np.array_split(by_variant, min(threads(), len(runs)))
    found = results_of(partial(checked, share.tolist()) for share in shares)
    rows = [
        [
            number + 1,
            *points[number].values(),
            variants[runs[number][1]],
            *check[:-1],
            AGREES if check.agrees else DIFFERS,
        ]
        for number, checks in sorted(pair for part in found for pair in part.items())
        for check in checks
    ]
    # A varied parameter keeps its name, and a column that shares it gives way.
    first, *others = (name + "_" * (name in columns) for name in ("run", *COLUMNS))
    table = pd.DataFrame(rows, columns=[first, *columns, *others])
    return table if "variant" in plan.axes else table.drop(columns="variant")


def write_recheck(plan: Plan, outcomes: Path, simulated: Path, folder: Path) -> None:
    """That table as a file in `folder`."""
    write_csv(recheck(plan, outcomes, simulated), folder / "recheck.csv")
