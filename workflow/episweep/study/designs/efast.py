"""Lays out the search curves of eFAST (Saltelli, Tarantola and Chan 1999), in repeats.

Along a curve, each input's quantile is a triangular wave. The input of interest has a high
frequency and the others have low ones, so that the outcome's spectrum tells their effects apart.
Each repeat has new random phases. Rows run over (repeat, input of interest, place on the curve).
"""

from typing import Literal

import numpy as np
from pydantic import Field

from episweep.arrays import Floats, Integers
from episweep.study.designs import random_numbers
from episweep.study.designs.base import RandomDesign

#: The harmonics of an input's frequency that eFAST counts as its main effect.
HARMONICS = 4
#: Counters that keep the random numbers for each purpose apart.
_PHASE, _ORDER = range(2)


class Efast(RandomDesign):
    """The extended Fourier amplitude sensitivity test."""

    title = "eFAST design"
    indices = ("ST", "S1")
    least_replicates = 3
    advice = "Raise repeats or n"
    has_independent_rows = False

    method: Literal["efast"]
    n: int = Field(1025, gt=4 * HARMONICS**2, description="Runs on each search curve.")
    repeats: int = Field(8, ge=2, le=1000, description="Independent curves for each input.")

    @property
    def replicates(self) -> int:
        return self.repeats

    @property
    def runs_per_replicate(self) -> int:
        return len(self.inputs) * self.n

    @property
    def frequency(self) -> int:
        """The frequency of the input of interest, in cycles along one curve.

        It is a little below the usual (n - 1)/2M for M harmonics, at which higher harmonics alias
        onto the counted ones.
        """
        return 2 * self.n // (4 * HARMONICS + 1)

    @property
    def least_n(self) -> int:
        """The n from which inputs have frequencies of their own, well below the high one."""
        return HARMONICS * (4 * HARMONICS + 1) * max(2, len(self.inputs) - 1)

    def representative(self, most: int) -> tuple[Integers, Integers]:
        """Picks random rows from all the curves."""
        random = np.random.default_rng(0)
        rows = np.sort(random.choice(self.size, min(most, self.size), replace=False))
        return rows, rows // self.runs_per_replicate

    def unit_points(self, rows: Integers) -> Floats:
        curve, place = np.divmod(rows, self.n)
        distinct, of_row = np.unique(curve, return_inverse=True)
        inputs = np.arange(len(self.inputs))[:, None]
        # Each input has its own phase, or two of one frequency would be equal all along a curve.
        phases = random_numbers.uniform(self.seed, _PHASE, inputs, distinct)[:, of_row]
        frequencies = self._frequencies(distinct)[:, of_row]
        cycles = (frequencies * place % self.n) / self.n + phases
        return random_numbers.strictly_inside(np.abs(2 * (cycles % 1) - 1))

    def _frequencies(self, curves: Integers) -> Integers:
        """Returns the frequencies on (input, curve). The low ones are dealt anew for each curve."""
        count = len(self.inputs)
        highest = max(1, self.frequency // (2 * HARMONICS))
        # The lower they are, the less of their harmonics leaks into the total index.
        low = np.linspace(1, max(highest // 2, count - 1), count - 1).astype(int)
        # Where the inputs are too many, some must share a frequency.
        low = (low - 1) % highest + 1
        # The inputs are ranked at random, with the input of interest first.
        keys = random_numbers.uniform(self.seed, _ORDER, np.arange(count)[:, None], curves)
        keys[curves % count, np.arange(len(curves))] = -1
        return np.array([self.frequency, *low])[keys.argsort(axis=0).argsort(axis=0)]
