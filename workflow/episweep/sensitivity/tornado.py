"""Computes the table behind a tornado diagram.

One parameter at a time is moved to each end of its range, with the others at their centres. These
few points are not among the design's, so they are run here.
"""

import numpy as np
import pandas as pd

from episweep.arrays import Floats
from episweep.model.loading.load import model_from_document
from episweep.study.designs.base import Design, RandomDesign
from episweep.study.plan import Plan
from episweep.study.runs import run_variant

#: The ends of a distribution that has none are these quantiles.
_TAILS = np.array([0.025, 0.975])
COLUMNS = (
    "variant",
    "outcome",
    "parameter",
    "parameter_low",
    "parameter_centre",
    "parameter_high",
    "at_low",
    "at_centre",
    "at_high",
)


def _ends(design: Design) -> dict[str, Floats]:
    """Returns the low and the high end of each varied parameter."""
    if isinstance(design, RandomDesign):
        ends = [
            distribution.quantile(np.array([0.0, 1.0]) if distribution.bounded else _TAILS)
            for distribution in design.distributions
        ]
    else:
        ends = [axis[[0, -1]] for axis in design.axes.values()]
    return dict(zip(design.names, ends, strict=True))


def _centres(plan: Plan) -> dict[str, float]:
    """Returns the centre of each varied parameter, which is usually its median.

    A grid's range may have been set round the model's value, which an axis of an even size lacks.
    The middle of the range is taken then.
    """
    centres = plan.design.medians
    for name in plan.design.axes.keys() & plan.study.relative:
        low, high = plan.design.axes[name][[0, -1]]
        if plan.design.scales[name] == "log":
            centres[name] = np.sqrt(low * high)
        else:
            centres[name] = (low + high) / 2
    return centres


def _numbers_at(plan: Plan, points: dict[str, Floats], count: int) -> dict[str, dict[str, Floats]]:
    """Runs `count` points, and returns each scalar outcome (point,) by variant and name."""
    names = [name for name, x in plan.variables.items() if not (x.axes or x.labels)]
    by_variant = {}
    for variant, document in plan.models.items():
        results = run_variant(plan, model_from_document(document), points)
        by_variant[variant] = {name: results.get(name, np.nan) + np.zeros(count) for name in names}
    for numbers in by_variant.values():
        for name, variable in plan.differences.items():
            baseline = by_variant[str(plan.study.baseline)][variable.difference_of]
            numbers[name] = variable.difference(numbers[variable.difference_of], baseline)
    return by_variant


def tornado(plan: Plan) -> pd.DataFrame:
    """Returns the table of tornado.csv, with a row for each variant, outcome and parameter.

    A row holds the parameter's ends and centre, and the outcome at each of the three.
    """
    centres = _centres(plan)
    ends = _ends(plan.design)
    # Point 0 is the centre. Two points follow for each parameter: its low end and its high end.
    count = 1 + 2 * len(ends)
    moved = {name: slice(1 + 2 * k, 3 + 2 * k) for k, name in enumerate(ends)}
    points = {name: np.full(count, centre) for name, centre in centres.items()}
    for name in ends:
        points[name][moved[name]] = ends[name]

    rows = []
    for variant, numbers in _numbers_at(plan, points, count).items():
        for outcome, values in numbers.items():
            for name, (low, high) in ends.items():
                at_low, at_high = values[moved[name]]
                rows.append(
                    (variant, outcome, name, low, centres[name], high, at_low, values[0], at_high)
                )
    table = pd.DataFrame(rows, columns=list(COLUMNS))
    return table if "variant" in plan.axes else table.drop(columns="variant")
