"""Tells motion on a torus by weighted Birkhoff averages (Das, Saiki, Sander and Yorke 2017).

With a smooth weight, the mean over a few hundred returns is exact to many digits on a torus, and
only there: chaos and slow transients give another mean in each stretch.
"""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.orbits.orbits import Orbits
from episweep.dynamics.orbits.returns import next_return

_RTOL = 1e-7


class Averages:
    """The weighted mean and spread of each half of `count` returns of the `shape` (state, orbit).

    The returns are given in parts of the orbit's size.
    """

    def __init__(self, count: int, shape: tuple[int, ...]) -> None:
        share = (np.arange(count // 2) + 0.5) / (count // 2)
        weights = np.exp(-1 / (share * (1 - share)))
        self._weights = weights / weights.sum()
        self._count, self._seen = count, 0
        # On (half, power, state, orbit): the weighted sums of the returns and of their squares.
        self._sums = np.zeros((2, 2, *shape))
        # One late return, and how near the rest come to it, which shows a cycle.
        self._earlier = np.zeros(shape)
        self._nearest = np.full(shape[-1], np.inf)

    def add(self, x: Floats) -> None:
        """Takes in the next return."""
        half, place = divmod(self._seen, len(self._weights))
        self._sums[half] += self._weights[place] * np.array([x, x * x])
        self._seen += 1
        if self._count - self._seen == th.LONGEST_LAG:
            self._earlier = x
        elif self._count - self._seen < th.LONGEST_LAG:
            self._nearest = np.minimum(self._nearest, max_norm(x - self._earlier))

    @property
    def mismatch(self) -> Floats:
        """How far (orbit,) the halves' means and spreads differ; inf if the returns repeat."""
        mean, square = self._sums.swapaxes(0, 1)
        spread = np.sqrt(np.maximum(square - mean**2, 0.0))
        size, gaps = max_norm(spread[1]), np.vstack([mean[1] - mean[0], spread[1] - spread[0]])
        never_repeats = (size > th.LEAST_TORUS) & (self._nearest > th.LEAST_TORUS * size)
        return np.where(never_repeats, max_norm(gaps) / size, np.inf)

    @property
    def are_steady(self) -> Mask:
        """Whether (orbit,) the halves agree as they do on a torus."""
        return self.mismatch < th.STEADY_AVERAGE * len(self._weights)


def on_a_torus(orbits: Orbits, scale: Floats, first: Averages, candidates: Mask) -> Mask:
    """Which of the `candidates` (orbit,) move on a torus.

    Those that the `first` averages leave in doubt make many more returns.
    """
    found = candidates & first.are_steady
    doubtful = np.flatnonzero(candidates & ~found & (first.mismatch < th.DOUBTFUL_AVERAGE))
    if len(doubtful):
        part, size = orbits[doubtful], scale[:, doubtful]
        part.rtol[:] = _RTOL
        longer, origin = Averages(th.TORUS_RETURNS, size.shape), part.x
        for _ in range(th.TORUS_RETURNS):
            segment = next_return(part, capturing=False)
            part.x = np.where(segment.has_returned, segment.x, np.nan)
            longer.add((part.x - origin) / size)
        found[doubtful] = longer.are_steady
    return found
