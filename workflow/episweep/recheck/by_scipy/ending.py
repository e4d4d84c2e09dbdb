"""Finds where a solution ends: at rest, or on a cycle.

The solution is followed over one stretch of time after another, each twice as long as the last.
After each, it is tested for having come to rest or for repeating itself. One that does neither
within the budget, such as a chaotic one, gets no opinion.
"""

from dataclasses import dataclass

import numpy as np
import sympy
from scipy.optimize import brentq

from episweep.arrays import Floats, Mask
from episweep.model.contents import found_in, reads
from episweep.model.repeats import repeats_of
from episweep.model.series import has_repeats, series_in
from episweep.model.symbolic import TIME
from episweep.recheck.by_scipy.course import Course, SciPySolver, selectors_in, times_of_change
from episweep.recheck.by_scipy.opinions import NoOpinionError
from episweep.recheck.by_scipy.rest import EMPTY, Steady
from episweep.recheck.by_scipy.system import PlainSystem

#: An orbit that stays within this relative distance of a stable equilibrium, and closes in, ends
#: there.
_CAPTURED = 0.03
#: A state that is dying out counts as gone below this share of the model's size.
_FADED = 1e-8
#: A relative change below this over half a stretch is rest.
_STILL = 1e-8
#: Two returns of an orbit are the same within the first distance, and differ beyond the second.
_REPEATS = 1e-5
_DIFFERS = 1e-3
#: A cycle may close only after this many returns.
_LONGEST_LAG = 8
#: An unforced orbit is tested for a cycle only if some state changes by this share.
_LEAST_SWING = 1e-2
#: A common period is at most so many times the longest.
_MOST_MULTIPLES = 64
_MOST_STRETCHES = 40
#: The first stretch goes past the last change by so many periods, or of the fastest time scale.
_FIRST_PERIODS = 4
_FIRST_TIME_SCALES = 30
#: A state this many times the model's size is growing without bound.
_HUGE = 1e9
#: Switches are sought at these times, and rates compared at these multiples of the last switch.
_EVER = np.r_[0, np.geomspace(1e-6, 1e9, 8192)]
_LATER = 1 + np.geomspace(1e-3, 1e6, 23)


@dataclass
class Ending:
    """An equilibrium or a cycle, and the last stretch of the solution that came to it."""

    course: Course
    #: The system with its rates as they are by then.
    steady: Steady
    #: On (state,): the equilibrium, or the cycle's last state; NaN for a counter still counting.
    y: Floats
    #: On (state,): whether it was ever filled, and whether it still is.
    ever_filled: Mask
    lasts: Mask
    #: NaN at rest.
    period: float = np.nan


def forcing_period(solver: SciPySolver) -> float:
    """Returns the common period of the forcing and the repeating series, or NaN without them.

    Every pulse must fit into it a whole number of times.
    """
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
    most_multiples = _MOST_MULTIPLES if repeats else 1
    for common in longest * np.arange(1, most_multiples + 1):
        counts = common / np.array([period, *spacings, *repeats])
        if np.allclose(counts, np.round(counts), rtol=1e-12, atol=0):
            return float(common)
    raise NoOpinionError


def _last_single_change(system: PlainSystem) -> float:
    """Finds the last knot of a series that ends, or the last switch that cannot recur if later."""
    rates = system.model.rates
    last = max([0.0, *(x.knots.starts[-1] for x in series_in(rates) if not x.period)])

    def switches_once(selector: sympy.Basic) -> bool:
        if not reads(selector, TIME) or system.states_read_by([selector]).any():
            return False
        waves = (sympy.sin, sympy.cos, sympy.floor, sympy.ceiling)
        return not (has_repeats(selector) or found_in(selector, *waves))

    if selectors := list(filter(switches_once, selectors_in(*rates))):
        formulas, states = system.formulas(selectors), len(system.initial)
        found = times_of_change(lambda t: formulas.along(t, np.zeros((states, len(t)))), _EVER)
        last = max([last, *found])
    return float(last)


