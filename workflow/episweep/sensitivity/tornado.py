"""Moves one parameter at a time to each end of its range, with the others at their centres."""

from itertools import product

import numpy as np
import pandas as pd

from episweep.arrays import Floats
from episweep.model.loading.load import model_from_document
from episweep.study.designs.base import Design, RandomDesign
from episweep.study.plan import Plan
from episweep.study.runs import run_variant

#: The ends of a distribution that has none are these quantiles.
_TAILS = np.array([0.025, 0.975])
COLUMNS = ("outcome", "parameter", "parameter_low", "parameter_centre", "parameter_high")


def _ends(design: Design) -> list[Floats]:
    if not isinstance(design, RandomDesign):
        return [axis[[0, -1]] for axis in design.axes.values()]
    return [
        law.quantile(np.array([0.0, 1.0]) if law.bounded else _TAILS)
        for law in design.distributions
    ]


def _centres(plan: Plan) -> dict[str, float]:
    """The medians. A grid of an even size lacks the model's value, round which a range was set."""
    centres = plan.design.medians
    for name in plan.design.axes.keys() & plan.study.relative:
        low, high = plan.design.axes[name][[0, -1]]
        centres[name] = (
            np.sqrt(low * high) if plan.design.scales[name] == "log" else (low + high) / 2
        )
    return centres


def tornado(plan: Plan) -> pd.DataFrame:
    """A row for each variant, number and parameter: the number at both ends, and at the centre."""
    centres, ends = (
        _centres(plan),
        dict(zip(plan.design.names, _ends(plan.design), strict=True)),
    )
    points = {name: np.full(1 + 2 * len(ends), centre) for name, centre in centres.items()}
    for k, name in enumerate(ends):
        points[name][1 + 2 * k : 3 + 2 * k] = ends[name]
    numbers = [name for name, x in plan.variables.items() if not (x.axes or x.labels)]
    found = {}
    for variant, document in plan.models.items():
        results = run_variant(plan, model_from_document(document), points)
        found[variant] = {
            name: results.get(name, np.nan) + np.zeros(1 + 2 * len(ends)) for name in numbers
        }
    for own, (name, variable) in product(found.values(), plan.differences.items()):
        baseline = found[str(plan.study.baseline)][variable.difference_of]
        own[name] = variable.difference(own[variable.difference_of], baseline)
    rows = [
        (variant, outcome, name, low, centres[name], high, x[1 + 2 * k], x[0], x[2 + 2 * k])
        for variant, own in found.items()
        for outcome, x in own.items()
        for k, (name, (low, high)) in enumerate(ends.items())
    ]
    table = pd.DataFrame(rows, columns=["variant", *COLUMNS, "at_low", "at_centre", "at_high"])
    return table if "variant" in plan.axes else table.drop(columns="variant")
