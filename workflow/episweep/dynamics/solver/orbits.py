"""Orbits under way: runs in log coordinates, under rates that are constant or periodic.

They keep one workspace from call to call, so the integrator goes on with the step that it had. Its
time counts from the start, and the clock's from the points' ORIGIN.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Mask
from episweep.dynamics.batch import any_of
from episweep.dynamics.clock.schedule import Schedule
from episweep.dynamics.clock.stops import NEXT_STOP, NOW
from episweep.dynamics.solver.discrete import (
    CLOCK_END,
    END,
    NEEDS_SEEDS,
    STOPS_IN_CALL,
    DiscreteState,
)
from episweep.dynamics.solver.kernel import default_floor, integrate
from episweep.dynamics.solver.options import Accuracy, EndAt
from episweep.dynamics.solver.seeding import seed_empty_states
from episweep.dynamics.solver.transitions import (
    MOST_STOPS_IN_CALL,
    OrbitTransition,
    orbit_transition,
)
from episweep.dynamics.system.points import Points
from episweep.engine.ends import End
from episweep.engine.odes.ode import Ode, OdeRuns


class OrbitSolution:
    """What `solve` returns for orbits. States are in log coordinates, on (state, point)."""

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
        transition = orbit_transition(system)
        self._work = work = ode.runs(
            x,
            parameters,
            tracked=end_at is not None,
            watching_minima=True,
            transition=transition.procedure if transition else None,
        )
        work.rtol, work.steps_left = accuracy.rtol, accuracy.steps
        work.floor = default_floor(system.layout.from_logs(x)) if floor is None else floor
        if end_at is not None:
            _set_ends(work, end_at)
        self.needs_search = transition is not None and system.clock.needs_search
        self._discrete = self._at_origin(transition) if transition else None
        self._has_begun = False

    def _at_origin(self, transition: OrbitTransition) -> DiscreteState:
        """The discrete state at the start, as a view of the workspace."""
        points, timetable = self.points, transition.timetable
        discrete = DiscreteState(transition.places, self._work.discrete)
        discrete.put(NOW, points.origin)
        discrete.put(NEXT_STOP, points.origin)
        if timetable.events:
            schedule = Schedule.of(timetable.events, points.values, len(points))
            schedule = schedule.after(points.origin)
            discrete.put_each(timetable.due, schedule.times)
            discrete.put_each(timetable.passed, schedule.passed)
            self._work.end[~schedule.is_valid] = End.FAILED.value
        return discrete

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

    @property
    def now(self) -> Floats:
        return self.time if self._discrete is None else self._discrete.of(NOW)

    def aim_at(self, until: ArrayLike) -> None:
        if self._has_begun:
            raise ValueError("an orbit cannot be resumed; start another from its last state")
        self._has_begun = True
        work, system = self._work, self.points.system
        work.t_end = until
        self._until = work.t_end.copy()
        work.end[np.isnan(self._until)] = End.FAILED.value
        self.t_end = self._until if self._discrete is None else self.points.origin + self._until
        lines = system.clock.lines
        if lines.repeating_tables and system.model.is_periodic:
            # Series that end stay as the points hold them.
            work.follow(lines.repeating_tables, system.parameters.first_line)
            work.origin = self.points.origin
            work.steps_left += sum(knots.count_in(work.t_end) for knots in lines.repeating_knots)

    def unfinished(self) -> Mask:
        return self.end == End.RUNNING.value

    def only(self, which: Mask) -> AbstractContextManager[Self]:
        # The kernel passes over the others, so nothing need be copied.
        return nullcontext(self)

    def clock_values(self) -> Mapping[str, Floats]:
        return self.points.values

    def advance(self, stop: Floats) -> None:
        work, discrete = self._work, self._discrete
        if discrete is None:
            integrate(self.points.system, work)
            return
        going, is_last = self.unfinished(), stop >= self.t_end
        if self.needs_search:
            work.t_end = np.where(is_last, self._until, stop - self.points.origin)
        discrete.put(CLOCK_END, stop)
        discrete.put(STOPS_IN_CALL, MOST_STOPS_IN_CALL)
        discrete.put(END, End.RUNNING.value)
        integrate(self.points.system, work)

        is_back = work.end == End.HANDED_BACK.value
        is_done = going & (work.end == End.DONE.value)
        self._take_jumps(discrete, is_back | is_done)
        if self.needs_search:
            # A stretch that rounding has left no time for is crossed too.
            for name in (NOW, NEXT_STOP):
                discrete.put(name, np.where(is_done, stop, discrete.of(name)))
            is_back |= is_done & ~is_last
        work.end[is_back] = End.RUNNING.value

    def _take_jumps(self, discrete: DiscreteState, among: Mask) -> None:
        """Seeds and notes the states of runs (point,) that have left the kernel at a stop."""
        work = self._work
        if any_of(which := among & (discrete.of(NEEDS_SEEDS) > 0)):
            points, x, t = self.points[which], self.x[:, which], work.t[which]
            if points.system.clock.lines.repeating_knots:
                self.x[:, which] = seed_empty_states(points.shifted(t), x, 0.0, points.period)
            else:
                self.x[:, which] = seed_empty_states(points, x, t, points.period)
            discrete.put(NEEDS_SEEDS, 0.0)
        if self.points.system.model.pulses:
            np.minimum(work.low, work.y, out=work.low, where=among)
            if work.n_tracked:
                np.maximum(work.high, work.y, out=work.high, where=among)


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
