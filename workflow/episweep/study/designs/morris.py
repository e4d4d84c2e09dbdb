"""Morris's (1991) trajectories: from a random corner of a lattice, each factor moves once."""

from typing import Literal

import numpy as np
from pydantic import Field

from episweep.arrays import Floats, Integers
from episweep.study.designs import random_numbers
from episweep.study.designs.base import GroupedDesign

#: An input without finite ends is screened between this quantile and its complement.
TAIL = 0.025

_START, _ORDER = range(2)


class Morris(GroupedDesign):
    """One-at-a-time trajectories, for screening many inputs."""

    title = "Morris design"
    indices = ("mu_star",)
    least_replicates = 10
    has_independent_rows = gives_probabilities = False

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
        """On (factor, trajectory): the factor moves between this row and the next."""
        factors = np.arange(len(self.factors))[:, None]
        return random_numbers.words(self.seed, _ORDER, factors, trajectories).argsort(0).argsort(0)

    def rises(self, trajectories: Integers) -> Integers:
        """On (input, trajectory): 1 if the input moves up, -1 if down."""
        return np.where(self._starts(trajectories) < self.levels // 2, 1, -1)

    def unit_points(self, rows: Integers) -> Floats:
        trajectories, place = np.divmod(rows, self.runs_per_replicate)
        distinct, back = np.unique(trajectories, return_inverse=True)
        moved = place > self.turns(distinct)[self.factor_of_input][:, back]
        levels = (self._starts(distinct)[:, back] + moved * (self.levels // 2)) % self.levels
        tails = np.array([[0 if law.bounded else TAIL] for law in self.distributions])
        return tails + (1 - 2 * tails) * levels / (self.levels - 1)

    def _starts(self, trajectories: Integers) -> Integers:
        inputs = np.arange(len(self.inputs))[:, None]
        words = random_numbers.words(self.seed, _START, inputs, trajectories)
        return (words % self.levels).astype(int)
