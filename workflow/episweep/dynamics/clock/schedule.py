"""Keeps count of the events that happen at set times, so that each fires exactly once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.model.numeric import compute
from episweep.model.symbolic import Event


@dataclass
class Schedule(Batch):
    """Events at `first`, and then `every` so often until `last`. All are on (event, point)."""

    first: Floats
    every: Floats
    last: Floats
    #: How many of them have passed. Adding up the spacings instead would let rounding build up.
    passed: Floats

    @classmethod
    def of(cls, events: Sequence[Event], values: Mapping[str, Floats], size: int) -> Self:
        """Returns the schedule of some events from time 0 on, that time included."""
        first, every, last = np.empty((3, len(events), size))
        for row, event in enumerate(events):
            first[row] = compute(event.time, values)
            if event.every is None:
                # Any spacing would do that puts a second time clearly after the last.
                every[row] = 1 + np.abs(first[row])
                last[row] = first[row]
            else:
                every[row] = compute(event.every, values)
                last[row] = np.inf if event.until is None else compute(event.until, values)
        before_zero = np.maximum(np.ceil(-first / every - th.SAME_TIME), 0.0)
        return cls(first=first, every=every, last=last, passed=before_zero)

    def after(self, t: Floats) -> Self:
        """Returns the schedule from just after `t` (point,), as if the events had always repeated.

        So an event may then be due before its `first` time.
        """
        return replace(self, passed=np.floor((_with_rounding(t) - self.first) / self.every) + 1)

    @property
    def is_valid(self) -> Mask:
        """Whether (point,) every time is a number, and every spacing is positive."""
        return np.all((self.every > 0) & np.isfinite(self.first) & ~np.isnan(self.last), axis=0)

    @property
    def times(self) -> Floats:
        """The time (event, point) at which each event is next due, or inf."""
        times = self.first + self.passed * self.every
        return np.where(times <= _with_rounding(self.last), times, np.inf)

    @property
    def next_time(self) -> Floats:
        """The time (point,) at which any event is next due, or inf."""
        return self.times.min(axis=0, initial=np.inf)

    def count_until(self, t: Floats) -> Floats:
        """Estimates how many events (point,) are still to come by `t`, to within one of each."""
        to_come = np.maximum((np.minimum(t, self.last) - self.times) / self.every, 0.0)
        return to_come.sum(axis=0)

    def take_due(self, t: Floats, among: Mask) -> Mask:
        """Returns which events (event, point) are due by `t`, and counts them as passed.

        Only the points `among` (point,) are looked at.
        """
        due = (self.times <= _with_rounding(t)) & among
        self.passed = self.passed + due
        return due


def _with_rounding(t: Floats) -> Floats:
    """Returns the latest time that counts as `t`, so that three times 0.1 is not after 0.3."""
    return t + th.SAME_TIME * np.abs(t)
