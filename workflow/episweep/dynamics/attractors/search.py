"""Follows orbits to their ends, and keeps the distinct oscillations that they reach."""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.capture_regions import CaptureRegions
from episweep.dynamics.attractors.limit_cycles import SEARCH_RTOL, begin_search
from episweep.dynamics.attractors.limit_sets import take_steps
from episweep.dynamics.attractors.orbits import Limit, Orbits
from episweep.dynamics.attractors.oscillations import Statistics, no_statistics, refine_cycles
from episweep.dynamics.attractors.transients import settle
from episweep.dynamics.batch import Batch, max_norm, uneven
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.integration.trajectories import seed_empty_states
from episweep.dynamics.reproduction.disease_free import DiseaseFreeSystem
from episweep.engine.records import LOG_OF_NOTHING
from episweep.outcomes import ORBIT

MOST_OSCILLATIONS = len(ORBIT.values)
_FIRST_STEPS = 80
_ROUGH_RTOL = 1e-4


@dataclass
class Endings(Batch):
    """Where some orbits went."""

    orbits: Orbits
    #: Of those that oscillate.
    statistics: Statistics
    #: The slot of their oscillation.
    oscillation: Integers


def _is_unstable(orbits: Orbits) -> Mask:
    """Whether the equilibria at which these orbits rest are, for the states that are present."""
    system, present = orbits.system, orbits.x > LOG_OF_NOTHING
    jacobian = system.points.jacobian(orbits.y) * present * present[:, None]
    rates = eigenvalues(system.structure.reduced(jacobian)).real
    return np.any(rates > th.STILL * max_norm(rates), axis=0)


