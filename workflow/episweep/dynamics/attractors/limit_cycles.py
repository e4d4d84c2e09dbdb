"""Converges orbits onto cycles through their return map, without waiting.

With M the map's Jacobian and r its last displacement, m returns move the state by
(1 + M + ... + M^(m-1)) r. The orbit leaps by the largest m that the linearisation can be trusted
for. Near a stable cycle that is Newton's method; unlike Newton's method it follows the flow, so it
never settles on an unstable one.
"""

from dataclasses import dataclass, replace

import numpy as np

from episweep.dynamics.attractors.orbits import Arrival, Leg, Orbits, next_return, note_arrivals
from episweep.dynamics.batch import Batch, at, largest
from episweep.dynamics.eigenvalues import eigenvalues, identity
from episweep.engine.algebra import multiply, solve
from episweep.engine.records import End
from episweep.engine.workspace import Array

SEARCH_RTOL, TIGHTEST_RTOL = 1e-6, 1e-12
_MOST_ROUNDS = 100
_MOST_DOUBLINGS = 30
_MOST_STALLS = 8
#: Swings, as logarithms: the least of a cycle, one that is near linear, and a brisk change.
_LEAST_AMPLITUDE, _SMALL_SWING, _BRISK = 1e-5, 0.7, 0.08
#: Sizes on the section, in parts of the cycle's own size.
_NUDGE, _FIRST_RADIUS, _CONVERGED, _SAME_CYCLE = 3e-4, 0.3, 1e-3, 0.03


@dataclass
class CycleSearch(Batch):
    """Orbits, and what is known of the cycle that each may be nearing."""

    orbits: Orbits
    #: The returns that make up the cycle.
    lag: Array
    #: The size of each coordinate on the cycle; inf for one that does not count.
    scale: Array
    #: M, for coordinates divided by their scale.
    slope: Array
    #: A point on a cycle that an earlier orbit found, or NaN.
    known: Array
    #: The last stretch from `orbits.x`.
    leg: Leg


@dataclass
class _Leaps(Batch):
    """The last leap of each orbit, to be checked by the return that follows it."""

    pending: Array
    #: Where the orbit would be had it not leapt.
    fallback: Array
    #: The displacement foreseen after the leap, and how far off it may be.
    foreseen: Array
    allowance: Array
    amplitude: Array
    radius: Array
    stalls: Array


def begin_search(orbits: Orbits) -> CycleSearch:
    n, size = orbits.x.shape
    blank = np.full((n, size), np.nan)
    leg = Leg(blank.copy(), np.zeros(size), blank.copy(), blank.copy(), np.zeros(size))
    return CycleSearch(orbits, np.ones(size, int), blank.copy(), np.zeros((n, n, size)), blank, leg)


def returns(orbits: Orbits, lag: Array, trapping: bool) -> Leg:
    """The stretch over `lag` returns. Sets `earliest` from the time that the first one took."""
    if orbits.is_forced:
        return next_return(orbits, periods=lag)
    leg = next_return(orbits, trapping)
    orbits.earliest = np.where(leg.end == End.CROSSED, 0.1 * leg.time, orbits.earliest)
    for done in range(1, int(lag.max())):
        going = np.flatnonzero((lag > done) & (leg.end == End.CROSSED))
        part, so_far = replace(orbits[going], x=leg.x[:, going]), leg[going]
        part.earliest = 0.1 * part.earliest
        more = next_return(part, trapping)
        more.low, more.high = np.minimum(so_far.low, more.low), np.maximum(so_far.high, more.high)
        more.time = more.time + so_far.time
        leg[going], orbits.trap[going] = more, part.trap
    return leg


def amplitude_of(orbits: Orbits, leg: Leg) -> Array:
    """The relative swing of the section's coordinate."""
    if orbits.is_forced:
        return np.ones(len(orbits))
    return at((leg.high - leg.low) / orbits.units(leg.x), orbits.section)


def scale_of(orbits: Orbits, leg: Leg) -> Array:
    units, extent = orbits.units(leg.x), leg.high - leg.low
    logged = orbits.equations.logged
    extent[logged] = np.minimum(extent[logged], 1.0)
    scale = extent + 0.02 * np.minimum(amplitude_of(orbits, leg), 1.0) * units
    counts = np.isin(np.arange(len(scale)), orbits.hosts.layout.free)[:, None]
    counts = (
        counts & (np.arange(len(scale))[:, None] != orbits.section) & ~orbits.dying(orbits.x, leg)
    )
    return np.where(counts, scale, np.inf)


