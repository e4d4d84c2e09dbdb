"""Finds stable limit cycles as fixed points of the Poincaré map, without waiting for them.

With M the map's Jacobian and r its last displacement, m returns move the state by (1 + M + ... +
M^(m-1)) r. The orbit is extrapolated by the largest m that the linearisation can be trusted for.
Near a stable cycle that is Newton's method (Parker and Chua 1989); unlike Newton's method it
follows the flow, so it never settles on an unstable one.
"""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at, first_case, max_norm
from episweep.dynamics.eigenvalues import eigenvalues, identity
from episweep.dynamics.orbits.limit_sets import note_limits
from episweep.dynamics.orbits.orbits import Limit, Orbits, Segment
from episweep.dynamics.orbits.poincare_map import (
    amplitude_of,
    next_return,
    poincare_jacobian,
    scale_of,
)
from episweep.engine.algebra import multiply, solve, total
from episweep.engine.records import End

SEARCH_RTOL, TIGHTEST_RTOL = 1e-6, 1e-12
_MOST_ROUNDS = 100
_MOST_DOUBLINGS = 30
_MOST_STALLS = 8
_FEW_STATES = 16
#: While a return changes the log of the swing by more, returns are cheaper than extrapolating.
_BRISK = 0.08
#: So they are while each return shrinks the displacement by this factor, until it has converged.
_CLOSING_IN = 0.3
#: The trust radius at first, in parts of the cycle's size.
_FIRST_RADIUS = 0.3
#: That of an orbit which a return has stretched by the second. In chaos, a longer jump could land
#: in another basin.
_WANDERING_RADIUS, _STRETCHED = 0.003, 1.5


@dataclass
class CycleSearch(Batch):
    """Orbits, and what is known of the cycle that each may be nearing."""

    orbits: Orbits
    #: The returns that make up the cycle.
    lag: Integers
    #: The size of each coordinate on the cycle; inf for one that does not count.
    scale: Floats
    #: M, for coordinates divided by their scale.
    jacobian: Floats
    #: A point on a cycle that an earlier orbit found, or NaN; and that cycle's `scale`.
    known: Floats
    known_scale: Floats
    #: The last segment from `orbits.x`.
    segment: Segment
    #: M is taken by central differences, since one-sided ones have sent the orbit to and fro.
    is_delicate: Mask
    #: An earlier orbit was irregular, and this one is only to find what else there is.
    knows_chaos: Mask
    #: The map has stretched it, as chaos does, and its own fate matters.
    is_wandering: Mask
    #: Only the attractor matters, and any nearby orbit would do as well.
    is_rough: bool = False


@dataclass
class _Extrapolations(Batch):
    """The last extrapolation of each orbit, to be checked by the return that follows it."""

    pending: Mask
    #: Where the orbit would be without it.
    fallback: Floats
    #: Its scaled change.
    change: Floats
    #: The displacement foreseen after it, and how far off it may be.
    foreseen: Floats
    allowance: Floats
    #: The swing of the last return, and its scaled displacement.
    amplitude: Floats
    displacement: Floats
    radius: Floats
    stalls: Floats


def begin_search(orbits: Orbits) -> CycleSearch:
    """A search in which nothing is known yet."""
    n, size = orbits.x.shape
    blank = np.full((n, size), np.nan)
    segment = Segment(blank.copy(), np.zeros(size), blank.copy(), blank.copy(), np.zeros(size))
    lag, jacobian = np.ones(size, int), np.zeros((n, n, size))
    known, flags = np.full((2, n, size), np.nan), np.zeros((3, size), bool)
    return CycleSearch(
        orbits, lag, blank, jacobian, known[0], known[1], segment, flags[0], flags[1], flags[2]
    )


def note_known_cycle(search: CycleSearch, returned: Mask) -> None:
    """Sets the `limit` of the orbits that have `returned` (orbit,) onto the known cycle."""
    # The orbit's own scale may be that of a large transient, and the cycle's lacks what died there.
    scale = np.minimum(search.scale, search.known_scale)
    gap = max_norm((search.orbits.x - search.known) / scale)
    search.orbits.limit[returned & (gap < th.SAME_CYCLE)] = Limit.KNOWN_CYCLE


def displaced(search: CycleSearch, change: Floats) -> Floats:
    """The state (state, orbit) moved by a scaled `change`; the rest follow the last return."""
    orbits, image = search.orbits, search.segment.x
    x = np.where(np.isfinite(search.scale), orbits.x + change * search.scale, image)
    plain = orbits.equations.plain
    x[plain] = np.maximum(x[plain], np.minimum(image[plain], 0.0))
    return orbits.on_totals(x)