def last_change(solver: SciPySolver) -> float:
    """Finds the time after which the rates are constant or periodic, or gives no opinion.

    The candidate is the last event or switch. It is tested by comparing the rates, in generic
    states, soon after it and much later.
    """
    system = solver.system
    model = system.model
    period = forcing_period(solver)
    if solver.frozen or not model.changes_with_time:
        return 0.0
    ends = [event.until or event.time for event in model.events if not event.is_pulse]
    last = max([0.0, *system.constants([x for x in ends if x is not None])])
    y = system.generic_states(len(_LATER))
    if np.isnan(period):
        last = max([last, *solver.switches(_EVER)])
        soon = (last or 1.0) * (1 + 1e-6)
        later = soon * _LATER
    else:
        # A switch that does not recur makes later periods differ from the first.
        soon = period * np.random.default_rng(0).uniform(size=len(_LATER))
        if series_in(model.rates):
            # A series may be zero at all of those times, and hide what it multiplies.
            last = max(last, _last_single_change(system))
            soon = np.r_[last + soon, system.times_in_repeats(last)]
            y = system.generic_states(len(soon))
        whole_periods = np.round(np.geomspace(1, 1e4, len(_LATER)))
        later = soon + period * np.resize(whole_periods, len(soon))
    if not np.allclose(
        system.rates.along(soon, y), system.rates.along(later, y), rtol=1e-8, atol=0
    ):
        raise NoOpinionError
    return last


def _middle_step(course: Course) -> int:
    """Returns the index of the last step that ends before half the course's time, or 0."""
    half_time = (course.times[0] + course.times[-1]) / 2
    return max(int(np.searchsorted(course.times, half_time)) - 1, 0)


def _standing_still(
    steady: Steady, course: Course, ever_filled: Mask, noise: Floats
) -> Ending | None:
    """Returns the ending of a course that has not moved in its second half.

    An orbit also lingers near a saddle. So nothing may be able to grow there, and the course must
    be long beside the slowest decay.
    """
    late = np.array(course.states)[_middle_step(course) :]
    y = late[-1]
    is_gone = (np.abs(late).max(axis=0) < EMPTY * steady.system.size) & (y <= late[0] + noise)
    is_still = is_gone | (np.ptp(late, axis=0) <= _STILL * np.abs(y))
    if not is_still[ever_filled & ~steady.counters].all():
        return None
    y = y * ~is_gone
    growth = steady.growth_rates(y, ever_filled).real
    slowest = np.abs(growth[growth != 0]).min(initial=np.inf)
    if not ((growth <= 0).all() and slowest * (course.times[-1] - course.times[0]) > 2):
        return None
    y = np.where(is_still, y, np.nan)
    return Ending(course, steady, y, ever_filled=ever_filled, lasts=~is_gone)


def _closing_in(steady: Steady, course: Course, ever_filled: Mask) -> Ending | None:
    """Returns the ending of a course that is still on its way into a stable equilibrium.

    Newton's method finds that from the last state. The second half of the course must stay close to
    it, and closer than the first half did.
    """
    system = steady.system
    if system.is_discontinuous:
        return None
    states = np.array(course.states)
    active = ever_filled & ~steady.counters
    root = steady.root_near(states[-1], active)
    if root is None or (root < 0).any() or not steady.is_stable(root, ever_filled):
        return None
    lasts = root > EMPTY * system.size
    # A state that the root lacks is scaled so that it is captured once it has faded.
    distances = np.abs(states - root) / np.where(lasts, root, _FADED / _CAPTURED * system.size)
    middle = _middle_step(course)
    early = distances[: max(middle, 1), active].max(initial=0.0)
    recent = distances[middle:, active].max(initial=0.0)
    if recent > min(_CAPTURED, 0.9 * early):
        return None
    y = np.where(steady.counters & ever_filled, np.nan, root * lasts)
    return Ending(course, steady, y, ever_filled=ever_filled, lasts=lasts)


