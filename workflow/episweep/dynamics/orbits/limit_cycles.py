"""Finds stable limit cycles as fixed points of the Poincaré map, without waiting for them.

An orbit makes plain returns while they are the cheapest way on, and is then extrapolated. The
map's Jacobian M decides whether it has arrived.
"""

import numpy as np

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at, first_case, max_norm
from episweep.dynamics.eigenvalues import eigenvalues, identity
from episweep.dynamics.orbits.cycle_search import (
    SEARCH_RTOL,
    TIGHTEST_RTOL,
    CycleSearch,
    displaced,
    note_known_cycle,
)
from episweep.dynamics.orbits.extrapolation import (
    FIRST_RADIUS,
    WANDERING_RADIUS,
    Jumps,
    jump_by_jacobian,
    jump_by_secant,
    secant,
)
from episweep.dynamics.orbits.limit_sets import note_limits
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.orbits.poincare_map import (
    amplitude_of,
    next_return,
    poincare_jacobian,
    scale_of,
)
from episweep.engine.algebra import solve
from episweep.engine.records import End

_MOST_ROUNDS = 100
_MOST_STALLS = 8
_FEW_STATES = 16
#: While a return changes the log of the swing by more, returns are cheaper than extrapolating.
_BRISK = 0.08
#: So they are while each return shrinks the displacement by this factor, until it has converged.
_CLOSING_IN = 0.3
#: An orbit that a return stretches by this factor is wandering.
_STRETCHED = 1.5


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


def _judge(search: CycleSearch, multipliers: Complexes, to_fixed_point: Floats) -> Mask:
    """Sets each orbit's limit, and the care it needs. Gives those that are at the fixed point."""
    orbits, amplitude = search.orbits, amplitude_of(search.orbits, search.segment)
    may_double = (search.lag > 1) | (multipliers.real < th.MAY_DOUBLE).any(axis=0)
    care = np.where(may_double, th.DOUBLING_CARE, 1.0)
    needed = _needed_rtol(multipliers, care * np.minimum(amplitude, 1))
    contracts = (max_norm(multipliers) < 1) & (orbits.rtol < 4 * needed)
    converged = contracts & (max_norm(to_fixed_point) < care * th.CONVERGED)
    converged &= search.is_delicate | ~may_double
    region = np.where(contracts, _spirals_into_region(search, to_fixed_point), -1)
    cases = {
        Limit.CAPTURED: region >= 0,
        Limit.AT_REST: converged & (amplitude < th.LEAST_AMPLITUDE),
        Limit.CYCLE: converged,
    }
    orbits.limit, orbits.region = first_case(cases, Limit.UNDECIDED), np.maximum(region, 0)
    orbits.rtol = np.where(orbits.rtol < 2 * needed, orbits.rtol, needed)
    search.is_delicate |= may_double
    return converged


def _differentiate(search: CycleSearch, jumps: Jumps) -> None:
    """Takes M where the last return began. Then each orbit has its limit, or is extrapolated."""
    orbits, free = search.orbits, search.orbits.system.structure.coordinates
    orbits.x, step = jumps.start, (jumps.image - jumps.start) / search.scale
    search.jacobian = _jacobian(search)
    multipliers = eigenvalues(search.jacobian[np.ix_(free, free)])
    to_fixed_point = solve(identity(len(step)) - search.jacobian, step)
    converged = _judge(search, multipliers, to_fixed_point)
    is_stretched = ~(max_norm(multipliers) < _STRETCHED)
    if not (search.is_rough or orbits.is_forced):
        search.is_wandering |= is_stretched
        jumps.radius[is_stretched] = WANDERING_RADIUS
    change = jump_by_jacobian(search, jumps, orbits.undecided)
    jumps.stalls += is_stretched | ~jumps.pending
    orbits.x = displaced(search, jumps.start, np.where(converged, to_fixed_point, change))


