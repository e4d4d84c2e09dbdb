"""Parameter points: the values a user gave, checked and laid out for the engine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, generic_values
from episweep.dynamics.clock.stops import RECURRING_MOMENT
from episweep.dynamics.clock.switching_times import FROZEN, ONE_OFF_MOMENT, ORIGIN
from episweep.dynamics.eigenvalues import diagonal
from episweep.dynamics.system.layout import StateLayout
from episweep.dynamics.system.passes.pulses import PULSE
from episweep.dynamics.system.system import System, system_of
from episweep.engine.algebra import multiply, total
from episweep.engine.functions import Function
from episweep.engine.workspace import LANES
from episweep.errors import InputError, Problem
from episweep.model.domain import is_in_domain
from episweep.model.numeric import compute
from episweep.model.repeats import common_period, repeats_of
from episweep.model.symbolic import TIME, Model
from episweep.model.validation.defaults import not_a_parameter

NO_STATES = Problem(
    "the model has no states, so nothing changes in it",
    fix="Only its definitions in parameters can be evaluated, by naming them under 'outcomes'.",
)
#: Points are solved this many at a time, and fewer for a large model, to stay in the caches.
_LARGEST_CHUNK = 2**14
_NUMBERS_PER_CHUNK = 2**20
#: The long run keeps equilibria and orbits too, which outweigh a small Jacobian.
_LEAST_STATES_KEPT = 16
#: The most forcing periods in one run that waits for the long run.
MOST_PERIODS = 4096
#: The times of no special kind, and at switches, at which a forced model's terms are looked for.
_SEASONS, _MOST_MOMENTS = 6, 64


@dataclass
class Points(Batch):
    """A system with `parameters` (parameter, point) and an `initial` state (state, point).

    The parameters end in those of the clock. So the same points at another time, or with their
    switches set otherwise, are a copy with other values there.
    """

    system: System
    parameters: Floats
    initial: Floats

    @property
    def layout(self) -> StateLayout:
        return self.system.layout

    @property
    def is_valid(self) -> Mask:
        """Whether no parameter is NaN and the initial state is finite, on (point,)."""
        return ~np.any(np.isnan(self.parameters), 0) & np.all(np.isfinite(self.initial), 0)

    def is_in_domain(self, y: Floats, slack: float = th.IN_DOMAIN) -> Mask:
        """Whether (point,) `y` (state, point) meets every condition of the model's `domain`."""
        model = self.system.original
        if not model.domain:
            return np.ones(len(self), bool)
        values = self.values | dict(zip(model.states, y, strict=False))
        return np.broadcast_to(is_in_domain(model, values, slack), len(self)).copy()

    @property
    def starts_negative(self) -> Mask:
        """Whether an infected or a susceptible state starts below zero, on (point,)."""
        rows = self.layout.logged + self.layout.susceptible_indices
        return np.any(self.initial[rows] < 0, axis=0)

    @property
    def period(self) -> Floats:
        """The period (point,) that the forcing, all pulses and all repeating series share.

        It is NaN if they share none, and in a model that has none of them.
        """
        model = self.system.model
        if not model.is_periodic:
            return np.full(len(self), np.nan)
        periods = dict.fromkeys([model.forcing_period, *(event.every for event in model.pulses)])
        repeats = (np.full(len(self), repeat) for repeat in repeats_of(self.system.original))
        return common_period([*map(self.compute, periods), *repeats])

    def in_whole_periods(self, time: Floats) -> tuple[Floats, Floats]:
        """The nearest time (point,) that keeps the season, and the periods in it.

        There is at least one period, and at most MOST_PERIODS. Without a period the time stays as
        it is, and counts as one.
        """
        period = self.period
        count = np.clip(np.nan_to_num(np.round(time / period)), 1, MOST_PERIODS)
        return np.where(np.isnan(period), time, count * period), count

    def next_whole_period(self, time: Floats) -> Floats:
        """The first end of a period from `time` (point,) on; without a period, that time itself."""
        period = self.period
        return np.where(period > 0, np.ceil(time / period) * period, time)

    @property
    def values(self) -> dict[str, Floats]:
        """The parameters (point,) by their names."""
        return self.system.parameters.values(self.parameters)

    def compute(
        self, expression: sympy.Basic, y: Floats | None = None, t: ArrayLike = 0.0
    ) -> Floats:
        """An expression on (point,), in the state `y` (state, point) or else the initial one."""
        states = zip(self.system.model.states, self.initial if y is None else y, strict=False)
        values = {**self.values, **dict(states), TIME.name: t}
        return np.broadcast_to(compute(expression, values), len(self))

    @property
    def origin(self) -> Floats:
        """The clock's time (point,) when a run's is 0, in a system that needs a clock."""
        return self.parameters[self.system.parameters.row(ORIGIN)]

    def _with(self, values: Mapping[str, ArrayLike]) -> Self:
        """A copy of these points with some parameters set, by their names."""
        parameters = self.parameters.copy()
        self.system.parameters.put(parameters, values)
        return replace(self, parameters=parameters)

    def with_clock(self, origin: ArrayLike, moment: ArrayLike) -> Self:
        """These points with time counted from `origin`, and switches as they stand at `moment`.

        Series that end keep the values that they have then. Those that repeat are as at `origin`.
        """
        parameters, row = self.parameters.copy(), self.system.parameters.row
        parameters[row(ORIGIN)] = origin
        parameters[row(ONE_OFF_MOMENT)] = parameters[row(RECURRING_MOMENT)] = moment
        if (lines := self.system.clock.lines).symbols:
            self.system.parameters.put(
                parameters, lines.finite_held(parameters[row(ONE_OFF_MOMENT)])
            )
            self.system.parameters.put(parameters, lines.repeating_held(parameters[row(ORIGIN)]))
        return replace(self, parameters=parameters)

    def on_lines(self, t: Floats) -> Self:
        """These points with their series as they run from the times `t` (point,) to a knot."""
        if not (lines := self.system.clock.lines).symbols:
            return self
        phase = self.parameters[self.system.parameters.row(RECURRING_MOMENT)]
        return self._with(lines.after(t) | lines.readings(phase))

    def with_outputs(self) -> "Points":
        """These points at time 0, with the clock that the model's outputs need."""
        system = self.system.with_outputs
        if system is self.system:
            return self
        return at_time_zero(system, self.values, self.initial)

    def with_transmission(self, value: ArrayLike) -> Self:
        """These points with `transmission` at a value, or at one for each."""
        return self._with({str(self.system.model.transmission): value})

    def pulsed(self) -> Self:
        """These points with their pulses, if any, spread out as flows; see `with_pulses`."""
        if not self.system.model.pulses:
            return self
        return self._with({PULSE.name: 1 / self.compute(self.system.model.forcing_period)})

    def frozen(self) -> Self:
        """These points with their rates kept as they are at time 0, unless they are periodic."""
        if self.system.has_seasons or not self.system.clock.is_needed:
            return self
        return self._with({FROZEN.name: 1.0})

    def shifted(self, time: Floats, phase: Floats | None = None) -> Self:
        """These points later by `time` (point,), with the switches that do not recur as they are.

        The switches that recur are read then too, unless they are to be later by `phase`. Series
        that repeat keep the values that they have then.
        """
        origin = self.origin + time
        moment = origin if phase is None else self.origin + phase
        values = {ORIGIN.name: origin, RECURRING_MOMENT.name: moment}
        if (lines := self.system.clock.lines).repeating_knots:
            values |= lines.repeating_held(origin) | lines.readings(moment)
        return self._with(values)

    def at_stops(self, span: Floats) -> Iterator[Self]:
        """These points at each stop within `span` (point,), and halfway between each two."""
        clock, origin = self.system.clock, self.origin
        now = origin
        while clock.stops_in_a_period and (now < origin + span).any():
            stop = clock.next_stop(self.values, now, origin + span)
            yield self.shifted((now + stop) / 2 - origin)
            yield self.shifted(stop - origin)
            now = stop

    def in_seasons(self) -> list[Self]:
        """These points where each factor that a repeating series sets is most, and least."""
        if not self.system.clock.lines.repeating_knots:
            return []
        return list(map(self.shifted, self.system.seasons.times(self.values)))

    def moments(self) -> list[Self]:
        """These points at times that show every term of their rates: each season and each pulse."""
        if not self.system.has_seasons:
            return [self]
        period, pulsed = self.period, self.pulsed()
        seasons = map(pulsed.shifted, generic_values(_SEASONS, 1) * period)
        return [*seasons, *pulsed.in_seasons(), *islice(pulsed.at_stops(period), _MOST_MOMENTS)]

    def rates(self, y: Floats, t: ArrayLike = 0.0) -> Floats:
        """The time derivatives (state, point) at `y` (state, point)."""
        return self.system.odes.plain.rates(y, self.parameters, np.asarray(t))[0]

    def jacobian(self, y: Floats) -> Floats:
        """The Jacobian (rate, state, point) at `y` (state, point), by automatic differentiation."""
        return derivatives(self.system.odes.plain.jacobian, y, self.parameters)[:, :-1]

    def is_balanced(self, y: Floats) -> Mask:
        """Whether each rate at `y` vanishes beside the terms in it; both on (state, point)."""
        terms = multiply(np.abs(self.jacobian(y)), np.abs(y))
        return ~(np.abs(self.rates(y)) > th.RATES_VANISH * terms)

    def own_rates(self, y: Floats) -> Floats:
        """The diagonal (state, point) of the Jacobian at `y` (state, point)."""
        parts = [diagonal(some.jacobian(y[:, numbers])).copy() for numbers, some in self.pieces()]
        return np.concatenate(parts, axis=-1)

    def pieces(self, order: int = 0) -> Iterator[tuple[Integers, Self]]:
        """The points with their numbers, so few at a time that each can have a matrix.

        The matrix is of that `order`, or else a Jacobian.
        """
        numbers, length = np.arange(len(self)), _most_points((order or len(self.initial)) ** 2)
        for first in range(0, max(len(self), 1), length):
            some = numbers[first : first + length]
            yield some, self if len(some) == len(self) else self[some]

    def observed(self, y: Floats) -> Floats:
        """`observe` (point,) at `y` (state, point)."""
        return self.system.observed(y, self.parameters)[0][0]

    def extent(self) -> Floats:
        """A size (point,) for states that have none: the population, or failing that 1."""
        size = np.abs(self.compute(self.system.model.population))
        size = np.where(np.isfinite(size) & (size > 0), size, total(np.abs(self.initial)))
        return np.where(size > 0, size, 1.0)


