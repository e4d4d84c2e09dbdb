"""The outputs that are formulas in other results, and the definitions that are stored."""

from collections.abc import Collection, Mapping

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics.batch import Found
from episweep.model.numeric import compute
from episweep.model.symbolic import Measure, Model


def with_formulas(
    model: Model, given: Mapping[str, Floats], found: Found, needed: Collection[str]
) -> Found:
    """The `needed` outputs and definitions (point,), from what was `found` at the points.

    A formula has no value where something that it reads has none. But a `first` that never holds is
    later than any time, so that `first_over < 100` is false there.
    """
    size, outcomes = len(found["status"]), model.outcomes
    values, results = model.parameter_values(given), {}
    for name, column in found.items():
        values[name] = (
            outcomes[name].as_numbers(column) if name in outcomes else column.astype(float)
        )
    for name in (name for name in model.parameter_definitions if name in needed):
        results[name] = np.full(size, compute(model.definitions[name], values), float)
    for name, output in ((name, x) for name, x in model.outputs.items() if name in needed):
        if output.measure is Measure.FORMULA:
            lacks = sum(np.isnan(values[x.name]) for x in output.expression.free_symbols)
            values[name] = np.where(lacks, np.nan, compute(output.expression, values))
        results[name] = np.full(size, np.where(np.isinf(values[name]), np.nan, values[name]))
    return results
