"""The rows on which methods for any sample work, and their inputs as ranks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.sensitivity.estimators.intervals import BATCHES, batches, ranks
from episweep.study.designs.base import Design

#: Rows, and rows times inputs, beyond which these methods gain little and cost memory.
MAX_ROWS = 2**18
MAX_VALUES = 2**23

SLICES = 10
ROWS_PER_SLICE = 10


@dataclass(frozen=True)
class Sample:
    """Some rows of a design, with their inputs."""

    rows: Integers
    #: On (input, row).
    inputs: Floats
    #: Of each row; ascending. Rows of different replicates do not depend on each other.
    replicate: Integers

    def where(self, keep: Mask) -> "Sample":
        """The rows that `keep` (row,) marks."""
        if keep.all():
            return self
        return Sample(self.rows[keep], self.inputs[:, keep], self.replicate[keep])

    def leading(self, fraction: float) -> Mask:
        """Which rows belong to the first replicates."""
        return self.replicate < fraction * (self.replicate[-1] + 1)

    @cached_property
    def batch(self) -> Integers:
        """Each row's batch: 0, 1, ... without gaps, never splitting a replicate."""
        place = np.cumsum(np.diff(self.replicate, prepend=self.replicate[0]) > 0)
        return place * min(BATCHES, place[-1] + 1) // (place[-1] + 1)

    @cached_property
    def ranks(self) -> Floats:
        """On (input, row), scaled into (0, 1)."""
        return np.array([ranks(column) for column in self.inputs])

    @cached_property
    def inverse_gram(self) -> tuple[Floats, Floats]:
        """Of the centred ranks; and for each input, 1 if the others' ranks do not determine its."""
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
        """The leading rows less each batch of them in turn: as places, and as a sample."""
        places = np.arange(self.jackknife_rows)
        kept = (np.delete(places, batch) for batch in batches(len(places)))
        return [(k, Sample(self.rows[k], self.inputs[:, k], self.replicate[k])) for k in kept]

    @cached_property
    def slices(self) -> Integers:
        """On (input, row): which of at most SLICES equally full parts of its range it lies in."""
        count = np.clip(len(self.rows) // ROWS_PER_SLICE, 2, SLICES)
        return (self.ranks * count).astype(np.int8)


def draw_sample(design: Design, limit: int = MAX_ROWS) -> Sample:
    """At most `limit` rows that stand for the design."""
    rows, replicate = design.representative(min(limit, MAX_VALUES // len(design.names)))
    return Sample(rows, np.array(list(design.points(rows).values())), replicate)
