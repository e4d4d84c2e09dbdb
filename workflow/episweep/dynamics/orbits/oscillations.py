"""The period, the mean and the extremes of `observe` on a cycle or an irregular attractor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.eigenvalues import identity
from episweep.dynamics.orbits.cycle_search import SEARCH_RTOL, TIGHTEST_RTOL, CycleSearch, displaced
from episweep.dynamics.orbits.orbits import (
    STEPS_PER_RETURN,
    Limit,
    Orbits,
    Segment,
    new_workspace,
    segment_of,
)
from episweep.dynamics.orbits.poincare_map import next_return, run_to_return
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import solve
from episweep.engine.records import End

_MOST_POLISHING, _NUMBERS_AT_ONCE = 8, 2**15
_JOINS = dict.fromkeys(("time", "integral", "sums"), np.add) | {
    "peak": np.maximum,
    "trough": np.minimum,
}


@dataclass
class Statistics(Batch):
    """Of `observe` over the returns that have been measured, each on (orbit,)."""

    in_logs: bool
    time: Floats
    integral: Floats
    #: The extremes of the watched quantity: `observe`, or its logarithm.
    peak: Floats
    trough: Floats
    lyapunov: Floats
    #: On (state, orbit): the integral of each state, and for a counter that of what it adds.
    sums: Floats

    @property
    def high(self) -> Floats:
        """The maximum of `observe`."""
        return np.exp(self.peak) if self.in_logs else self.peak

    @property
    def low(self) -> Floats:
        """Its minimum, which may underflow."""
        return np.exp(self.trough) if self.in_logs else self.trough

    @property
    def log10_low(self) -> Floats:
        """The decimal logarithm of its minimum, however deep."""
        return self.trough / np.log(10) if self.in_logs else np.log10(self.trough)


def no_statistics(system: PhaseSpace) -> Statistics:
    """Those of no return at all."""
    rows: list[Floats] = [
        np.full(len(system), value) for value in (0.0, 0.0, -np.inf, np.inf, np.nan)
    ]
    rows.append(np.zeros(system.typical.shape))
    return Statistics(system.equations.watches_logarithm, *rows)


def measure_return(orbits: Orbits, before: Segment, stats: Statistics) -> Segment:
    """Adds one return to `stats`. `before` is a like segment, for the size of the integrals."""
    system, n = orbits.system, len(orbits.x)
    logged = system.faces.mask(orbits.equations.logged)[:, None]
    counted = np.where(system.active[:, None] | logged, 0.0, orbits.x)
    x = np.vstack([orbits.x - counted, np.zeros((n + 1, len(orbits)))])
    work = new_workspace(
        orbits, orbits.equations.measured, x, 10 * STEPS_PER_RETURN, watching_minima=1
    )
    high = orbits.equations.from_logs(before.high)
    # Only a state with deep troughs has an integral that is harder to follow than itself.
    sizes = np.vstack(
        [np.where(logged & orbits.lasts, high, np.inf), np.abs(system.points.observed(high))]
    )
    work.floor[n:] = 1e-4 * sizes * before.time + 1e-300
    run_to_return(orbits, work)
    work.y[:n] += counted
    stats.time, stats.integral = stats.time + work.t, stats.integral + work.y[-1]
    stats.sums = stats.sums + work.y[n:-1]
    stats.peak = np.maximum(stats.peak, work.peak[0])
    stats.trough = np.minimum(stats.trough, work.trough[0])
    return segment_of(orbits, work)


def measure_returns(
    orbits: Orbits, before: Segment, starts: Sequence[tuple[Integers, Floats]]
) -> Statistics:
    """Of one return from each of the `starts`: the numbers of some orbits, and their states.

    Many are taken at once, which fills the lanes however few the orbits are.
    """
    stats, count = no_statistics(orbits.system), max(_NUMBERS_AT_ONCE // orbits.x.size, 1)
    for first in range(0, len(starts), count):
        numbers, x = map(np.hstack, zip(*starts[first : first + count], strict=True))
        part = replace(orbits[numbers], x=x, rtol=np.full(len(numbers), 0.1 * SEARCH_RTOL))
        measure_return(part, before[numbers], each := no_statistics(part.system))
        for name, join in _JOINS.items():
            join.at(getattr(stats, name).T, numbers, getattr(each, name).T)
    return stats


def measure_season(orbits: Orbits) -> Statistics:
    """The statistics of one forcing period."""
    stats = no_statistics(orbits.system)
    measure_return(orbits, next_return(orbits), stats)
    return stats


def _measure_cycle(search: CycleSearch) -> tuple[Statistics, Integers]:
    """Goes once round; also gives the fewest returns after which the orbit is back."""
    orbits, stats = search.orbits, no_statistics(search.orbits.system)
    least, x = search.lag.copy(), orbits.x.copy()
    for done in range(1, int(search.lag.max()) + 1):
        going = np.flatnonzero(search.lag >= done)
        part, part_stats = replace(orbits[going], x=x[:, going]), stats[going]
        segment = measure_return(part, search.segment[going], part_stats)
        stats[going] = part_stats
        x[:, going] = np.where(segment.end == End.CROSSED, segment.x, np.nan)
        is_back = max_norm((x - orbits.x) / search.scale) < th.SAME_RETURN
        least = np.where(is_back & (search.lag % done == 0), np.minimum(least, done), least)
    search.segment.x = x
    return stats, least


def refine_cycles(search: CycleSearch) -> Statistics:
    """Corrects each cycle by Newton's method on the Poincaré map until it closes, and measures it.

    The statistics are those of the least period. A cycle that will not close becomes UNDECIDED.
    """
    orbits, stats = search.orbits, no_statistics(search.orbits.system)
    orbits.rtol = np.maximum(0.1 * orbits.rtol, TIGHTEST_RTOL)
    left, least = np.arange(len(search)), search.lag.copy()
    for attempt in range(_MOST_POLISHING):
        part = search[left]
        stats[left], least[left] = _measure_cycle(part)
        step = (part.segment.x - part.orbits.x) / part.scale
        change = solve(identity(len(step)) - part.jacobian, step)
        orbits.x[:, left] = displaced(part, part.orbits.x, change)
        is_loose = ~(max_norm(change) < th.CLOSED)
        # What does not close after a correction is held back by the integrator's own error.
        orbits.rtol[left] = np.maximum(orbits.rtol[left] * (0.1 if attempt else 1), TIGHTEST_RTOL)
        left, last_change = left[is_loose], max_norm(change)[is_loose]
        if not len(left):
            break
    orbits.limit[left[~(last_change < th.NEARLY_CLOSED)]] = Limit.UNDECIDED
    repeats, search.lag = search.lag / least, least
    stats.time, stats.integral = stats.time / repeats, stats.integral / repeats
    stats.sums = stats.sums / repeats
    return stats