class Attractors:
    """The search for the attractors of some points, and the oscillations found so far."""

    def __init__(self, system: DiseaseFreeSystem, regions: CaptureRegions) -> None:
        self.system, self.regions, size = system, regions, len(system)
        y = np.where(np.isnan(system.disease_free), system.typical, system.disease_free)
        rates = system.gross_rates(y, system.points.jacobian(y))
        rates = np.where((rates > 0) & (rates < np.inf), rates, np.nan)
        fastest, slowest = np.fmax.reduce(rates), np.fmin.reduce(rates)
        longest = np.maximum(th.FAST_TIMES / fastest, th.SLOW_TIMES / slowest)
        self._longest_time = np.nan_to_num(longest, nan=1e16)
        self._slots = np.full((3, MOST_OSCILLATIONS, size), np.nan)
        #: On (slot, point). The period is 0 for irregular motion, and NaN in an empty slot.
        self.period, self.low, self.high = self._slots
        self._known = np.full(system.typical.shape, np.nan)
        self._section, self._level = np.full(size, -1), np.zeros(size)

    def _orbits(self, point: Integers, x: Floats) -> Orbits:
        system, size, longest_time = self.system[point], len(point), self._longest_time[point]
        return Orbits(
            *(
                system,
                self.regions[point],
                point,
                seed_empty_states(system.points, x, 0.0, longest_time),
                longest_time,
            ),
            rtol=np.full(size, SEARCH_RTOL),
            section=np.full(size, -1),
            level=np.zeros(size),
            earliest=np.zeros(size),
            visits=np.zeros(size, int),
            limit=np.zeros(size, int),
            region=np.zeros(size, int),
        )

    def follow(self, point: Integers, x: Floats, roughly: bool = False) -> Endings:
        """Takes one orbit of each point in `point` (orbit,) from `x` (state, orbit) to its limit.

        An orbit followed `roughly` starts with a loose tolerance: any nearby one would do as well.
        """
        if self.system.equations.is_forced and not roughly:
            return self._follow_with_a_check(point, x)
        endings = self._follow(self._orbits(point, x), _ROUGH_RTOL if roughly else SEARCH_RTOL)
        resting = np.flatnonzero(endings.orbits.limit == Limit.AT_REST)
        if len(resting):
            endings[resting] = self._off_unstable_equilibria(endings[resting], x[:, resting])
        return endings

    def _follow_with_a_check(self, point: Integers, x: Floats) -> Endings:
        """After a long transient, the cycle reached counts only if another tolerance agrees."""

        def follow(which: Integers, rtol: float) -> Endings:
            orbits = self._orbits(point[which], x[:, which])
            orbits.rtol[:] = rtol
            return self._follow(orbits)

        endings = follow(np.arange(len(point)), th.SECOND_OPINION[0])
        orbits, is_late = endings.orbits, endings.orbits.visits > th.FORCED_ATTEMPTS[0]
        if len(late := np.flatnonzero(is_late & (orbits.limit == Limit.CYCLE))):
            differs = follow(late, th.SECOND_OPINION[1]).oscillation != endings.oscillation[late]
            orbits.limit[late[differs]] = Limit.UNDECIDED
        return endings

    def _follow(self, orbits: Orbits, rtol: float = SEARCH_RTOL) -> Endings:
        endings = Endings(orbits, no_statistics(orbits), np.full(len(orbits), -1))
        if not orbits.is_forced:
            take_steps(orbits, _FIRST_STEPS, rtol)
        if (undecided := orbits.undecided).any():
            endings[undecided] = self._settle(orbits[undecided])
        return endings

    def _off_unstable_equilibria(self, endings: Endings, start: Floats) -> Endings:
        """An orbit that comes closer to an unstable equilibrium than the tolerance sticks there.

        The true one leaves again. Its fate is known only if it is the same on both sides.
        """
        orbits = endings.orbits
        moved = max_norm(((orbits.x - start) / orbits.units(start))[self.system.active])
        stuck = np.flatnonzero((moved > th.STILL) & _is_unstable(orbits))
        if len(stuck):
            one, other = (self._follow(self._perturbed(orbits[stuck], side)) for side in (1, -1))
            agree = one.orbits.limit == other.orbits.limit
            agree &= one.orbits.region == other.orbits.region
            agree = np.where(one.oscillation >= 0, one.oscillation == other.oscillation, agree)
            one.orbits.limit[~agree | (one.orbits.limit == Limit.AT_REST)] = Limit.UNDECIDED
            endings[stuck] = one
        return endings

    def _perturbed(self, orbits: Orbits, side: int) -> Orbits:
        orbits.x[orbits.infected] += side * th.PERTURBATION * uneven(len(orbits.infected))
        return self._orbits(orbits.point, orbits.on_totals(orbits.x))

    def _settle(self, orbits: Orbits) -> Endings:
        search, point = begin_search(orbits), orbits.point
        search.known = self._known[:, point]
        orbits.section, orbits.level = self._section[point], self._level[point]
        stats = settle(search)
        if (cycles := orbits.limit == Limit.CYCLE).any():
            part = search[cycles]
            stats[cycles] = refine_cycles(part)
            search[cycles] = part
        slots = np.where(orbits.limit == Limit.KNOWN_CYCLE, 0, -1)
        found = (orbits.limit == Limit.CYCLE) | (orbits.limit == Limit.IRREGULAR)
        slots[found] = self._note(orbits[found], stats[found])
        return Endings(orbits, stats, slots)

    def _note(self, orbits: Orbits, stats: Statistics) -> Integers:
        """The slot of each oscillation; one that is new gets the first empty slot."""
        point, is_cycle = orbits.point, orbits.limit == Limit.CYCLE
        period, low, high = self._slots[..., point]
        own_period = np.where(is_cycle, stats.time, 0.0)
        gap = np.abs(high - stats.high) + np.abs(low - stats.low)
        same_range = gap <= th.SAME_RANGE * (high - low) + th.SAME_LEVEL * np.abs(high)
        same = (np.abs(period - own_period) <= th.SAME_PERIOD * period) & (same_range | ~is_cycle)
        is_new = ~same.any(axis=0)
        slot = np.where(is_new, (~np.isnan(period)).sum(axis=0), same.argmax(axis=0))
        new = is_new & (slot < MOST_OSCILLATIONS)
        self._slots[:, slot[new], point[new]] = own_period[new], stats.low[new], stats.high[new]
        first = new & (slot == 0) & is_cycle
        self._known[:, point[first]] = orbits.x[:, first]
        self._section[point[first]] = orbits.section[first]
        self._level[point[first]] = orbits.level[first]
        return slot

    def forget(self, point: Integers) -> None:
        """Drops the oscillations of the points with these numbers."""
        self._slots[..., point] = self._known[:, point] = np.nan
