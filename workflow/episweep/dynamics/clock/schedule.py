"""When the events that keep a timetable are due."""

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
    #: How many of them have passed. Counting, where adding would drift, fires each exactly once.
    passed: Floats

    @classmethod
    def of(cls, events: Sequence[Event], values: Mapping[str, Floats], size: int) -> Self:
        """The events from time 0 on, that time included."""
        first, every, last = np.empty((3, len(events), size))
        for row, event in enumerate(events):
            first[row] = compute(event.time, values)
            if event.every is None:
                every[row], last[row] = 1 + np.abs(first[row]), first[row]
            else:
                every[row] = compute(event.every, values)
                last[row] = np.inf if event.until is None else compute(event.until, values)
        return cls(first, every, last, np.maximum(np.ceil(-first / every - th.SAME_TIME), 0.0))

    def after(self, t: Floats) -> Self:
        """Those later than `t` (point,), if they had always repeated."""
        return replace(self, passed=np.floor((_with_rounding(t) - self.first) / self.every) + 1)

    @property
    def is_valid(self) -> Mask:
        """On (point,): every time is a number, and every spacing positive."""
        return np.all((self.every > 0) & np.isfinite(self.first) & ~np.isnan(self.last), axis=0)

    @property
    def times(self) -> Floats:
        """On (event, point): when each is next due, or inf."""
        times = self.first + self.passed * self.every
        return np.where(times <= _with_rounding(self.last), times, np.inf)

    @property
    def next_time(self) -> Floats:
        """On (point,): when any is."""
        return self.times.min(axis=0, initial=np.inf)

    def count_until(self, t: Floats) -> Floats:
        """On (point,): about how many are still to come by `t`."""
        to_come = np.maximum((np.minimum(t, self.last) - self.times) / self.every, 0.0)
        return to_come.sum(axis=0)

    def take_due(self, t: Floats, among: Mask) -> Mask:
        """On (event, point): those that are due by `t`, which from now on have passed."""
        due = (self.times <= _with_rounding(t)) & among
        self.passed = self.passed + due
        return due


def _with_rounding(t: Floats) -> Floats:
    return t + th.SAME_TIME * np.abs(t)
