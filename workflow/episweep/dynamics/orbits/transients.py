"""Follows orbits for only as long as it is an open question where they go."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from episweep.arrays import Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import is_among, max_norm
from episweep.dynamics.orbits.cycle_search import SEARCH_RTOL, CycleSearch, note_known_cycle
from episweep.dynamics.orbits.limit_cycles import (
    converge,
)
from episweep.dynamics.orbits.limit_sets import note_limits, raise_to_trace, take_steps
from episweep.dynamics.orbits.lyapunov_exponent import lyapunov_exponent
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.orbits.oscillations import Statistics, no_statistics
from episweep.dynamics.orbits.poincare_map import (
    next_return,
    scale_of,
    section_through_equilibrium,
    section_through_swing,
)
from episweep.engine.algebra import total
from episweep.engine.records import End


def _on(search: CycleSearch, which: Mask, action: Callable[[CycleSearch], object]) -> None:
    if which.all():
        action(search)
    elif which.any():
        part = search[which]
        action(part)
        search[which] = part


def _visit(search: CycleSearch, count: int) -> None:
    """Makes `count` returns, and sets `lag` to the number after which they seem to repeat."""
    orbits, size = search.orbits, len(search)
    visited = np.full((min(count, 2 * th.LONGEST_LAG), *orbits.x.shape), np.nan)
    going = np.arange(size)
    search.scale[:] = np.nan
    # Periods that are not looked at one by one are taken in one stride.
    stride = count - len(visited) + 1 if orbits.is_forced else 1
    orbits.visits = orbits.visits + count
    for left in range(count - stride, -1, -1):
        if not len(going):
            break
        part = orbits[going]
        segment, stride = next_return(part, count=stride), 1
        search.scale[:, going] = np.fmin(search.scale[:, going], scale_of(part, segment))
        note_limits(part, segment)
        part.earliest = 0.02 * segment.time
        orbits[going] = part
        going = going[part.undecided & (segment.end == End.CROSSED)]
        if left < len(visited):
            visited[left][:, going] = orbits.x[:, going]
    search.lag, best = np.zeros(size, int), np.full(size, np.inf)
    for lag in range(1, len(visited) // 2 + 1):
        gap = max_norm(max_norm((visited[:lag] - visited[lag : 2 * lag]) / search.scale))
        better = (gap < th.REPEATS_BETTER * best) & (best > th.REPEATS_EXACTLY)
        better &= (gap < th.REPEATS) | (lag == 1)
        search.lag[better], best[better] = lag, gap[better]
    search.lag[going] = np.maximum(search.lag[going], 1)


def _seek_cycle(search: CycleSearch, count: int) -> None:
    search.orbits.earliest = np.zeros(len(search))
    _visit(search, count)
    note_known_cycle(search, search.orbits.undecided & (search.lag > 0))
    visited = search.orbits.x.copy()
    _on(search, search.orbits.undecided & (search.lag > 0), converge)
    if search.orbits.is_forced:
        # In a chaotic transient the smallest jump changes the fate, so one in vain is taken back.
        search.orbits.x = np.where(search.orbits.undecided, visited, search.orbits.x)


def _first_attempt(search: CycleSearch) -> None:
    is_new = np.isnan(search.known[0])
    section, level = search.orbits.section, search.orbits.level
    chosen = section_through_equilibrium(search.orbits)
    search.orbits.section = np.where(is_new, search.orbits.section, section)
    search.orbits.level = np.where(is_new, search.orbits.level, level)
    _on(search, chosen, lambda part: _seek_cycle(part, 1))


def _further_attempt(search: CycleSearch, steps: int, count: int) -> None:
    if search.is_rough:
        # An invader that has sunk far need not be waited for.
        raise_to_trace(search.orbits)
    start, section, level = search.orbits.x, search.orbits.section, search.orbits.level
    segment = take_steps(search.orbits, steps, search.orbits.rtol)
    section_through_swing(search.orbits, start, segment)
    section_through_equilibrium(search.orbits, segment)
    search.known[:, (search.orbits.section != section) | (search.orbits.level != level)] = np.nan
    _on(search, search.orbits.undecided, lambda part: _seek_cycle(part, count))


def _attempt_forced(search: CycleSearch) -> None:
    orbits = search.orbits
    sizes, loads = [total(orbits.y[orbits.system.active])], []
    for count in th.FORCED_ATTEMPTS:
        _on(search, orbits.undecided, partial(_seek_cycle, count=count))
        sizes.append(total(orbits.y[orbits.system.active]))
        loads.append(total(orbits.y[orbits.infected]))
    # Season by season, a slow drift reaches neither the ceiling nor extinction.
    fades = (th.GROWN * sizes[-1] < sizes[0]) & (np.diff(sizes, axis=0) < 0).all(axis=0)
    _on(search, orbits.undecided & fades, partial(_visit, count=th.FADING_PERIODS))
    wanes = (np.diff(loads, axis=0) < 0).all(axis=0)
    for count in th.WANING_ATTEMPTS:
        wanes &= orbits.undecided & (th.WANED * loads[-1] < loads[-2])
        _on(search, wanes, partial(_seek_cycle, count=count))
        loads.append(total(orbits.y[orbits.infected]))
    orbits.limit[orbits.undecided & (sizes[-1] > th.GROWN * sizes[0])] = Limit.ESCAPED


def _attempt_all(search: CycleSearch) -> None:
    orbits = search.orbits
    if orbits.is_forced:
        _attempt_forced(search)
        return
    _on(search, orbits.undecided, _first_attempt)
    for steps, count in th.ATTEMPTS:
        is_open = orbits.undecided & ~(search.knows_chaos & ((steps, count) == th.ATTEMPTS[-1]))
        _on(search, is_open, partial(_further_attempt, steps=steps, count=count))


def _wait_out_chaos(search: CycleSearch) -> None:
    """No tolerance follows a chaotic orbit for so long, so a loose one serves as well."""
    orbits = search.orbits
    rough = replace(orbits, rtol=np.full(len(search), SEARCH_RTOL))
    segment = next_return(rough, count=th.CHAOTIC_TRANSIENT)
    orbits.x = np.where(segment.end == End.CROSSED, segment.x, orbits.x)


def settle(search: CycleSearch) -> Statistics:
    """Follows the orbits in ever longer attempts, and sets each one's `limit` if it can be told.

    Each attempt chooses a Poincaré section and seeks a cycle on it. What has none is tested for
    chaos. Returns the statistics of the irregular orbits.
    """
    orbits, stats = search.orbits, no_statistics(search.orbits.system)
    _attempt_all(search)
    repeats_chaos = orbits.undecided & (search.lag > 0) & search.knows_chaos
    orbits.limit[repeats_chaos & orbits.lasts[orbits.infected].any(axis=0)] = Limit.KNOWN_CYCLE
    if (undecided := orbits.undecided & (search.lag > 0)).any():
        part = search[undecided]
        stats[undecided] = lyapunov_exponent(part)
        # Chaos may be a transient, so it gets a last chance to have ended.
        limit, lasts = part.orbits.limit.copy(), part.orbits.lasts.copy()
        irregular = is_among(limit, (Limit.IRREGULAR, Limit.EXTINCT))
        part.orbits.limit[irregular] = Limit.UNDECIDED
        _on(part, irregular & (stats.lyapunov[undecided] > 0) & orbits.is_forced, _wait_out_chaos)
        _on(part, part.orbits.undecided, lambda rest: _seek_cycle(rest, 2 * th.LONGEST_LAG))
        irregular &= part.orbits.undecided
        part.orbits.limit[irregular], part.orbits.lasts[:, irregular] = (
            limit[irregular],
            lasts[:, irregular],
        )
        search[undecided] = part
    return stats