def _extrapolate(
    jacobian: Floats, step: Floats, radius: Floats, which: Mask
) -> tuple[Floats, Floats, Integers]:
    """The change over 2^k returns, the displacement foreseen after it, and k; 0 but for `which`."""
    # The change is a last column beside the power of M, so that one product doubles both.
    found, doublings = np.hstack([jacobian, step[:, None]]), np.zeros(len(radius), int)
    going = np.flatnonzero(which)
    both = found[..., going]
    for _ in range(_MOST_DOUBLINGS):
        if not len(going):
            break
        doubled = multiply(both[:, :-1], both)
        doubled[:, -1] += both[:, -1]
        trusted = max_norm(doubled[:, -1]) <= radius[going]
        doublings[going] += trusted
        both = np.where(trusted, doubled, both)
        if not (left := trusted & (max_norm(max_norm(both[:, :-1])) > 1e-6)).all():
            found[..., going[~left]] = both[..., ~left]
            going, both = going[left], both[..., left]
    found[..., going] = both
    return found[:, -1], multiply(found[:, :-1], step), doublings


def _spirals_into_region(search: CycleSearch, to_fixed_point: Floats) -> Integers:
    """The capture region whose equilibrium the linearised map already leads to, or -1."""
    orbits, regions = search.orbits, search.orbits.regions
    centres = regions.centre.swapaxes(0, 1)
    away = np.nan_to_num((centres - orbits.x[:, None]) / search.scale[:, None], nan=np.inf)
    lacks_one = (~orbits.lasts[:, None] & (centres > orbits.depth[:, None]))[orbits.system.active]
    leads_there = max_norm(away - to_fixed_point[:, None]) < th.SPIRALS_IN * max_norm(away)
    is_small = amplitude_of(orbits, search.segment) <= th.NEAR_LINEAR
    leads_there &= is_small & ~np.isnan(regions.dwell) & ~lacks_one.any(axis=0)
    leads_there &= np.abs(at(centres, orbits.section) - orbits.level) < th.STILL
    return np.where(leads_there.any(axis=0), leads_there.argmax(axis=0), -1)


def _jacobian(search: CycleSearch) -> Floats:
    def towards(side: int, part: CycleSearch) -> Floats:
        return poincare_jacobian(part.orbits, part.lag, part.scale, part.segment.x, side)

    jacobian, both = towards(1, search), search.is_delicate
    if both.any():
        jacobian[..., both] = (jacobian[..., both] + towards(-1, search[both])) / 2
    return jacobian


def _needed_rtol(multipliers: Complexes, share: Floats) -> Floats:
    """The weaker the contraction, the more an error in one return shifts the fixed point."""
    gap = np.nan_to_num(np.abs(1 - multipliers).min(axis=0, initial=1.0), nan=1.0)
    return np.maximum(SEARCH_RTOL * share * np.minimum(10 * gap, 1), TIGHTEST_RTOL)


def _linear_round(search: CycleSearch, jumps: _Extrapolations) -> None:
    """Differentiates the map; then each orbit has its limit, or is extrapolated."""
    orbits, step = search.orbits, (search.segment.x - search.orbits.x) / search.scale
    jacobian = _jacobian(search)
    search.jacobian, free = jacobian, orbits.system.structure.coordinates
    multipliers = eigenvalues(jacobian[np.ix_(free, free)])
    to_fixed_point = solve(identity(len(step)) - jacobian, step)
    amplitude = amplitude_of(orbits, search.segment)
    may_double = (search.lag > 1) | (multipliers.real < th.MAY_DOUBLE).any(axis=0)
    care = np.where(may_double, th.DOUBLING_CARE, 1.0)
    needed = _needed_rtol(multipliers, care * np.minimum(amplitude, 1))
    contracts = (max_norm(multipliers) < 1) & (orbits.rtol < 4 * needed)
    converged = contracts & (max_norm(to_fixed_point) < care * th.CONVERGED)
    converged &= search.is_delicate | ~may_double
    region = np.where(contracts, _spirals_into_region(search, to_fixed_point), -1)

    is_stretched = ~(max_norm(multipliers) < _STRETCHED)
    if not (search.is_rough or orbits.is_forced):
        search.is_wandering |= is_stretched
        jumps.radius[is_stretched] = _WANDERING_RADIUS

    change, foreseen, moving = step.copy(), 0 * step, np.isfinite(search.scale).any(axis=1)
    change[moving], foreseen[moving], doublings = _extrapolate(
        jacobian[np.ix_(moving, moving)], step[moving], jumps.radius, ~converged & (region < 0)
    )
    jumps.pending = doublings > 0
    search.is_delicate |= may_double | (
        total(change * jumps.change) < -0.5 * total(jumps.change**2)
    )
    jumps.change = np.where(jumps.pending, change, 0.0)
    jumps.foreseen = np.nan_to_num(foreseen * search.scale)
    # A straight jump along a curved path lands a little beside it, which does no harm.
    jumps.allowance = 0.5 * max_norm(step) + 0.03 * max_norm(change) + 3 * orbits.rtol
    jumps.stalls += is_stretched | (doublings == 0)
    cases = {
        Limit.CAPTURED: region >= 0,
        Limit.AT_REST: converged & (amplitude < th.LEAST_AMPLITUDE),
        Limit.CYCLE: converged,
    }
    orbits.limit = first_case(cases, Limit.UNDECIDED)
    orbits.x = displaced(search, np.where(converged, to_fixed_point, change))
    orbits.region = np.maximum(region, 0)
    orbits.rtol = np.where(orbits.rtol < 2 * needed, orbits.rtol, needed)


