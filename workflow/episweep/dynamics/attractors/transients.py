"""Follows orbits for only as long as it is an open question where they go."""

from collections.abc import Callable
from functools import partial

import numpy as np

from episweep.dynamics.attractors.limit_cycles import CycleSearch, converge, scale_of
from episweep.dynamics.attractors.orbits import Arrival, Leg, next_return, note_arrivals, roam
from episweep.dynamics.attractors.oscillations import Measures, look_for_chaos, no_measures
from episweep.dynamics.batch import at, largest
from episweep.engine.records import End
from episweep.engine.workspace import Array

#: Each further attempt: the steps that choose the section, and the returns that choose the lag.
_ATTEMPTS = ((400, 12), (1500, 48), (4000, 128))
#: In a forced model, the periods before each attempt. Its basins interlace, so leaps come late.
FORCED_ATTEMPTS = (48, 96, 192, 384)
_LONGEST_LAG = 32


def _on(search: CycleSearch, which: Array, action: Callable[[CycleSearch], object]) -> None:
    if which.all():
        action(search)
    elif which.any():
        part = search[which]
        action(part)
        search[which] = part


def _section_through_equilibrium(search: CycleSearch, leg: Leg | None = None) -> Array:
    """Puts the section through the endemic equilibrium that the orbit may be circling."""
    orbits = search.orbits
    centres = orbits.traps.centre[1:]
    if not len(centres):
        return np.zeros(len(search), bool)
    section = np.array(orbits.infected)[
        np.nan_to_num(centres[0, orbits.infected], nan=0).argmax(axis=0)
    ]
    levels = at(centres.swapaxes(0, 1), section)
    usable = ~np.isnan(levels)
    if leg is not None:
        usable &= (levels > at(leg.low, section)) & (levels < at(leg.high, section))
    # A spiral needs the very level of its centre. Every second equilibrium is a saddle, so last.
    gaps = np.abs(levels - at(orbits.x, section)) * (np.arange(len(levels)) % 2 * 1e6 + 1)[:, None]
    chosen = usable.any(axis=0)
    orbits.section = np.where(chosen, section, orbits.section)
    orbits.level = np.where(
        chosen, at(levels, np.where(usable, gaps, np.inf).argmin(axis=0)), orbits.level
    )
    return np.asarray(chosen)


def _section_through_swing(search: CycleSearch, start: Array, leg: Leg) -> None:
    """Puts the section across a coordinate that went to and fro, an infected one if possible."""
    orbits, extent = search.orbits, leg.high - leg.low
    is_infected = np.isin(np.arange(len(start)), orbits.infected)[:, None]
    is_free = np.isin(np.arange(len(start)), orbits.hosts.layout.free)[:, None]
    swings = (extent > 1.05 * np.abs(leg.x - start)) & ~orbits.dying(start, leg)
    merit = np.tanh(extent / orbits.units(leg.x)) + 2 * is_infected + 4 * swings
    orbits.section = np.where(is_free, merit, -1).argmax(axis=0)
    is_logged = np.isin(np.arange(len(start)), orbits.equations.logged)[:, None]
    depth = np.where(is_logged, np.minimum(extent / 2, 2.0), extent / 2)
    orbits.level = at(leg.high - depth, orbits.section)


def _visit(search: CycleSearch, count: int) -> None:
    """Makes `count` returns, and sets `lag` to the number after which they seem to repeat."""
    orbits, size = search.orbits, len(search)
    visited = np.full((min(count, 2 * _LONGEST_LAG), *orbits.x.shape), np.nan)
    going = np.arange(size)
    search.scale[:] = np.nan
    # Periods that are not looked at one by one are taken in one stride.
    stride = count - len(visited) + 1 if orbits.is_forced else 1
    orbits.visits = orbits.visits + count
    for left in range(count - stride, -1, -1):
        if not len(going):
            break
        part = orbits[going]
        leg, stride = next_return(part, periods=stride), 1
        search.scale[:, going] = np.fmin(search.scale[:, going], scale_of(part, leg))
        note_arrivals(part, leg)
        part.earliest = 0.02 * leg.time
        orbits[going] = part
        going = going[part.is_open & (leg.end == End.CROSSED)]
        if left < len(visited):
            visited[left][:, going] = orbits.x[:, going]
    search.lag, best = np.zeros(size, int), np.full(size, np.inf)
    for lag in range(1, len(visited) // 2 + 1):
        gap = largest(largest((visited[:lag] - visited[lag : 2 * lag]) / search.scale))
        better = (gap < 0.3 * best) & ((gap < 0.2) | (lag == 1)) & (best > 1e-5)
        search.lag[better], best[better] = lag, gap[better]
    search.lag[going] = np.maximum(search.lag[going], 1)


def _seek_cycle(search: CycleSearch, count: int) -> None:
    search.orbits.earliest = np.zeros(len(search))
    _visit(search, count)
    visited = search.orbits.x.copy()
    _on(search, search.orbits.is_open & (search.lag > 0), converge)
    if search.orbits.is_forced:
        # In a chaotic transient the smallest leap changes the fate, so one in vain is taken back.
        search.orbits.x = np.where(search.orbits.is_open, visited, search.orbits.x)


def _first_attempt(search: CycleSearch) -> None:
    is_new = np.isnan(search.known[0])
    section, level = search.orbits.section, search.orbits.level
    chosen = _section_through_equilibrium(search)
    search.orbits.section = np.where(is_new, search.orbits.section, section)
    search.orbits.level = np.where(is_new, search.orbits.level, level)
    _on(search, chosen, lambda part: _seek_cycle(part, 1))


def _further_attempt(search: CycleSearch, steps: int, count: int) -> None:
    start, section, level = search.orbits.x, search.orbits.section, search.orbits.level
    leg = roam(search.orbits, steps, search.orbits.rtol)
    _section_through_swing(search, start, leg)
    _section_through_equilibrium(search, leg)
    search.known[:, (search.orbits.section != section) | (search.orbits.level != level)] = np.nan
    _on(search, search.orbits.is_open, lambda part: _seek_cycle(part, count))


def _attempt_all(search: CycleSearch) -> None:
    orbits = search.orbits
    if orbits.is_forced:
        for count in FORCED_ATTEMPTS:
            _on(search, orbits.is_open, partial(_seek_cycle, count=count))
        return
    _on(search, orbits.is_open, _first_attempt)
    for steps, count in _ATTEMPTS:
        _on(search, orbits.is_open, partial(_further_attempt, steps=steps, count=count))


def settle(search: CycleSearch) -> Measures:
    """Sets each orbit's `arrival`, which stays OPEN if it cannot be told.

    Returns the measures of the irregular ones.
    """
    orbits, sums = search.orbits, no_measures(search.orbits)
    _attempt_all(search)
    if (undecided := orbits.is_open & (search.lag > 0)).any():
        part = search[undecided]
        sums[undecided] = look_for_chaos(part)
        # Chaos may be a transient, so it gets a last chance to have ended.
        irregular = part.orbits.arrival == Arrival.IRREGULAR
        part.orbits.arrival[irregular] = Arrival.OPEN
        _on(part, part.orbits.is_open, lambda rest: _seek_cycle(rest, 2 * _LONGEST_LAG))
        part.orbits.arrival[irregular & part.orbits.is_open] = Arrival.IRREGULAR
        search[undecided] = part
    return sums
