"""Solves the written equations with SciPy's LSODA, through their switches and events."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import sympy
from scipy.integrate import LSODA, OdeSolution
from sympy.core.relational import Relational

from episweep.arrays import Floats, Mask
from episweep.model.contents import found_in, reads
from episweep.model.series import series_in
from episweep.model.symbolic import TIME, Event, symbol
from episweep.recheck.by_scipy.opinions import NoOpinionError
from episweep.recheck.by_scipy.system import System

#: The share of the model's size below which a state has no digits, unless it fades smoothly.
_SHALLOW = 1e-14
#: A state has lost its digits within this factor of its absolute tolerance.
_LOST = 1e6
#: Times this close, relative to their size, are one.
SAME_TIME = 1e-11
#: A switch is sought at so many times, and each interval that holds one is cut into so many parts.
_SAMPLES, _PARTS = 4096, 64
_MOST_SWITCHES, _MOST_KNOTS = 2000, 200_000
#: So many steps are looked at to see whether a lost state could have grown.
_LOOKS = 12
#: With more states than this, a step takes about twice as long.
_FEW_STATES = 16


class LostDigitsError(NoOpinionError):
    """A state sank below the solver's reach, at a time when it could grow again."""


@dataclass
class Effort:
    """How carefully a point is solved, and the steps that are left for it."""

    rtol: float
    #: The least steps across a run whose rates vary with time, lest a pulse be stepped over.
    least_steps: int
    steps: float
    #: The share of the model's size down to which a state that fades is followed.
    depth: float = 1e-24

    def spend(self, steps: float) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise NoOpinionError


def changes(labels_at: Callable[[Floats], Floats], times: Floats) -> Floats:
    """The times just after which any of some labels (label, time) changes, from rising `times`."""
    found = []
    brackets = times[None]
    while brackets.size:
        labels = labels_at(brackets.ravel()).reshape(-1, *brackets.shape)
        row, place = np.nonzero((np.nan_to_num(np.diff(labels)) != 0).any(axis=0))
        low, high = brackets[row, place], brackets[row, place + 1]
        if len(low) > _MOST_SWITCHES:
            raise NoOpinionError
        is_pinned = high - low <= SAME_TIME * np.maximum(high, SAME_TIME * times[-1])
        found.append(high[is_pinned])
        brackets = np.linspace(low[~is_pinned], high[~is_pinned], _PARTS + 1, axis=1)
    return np.sort(np.concatenate(found))


def knots_in(expressions: Sequence[sympy.Basic], start: float, end: float) -> Floats:
    """The rising times between two at which a series in the expressions may bend or jump."""
    knots = [samples.knots for samples in series_in(expressions)]
    if any(x.period and x.count_in(end - start) > _MOST_KNOTS for x in knots):
        raise NoOpinionError
    return np.unique(np.concatenate([[], *(x.between(start, end) for x in knots)]))


def choices_in(*expressions: sympy.Basic) -> list[sympy.Basic]:
    """The parts whose value says on which branch the expressions are."""
    kinds = (Relational, sympy.floor, sympy.ceiling, sympy.sign)
    parts = {part for x in expressions for part in found_in(x, *kinds)}
    corners = {part for x in expressions for part in found_in(x, sympy.Min, sympy.Max, sympy.Abs)}
    parts |= {sympy.Eq(corner, corner.args[0], evaluate=False) for corner in corners}
    return list(parts)


@dataclass
class Course:
    """A solution: the ends of its steps, the states there, and what lies between."""

    times: list[float]
    #: After any event at that time.
    states: list[Floats]
    interpolants: list[Any] = field(default_factory=list)
    #: Each event that happened, with its time and the state before it.
    jumps: list[tuple[float, Event, Floats]] = field(default_factory=list)

    @cached_property
    def _solution(self) -> OdeSolution:
        return OdeSolution(self.times, self.interpolants, alt_segment=True)

    def at(self, times: Floats) -> Floats:
        """The states (state, time)."""
        last = self.states[-1][:, None]
        if not self.interpolants:
            return np.repeat(last, len(times), axis=1)
        later = times * (1 + SAME_TIME * bool(self.jumps))
        return np.where(later >= self.times[-1], last, self._solution(later))


