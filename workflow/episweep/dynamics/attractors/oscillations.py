"""What `observe` does on a cycle or an irregular attractor."""

from dataclasses import dataclass, replace

import numpy as np

from episweep.dynamics.attractors.limit_cycles import (
    TIGHTEST_RTOL,
    CycleSearch,
    displaced,
    scale_of,
)
from episweep.dynamics.attractors.orbits import (
    STEPS_PER_RETURN,
    Arrival,
    Leg,
    Orbits,
    leg_of,
    new_frame,
    next_return,
    note_arrivals,
    run_to_return,
)
from episweep.dynamics.batch import Batch, largest
from episweep.dynamics.eigenvalues import identity
from episweep.engine.algebra import solve, total
from episweep.engine.records import End
from episweep.engine.workspace import Array
from episweep.outcomes import VISIT

_POLISHED = 3e-6
_MOST_POLISHING = 8
#: Two returns this close, in parts of the cycle's size, are the same.
_SAME_RETURN = 1e-4
_SEPARATION = 1e-6
_BATCHES, _RETURNS_PER_BATCH = 12, 50
VISITS = len(VISIT.values)


@dataclass
class Measures(Batch):
    time: Array
    integral: Array
    #: The extremes of the watched quantity: `observe`, or its logarithm.
    peak: Array
    trough: Array
    lyapunov: Array
    in_logs: bool

    @property
    def high(self) -> Array:
        return np.exp(self.peak) if self.in_logs else self.peak

    @property
    def low(self) -> Array:
        return np.exp(self.trough) if self.in_logs else self.trough

    @property
    def log10_low(self) -> Array:
        return self.trough / np.log(10) if self.in_logs else np.log10(self.trough)


def no_measures(orbits: Orbits) -> Measures:
    time, integral, peak, trough, lyapunov = np.outer(
        [0, 0, -np.inf, np.inf, np.nan], np.ones(len(orbits))
    )
    return Measures(time, integral, peak, trough, lyapunov, orbits.equations.watches_logarithm)


def _measure_return(orbits: Orbits, before: Leg, sums: Measures) -> Leg:
    """One return, added to the sums. `before` is a like stretch, which gives the sum's size."""
    points = orbits.hosts.points
    x = np.vstack([orbits.x, np.zeros(len(orbits))])
    frame = new_frame(
        orbits, points.equations.measured, x, 10 * STEPS_PER_RETURN, watching_minima=1
    )
    highest = np.abs(points.observed(orbits.equations.from_logs(before.high)))
    frame.floor[-1] = 1e-4 * highest * before.time + 1e-300
    run_to_return(orbits, frame)
    sums.time, sums.integral = sums.time + frame.t, sums.integral + frame.y[-1]
    sums.peak, sums.trough = (
        np.maximum(sums.peak, frame.peak),
        np.minimum(sums.trough, frame.trough),
    )
    return leg_of(orbits, frame)


def _measure_cycle(search: CycleSearch) -> tuple[Measures, Array]:
    """Goes once round; also gives the fewest returns after which the orbit is back."""
    orbits, sums = search.orbits, no_measures(search.orbits)
    least, x = search.lag.copy(), orbits.x.copy()
    for done in range(1, int(search.lag.max()) + 1):
        going = np.flatnonzero(search.lag >= done)
        part, part_sums = replace(orbits[going], x=x[:, going]), sums[going]
        part.earliest = part.earliest * (1.0 if done == 1 else 0.1)
        leg = _measure_return(part, search.leg[going], part_sums)
        sums[going], x[:, going] = part_sums, np.where(leg.end == End.CROSSED, leg.x, np.nan)
        is_back = largest((x - orbits.x) / search.scale) < _SAME_RETURN
        least = np.where(is_back & (search.lag % done == 0), np.minimum(least, done), least)
    search.leg.x = x
    return sums, least


def polish(search: CycleSearch) -> Measures:
    """Measures cycles, correcting each by Newton's method until it closes; OPEN if it won't."""
    orbits, sums = search.orbits, no_measures(search.orbits)
    orbits.rtol = np.maximum(0.1 * orbits.rtol, TIGHTEST_RTOL)
    left, least = np.arange(len(search)), search.lag.copy()
    for attempt in range(_MOST_POLISHING):
        part = search[left]
        sums[left], least[left] = _measure_cycle(part)
        step = (part.leg.x - part.orbits.x) / part.scale
        change = solve(identity(len(step)) - part.slope, step)
        orbits.x[:, left] = displaced(part, change)
        is_loose = ~(largest(change) < _POLISHED)
        # What does not close after a correction is held back by the integrator's own error.
        orbits.rtol[left] = np.maximum(orbits.rtol[left] * (0.1 if attempt else 1), TIGHTEST_RTOL)
        left, last_change = left[is_loose], largest(change)[is_loose]
        if not len(left):
            break
    orbits.arrival[left[~(last_change < 30 * _POLISHED)]] = Arrival.OPEN
    repeats, search.lag = search.lag / least, least
    sums.time, sums.integral = sums.time / repeats, sums.integral / repeats
    return sums


def look_for_chaos(search: CycleSearch) -> Measures:
    """Follows each orbit beside a close neighbour, and marks it IRREGULAR if they keep parting.

    The rate at which they part is the largest Lyapunov exponent (Benettin and others, 1980). It is
    taken over several batches of returns, and must be positive in nearly all of them.
    """
    orbits, sums = search.orbits, no_measures(search.orbits)
    orbits.rtol, orbits.earliest = np.minimum(orbits.rtol, 1e-9), 0.1 * orbits.earliest
    before = next_return(orbits)
    scale = scale_of(orbits, before)
    apart, growth = np.isfinite(scale).astype(float), np.zeros((_BATCHES, len(search)))
    going = np.flatnonzero(before.end == End.CROSSED)
    for batch in np.repeat(np.arange(_BATCHES), _RETURNS_PER_BATCH):
        part, part_sums, size = orbits[going], sums[going], scale[:, going]
        nudge = np.where(np.isfinite(size), _SEPARATION * size * apart[:, going], 0.0)
        beside = next_return(replace(part, x=part.on_totals(part.x + nudge)), trapping=False)
        leg = _measure_return(part, before[going], part_sums)
        note_arrivals(part, leg)
        offset = (beside.x - leg.x) / size / _SEPARATION
        # A neighbour that just misses the section lands far off, which says nothing of chaos.
        stretch = np.where(largest(offset) < 1e4, np.maximum(largest(offset), 1e-3), 1.0)
        apart[:, going] = np.where(largest(offset) > 0, offset / largest(offset), np.isfinite(size))
        growth[batch, going] += np.log(stretch)
        orbits[going], sums[going] = part, part_sums
        going = going[part.is_open & (leg.end == End.CROSSED)]
    parts_steadily = ((growth > 0).sum(axis=0) >= _BATCHES - 2) & (growth[-1] + growth[-2] > 0)
    chaotic = going[(parts_steadily & (total(growth) > 20))[going]]
    orbits.arrival[chaotic] = Arrival.IRREGULAR
    sums.lyapunov = total(growth) / sums.time
    return sums


def strobe(orbits: Orbits) -> Array:
    """`observe` at the start of each of the next forcing periods."""
    levels, moving = np.empty((VISITS, len(orbits))), replace(orbits)
    for visit in range(VISITS):
        levels[visit] = orbits.hosts.points.observed(orbits.equations.from_logs(moving.x))
        moving.x = next_return(moving, trapping=False).x
    return levels
