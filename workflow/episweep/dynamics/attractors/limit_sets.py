"""Tells from a segment of an orbit whether it has died out, come to rest or failed."""

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.orbits import (
    Limit,
    Orbits,
    Segment,
    aim_at_nearest_region,
    distances_to_regions,
    new_workspace,
    segment_of,
)
from episweep.dynamics.batch import first_case, max_norm
from episweep.engine.records import LOG_OF_NOTHING, End


def take_steps(orbits: Orbits, steps: int, rtol: Floats | float) -> Segment:
    """Integrates the orbits for a number of steps, and notes the limits that then show."""
    work = new_workspace(orbits, orbits.equations.trajectory(True), orbits.x, steps)
    work.rtol = rtol
    aim_at_nearest_region(orbits, work)
    orbits.equations.integrate(work)
    segment = segment_of(orbits, work)
    note_limits(orbits, segment)
    return segment


def note_limits(orbits: Orbits, segment: Segment) -> None:
    """Moves the orbits to the segment's end, and sets `limit` (orbit,) where it can be told."""
    captured = segment.end == End.CAPTURED
    limit = np.where(orbits.region == 0, Limit.EXTINCT, Limit.CAPTURED)
    others = np.flatnonzero(~captured)
    if len(others):
        limit[others] = _limit_of(orbits[others], segment[others])
    if (resting := limit == Limit.AT_REST).any():
        distances = distances_to_regions(orbits, segment.x)
        resting &= (distances.min(axis=0) < 0) & (distances.argmin(axis=0) > 0)
        limit[resting], orbits.region[resting] = Limit.CAPTURED, distances.argmin(axis=0)[resting]
    orbits.x, orbits.limit = segment.x, limit


def _has_stopped(orbits: Orbits, segment: Segment) -> Mask:
    counted = orbits.system.active[:, None] & ~orbits.dying(orbits.x, segment)
    if orbits.is_forced:
        # Only a lasting infection makes a cycle, so here it is the hosts alone that may stop.
        changed = np.abs(segment.x - orbits.x) > th.NEGLIGIBLE * orbits.units(segment.x)
        no_infection = ~counted[orbits.infected].any(axis=0)
        return no_infection & ~(counted & changed).any(axis=0) & (segment.end == End.CROSSED)
    moved = segment.high - segment.low > th.AT_REST * orbits.units(segment.x)
    waited = (segment.end == End.OUT_OF_STEPS) & (segment.time > th.LONG_WAIT * orbits.longest_time)
    return (segment.end == End.DONE) | (waited & ~(counted & moved).any(axis=0))


def _went_negative(orbits: Orbits, segment: Segment) -> Mask:
    below = (segment.low < -th.NEGLIGIBLE * orbits.system.typical) & (orbits.x >= 0)
    below &= orbits.system.active[:, None]
    return below[orbits.equations.plain].any(axis=0) | (segment.end == End.EMPTIED)


def _hosts_collapsed(orbits: Orbits, segment: Segment) -> Mask:
    """Whether the disease is taking all of its hosts with it."""
    logged, active = orbits.equations.logged, orbits.system.active
    least = th.NEGLIGIBLE * orbits.system.typical
    least[logged] = np.log(least[logged]) - th.COLLAPSED * (len(logged) > len(orbits.infected))
    falling = (segment.x <= segment.low + th.STILL * np.abs(segment.low))[logged].all(axis=0)
    return np.all((segment.x < least)[active], axis=0) & falling


def _limit_of(orbits: Orbits, segment: Segment) -> Integers:
    system, infected = orbits.system, segment.x[orbits.infected]
    stopped = _has_stopped(orbits, segment)
    faint = (infected < np.log(th.NEGLIGIBLE * system.typical[orbits.infected])).all(axis=0)
    gone = (segment.end == End.VANISHED) | (infected < LOG_OF_NOTHING).all(axis=0)
    cases = {
        Limit.NEGATIVE: _went_negative(orbits, segment),
        Limit.EXTINCT: gone | (stopped & faint) | _hosts_collapsed(orbits, segment),
        Limit.AT_REST: stopped,
        Limit.FAILED: (segment.end == End.FAILED) | ~np.isfinite(max_norm(segment.x)),
    }
    return first_case(cases, Limit.UNDECIDED)
