"""Writes what refining a grid gives: bifurcations.csv, cycles.csv and the final outcomes.nc."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from episweep.cores import results_of
from episweep.dynamics.bifurcations.atlas import Atlas, with_names
from episweep.dynamics.bifurcations.of_equilibria.signatures import is_large
from episweep.outcomes import OUTCOMES, Search
from episweep.refine.regimes import is_revisable, outputs_reading_regime, revise_regimes
from episweep.refine.slices import GridSlice, grid_slices
from episweep.store.files import OUTCOMES_FILE
from episweep.store.revisions import Revisions, write_revised
from episweep.store.tables import write_csv
from episweep.study.plan import Plan

#: Cycles are followed only for a study that stores an outcome of one of these searches.
_LONG_RUN = frozenset({Search.REGIME, Search.FATE, Search.EQUILIBRIA})


class _Refined(NamedTuple):
    """What one slice adds to each file."""

    bifurcations: pd.DataFrame
    #: None for a plane, which has no branches.
    cycles: pd.DataFrame | None
    revisions: Revisions


@np.errstate(all="ignore")
def refine(plan: Plan, simulated: Path, folder: Path) -> None:
    """Reads the outcomes.nc at `simulated`, which stays as it is, and writes into `folder`."""
    has_outcomes = any(x.outcome not in ("", "status") for x in plan.variables.values())
    parts = [
        part
        for part in grid_slices(plan)
        if has_outcomes or outputs_reading_regime(plan, part.window.model)
    ]
    found = results_of(partial(_refine_slice, plan, part, simulated) for part in parts)

    bifurcations = [each.bifurcations for each in found]
    write_csv(_joined(plan, bifurcations, "kind", "curve"), folder / "bifurcations.csv")
    cycles = [each.cycles for each in found if each.cycles is not None]
    write_csv(_joined(plan, cycles, "branch", "branch"), folder / "cycles.csv")
    revisions = {index: values for each in found for index, values in each.revisions.items()}
    write_revised(plan, simulated, revisions, folder / OUTCOMES_FILE)


def _refine_slice(plan: Plan, part: GridSlice, simulated: Path) -> _Refined:
    atlas, model = Atlas(part.window), part.window.model
    searches = {OUTCOMES[x.outcome].search for x in plan.variables.values() if x.outcome}
    revisions: Revisions = {}
    if not is_large(model):
        if is_revisable(plan, model):
            atlas, revisions = revise_regimes(plan, part, atlas.with_cycles(), simulated)
        elif searches & _LONG_RUN:
            atlas = atlas.with_cycles()
    cycles = None if part.window.is_plane else _located(plan, part, atlas.branches())
    return _Refined(_located(plan, part, atlas.bifurcations()), cycles, revisions)


def _located(plan: Plan, part: GridSlice, table: pd.DataFrame) -> pd.DataFrame:
    """A table of the atlas, with a column for each varied parameter and for any variant."""
    axes = plan.design.axes
    table = with_names(table, part.window, list(axes))
    if "variant" in plan.axes:
        table.insert(1 + len(axes), "variant", part.variant)
    return table


def _joined(plan: Plan, tables: Sequence[pd.DataFrame], first: str, counter: str) -> pd.DataFrame:
    """The slices' tables as one, in which the column `counter` goes on counting.

    Without any table, the result has only the column `first` and those of the parameters.
    """
    axes = plan.design.axes
    if not tables:
        return pd.DataFrame(columns=[first, *axes])
    if counter in axes:
        counter += "_"
    renumbered, count = [], 0
    for table in tables:
        if len(table):
            renumbered.append(table.assign(**{counter: table[counter] + count}))
            count += table[counter].nunique()
    return pd.concat(renumbered or tables[:1], ignore_index=True)
