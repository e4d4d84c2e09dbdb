"""The period map, or stroboscopic map: from a state to the state one forcing period later."""

from dataclasses import replace

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at
from episweep.dynamics.orbits.escapes import CLIMBING_RTOL, CLIMBING_STEPS, log_sizes
from episweep.dynamics.orbits.orbits import Orbits, ReturnMap, Segment
from episweep.dynamics.orbits.returns import next_return
from episweep.dynamics.solver.options import Accuracy, EndAt, Save
from episweep.dynamics.solver.orbits import OrbitSolution
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.engine.ends import End


class PeriodMap(ReturnMap):
    """The return map of a forced model. Every orbit returns, whatever it does."""

    has_smooth_basins = False

    def solve(
        self,
        orbits: Orbits,
        *,
        count: Integers | int,
        accuracy: Accuracy,
        save: Save,
        capturing: bool,
    ) -> OrbitSolution:
        run = solve(
            orbits.points,
            OnOrbit(orbits.x),
            until=count * orbits.surroundings.period,
            accuracy=replace(accuracy, steps=np.multiply(count, accuracy.steps)),
            save=save,
            end_at=EndAt(),
        )
        run.end[run.end == End.DONE.value] = End.CROSSED.value
        return run

    def unseen_returns(self, count: int, n_looked_at: int) -> int:
        return count - n_looked_at

    def amplitude(self, orbits: Orbits, x: Floats, extent: Floats) -> Floats:
        # The forcing keeps an orbit moving, so no cycle is too small to be one.
        return np.ones(len(orbits))

    def is_under_way(self, orbits: Orbits, segment: Segment) -> Mask:
        matters = (segment.x > orbits.depth) & orbits.active[:, None]
        return np.any(matters[orbits.infected], axis=0)

    def has_stopped(self, orbits: Orbits, segment: Segment) -> Mask:
        """Only a lasting infection makes a cycle, so it is the hosts alone that may stop."""
        counts = orbits.active[:, None] & ~orbits.dying(orbits.x, segment)
        has_changed = np.abs(segment.x - orbits.x) > th.NEGLIGIBLE * orbits.units(segment.x)
        has_infection = counts[orbits.infected].any(axis=0)
        return segment.has_returned & ~has_infection & ~(counts & has_changed).any(axis=0)

    def may_recover(self, orbits: Orbits, segment: Segment) -> Mask:
        # The rates of one moment say nothing here, and the whole period has shown a fall.
        return np.zeros(len(orbits), bool)

    def climb(self, orbits: Orbits, leader: Mask, time: Floats) -> tuple[OrbitSolution, float]:
        """Only whole periods keep the season, so their number is foreseen from the first."""
        points = orbits.points

        def run_for(x: Floats, duration: Floats) -> OrbitSolution:
            until, n_periods = points.in_whole_periods(duration)
            accuracy = orbits.accuracy(CLIMBING_STEPS * n_periods, CLIMBING_RTOL)
            return solve(points, OnOrbit(x), until=until, accuracy=accuracy, end_at=EndAt())

        x = run_for(orbits.x, points.period).x
        growth = at(log_sizes(orbits, x) - log_sizes(orbits, orbits.x), leader.argmax(axis=0))
        run = run_for(x, points.period * np.log(th.FURTHER_LOGGED) / np.abs(growth))
        return run, np.log(th.FURTHER_PLAIN)


def strobe(orbits: Orbits, count: int) -> Floats:
    """`observe` (visit, orbit) at the start of each of the next `count` periods."""
    levels, moving = np.empty((count, len(orbits))), replace(orbits)
    for visit in range(count):
        levels[visit] = orbits.points.observed(moving.y)
        moving.x = next_return(moving).x
    return levels
