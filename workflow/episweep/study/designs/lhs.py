"""A Latin hypercube (McKay, Beckman and Conover 1979), with rank correlations if asked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from episweep.study.designs import random_numbers
from episweep.study.designs.base import RandomDesign, Rows
from episweep.study.designs.distributions import Floats

#: Up to this many values, correlated columns are made whole and reordered, which keeps one point
#: in each stratum. Past it each row goes through a Gaussian copula alone.
REORDER_LIMIT = 2**20

_STRATUM, _OFFSET = range(2)


@dataclass(frozen=True)
class Lhs(RandomDesign):
    method = "lhs"

    #: Each as [name, name, rank correlation].
    correlations: list[list[Any]]

    @property
    def size(self) -> int:
        return self.n

    def unit_points(self, rows: Rows) -> Floats:
        points = self._independent(rows, range(len(self.inputs)))
        if not self.correlations:
            return points
        from scipy.special import ndtr, ndtri

        if self.n * len(self._tied) <= REORDER_LIMIT:
            points[self._tied] = self._reordered[:, rows]
        else:
            scores = ndtri(points[self._tied])
            # Summed term by term: a matrix product rounds differently for different shard sizes.
            mixed = sum(w[:, None] * z for w, z in zip(self.mixing().T, scores, strict=True))
            points[self._tied] = _inside(ndtr(mixed))
        return points

    def mixing(self) -> Floats:
        """Gives independent normal scores the rank correlations; LinAlgError if none can."""
        tied = [self.names[column] for column in self._tied]
        matrix = np.eye(len(tied))
        for first, second, rho in self.correlations:
            i, j = tied.index(first), tied.index(second)
            matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * rho / 6)
        return np.linalg.cholesky(matrix).astype(float)

    @cached_property
    def _tied(self) -> list[int]:
        return sorted({self.names.index(name) for pair in self.correlations for name in pair[:2]})

    @cached_property
    def _reordered(self) -> Floats:
        """The correlated columns, by the method of Iman and Conover (1982)."""
        from scipy.special import ndtri

        points = self._independent(np.arange(self.n), self._tied)
        scores = ndtri(points)
        if self.n > 4 * len(scores):
            scores = np.linalg.solve(np.linalg.cholesky(np.cov(scores)), scores)
        ranks = (self.mixing() @ scores).argsort(axis=1).argsort(axis=1)
        return np.take_along_axis(np.sort(points, axis=1), ranks, axis=1)

    def _independent(self, rows: Rows, columns: range | list[int]) -> Floats:
        strata = [random_numbers.shuffled(rows, self.n, self.seed, _STRATUM, j) for j in columns]
        offsets = [random_numbers.uniform(self.seed, _OFFSET, j, rows) for j in columns]
        return _inside(np.add(strata, offsets) / self.n)


def _inside(u: Floats) -> Floats:
    return np.clip(u, 2.0**-53, 1 - 2.0**-53)