def _return(search: CycleSearch, jumps: Jumps) -> tuple[Floats, Mask]:
    """Takes every orbit round once. Gives its swing, and where a jump had to be taken back."""
    orbits = search.orbits
    search.segment = segment = next_return(orbits, count=search.lag)
    is_single = (segment.end == End.CROSSED) & (search.lag == 1)
    orbits.earliest = np.where(is_single, 0.1 * segment.time, orbits.earliest)
    amplitude = amplitude_of(orbits, segment)
    failed = jumps.have_failed(search, amplitude)
    search.scale = np.where(failed, search.scale, scale_of(orbits, segment))
    note_limits(orbits, segment)
    # `displaced` reads the segment, and must keep any trace that has just been given.
    segment.x = orbits.x
    orbits.limit[failed] = Limit.UNDECIDED
    orbits.x = np.where(failed, jumps.image, segment.x)
    return np.where(failed, jumps.amplitude, amplitude), failed


def _is_brisk(before: Floats, step: Floats, amplitude: Floats, growth: Floats) -> Mask:
    """On (orbit,): plain returns are cheaper than M. The displacements are on (state, orbit)."""
    closes_in = ~(max_norm(step) >= _CLOSING_IN * max_norm(before))
    closes_in &= max_norm(step) > th.CONVERGED / 2
    return closes_in | ((amplitude > th.NEAR_LINEAR) & (np.abs(np.log(growth)) > _BRISK))


def _round(search: CycleSearch, jumps: Jumps, may_differentiate: bool) -> Mask:
    """One return of every orbit, and what follows from it. Gives the orbits that go on."""
    orbits, start = search.orbits, search.orbits.x
    amplitude, failed = _return(search, jumps)
    returned = orbits.undecided & ~failed & (search.segment.end == End.CROSSED)
    note_known_cycle(search, returned)
    moves = start - jumps.start, jumps.image - jumps.start, orbits.x - start
    way, before, step = (move / search.scale for move in moves)
    is_brisk = _is_brisk(before, step, amplitude, amplitude / jumps.amplitude) & ~jumps.pending
    jumps.start = np.where(failed, orbits.x, start)
    jumps.image, jumps.amplitude = orbits.x.copy(), amplitude
    near = max_norm(step) < 0.5 * FIRST_RADIUS
    jumps.stalls += 0.3 * (returned & ~near)
    slow = near & returned & orbits.undecided & ~is_brisk
    # Only M shows a small swing to be spiralling in, or a map to stretch as chaos does.
    is_tame = (amplitude > th.NEAR_LINEAR) & ~search.is_wandering & (not orbits.is_forced)
    jump_by_secant(search, jumps, *secant(np.where(slow & is_tame, way, np.nan), before, step))
    if (slow := slow & ~jumps.pending & may_differentiate).any():
        part, part_jumps = search[slow], jumps[slow]
        _differentiate(part, part_jumps)
        search[slow], jumps[slow] = part, part_jumps
    return orbits.undecided & (returned | failed) & (jumps.stalls < _MOST_STALLS)


def converge(search: CycleSearch) -> None:
    """Takes orbits that stand on their section as far as the map leads, and sets their `limit`."""
    numbers, jumps = np.arange(len(search)), Jumps.before(search)
    part = search[numbers]
    # M costs a return for each state, so a large model first gets the chance to arrive without it.
    wait = max(len(search.orbits.x) - _FEW_STATES, 0) // 4
    for round_ in range(-wait, _MOST_ROUNDS):
        going = _round(part, jumps, round_ >= 0) & (round_ < _MOST_ROUNDS - 1)
        if not going.all():
            # An extrapolation that has not been checked is no part of the orbit.
            part.orbits.x = np.where(~going & jumps.pending, jumps.image, part.orbits.x)
            search[numbers[~going]] = part[~going]
            numbers, part, jumps = numbers[going], part[going], jumps[going]
        if not len(numbers):
            return
