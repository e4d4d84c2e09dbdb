"""Orbits under way: runs in log coordinates, under rates that are constant or periodic.

They keep one workspace from stop to stop, so the integrator goes on with the step and the method
that it had. Its time counts from the start, and the clock's from the points' ORIGIN.
"""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Mask
from episweep.dynamics.clock.schedule import Schedule
from episweep.dynamics.clock.stops import RECURRING_MOMENT
from episweep.dynamics.solver.events import jumped_in_logs
from episweep.dynamics.solver.kernel import default_floor, integrate
from episweep.dynamics.solver.options import Accuracy, EndAt
from episweep.dynamics.solver.seeding import seed_empty_states
from episweep.dynamics.system.points import Points
from episweep.engine.ends import End
from episweep.engine.functions import Ode, OdeRuns
from episweep.engine.scales import LOG_OF_NOTHING
from episweep.model.symbolic import Event

#: The steps that each stop adds to a run's budget, since it cuts one short.
_STEPS_FOR_A_STOP = 2


class OrbitSolution:
    """What `solve` returns for orbits. States are in log coordinates, on (state, point)."""

    schedule: Schedule
    t_end: Floats

    def __init__(
        self,
        points: Points,
        ode: Ode,
        x: Floats,
        parameters: Floats,
        accuracy: Accuracy,
        end_at: EndAt | None,
    ) -> None:
        self.points, self._n = points, len(x)
        system, floor = points.system, accuracy.floor
        if n_integrals := len(ode.scales) - len(x):
            x = np.vstack([x, np.zeros((n_integrals, len(points)))])
        self._work = work = ode.runs(
            x, parameters, tracked=end_at is not None, watching_minima=True
        )
        work.rtol, work.steps_left = accuracy.rtol, accuracy.steps
        work.floor = default_floor(system.layout.from_logs(x)) if floor is None else floor
        if end_at is not None:
            _set_ends(work, end_at)

        # Only what repeats with the forcing period goes on happening.
        self._is_periodic = system.model.is_periodic
        self.timed_events: Sequence[Event] = system.model.pulses
        self.has_stops = bool(self.timed_events) or (
            self._is_periodic and system.clock.stops_in_a_period
        )
        if self.has_stops:
            self.now = self.points.origin
            self.schedule = Schedule.of(self.timed_events, self._values, len(points))
            self.schedule = self.schedule.after(self.points.origin)
            self._going = np.zeros(len(points), bool)

    @property
    def x(self) -> Floats:
        """The state at the end."""
        return self._work.y[: self._n]

    @property
    def time(self) -> Floats:
        """How long each run took, on (point,)."""
        return self._work.t

    @property
    def end(self) -> Floats:
        """Why each run ended, as an `End` on (point,). It is DONE if it has reached its time."""
        return self._work.end

    @property
    def low(self) -> Floats:
        """The least value of each state at the ends of the steps."""
        return self._work.low[: self._n]

    @property
    def high(self) -> Floats:
        """The greatest. Only runs with an `EndAt` keep it."""
        if not self._work.n_tracked:
            raise AttributeError("only runs with an EndAt keep their highest values")
        return self._work.high[: self._n]

    @property
    def integrals(self) -> Floats:
        """The saved integrals, on (integral, point)."""
        return self._work.y[self._n :]

    @property
    def peaks(self) -> Floats:
        """The maxima of the saved extremes, found between the steps too, on (extreme, point)."""
        return self._work.peak

    @property
    def troughs(self) -> Floats:
        """Their minima."""
        return self._work.trough

    # The rest is what the event loop needs; see `Runs`.

    @cached_property
    def _values(self) -> Mapping[str, Floats]:
        return self.points.values

    @property
    def is_sound(self) -> Mask:
        return self._going & (self.end == End.DONE.value)

    def aim_at(self, until: ArrayLike) -> None:
        work, system = self._work, self.points.system
        work.t_end = until
        work.end[np.isnan(work.t_end)] = End.FAILED.value
        self.t_end = self.points.origin + work.t_end if self.has_stops else work.t_end
        lines = system.clock.lines
        if self._is_periodic and lines.repeating_tables:
            # Series that end stay as the points hold them.
            work.follow(lines.repeating_tables, system.parameters.first_line)
            work.origin = self.points.origin
            work.steps_left += sum(knots.count_in(work.t_end) for knots in lines.repeating_knots)

    def unfinished(self) -> Mask:
        waits = self.end == End.RUNNING.value
        return waits | (self.is_sound & (self.now < self.t_end)) if self.has_stops else waits

    def only(self, which: Mask) -> AbstractContextManager[Self]:
        # The kernel passes over the others, so nothing need be copied.
        self._going = which
        return nullcontext(self)

    def clock_values(self) -> Mapping[str, Floats]:
        return self._values

    def next_event_time(self) -> Floats:
        return self.schedule.next_time

    def read_conditions(self, moment: Floats) -> None:
        system = self.points.system
        readings = {RECURRING_MOMENT.name: moment, **system.clock.lines.readings(moment)}
        system.parameters.put(self._work.parameters, readings)

    def cross(self, stop: Floats) -> None:
        work = self._work
        if self.has_stops:
            work.t_end = np.where(self._going, stop - self.points.origin, work.t_end)
            work.end[self._going] = End.RUNNING.value
            work.steps_left += _STEPS_FOR_A_STOP
            self.now = stop
        integrate(self.points.system, work)

    def jump(self, event: Event, due: Mask) -> None:
        points, work, logged = self.points, self._work, self.points.layout.logged
        x = jumped_in_logs(points, event, self.x, self.now)
        if ((x[logged] < LOG_OF_NOTHING) != (self.x[logged] < LOG_OF_NOTHING)).any():
            # The pulse has filled or emptied a state, which may then feed or be fed.
            if points.system.clock.lines.repeating_knots:
                x = seed_empty_states(points.shifted(work.t), x, 0.0, points.period)
            else:
                x = seed_empty_states(points, x, work.t, points.period)
        work.end[due & np.isnan(x).any(axis=0)] = End.EMPTIED
        self.x[:] = np.where(due & (work.end == End.DONE), x, self.x)
        work.low = np.minimum(work.low, work.y)
        if work.n_tracked:
            work.high = np.maximum(work.high, work.y)

    def fire_triggered(self) -> None:
        """Does nothing: a model with triggered events has no long run to follow."""


def _set_ends(work: OdeRuns, end_at: EndAt) -> None:
    if end_at.section is None:
        work.section = -1
    else:
        section = end_at.section
        work.section, work.level, work.earliest = section.row, section.level, section.earliest
        work.passes = np.subtract(section.crossings, 1)
    if end_at.box is not None:
        n = len(end_at.box.low)
        # Any further rows are integrals, which no box bounds.
        work.capture_low[:n], work.capture_low[n:] = end_at.box.low, -np.inf
        work.capture_high[:n], work.capture_high[n:] = end_at.box.high, np.inf
        work.dwell = end_at.box.dwell
    if end_at.ceiling is not None:
        work.ceiling[: len(end_at.ceiling)] = end_at.ceiling
