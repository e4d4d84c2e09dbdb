"""Whether a series can carry indices at all, and if not, why."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from episweep.arrays import Floats
from episweep.sensitivity.series import Series, is_constant

#: Indices that need whole blocks of runs are withheld if more than this share of them is lost.
MAX_LOST = 0.05
#: A tail is heavy if this share of the runs carries most of the variance.
TAIL = 0.001
#: A label is rare if fewer blocks of runs than this hold anything but its commonest value.
RARE = 10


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
    quality: Quality
    n_failed: int
    n_undefined: int
    #: The runs that carry most of the variance of a heavy tail, or that differ in a rare label.
    n_extreme: int = 0

    @property
    def varies(self) -> bool:
        return self.quality not in (Quality.CONSTANT, Quality.UNDEFINED)

    @property
    def is_complete(self) -> bool:
        """Whether enough whole blocks are left for the design's own method."""
        return self.varies and self.quality not in (
            Quality.PARTLY_UNDEFINED,
            Quality.TOO_MANY_FAILED,
        )


def screen(series: Series, block: int) -> Screening:
    """`block` is the number of consecutive runs that are of use only together."""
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
    if lost > MAX_LOST:
        return verdict(Quality.TOO_MANY_FAILED)
    if series.is_label or series.is_indicator:
        unusual = ~missing & (series.values != np.bincount(values.astype(np.int8)).argmax())
        blocks = unusual.reshape(-1, block).any(axis=1)
        if blocks.sum() < RARE and blocks.mean() < 0.5:
            return verdict(Quality.RARE, int(unusual.sum()))
    elif extreme := _extreme_runs(values, block):
        return verdict(Quality.HEAVY_TAILED, extreme)
    return verdict(Quality.SOME_FAILED if failed else Quality.OK)


def _extreme_runs(values: Floats, block: int) -> int:
    """How many runs carry half the variance, if they are very few; else 0."""
    # One extreme point recurs throughout its block, so a small design allows for two blocks.
    few = int(max(TAIL * len(values), min(2 * block, 0.01 * len(values))))
    if not few:
        return 0
    squares = values / max(values.max(), -values.min())
    squares -= squares.mean()
    squares *= squares
    squares.partition(-few)
    carried = np.cumsum(np.sort(squares[-few:])[::-1]) > squares.sum() / 2
    return int(carried.argmax()) + 1 if carried.any() else 0
