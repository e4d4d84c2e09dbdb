"""Holds the regimes of a slice against its atlas, and finds the points whose outcomes change."""

from pathlib import Path

import numpy as np

from episweep.arrays import Integers
from episweep.dynamics.batch import Found
from episweep.dynamics.bifurcations.atlas import Atlas
from episweep.dynamics.bifurcations.cross_check import cross_check
from episweep.dynamics.continuation.window import Window
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.evaluation.formulas import with_formulas
from episweep.model.analysis.offered import behind_outputs
from episweep.model.symbolic import Measure, Model
from episweep.refine.slices import GridSlice
from episweep.store.revisions import Revisions, read_regimes
from episweep.study.plan import Plan
from episweep.study.runs import own_values

#: The outcomes that change when a point gains an attractor.
_REVISABLE = frozenset({"regime", "orbit_low", "orbit_high"})


def outputs_reading_regime(plan: Plan, model: Model) -> list[str]:
    """The stored outputs that are formulas of `regime`, directly or through others."""
    stored = (name for name in plan.variables if name in model.outputs)
    return [name for name in stored if "regime" in behind_outputs(model, [name])]


def is_revisable(plan: Plan, model: Model) -> bool:
    """Whether anything that the study stores would change with a point's regime."""
    return bool(_REVISABLE & plan.variables.keys() or outputs_reading_regime(plan, model))


def revise_regimes(
    plan: Plan, part: GridSlice, atlas: Atlas, outcomes: Path
) -> tuple[Atlas, Revisions]:
    """Searches the points near the atlas's cycles again, and returns the outcomes that change.

    It also returns a fuller atlas, since a border that no curve explains is a seed for a new one.
    """
    atlas, revised = cross_check(atlas, _regimes(plan, part, outcomes))
    revisions = {
        part.index_of(point): _with_outputs(plan, part.window, point, found)
        for point, found in revised.items()
    }
    return atlas, revisions


def _regimes(plan: Plan, part: GridSlice, outcomes: Path) -> Integers:
    """The regimes as they were simulated, on the window's axes.

    They are computed if they are not stored, so that no outcome depends on whether they are.
    """
    if "regime" in plan.variables:
        return read_regimes(outcomes, part.index)
    window = part.window
    grid = np.array(np.meshgrid(*window.axes.values(), indexing="ij"))
    values = own_values(window.model, window.named(grid.reshape(len(grid), -1)))
    regime = evaluate_points(window.model, values, outcomes=["regime"])["regime"]
    # A variant that reads none of the axes gives a single value.
    return np.resize(regime, grid.shape[1:]).astype(int)


def _with_outputs(plan: Plan, window: Window, point: tuple[int, ...], found: Found) -> Found:
    """Adds to a point's revised outcomes the stored outputs that read its regime."""
    model = window.model
    outputs = outputs_reading_regime(plan, model)
    if not outputs:
        return found
    place = np.array([[axis[k]] for axis, k in zip(window.axes.values(), point, strict=True)])
    given = own_values(model, window.named(place))
    needed = behind_outputs(model, outputs)
    formulas = {name for name, x in model.outputs.items() if x.measure is Measure.FORMULA}
    solved = needed - formulas - model.parameter_rules.keys()
    values = evaluate_points(model, given, plan.study.horizon, sorted(solved))
    values = with_formulas(model, given, values | {"regime": found["regime"][None]}, needed)
    return found | {name: values[name][0] for name in outputs}
