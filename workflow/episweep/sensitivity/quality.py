"""Decides whether a response can carry indices at all, and if not, why.

An estimator returns numbers whatever it is given: shares of a variance that is only rounding, or
that one extreme run has made. Such responses are labelled here, before any estimator sees them.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from episweep.arrays import Floats
from episweep.sensitivity import thresholds
from episweep.sensitivity.responses import Response, is_constant


class Quality(IntEnum):
    """The verdict on a response. The stored codes never change: new labels go last."""

    OK = 0
    CONSTANT = 1
    HEAVY_TAILED = 2
    RARE = 3
    PARTLY_UNDEFINED = 4
    UNDEFINED = 5
    SOME_FAILED = 6
    TOO_MANY_FAILED = 7


@dataclass(frozen=True)
class Screening:
    """The quality of a response, with the counts behind it."""

    quality: Quality
    n_failed: int
    n_undefined: int
    #: The runs that carry most of the variance of a heavy tail, or that differ in a rare label.
    n_extreme: int = 0

    @property
    def varies(self) -> bool:
        """Whether there is anything to explain."""
        return self.quality not in (Quality.CONSTANT, Quality.UNDEFINED)

    @property
    def is_complete(self) -> bool:
        """Whether enough whole blocks are left for the design's own method."""
        gaps = (Quality.PARTLY_UNDEFINED, Quality.TOO_MANY_FAILED)
        return self.varies and self.quality not in gaps


def screen(response: Response, block: int) -> Screening:
    """Judges the quality of a response.

    `block` is the number of consecutive runs that an estimator can use only together, so that one
    missing value costs it all of them.
    """
    missing = np.isnan(response.values)
    n_failed = int(response.failed.sum())
    n_undefined = int(missing.sum()) - n_failed
    values = response.values[~missing] if missing.any() else response.values
    share_lost = missing.reshape(-1, block).any(axis=1).mean()

    def verdict(quality: Quality, n_extreme: int = 0) -> Screening:
        return Screening(quality, n_failed, n_undefined, n_extreme)

    if not len(values):
        return verdict(Quality.UNDEFINED if n_undefined else Quality.TOO_MANY_FAILED)
    if is_constant(values, response.error):
        return verdict(Quality.CONSTANT)
    if n_undefined:
        return verdict(Quality.PARTLY_UNDEFINED)
    if share_lost > thresholds.MAX_LOST:
        return verdict(Quality.TOO_MANY_FAILED)
    if response.is_label or response.is_indicator:
        commonest = np.bincount(values.astype(np.int16)).argmax()
        unusual = ~missing & (response.values != commonest)
        blocks = unusual.reshape(-1, block).any(axis=1)
        if blocks.sum() < thresholds.RARE and blocks.mean() < thresholds.RARE_SHARE:
            return verdict(Quality.RARE, int(unusual.sum()))
    elif n_extreme := _extreme_runs(values, block):
        return verdict(Quality.HEAVY_TAILED, n_extreme)
    return verdict(Quality.SOME_FAILED if n_failed else Quality.OK)


def _extreme_runs(values: Floats, block: int) -> int:
    """Counts the runs that carry half the variance, if they are very few. Otherwise returns 0."""
    few_in_small_design = min(2 * block, thresholds.SMALL_DESIGN_TAIL * len(values))
    few = int(max(thresholds.TAIL * len(values), few_in_small_design))
    if not few:
        return 0
    # The squared deviations: scaled first so that they stay finite, and in place to save memory.
    squares = values / max(values.max(), -values.min())
    squares -= squares.mean()
    squares *= squares
    squares.partition(-few)
    largest_first = np.sort(squares[-few:])[::-1]
    past_half = np.cumsum(largest_first) > squares.sum() / 2
    return int(past_half.argmax()) + 1 if past_half.any() else 0
