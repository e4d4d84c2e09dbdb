"""Whether a series can carry indices at all, and if not, why."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from episweep.arrays import Floats
from episweep.sensitivity import thresholds as th
from episweep.sensitivity.series import Series, is_constant


class Quality(IntEnum):
    """The stored codes never change: new labels go last."""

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
    """A series' quality, with the counts behind it."""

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


def screen(series: Series, block: int) -> Screening:
    """The series' quality. `block` is the number of consecutive runs of use only together."""
    missing = np.isnan(series.values)
    failed = int(series.failed.sum())
    undefined = int(missing.sum()) - failed
    values = series.values[~missing] if missing.any() else series.values
    lost = missing.reshape(-1, block).any(axis=1).mean()

    def verdict(quality: Quality, extreme: int = 0) -> Screening:
        return Screening(quality, failed, undefined, extreme)

    if not len(values):
        return verdict(Quality.UNDEFINED if undefined else Quality.TOO_MANY_FAILED)
    if is_constant(values, series.error):
        return verdict(Quality.CONSTANT)
    if undefined:
        return verdict(Quality.PARTLY_UNDEFINED)
    if lost > th.MAX_LOST:
        return verdict(Quality.TOO_MANY_FAILED)
    if series.is_label or series.is_indicator:
        unusual = ~missing & (series.values != np.bincount(values.astype(np.int16)).argmax())
        blocks = unusual.reshape(-1, block).any(axis=1)
        if blocks.sum() < th.RARE and blocks.mean() < th.RARE_SHARE:
            return verdict(Quality.RARE, int(unusual.sum()))
    elif extreme := _extreme_runs(values, block):
        return verdict(Quality.HEAVY_TAILED, extreme)
    return verdict(Quality.SOME_FAILED if failed else Quality.OK)


def _extreme_runs(values: Floats, block: int) -> int:
    """How many runs carry half the variance, if they are very few; else 0."""
    few = int(max(th.TAIL * len(values), min(2 * block, th.SMALL_DESIGN_TAIL * len(values))))
    if not few:
        return 0
    squares = values / max(values.max(), -values.min())
    squares -= squares.mean()
    squares *= squares
    squares.partition(-few)
    carried = np.cumsum(np.sort(squares[-few:])[::-1]) > squares.sum() / 2
    return int(carried.argmax()) + 1 if carried.any() else 0
