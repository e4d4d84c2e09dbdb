"""Whether the intervals are narrow enough to put the inputs in order."""

import numpy as np

from episweep.sensitivity import thresholds as th
from episweep.sensitivity.estimators.intervals import Estimate


def settled_places(index: Estimate, relative: bool) -> tuple[int, int]:
    """How many places from the top an `index` (input,) settles, and how many need settling.

    A place is settled if each input below is either clearly lower or tied with it. With `relative`,
    widths count as shares of the largest index.
    """
    value, low, high = np.array(index)[:, ~np.isnan(index.value)]
    size = np.abs(value)
    low, high = np.where(value < 0, -high, low), np.where(value < 0, -low, high)
    width = th.TIE_WIDTH * (size.max(initial=0) if relative else 1)
    narrow = high - low <= width
    order = np.argsort(-size)
    for place, upper in enumerate(order):
        below = order[place + 1 :]
        if not ((high[below] < low[upper]) | (narrow[below] & narrow[upper])).all():
            small = (high[order[place:]] <= th.NO_LARGE_EFFECT * width).all()
            idle = place and small and low[upper] <= th.NO_EFFECT * width
            return place, place if idle else len(order)
    return len(order), len(order)
