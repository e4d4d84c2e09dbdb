"""Where a solution ends: at rest, or on a cycle. It is followed in ever longer stages."""

from dataclasses import dataclass

import numpy as np
import sympy
from scipy.optimize import brentq

from episweep.arrays import Floats, Mask
from episweep.model.contents import found_in, reads
from episweep.model.repeats import repeats_of
from episweep.model.series import has_repeats, series_in
from episweep.model.symbolic import TIME
from episweep.recheck.by_scipy.course import Course, Solver, changes, choices_in
from episweep.recheck.by_scipy.opinions import NoOpinionError
from episweep.recheck.by_scipy.rest import EMPTY, Steady
from episweep.recheck.by_scipy.system import System

#: An orbit that stays this close to a stable equilibrium, and closes in, ends there. What that
#: lacks must be below the second share of the model's size.
_CAPTURED, _FADED = 0.03, 1e-8
#: A relative change below this over half a stage is rest.
_STILL = 1e-8
#: Returns this close are one, and they differ if farther than the second.
_REPEATS, _DIFFERS = 1e-5, 1e-3
_LONGEST_LAG, _LEAST_SWING = 8, 1e-2
#: A common period is at most so many times the longest.
_MOST_MULTIPLES = 64
_MOST_STAGES, _LONGER, _FIRST_PERIODS = 40, 2, 4
#: A state this many times the model's size is growing without bound.
_HUGE = 1e9
#: Switches are sought at these times, and rates compared at these multiples of the last.
_EVER, _LATER = np.geomspace(1e-6, 1e9, 8192), 1 + np.geomspace(1e-3, 1e6, 23)


@dataclass
class Ending:
    """An equilibrium or a cycle, and the last stage of the solution that came to it."""

    course: Course
    #: On (state,): the equilibrium, or the cycle's last state; NaN for a counter still counting.
    y: Floats
    #: On (state,): it was ever filled, and it still is.
    held: Mask
    lasts: Mask
    #: NaN at rest.
    period: float = np.nan


def forcing_period(solver: Solver) -> float:
    """That of the forcing and the repeating series, which all pulses must fit into; or NaN."""
    model = solver.system.model
    if solver.frozen or model.forcing_period is None:
        return np.nan
    period, *spacings = solver.system.constants(
        [model.forcing_period, *(pulse.every or sympy.S.One for pulse in model.pulses)]
    )
    if not period > 0:
        raise NoOpinionError
    repeats = repeats_of(model)
    longest = max([period, *repeats])
    for common in longest * np.arange(1, 1 + (_MOST_MULTIPLES if repeats else 1)):
        counts = common / np.array([period, *spacings, *repeats])
        if np.allclose(counts, np.round(counts), 1e-12, 0):
            return float(common)
    raise NoOpinionError


def _last_beside_series(system: System) -> float:
    """The last knot of a series that ends, or switch in time of a kind that cannot recur."""
    rates, waves = system.model.rates, (sympy.sin, sympy.cos, sympy.floor, sympy.ceiling)
    last = max([0.0, *(x.knots.starts[-1] for x in series_in(rates) if not x.period)])
    timed = (x for x in choices_in(*rates) if reads(x, TIME) and not system.mask([x]).any())
    if once := [x for x in timed if not (has_repeats(x) or found_in(x, *waves))]:
        labels, y = system.formulas(once), np.zeros((len(system.initial), 1))
        found = changes(lambda t: labels.along(t, np.repeat(y, len(t), axis=1)), np.r_[0, _EVER])
        last = max([last, *found])
    return float(last)


def last_change(solver: Solver) -> float:
    """The time after which the rates are constant or periodic. NoOpinionError if there is none."""
    system, period = solver.system, forcing_period(solver)
    model, y = system.model, system.generic_states(len(_LATER))
    if solver.frozen or not model.changes_with_time:
        return 0.0
    ends = [event.until or event.time for event in model.events if not event.is_pulse]
    last = max([0.0, *system.constants([x for x in ends if x is not None])])
    if np.isnan(period):
        last = max([last, *solver.switches(np.r_[0, _EVER])])
        start = (last or 1.0) * (1 + 1e-6)
        one, other = start, start * _LATER
    else:
        # A switch that does not recur makes later periods differ from the first.
        one = period * np.random.default_rng(0).uniform(size=len(_LATER))
        if series_in(model.rates):
            # A series may be zero at all of those times, and hide what it multiplies.
            last = max(last, _last_beside_series(system))
            one = np.r_[last + one, system.seasons(last)]
            y = system.generic_states(len(one))
        other = one + period * np.resize(np.round(np.geomspace(1, 1e4, len(_LATER))), len(one))
    if not np.allclose(system.rates.along(one, y), system.rates.along(other, y), 1e-8, 0):
        raise NoOpinionError
    return last


