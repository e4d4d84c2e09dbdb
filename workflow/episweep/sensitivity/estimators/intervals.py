"""Gives estimates their intervals, from the scatter between consecutive batches of a sample.

Each batch of a Sobol sequence is itself evenly spread, so this credits the sequence with most of
its accuracy, where resampling single points would treat it as random. It also takes one pass.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from episweep.arrays import Floats, Integers, Mask

BATCHES = 16


class Estimate(NamedTuple):
    """Values of any shape, with the limits of their confidence intervals."""

    value: Floats
    low: Floats
    high: Floats

    def about(self, value: Floats) -> "Estimate":
        """Moves the interval onto another value. Where this estimate is NaN, so is the result."""
        value = np.where(np.isnan(self.value), np.nan, value)
        return Estimate(value, value - (self.value - self.low), value + (self.high - self.value))

    def part(self, index: int | slice | tuple[Integers, ...]) -> "Estimate":
        """Selects entries along the first axis."""
        return Estimate(*(array[index] for array in self))

    def non_negative(self) -> "Estimate":
        """Cuts the interval off at zero, for a quantity that cannot be below it."""
        return self._replace(low=np.maximum(self.low, 0))


def batches(count: int) -> list[slice]:
    """Cuts range(count) into at most BATCHES consecutive, nearly equal parts."""
    parts = min(BATCHES, count)
    edges = [count * k // parts for k in range(parts + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def student(confidence: float, count: int) -> float:
    """Returns how many standard errors an interval reaches to each side of a mean of `count`
    values.

    This is a quantile of Student's t, and NaN for a single value.
    """
    return float(stdtrit(count - 1, (1 + confidence) / 2))


def jackknife(statistic: Callable[[Floats], Floats], sums: Floats, confidence: float) -> Estimate:
    """Computes a statistic of totals, with its interval by the jackknife (Efron and Tibshirani
    1993).

    `sums` (batch, ...) holds each batch's contribution to the totals, and `statistic` maps totals
    (...) to estimates. It is computed again without each batch in turn, which needs only a
    subtraction, and the scatter of those values gives the standard error.
    """
    total = sums.sum(axis=0)
    with np.errstate(all="ignore"):
        value = statistic(total)
        others = np.array([statistic(total - batch) for batch in sums])
        half = student(confidence, len(sums)) * np.sqrt((len(sums) - 1) * others.var(axis=0))
        return Estimate(value, value - half, value + half)


def wilson(share: float, count: float, z: float) -> Estimate:
    """Returns Wilson's (1927) interval for a share of `count` independent trials, at z errors.

    Unlike the normal interval, it stays within [0, 1] and has a width at a share of 0 or 1.
    """
    shrink = 1 + z**2 / count
    centre = (share + z**2 / (2 * count)) / shrink
    half = z * np.sqrt(share * (1 - share) / count + (z / (2 * count)) ** 2) / shrink
    # Rounding must not take a limit past 0 or 1, or past the share itself.
    limited = np.clip([share, centre - half, centre + half], [0, 0, share], [1, share, 1])
    return Estimate(*limited)


def ranks(values: Floats) -> Floats:
    """Returns the ranks (row,) of `values` (row,), scaled into (0, 1). Ties share their mean."""
    order = np.argsort(values)
    # One array holds the sorted values and then the ranks, since a column may be very long.
    result = values[order].astype(float, copy=False)
    is_edge = np.concatenate([[True], result[1:] != result[:-1], [True]])
    counts = np.diff(np.flatnonzero(is_edge))
    # The middle of each run of equal values is (cumsum(counts) - counts/2)/n, here in place.
    middles = counts.astype(float)
    np.cumsum(middles, out=middles)
    middles *= 2
    middles -= counts
    middles /= 2 * len(values)
    result[order] = middles if len(counts) == len(values) else np.repeat(middles, counts)
    return result


def magnitude(values: Floats | Mask) -> float:
    """Returns the largest absolute value, or 1 for 0. Dividing by it keeps squares finite."""
    return max(float(np.nanmax(values)), -float(np.nanmin(values))) or 1.0


def components(values: Floats, is_label: bool) -> list[Floats] | list[Mask]:
    """Splits a response into the arrays whose variances add up to its own.

    A number is its own only component. A label has the indicator of each code that occurs, so that
    the numbering of the codes does not matter.
    """
    if not is_label:
        return [values]
    codes = np.flatnonzero(np.bincount(values[~np.isnan(values)].astype(np.int16)))
    return [values == code for code in codes]
