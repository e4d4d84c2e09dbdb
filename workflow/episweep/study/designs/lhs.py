"""Lays out a Latin hypercube (McKay, Beckman and Conover 1979), with any rank correlations.

Each input's range is cut into n equally likely strata. A random permutation gives each row one of
them, and the row takes a random place within it.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from episweep.arrays import Floats, Integers
from episweep.errors import Mistake
from episweep.study.designs import random_numbers
from episweep.study.designs.base import RandomDesign
from episweep.text.fields import Number

#: Up to this many values, correlated columns are made whole and reordered, which keeps one point
#: in each stratum. Past it each row goes through a Gaussian copula alone.
REORDER_LIMIT = 2**20

#: Counters that keep the random numbers for each purpose apart.
_STRATUM, _OFFSET = range(2)


class Lhs(RandomDesign):
    """A Latin hypercube, for PRCC and PAWN."""

    title = "Latin hypercube"

    method: Literal["lhs"]
    n: int = Field(1024, ge=2, description="Runs.")
    correlations: list[tuple[str, str, Number]] = Field([])
    """Rank correlations, each as [name, name, value]."""

    def unit_points(self, rows: Integers) -> Floats:
        points = self._independent(rows, range(len(self.inputs)))
        if not self.correlations:
            return points
        from scipy.special import ndtr, ndtri

        if self.n * len(self._correlated) <= REORDER_LIMIT:
            points[self._correlated] = self._reordered[:, rows]
        else:
            scores = ndtri(points[self._correlated])
            # Summed term by term: a matrix product rounds differently for different shard sizes.
            weights = self._cholesky_factor().T
            mixed = sum(w[:, None] * z for w, z in zip(weights, scores, strict=True))
            points[self._correlated] = random_numbers.strictly_inside(ndtr(mixed))
        return points

    def key_mistakes(self) -> Iterator[Mistake]:
        if mistakes := list(self._pair_mistakes()):
            yield from mistakes
            return
        try:
            self._cholesky_factor()
        except np.linalg.LinAlgError:
            cause = "these correlations contradict each other (not positive definite)"
            fix = "Weaken them, or give the pairs that are left out: those count as 0."
            yield ("design", "correlations"), cause, fix

    def _pair_mistakes(self) -> Iterator[Mistake]:
        seen = set()
        for place, (one, other, rho) in enumerate(self.correlations):
            path = ("design", "correlations", place)
            pair = frozenset((one, other))
            for name in (one, other):
                if name not in self.inputs:
                    yield path, *self._not_varied(name)
            if len(pair) == 1 or pair in seen:
                yield path, "a correlation needs two different inputs, given once", None
            if abs(rho) >= 1:
                fix = "To tie one parameter to another, give its formula under 'parameters'."
                yield path, f"a correlation lies between -1 and 1, not at {rho:g}", fix
            seen.add(pair)

    def _cholesky_factor(self) -> Floats:
        """Returns the matrix that gives independent normal scores the rank correlations.

        Two normal variables have the rank correlation ρ if their linear one is 2 sin(πρ/6).
        """
        names = [self.names[column] for column in self._correlated]
        matrix = np.eye(len(names))
        for first, second, rho in self.correlations:
            i, j = names.index(first), names.index(second)
            matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * rho / 6)
        return np.linalg.cholesky(matrix).astype(float)

    @cached_property
    def _correlated(self) -> list[int]:
        """The positions of the inputs that are in any correlation."""
        return sorted({self.names.index(name) for pair in self.correlations for name in pair[:2]})

    @cached_property
    def _reordered(self) -> Floats:
        """The correlated inputs on (input, row), by the method of Iman and Conover (1982).

        Each keeps its own values, and takes their order from correlated normal scores.
        """
        from scipy.special import ndtri

        points = self._independent(np.arange(self.n), self._correlated)
        scores = ndtri(points)
        if self.n > 4 * len(scores):
            # With enough rows, the correlation that the scores have by chance is removed first.
            scores = np.linalg.solve(np.linalg.cholesky(np.cov(scores)), scores)
        ranks = (self._cholesky_factor() @ scores).argsort(axis=1).argsort(axis=1)
        return np.take_along_axis(np.sort(points, axis=1), ranks, axis=1)

    def _independent(self, rows: Integers, columns: range | list[int]) -> Floats:
        """Returns some inputs of the hypercube without correlations, on (input, row)."""
        strata = [random_numbers.shuffled(rows, self.n, self.seed, _STRATUM, j) for j in columns]
        offsets = [random_numbers.uniform(self.seed, _OFFSET, j, rows) for j in columns]
        return random_numbers.strictly_inside(np.add(strata, offsets) / self.n)