def _extrapolation_failed(search: CycleSearch, jumps: _Extrapolations) -> Mask:
    orbits, segment = search.orbits, search.segment
    surprise = max_norm((segment.x - orbits.x - jumps.foreseen) / search.scale)
    growth = amplitude_of(orbits, segment) / jumps.amplitude
    # The trust radius doubles after a good forecast, and shrinks if the swing is far off.
    sound = (segment.end == End.CROSSED) & (surprise < jumps.allowance)
    sound &= (growth > 0.5) & (growth < 2.5)
    eased = sound & (surprise < 0.5 * jumps.allowance) & (np.abs(np.log(growth)) < 0.2)
    jumps.radius *= np.where(jumps.pending, np.select([eased, sound], [2.0, 1.0], 0.3), 1.0)
    return jumps.pending & ~sound


def _round(search: CycleSearch, jumps: _Extrapolations, may_jump: bool) -> Mask:
    """One return of every orbit, and what follows from it. Gives the orbits that go on."""
    orbits = search.orbits
    start, segment = orbits.x, next_return(orbits, count=search.lag)
    is_single = (segment.end == End.CROSSED) & (search.lag == 1)
    orbits.earliest = np.where(is_single, 0.1 * segment.time, orbits.earliest)
    search.segment = segment
    failed = _extrapolation_failed(search, jumps)
    search.scale = np.where(failed, search.scale, scale_of(orbits, segment))
    note_limits(orbits, segment)
    # `displaced` reads the segment, and must keep any trace that has just been given.
    segment.x = orbits.x
    orbits.limit[failed] = Limit.UNDECIDED
    orbits.x = np.where(failed, jumps.fallback, segment.x)
    returned = orbits.undecided & ~failed & (segment.end == End.CROSSED)
    note_known_cycle(search, returned)
    amplitude = amplitude_of(orbits, segment)
    change = np.abs(np.log(amplitude / jumps.amplitude))
    brisk = ~jumps.pending & (change > _BRISK) & (amplitude > th.NEAR_LINEAR)
    displacement = max_norm((segment.x - start) / search.scale)
    closes_in = displacement < _CLOSING_IN * jumps.displacement
    brisk |= closes_in & ~jumps.pending & (displacement > th.CONVERGED / 2)
    jumps.displacement = np.where(failed, 0.0, displacement)
    jumps.pending, jumps.fallback = np.zeros(len(orbits), bool), orbits.x.copy()
    jumps.amplitude = np.where(failed, jumps.amplitude, amplitude)
    near = displacement < 0.5 * _FIRST_RADIUS
    jumps.stalls += 0.3 * (returned & ~near)
    near &= returned & orbits.undecided & ~brisk & may_jump
    if near.any():
        part, part_jumps = search[near], jumps[near]
        part.orbits.x = start[:, near]
        _linear_round(part, part_jumps)
        search[near], jumps[near] = part, part_jumps
    return orbits.undecided & (returned | failed) & (jumps.stalls < _MOST_STALLS)


def converge(search: CycleSearch) -> None:
    """Takes orbits that stand on their section as far as the map leads, and sets their `limit`."""
    x, size = search.orbits.x, len(search)
    starts = np.outer([0, 1, np.inf, _FIRST_RADIUS, 0], np.ones(size))
    jumps = _Extrapolations(np.zeros(size, bool), x.copy(), 0 * x, 0 * x, *starts)
    jumps.radius[search.is_wandering] = _WANDERING_RADIUS
    numbers, part = np.arange(size), search[np.arange(size)]
    # M costs a return for each state, so a large model first gets the chance to arrive without it.
    wait = max(len(x) - _FEW_STATES, 0) // 4
    for round_ in range(-wait, _MOST_ROUNDS):
        going = _round(part, jumps, round_ >= 0) & (round_ < _MOST_ROUNDS - 1)
        if not going.all():
            # An extrapolation that has not been checked is no part of the orbit.
            part.orbits.x = np.where(~going & jumps.pending, jumps.fallback, part.orbits.x)
            search[numbers[~going]] = part[~going]
            numbers, part, jumps = numbers[going], part[going], jumps[going]
        if not len(numbers):
            return