def _at_rest(steady: Steady, course: Course, held: Mask, noise: Floats) -> Ending | None:
    system, times = steady.system, np.array(course.times)
    middle = int(np.searchsorted(times, (times[0] + times[-1]) / 2)) - 1
    states, matters = np.array(course.states), held & ~steady.counters
    late, y = states[max(middle, 0) :], states[-1]
    is_gone = (np.abs(late).max(axis=0) < EMPTY * system.size) & (y <= late[0] + noise)
    is_still = is_gone | (np.ptp(late, axis=0) <= _STILL * np.abs(y))
    if is_still[matters].all():
        rates = steady.growth_rates(y * ~is_gone, held)
        slowest = np.abs(rates.real[rates.real != 0]).min(initial=np.inf)
        if (rates.real <= 0).all() and slowest * (times[-1] - times[0]) > 2:
            return Ending(course, np.where(is_still, y * ~is_gone, np.nan), held, ~is_gone)
    root = None if system.jumps else steady.root_near(y, matters)
    if root is None or (root < 0).any() or not (steady.growth_rates(root, held).real < 0).all():
        return None
    lasts = root > EMPTY * system.size
    gaps = np.abs(states - root) / np.where(lasts, root, _FADED / _CAPTURED * system.size)
    early, recent = gaps[: max(middle, 1), matters], gaps[max(middle, 0) :, matters]
    if recent.max(initial=0.0) > min(_CAPTURED, 0.9 * early.max(initial=0.0)):
        return None
    return Ending(course, np.where(steady.counters & held, np.nan, root * lasts), held, lasts)


def _returns(course: Course, matters: Mask, size: float) -> Floats:
    """The last times at which the state that swings most rises through the middle of its range."""
    times, states = np.array(course.times), np.array(course.states)
    late = states[len(states) // 2 :]
    low, high = late.min(axis=0), late.max(axis=0)
    swings = np.where(matters & (high > _FADED * size), (high - low) / np.abs(high), 0.0)
    row = int(swings.argmax())
    if swings[row] < _LEAST_SWING:
        return np.empty(0)
    level = (low[row] + high[row]) / 2
    rising = np.flatnonzero((states[:-1, row] < level) & (states[1:, row] >= level))

    def crossing(step: int) -> float:
        def gap(t: float) -> float:
            return float(course.interpolants[step](t)[row] - level)

        start, end = times[step], times[step + 1]
        return (
            float(brentq(gap, start, end, xtol=1e-12 * end)) if gap(start) * gap(end) < 0 else end
        )

    return np.array([crossing(step) for step in rising[-_LONGEST_LAG - 1 :]])


def _on_a_cycle(
    steady: Steady, course: Course, held: Mask, noise: Floats, period: float
) -> Ending | None:
    size, matters = steady.system.size, held & ~steady.counters
    if np.isnan(period):
        times = _returns(course, matters, size)
    else:
        count = round((course.times[-1] - course.times[0]) / period)
        times = course.times[-1] - period * np.arange(min(count, _LONGEST_LAG), -1, -1)
    visits = course.at(times) if len(times) else np.empty((0, 0))
    for lag in range(1, len(times)):
        turn = np.array(course.states)[np.array(course.times) >= times[-1 - lag]]
        last, before = visits[:, -1], visits[:, -1 - lag]
        is_gone = (turn.max(axis=0) < _FADED * size) & (last < (1 - _DIFFERS) * before)
        is_gone |= np.abs(turn).max(axis=0) < noise
        counted = matters & ~is_gone
        # A focus comes back nearly to where it was, but not beside the size of its waves.
        swing = 1.0 if period > 0 else (np.ptp(turn, axis=0) / turn.max(axis=0))[counted].max()
        gap = np.abs((last - before) / (before + noise))[counted].max(initial=0.0) / swing
        if gap < _REPEATS:
            y = np.where(steady.counters & held, np.nan, last * ~is_gone)
            return Ending(course, y, held, held & ~is_gone, float(times[-1] - times[-1 - lag]))
        if gap < _DIFFERS:
            break
    return None


def ending_of(solver: Solver, y: Floats) -> tuple[Ending, Steady]:
    """Where the solution from `y` (state,) at time 0 ends, and the system as it is by then."""
    system, period, start = solver.system, forcing_period(solver), last_change(solver)
    steady = Steady(system, 0.0 if solver.frozen else 2 * start + 1)
    if np.isnan(period):
        rates = np.abs(np.nan_to_num(np.diagonal(system.jacobian(steady.time, y)), posinf=0))
        span = start + 30 / (rates.max() or 1.0)
    else:
        span = period * (np.ceil(start / period) + _FIRST_PERIODS)
    t, held = 0.0, y != 0
    for _ in range(_MOST_STAGES):
        course = solver.follow(y, t, t + span)
        states = np.array(course.states)
        held = held | states.any(axis=0)
        if (
            states.min() < -_FADED * system.size
            or states[-1, ~steady.counters].max() > _HUGE * system.size
        ):
            raise NoOpinionError
        if t >= start:
            ending = _at_rest(steady, course, held, solver.noise) if np.isnan(period) else None
            if ending := ending or _on_a_cycle(steady, course, held, solver.noise, period):
                return ending, steady
        t, y, span = course.times[-1], states[-1], _LONGER * span
    raise NoOpinionError
