"""Finds stable limit cycles as fixed points of the return map, without waiting for them.

An orbit makes plain returns while they are the cheapest way on, and is then extrapolated; see
`strides.py` and `extrapolation.py`. The map's Jacobian M decides whether it has arrived.
"""

import numpy as np

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import first_case, joined, max_norm
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.numerics.newton import to_fixed_point
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.extrapolation import (
    FIRST_RADIUS,
    WANDERING_RADIUS,
    Jumps,
    jump_by_jacobian,
    jump_by_secant,
    secant,
)
from episweep.dynamics.orbits.limit_sets import move_along
from episweep.dynamics.orbits.orbits import SEARCH_RTOL, TIGHTEST_RTOL, Limit
from episweep.dynamics.orbits.returns import next_return, return_jacobian, scale_of
from episweep.dynamics.orbits.strides import BRISK, Strides

_MOST_ROUNDS = 100
#: An orbit is given up after so many rounds that bring no cycle nearer. A return that is still far
#: from closing counts as the second part of one.
_MOST_STALLS, _FAR_RETURN = 8, 0.3
_FEW_STATES = 16
#: Until it has converged, returns are cheaper than M if each shrinks the displacement by this.
_CLOSING_IN = 0.3
#: An orbit that a return stretches by this factor is wandering.
_STRETCHED = 1.5


def converge(search: CycleSearch, which: Mask | bool = True) -> None:
    """Takes orbits that stand on their section as far as the map leads, and sets their `limit`.

    Only the orbits `which` (orbit,) are moved.
    """
    numbers = np.flatnonzero(np.ones(len(search), bool) & which)
    if not len(numbers):
        return
    part = search[numbers]
    jumps, strides = Jumps.before(part), Strides.before(part)
    finished_numbers, finished = [], []
    # M costs a return for each state, so a large model first gets the chance to arrive without it.
    plain_rounds = max(len(search.orbits.x) - _FEW_STATES, 0) // 4
    n_rounds = plain_rounds + _MOST_ROUNDS
    for done in range(n_rounds):
        going = _round(part, jumps, strides, may_differentiate=done >= plain_rounds)
        if done == n_rounds - 1:
            going[:] = False
        if not going.all():
            # An extrapolation that has not been checked is no part of the orbit.
            part.orbits.x = np.where(~going & jumps.pending, jumps.image, part.orbits.x)
            finished_numbers.append(numbers[~going])
            finished.append(part[~going])
            if not going.any():
                break
            numbers, part, jumps = numbers[going], part[going], jumps[going]
            strides = strides[going]
    search[np.concatenate(finished_numbers)] = joined(finished)


def _round(search: CycleSearch, jumps: Jumps, strides: Strides, may_differentiate: bool) -> Mask:
    """Makes one return, extrapolates where that pays, and gives the orbits (orbit,) that go on."""
    orbits, start = search.orbits, search.orbits.x
    amplitude, was_taken_back = _return(search, jumps, strides.count)
    returned = orbits.undecided & ~was_taken_back & search.segment.has_returned
    search.note_known_cycle(returned)

    last_start = jumps.start
    last_step = (jumps.image - jumps.start) / search.scale
    step = (orbits.x - start) / search.scale
    length, growth = max_norm(step), amplitude / jumps.amplitude
    # The displacement over a stride is no step of the map.
    is_stride = strides.count > 1
    is_brisk = _is_brisk(max_norm(last_step), length, amplitude, growth) & ~jumps.pending
    is_brisk |= is_stride
    jumps.start = np.where(was_taken_back, orbits.x, np.where(is_stride, np.nan, start))
    jumps.image, jumps.amplitude = orbits.x.copy(), amplitude
    is_near = length < 0.5 * FIRST_RADIUS
    jumps.stalls += np.where(returned & ~is_near, _FAR_RETURN, 0.0)

    is_slow = is_near & returned & orbits.undecided & ~is_brisk
    strides.plan(amplitude, growth, is_plain=returned & ~is_slow & ~jumps.pending, is_near=is_near)
    # Only M shows a small swing to be spiralling in, or a map to stretch as chaos does.
    suits_secant = is_slow & (amplitude > th.NEAR_LINEAR) & ~search.is_wandering
    suits_secant &= orbits.return_map.has_smooth_basins
    jumps.pending = np.zeros(len(search), bool)
    if suits_secant.any():
        multiplier, along = secant((start - last_start) / search.scale, last_step, step)
        jump_by_secant(search, jumps, np.where(suits_secant, multiplier, np.nan), along)
    needs_jacobian = is_slow & ~jumps.pending
    if may_differentiate and needs_jacobian.any():
        with search.only(needs_jacobian) as part, jumps.only(needs_jacobian) as part_jumps:
            _differentiate(part, part_jumps)
    return orbits.undecided & (returned | was_taken_back) & (jumps.stalls < _MOST_STALLS)


