"""Lays out Morris's (1991) trajectories, on each of which every factor moves once.

Each input takes one of `levels` evenly spaced quantiles. A trajectory starts at a random point of
that lattice. The factors then move in a random order, each input by half the levels: up if it
starts in the lower half, and else down.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from episweep.arrays import Floats, Integers
from episweep.study.designs import random_numbers
from episweep.study.designs.base import GroupedDesign

#: An input without finite ends is screened between this quantile and its complement.
TAIL = 0.025

#: Counters that keep the random numbers for each purpose apart.
_START, _ORDER = range(2)


class Morris(GroupedDesign):
    """One-at-a-time trajectories, for screening many inputs."""

    title = "Morris design"
    indices = ("mu_star",)
    least_replicates = 10
    has_independent_rows = False
    gives_probabilities = False

    method: Literal["morris"]
    n: int = Field(64, ge=2, description="Trajectories.")
    levels: int = Field(4, ge=2, le=1000, multiple_of=2, description="Values of each input.")

    @property
    def runs_per_replicate(self) -> int:
        return len(self.factors) + 1

    @property
    def step(self) -> float:
        """The length of each move, as a share of the input's range."""
        return self.levels / (2 * (self.levels - 1))

    def turns(self, trajectories: Integers) -> Integers:
        """Returns the row after which each factor moves, on (factor, trajectory)."""
        factors = np.arange(len(self.factors))[:, None]
        keys = random_numbers.words(self.seed, _ORDER, factors, trajectories)
        # The ranks of random numbers are a random permutation.
        return keys.argsort(axis=0).argsort(axis=0)

    def rises(self, trajectories: Integers) -> Integers:
        """Returns 1 where an input moves up and -1 where down, on (input, trajectory)."""
        return np.where(self._starts(trajectories) < self.levels // 2, 1, -1)

    def unit_points(self, rows: Integers) -> Floats:
        trajectory, place = np.divmod(rows, self.runs_per_replicate)
        distinct, of_row = np.unique(trajectory, return_inverse=True)
        has_moved = place > self.turns(distinct)[self.factor_of_input][:, of_row]
        start = self._starts(distinct)[:, of_row]
        level = np.where(has_moved, (start + self.levels // 2) % self.levels, start)
        tails = np.array([[0 if each.bounded else TAIL] for each in self.distributions])
        return tails + (1 - 2 * tails) * level / (self.levels - 1)

    def _starts(self, trajectories: Integers) -> Integers:
        """Returns the level at which each input starts, on (input, trajectory)."""
        inputs = np.arange(len(self.inputs))[:, None]
        words = random_numbers.words(self.seed, _START, inputs, trajectories)
        return (words % self.levels).astype(int)
