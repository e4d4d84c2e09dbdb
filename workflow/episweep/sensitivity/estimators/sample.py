"""Chooses the rows on which PRCC, PAWN and the rules work, and ranks their inputs.

These methods take any sample. What depends on the inputs alone is computed once here, and shared by
all responses.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.sensitivity.estimators.intervals import BATCHES, batches, ranks
from episweep.study.designs.base import Design

#: Rows, and rows times inputs, beyond which these methods gain little and cost memory.
MAX_ROWS = 2**18
MAX_VALUES = 2**23

#: An input's range is cut into this many equally full slices, or fewer if they would be too small.
SLICES = 10
ROWS_PER_SLICE = 10


@dataclass(frozen=True)
class Sample:
    """Some rows of a design, with their inputs."""

    rows: Integers
    #: On (input, row).
    inputs: Floats
    #: On (row,), ascending. Rows of different replicates do not depend on each other.
    replicate: Integers

    def where(self, keep: Mask) -> "Sample":
        """Returns the sample of the rows that `keep` (row,) marks."""
        if keep.all():
            return self
        return Sample(self.rows[keep], self.inputs[:, keep], self.replicate[keep])

    def leading(self, fraction: float) -> Mask:
        """Marks the rows (row,) that belong to the first `fraction` of the replicates."""
        return self.replicate < fraction * (self.replicate[-1] + 1)

    @cached_property
    def batch(self) -> Integers:
        """Each row's batch: 0, 1, ... without gaps, never splitting a replicate."""
        renumbered = np.cumsum(np.diff(self.replicate, prepend=self.replicate[0]) > 0)
        replicates = renumbered[-1] + 1
        return renumbered * min(BATCHES, replicates) // replicates

    @cached_property
    def ranks(self) -> Floats:
        """The ranks of the inputs, on (input, row), scaled into (0, 1)."""
        return np.array([ranks(column) for column in self.inputs])

    @cached_property
    def inverse_gram(self) -> tuple[Floats, Floats]:
        """The pseudo-inverse (input, input) of the centred ranks' Gram matrix, and a test of it.

        The test (input,) is the diagonal of their product. It is 1 for an input whose slope can be
        identified, and less if its ranks follow from the others'. Its sum is the matrix's rank.
        """
        centred = self.ranks - 0.5
        gram = centred @ centred.T
        inverse = np.linalg.pinv(gram, rcond=1e-10, hermitian=True).astype(float)
        return inverse, np.einsum("ij,ji->i", inverse, gram)

    @property
    def jackknife_rows(self) -> int:
        """How many leading rows are ranked again for each batch."""
        return min(len(self.rows), max(2048, 4 * len(self.inputs)))

    @cached_property
    def without_batches(self) -> list[tuple[Integers, "Sample"]]:
        """The jackknife's samples, each with the positions of its rows in this one.

        Each is the leading rows without one batch of them.
        """
        samples = []
        for batch in batches(self.jackknife_rows):
            kept = np.delete(np.arange(self.jackknife_rows), batch)
            samples.append(
                (kept, Sample(self.rows[kept], self.inputs[:, kept], self.replicate[kept]))
            )
        return samples

    @cached_property
    def slices(self) -> Integers:
        """The slice of each input's range in which each row lies, on (input, row)."""
        count = np.clip(len(self.rows) // ROWS_PER_SLICE, 2, SLICES)
        return (self.ranks * count).astype(np.int8)


def draw_sample(design: Design, limit: int = MAX_ROWS) -> Sample:
    """Picks about `limit` rows at most, which stand for the whole design."""
    rows, replicate = design.representative(min(limit, MAX_VALUES // len(design.names)))
    return Sample(rows, np.array(list(design.points(rows).values())), replicate)
