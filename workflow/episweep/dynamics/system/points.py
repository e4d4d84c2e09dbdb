"""Parameter points: the values a user gave, checked and laid out for the engine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, all_of, any_of, filled, generic_values, joined
from episweep.dynamics.clock.stops import RECURRING_MOMENT
from episweep.dynamics.clock.switching_times import FROZEN, ONE_OFF_MOMENT, ORIGIN
from episweep.dynamics.eigenvalues import diagonal
from episweep.dynamics.memory import keep_freed_memory
from episweep.dynamics.system.layout import StateLayout
from episweep.dynamics.system.passes.pulses import PULSE
from episweep.dynamics.system.system import System, system_of
from episweep.engine.algebra import multiply, total
from episweep.engine.functions import Function
from episweep.engine.workspace import LANES
from episweep.errors import InputError, Problem
from episweep.model.domain import is_in_domain
from episweep.model.numeric import Rules, compute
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
#: Moments are computed together while their states are no more numbers than this.
_NUMBERS_IN_A_CALL = 4096
_DOUBLE = np.dtype(float)


@dataclass
class Points(Batch):
    """A system with `parameters` (parameter, point) and an `initial` state (state, point).

    The parameters end in those of the clock. So the same points at another time, or with their
    switches set otherwise, are a copy with other values there.
    """

    system: System
    parameters: Floats
    initial: Floats

    def __len__(self) -> int:
        return int(self.parameters.shape[-1])

    @property
    def layout(self) -> StateLayout:
        return self.system.layout

    @property
    def is_valid(self) -> Mask:
        """Whether no parameter is NaN and the initial state is finite, on (point,)."""
        is_nan, is_finite = np.isnan(self.parameters), np.isfinite(self.initial)
        if any_of(is_nan) or not all_of(is_finite):
            return ~np.any(is_nan, 0) & np.all(is_finite, 0)
        return filled(len(self), True, bool)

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
        values = _SymbolValues(self, self.initial if y is None else y)
        values[TIME.name] = t
        found = compute(expression, values)
        if found.shape != (len(self),):
            return np.broadcast_to(found, len(self))
        # It may be a row of the states or of the parameters.
        found = found.view()
        found.flags.writeable = False
        return found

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


class _SymbolValues(dict[str, ArrayLike]):
    """The rows (point,) of the states `y` and of the parameters, each looked up when it is read."""

    def __init__(self, points: Points, y: Floats) -> None:
        self._points, self._y = points, y

    def __missing__(self, name: str) -> Floats:
        system = self._points.system
        if (row := system.layout.rows.get(name)) is not None:
            return self._y[row]
        return self._points.parameters[system.parameters.row(name)]


def at_each(
    moments: Sequence[Points], function: Callable[[Points, Floats], Floats], y: Floats
) -> list[Floats]:
    """`function(moment, y)` (..., point) for each of some points' moments, at `y` (state, point).

    With few points a call costs more than its work, so one call then serves many moments.
    """
    size, found = y.shape[-1], []
    count = max(_NUMBERS_IN_A_CALL // max(y.size, 1), 1)
    for first in range(0, len(moments), count):
        some = moments[first : first + count]
        if len(some) == 1:
            found.append(function(some[0], y))
        else:
            together = function(joined(some), np.tile(y, len(some)))
            found += [together[..., k * size : (k + 1) * size] for k in range(len(some))]
    return found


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
    arrays, lengths, problems = {}, {}, []
    for name, value in values.items():
        if name not in model.parameter_rules:
            cause, fix = not_a_parameter(model, str(name))
            problems.append(Problem(cause, fix=fix))
        elif (array := _real_numbers(value)) is None:
            cause = f"The value of '{name}' must be a real number, or a 1-D array of them."
            problems.append(Problem(cause))
        else:
            arrays[name] = array
            if array.ndim:
                lengths[name] = len(array)
    if problems:
        raise InputError(*problems)
    if len(set(lengths.values())) > 1:
        told = ", ".join(f"'{name}' has {length}" for name, length in lengths.items())
        raise InputError(f"The arrays of parameter values differ in length: {told}.")
    size = next(iter(lengths.values()), 1)
    for name, array in arrays.items():
        if not array.ndim:
            arrays[name] = array[None] if size == 1 else np.broadcast_to(array, size)
    return arrays, size


def _real_numbers(value: ArrayLike) -> Floats | None:
    """A number or a 1-D array as doubles; None for anything else."""
    try:
        array = np.asarray(value)
        if array.ndim <= 1 and array.dtype.kind != "c":
            return array if array.dtype == _DOUBLE else np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        pass
    return None


class _PointMaker:
    """Makes the points of a model from the values of the `given` parameters."""

    def __init__(self, model: Model, given: tuple[str, ...]) -> None:
        self._system = system = system_of(model, given)
        starts = dict(zip(system.model.states, system.model.initial, strict=True))
        self._rules = Rules({**system.model.parameter_rules, **starts}, given)
        #: One table has the rows of the parameters, and then those of the initial state.
        names = [*(x.name for x in system.parameters.symbols), *starts]
        self._constants = np.array([self._rules.constants.get(x, 0.0) for x in names])[:, None]
        varying = {*given, *self._rules.derived}
        self._varying = [(row, name) for row, name in enumerate(names) if name in varying]

    def __call__(self, given: Mapping[str, Floats], size: int) -> Points:
        system, values = self._system, self._rules.values(given)
        table = filled((len(self._constants), size), self._constants)
        for row, name in self._varying:
            table[row] = values[name]
        n_parameters = len(system.parameters.symbols)
        return _on_the_clock(Points(system, table[:n_parameters], table[n_parameters:]))


_point_maker = lru_cache(maxsize=64)(_PointMaker)


def make_points(model: Model, given: Mapping[str, Floats], size: int) -> Points:
    """Points with the `given` values (point,), and the other parameters by their rules."""
    return _point_maker(model, tuple(given))(given, size)


def at_time_zero(system: System, values: Mapping[str, Floats], initial: Floats) -> Points:
    """Points with every parameter's `values` (point,), and an `initial` state (state, point)."""
    parameters = np.zeros((len(system.parameters.symbols), initial.shape[-1]))
    for row, name in enumerate(system.parameters.names):
        parameters[row] = values[name]
    return _on_the_clock(Points(system, parameters, initial))


def _on_the_clock(points: Points) -> Points:
    """Points whose rows for the clock are all zero, with their series as they are at time 0."""
    return points.with_clock(0.0, 0.0) if points.system.clock.lines.symbols else points


def chunks(
    model: Model, given: Mapping[str, Floats], size: int, is_light: bool = False
) -> Iterator[tuple[slice, Points]]:
    """The points of `make_points` a few thousand at a time, each chunk with its place among all.

    Work that `is_light` keeps no matrix for each point.
    """
    if not model.states:
        raise InputError(NO_STATES)
    keep_freed_memory()
    n = len(model.states)
    numbers_for_each_state = 2 if is_light else max(n, _LEAST_STATES_KEPT)
    length = _most_points(n * numbers_for_each_state)
    for start in range(0, size, length):
        rows = slice(start, min(start + length, size))
        part = given if size <= length else {name: x[rows] for name, x in given.items()}
        yield rows, make_points(model, part, rows.stop - start)


def _most_points(numbers_each: int) -> int:
    """How many points fit in a chunk, as a multiple of the lanes."""
    return min(_LARGEST_CHUNK, max(_NUMBERS_PER_CHUNK // numbers_each // LANES, 1) * LANES)
