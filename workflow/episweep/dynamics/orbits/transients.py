"""The moves from which an attempt to settle orbits is made: returns, a cycle, a test for chaos."""

from collections.abc import Callable

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import all_of, is_among, max_norm
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.limit_cycles import converge
from episweep.dynamics.orbits.limit_sets import move_along
from episweep.dynamics.orbits.lyapunov_exponent import lyapunov_exponent
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.orbits.oscillations import Statistics
from episweep.dynamics.orbits.returns import next_return, scale_of


def on_some(search: CycleSearch, which: Mask, action: Callable[[CycleSearch], object]) -> None:
    """Applies an action to the orbits `which` (orbit,) of a search."""
    if which.any():
        with search.only(which) as part:
            action(part)


def visit(search: CycleSearch, count: int) -> None:
    """Makes `count` returns, and sets `lag` to the number after which they seem to repeat.

    The lag is 0 for an orbit that has not made them all.
    """
    orbits = search.orbits
    # The last returns, the latest first.
    visited = np.full((min(count, 2 * th.LONGEST_LAG), *orbits.x.shape), np.nan)
    search.scale[:] = np.nan
    orbits.visits = orbits.visits + count
    stride = 1 + orbits.return_map.unseen_returns(count, n_looked_at=len(visited))
    going = np.arange(len(search))
    part, scale = orbits[going], search.scale.copy()
    for n_left in range(count - stride, -1, -1):
        segment = next_return(part, count=stride)
        stride = 1
        scale = np.fmin(scale, scale_of(part, segment))
        move_along(part, segment)
        part.earliest = 0.02 * segment.time
        goes_on = part.undecided & segment.has_returned
        if n_left == 0 or not all_of(goes_on):
            orbits[going], search.scale[:, going] = part, scale
            going, part, scale = going[goes_on], part[goes_on], scale.compress(goes_on, -1)
        if not len(going):
            break
        if n_left < len(visited):
            visited[n_left][:, going] = part.x
    search.lag = repeating_lag(visited, search.scale)
    search.lag[going] = np.maximum(search.lag[going], 1)


def repeating_lag(visited: Floats, scale: Floats) -> Integers:
    """After how many returns (orbit,) the `visited` (return, state, orbit) seem to repeat, or 0.

    A longer lag is taken only if it fits much better, since any multiple of the true one fits too.
    """
    size = visited.shape[-1]
    best_lag, best_gap = np.zeros(size, int), np.full(size, np.inf)
    for lag in range(1, len(visited) // 2 + 1):
        gap = max_norm(max_norm((visited[:lag] - visited[lag : 2 * lag]) / scale))
        is_better = (gap < th.REPEATS_BETTER * best_gap) & (best_gap > th.REPEATS_EXACTLY)
        if lag > 1:
            is_better &= gap < th.REPEATS
        best_lag[is_better], best_gap[is_better] = lag, gap[is_better]
    return best_lag


def seek_cycle(search: CycleSearch, count: int) -> Floats:
    """Makes `count` returns, and then goes for the cycle that they seem to near.

    Returns where (state, orbit) the plain returns had led.
    """
    orbits = search.orbits
    orbits.earliest = np.zeros(len(search))
    visit(search, count)
    search.note_known_cycle(orbits.undecided & (search.lag > 0))
    visited = orbits.x.copy()
    converge(search, orbits.undecided & (search.lag > 0))
    return visited


def tell_chaos(search: CycleSearch, last_chance: Callable[[CycleSearch, Mask], None]) -> Statistics:
    """Tests the orbits that keep returning without a cycle, and returns their statistics.

    Chaos may be a transient. So before an orbit is called IRREGULAR it gets a `last_chance` to
    reach a cycle, which is told where (orbit,) the exponent was positive.
    """
    orbits, statistics = search.orbits, Statistics.empty(search.orbits)
    is_infected = orbits.lasts[orbits.infected].any(axis=0)
    repeats_chaos = orbits.undecided & (search.lag > 0) & search.knows_chaos & is_infected
    orbits.limit[repeats_chaos] = Limit.KNOWN_CYCLE
    wanders = orbits.undecided & (search.lag > 0)
    if not wanders.any():
        return statistics

    part = search[wanders]
    statistics[wanders] = lyapunov_exponent(part.orbits)
    limit, lasts = part.orbits.limit.copy(), part.orbits.lasts.copy()
    is_irregular = is_among(limit, (Limit.IRREGULAR, Limit.EXTINCT))
    part.orbits.limit[is_irregular] = Limit.UNDECIDED
    last_chance(part, is_irregular & (statistics.lyapunov[wanders] > 0))
    is_irregular &= part.orbits.undecided
    part.orbits.limit[is_irregular] = limit[is_irregular]
    part.orbits.lasts[:, is_irregular] = lasts[:, is_irregular]
    search[wanders] = part
    return statistics
