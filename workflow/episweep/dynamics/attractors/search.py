"""Follows orbits to their ends, and keeps the distinct oscillations that they reach."""

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.batch import in_turns, max_norm, uneven
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.integration.seeding import seed_empty_states
from episweep.dynamics.orbits.capture_regions import CaptureRegions
from episweep.dynamics.orbits.cycle_search import SEARCH_RTOL, begin_search
from episweep.dynamics.orbits.escapes import follow_escape
from episweep.dynamics.orbits.limit_sets import take_steps
from episweep.dynamics.orbits.orbits import Limit, Orbits
from episweep.dynamics.orbits.oscillations import (
    Statistics,
    measure_season,
    no_statistics,
    refine_cycles,
)
from episweep.dynamics.orbits.transients import settle
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.records import ABSENT, LOG_OF_NOTHING, LOG_OF_VANISHED
from episweep.outcomes import ORBIT

MOST_OSCILLATIONS = len(ORBIT.values)
_FIRST_STEPS = 80
_ROUGH_RTOL = 1e-4


def _is_unstable(system: PhaseSpace, x: Floats, present: Mask) -> Mask:
    """Whether any of the `present` states can grow where an orbit rests; both (state, orbit)."""
    y = system.equations.from_logs(x)
    jacobian = np.where(present & present[:, None], system.points.jacobian(y), 0.0)
    rates = eigenvalues(system.structure.reduced(jacobian)).real
    return np.any(rates > th.STILL * max_norm(rates), axis=0)


