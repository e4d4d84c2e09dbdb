"""Gathers what a claim reads from stored outcomes."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from episweep.arrays import Floats
from episweep.claims.logic import Evidence
from episweep.model.symbolic import Model
from episweep.outcomes import ROUGH, Outcome, meanings
from episweep.store.read import stored_outcomes


def gather(points: xr.Dataset, model: Model, names: Collection[str]) -> Evidence:
    """Collects every parameter, and the outcomes, outputs and states among `names`.

    The values broadcast against `status`. The name of a state stands for its value at the
    equilibrium. What the study has not stored is NaN, so that a claim about it cannot be told.
    """
    dims = points["status"].dims

    def aligned(array: xr.DataArray) -> Floats:
        return np.asarray(array.variable.set_dims(dims).values, dtype=float)

    varied = {
        name: aligned(points[name]) for name in model.parameter_rules if name in points.coords
    }
    values = model.parameter_values(varied)
    stored = {outcome.name: name for name, outcome in stored_outcomes(points).items()}
    catalogue = model.outcomes
    accuracy = {}
    for name in set(names) - set(values):
        outcome = catalogue.get("equilibrium" if name in model.states else name)
        accuracy[name] = outcome.accuracy if outcome else ROUGH
        if name in model.outputs and name in points:
            values[name] = aligned(points[name])
            accuracy[name] = model.outputs[name].accuracy
        elif outcome is None or outcome.name not in stored:
            values[name] = np.array(np.nan)
        elif name in model.states:
            values[name] = aligned(points["equilibrium"].sel(state=name))
        else:
            values[name] = outcome.as_numbers(aligned(points[stored[outcome.name]]))
    return Evidence(values, accuracy)


def shown(outcome: Outcome | None, value: float, digits: int = 6) -> str:
    """Writes a value as text, and a label by its name."""
    if np.isnan(value):
        return "unknown"
    if outcome and outcome.labels:
        return meanings(outcome.labels)[int(value)]
    return f"{value:.{digits}g}"
