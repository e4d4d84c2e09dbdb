"""The part of `analyse` for a grid: bifurcations.csv, cycles.csv, and the regimes they revise."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from episweep.cores import results_of
from episweep.dynamics.batch import Found
from episweep.dynamics.bifurcations.atlas import Atlas, with_names
from episweep.dynamics.bifurcations.cross_check import CrossCheck
from episweep.dynamics.bifurcations.of_equilibria.signatures import is_large
from episweep.dynamics.continuation.window import Window
from episweep.model.loading.load import model_from_document
from episweep.model.symbolic import Model
from episweep.outcomes import OUTCOMES, Search
from episweep.pipeline.stages import OUTCOMES_FILE
from episweep.store.revisions import (
    Index,
    formulas_of_regime,
    regimes_to_revise,
    revise,
    with_its_formulas,
)
from episweep.store.tables import write_csv
from episweep.study.plan import Plan
from episweep.study.slices import choose_slices


class _Tables(NamedTuple):
    """What one window adds to each file. The tables come with the name of their variant."""

    points: tuple[str, pd.DataFrame]
    cycles: list[tuple[str, pd.DataFrame]]
    revised: dict[Index, Found]


def _windows(plan: Plan, model: Model, defaults: Model) -> Iterator[tuple[Window, Index]]:
    """The whole grid if it is a line or a plane, and any other slices that are drawn."""
    axes, choices = plan.design.axes, [plan.study.figures.axes]
    choices += [None] * (sum(len(values) > 1 for values in axes.values()) <= 2)
    seen = []
    for wanted in reversed(choices):
        main, slices, _ = choose_slices(axes, wanted, defaults.parameters, "variant" in plan.axes)
        free = {name: values for name, values in axes.items() if name in main and len(values) > 1}
        for at in slices if free and set(free) not in seen else ():
            index = tuple(slice(None) if name in free else at.get(name, 0) for name in axes)
            held = {n: float(axes[n][k]) for n, k in zip(axes, index, strict=True) if n not in free}
            yield Window(model, free, held), index
        seen.append(set(free))


def _explored(
    plan: Plan, window: Window, index: Index, path: Path
) -> tuple[Atlas, dict[Index, Found]]:
    """A window's atlas, and the new outcomes of the points that it revises."""
    atlas = Atlas(window)
    if is_large(window.model):
        return atlas, {}
    regime = regimes_to_revise(plan, window, index, path)
    searches = {OUTCOMES[x.outcome].search for x in plan.variables.values() if x.outcome}
    if regime is not None or searches & {Search.REGIME, Search.FATE, Search.EQUILIBRIA}:
        atlas.explore()
    if regime is None:
        return atlas, {}
    check = CrossCheck(atlas, regime)
    check.run()

    def stored(point: Iterator[int]) -> Index:
        return tuple(next(point) if isinstance(k, slice) else k for k in index)

    return atlas, {
        stored(iter(point)): with_its_formulas(plan, window, point, found)
        for point, found in check.revised.items()
    }


def _write(plan: Plan, tables: list[tuple[str, pd.DataFrame]], numbered: str, path: Path) -> None:
    """The windows' tables as one, in which the column `numbered` goes on counting."""
    axes, parts, count = plan.design.axes, [], 0
    first = "kind" if numbered == "curve" else numbered
    numbered += "_" * (numbered in axes)
    for variant, table in tables:
        if "variant" in plan.axes:
            table.insert(1 + len(axes), "variant", variant)
        parts.append(table.assign(**{numbered: table[numbered] + count}))
        count += table[numbered].nunique()
    blank = [table for _, table in tables[:1]] or [pd.DataFrame(columns=[first, *axes])]
    write_csv(pd.concat([part for part in parts if len(part)] or blank, ignore_index=True), path)


def _tables(plan: Plan, variant: str, window: Window, index: Index, path: Path) -> _Tables:
    atlas, revised = _explored(plan, window, index, path)
    named = partial(with_names, window=window, varied=list(plan.design.axes))
    cycles = [] if window.is_plane else [(variant, named(atlas.branches()))]
    return _Tables((variant, named(atlas.bifurcations())), cycles, revised)


def _tasks(plan: Plan, path: Path) -> Iterator[Callable[[], _Tables]]:
    models = {variant: model_from_document(document) for variant, document in plan.models.items()}
    has_dynamics = any(x.outcome not in ("", "status") for x in plan.variables.values())
    for place, (variant, model) in enumerate(models.items()):
        windows = _windows(plan, model, next(iter(models.values())))
        for window, index in windows if has_dynamics or formulas_of_regime(plan, model) else ():
            index = (place, *index) if "variant" in plan.axes else index
            yield partial(_tables, plan, variant, window, index, path)


@np.errstate(all="ignore")
def write_boundaries(plan: Plan, folder: Path) -> None:
    """Into the `folder` that holds the study's outcomes."""
    found = results_of(_tasks(plan, folder / OUTCOMES_FILE))
    _write(plan, [each.points for each in found], "curve", folder / "bifurcations.csv")
    _write(plan, [x for each in found for x in each.cycles], "branch", folder / "cycles.csv")
    if revised := {index: x for each in found for index, x in each.revised.items()}:
        revise(plan, folder / OUTCOMES_FILE, revised)