def displaced(search: CycleSearch, change: Array) -> Array:
    """The state moved by a scaled change. Coordinates that do not count follow the last return."""
    orbits, image = search.orbits, search.leg.x
    x = np.where(np.isfinite(search.scale), orbits.x + change * search.scale, image)
    plain = orbits.equations.plain
    x[plain] = np.maximum(x[plain], np.minimum(image[plain], 0.0))
    return orbits.on_totals(x)


def _differentiate(search: CycleSearch) -> Array:
    """M by finite differences, all its columns in one frame."""
    column, number = np.nonzero(np.isfinite(search.scale))
    nudged, scale = search.orbits[number], search.scale[:, number]
    nudged.x[column, np.arange(len(number))] += _NUDGE * search.scale[column, number]
    nudged.x = nudged.on_totals(nudged.x)
    leg = returns(nudged, search.lag[number], trapping=False) if len(number) else search.leg[number]
    change = np.where(leg.end == End.CROSSED, leg.x - search.leg.x[:, number], np.nan)
    slope = np.zeros_like(search.slope)
    slope[:, column, number] = change / scale / _NUDGE
    return slope


def _leap(slope: Array, step: Array, radius: Array) -> tuple[Array, Array, Array]:
    """The change over 2^k returns, the displacement foreseen after it, and k."""
    change, power, doublings = step.copy(), slope.copy(), np.zeros(len(radius), int)
    going = np.arange(len(radius))
    for _ in range(_MOST_DOUBLINGS):
        longer = change[:, going] + multiply(power[..., going], change[:, going])
        squared = multiply(power[..., going], power[..., going])
        trusted = largest(longer) <= radius[going]
        going, squared = going[trusted], squared[..., trusted]
        change[:, going], power[..., going] = longer[:, trusted], squared
        doublings[going] += 1
        going = going[largest(largest(squared)) > 1e-6]
        if not len(going):
            break
    return change, multiply(power, step), doublings


def _spirals_into_trap(search: CycleSearch, to_fixed_point: Array) -> Array:
    """The trap whose equilibrium the linearised map already leads to, or 0."""
    orbits, traps = search.orbits, search.orbits.traps
    away = np.nan_to_num((traps.centre - orbits.x) / search.scale, nan=np.inf)
    leads_there = largest((away - to_fixed_point).swapaxes(0, 1)) < 0.25 * largest(
        away.swapaxes(0, 1)
    )
    leads_there &= ~np.isnan(traps.dwell) & (amplitude_of(orbits, search.leg) <= _SMALL_SWING)
    leads_there &= np.abs(at(traps.centre.swapaxes(0, 1), orbits.section) - orbits.level) < 1e-9
    return leads_there.argmax(axis=0)


def _linear_round(search: CycleSearch, leaps: _Leaps) -> None:
    """Differentiates the map; then each orbit has arrived, or leaps."""
    orbits, step = search.orbits, (search.leg.x - search.orbits.x) / search.scale
    search.slope = slope = _differentiate(search)
    free = orbits.hosts.layout.free
    multipliers = eigenvalues(slope[np.ix_(free, free)])
    to_fixed_point = solve(identity(len(step)) - slope, step)
    # The weaker the contraction, the more an error in one return shifts the fixed point.
    gap = np.nan_to_num(np.abs(1 - multipliers).min(axis=0, initial=1.0), nan=1.0)
    needed = SEARCH_RTOL * np.minimum(amplitude_of(orbits, search.leg), 1) * np.minimum(10 * gap, 1)
    needed = np.maximum(needed, TIGHTEST_RTOL)
    contracts = (largest(multipliers) < 1) & (orbits.rtol < 4 * needed)
    converged = contracts & (largest(to_fixed_point) < _CONVERGED)
    trap = np.where(contracts, _spirals_into_trap(search, to_fixed_point), 0)

    change, foreseen, doublings = _leap(slope, step, leaps.radius)
    leaps.pending = (doublings > 0) & ~converged & (trap == 0)
    leaps.foreseen = np.nan_to_num(foreseen * search.scale)
    # A straight leap along a curved path lands a little beside it, which does no harm.
    leaps.allowance = 0.5 * largest(step) + 0.03 * largest(change) + 3 * orbits.rtol
    leaps.stalls += ~(largest(multipliers) < 1.5) | (doublings == 0)
    dies_out = orbits.dying(orbits.x, search.leg)[orbits.infected].all(axis=0)
    is_a_point = amplitude_of(orbits, search.leg) < _LEAST_AMPLITUDE
    cases = {
        Arrival.TRAPPED: trap > 0,
        Arrival.EXTINCT: converged & dies_out,
        Arrival.RESTING: converged & is_a_point,
        Arrival.CYCLE: converged,
    }
    orbits.arrival = np.select(list(cases.values()), list(cases), Arrival.OPEN)
    orbits.x = displaced(search, np.where(converged, to_fixed_point, change))
    orbits.trap, orbits.rtol = trap, np.where(orbits.rtol < 2 * needed, orbits.rtol, needed)


