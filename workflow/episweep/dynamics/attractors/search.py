"""Follows orbits to their ends, and keeps the distinct oscillations that they reach."""

from abc import ABC, abstractmethod

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.batch import in_turns, max_norm, uneven
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.orbits.capture_regions import CaptureRegions
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.escapes import follow_escape
from episweep.dynamics.orbits.orbits import SEARCH_RTOL, Limit, Orbits, ReturnMap
from episweep.dynamics.orbits.oscillations import Statistics, refine_cycles
from episweep.dynamics.orbits.surroundings import Surroundings, Terrain
from episweep.dynamics.solver.seeding import seed_empty_states
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.scales import ABSENT, LOG_OF_NOTHING, LOG_OF_VANISHED
from episweep.outcomes import ORBIT

MOST_OSCILLATIONS = len(ORBIT.values)


class Attractors(ABC):
    """The search for the attractors of some points, and the oscillations found so far.

    Each point has a few *slots* for its oscillations. A later orbit stops once it has joined the
    cycle in the first slot, so that no cycle is paid for twice.
    """

    return_map: ReturnMap

    def __init__(self, space: PhaseSpace, regions: CaptureRegions) -> None:
        self.space, self.regions = space, regions
        size, shape = len(space), space.typical.shape
        self._terrain, self._ceiling = Terrain(space, regions), _ceiling(space, regions)
        #: On (slot, point). The period is 0 for irregular motion, and NaN in an empty slot.
        self.period = np.full((MOST_OSCILLATIONS, size), np.nan)
        #: The extremes of `observe`, on (slot, point).
        self.low, self.high = self.period.copy(), self.period.copy()
        #: On (slot, state, point): a state of each, in logarithms, without what does not last.
        self.states = np.full((MOST_OSCILLATIONS, *shape), np.nan)
        # The cycle in the first slot: where it meets its section, its size, and that section.
        self._known, self._known_scale = np.full(shape, np.nan), np.full(shape, np.nan)
        self._section, self._level = np.full(size, -1), np.zeros(size)

    @property
    def is_irregular(self) -> Mask:
        """Whether a slot holds chaos or a torus, on (slot, point)."""
        return self.period == 0

    @property
    def knows_oscillation(self) -> Mask:
        """Whether (point,) the first slot is filled."""
        return ~np.isnan(self.period[0])

    def forget(self, point: Integers) -> None:
        """Empties the slots of some points."""
        for of_slots in (self.period, self.low, self.high, self.states):
            of_slots[..., point] = np.nan
        self._known[:, point] = self._known_scale[:, point] = np.nan
        self._section[point], self._level[point] = -1, 0.0

    def orbits(self, point: Integers, x: Floats, rtol: float = SEARCH_RTOL) -> Orbits:
        """An orbit of each point in `point` (orbit,), at `x` (state, orbit) in log coordinates."""
        around, size = Surroundings(self._terrain, point), len(point)
        return Orbits(
            surroundings=around,
            return_map=self.return_map,
            x=seed_empty_states(around.points, x.copy(), 0.0, around.longest_time),
            ceiling=self._ceiling.take(point, -1),
            rtol=np.full(size, rtol),
            section=np.full(size, -1),
            level=np.zeros(size),
            earliest=np.zeros(size),
            visits=np.zeros(size, int),
            limit=np.full(size, Limit.UNDECIDED.value),
            region=np.zeros(size, int),
            lasts=np.ones(x.shape, bool),
            grows=np.zeros(x.shape, bool),
        )

    def follow(self, point: Integers, x: Floats, roughly: bool = False) -> Endings:
        """Takes an orbit of each point in `point` (orbit,) from `x` (state, orbit) to its limit.

        An orbit followed `roughly` starts with a loose tolerance: any nearby one would do as well.
        """
        endings = self._follow(self.orbits(point, x), roughly)
        rests = endings.limit == Limit.AT_REST
        if self.space.system.expressions.hosts_are_linear:
            # Such hosts have one equilibrium, so their vanishing rates have said it all.
            rests &= endings.is_infected
        if rests.any():
            endings[rests] = self._leave_unstable(point[rests], endings[rests], x[:, rests])
        return endings

    @abstractmethod
    def _set_out(self, orbits: Orbits, roughly: bool) -> None:
        """Does what must come before the first return."""

    @abstractmethod
    def _settle(self, search: CycleSearch) -> Statistics:
        """Sets each orbit's `limit` if it can be told, and measures those that oscillate."""

    def _follow(self, orbits: Orbits, roughly: bool = False) -> Endings:
        """Settles the orbits, checks those that seem to escape, and notes their oscillations."""
        statistics = Statistics.empty(orbits)
        self._set_out(orbits, roughly)
        self._settle_some(orbits, statistics, orbits.undecided, roughly)
        escaped = orbits.limit == Limit.ESCAPED
        if escaped.any():
            with orbits.only(escaped) as part:
                follow_escape(part)
            came_back = escaped & orbits.undecided
            self._settle_some(orbits, statistics, came_back, roughly)
            orbits.limit[came_back & (orbits.limit == Limit.ESCAPED)] = Limit.UNDECIDED
        has_vanished = (orbits.x[orbits.infected] < LOG_OF_VANISHED).all(axis=0)
        orbits.limit[has_vanished & orbits.undecided] = Limit.EXTINCT

        endings = Endings.of(orbits, statistics)
        endings.oscillation[orbits.limit == Limit.KNOWN_CYCLE] = 0
        oscillating = np.flatnonzero(endings.oscillates & endings.is_infected)
        for turn in in_turns(orbits.point[oscillating]):
            some = oscillating[turn]
            endings.oscillation[some] = self._put_in_slots(orbits[some], statistics[some])
        return endings

    def _settle_some(
        self, orbits: Orbits, statistics: Statistics, which: Mask, roughly: bool
    ) -> None:
        """Settles the orbits `which` (orbit,), with the help of what earlier ones have found."""
        if not which.any():
            return
        part = orbits[which]
        part.section, part.level = self._section[part.point], self._level[part.point]
        search = CycleSearch.of(part, is_rough=roughly)
        search.known = self._known.take(part.point, -1)
        search.known_scale = self._known_scale.take(part.point, -1)
        search.knows_chaos[:] = roughly & self.is_irregular.take(part.point, -1).any(axis=0)
        statistics[which] = self._settle(search)
        orbits[which] = part

    def _measure_cycles(self, search: CycleSearch, statistics: Statistics) -> None:
        """Closes the cycles that the search has found, and puts their `statistics` in."""
        point, is_cycle = search.orbits.point, search.orbits.limit == Limit.CYCLE
        if is_cycle.any():
            with search.only(is_cycle) as cycles:
                statistics[is_cycle] = refine_cycles(cycles)
            is_first = is_cycle & np.isnan(self._known[0, point])
            self._known_scale[:, point[is_first]] = search.scale[:, is_first]

    def _put_in_slots(self, orbits: Orbits, statistics: Statistics) -> Integers:
        """The slot (orbit,) of each oscillation. One that is new gets the first empty slot."""
        point, is_cycle = orbits.point, orbits.limit == Limit.CYCLE
        period, low, high = self.period[:, point], self.low[:, point], self.high[:, point]
        own_period = np.where(is_cycle, statistics.time, 0.0)
        gap = np.abs(high - statistics.high) + np.abs(low - statistics.low)
        same_range = gap <= th.SAME_RANGE * (high - low) + th.SAME_LEVEL * np.abs(high)
        same_period = np.abs(period - own_period) <= th.SAME_PERIOD * period
        is_same = same_period & (same_range | ~is_cycle)
        is_known = is_same.any(axis=0)
        slot = np.where(is_known, is_same.argmax(axis=0), (~np.isnan(period)).sum(axis=0))

        new = ~is_known & (slot < MOST_OSCILLATIONS)
        self.period[slot[new], point[new]] = own_period[new]
        self.low[slot[new], point[new]] = statistics.low[new]
        self.high[slot[new], point[new]] = statistics.high[new]
        lasting = np.where(orbits.layout.is_logged & ~orbits.lasts, ABSENT, orbits.x)
        by_state = self.states.swapaxes(0, 1)
        by_state[:, slot[new], point[new]] = lasting[:, new]
        first = new & (slot == 0) & is_cycle
        self._known[:, point[first]] = orbits.x[:, first]
        self._section[point[first]] = orbits.section[first]
        self._level[point[first]] = orbits.level[first]
        return slot

    def _leave_unstable(self, point: Integers, endings: Endings, start: Floats) -> Endings:
        """The true endings of orbits from `start` that may have stuck on an unstable equilibrium.

        An orbit that comes closer to one than the tolerance stays there, where the true one leaves
        again. It is moved off to both sides, and its fate is known only if the two agree.
        """
        space, orbits = self.space[point], self.orbits(point, start)
        distance = max_norm(((endings.x - start) / orbits.units(start))[space.active])
        # Along a heteroclinic cycle, a strain that will be back sinks beyond any logarithm. So
        # while some infection lasts, all that was there at the start still counts as present.
        highest = np.maximum(endings.x, np.where(endings.is_infected, start, ABSENT))
        is_present = highest > LOG_OF_NOTHING
        is_stuck = (distance > th.STILL) & ~space.is_singular(endings.y)
        stuck = np.flatnonzero(is_stuck & _is_unstable(space, endings.x, is_present))
        if len(stuck):
            # What has sunk only while the orbit stuck is raised again, to a negligible trace.
            x = np.where(is_present, np.maximum(endings.x, orbits.depth - th.DYING), endings.x)
            one = self._follow(self._perturbed(point[stuck], x[:, stuck], side=1))
            other = self._follow(self._perturbed(point[stuck], x[:, stuck], side=-1))
            # The second orbit stops on a cycle as a KNOWN_CYCLE, so only the slots compare.
            same_oscillation = one.oscillation == other.oscillation
            same_equilibrium = (one.limit == other.limit) & (one.region == other.region)
            agree = np.where(one.oscillation >= 0, same_oscillation, same_equilibrium)
            otherwise = np.where(one.dies_out & other.dies_out, Limit.EXTINCT, Limit.UNDECIDED)
            one.limit = np.where(agree & (one.limit != Limit.AT_REST), one.limit, otherwise)
            endings[stuck] = one
        return endings

    def _perturbed(self, point: Integers, x: Floats, side: int) -> Orbits:
        orbits, change = self.orbits(point, x), side * th.PERTURBATION * uneven(len(x))
        scaled = np.where(self.space.active[:, None], x * (1 + change), x)
        moved = np.where(orbits.layout.is_logged, x + change, scaled)
        orbits.x = orbits.on_totals(np.where(moved < LOG_OF_VANISHED, ABSENT, moved))
        return orbits


def _ceiling(space: PhaseSpace, regions: CaptureRegions) -> Floats:
    """A level (state, point) far above every typical size and every equilibrium."""
    largest = np.fmax.reduce([space.typical, *map(space.layout.from_logs, regions.centre)])
    ceiling = space.layout.to_logs(th.ESCAPE * largest.max(axis=0) * np.ones_like(largest))
    return np.where(space.active[:, None], ceiling, np.inf)


def _is_unstable(space: PhaseSpace, x: Floats, is_present: Mask) -> Mask:
    """Whether (orbit,) any state that `is_present` can grow at `x`; both are on (state, orbit)."""
    jacobian = space.points.jacobian(space.layout.from_logs(x))
    jacobian = np.where(is_present & is_present[:, None], jacobian, 0.0)
    growth = eigenvalues(space.structure.reduced(jacobian)).real
    return np.any(growth > th.STILL * max_norm(growth), axis=0)
