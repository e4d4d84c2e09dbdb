"""Solves the written equations with SciPy's LSODA, through their switches and events.

A solver must not step over a jump. So the times at which a rate switches or an event is due are
found first, and LSODA starts afresh at each. An event with a condition is noticed after the step in
which the condition changed, and is then located within that step.

An infection may sink by many orders of magnitude and come back. If it has sunk into the solver's
absolute tolerance by then, what comes back is noise, and the solution is refused.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.integrate import LSODA, OdeSolution
from sympy.core.relational import Relational

from episweep.arrays import Floats, Mask
from episweep.model.contents import found_in, reads
from episweep.model.series import series_in
from episweep.model.symbolic import TIME, Event, symbol
from episweep.recheck.by_scipy.opinions import NoOpinionError
from episweep.recheck.by_scipy.system import PlainSystem

#: The share of the model's size below which a state has no digits, unless it fades smoothly.
_SHALLOW = 1e-14
#: A state has lost its digits within this factor of its absolute tolerance.
_LOST = 1e6
#: Times this close, relative to their size, are one.
SAME_TIME = 1e-11
#: A switch is sought at so many times, and each interval that holds one is cut into so many parts.
_SAMPLES = 4096
_PARTS = 64
#: With more of these than this in one solution, SciPy gives no opinion.
_MOST_SWITCHES = 2000
_MOST_KNOTS = 200_000
_MOST_REPEATS = 200_000
#: So many steps are looked at to see whether a lost state could have grown.
_LOOKS = 12
#: With more states than this, a step takes about twice as long.
_FEW_STATES = 16


class LostDigitsError(NoOpinionError):
    """A state sank below the solver's reach, at a time when it could grow again."""


@dataclass
class Budget:
    """How carefully a point is solved, and the steps that are left for it."""

    rtol: float
    #: The least steps across a run whose rates vary with time, lest a pulse be stepped over.
    least_steps: int
    steps: float
    #: The share of the model's size down to which a state that fades is followed.
    depth: float = 1e-24

    def spend(self, steps: float) -> None:
        """Takes steps off the budget, and gives up once it is used."""
        self.steps -= steps
        if self.steps < 0:
            raise NoOpinionError


def times_of_change(values_at: Callable[[Floats], Floats], times: Floats) -> Floats:
    """Finds the times just after which any of some piecewise constant quantities changes.

    `values_at` maps times (time,) to the quantities (quantity, time). They are compared at the
    rising `times`, and each interval with a change is cut into parts again and again, until its
    ends are the same time. A change that is undone before the next sample is missed.
    """
    found = []
    samples = times[None]  # (interval, time within it)
    while samples.size:
        values = values_at(samples.ravel()).reshape(-1, *samples.shape)
        interval, place = np.nonzero((np.nan_to_num(np.diff(values)) != 0).any(axis=0))
        low, high = samples[interval, place], samples[interval, place + 1]
        if len(low) > _MOST_SWITCHES:
            raise NoOpinionError
        is_located = high - low <= SAME_TIME * np.maximum(high, SAME_TIME * times[-1])
        found.append(high[is_located])
        samples = np.linspace(low[~is_located], high[~is_located], _PARTS + 1, axis=1)
    return np.sort(np.concatenate(found))


def knots_in(expressions: Sequence[sympy.Basic], start: float, end: float) -> Floats:
    """Returns the rising times from `start` to `end` at which a series may bend or jump."""
    knots = [samples.knots for samples in series_in(expressions)]
    if any(x.period and x.count_in(end - start) > _MOST_KNOTS for x in knots):
        raise NoOpinionError
    return np.unique(np.concatenate([[], *(x.between(start, end) for x in knots)]))


def selectors_in(*expressions: sympy.Basic) -> list[sympy.Basic]:
    """Lists the parts whose values select the branch that the expressions are on.

    They are the comparisons and step functions, and for each `min`, `max` or `abs` whether it
    equals its first argument. Each is constant between one switch and the next.
    """
    selectors: set[sympy.Basic] = set()
    for expression in expressions:
        selectors.update(found_in(expression, Relational, sympy.floor, sympy.ceiling, sympy.sign))
        for corner in found_in(expression, sympy.Min, sympy.Max, sympy.Abs):
            selectors.add(sympy.Eq(corner, corner.args[0], evaluate=False))
    return list(selectors)


class Jump(NamedTuple):
    """An event that happened."""

    time: float
    event: Event
    #: The state (state,) just before it.
    before: Floats