def derivatives(function: Function, y: Floats, parameters: Floats) -> Floats:
    """A function's derivatives (output, by, point) at `y` (state, point).

    One that is 0 times infinity where a state is empty, as of I*sqrt(I), is taken as its limit.
    """
    found = function(y, parameters)[1]
    if (undefined := np.isnan(found)).any():
        found = np.where(undefined, function(np.where(y == 0, 1e-150, y), parameters)[1], found)
    return found


def checked_values(model: Model, values: Mapping[str, ArrayLike]) -> tuple[dict[str, Floats], int]:
    """The values as arrays (point,) of one length, and that length."""
    problems = [_problem_with(model, name, value) for name, value in values.items()]
    if any(problems):
        raise InputError(*filter(None, problems))
    arrays = {name: np.asarray(value, dtype=float) for name, value in values.items()}
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        told = ", ".join(f"'{name}' has {length}" for name, length in lengths.items())
        raise InputError(f"The arrays of parameter values differ in length: {told}.")
    size = next(iter(lengths.values()), 1)
    return {name: np.broadcast_to(array, size) for name, array in arrays.items()}, size


def _problem_with(model: Model, name: str, value: ArrayLike) -> Problem | None:
    if name not in model.parameter_rules:
        cause, fix = not_a_parameter(model, str(name))
        return Problem(cause, fix=fix)
    try:
        if np.ndim(value) <= 1 and not np.iscomplexobj(value):
            np.asarray(value, dtype=float)
            return None
    except (TypeError, ValueError):
        pass
    return Problem(f"The value of '{name}' must be a real number, or a 1-D array of them.")


