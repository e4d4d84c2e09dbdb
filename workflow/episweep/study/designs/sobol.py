"""Lays out Saltelli's (2002) design on a scrambled Sobol sequence, row for row as SALib does.

A base point is a point of the sequence with two coordinates for each input, whose halves are called
A and B. It owns consecutive rows: A, then A with each factor from B, then for second order B with
each factor from A, then B. So the design at n is the first half of the design at 2n.
"""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr

from episweep.arrays import Floats, Integers
from episweep.errors import Mistake
from episweep.study.designs.base import GroupedDesign

BITS = 30


class Sobol(GroupedDesign):
    """Saltelli's design on a scrambled Sobol sequence, for variance-based indices."""

    title = "Sobol design"
    indices = ("ST", "S1")
    least_replicates = 64
    advice = "Double n"

    method: Literal["sobol"]
    n: int = Field(1024, ge=2, description="Base points: a power of two.")
    second_order: bool = Field(True, description="Also estimate S2, at nearly twice the runs.")
    #: The sequence's first point and its direction numbers, in units of 2^-BITS. Stored, they
    #: give any point in log n steps, and the same point under every version of SciPy.
    _generators: list[list[int]] = PrivateAttr([])

    @property
    def generators(self) -> list[list[int]]:
        """The first point and the direction numbers, on (1 + direction, 2 × input).

        They are as stored, or else read from SciPy.
        """
        self._generators = self._generators or find_generators(len(self.inputs), self.n, self.seed)
        return self._generators

    @property
    def most_points(self) -> int:
        return min(super().most_points, 2**BITS * self.runs_per_replicate)

    @property
    def runs_per_replicate(self) -> int:
        return len(self.factors) * (2 if self.second_order else 1) + 2

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"generators": self.generators}

    def representative(self, most: int) -> tuple[Integers, Integers]:
        """Picks the rows A and B, which are independent, of the leading base points."""
        # The largest power of two whose two rows each fit into `most`.
        most_bases = 1 << (most.bit_length() - 2)
        bases = np.arange(min(self.n, most_bases))
        runs = self.runs_per_replicate
        return np.add.outer(bases * runs, [0, runs - 1]).ravel(), np.repeat(bases, 2)

    def key_mistakes(self) -> Iterator[Mistake]:
        yield from super().key_mistakes()
        if self.n.bit_count() > 1:
            below = 1 << (self.n.bit_length() - 1)
            options = (f"n: {n} ({n * self.runs_per_replicate} runs)" for n in (below, 2 * below))
            cause = f"a Sobol design needs n to be a power of two, and {self.n} is not"
            yield ("design", "n"), cause, f"Use {' or '.join(options)}."

    def unit_points(self, rows: Integers) -> Floats:
        base, place = np.divmod(rows, self.runs_per_replicate)
        distinct, of_row = np.unique(base, return_inverse=True)
        a, b = np.split(self._sequence(distinct), 2)
        # With k factors, place 1 + j is A with factor j from B, and place k + 1 + j the reverse.
        factor = self.factor_of_input[:, None]
        k = len(self.factors)
        from_b = np.where(place > k, place != k + 1 + factor, place == 1 + factor)
        from_b |= place == self.runs_per_replicate - 1
        # A coordinate of exactly 0 would be infinite for a normal input.
        return np.maximum(np.where(from_b, b[:, of_row], a[:, of_row]), 0.5) / 2**BITS

    def _sequence(self, indices: Integers) -> Integers:
        """Computes points of the sequence on (2 × input, index), in units of 2^-BITS.

        A point is the first one, XOR the direction number of each bit in its index's Gray code.
        """
        first, *directions = np.array(self.generators)[:, :, None]
        gray = indices ^ (indices >> 1)
        points = np.repeat(first, len(indices), axis=1)
        for bit, direction in enumerate(directions):
            points ^= direction * ((gray >> bit) & 1)
        return points

    def _identity(self) -> dict[str, Any]:
        # A larger n only adds rows, and direction numbers for them.
        return {**self.layout(), "n": None, "generators": self.generators[0]}


def find_generators(inputs: int, n: int, seed: int) -> list[list[int]]:
    """Reads the first point and the direction numbers off SciPy's scrambled sequence.

    Points 2^k - 1 and 2^k differ, by XOR, by the k-th direction number.
    """
    from scipy.stats import qmc

    engine = qmc.Sobol(2 * inputs, bits=BITS, seed=seed)

    def two_points(start: int) -> Integers:
        engine.reset()
        if start:
            engine.fast_forward(start)
        return (engine.random(2) * 2**BITS).astype(np.int64)

    pairs = [two_points(2**bit - 1) for bit in range(n.bit_length() - 1)]
    return [pairs[0][0].tolist(), *((before ^ after).tolist() for before, after in pairs)]