@dataclass
class Course:
    """The time course of a solution: the ends of its steps, and what lies between them."""

    times: list[float]
    #: The state (state,) at each of those times, after any event there.
    states: list[Floats]
    #: LSODA's dense output for each step.
    interpolants: list[Any] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)

    @cached_property
    def _solution(self) -> OdeSolution:
        return OdeSolution(self.times, self.interpolants, alt_segment=True)

    def at(self, times: Floats) -> Floats:
        """Interpolates the states (state, time). At an event's time they are those after it."""
        last = self.states[-1][:, None]
        if not self.interpolants:
            return np.repeat(last, len(times), axis=1)
        if self.jumps:
            times = times * (1 + SAME_TIME)
        return np.where(times >= self.times[-1], last, self._solution(times))


class SciPySolver:
    """Integrates one system. If `frozen`, its rates stay as at time 0, and it has no events."""

    def __init__(self, system: PlainSystem, budget: Budget, frozen: bool = False) -> None:
        self.system = system
        self.budget = budget
        self.frozen = frozen
        model = system.model
        self._events = () if frozen else model.events
        self._triggered = [event for event in self._events if event.condition is not None]
        conditions = [event.condition for event in self._triggered]
        self._conditions = system.formulas(conditions)
        #: The expressions through which time may act.
        self._timed = [] if frozen else [*model.rates, *conditions]
        self._varies_with_time = any(reads(x, TIME) for x in self._timed)
        self._atol = system.size * np.where(system.fades_smoothly, budget.depth, _SHALLOW)
        #: On (state,): the level below which it is only noise.
        self.noise = self._atol * np.where(system.fades_smoothly, _LOST, 100)
        #: On (state,): it has been more than noise, in this solver's last course or an earlier one.
        self._was_there = np.zeros(len(model.states), bool)

    def switches(self, times: Floats) -> Floats:
        """Finds when a rate or a condition switches with time alone, among the rising `times`."""
        states = [symbol(name) for name in self.system.model.states]
        knots = knots_in(self._timed, times[0], times[-1])
        selectors = [
            x for x in selectors_in(*self._timed) if reads(x, TIME) and not reads(x, *states)
        ]
        if not selectors:
            return knots
        formulas = self.system.formulas(selectors)
        # A condition on a series may hold only beside a knot.
        sought = np.union1d(times, knots) if series_in(selectors) else times
        found = times_of_change(
            lambda t: formulas.along(t, np.zeros((len(states), len(t)))), sought
        )
        return np.union1d(knots, found)

    def timetable(self, start: float, end: float) -> list[tuple[float, Event]]:
        """Lists the events that are due after `start`, or at it if that is 0, and up to `end`."""
        due = []
        latest = end * (1 + SAME_TIME)
        for event in self._events:
            if event.condition is None:
                times = self._times_of(event, end)
                is_later = times > start * (1 + SAME_TIME) if start else times >= 0
                due += [(t, event) for t in times[is_later & (times <= latest)]]
        return due

    def _times_of(self, event: Event, end: float) -> Floats:
        """Returns the time of a timed event, or those of its repeats up to `end`."""
        until = sympy.oo if event.until is None else event.until
        first, every, last = self.system.constants([event.time, event.every or sympy.oo, until])
        if every == np.inf:
            return np.array([first], float)
        if not every > 0:
            raise NoOpinionError
        repeats = (min(end, last) * (1 + SAME_TIME) - first) // every
        if not repeats < _MOST_REPEATS:
            raise NoOpinionError
        return first + every * np.arange(repeats + 1)

    def follow(self, y: Floats, start: float, end: float) -> Course:
        """Integrates from the state `y` (state,) at the time `start` until `end`."""
        course = Course([start], [y])
        try:
            self._extend(course, end)
        finally:
            # Noise that has grown again may also be what made the run fail.
            self._check_digits(course)
        return course

    def _extend(self, course: Course, end: float) -> None:
        """Continues a course to `end`, from each switch or timed event to the next."""
        start, y = course.times[-1], course.states[-1]
        due = self.timetable(start, end)
        breaks = [*self.switches(np.linspace(start, end, _SAMPLES)), *(t for t, _ in due), end]
        max_step = (end - start) / self.budget.least_steps if self._varies_with_time else np.inf
        held = self._holding(start, y)
        for stop in np.unique(np.minimum([start, *breaks], end)):
            while stop - course.times[-1] > SAME_TIME * stop:
                self._integrate(course, stop, max_step, held)
                held = self._fire_triggered(course, held)
            reached = stop * (1 + SAME_TIME)
            for t, event in due:
                if t <= reached:
                    self._jump(course, event)
            due = [(t, event) for t, event in due if t > reached]
            held = self._fire_triggered(course, held)

    def _check_digits(self, course: Course) -> None:
        """Raises LostDigitsError if states sank into the noise at a time when they could grow.

        They could if their block of the Jacobian has an eigenvalue with a positive real part. That
        is tested at a few of the steps at which any state is lost.
        """
        states = np.array(course.states)  # (step, state)
        # What has been there counts from the start of the next course too.
        was_there = np.logical_or.accumulate(states > self.noise, axis=0) | self._was_there
        was_there |= states[0] != 0
        self._was_there = was_there[-1]
        is_lost = was_there & (states < self.noise) & self.system.fades_smoothly
        steps = np.flatnonzero(is_lost.any(axis=1))
        stride = len(steps) // _LOOKS + 1
        for step in steps[::-stride]:
            t = 0.0 if self.frozen else course.times[step]
            block = self.system.jacobian(t, states[step])[np.ix_(is_lost[step], is_lost[step])]
            if not (np.isfinite(block).all() and (np.linalg.eigvals(block).real <= 0).all()):
                raise LostDigitsError

    def _holding(self, t: float, y: Floats) -> Mask:
        """Marks the triggered events (event,) whose conditions hold."""
        return np.array(self._conditions.at(t, y), bool)

    def _jump(self, course: Course, event: Event) -> None:
        """Applies an event to the last state of the course."""
        t, before = course.times[-1], course.states[-1]
        assigned = [self.system.model.states.index(name) for name in event.assignments]
        after = before.copy()
        after[assigned] = self.system.formulas(list(event.assignments.values())).at(t, before)
        course.states[-1] = after
        course.jumps.append(Jump(t, event, before))
        self.budget.spend(1)

    def _fire_triggered(self, course: Course, held: Mask) -> Mask:
        """Fires the events whose conditions have turned true, and any that those trigger in turn.

        `held` (event,) marks the conditions that were true before. The result marks those that are
        true afterwards.
        """
        while True:
            holds = self._holding(course.times[-1], course.states[-1])
            turned_true = np.flatnonzero(holds & ~held)
            held = holds
            if not len(turned_true):
                return held
            for k in turned_true:
                self._jump(course, self._triggered[k])

    def _stays_empty(self, t: float, y: Floats) -> Mask:
        """Marks the states (state,) that are empty and get no inflow, even by way of others.

        A state that is fed is given a small value, to see what it feeds in its turn.
        """
        empty = y == 0
        while empty.any():
            small = 1e-3 * np.abs(y[y != 0]).min(initial=1.0)
            filled = np.where(y == 0, np.where(empty, 0.0, small), y)
            fed = empty & (np.array(self.system.rates.at(t, filled)) != 0)
            if not fed.any():
                break
            empty &= ~fed
        return empty

    def _integrate(self, course: Course, stop: float, max_step: float, held: Mask) -> None:
        """Steps to `stop`, or until the condition of an event changes or an empty state is fed."""
        system = self.system
        start, y = course.times[-1], course.states[-1]
        if not np.isfinite(y).all():
            raise NoOpinionError
        margin = min(SAME_TIME * stop, (stop - start) / 4)

        def inside(t: float) -> float:
            """Keeps a time off the two ends, where a rate may already be on another branch."""
            return 0.0 if self.frozen else min(max(t, start + margin), stop - 2 * margin)

        # The solver's rounding must not bring in an infection that is absent, so empty states are
        # multiplied by 0 wherever they are used.
        empty = self._stays_empty(inside(start), y)
        has_empty = bool(empty.any())
        kept = np.where(empty, 0.0, 1.0)

        def rates(t: float, y: Floats) -> list[float]:
            return system.rates.at(inside(t), y * kept if has_empty else y)

        def jacobian(t: float, y: Floats) -> Floats:
            return system.jacobian(inside(t), y * kept) * kept

        solver = LSODA(
            rates,
            t0=start,
            y0=y,
            t_bound=stop,
            max_step=max_step,
            rtol=self.budget.rtol,
            atol=self._atol,
            jac=jacobian if len(y) > _FEW_STATES else None,
        )
        while solver.status == "running":
            self.budget.spend(1 + len(y) / _FEW_STATES)
            solver.step()
            if solver.status == "failed" or not math.isfinite(solver.y.sum()):
                raise NoOpinionError
            if solver.t == course.times[-1]:
                continue
            t, y = solver.t, solver.y * kept
            interpolant = solver.dense_output()
            is_fed = has_empty and any(compress(rates(t, y), empty))
            is_triggered = bool(self._triggered) and (self._holding(t, y) != held).any()
            if is_fed:
                y = np.where(np.array(rates(t, y)) != 0, solver.y, y)
            if is_triggered:
                t = self._first_change(interpolant, course.times[-1], t)
                if t < solver.t:
                    y = interpolant(t) * kept
            course.times.append(t)
            course.states.append(y)
            course.interpolants.append(interpolant)
            if is_triggered or is_fed:
                return

    def _first_change(self, interpolant: Any, start: float, end: float) -> float:
        """Finds the first time within a step at which the condition of an event changes."""
        found = times_of_change(
            lambda t: self._conditions.along(t, interpolant(t)), np.array([start, end])
        )
        return float(found[0]) if len(found) else end
