"""Decides whether the intervals of an index are narrow enough to put the inputs in order."""

import numpy as np

from episweep.sensitivity import thresholds
from episweep.sensitivity.estimators.intervals import Estimate


def settled_places(index: Estimate, relative: bool) -> tuple[int, int]:
    """Counts the places from the top that an `index` (input,) settles, and those that need it.

    Inputs are ranked by the size of the index, whatever its sign. A place is settled if each input
    below is either clearly lower or tied with it. Below the first place, inputs that all have next
    to no effect need no order. With `relative`, which suits an index in the outcome's own units,
    widths count as shares of the largest index.
    """
    value, low, high = np.array(index)[:, ~np.isnan(index.value)]
    size = np.abs(value)
    # Mirror the interval of a negative index, so that it is the interval of the size.
    low, high = np.where(value < 0, -high, low), np.where(value < 0, -low, high)
    tie_width = thresholds.TIE_WIDTH * (size.max(initial=0) if relative else 1)
    narrow = high - low <= tie_width
    order = np.argsort(-size)
    for place, current in enumerate(order):
        below = order[place + 1 :]
        clearly_lower = high[below] < low[current]
        tied = narrow[below] & narrow[current]
        if (clearly_lower | tied).all():
            continue
        none_is_large = (high[order[place:]] <= thresholds.NO_LARGE_EFFECT * tie_width).all()
        may_have_no_effect = low[current] <= thresholds.NO_EFFECT * tie_width
        if place > 0 and none_is_large and may_have_no_effect:
            return place, place
        return place, len(order)
    return len(order), len(order)