def _return_times(course: Course, active: Mask, size: float) -> Floats:
    """Finds the last few times at which an unforced orbit crosses a Poincaré section.

    That is where the `active` state with the largest relative swing rises through the middle of its
    range.
    """
    times, states = np.array(course.times), np.array(course.states)
    late = states[len(states) // 2 :]
    low, high = late.min(axis=0), late.max(axis=0)
    swings = np.where(active & (high > _FADED * size), (high - low) / np.abs(high), 0.0)
    state = int(swings.argmax())
    if swings[state] < _LEAST_SWING:
        return np.empty(0)
    level = (low[state] + high[state]) / 2
    rising = np.flatnonzero((states[:-1, state] < level) & (states[1:, state] >= level))

    def crossing(step: int) -> float:
        def gap(t: float) -> float:
            return float(course.interpolants[step](t)[state] - level)

        start, end = times[step], times[step + 1]
        if gap(start) * gap(end) < 0:
            return float(brentq(gap, start, end, xtol=1e-12 * end))
        return end

    return np.array([crossing(step) for step in rising[-_LONGEST_LAG - 1 :]])


def _on_a_cycle(
    steady: Steady, course: Course, ever_filled: Mask, noise: Floats, period: float
) -> Ending | None:
    """Returns the ending of a course whose last return repeats an earlier one.

    Returns are a forcing `period` apart, or on a section if that is NaN. The shortest lag that
    repeats gives the cycle. A lag that nearly repeats ends the search, since a multiple of it might
    close first and give a period that is too long.
    """
    size = steady.system.size
    active = ever_filled & ~steady.counters
    is_forced = not np.isnan(period)
    if is_forced:
        periods = round((course.times[-1] - course.times[0]) / period)
        times = course.times[-1] - period * np.arange(min(periods, _LONGEST_LAG), -1, -1)
    else:
        times = _return_times(course, active, size)
    if not len(times):
        return None
    returns = course.at(times)  # (state, return)
    last = returns[:, -1]
    for lag in range(1, len(times)):
        before = returns[:, -1 - lag]
        loop = np.array(course.states)[np.array(course.times) >= times[-1 - lag]]
        is_gone = (loop.max(axis=0) < _FADED * size) & (last < (1 - _DIFFERS) * before)
        is_gone |= np.abs(loop).max(axis=0) < noise
        counted = active & ~is_gone
        gap = np.abs((last - before) / (before + noise))[counted].max(initial=0.0)
        if not is_forced:
            # A focus comes back nearly to where it was, but not beside the size of its waves.
            gap /= (np.ptp(loop, axis=0) / loop.max(axis=0))[counted].max()
        if gap < _REPEATS:
            return Ending(
                course,
                steady,
                y=np.where(steady.counters & ever_filled, np.nan, last * ~is_gone),
                ever_filled=ever_filled,
                lasts=ever_filled & ~is_gone,
                period=float(times[-1] - times[-1 - lag]),
            )
        if gap < _DIFFERS:
            break
    return None


def ending_of(solver: SciPySolver, y: Floats) -> Ending:
    """Follows the solution from `y` (state,) at time 0 until it rests or repeats."""
    system = solver.system
    period = forcing_period(solver)
    unchanging_from = last_change(solver)
    steady = Steady(system, 0.0 if solver.frozen else 2 * unchanging_from + 1)
    if np.isnan(period):
        rates = np.abs(np.nan_to_num(np.diagonal(system.jacobian(steady.time, y)), posinf=0))
        stretch = unchanging_from + _FIRST_TIME_SCALES / (rates.max() or 1.0)
    else:
        stretch = period * (np.ceil(unchanging_from / period) + _FIRST_PERIODS)
    t = 0.0
    ever_filled = y != 0
    for _ in range(_MOST_STRETCHES):
        course = solver.follow(y, t, t + stretch)
        states = np.array(course.states)
        ever_filled = ever_filled | states.any(axis=0)
        if states.min() < -_FADED * system.size:
            raise NoOpinionError
        if states[-1, ~steady.counters].max() > _HUGE * system.size:
            raise NoOpinionError
        if t >= unchanging_from:
            ending = None
            if np.isnan(period):
                ending = _standing_still(steady, course, ever_filled, solver.noise)
                ending = ending or _closing_in(steady, course, ever_filled)
            ending = ending or _on_a_cycle(steady, course, ever_filled, solver.noise, period)
            if ending:
                return ending
        t, y = course.times[-1], states[-1]
        stretch *= 2
    raise NoOpinionError
