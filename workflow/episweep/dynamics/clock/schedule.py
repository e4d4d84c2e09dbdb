"""Keeps count of the events that happen at set times, so that each fires exactly once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np
import sympy

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.clock.stops import NEXT_STOP, NOW
from episweep.engine.emitting.statements import If, Set, Statement, at_most, less, lowered
from episweep.model.numeric import compute
from episweep.model.symbolic import Event, symbol

Time = TypeVar("Time", Floats, sympy.Expr)
_BY_NOW, _FIRST, _EVERY, _LAST = map(symbol, ["<by now>", "<first>", "<every>", "<last>"])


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

    def count_until(self, t: Floats) -> Floats:
        """Estimates how many events (point,) are still to come by `t`, to within one of each."""
        to_come = np.maximum((np.minimum(t, self.last) - self.times) / self.every, 0.0)
        return to_come.sum(axis=0)


class Timetable:
    """Statements that move a `Schedule` on, whose `times` and `passed` are in symbols."""

    def __init__(self, events: Sequence[Event]) -> None:
        self.events = events
        self.due = [symbol(f"<due {k}>") for k in range(len(events))]
        self.passed = [symbol(f"<passed {k}>") for k in range(len(events))]

    def lowering(self) -> list[Statement]:
        """Lowers NEXT_STOP to the time at which any event is next due."""
        return [lowered(NEXT_STOP, due) for due in self.due]

    def firing(self, actions: Sequence[Sequence[Statement]]) -> list[Statement]:
        """Carries out the action of each event that is due by NOW, and counts it as passed."""
        statements: list[Statement] = [Set({_BY_NOW: _with_rounding(NOW)})]
        for k, action in enumerate(actions):
            statements.append(If([at_most(self.due[k], _BY_NOW)], [*self._passing(k), *action]))
        return statements

    def _passing(self, k: int) -> list[Statement]:
        event, due, passed = self.events[k], self.due[k], self.passed[k]
        if event.every is None:
            return [Set({passed: passed + 1, due: sympy.oo})]
        statements: list[Statement] = [
            Set({passed: passed + 1, _FIRST: event.time, _EVERY: event.every}),
            Set({due: _FIRST + passed * _EVERY}),
        ]
        if event.until is not None:
            statements.append(Set({_LAST: event.until}))
            statements.append(Set({due: sympy.oo}, when=[less(_with_rounding(_LAST), due)]))
        return statements


def _with_rounding(t: Time) -> Time:
    """Returns the latest time that counts as `t`, so that three times 0.1 is not after 0.3."""
    return t + th.SAME_TIME * abs(t)
