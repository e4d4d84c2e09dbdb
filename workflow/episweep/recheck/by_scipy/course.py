"""Solves the written equations with SciPy's LSODA, through their switches and events."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from scipy.integrate import LSODA, OdeSolution
from sympy.core.relational import Relational

from episweep.arrays import Floats
from episweep.model.contents import found_in, reads
from episweep.model.series import TimeSeries
from episweep.model.symbolic import TIME, Event, symbol
from episweep.recheck.by_scipy.opinions import NoOpinionError
from episweep.recheck.by_scipy.system import System

#: The shares of the model's size below which a state has no digits: one that fades, and any other.
DEEPEST, _SHALLOW = 1e-80, 1e-14
#: Times this close, relative to their size, are one.
SAME_TIME = 1e-11
#: A switch is sought at so many times, and each interval that holds one is cut into so many parts.
_SAMPLES, _PARTS = 4096, 64
_MOST_SWITCHES = 2000
#: So many steps are looked at to see whether a lost state could have grown.
_LOOKS = 12
#: With more states than this, a step takes about twice as long.
_FEW_STATES = 16


@dataclass
class Effort:
    """How carefully a point is solved, and the steps that are left for it."""

    rtol: float
    #: The least steps across a run whose rates vary with time, lest a pulse be stepped over.
    least_steps: int
    steps: float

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
    """Follows one system. If that is `frozen`, its rates stay as at time 0, and it has no events."""

    def __init__(self, system: System, effort: Effort, frozen: bool = False) -> None:
        self.system, self.effort, self.frozen = system, effort, frozen
        model = system.model
        self._events = () if frozen else model.events
        self._triggered = [event for event in self._events if event.condition is not None]
        self._conditions = system.formulas([event.condition for event in self._triggered])
        self._timed = () if frozen else [*model.rates, *(x.condition for x in self._triggered)]
        self._varies = any(reads(x, TIME) for x in self._timed)
        self._atol = system.size * np.where(system.fades_smoothly, DEEPEST, _SHALLOW)

    def switches(self, times: Floats) -> Floats:
        """When a rate or a condition switches with time alone, sought among the rising `times`."""
        system, states = self.system, list(map(symbol, self.system.model.states))
        series = {node.samples for x in self._timed for node in found_in(x, TimeSeries)}
        knots = np.concatenate([[], *(samples.times for samples in series)])
        choices = [x for x in choices_in(*self._timed) if reads(x, TIME) and not reads(x, *states)]
        knots = knots[(times[0] < knots) & (knots < times[-1])]
        if not choices:
            return np.unique(knots)
        labels = system.formulas(choices)
        found = changes(lambda t: labels.along(t, np.zeros((len(states), len(t)))), times)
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
        course, due = Course([start], [y]), self.timetable(start, end)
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
        return course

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

    def _cross(self, course: Course, stop: float, longest: float, held: Floats) -> None:
        """Steps to `stop`, or to where the condition of an event changes."""
        system, start, y = self.system, course.times[-1], course.states[-1]
        # The rates are those inside the stretch, whichever side its ends count to.
        first = 0.0 if self.frozen else start + min(SAME_TIME * stop, (stop - start) / 4)
        last = 0.0 if self.frozen else stop - min(2 * SAME_TIME * stop, (stop - start) / 4)
        if not np.isfinite(y).all():
            raise NoOpinionError
        solver = LSODA(
            lambda t, y: system.rates.at(min(max(t, first), last), y),
            t0=start,
            y0=y,
            t_bound=stop,
            max_step=longest,
            rtol=self.effort.rtol,
            atol=self._atol,
            jac=(lambda t, y: system.jacobian(min(max(t, first), last), y))
            if len(y) > _FEW_STATES
            else None,
        )
        while solver.status == "running":
            self.effort.spend(1 + len(y) / _FEW_STATES)
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y.sum()):
                raise NoOpinionError
            if solver.t == course.times[-1]:
                continue
            t, y, between = solver.t, solver.y.copy(), solver.dense_output()
            is_triggered = bool(self._triggered) and (self._holding(t, y) != held).any()
            if is_triggered:
                t = self._first_change(between, course.times[-1], t)
                y = between(t) if t < solver.t else y
            course.times.append(t)
            course.states.append(y)
            course.interpolants.append(between)
            if is_triggered:
                return

    def _first_change(self, between: Any, start: float, end: float) -> float:
        found = changes(lambda t: self._conditions.along(t, between(t)), np.array([start, end]))
        return float(found[0]) if len(found) else end


def has_lost_digits(system: System, course: Course, rates_at: float | None = None) -> bool:
    """Whether a state sank beyond the solver's reach, at a time when it could grow again.

    The rates are those of each time, unless they are to be those of `rates_at`.
    """
    states = np.array(course.states)
    was_there = np.maximum.accumulate(states, axis=0) > 1e20 * DEEPEST * system.size
    is_lost = was_there & (states < 1e10 * DEEPEST * system.size) & system.fades_smoothly
    steps = np.flatnonzero(is_lost.any(axis=1))
    for step in (
        np.unique(steps[np.linspace(0, len(steps) - 1, _LOOKS, dtype=int)]) if len(steps) else ()
    ):
        t = course.times[step] if rates_at is None else rates_at
        block = system.jacobian(t, states[step])[np.ix_(is_lost[step], is_lost[step])]
        if not (np.isfinite(block).all() and (np.linalg.eigvals(block).real <= 0).all()):
            return True
    return False
