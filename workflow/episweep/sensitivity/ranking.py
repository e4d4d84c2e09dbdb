"""Whether the intervals are narrow enough to put the inputs in order."""

import numpy as np

from episweep.sensitivity.estimators.intervals import Estimate

#: Two inputs whose intervals overlap are tied if neither interval is wider than this.
TIE_WIDTH = 0.1
#: The sample is large enough when this many places at the top are settled.
PLACES = 3


def settled_places(index: Estimate, relative: bool) -> tuple[int, int]:
    """How many inputs, from the largest down, have a settled place; and how many need one.

    A place is settled if each input below is either clearly lower or tied with it. With
    `relative`, widths count as shares of the largest index.
    """
    value, low, high = np.array(index)[:, ~np.isnan(index.value)]
    size = np.abs(value)
    low, high = np.where(value < 0, -high, low), np.where(value < 0, -low, high)
    width = TIE_WIDTH * (size.max(initial=0) if relative else 1)
    narrow = high - low <= width
    order = np.argsort(-size)
    for place, upper in enumerate(order):
        below = order[place + 1 :]
        if not ((high[below] < low[upper]) | (narrow[below] & narrow[upper])).all():
            # Inputs that show next to no effect, and cannot have a large one, need no order.
            idle = place and low[upper] <= width / 3 and (high[order[place:]] <= 2 * width).all()
            return place, place if idle else len(order)
    return len(order), len(order)
