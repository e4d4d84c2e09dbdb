"""Estimates with intervals, from the scatter between consecutive batches of a sample.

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
        """The same interval around another value. Where this one has none, there is none."""
        value = np.where(np.isnan(self.value), np.nan, value)
        return Estimate(value, value - (self.value - self.low), value + (self.high - self.value))

    def part(self, index: int | slice | tuple[Integers, ...]) -> "Estimate":
        """Some entries along the first axis."""
        return Estimate(*(array[index] for array in self))

    def non_negative(self) -> "Estimate":
        """For a quantity that cannot be below zero."""
        return self._replace(low=np.maximum(self.low, 0))


def batches(count: int) -> list[slice]:
    """Consecutive, nearly equal parts of range(count)."""
    parts = min(BATCHES, count)
    return [slice(*ends) for ends in pairwise(count * k // parts for k in range(parts + 1))]


def student(confidence: float, count: int) -> float:
    """Standard errors to each side of a mean of `count` values; NaN for a single one."""
    return float(stdtrit(count - 1, (1 + confidence) / 2))


def jackknife(statistic: Callable[[Floats], Floats], sums: Floats, confidence: float) -> Estimate:
    """A statistic of totals, with its interval by the jackknife (Efron and Tibshirani 1993).

    `sums` is on (batch, ...), and each batch is left out in turn.
    """
    total = sums.sum(axis=0)
    with np.errstate(all="ignore"):
        value = statistic(total)
        others = np.array([statistic(total - batch) for batch in sums])
        half = student(confidence, len(sums)) * np.sqrt((len(sums) - 1) * others.var(axis=0))
        return Estimate(value, value - half, value + half)


def wilson(share: float, count: float, z: float) -> Estimate:
    """Wilson's (1927) interval for a share of `count` independent trials, z errors wide."""
    shrink = 1 + z**2 / count
    centre = (share + z**2 / (2 * count)) / shrink
    half = z * np.sqrt(share * (1 - share) / count + (z / (2 * count)) ** 2) / shrink
    return Estimate(*np.clip([share, centre - half, centre + half], [0, 0, share], [1, share, 1]))


def ranks(values: Floats) -> Floats:
    """The ranks (row,) of `values` (row,), scaled into (0, 1). Equal values share their mean."""
    order = np.argsort(values)
    # One array holds the sorted values and then the ranks, since a column may be very long.
    result = values[order].astype(float, copy=False)
    counts = np.diff(np.flatnonzero(np.concatenate([[True], result[1:] != result[:-1], [True]])))
    middles = counts.astype(float)
    np.cumsum(middles, out=middles)
    middles *= 2
    middles -= counts
    middles /= 2 * len(values)
    result[order] = middles if len(counts) == len(values) else np.repeat(middles, counts)
    return result


def components(values: Floats, is_label: bool) -> list[Floats] | list[Mask]:
    """What a variance is taken of: the values, or a label's indicators, each of the same shape."""
    if not is_label:
        return [values]
    codes = np.flatnonzero(np.bincount(values[~np.isnan(values)].astype(np.int16)))
    return [values == code for code in codes]
