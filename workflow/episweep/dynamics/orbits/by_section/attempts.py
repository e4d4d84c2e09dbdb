"""Settles orbits under constant rates, in ever longer attempts that each choose a section."""

from functools import partial

import numpy as np

from episweep.arrays import Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.orbits.by_section.return_map import take_steps
from episweep.dynamics.orbits.by_section.sections import (
    section_through_equilibrium,
    section_through_swing,
)
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.limit_sets import raise_to_trace
from episweep.dynamics.orbits.oscillations import Statistics
from episweep.dynamics.orbits.transients import on_some, seek_cycle, tell_chaos


def settle_by_sections(search: CycleSearch) -> Statistics:
    """Sets each orbit's `limit` if it can be told, and returns the irregular ones' statistics."""
    orbits = search.orbits
    on_some(search, orbits.undecided, _first_attempt)
    for steps, count in th.ATTEMPTS:
        goes_on = orbits.undecided
        if (steps, count) == th.ATTEMPTS[-1]:
            # Where there is chaos, the longest attempt would only find it again.
            goes_on &= ~search.knows_chaos
        on_some(search, goes_on, partial(_further_attempt, steps=steps, count=count))
    return tell_chaos(search, _last_chance)


def _first_attempt(search: CycleSearch) -> None:
    """Tries the section of the known cycle, or else one through an equilibrium."""
    orbits, has_known_cycle = search.orbits, ~np.isnan(search.known[0])
    section, level = orbits.section, orbits.level
    is_chosen = section_through_equilibrium(orbits)
    orbits.section = np.where(has_known_cycle, section, orbits.section)
    orbits.level = np.where(has_known_cycle, level, orbits.level)
    on_some(search, is_chosen, partial(seek_cycle, count=1))


def _further_attempt(search: CycleSearch, steps: int, count: int) -> None:
    """Chooses a section by the next `steps`, and seeks a cycle after `count` returns to it."""
    orbits = search.orbits
    if search.is_rough:
        # An invader that has sunk far need not be waited for.
        raise_to_trace(orbits)
    start, section, level = orbits.x, orbits.section, orbits.level
    segment = take_steps(orbits, steps, orbits.rtol)
    section_through_swing(orbits, start, segment)
    section_through_equilibrium(orbits, segment)
    # The known cycle is known only where it meets its own section.
    search.known[:, (orbits.section != section) | (orbits.level != level)] = np.nan
    on_some(search, orbits.undecided, partial(seek_cycle, count=count))


def _last_chance(search: CycleSearch, is_chaotic: Mask) -> None:
    on_some(search, search.orbits.undecided, partial(seek_cycle, count=2 * th.LONGEST_LAG))
