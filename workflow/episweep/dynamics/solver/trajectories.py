"""Trajectories under way: runs from time 0 that meet every switch and event of their model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import all_of, any_of, filled, first_case
from episweep.dynamics.clock.schedule import Schedule
from episweep.dynamics.solver.discrete import HAS_TOO_MANY, STOPS, T_STOP, first_time
from episweep.dynamics.solver.kernel import default_floor
from episweep.dynamics.solver.options import Accuracy
from episweep.dynamics.solver.stretches import (
    SMALLEST_FLOOR,
    Progress,
    SavedStates,
    cross_stretches,
)
from episweep.dynamics.solver.transitions import trajectory_transition
from episweep.dynamics.solver.watch import Watch
from episweep.dynamics.system.points import Points
from episweep.engine.ends import End
from episweep.engine.odes.ode import padded_times
from episweep.engine.scales import Scale
from episweep.outcomes import Status

#: A relative move that is a little more than rounding.
_JUST_AHEAD = 1e-12


@dataclass
class Trajectories(Progress):
    """What `solve` returns for trajectories. They can be cut to some points, and resumed."""

    #: That of the timed events at time 0, if there are any.
    schedule: Schedule | None
    needs_search: bool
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
        transition = trajectory_transition(watch, False)
        discrete, timetable = transition.at_time_zero(size), transition.timetable
        is_valid, schedule = points.is_valid, None
        if timetable.events:
            schedule = Schedule.of(timetable.events, points.values, size)
            is_valid &= schedule.is_valid
            discrete.put_each(timetable.due, schedule.times)
            discrete.put_each(timetable.passed, schedule.passed)
        if system.clock.is_needed:
            points = points.with_clock(0.0, 0.0)
        elif transition.is_needed:
            points = replace(points, parameters=points.parameters.copy())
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
            discrete=discrete,
            sides=np.zeros((len(watch.sides), size)),
            schedule=schedule,
            needs_search=system.clock.needs_search,
            t_end=np.zeros(size),
        )

    @property
    def is_sound(self) -> Mask:
        """Where (point,) nothing has failed, so that the run can go on."""
        return self.end == End.DONE.value

    @property
    def stops(self) -> Floats:
        """A view (point,) of how often each run has stopped."""
        return self.discrete.of(STOPS)

    def first_time(self, k: int) -> Floats:
        """When (point,) the condition of the watch's `firsts[k]` first held, or inf."""
        return self.discrete.of(first_time(k))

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
        is_valid = self.points.is_valid
        if self.schedule is not None:
            is_valid &= self.schedule.is_valid
        cases = {
            Status.INVALID_INPUT: ~is_valid,
            Status.NEGATIVE_STATE: is_negative,
            Status.TOO_MANY_EVENTS: self.discrete.of(HAS_TOO_MANY) > 0,
            Status.TOO_MANY_STEPS: self._is_slow(),
            Status.NOT_FINITE: ~self.is_sound,
        }
        return first_case(cases, Status.OK)

    def _is_slow(self) -> Mask:
        """Whether the steps ran out, other than by creeping up to where a rate is not finite."""
        is_slow = self.end == End.OUT_OF_STEPS.value
        if is_slow.any():
            y = self.y[: len(self.points.initial)]
            ahead = y + _JUST_AHEAD * np.abs(y) * np.sign(self.points.rates(y, self.t))
            is_slow &= np.isfinite(self.points.rates(ahead, self.t * (1 + _JUST_AHEAD))).all(axis=0)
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

    def aim_at(self, until: ArrayLike) -> None:
        self.t_end = filled(len(self), until)
        if self.schedule is not None:
            timetable = trajectory_transition(self.watch, False).timetable
            to_come = replace(self.schedule, passed=self.discrete.of_each(timetable.passed))
            has_too_many = self.is_sound & (to_come.count_until(self.t_end) > th.MOST_STOPS)
            self.discrete.of(HAS_TOO_MANY)[has_too_many] = 1.0
            self.end = np.where(has_too_many, End.FAILED.value, self.end)

    def unfinished(self) -> Mask:
        # Events may be due at time 0, even if that is the end.
        has_to_arrive = self.discrete.of(T_STOP) < 0
        return self.is_sound & ((self.t < self.t_end) | has_to_arrive)

    def clock_values(self) -> Mapping[str, Floats]:
        return self.points.on_lines(self.t).values

    def advance(self, stop: Floats) -> None:
        cross_stretches(self, stop)