def _leap_failed(search: CycleSearch, leaps: _Leaps) -> Array:
    orbits, leg = search.orbits, search.leg
    surprise = largest((leg.x - orbits.x - leaps.foreseen) / search.scale)
    growth = amplitude_of(orbits, leg) / leaps.amplitude
    sound = (
        (leg.end == End.CROSSED) & (surprise < leaps.allowance) & (growth > 0.5) & (growth < 2.5)
    )
    eased = sound & (surprise < 0.5 * leaps.allowance) & (np.abs(np.log(growth)) < 0.2)
    leaps.radius *= np.where(leaps.pending, np.select([eased, sound], [2.0, 1.0], 0.3), 1.0)
    return leaps.pending & ~sound


def _round(search: CycleSearch, leaps: _Leaps) -> Array:
    """One return of every orbit, and what follows from it. Gives the orbits that go on."""
    orbits = search.orbits
    start, leg = orbits.x, returns(orbits, search.lag, trapping=True)
    search.leg = leg
    failed = _leap_failed(search, leaps)
    search.scale = np.where(failed, search.scale, scale_of(orbits, leg))
    note_arrivals(orbits, leg)
    orbits.arrival[failed] = Arrival.OPEN
    orbits.x = np.where(failed, leaps.fallback, leg.x)
    returned = orbits.is_open & ~failed & (leg.end == End.CROSSED)
    familiar = returned & (largest((leg.x - search.known) / search.scale) < _SAME_CYCLE)
    orbits.arrival[familiar] = Arrival.KNOWN_CYCLE
    # While single returns change the swing briskly, they are cheaper than leaps.
    amplitude = amplitude_of(orbits, leg)
    change = np.abs(np.log(amplitude / leaps.amplitude))
    brisk = ~leaps.pending & (change > _BRISK) & (amplitude > _SMALL_SWING)
    leaps.pending, leaps.fallback = np.zeros(len(orbits), bool), orbits.x.copy()
    leaps.amplitude = np.where(failed, leaps.amplitude, amplitude)
    near = largest((leg.x - start) / search.scale) < 0.5 * _FIRST_RADIUS
    leaps.stalls += 0.3 * (returned & ~near)
    near &= returned & ~familiar & ~brisk
    if near.any():
        part, part_leaps = search[near], leaps[near]
        part.orbits.x = start[:, near]
        _linear_round(part, part_leaps)
        search[near], leaps[near] = part, part_leaps
    return orbits.is_open & (returned | failed) & (leaps.stalls < _MOST_STALLS)


def converge(search: CycleSearch) -> None:
    """Takes orbits that stand on their section as far as their return map leads."""
    x, size = search.orbits.x, len(search)
    zeros = np.zeros(size)
    leaps = _Leaps(
        zeros > 0, x.copy(), 0 * x, zeros, zeros + 1, zeros + _FIRST_RADIUS, zeros.copy()
    )
    numbers, part = np.arange(size), search[np.arange(size)]
    for round_ in range(_MOST_ROUNDS):
        going = _round(part, leaps) & (round_ < _MOST_ROUNDS - 1)
        if not going.all():
            # A leap that has not been checked is no part of the orbit.
            part.orbits.x = np.where(~going & leaps.pending, leaps.fallback, part.orbits.x)
            search[numbers[~going]] = part[~going]
            numbers, part, leaps = numbers[going], part[going], leaps[going]
        if not len(numbers):
            return
