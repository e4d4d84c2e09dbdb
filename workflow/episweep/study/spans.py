"""Cuts the rows of a design into shards."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

#: Runs of a small model in a default shard: enough to repay a job's start, and little to lose.
FEWEST_RUNS = 2**13
MOST_RUNS = 2**18
#: SLURM's default limit on a job array is 1,001, and many queues set a like limit for each user.
MOST_DEFAULT_SHARDS = 900
MOST_SHARDS = 20_000


@dataclass(frozen=True)
class Span:
    """The rows from `start` up to `stop`, dealt to shards like cards.

    Each round deals the next `shards` rows, so that every shard gets its share of the costly
    regions. A design that grows gains a new span, and keeps the shards it has.
    """

    start: int
    stop: int
    shards: int

    def __str__(self) -> str:
        return f"{self.start}-{self.stop}-in-{self.shards}"

    @classmethod
    def parse(cls, name: str) -> "Span":
        """The inverse of `str`."""
        start, stop, _, shards = name.split("-")
        return cls(int(start), int(stop), int(shards))

    @property
    def rounds(self) -> int:
        """The most rows that a shard is dealt."""
        return _divide_up(self.stop - self.start, self.shards)

    def rows(self, shard: int, first: int, last: int) -> "NDArray[np.int64]":
        """The rows that `shard` is dealt in the rounds from `first` up to `last`."""
        import numpy as np

        rounds = np.arange(first, min(last, self.rounds), dtype=np.uint64)
        # A fixed order of dealing could give a shard the same column of a grid in every round.
        # So each round starts at another seat, by Fibonacci hashing of its number.
        turn = (rounds * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)
        turn = (turn * np.uint64(self.shards)) >> np.uint64(32)
        seat = (turn.astype(np.int64) + shard) % self.shards
        rows = self.start + rounds.astype(np.int64) * self.shards + seat
        return rows[rows < self.stop]

    def length(self, shard: int) -> int:
        """How many rows `shard` has: the last round may not reach it."""
        return self.rounds - 1 + len(self.rows(shard, self.rounds - 1, self.rounds))


def shard_count(rows: int, variants: int, shard_size: int | None, weight: float, slots: int) -> int:
    """Into how many shards to cut `rows`, when `slots` jobs can run at once."""
    if shard_size:
        return _divide_up(rows, max(1, shard_size // variants))
    work = int(rows * variants * weight)
    needed = _divide_up(work, MOST_RUNS)
    # Whole waves of equal jobs leave no core idle at the end.
    in_waves = _divide_up(needed, slots) * slots
    return max(1, min(in_waves, work // FEWEST_RUNS, MOST_DEFAULT_SHARDS, rows))


def _divide_up(total: int, part: int) -> int:
    return -(-total // part)
