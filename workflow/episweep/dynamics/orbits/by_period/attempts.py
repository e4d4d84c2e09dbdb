"""Settles the orbits of a forced model, in attempts of ever more periods."""

from dataclasses import replace
from functools import partial

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.orbits import SEARCH_RTOL, Limit, Orbits
from episweep.dynamics.orbits.oscillations import Statistics
from episweep.dynamics.orbits.returns import next_return
from episweep.dynamics.orbits.transients import on_some, seek_cycle, tell_chaos, visit
from episweep.engine.algebra import total


def settle_by_periods(search: CycleSearch) -> Statistics:
    """Sets each orbit's `limit` if it can be told, and returns the irregular ones' statistics.

    Season by season, a slow drift reaches neither the ceiling nor extinction. So orbits whose
    population or infection has fallen in every attempt get many more periods.
    """
    orbits = search.orbits
    populations, loads = [_population(orbits)], []
    for count in th.FORCED_ATTEMPTS:
        on_some(search, orbits.undecided, partial(_seek_cycle, count=count))
        populations.append(_population(orbits))
        loads.append(_load(orbits))

    fades = (th.GROWN * populations[-1] < populations[0]) & _keeps_falling(populations)
    on_some(search, orbits.undecided & fades, partial(visit, count=th.FADING_PERIODS))
    wanes = _keeps_falling(loads)
    for count in th.WANING_ATTEMPTS:
        wanes &= orbits.undecided & (th.WANED * loads[-1] < loads[-2])
        on_some(search, wanes, partial(_seek_cycle, count=count))
        loads.append(_load(orbits))
    orbits.limit[orbits.undecided & (populations[-1] > th.GROWN * populations[0])] = Limit.ESCAPED
    return tell_chaos(search, _last_chance)


def _population(orbits: Orbits) -> Floats:
    return total(orbits.y[orbits.active])


def _load(orbits: Orbits) -> Floats:
    return total(orbits.y[orbits.infected])


def _keeps_falling(sizes: list[Floats]) -> Mask:
    return np.all(np.diff(sizes, axis=0) < 0, axis=0)


def _seek_cycle(search: CycleSearch, count: int) -> None:
    """In a chaotic transient the smallest jump changes the fate, so one in vain is taken back."""
    visited = seek_cycle(search, count)
    search.orbits.x = np.where(search.orbits.undecided, visited, search.orbits.x)


def _last_chance(search: CycleSearch, is_chaotic: Mask) -> None:
    on_some(search, is_chaotic, _wait_out_chaos)
    on_some(search, search.orbits.undecided, partial(_seek_cycle, count=2 * th.LONGEST_LAG))


def _wait_out_chaos(search: CycleSearch) -> None:
    """No tolerance follows a chaotic orbit for so long, so a loose one serves as well."""
    orbits = search.orbits
    rough = replace(orbits, rtol=np.full(len(search), SEARCH_RTOL))
    segment = next_return(rough, count=th.CHAOTIC_TRANSIENT)
    orbits.x = np.where(segment.has_returned, segment.x, orbits.x)
