"""Trajectories under way: runs from time 0 that meet every switch and event of their model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import all_of, any_of, filled, first_case
from episweep.dynamics.clock.schedule import Schedule
from episweep.dynamics.solver.events import EventLog, jumped_in_logs
from episweep.dynamics.solver.kernel import default_floor
from episweep.dynamics.solver.options import Accuracy
from episweep.dynamics.solver.stretches import (
    SMALLEST_FLOOR,
    Progress,
    SavedStates,
    cross_stretch,
)
from episweep.dynamics.solver.watch import Watch
from episweep.dynamics.system.points import Points
from episweep.engine.ends import End
from episweep.engine.functions import padded_times
from episweep.engine.scales import LOG_OF_NOTHING, Scale
from episweep.model.symbolic import Event
from episweep.outcomes import Status

#: Below this a state has lost its digits, and only its logarithm can jump.
_UNDERFLOW = 1e-290
#: A relative move that is a little more than rounding.
_JUST_AHEAD = 1e-12


def _no_schedule(size: int) -> Schedule:
    """The schedule of so many points without timed events."""
    nothing = np.empty((0, size))
    return Schedule(first=nothing, every=nothing, last=nothing, passed=nothing)


@dataclass
class Trajectories(Progress):
    """What `solve` returns for trajectories. They can be cut to some points, and resumed."""

    timed_events: Sequence[Event]
    schedule: Schedule
    has_stops: bool
    t_end: Floats

    @classmethod
    def at_time_zero(
        cls, points: Points, watch: Watch, accuracy: Accuracy, times: Floats | None, into: Floats
    ) -> Self:
        """Runs at the initial state, which write their states at any `times` (time,) `into` it."""
        system, layout, size = points.system, points.layout, len(points)
        n_states = len(points.initial)
        n_integrals = watch.n_rows - n_states
        y = points.initial.copy()
        if n_integrals:
            y = np.vstack([y, np.zeros((n_integrals, size))])
        floor, scales = default_floor(y), None
        if accuracy.floor is not None:
            asked = np.broadcast_to(np.maximum(accuracy.floor, SMALLEST_FLOOR), (n_states, size))
            floor[layout.logged] = np.minimum(floor[layout.logged], asked[layout.logged])
            floor[layout.plain] = asked[layout.plain]
        elif not layout.logged:
            # A model that names no infected has all its states held to a relative error.
            scales = (Scale.RELATIVE,) * n_states + (Scale.MIXED,) * n_integrals
        timed_events = [event for event in system.model.events if event.condition is None]
        is_valid = points.is_valid
        if timed_events:
            schedule = Schedule.of(timed_events, points.values, size)
            is_valid &= schedule.is_valid
        else:
            schedule = _no_schedule(size)
        return cls(
            points=points,
            watch=watch,
            accuracy=accuracy,
            scales=scales,
            saved=None if times is None else SavedStates(padded_times(times), into),
            t=np.zeros(size),
            end=np.where(is_valid, End.DONE.value, End.FAILED.value),
            y=y,
            floor=floor,
            low=y.copy(),
            x=np.zeros(y.shape),
            in_logs=np.zeros(size, bool),
            peak=filled((len(watch.extremes), size), -np.inf),
            peak_time=np.zeros((len(watch.extremes), size)),
            place=np.arange(size),
            next_saved=np.zeros(size),
            log=EventLog.empty(watch, size),
            timed_events=timed_events,
            schedule=schedule,
            has_stops=system.clock.is_needed,
            t_end=np.zeros(size),
        )

    def status(self) -> Integers:
        """The Status (point,) of the runs so far."""
        status = filled(len(self), Status.OK.value, np.int8)
        is_sound, is_below_zero = self.is_sound, self.low < 0
        if any_of(is_below_zero) or not all_of(is_sound):
            in_doubt = ~is_sound | is_below_zero.any(axis=0)
            status[in_doubt] = (self if all_of(in_doubt) else self[in_doubt])._diagnosis()
        return status

    def _diagnosis(self) -> Integers:
        """The Status (point,) of runs that have failed, or have been below zero."""
        initial = self.points.initial
        fell_below_zero = (self.low < -self.rounding())[: len(initial)]
        is_negative = ((initial >= 0) & fell_below_zero).any(axis=0)
        is_negative |= self.end == End.EMPTIED.value
        cases = {
            Status.INVALID_INPUT: ~(self.points.is_valid & self.schedule.is_valid),
            Status.NEGATIVE_STATE: is_negative,
            Status.TOO_MANY_EVENTS: self.log.has_too_many,
            Status.TOO_MANY_STEPS: self._is_slow(),
            Status.NOT_FINITE: ~self.is_sound,
        }
        return first_case(cases, Status.OK)

    def _is_slow(self) -> Mask:
        """Whether the steps ran out, other than by creeping up to where a rate is undefined."""
        is_slow = self.end == End.OUT_OF_STEPS.value
        if is_slow.any():
            y = self.y[: len(self.points.initial)]
            ahead = y + _JUST_AHEAD * np.abs(y) * np.sign(self.points.rates(y, self.t))
            is_slow &= ~np.isnan(self.points.rates(ahead, self.t * (1 + _JUST_AHEAD))).any(axis=0)
        return is_slow

    def saved_states(self, status: Integers) -> Floats:
        """The states (row, point, time) at the saved times, given the runs' `status`.

        The runs must have been taken to the last of those times. After a failure a state is NaN.
        """
        if self.saved is None:
            raise ValueError("no times were saved")
        states, n_times = self.saved.states, self.saved.states.shape[-1]
        # The kernel leaves out the end, where a state may yet jump.
        first_at_end = self.saved.times.searchsorted(self.saved.times[n_times - 1])
        states[:, :, first_at_end:] = self.y[:, :, None]
        if not all_of(self.is_sound):
            reached = np.where(self.is_sound, np.inf, np.minimum(self.next_saved, first_at_end))
            states[:, np.arange(n_times) >= reached[:, None]] = np.nan
        # What is below zero in a sound run is so by rounding.
        if any_of(rounded := self.low < 0):
            rounded &= status == Status.OK.value
            rounded[: len(self.points.initial)] &= self.points.initial >= 0
            states[rounded] = np.maximum(states[rounded], 0.0)
        return states

    # The rest is what the event loop needs; see `Runs`.

    @property
    def now(self) -> Floats:
        return self.t

    @property
    def is_sound(self) -> Mask:
        return self.end == End.DONE.value

    def aim_at(self, until: ArrayLike) -> None:
        self.t_end = filled(len(self), until)
        if self.timed_events:
            self._give_up(self.schedule.count_until(self.t_end) > th.MOST_STOPS)

    def unfinished(self) -> Mask:
        return self.is_sound & (self.t < self.t_end)

    def clock_values(self) -> Mapping[str, Floats]:
        return self.points.on_lines(self.t).values

    def next_event_time(self) -> Floats:
        due = self.schedule.next_time
        if self.saved is None:
            return due
        # A saved time that only rounding puts before an event is to show the state after it.
        times = self.saved.times
        saved = times[np.searchsorted(times, due * (1 - th.SAME_TIME / 2))]
        return np.where(saved > self.t, np.minimum(due, saved), due)

    def read_conditions(self, moment: Floats) -> None:
        if self.has_stops:
            self.points = self.points.with_clock(0.0, moment).on_lines(self.t)
        self._fire_turned_conditions()
        self.log.sides = self._truths(self.watch.inequalities).astype(float)

    def cross(self, stop: Floats) -> None:
        # Reading the conditions may have fired an event that ended a run.
        is_sound = self.is_sound
        with self.only(is_sound) as part:
            cross_stretch(part, stop[is_sound])
        self.log.stops += 1
        if any_of(is_short := self.t < stop):
            self.log.signals += is_short
            self._give_up(self.log.signals > th.MOST_STOPS)

    def jump(self, event: Event, due: Mask) -> None:
        points, before = self.points, self.y.copy()
        rows = [points.system.model.states.index(name) for name in event.assignments]
        for row, new in zip(rows, event.assignments.values(), strict=True):
            self.y[row] = np.where(due, points.compute(new, before, self.t), before[row])
        if (due & self.in_logs).any():
            deep = jumped_in_logs(points, event, self.x, self.t)
            has_underflowed = (np.abs(self.y) < _UNDERFLOW) & ~np.isnan(deep)
            x = np.where(has_underflowed, deep, points.layout.to_logs(self.y))
            self.x[rows] = np.where(due, x[rows], self.x[rows])
        self.low = np.minimum(self.low, self.y)
        self.end = np.where(due & ~np.isfinite(self.y[rows]).all(axis=0), End.FAILED, self.end)

    def fire_triggered(self) -> None:
        if self.watch.conditions or self.watch.inequalities:
            self.read_conditions(self.t)

    def _fire_turned_conditions(self) -> None:
        """Fires the events whose conditions have turned true, until their jumps turn no more."""
        log, events = self.log, self.points.system.model.triggered_events
        while self.watch.conditions:
            holds, firsts_hold = np.split(self._truths(self.watch.conditions), [len(events)])
            self._note_first_times(firsts_hold)
            turned = holds & ~log.held & self.is_sound
            log.held = holds
            if not turned.any():
                return
            for event, due in zip(events, turned, strict=True):
                if due.any():
                    self.jump(event, due)
            log.note_fired(turned, self.t)
            self._give_up(log.is_chattering)

    def _truths(self, conditions: Sequence[sympy.Basic]) -> Mask:
        """Whether each of the conditions holds now, on (condition, point)."""
        if not conditions:
            return np.zeros((0, len(self)), bool)
        # An infection that has underflowed is still there.
        has_underflowed = self.in_logs & (self.y == 0) & (self.x < 0) & (self.x > LOG_OF_NOTHING)
        y = np.where(has_underflowed, _UNDERFLOW, self.y)
        return np.array([self.points.compute(each, y, self.t) for each in conditions], bool)

    def _note_first_times(self, holds: Mask) -> None:
        for times, first, now in zip(self.log.first_times, self.watch.firsts, holds, strict=True):
            is_first = now & np.isinf(times) & (self.t >= self.points.compute(first.start))
            times[is_first] = self.t[is_first]

    def _give_up(self, which: Mask) -> None:
        """Ends these runs (point,) as having too many events."""
        if any_of(which):
            self.log.has_too_many |= which & self.is_sound
            self.end = np.where(which & self.is_sound, End.FAILED, self.end)
