"""The attractors that orbits of each point have reached so far."""

from dataclasses import dataclass

import numpy as np

from episweep.dynamics.attractors.limit_cycles import SEARCH_RTOL, begin_search
from episweep.dynamics.attractors.orbits import Arrival, Orbits, Traps, roam
from episweep.dynamics.attractors.oscillations import Measures, no_measures, polish
from episweep.dynamics.attractors.transients import FORCED_ATTEMPTS, settle
from episweep.dynamics.batch import Batch, irregular_numbers, largest
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.integration.trajectories import primed
from episweep.dynamics.reproduction.disease_free import Hosts
from episweep.engine.records import LOG_OF_NOTHING
from episweep.engine.workspace import Array
from episweep.outcomes import ORBIT

MOST_OSCILLATIONS = len(ORBIT.values)
_FIRST_STEPS = 80
_ROUGH_RTOL = 1e-4
_FORCED_RTOLS = (1e-10, 1e-11)


@dataclass
class Endings(Batch):
    """Where some orbits went."""

    orbits: Orbits
    #: Of those that oscillate.
    measures: Measures
    #: The slot of their oscillation.
    oscillation: Array


def _is_unstable(orbits: Orbits) -> Array:
    """Whether the equilibria at which these orbits rest are, for the states that are present."""
    hosts, present = orbits.hosts, orbits.x > LOG_OF_NOTHING
    jacobian = (
        hosts.points.jacobian(orbits.equations.from_logs(orbits.x)) * present * present[:, None]
    )
    rates = eigenvalues(hosts.layout.reduced(jacobian)).real
    return (rates > 1e-9 * largest(rates)).any(axis=0)