class Solver:
    """Follows one system. If `frozen`, its rates stay as at time 0, and it has no events."""

    def __init__(self, system: System, effort: Effort, frozen: bool = False) -> None:
        self.system, self.effort, self.frozen = system, effort, frozen
        model = system.model
        self._events = () if frozen else model.events
        self._triggered = [event for event in self._events if event.condition is not None]
        self._conditions = system.formulas([event.condition for event in self._triggered])
        self._timed = () if frozen else [*model.rates, *(x.condition for x in self._triggered)]
        self._varies = any(reads(x, TIME) for x in self._timed)
        self._atol = system.size * np.where(system.fades_smoothly, effort.depth, _SHALLOW)
        #: On (state,): the level below which it is only noise.
        self.noise = self._atol * np.where(system.fades_smoothly, _LOST, 100)
        self._was_there = np.zeros(len(model.states), bool)

    def switches(self, times: Floats) -> Floats:
        """When a rate or a condition switches with time alone, sought among the rising `times`."""
        system, states = self.system, list(map(symbol, self.system.model.states))
        knots = knots_in(self._timed, times[0], times[-1])
        choices = [x for x in choices_in(*self._timed) if reads(x, TIME) and not reads(x, *states)]
        if not choices:
            return knots
        labels = system.formulas(choices)
        # A condition on a series may hold only beside a knot.
        sought = np.union1d(times, knots) if series_in(choices) else times
        found = changes(lambda t: labels.along(t, np.zeros((len(states), len(t)))), sought)
        return np.union1d(knots, found)

    def timetable(self, start: float, end: float) -> list[tuple[float, Event]]:
        """The events that are due after `start`, or at it if that is 0, and no later than `end`."""
        due = []
        for event in (event for event in self._events if event.condition is None):
            until = sympy.oo if event.until is None else event.until
            first, every, last = self.system.constants([event.time, event.every or sympy.oo, until])
            count = (min(end, last) * (1 + SAME_TIME) - first) // every if every < np.inf else 0
            if not (every > 0 and count < 100 * _MOST_SWITCHES):
                raise NoOpinionError
            times = first + np.nan_to_num(every, posinf=0) * np.arange(count + 1)
            is_later = times > start * (1 + SAME_TIME) if start else times >= 0
            due += [(t, event) for t in times[is_later & (times <= end * (1 + SAME_TIME))]]
        return due

    def follow(self, y: Floats, start: float, end: float) -> Course:
        """The solution from the state `y` (state,) at the time `start`."""
        course = Course([start], [y])
        try:
            self._extend(course, end)
        finally:
            # Noise that has grown again may also be what made the run fail.
            self._check_digits(course)
        return course

    def _extend(self, course: Course, end: float) -> None:
        start, y = course.times[-1], course.states[-1]
        due = self.timetable(start, end)
        stops = [*self.switches(np.linspace(start, end, _SAMPLES)), *(t for t, _ in due), end]
        longest = (end - start) / self.effort.least_steps if self._varies else np.inf
        held = self._holding(start, y)
        for stop in np.unique(np.minimum([start, *stops], end)):
            while stop - course.times[-1] > SAME_TIME * stop:
                self._cross(course, stop, longest, held)
                held = self._fire_triggered(course, held)
            for t, event in due:
                if t <= stop * (1 + SAME_TIME):
                    self._jump(course, event)
            due = [(t, event) for t, event in due if t > stop * (1 + SAME_TIME)]
            held = self._fire_triggered(course, held)

    def _check_digits(self, course: Course) -> None:
        system, states = self.system, np.array(course.states)
        # What has been there counts from the start of the next course too.
        was_there = np.logical_or.accumulate(states > self.noise, axis=0) | self._was_there
        was_there |= states[0] != 0
        self._was_there = was_there[-1]
        is_lost = was_there & (states < self.noise) & system.fades_smoothly
        steps = np.flatnonzero(is_lost.any(axis=1))
        for step in steps[:: -(len(steps) // _LOOKS + 1)]:
            jacobian = system.jacobian(0.0 if self.frozen else course.times[step], states[step])
            block = jacobian[np.ix_(is_lost[step], is_lost[step])]
            if not (np.isfinite(block).all() and (np.linalg.eigvals(block).real <= 0).all()):
                raise LostDigitsError

    def _holding(self, t: float, y: Floats) -> Floats:
        return np.array(self._conditions.at(t, y), bool)

    def _jump(self, course: Course, event: Event) -> None:
        t, before = course.times[-1], course.states[-1]
        after, rows = before.copy(), list(map(self.system.model.states.index, event.assignments))
        after[rows] = self.system.formulas(list(event.assignments.values())).at(t, before)
        course.states[-1] = after
        course.jumps.append((t, event, before))
        self.effort.spend(1)

    def _fire_triggered(self, course: Course, held: Floats) -> Floats:
        """Fires the events whose conditions have turned true, and says which then hold."""
        while True:
            holds = self._holding(course.times[-1], course.states[-1])
            turned, held = np.flatnonzero(holds > held), holds
            if not len(turned):
                return held
            for k in turned:
                self._jump(course, self._triggered[k])

    def _stays_empty(self, t: float, y: Floats) -> Mask:
        """On (state,): it is empty, and nothing flows into it now."""
        empty = y == 0
        while empty.any():
            filled = np.where(y == 0, ~empty * 1e-3 * np.abs(y[y != 0]).min(initial=1.0), y)
            if not (fed := empty & (np.array(self.system.rates.at(t, filled)) != 0)).any():
                break
            empty &= ~fed
        return empty

    def _cross(self, course: Course, stop: float, longest: float, held: Floats) -> None:
        """Steps to `stop`, or until the condition of an event changes or an empty state is fed."""
        system, start, y = self.system, course.times[-1], course.states[-1]
        if not np.isfinite(y).all():
            raise NoOpinionError
        margin = min(SAME_TIME * stop, (stop - start) / 4)

        def inside(t: float) -> float:
            """The rates are those within the stretch, whichever side its ends count to."""
            return 0.0 if self.frozen else min(max(t, start + margin), stop - 2 * margin)

        # The solver's rounding must not bring in an infection that is absent.
        empty = self._stays_empty(inside(start), y)
        kept, has_empty = 1.0 * ~empty, bool(empty.any())

        def rates(t: float, y: Floats) -> list[float]:
            return system.rates.at(inside(t), y * kept if has_empty else y)

        def jacobian(t: float, y: Floats) -> Floats:
            return system.jacobian(inside(t), y * kept) * kept

        solver = LSODA(
            rates,
            t0=start,
            y0=y,
            t_bound=stop,
            max_step=longest,
            rtol=self.effort.rtol,
            atol=self._atol,
            jac=jacobian if len(y) > _FEW_STATES else None,
        )
        while solver.status == "running":
            self.effort.spend(1 + len(y) / _FEW_STATES)
            solver.step()
            if solver.status == "failed" or not math.isfinite(solver.y.sum()):
                raise NoOpinionError
            if solver.t == course.times[-1]:
                continue
            t, y, between = solver.t, solver.y * kept, solver.dense_output()
            is_fed = has_empty and any(compress(rates(t, y), empty))
            is_triggered = bool(self._triggered) and (self._holding(t, y) != held).any()
            if is_fed:
                y = np.where(np.array(rates(t, y)) != 0, solver.y, y)
            if is_triggered and (t := self._first_change(between, course.times[-1], t)) < solver.t:
                y = between(t) * kept
            course.times.append(t)
            course.states.append(y)
            course.interpolants.append(between)
            if is_triggered or is_fed:
                return

    def _first_change(self, between: Any, start: float, end: float) -> float:
        found = changes(lambda t: self._conditions.along(t, between(t)), np.array([start, end]))
        return float(found[0]) if len(found) else end
