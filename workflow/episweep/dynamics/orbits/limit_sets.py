"""Tells from a segment of an orbit whether it has come to rest, escaped or failed."""

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at, first_case, is_among, max_norm
from episweep.dynamics.eigenvalues import diagonal
from episweep.dynamics.integration.execution import integrate
from episweep.dynamics.integration.seeding import seed_empty_states
from episweep.dynamics.orbits.orbits import (
    Limit,
    Orbits,
    Segment,
    aim_at_nearest_region,
    distances_to_regions,
    new_workspace,
    segment_of,
)
from episweep.engine.algebra import multiply
from episweep.engine.records import ABSENT, LOG_OF_NOTHING, LOG_OF_VANISHED, End


def take_steps(orbits: Orbits, steps: int, rtol: Floats | float) -> Segment:
    """Integrates the orbits for a number of steps, and notes the limits that then show."""
    work = new_workspace(orbits, orbits.equations.trajectory(True), orbits.x, steps)
    work.rtol = rtol
    aim_at_nearest_region(orbits, work)
    integrate(orbits.equations, work)
    segment = segment_of(orbits, work)
    note_limits(orbits, segment)
    return segment


def note_limits(orbits: Orbits, segment: Segment) -> None:
    """Moves the orbits to the segment's end, and sets `limit` (orbit,) where it can be told."""
    is_captured, x = segment.end == End.CAPTURED.value, segment.x
    limit, lasts = is_captured * Limit.CAPTURED.value, segment.high > orbits.depth
    if (others := ~(is_captured | _goes_round(orbits, segment))).any():
        limit[others] = _limit_of(orbits[others], segment[others])
        if (resting := limit == Limit.AT_REST).any():
            distances = distances_to_regions(orbits, x)
            inside = resting & (distances.min(axis=0) < 0)
            limit[inside], orbits.region[inside] = Limit.CAPTURED, distances.argmin(axis=0)[inside]
            # On its way a state counts by its highest value. At rest it may fade as a power of t.
            faint = orbits.equations.to_logs(th.NEGLIGIBLE * orbits.system.typical)
            lasts = np.where(resting & ~inside, x > faint, lasts)
        sunk = (segment.end == End.VANISHED) & (limit == Limit.UNDECIDED)
        x = np.where(sunk & (x < LOG_OF_VANISHED), ABSENT, x)
    orbits.x, orbits.limit, orbits.lasts = x, limit, lasts
    if not x.min(initial=0.0) >= LOG_OF_VANISHED:
        # It may have stuck on an unstable equilibrium, and what sank there may invade what follows.
        raise_to_trace(orbits, LOG_OF_VANISHED)
        _refill(orbits)


def _goes_round(orbits: Orbits, segment: Segment) -> Mask:
    """On (orbit,): it is back on its section, and too ordinary there for any test of a limit."""
    x, equations = segment.x, orbits.equations
    # A forced orbit comes back whatever it does, so its infection must be clear of extinction.
    telling = orbits.infected if orbits.is_forced else slice(None)
    is_ordinary = ((x > orbits.depth) & orbits.system.active[:, None])[telling].any(axis=0)
    is_ordinary &= (x <= orbits.ceiling).all(axis=0) & np.isfinite(x).all(axis=0)
    if not orbits.is_forced:
        is_ordinary &= at(_has_moved(orbits, segment), orbits.section)
    is_ordinary &= (segment.low[equations.plain] >= 0).all(axis=0)
    return is_ordinary & (segment.end == End.CROSSED.value)


def raise_to_trace(orbits: Orbits, below: float = np.inf) -> None:
    """In undecided orbits, raises each logarithm under `below` to at least a negligible trace."""
    x, trace = orbits.x, orbits.depth - th.DYING
    sunk = (x < np.minimum(trace, below)) & (x > ABSENT / 2) & orbits.undecided
    orbits.x = np.where(sunk & orbits.system.faces.mask(orbits.equations.logged)[:, None], trace, x)


def _refill(orbits: Orbits) -> None:
    """An orbit has not ended if a state that it lacks has begun to be fed."""
    empty = (orbits.x < LOG_OF_NOTHING) & orbits.system.active[:, None]
    if len(some := np.flatnonzero(empty.any(axis=0) & (orbits.limit != Limit.NEGATIVE))):
        x = seed_empty_states(orbits.system.points[some], orbits.x[:, some], 0.0, np.inf)
        fed = (empty[:, some] & (x > orbits.depth[:, some] - th.DYING)).any(axis=0)
        orbits.x[:, some[fed]], orbits.limit[some[fed]] = x[:, fed], Limit.UNDECIDED


