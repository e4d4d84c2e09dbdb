"""The period, the mean and the extremes of `observe` on a cycle or an irregular attractor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import sympy

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.numerics.newton import newton, to_fixed_point
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.orbits import SEARCH_RTOL, TIGHTEST_RTOL, Limit, Orbits, Segment
from episweep.dynamics.orbits.returns import STEPS_PER_RETURN, next_return
from episweep.dynamics.solver.options import Accuracy, Save
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.system.system import System

_MOST_CORRECTIONS = 8
#: Returns are measured together until their states are so many numbers.
_NUMBERS_AT_ONCE = 2**15


@dataclass
class Statistics(Batch):
    """What `observe` does over the returns that have been measured, on (orbit,)."""

    #: Whether `peak` and `trough` are logarithms.
    in_logs: bool
    time: Floats
    integral: Floats
    peak: Floats
    trough: Floats
    lyapunov: Floats
    #: On (state, orbit): the integral of each state, and for a counter that of what it adds.
    sums: Floats

    @classmethod
    def empty(cls, space: PhaseSpace | Orbits) -> Self:
        """The statistics of no return at all, for each point or orbit."""
        size = len(space)
        return cls(
            in_logs=space.system.expressions.observes_infection,
            time=np.zeros(size),
            integral=np.zeros(size),
            peak=np.full(size, -np.inf),
            trough=np.full(size, np.inf),
            lyapunov=np.full(size, np.nan),
            sums=np.zeros(space.typical.shape),
        )

    def add(self, numbers: Integers, more: Self) -> None:
        """Takes in further returns of the orbits with these numbers, which may repeat."""
        np.add.at(self.time, numbers, more.time)
        np.add.at(self.integral, numbers, more.integral)
        np.add.at(self.sums.T, numbers, more.sums.T)
        np.maximum.at(self.peak, numbers, more.peak)
        np.minimum.at(self.trough, numbers, more.trough)

    @property
    def high(self) -> Floats:
        """The maximum of `observe`."""
        return np.exp(self.peak) if self.in_logs else self.peak

    @property
    def low(self) -> Floats:
        """The minimum of `observe`, which may underflow."""
        return np.exp(self.trough) if self.in_logs else self.trough

    @property
    def log10_low(self) -> Floats:
        """The decimal logarithm of that minimum, however deep."""
        return self.trough / np.log(10) if self.in_logs else np.log10(self.trough)


class Visit(NamedTuple):
    """Where (state, orbit) the orbits with some numbers (orbit,) began a return."""

    numbers: Integers
    x: Floats


@lru_cache(maxsize=64)
def _measurements(system: System) -> Save:
    """The integrals of each state and of `observe`, and the extremes of it or of its logarithm."""
    observe = system.expressions.observe
    is_deep = system.expressions.observes_infection
    watched = sympy.log(observe, evaluate=False) if is_deep else observe
    return Save(integrals=(*system.layout.states, observe), extremes=(watched,))


def measure_return(orbits: Orbits, before: Segment) -> tuple[Statistics, Segment]:
    """The statistics and the segment of each orbit's next return.

    `before` is a like segment, which tells how large the integrals will be.
    """
    system, is_logged = orbits.system, orbits.layout.is_logged
    # A counter starts from zero, so that its integral shows what it adds.
    counted = np.where(orbits.active[:, None] | is_logged, 0.0, orbits.x)
    high = orbits.layout.from_logs(before.high)
    # Only a state with deep troughs has an integral that is harder to follow than itself.
    integrands = np.vstack(
        [np.where(is_logged & orbits.lasts, high, np.inf), np.abs(orbits.points.observed(high))]
    )
    floor = np.vstack([th.NEGLIGIBLE * orbits.typical, 1e-4 * integrands * before.time + 1e-300])
    run = orbits.return_map.solve(
        replace(orbits, x=orbits.x - counted),
        count=1,
        accuracy=Accuracy(rtol=orbits.rtol, floor=floor, steps=10 * STEPS_PER_RETURN),
        save=_measurements(system),
        capturing=False,
    )
    statistics = Statistics(
        in_logs=system.expressions.observes_infection,
        time=run.time,
        integral=run.integrals[-1],
        peak=run.peaks[0],
        trough=run.troughs[0],
        lyapunov=np.full(len(orbits), np.nan),
        sums=run.integrals[:-1],
    )
    return statistics, orbits.segment_of(run, x=run.x + counted)


def measure_next_return(orbits: Orbits) -> Statistics:
    """The statistics of one return, for orbits of which no segment is at hand."""
    return measure_return(orbits, before=next_return(orbits))[0]


def measure_visits(orbits: Orbits, before: Segment, visits: Sequence[Visit]) -> Statistics:
    """The statistics of one return from each of the `visits`, for each orbit.

    Many are taken at once, which fills the lanes however few the orbits are.
    """
    statistics = Statistics.empty(orbits)
    at_once = max(_NUMBERS_AT_ONCE // orbits.x.size, 1)
    for first in range(0, len(visits), at_once):
        some = visits[first : first + at_once]
        numbers = np.concatenate([visit.numbers for visit in some])
        part = orbits[numbers]
        part.x = np.hstack([visit.x for visit in some])
        part.rtol = np.full(len(numbers), 0.1 * SEARCH_RTOL)
        statistics.add(numbers, measure_return(part, before[numbers])[0])
    return statistics


def refine_cycles(search: CycleSearch) -> Statistics:
    """Corrects each cycle by Newton's method on the return map until it closes, and measures it.

    The statistics are those of the least period. A cycle that will not close becomes UNDECIDED.
    """
    orbits, statistics = search.orbits, Statistics.empty(search.orbits)
    orbits.rtol = np.maximum(0.1 * orbits.rtol, TIGHTEST_RTOL)
    least_lag, was_corrected = search.lag.copy(), np.zeros(len(search), bool)

    def correct(numbers: Integers) -> Floats:
        part = search[numbers]
        statistics[numbers], least_lag[numbers] = _go_round(part)
        change = to_fixed_point(part.jacobian, (part.segment.x - part.orbits.x) / part.scale)
        orbits.x[:, numbers] = part.displaced(part.orbits.x, change)
        # What does not close after a correction is held back by the integrator's own error.
        again = numbers[was_corrected[numbers]]
        orbits.rtol[again] = np.maximum(orbits.rtol[again] * 0.1, TIGHTEST_RTOL)
        was_corrected[numbers] = True
        return max_norm(change)

    distance = newton(correct, len(search), th.CLOSED, _MOST_CORRECTIONS)
    orbits.limit[~(distance < th.NEARLY_CLOSED)] = Limit.UNDECIDED
    n_turns = search.lag / least_lag
    search.lag = least_lag
    statistics.time /= n_turns
    statistics.integral /= n_turns
    statistics.sums /= n_turns
    return statistics


def _go_round(search: CycleSearch) -> tuple[Statistics, Integers]:
    """Measures `lag` returns, and puts their end into the search's `segment`.

    Also gives the fewest returns (orbit,) after which each orbit is back at its start.
    """
    orbits, statistics = search.orbits, Statistics.empty(search.orbits)
    least_lag, x = search.lag.copy(), orbits.x.copy()
    for done in range(1, int(search.lag.max()) + 1):
        going = np.flatnonzero(search.lag >= done)
        part = replace(orbits[going], x=x.take(going, -1))
        measured, segment = measure_return(part, search.segment[going])
        statistics.add(going, measured)
        x[:, going] = np.where(segment.has_returned, segment.x, np.nan)
        is_back = max_norm((x - orbits.x) / search.scale) < th.SAME_RETURN
        divides = search.lag % done == 0
        least_lag = np.where(is_back & divides, np.minimum(least_lag, done), least_lag)
    search.segment.x = x
    return statistics, least_lag
