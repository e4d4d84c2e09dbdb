"""Finds times among the knots that cut a series into straight pieces, once or in every period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Knots:
    """The times at which pieces begin: piece k of cycle n at `starts[k] + n*period`.

    The kernel rounds that sum just as it is rounded here, so both put a time on the same side of a
    knot.
    """

    #: On (piece,), rising. The first is 0 if they repeat, and else -inf.
    starts: Floats
    #: 0 if they do not repeat.
    period: float = 0.0

    @cached_property
    def ends(self) -> Floats:
        """On (piece,): where the next piece begins, or inf for the last."""
        return np.append(self.starts[1:], np.inf)

    def locate(self, t: Floats) -> tuple[Integers, Floats]:
        """Return the piece and the cycle that hold just after times of any shape."""
        if not self.period:
            return np.searchsorted(self.starts, t, side="right") - 1, np.zeros(np.shape(t))
        t = np.where(np.isfinite(t), t, 0.0)
        cycle = np.floor(t / self.period)
        # The quotient may round to the other side of a cycle's start than the product does.
        cycle = np.where(cycle * self.period > t, cycle - 1, cycle)
        cycle = np.where((cycle + 1) * self.period <= t, cycle + 1, cycle)
        shift = cycle * self.period
        piece = np.maximum(np.searchsorted(self.starts, t - shift, side="right") - 1, 0)
        # The difference may round to the other side of a knot than the sum does.
        while (is_late := (self.starts[piece] + shift > t) & (piece > 0)).any():
            piece = np.where(is_late, piece - 1, piece)
        while (is_early := self.ends[piece] + shift <= t).any():
            piece = np.where(is_early, piece + 1, piece)
        return piece, cycle

    def ahead(self, t: Floats, count: int) -> Floats:
        """Return the next `count` knots after the times `t` (point,), on (knot, point).

        Past the last knot they are inf.
        """
        piece, cycle = self.locate(t)
        numbers = piece + np.arange(count)[:, None]
        if not self.period:
            return self.ends[np.minimum(numbers, len(self.ends) - 1)]
        laps, pieces = np.divmod(numbers + 1, len(self.starts))
        return self.starts[pieces] + (cycle + laps) * self.period

    def count_in(self, span: Floats | float) -> Floats:
        """Return an upper bound on the number of knots in any stretch of that length."""
        cycles = np.ceil(span / self.period) if self.period else np.ones(np.shape(span))
        return cycles * len(self.starts)

    def between(self, start: float, end: float) -> Floats:
        """Return the knots (knot,) that lie strictly between two times."""
        knots = self.ahead(np.array([start]), int(self.count_in(end - start)) + 1)[:, 0]
        return knots[knots < end]
