"""Runs one variant of a study at some points."""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeVar

import numpy as np

from episweep.arrays import Floats, Numbers
from episweep.dynamics.batch import Found
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.evaluation.unfinished import sample_rows, unfinished_outbreaks
from episweep.dynamics.integration.simulate import simulate_points
from episweep.errors import Problem
from episweep.model.analysis.invaders import invader_names
from episweep.model.analysis.offered import needs_horizon
from episweep.model.symbolic import Model
from episweep.outcomes import END, OUTCOMES, SOUND, Horizon, Status, Survivors, free_name
from episweep.study.designs.base import Design
from episweep.study.plan import OBSERVED, TRAJECTORY, Plan, Variable

Value = TypeVar("Value")


def own_names(stored: Mapping[str, Variable], model: Model) -> dict[str, str]:
    """The variables that this variant has: for each stored name, what the variant calls it."""
    defined = {*model.outputs, *model.parameter_definitions}
    own = {name: name for name in stored if name in defined}
    for name, variable in stored.items():
        if variable.outcome and model.has(OUTCOMES[variable.outcome]):
            own[name] = free_name(variable.outcome, model.names)
    return own


def own_values(model: Model, values: Mapping[str, Value]) -> dict[str, Value]:
    """Picks, from the values of a study's varied parameters, those that this variant has."""
    return {name: value for name, value in values.items() if name in model.parameter_rules}


def run_variant(plan: Plan, model: Model, points: Mapping[str, Floats]) -> Found:
    """Computes the plan's variables that the model has, each on (point,) or (point, axis, ...)."""
    values = own_values(model, points)
    names = own_names(plan.variables, model)
    times = plan.study.times
    outcomes = evaluate_points(model, values, plan.study.horizon, names.values())
    found = {name: outcomes[own] for name, own in names.items()}
    if times:
        states, status = simulate_points(model, values, times)
        found[TRAJECTORY] = states
        found[OBSERVED] = model.observed(values, states, times)
        # The failure of a trajectory shows only where nothing else has failed.
        found["status"] = np.where(
            np.isin(found["status"], SOUND) & (status != Status.OK), status, found["status"]
        )
    return found


def stored_values(plan: Plan, model: Model, points: Mapping[str, Floats]) -> Found:
    """All the plan's variables as they are stored. What the variant lacks is missing.

    Each is on (point,) or (point, axis, ...), with one point if nothing varies that it reads.
    """
    found = run_variant(plan, model, points)
    stored = {}
    for name, variable in plan.variables.items():
        shape = (len(found["status"]), *(len(plan.axes[axis].values) for axis in variable.axes))
        if name not in found:
            lacking = OUTCOMES[variable.outcome].not_applicable if variable.outcome else np.nan
            stored[name] = np.full(shape, lacking)
        elif "state" in variable.axes:
            own = list(map(plan.axes["state"].values.index, model.states))
            stored[name] = np.full(shape, np.nan)
            stored[name][..., own] = found[name]
        elif variable.labels is Survivors:
            stored[name] = _recoded(found[name], invader_names([model]), variable.values)
        else:
            stored[name] = found[name]
    return stored


def _recoded(codes: Numbers, own: list[str], everyone: Sequence[object]) -> Numbers:
    """Translates one variant's codes of `survivors` into those of the whole study.

    From `Survivors.NONE` on, a code is a set, with one bit for each strain or species. The bits
    move from their places in `own` to those in `everyone`. Lower codes are labels, and stay.
    """
    sets = codes.astype(int) - Survivors.NONE
    moved = sum((sets >> k & 1) << everyone.index(name) for k, name in enumerate(own))
    return np.where(sets < 0, codes, Survivors.NONE + moved)


def horizon_warning(
    models: Collection[Model], design: Design, horizon: Horizon, stored: Collection[str]
) -> Problem | None:
    """A warning if what is `stored` is cut short by the horizon, from a sample of the design."""
    if horizon == END or not any(needs_horizon(model, stored) for model in models):
        return None
    return unfinished_outbreaks(
        models, design.points(sample_rows(design.size)), float(horizon), stored
    )