def _balance(orbits: Orbits, x: Floats) -> tuple[Floats, Floats]:
    """On (state, orbit): each rate, and the size of the terms that it balances, both per unit.

    The rate of a state that is dying out counts only if it rises.
    """
    ode, units = orbits.equations.trajectory(True), orbits.units(x)
    rates, slopes = ode.jacobian(x, orbits.system.points.parameters)
    rates = np.where(x < orbits.depth, rates, np.abs(rates))
    rates[~orbits.system.active] = 0.0
    # A root of a used-up state is steep, and yet adds nothing to the rate of another.
    slopes, sizes = np.abs(np.nan_to_num(slopes[:, :-1], posinf=0, neginf=0)), units.copy()
    sizes[orbits.equations.plain] = np.abs(x[orbits.equations.plain])
    return rates / units, np.maximum(multiply(slopes, sizes) / units, diagonal(slopes))


def _has_moved(orbits: Orbits, segment: Segment) -> Mask:
    return segment.high - segment.low > th.AT_REST * orbits.units(segment.x)


def _has_stopped(orbits: Orbits, segment: Segment) -> Mask:
    counted = orbits.system.active[:, None] & ~orbits.dying(orbits.x, segment)
    if orbits.is_forced:
        # Only a lasting infection makes a cycle, so here it is the hosts alone that may stop.
        changed = np.abs(segment.x - orbits.x) > th.NEGLIGIBLE * orbits.units(segment.x)
        no_infection = ~counted[orbits.infected].any(axis=0)
        return no_infection & ~(counted & changed).any(axis=0) & (segment.end == End.CROSSED)
    is_late = is_among(segment.end, (End.DONE, End.VANISHED))
    # Rounding alone may take an orbit at rest across a section through its equilibrium.
    may_rest = is_among(segment.end, (End.OUT_OF_STEPS, End.CROSSED))
    stopped = is_late | (may_rest & ~(counted & _has_moved(orbits, segment)).any(axis=0))
    if stopped.any():
        rates, terms = _balance(orbits[stopped], segment.x[:, stopped])
        wait = th.LONG_WAIT * orbits.longest_time[stopped]
        balanced = rates <= th.RATES_VANISH * terms + 10 / np.maximum(segment.time[stopped], wait)
        # Short of a long wait, the rates must show that nothing would move in one.
        still = rates <= th.SINGULAR * terms + th.AT_REST / wait
        has_waited = (is_late | (segment.time > th.LONG_WAIT * orbits.longest_time))[stopped]
        stopped[stopped] = np.where(has_waited, balanced, still).all(axis=0)
    return stopped


def _went_negative(orbits: Orbits, segment: Segment) -> Mask:
    below = (segment.low < -th.NEGLIGIBLE * orbits.system.typical) & (orbits.x >= 0)
    below &= orbits.system.active[:, None]
    return below[orbits.equations.plain].any(axis=0) | (segment.end == End.EMPTIED)


def _hosts_collapsed(orbits: Orbits, segment: Segment) -> Mask:
    """Whether every state is falling away, however their proportions may move."""
    logged, least = orbits.equations.logged, orbits.depth.copy()
    least[logged] += -th.COLLAPSED if orbits.equations.species else th.DYING + np.log(th.NEGLIGIBLE)
    falling = (segment.x <= orbits.x)[logged].all(axis=0)
    collapsed = np.all((segment.x < least)[orbits.system.active], axis=0) & falling
    if collapsed.any() and orbits.equations.species and not orbits.is_forced:
        collapsed[collapsed] = ~_is_recovering(orbits[collapsed], segment[collapsed])
    return collapsed


def _is_recovering(orbits: Orbits, segment: Segment) -> Mask:
    """Whether a state has turned upward, or is catching up from far below and so may yet do so."""
    equations, logged = orbits.equations, orbits.equations.logged
    growth = equations.trajectory(True).rates(segment.x, orbits.system.points.parameters)[0][logged]
    x = segment.x[logged]
    lead = at(growth, x.argmax(axis=0))
    catches_up = (x < x.max(axis=0) - th.DYING) & (growth > lead + th.TREND * np.abs(lead))
    has_turned = x > segment.low[logged] + th.LEVEL
    is_held = (x > LOG_OF_NOTHING) & orbits.system.active[logged, None]
    return np.any(is_held & (has_turned | catches_up), axis=0)


def _may_escape(orbits: Orbits, segment: Segment) -> Mask:
    equations = orbits.equations
    far = equations.to_logs(equations.from_logs(orbits.ceiling) * th.FAR / th.ESCAPE)
    is_late = is_among(segment.end, (End.DONE, End.VANISHED))
    return (segment.x > np.where(is_late, far, orbits.ceiling)).any(axis=0) | (
        segment.end == End.ESCAPED
    )


def _limit_of(orbits: Orbits, segment: Segment) -> Integers:
    collapsed = _hosts_collapsed(orbits, segment)
    cases = {
        Limit.NEGATIVE: _went_negative(orbits, segment),
        Limit.ESCAPED: _may_escape(orbits, segment),
        Limit.AT_REST: collapsed | _has_stopped(orbits, segment),
        Limit.FAILED: (segment.end == End.FAILED) | ~np.isfinite(max_norm(segment.x)),
    }
    return first_case(cases, Limit.UNDECIDED)
