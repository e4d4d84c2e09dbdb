"""Computes the outputs that are formulas in other results, and the definitions that are stored."""

from collections.abc import Collection, Mapping

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics.batch import Found
from episweep.model.numeric import compute
from episweep.model.symbolic import Measure, Model


def with_formulas(
    model: Model, given: Mapping[str, Floats], found: Found, needed: Collection[str]
) -> Found:
    """Returns the `needed` outputs and definitions (point,), from what was `found` at the points.

    A formula has no value where something that it reads has none. But a `first` that never holds is
    later than any time, so that `first_over < 100` is false there. It is therefore infinite while
    formulas read it, and NaN only in what is returned.
    """
    size = len(found["status"])
    values, outcomes = model.parameter_values(given), model.outcomes
    for name, column in found.items():
        if name in outcomes:
            values[name] = outcomes[name].as_numbers(column)
        else:
            values[name] = column.astype(float)

    results = {}
    for name in model.parameter_definitions:
        if name in needed:
            results[name] = np.full(size, compute(model.definitions[name], values), float)
    for name, output in model.outputs.items():
        if name not in needed:
            continue
        if output.measure is Measure.FORMULA:
            n_missing = sum(np.isnan(values[x.name]) for x in output.expression.free_symbols)
            values[name] = np.where(n_missing > 0, np.nan, compute(output.expression, values))
        results[name] = np.full(size, np.where(np.isinf(values[name]), np.nan, values[name]))
    return results