class Attractors:
    """Follows orbits, and keeps the distinct oscillations of each point in slots."""

    def __init__(self, hosts: Hosts, traps: Traps) -> None:
        self.hosts, self.traps, size = hosts, traps, len(hosts)
        y = np.where(np.isnan(hosts.disease_free), hosts.typical, hosts.disease_free)
        rates = hosts.gross_rates(y, hosts.points.jacobian(y))
        rates = np.where(rates > 0, rates, np.nan)
        fastest, slowest = np.fmax.reduce(rates), np.fmin.reduce(rates)
        self._eternity = np.nan_to_num(np.maximum(1e13 / fastest, 1e6 / slowest), nan=1e16)
        #: The period is 0 for irregular motion, and NaN in an empty slot.
        self.period, self.low, self.high = np.full((3, MOST_OSCILLATIONS, size), np.nan)
        self._known = np.full(hosts.typical.shape, np.nan)
        self._section, self._level = np.full(size, -1), np.zeros(size)

    def _orbits(self, point: Array, x: Array) -> Orbits:
        hosts, size, eternity = self.hosts[point], len(point), self._eternity[point]
        return Orbits(
            *(hosts, self.traps[point], point, primed(hosts.points, x, 0.0, eternity), eternity),
            rtol=np.full(size, SEARCH_RTOL),
            section=np.full(size, -1),
            level=np.zeros(size),
            earliest=np.zeros(size),
            visits=np.zeros(size, int),
            arrival=np.zeros(size, int),
            trap=np.zeros(size, int),
        )

    def follow(self, point: Array, x: Array, roughly: bool = False) -> Endings:
        """Takes one orbit of each of the numbered points from `x`, in logarithms, to its end.

        An orbit followed `roughly` starts with a loose tolerance: any nearby one would do as well.
        """
        if self.hosts.equations.model.forcing_period is not None and not roughly:
            return self._follow_with_a_check(point, x)
        endings = self._follow(self._orbits(point, x), _ROUGH_RTOL if roughly else SEARCH_RTOL)
        resting = np.flatnonzero(endings.orbits.arrival == Arrival.RESTING)
        if len(resting):
            endings[resting] = self._dislodged(endings[resting], x[:, resting])
        return endings

    def _follow_with_a_check(self, point: Array, x: Array) -> Endings:
        """After a long transient, the cycle reached counts only if another tolerance agrees."""

        def follow(which: Array, rtol: float) -> Endings:
            orbits = self._orbits(point[which], x[:, which])
            orbits.rtol[:] = rtol
            return self._follow(orbits)

        endings = follow(np.arange(len(point)), _FORCED_RTOLS[0])
        orbits = endings.orbits
        late = np.flatnonzero(
            (orbits.arrival == Arrival.CYCLE) & (orbits.visits > FORCED_ATTEMPTS[0])
        )
        if len(late):
            differs = follow(late, _FORCED_RTOLS[1]).oscillation != endings.oscillation[late]
            orbits.arrival[late[differs]] = Arrival.OPEN
        return endings

    def _follow(self, orbits: Orbits, rtol: float = SEARCH_RTOL) -> Endings:
        endings = Endings(orbits, no_measures(orbits), np.full(len(orbits), -1))
        if not orbits.is_forced:
            roam(orbits, _FIRST_STEPS, rtol)
        if (undecided := orbits.is_open).any():
            endings[undecided] = self._settle(orbits[undecided])
        return endings

    def _dislodged(self, endings: Endings, start: Array) -> Endings:
        """An orbit that comes closer to an unstable equilibrium than the tolerance sticks there.

        The true one leaves again. Its fate is known only if it is the same on both sides.
        """
        orbits = endings.orbits
        has_moved = (
            largest(((orbits.x - start) / orbits.units(start))[self.hosts.layout.active]) > 1e-9
        )
        stuck = np.flatnonzero(has_moved & _is_unstable(orbits))
        if len(stuck):
            one, other = (self._follow(self._nudged(orbits[stuck], step)) for step in (0.01, -0.01))
            agree = (one.orbits.arrival == other.orbits.arrival) & (
                one.orbits.trap == other.orbits.trap
            )
            agree = np.where(one.oscillation >= 0, one.oscillation == other.oscillation, agree)
            one.orbits.arrival[~agree | (one.orbits.arrival == Arrival.RESTING)] = Arrival.OPEN
            endings[stuck] = one
        return endings

    def _nudged(self, orbits: Orbits, step: float) -> Orbits:
        orbits.x[orbits.infected] += step * (0.5 + irregular_numbers(len(orbits.infected), 1))
        return self._orbits(orbits.point, orbits.on_totals(orbits.x))

    def _settle(self, orbits: Orbits) -> Endings:
        search, point = begin_search(orbits), orbits.point
        search.known = self._known[:, point]
        orbits.section, orbits.level = self._section[point], self._level[point]
        sums = settle(search)
        if (cycles := orbits.arrival == Arrival.CYCLE).any():
            part = search[cycles]
            sums[cycles] = polish(part)
            search[cycles] = part
        slots = np.where(orbits.arrival == Arrival.KNOWN_CYCLE, 0, -1)
        found = (orbits.arrival == Arrival.CYCLE) | (orbits.arrival == Arrival.IRREGULAR)
        slots[found] = self._note(orbits[found], sums[found])
        return Endings(orbits, sums, slots)

    def _note(self, orbits: Orbits, sums: Measures) -> Array:
        """The slot of each oscillation; one that is new gets the first empty slot."""
        point, is_cycle = orbits.point, orbits.arrival == Arrival.CYCLE
        period, low, high = self.period[:, point], self.low[:, point], self.high[:, point]
        own_period = np.where(is_cycle, sums.time, 0.0)
        same_range = np.abs(high - sums.high) + np.abs(low - sums.low) <= 1e-2 * (
            high - low
        ) + 1e-5 * np.abs(high)
        same = (np.abs(period - own_period) <= 1e-3 * period) & (same_range | ~is_cycle)
        is_new = ~same.any(axis=0)
        slot = np.where(is_new, (~np.isnan(period)).sum(axis=0), same.argmax(axis=0))
        new = is_new & (slot < MOST_OSCILLATIONS)
        for slots, values in (
            (self.period, own_period),
            (self.low, sums.low),
            (self.high, sums.high),
        ):
            slots[slot[new], point[new]] = values[new]
        first = new & (slot == 0) & is_cycle
        self._known[:, point[first]] = orbits.x[:, first]
        self._section[point[first]], self._level[point[first]] = (
            orbits.section[first],
            orbits.level[first],
        )
        return slot

    def forget(self, point: Array) -> None:
        """Drops what was found for these points."""
        for slots in (self.period, self.low, self.high, self._known):
            slots[:, point] = np.nan
