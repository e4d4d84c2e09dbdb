"""The regime: which attractors exist, whatever the start."""

from collections.abc import Iterable

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.initial_conditions import Start, is_possible, sampled
from episweep.dynamics.attractors.search import MOST_OSCILLATIONS, Attractors
from episweep.dynamics.batch import at, in_turns, is_among
from episweep.dynamics.orbits.orbits import Limit
from episweep.outcomes import ATTRACTOR, Regime

#: By whether the infection can die out, the stable endemic equilibria, and the oscillations.
_REGIMES = {
    (1, 0, 0): Regime.DISEASE_FREE,
    (0, 1, 0): Regime.ENDEMIC,
    (0, 0, 1): Regime.OSCILLATING,
    (1, 1, 0): Regime.DISEASE_FREE_OR_ENDEMIC,
    (1, 0, 1): Regime.DISEASE_FREE_OR_OSCILLATING,
    (0, 1, 1): Regime.ENDEMIC_OR_OSCILLATING,
    (0, 0, 0): Regime.UNRESOLVED,
}


class Census:
    """What orbits from many starts have shown at each point, beyond the oscillations."""

    def __init__(self, attractors: Attractors) -> None:
        self.attractors, size = attractors, len(attractors.system)
        self.dies_out, self.collapses, self.unbounded = np.zeros((3, size), bool)
        self.undecided, self.negative = np.zeros((2, size), bool)
        #: The numbers of points, and orbits with a steady infection outside every capture region.
        self.resting: list[tuple[Integers, Endings]] = []

    def count(self, point: Integers, endings: Endings) -> None:
        """Takes in where an orbit of each of these points ended."""
        system, limit = self.attractors.system, endings.limit
        unbounded = (limit == Limit.ESCAPED) & endings.grows[system.infected].any(axis=0)
        self.dies_out[point[endings.dies_out]] = self.unbounded[point[unbounded]] = True
        self.collapses[point[endings.dies_out & ~endings.lasts[system.active].any(axis=0)]] = True
        self.negative[point[limit == Limit.NEGATIVE]] = True
        self.undecided[point[is_among(limit, (Limit.UNDECIDED, Limit.FAILED))]] = True
        rests = is_among(limit, (Limit.AT_REST, Limit.ESCAPED)) & endings.is_infected & ~unbounded
        if rests.any():
            self.resting.append((point[rests], endings[rests]))

    def follow(self, starts: Iterable[Start]) -> None:
        """Follows an orbit from each start, at the points that are not undecided already.

        One start after another, since each may stop on the cycle of an earlier one. Where there is
        chaos instead, all go together.
        """
        system, waiting = self.attractors.system, []
        for which, y in starts:
            if (which := which & ~self.undecided).any():
                which, x = which & is_possible(system, y), system.equations.to_logs(y)
                is_chaotic = which & (self.attractors.period[0] == 0)
                waiting.append((np.flatnonzero(is_chaotic), x[:, is_chaotic]))
                self._follow(np.flatnonzero(which & ~is_chaotic), x[:, which & ~is_chaotic])
        if waiting:
            self._follow(*map(np.hstack, zip(*waiting, strict=True)))

    def _follow(self, point: Integers, x: Floats) -> None:
        if len(point):
            endings = self.attractors.follow(point, x, roughly=True)
            for turn in in_turns(point):
                self.count(point[turn], endings[turn])


def regime_of(
    dies_out: Mask, n_stable: Integers, n_oscillations: Integers, unbounded: Mask
) -> Integers:
    """The Regime (point,) with these attractors; every argument is on (point,)."""
    cases = [(dies_out == a) & (n_stable == b) & (n_oscillations == c) for a, b, c in _REGIMES]
    regime = np.select(cases, list(_REGIMES.values()), Regime.MULTISTABLE)
    beside_it = np.where(regime == Regime.UNRESOLVED, Regime.UNBOUNDED, Regime.MULTISTABLE)
    return np.where(unbounded, beside_it, regime)


def basin_shares(attractors: Attractors) -> Floats:
    """The share (attractor, point) of `sampled` states that reaches each attractor."""
    system, names = attractors.system, list(ATTRACTOR.values)
    numbers = np.arange(len(system))
    stable_rank = np.cumsum(~np.isnan(attractors.regions.dwell), axis=0) - 1
    starts = list(sampled(system))
    reached = [attractors.follow(numbers, system.equations.to_logs(y)) for y in starts]
    # Like the equilibria, the cycles are numbered from the highest down.
    highs = np.where(attractors.period > 0, attractors.high, -np.inf)
    cycle_rank = np.argsort(np.argsort(-highs, axis=0, kind="stable"), axis=0)
    shares = np.zeros((len(names), len(system)))
    for start, endings in zip(starts, reached, strict=True):
        limit, slot = endings.limit, endings.oscillation
        endemic, cycle = at(stable_rank, endings.region), at(cycle_rank, slot % MOST_OSCILLATIONS)
        is_cycle = (limit == Limit.CYCLE) | (limit == Limit.KNOWN_CYCLE)
        places: dict[str, tuple[Mask, Integers | int]] = {
            "disease_free": (endings.dies_out, 0),
            "endemic": ((limit == Limit.CAPTURED) & (endemic < 3), endemic),
            "cycle": (is_cycle & (slot < MOST_OSCILLATIONS), cycle),
            "irregular": (limit == Limit.IRREGULAR, 0),
        }
        rows = [names.index(name) + rank for name, (_, rank) in places.items()]
        row = np.select([case for case, _ in places.values()], rows, names.index("other"))
        shares[row, numbers] += system.points.is_in_domain(start)
    return shares / shares.sum(axis=0)
