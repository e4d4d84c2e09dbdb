"""Tells which states grow without bound on an orbit that has risen above its ceiling."""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at
from episweep.dynamics.integration.relaxation import run_for
from episweep.dynamics.orbits.orbits import Limit, Orbits, new_workspace
from episweep.engine.records import LOG_OF_NOTHING, End

_STEPS, _RTOL = 20_000, 1e-9


def _sizes(orbits: Orbits, x: Floats) -> Floats:
    """The logarithm of every state, with a plain one's rounding left out."""
    plain, sizes = orbits.equations.plain, x.copy()
    sizes[plain] = np.log(np.maximum(x, orbits.depth))[plain]
    return sizes


def _climb(orbits: Orbits, leader: Mask, longer: float) -> Mask:
    """Integrates until the `leader` (state, orbit) has risen much further, and says if it has."""
    equations, before = orbits.equations, orbits.x
    logged = orbits.system.faces.mask(equations.logged)[:, None]
    plainly, in_logs = th.FURTHER_ESCAPE
    goal = np.where(logged, before + np.log(in_logs), before * plainly)
    orbits.ceiling = np.where(leader, goal, np.inf)
    work = new_workspace(orbits, equations.trajectory(True), before, _STEPS)
    work.rtol, time = _RTOL, longer * orbits.longest_time
    if orbits.is_forced:
        # Whole periods keep the season, so their number is foreseen from the first.
        run_for(orbits.system.points, work, 0 * time)
        gained = at(_sizes(orbits, work.y) - _sizes(orbits, before), leader.argmax(axis=0))
        time = orbits.system.points.period * np.log(in_logs) / np.abs(gained)
        work.t, work.end, work.steps_left = 0.0, End.RUNNING, _STEPS
    run_for(orbits.system.points, work, time)
    orbits.x, least = work.y.copy(), np.log(plainly) if orbits.is_forced else 1.0
    has_risen = ((_sizes(orbits, work.y) - _sizes(orbits, before) > least) & leader).any(axis=0)
    is_highest = ((work.y >= work.high) & leader).any(axis=0) & (work.end == End.OUT_OF_STEPS)
    return has_risen & (np.isin(work.end, (End.ESCAPED, End.DONE, End.VANISHED)) | is_highest)


def follow_escape(orbits: Orbits) -> None:
    """Follows the orbits twice more, and sets `grows` and `lasts` by the trend of each state.

    One that comes back down, or whose infection has no steady trend, is left UNDECIDED where it
    was, under a higher ceiling.
    """
    above = np.nan_to_num(_sizes(orbits, orbits.x) - _sizes(orbits, orbits.ceiling), nan=-np.inf)
    leader = np.arange(len(above))[:, None] == above.argmax(axis=0)
    start, ceiling = orbits.x, orbits.ceiling
    escapes, trends = np.ones(len(orbits), bool), []
    for stretch in (1, 2):
        before = _sizes(orbits, orbits.x)
        escapes &= _climb(orbits, leader, th.FURTHER_ESCAPE[0] ** stretch)
        trends.append(_sizes(orbits, orbits.x) - before)
    first, last = trends
    orbits.grows = (np.minimum(first, last) > th.TREND) & (last > first / 10) & escapes
    falls = (np.maximum(first, last) < -th.TREND) | (orbits.x < LOG_OF_NOTHING)
    is_steady = (np.abs(last) <= th.TREND) & (orbits.x > orbits.depth)
    orbits.lasts = orbits.grows | is_steady | (~falls & (orbits.x > orbits.depth))
    escapes &= (orbits.grows | falls | is_steady)[orbits.infected].all(axis=0)
    orbits.limit = np.where(escapes, Limit.ESCAPED, Limit.UNDECIDED)
    orbits.x = np.where(escapes, orbits.x, start)
    orbits.ceiling = orbits.equations.to_logs(orbits.equations.from_logs(ceiling) * th.ESCAPE)
