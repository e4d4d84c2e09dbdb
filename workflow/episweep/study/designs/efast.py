"""The search curves of eFAST (Saltelli, Tarantola and Chan 1999), with independent repeats.

Rows run over (repeat, input of interest, place on the curve).
"""

from typing import Literal

import numpy as np
from pydantic import Field

from episweep.arrays import Floats, Integers
from episweep.study.designs import random_numbers
from episweep.study.designs.base import RandomDesign

#: The harmonics of an input's frequency that eFAST counts as its main effect.
HARMONICS = 4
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
        """That of the input of interest.

        A little below the usual (n - 1)/2M, at which higher harmonics alias onto the counted ones.
        """
        return 2 * self.n // (4 * HARMONICS + 1)

    @property
    def least_n(self) -> int:
        """The n from which inputs have frequencies of their own, well below the high one."""
        return HARMONICS * (4 * HARMONICS + 1) * max(2, len(self.inputs) - 1)

    def representative(self, most: int) -> tuple[Integers, Integers]:
        rows = np.sort(np.random.default_rng(0).choice(self.size, min(most, self.size), False))
        return rows, rows // self.runs_per_replicate

    def unit_points(self, rows: Integers) -> Floats:
        curves, place = np.divmod(rows, self.n)
        distinct, back = np.unique(curves, return_inverse=True)
        inputs = np.arange(len(self.inputs))[:, None]
        # Each input has its own phase, or two of one frequency would be equal all along a curve.
        phases = random_numbers.uniform(self.seed, _PHASE, inputs, distinct)
        turns = self._frequencies(distinct)[:, back] * place % self.n / self.n + phases[:, back]
        return np.clip(np.abs(2 * (turns % 1) - 1), 2.0**-53, 1 - 2.0**-53)

    def _frequencies(self, curves: Integers) -> Integers:
        """On (input, curve). The low ones are dealt anew for each curve."""
        count = len(self.inputs)
        highest = max(1, self.frequency // (2 * HARMONICS))
        # The lower they are, the less of their harmonics leaks into the total index.
        low = np.linspace(1, max(highest // 2, count - 1), count - 1).astype(int)
        low = (low - 1) % highest + 1
        order = random_numbers.uniform(self.seed, _ORDER, np.arange(count)[:, None], curves)
        order[curves % count, np.arange(len(curves))] = -1
        return np.array([self.frequency, *low])[order.argsort(0).argsort(0)]