class Attractors:
    """The search for the attractors of some points, and the oscillations found so far."""

    def __init__(self, system: PhaseSpace, regions: CaptureRegions) -> None:
        self.system, self.regions, size = system, regions, len(system)
        y = np.where(np.isnan(system.disease_free), system.typical, system.hosts)
        largest = np.fmax.reduce([system.typical, *map(system.equations.from_logs, regions.centre)])
        ceiling = system.equations.to_logs(th.ESCAPE * largest.max(axis=0) * np.ones_like(y))
        self._ceiling = np.where(system.active[:, None], ceiling, np.inf)
        self._depth, logged = th.NEGLIGIBLE * system.typical, system.equations.logged
        self._depth[logged] = np.log(system.typical[logged]) - th.DYING
        rates = system.gross_rates(y, system.points.jacobian(y))
        rates = np.where((rates > 0) & (rates < np.inf), rates, np.nan)
        fastest, slowest = np.fmax.reduce(rates), np.fmin.reduce(rates)
        longest = np.maximum(th.FAST_TIMES / fastest, th.SLOW_TIMES / slowest)
        self._longest_time = np.nan_to_num(longest, nan=1e16)
        self._slots = np.full((3, MOST_OSCILLATIONS, size), np.nan)
        #: On (slot, point). The period is 0 for irregular motion, and NaN in an empty slot.
        self.period, self.low, self.high = self._slots
        #: On (slot, state, point): a state of each, in logarithms, without what does not last.
        self.states = np.full((MOST_OSCILLATIONS, *system.typical.shape), np.nan)
        self._known, self._known_scale = np.full((2, *system.typical.shape), np.nan)
        self._section, self._level = np.full(size, -1), np.zeros(size)

    def orbits(self, point: Integers, x: Floats) -> Orbits:
        """One of each point in `point` (orbit,), at `x` (state, orbit)."""
        system, size, longest_time = self.system[point], len(point), self._longest_time[point]
        return Orbits(
            *(
                system,
                self.regions[point],
                point,
                seed_empty_states(system.points, x, 0.0, longest_time),
                longest_time,
            ),
            depth=self._depth[:, point],
            rtol=np.full(size, SEARCH_RTOL),
            section=np.full(size, -1),
            level=np.zeros(size),
            earliest=np.zeros(size),
            visits=np.zeros(size, int),
            limit=np.zeros(size, int),
            region=np.zeros(size, int),
            ceiling=self._ceiling[:, point],
            lasts=np.ones(x.shape, bool),
            grows=np.zeros(x.shape, bool),
        )

    def follow(self, point: Integers, x: Floats, roughly: bool = False) -> Endings:
        """Takes one orbit of each point in `point` (orbit,) from `x` (state, orbit) to its limit.

        An orbit followed `roughly` starts with a loose tolerance: any nearby one would do as well.
        """
        if self.system.equations.is_forced and not roughly:
            return self._follow_with_a_check(point, x)
        endings = self._follow(self.orbits(point, x), roughly)
        resting = endings.limit == Limit.AT_REST
        # Where the hosts are linear or have all gone, the vanishing rates have said it all.
        resting &= endings.is_infected | (not self.system.equations.hosts_are_linear)
        if resting.any():
            part = endings[resting]
            endings[resting] = self._off_unstable_equilibria(point[resting], part, x[:, resting])
        return endings

    def _follow_with_a_check(self, point: Integers, x: Floats) -> Endings:
        """After a long transient, the cycle reached counts only if another tolerance agrees."""

        def follow(which: Integers, rtol: float) -> Endings:
            orbits = self.orbits(point[which], x[:, which])
            orbits.rtol[:] = rtol
            return self._follow(orbits)

        endings = follow(np.arange(len(point)), th.SECOND_OPINION[0])
        is_late = (endings.visits > th.FORCED_ATTEMPTS[0]) & endings.is_infected
        if len(late := np.flatnonzero(is_late & (endings.limit == Limit.CYCLE))):
            differs = follow(late, th.SECOND_OPINION[1]).oscillation != endings.oscillation[late]
            if len(lost := late[differs]):
                endings[lost] = self._usual_ending(point[lost], x[:, lost])
        return endings

    def _usual_ending(self, point: Integers, x: Floats) -> Endings:
        """The cycle that most orbits from beside `x` reach; else whether they all reach some."""
        copies, shape = np.tile(point, th.NEIGHBOURS), (th.NEIGHBOURS, len(point))
        crowd = Attractors(self.system[copies], self.regions[copies])
        nudges = 1 + th.SECOND_OPINION[0] * np.repeat(np.arange(th.NEIGHBOURS), len(point))
        orbits = crowd.orbits(np.arange(len(copies)), np.tile(x, th.NEIGHBOURS) * nudges)
        orbits.rtol[:] = th.SECOND_OPINION[0]
        endings = crowd._follow(orbits)
        period, high = (np.reshape(slots[0], shape) for slots in (crowd.period, crowd.high))
        same = np.isclose(period[:, None], period, th.SAME_PERIOD) & (period > 0)
        votes = (same & np.isclose(high[:, None], high, th.SAME_RANGE, 0)).mean(axis=0)
        usual = endings[votes.argmax(axis=0) * len(point) + np.arange(len(point))]
        all_cycle = (
            ((endings.limit == Limit.CYCLE) & endings.is_infected).reshape(shape).all(axis=0)
        )
        undecided = np.where(all_cycle, Limit.SOME_CYCLE, Limit.UNDECIDED)
        usual.limit = np.where(votes.max(axis=0) >= th.MAJORITY, usual.limit, undecided)
        return usual

    def _follow(self, orbits: Orbits, roughly: bool = False) -> Endings:
        stats = no_statistics(orbits.system)
        if not orbits.is_forced:
            take_steps(orbits, _FIRST_STEPS, _ROUGH_RTOL if roughly else SEARCH_RTOL)
        self._settle(orbits, stats, orbits.undecided, roughly)
        if (escaped := orbits.limit == Limit.ESCAPED).any():
            part = orbits[escaped]
            follow_escape(part)
            orbits[escaped] = part
            self._settle(orbits, stats, returned := escaped & orbits.undecided, roughly)
            orbits.limit[returned & (orbits.limit == Limit.ESCAPED)] = Limit.UNDECIDED
        gone = (orbits.x[orbits.infected] < LOG_OF_VANISHED).all(axis=0)
        orbits.limit[gone & orbits.undecided] = Limit.EXTINCT
        endings = Endings.of(orbits, stats)
        endings.oscillation[orbits.limit == Limit.KNOWN_CYCLE] = 0
        found = np.flatnonzero(endings.oscillates & endings.is_infected)
        for some in (found[turn] for turn in in_turns(orbits.point[found])):
            endings.oscillation[some] = self._note(orbits[some], stats[some])
        return endings

    def _off_unstable_equilibria(self, point: Integers, endings: Endings, start: Floats) -> Endings:
        """An orbit that comes closer to an unstable equilibrium than the tolerance sticks there.

        The true one leaves again. Its fate is known only if it is the same on both sides.
        """
        system, orbits = self.system[point], self.orbits(point, start)
        moved = max_norm(((endings.x - start) / orbits.units(start))[system.active])
        is_regular = ~system.is_singular(endings.y)
        # Along a heteroclinic cycle, a strain that will be back sinks beyond any logarithm.
        held = np.maximum(endings.x, np.where(endings.is_infected, start, ABSENT)) > LOG_OF_NOTHING
        is_unstable = _is_unstable(system, endings.x, held)
        stuck = np.flatnonzero((moved > th.STILL) & is_regular & is_unstable)
        if len(stuck):
            # What has sunk only while the orbit stuck is still there.
            x = np.where(held, np.maximum(endings.x, orbits.depth - th.DYING), endings.x)
            one, other = (
                self._follow(self._perturbed(point[stuck], x[:, stuck], side)) for side in (1, -1)
            )
            agree = (one.limit == other.limit) & (one.region == other.region)
            agree = np.where(one.oscillation >= 0, one.oscillation == other.oscillation, agree)
            either = np.where(one.dies_out & other.dies_out, Limit.EXTINCT, Limit.UNDECIDED)
            one.limit = np.where(agree & (one.limit != Limit.AT_REST), one.limit, either)
            endings[stuck] = one
        return endings

    def _perturbed(self, point: Integers, x: Floats, side: int) -> Orbits:
        orbits, change = self.orbits(point, x), side * th.PERTURBATION * uneven(len(x))
        logged = self.system.faces.mask(self.system.equations.logged)[:, None]
        moved = np.where(logged, x + change, x * (1 + change * self.system.active[:, None]))
        orbits.x = orbits.on_totals(np.where(moved < LOG_OF_VANISHED, ABSENT, moved))
        return orbits

    def _settle(self, orbits: Orbits, stats: Statistics, which: Mask, roughly: bool) -> None:
        """Takes some orbits to their limits, and measures those that oscillate."""
        if not which.any():
            return
        search = begin_search(part := orbits[which])
        search.known = self._known[:, part.point]
        search.known_scale = self._known_scale[:, part.point]
        search.is_rough = roughly
        search.knows_chaos[:] = (self.period[:, part.point] == 0).any(axis=0) & roughly
        part.section, part.level = self._section[part.point], self._level[part.point]
        measured = settle(search)
        if (cycles := part.limit == Limit.CYCLE).any():
            some = search[cycles]
            measured[cycles] = refine_cycles(some)
            search[cycles] = some
            is_first = cycles & np.isnan(self._known[0, part.point])
            self._known_scale[:, part.point[is_first]] = search.scale[:, is_first]
        if part.is_forced and (resting := part.limit == Limit.AT_REST).any():
            measured[resting], part.limit[resting] = measure_season(part[resting]), Limit.CYCLE
        orbits[which], stats[which] = part, measured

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
        gone = self.system.faces.mask(orbits.equations.logged)[:, None] & ~orbits.lasts
        self.states[slot[new], :, point[new]] = np.where(gone, ABSENT, orbits.x).T[new]
        first = new & (slot == 0) & is_cycle
        self._known[:, point[first]] = orbits.x[:, first]
        self._section[point[first]] = orbits.section[first]
        self._level[point[first]] = orbits.level[first]
        return slot
