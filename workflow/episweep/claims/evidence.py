"""Gathers what a claim reads from stored outcomes."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from episweep.claims.logic import Evidence
from episweep.model.symbolic import Model
from episweep.outcomes import OUTCOMES, meanings

#: The relative errors that the engine keeps within. Other real outcomes get `LOOSEST`.
ACCURACY = dict.fromkeys(("r0", "equilibrium"), 1e-8) | dict.fromkeys(
    ("final_size", "peak", "prevalence", "r0_critical"), 1e-5
)
LOOSEST = 1e-3
DISCRETE = frozenset(
    {"n_endemic", "n_stable_endemic"} | {name for name, kind in OUTCOMES.items() if kind.labels}
)


def gather(points: xr.Dataset, model: Model, names: Collection[str]) -> Evidence:
    """Every parameter, and the outcomes and states among `names`, to broadcast against `status`."""
    dims = points["status"].dims

    def aligned(array: xr.DataArray) -> NDArray[np.float64]:
        return np.asarray(array.variable.set_dims(dims).values, dtype=float)

    varied = {
        name: aligned(points[name]) for name in model.parameter_rules if name in points.coords
    }
    values: dict[str, NDArray[Any]] = model.parameter_values(varied)
    accuracy = {}
    for name in set(names) - set(values):
        outcome = "equilibrium" if name in model.states else name
        if outcome not in points:
            values[name] = np.array(np.nan)
        elif name in model.states:
            values[name] = aligned(points[outcome].sel(state=name))
        else:
            values[name] = without_unknown_labels(name, aligned(points[name]))
        if name not in DISCRETE:
            accuracy[name] = ACCURACY.get(outcome, LOOSEST)
    return Evidence(values, accuracy, DISCRETE)


def without_unknown_labels(name: str, stored: NDArray[np.float64]) -> NDArray[np.float64]:
    labels = OUTCOMES[name].labels or ()
    unknown = [code for code in labels if code.name in ("UNRESOLVED", "NOT_APPLICABLE")]
    return np.where(np.isin(stored, unknown), np.nan, stored)


def shown(name: str, value: float, digits: int = 6) -> str:
    """A value as text; a label by its name."""
    if np.isnan(value):
        return "unknown"
    labels = OUTCOMES[name].labels if name in OUTCOMES else None
    return meanings(labels)[int(value)] if labels else f"{value:.{digits}g}"