def _return(search: CycleSearch, jumps: Jumps, count: Integers) -> tuple[Floats, Mask]:
    """Takes every orbit round `count` (orbit,) times.

    Gives its amplitude, and where a jump had to be taken back.
    """
    orbits = search.orbits
    search.segment = segment = next_return(orbits, count=search.lag * count)
    is_single = segment.has_returned & (search.lag == 1)
    orbits.earliest = np.where(is_single, 0.1 * segment.time / count, orbits.earliest)
    failed, last_scale = jumps.check(search), search.scale
    search.scale = scale_of(orbits, segment)
    move_along(orbits, segment)
    # `displaced` reads the segment, and must keep any trace that has just been given.
    segment.x = orbits.x.copy()
    if not failed.any():
        return segment.amplitude, failed
    search.scale = np.where(failed, last_scale, search.scale)
    orbits.limit[failed] = Limit.UNDECIDED
    orbits.x = np.where(failed, jumps.image, segment.x)
    return np.where(failed, jumps.amplitude, segment.amplitude), failed


def _is_brisk(last_step: Floats, step: Floats, amplitude: Floats, growth: Floats) -> Mask:
    """Whether plain returns are cheaper than M, by the steps' lengths. All are on (orbit,)."""
    # So written, it holds for the first return too, whose last step is NaN.
    closes_in = ~(step >= _CLOSING_IN * last_step) & (step > th.CONVERGED / 2)
    return closes_in | ((amplitude > th.NEAR_LINEAR) & (np.abs(np.log(growth)) > BRISK))


def _differentiate(search: CycleSearch, jumps: Jumps) -> None:
    """Takes M where the last return began. Then each orbit has its limit, or is extrapolated."""
    orbits, step = search.orbits, (jumps.image - jumps.start) / search.scale
    orbits.x = jumps.start
    search.jacobian = return_jacobian(
        orbits, search.lag, search.scale, search.segment.x, central=search.needs_central_differences
    )
    multipliers, correction = _multipliers(search), to_fixed_point(search.jacobian, step)
    converged = _judge(search, multipliers, correction)
    is_stretched = ~(max_norm(multipliers) < _STRETCHED)
    if orbits.return_map.has_smooth_basins and not search.is_rough:
        search.is_wandering |= is_stretched
        jumps.radius[is_stretched] = WANDERING_RADIUS
    change = jump_by_jacobian(search, jumps, step)
    jumps.stalls += is_stretched | ~jumps.pending
    orbits.x = search.displaced(jumps.start, np.where(converged, correction, change))


def _multipliers(search: CycleSearch) -> Complexes:
    """The eigenvalues (coordinate, orbit) of M. That of the section is 0, and is not computed."""
    section, coordinates = search.orbits.section, search.orbits.structure.coordinates
    multipliers = np.zeros((len(coordinates), len(search)), complex)
    for row in set(section.tolist()):
        some, others = np.flatnonzero(section == row), [i for i in coordinates if i != row]
        block = search.jacobian.take(others, 0).take(others, 1).take(some, -1)
        multipliers[: len(others), some] = eigenvalues(block)
    return multipliers


def _judge(search: CycleSearch, multipliers: Complexes, correction: Floats) -> Mask:
    """Sets each orbit's limit and tolerance, and gives those (orbit,) at the fixed point.

    The `correction` (state, orbit) is Newton's, towards that point.
    """
    orbits, amplitude = search.orbits, search.segment.amplitude
    may_double = (search.lag > 1) | (multipliers.real < th.MAY_DOUBLE).any(axis=0)
    care = np.where(may_double, th.DOUBLING_CARE, 1.0)
    needed_rtol = _needed_rtol(multipliers, care * np.minimum(amplitude, 1))
    contracts = (max_norm(multipliers) < 1) & (orbits.rtol < 4 * needed_rtol)
    converged = contracts & (max_norm(correction) < care * th.CONVERGED)
    converged &= search.needs_central_differences | ~may_double
    region = np.full(len(search), -1)
    may_spiral_in = contracts & (amplitude <= th.NEAR_LINEAR)
    if may_spiral_in.any():
        region = np.where(may_spiral_in, _spirals_into_region(search, correction), -1)
    cases = {
        Limit.CAPTURED: region >= 0,
        Limit.AT_REST: converged & (amplitude < th.LEAST_AMPLITUDE),
        Limit.CYCLE: converged,
    }
    orbits.limit = first_case(cases, Limit.UNDECIDED)
    orbits.region = np.maximum(region, 0)
    orbits.rtol = np.where(orbits.rtol < 2 * needed_rtol, orbits.rtol, needed_rtol)
    search.needs_central_differences |= may_double
    return converged


def _needed_rtol(multipliers: Complexes, share: Floats) -> Floats:
    """The weaker the contraction, the more an error in one return shifts the fixed point."""
    gap = np.fmin(np.abs(1 - multipliers).min(axis=0, initial=1.0), 1.0)
    return np.maximum(SEARCH_RTOL * share * np.minimum(10 * gap, 1), TIGHTEST_RTOL)


def _spirals_into_region(search: CycleSearch, correction: Floats) -> Integers:
    """The capture region (orbit,) whose equilibrium is the linearised map's fixed point, or -1."""
    orbits, region = search.orbits, np.full(len(search), -1)
    for slot, centre in reversed(orbits.centres()):
        to_centre = (centre - orbits.x) / search.scale
        leads_there = max_norm(to_centre - correction) < th.SPIRALS_IN * max_norm(to_centre)
        orbit_lacks = ~orbits.lasts & (centre > orbits.depth)
        leads_there &= ~orbit_lacks[orbits.active].any(axis=0)
        # Only a section through the equilibrium has it as a fixed point.
        region[leads_there & orbits.is_on_section(centre)] = slot
    return region