def make_points(model: Model, given: Mapping[str, Floats], size: int) -> Points:
    """Points with the `given` values (point,), and the other parameters by their rules."""
    system = system_of(model, given)
    values, starts = system.model.parameter_values(given), system.model.initial
    initial = np.array([np.broadcast_to(compute(start, values), size) for start in starts])
    return at_time_zero(system, values, initial.astype(float))


def at_time_zero(system: System, values: Mapping[str, Floats], initial: Floats) -> Points:
    """Points with every parameter's `values` (point,), and an `initial` state (state, point)."""
    parameters = np.zeros((len(system.parameters.symbols), initial.shape[-1]))
    for row, name in enumerate(system.parameters.names):
        parameters[row] = values[name]
    points = Points(system, parameters, initial)
    return points.with_clock(0.0, 0.0) if system.clock.lines.symbols else points


def chunks(
    model: Model, given: Mapping[str, Floats], size: int, is_light: bool = False
) -> Iterator[tuple[slice, Points]]:
    """The points of `make_points` a few thousand at a time, each chunk with its place among all.

    Work that `is_light` keeps no matrix for each point.
    """
    if not model.states:
        raise InputError(NO_STATES)
    n = len(model.states)
    numbers_for_each_state = 2 if is_light else max(n, _LEAST_STATES_KEPT)
    length = _most_points(n * numbers_for_each_state)
    for start in range(0, size, length):
        rows = slice(start, min(start + length, size))
        part = {name: values[rows] for name, values in given.items()}
        yield rows, make_points(model, part, rows.stop - start)


def _most_points(numbers_each: int) -> int:
    """How many points fit in a chunk, as a multiple of the lanes."""
    return min(_LARGEST_CHUNK, max(_NUMBERS_PER_CHUNK // numbers_each // LANES, 1) * LANES)
