"""Saltelli's (2002) design on a scrambled Sobol sequence, row for row as SALib lays it out.

Base point i owns consecutive rows: A, then A with each factor from B, then for second order B
with each factor from A, then B. So the design at n is the first half of the design at 2n.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from episweep.study.designs.base import GroupedDesign, Rows
from episweep.study.designs.distributions import Floats

BITS = 30


@dataclass(frozen=True)
class Sobol(GroupedDesign):
    method = "sobol"

    second_order: bool
    #: The sequence's first point and its direction numbers, in units of 2^-BITS. Stored, they
    #: give any point in log n steps, and the same point under every version of SciPy.
    generators: list[list[int]]

    @property
    def runs_per_point(self) -> int:
        return len(self.factors) * (2 if self.second_order else 1) + 2

    @property
    def size(self) -> int:
        return self.n * self.runs_per_point

    def unit_points(self, rows: Rows) -> Floats:
        base, place = np.divmod(rows, self.runs_per_point)
        distinct, back = np.unique(base, return_inverse=True)
        a, b = np.split(self._sequence(distinct), 2)
        factor = self.factor_of_input[:, None]
        count = len(self.factors)
        from_b = np.where(place > count, place != count + 1 + factor, place == 1 + factor)
        from_b |= place == self.runs_per_point - 1
        # A coordinate of exactly 0 would be infinite for a normal input.
        return np.maximum(np.where(from_b, b[:, back], a[:, back]), 0.5) / 2**BITS

    def _sequence(self, indices: Rows) -> Rows:
        first, *directions = np.array(self.generators)[:, :, None]
        gray = indices ^ (indices >> 1)
        points = np.repeat(first, len(indices), axis=1)
        for bit, direction in enumerate(directions):
            points ^= direction * ((gray >> bit) & 1)
        return points

    def _identity(self) -> dict[str, Any]:
        return {**self.layout(), "n": None, "generators": self.generators[0]}


def find_generators(inputs: int, n: int, seed: int) -> list[list[int]]:
    """Reads SciPy's sequence: points 2^k - 1 and 2^k differ by the k-th direction number."""
    from scipy.stats import qmc

    engine = qmc.Sobol(2 * inputs, bits=BITS, seed=seed)

    def two_points(start: int) -> Rows:
        engine.reset()
        if start:
            engine.fast_forward(start)
        return (engine.random(2) * 2**BITS).astype(np.int64)

    pairs = [two_points(2**bit - 1) for bit in range(n.bit_length() - 1)]
    return [pairs[0][0].tolist(), *((before ^ after).tolist() for before, after in pairs)]
