"""Tells which states grow without bound on an orbit that has risen above its ceiling."""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import is_among
from episweep.dynamics.orbits.orbits import Limit, Orbits
from episweep.engine.ends import End
from episweep.engine.scales import LOG_OF_NOTHING

CLIMBING_STEPS, CLIMBING_RTOL = 20_000, 1e-9


def log_sizes(orbits: Orbits, x: Floats) -> Floats:
    """The logarithm of every state of `x` (state, orbit), with a plain one's rounding left out."""
    plain, sizes = orbits.layout.plain, x.copy()
    sizes[plain] = np.log(np.maximum(x, orbits.depth))[plain]
    return sizes


def follow_escape(orbits: Orbits) -> None:
    """Follows the orbits much further, twice, and sets `grows` and `lasts` by each state's trend.

    One that comes back down, or whose infection has no steady trend, is left UNDECIDED where it
    was, under a higher ceiling.
    """
    excess = log_sizes(orbits, orbits.x) - log_sizes(orbits, orbits.ceiling)
    highest = np.nan_to_num(excess, nan=-np.inf).argmax(axis=0)
    leader = np.arange(len(excess))[:, None] == highest
    start = orbits.x
    first, first_rises = _climb(orbits, leader, orbits.longest_time * th.FURTHER_PLAIN)
    last, last_rises = _climb(orbits, leader, orbits.longest_time * th.FURTHER_PLAIN**2)
    escapes = first_rises & last_rises

    matters = orbits.x > orbits.depth
    orbits.grows = (np.minimum(first, last) > th.TREND) & (last > first / 10) & escapes
    falls = (np.maximum(first, last) < -th.TREND) | (orbits.x < LOG_OF_NOTHING)
    is_steady = (np.abs(last) <= th.TREND) & matters
    orbits.lasts = orbits.grows | is_steady | (~falls & matters)
    escapes &= (orbits.grows | falls | is_steady)[orbits.infected].all(axis=0)
    orbits.limit = np.where(escapes, Limit.ESCAPED, Limit.UNDECIDED)
    orbits.x = np.where(escapes, orbits.x, start)
    orbits.ceiling = orbits.layout.to_logs(orbits.layout.from_logs(orbits.ceiling) * th.ESCAPE)


def _climb(orbits: Orbits, leader: Mask, time: Floats) -> tuple[Floats, Mask]:
    """Moves the orbits up their escape.

    Returns the e-folds (state, orbit) by which each state has grown, and whether (orbit,) the
    `leader` has truly gone on rising.
    """
    run, least_growth = orbits.return_map.climb(orbits, leader, time)
    growth = log_sizes(orbits, run.x) - log_sizes(orbits, orbits.x)
    orbits.x = run.x.copy()
    has_risen = ((growth > least_growth) & leader).any(axis=0)
    is_at_its_top = ((run.x >= run.high) & leader).any(axis=0)
    is_sound = is_among(run.end, (End.ESCAPED, End.DONE, End.VANISHED))
    return growth, has_risen & (is_sound | (is_at_its_top & (run.end == End.OUT_OF_STEPS)))
