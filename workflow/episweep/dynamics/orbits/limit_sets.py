"""Tells from a segment of an orbit whether it has come to rest, escaped or failed."""

import numpy as np

from episweep.arrays import Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import first_case, is_among, max_norm
from episweep.dynamics.orbits.orbits import Limit, Orbits, Segment
from episweep.dynamics.solver.seeding import seed_empty_states
from episweep.engine.ends import End
from episweep.engine.scales import ABSENT, LOG_OF_NOTHING, LOG_OF_VANISHED

#: The ends of a run after which nothing can be changing any more.
OUT_OF_TIME = (End.DONE, End.VANISHED)


def move_along(orbits: Orbits, segment: Segment) -> None:
    """Moves the orbits to the segment's end, and sets their `limit` where it can be told."""
    x, lasts = segment.x, segment.high > orbits.depth
    is_captured = segment.end == End.CAPTURED.value
    limit = np.where(is_captured, Limit.CAPTURED.value, Limit.UNDECIDED.value)
    needs_tests = ~(is_captured | _goes_round(orbits, segment))
    if needs_tests.any():
        limit[needs_tests] = _limit_of(orbits[needs_tests], segment[needs_tests])
        rests = limit == Limit.AT_REST
        if rests.any():
            distances = orbits[rests].distances_to_regions(x.compress(rests, -1))
            is_inside = rests.copy()
            is_inside[rests] = distances.min(axis=0) < 0
            limit[is_inside] = Limit.CAPTURED
            orbits.region[is_inside] = distances[:, is_inside[rests]].argmin(axis=0)
            # On its way a state counts by its highest value. At rest it may fade as a power of t.
            faint = orbits.layout.to_logs(th.NEGLIGIBLE * orbits.typical)
            lasts = np.where(rests & ~is_inside, x > faint, lasts)
        has_sunk = (segment.end == End.VANISHED) & (limit == Limit.UNDECIDED)
        x = np.where(has_sunk & (x < LOG_OF_VANISHED), ABSENT, x)
    orbits.x, orbits.limit, orbits.lasts = x, limit, lasts
    if not x.min(initial=0.0) >= LOG_OF_VANISHED:
        # It may have stuck on an unstable equilibrium, and what sank there may invade what follows.
        raise_to_trace(orbits, below=LOG_OF_VANISHED)
        _refill(orbits)


def raise_to_trace(orbits: Orbits, below: float = np.inf) -> None:
    """In undecided orbits, raises each logarithm under `below` to at least a negligible trace."""
    x, trace = orbits.x, orbits.depth - th.DYING
    has_sunk = (x < np.minimum(trace, below)) & (x > ABSENT / 2) & orbits.undecided
    orbits.x = np.where(has_sunk & orbits.layout.is_logged, trace, x)


def _goes_round(orbits: Orbits, segment: Segment) -> Mask:
    """Whether an orbit has returned in too ordinary a way for any test of a limit, on (orbit,)."""
    is_bounded = (segment.x <= orbits.ceiling).all(axis=0) & np.isfinite(segment.x).all(axis=0)
    is_positive = (segment.low[orbits.layout.plain] >= 0).all(axis=0)
    is_under_way = orbits.return_map.is_under_way(orbits, segment)
    return segment.has_returned & is_under_way & is_bounded & is_positive


def _refill(orbits: Orbits) -> None:
    """Reopens the orbits in which a state that they lack has begun to be fed."""
    is_empty = (orbits.x < LOG_OF_NOTHING) & orbits.active[:, None]
    some = np.flatnonzero(is_empty.any(axis=0) & (orbits.limit != Limit.NEGATIVE))
    if len(some):
        x = seed_empty_states(orbits.points[some], orbits.x[:, some], 0.0, np.inf)
        is_fed = (is_empty[:, some] & (x > orbits.depth[:, some] - th.DYING)).any(axis=0)
        orbits.x[:, some[is_fed]] = x[:, is_fed]
        orbits.limit[some[is_fed]] = Limit.UNDECIDED


def _limit_of(orbits: Orbits, segment: Segment) -> Integers:
    has_stopped = orbits.return_map.has_stopped(orbits, segment)
    cases = {
        Limit.NEGATIVE: _went_negative(orbits, segment),
        Limit.ESCAPED: _may_escape(orbits, segment),
        Limit.AT_REST: has_stopped | _hosts_collapsed(orbits, segment),
        Limit.FAILED: (segment.end == End.FAILED) | ~np.isfinite(max_norm(segment.x)),
    }
    return first_case(cases, Limit.UNDECIDED)


def _went_negative(orbits: Orbits, segment: Segment) -> Mask:
    fell_below = (segment.low < -th.NEGLIGIBLE * orbits.typical) & (orbits.x >= 0)
    fell_below &= orbits.active[:, None]
    return fell_below[orbits.layout.plain].any(axis=0) | (segment.end == End.EMPTIED)


def _may_escape(orbits: Orbits, segment: Segment) -> Mask:
    """Whether a state is above its ceiling or, after the longest time, far on the way there."""
    layout = orbits.layout
    far = layout.to_logs(layout.from_logs(orbits.ceiling) * th.FAR / th.ESCAPE)
    bound = np.where(is_among(segment.end, OUT_OF_TIME), far, orbits.ceiling)
    return (segment.x > bound).any(axis=0) | (segment.end == End.ESCAPED)


def _hosts_collapsed(orbits: Orbits, segment: Segment) -> Mask:
    """Whether every state is falling away, however their proportions may move, on (orbit,)."""
    layout, least = orbits.layout, orbits.depth.copy()
    if layout.species:
        least[layout.logged] -= th.COLLAPSED
    else:
        least[layout.logged] += th.DYING + np.log(th.NEGLIGIBLE)
    is_falling = (segment.x <= orbits.x)[layout.logged].all(axis=0)
    collapsed = np.all((segment.x < least)[orbits.active], axis=0) & is_falling
    if collapsed.any() and layout.species:
        collapsed[collapsed] = ~orbits.return_map.may_recover(orbits[collapsed], segment[collapsed])
    return collapsed
