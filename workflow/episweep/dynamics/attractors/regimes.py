"""The regime: which attractors exist, whatever the start."""

from collections.abc import Iterable

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.initial_conditions import Start, sampled
from episweep.dynamics.attractors.orbits import Limit
from episweep.dynamics.attractors.search import MOST_OSCILLATIONS, Attractors, Endings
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
        self.attractors = attractors
        self.dies_out, self.undecided, self.negative = np.zeros((3, len(attractors.system)), bool)
        #: The numbers of points, and states at rest there outside every capture region.
        self.resting: list[tuple[Integers, Floats]] = []

    def count(self, endings: Endings) -> None:
        """Takes in where some orbits ended."""
        orbits, limit = endings.orbits, endings.orbits.limit
        self.dies_out[orbits.point[limit == Limit.EXTINCT]] = True
        self.negative[orbits.point[limit == Limit.NEGATIVE]] = True
        self.undecided[orbits.point[(limit == Limit.UNDECIDED) | (limit == Limit.FAILED)]] = True
        if (rests := limit == Limit.AT_REST).any():
            self.resting.append((orbits.point[rests], orbits.y[:, rests]))

    def follow(self, starts: Iterable[Start]) -> None:
        """Follows an orbit from each start, at the points that are not undecided already."""
        for which, y in starts:
            numbers = np.flatnonzero(which & np.isfinite(y).all(axis=0) & ~self.undecided)
            if len(numbers):
                x = self.attractors.system.equations.to_logs(y.take(numbers, axis=-1))
                self.count(self.attractors.follow(numbers, x, roughly=True))


def regime_of(
    dies_out: Mask, n_stable: Integers, n_oscillations: Integers, outbreaks: Mask
) -> Integers:
    """The Regime (point,) with these attractors; every argument is on (point,).

    `outbreaks` says where R0 is above 1, which makes dying out a burnout.
    """
    cases = [(dies_out == a) & (n_stable == b) & (n_oscillations == c) for a, b, c in _REGIMES]
    regime = np.select(cases, list(_REGIMES.values()), Regime.MULTISTABLE)
    return np.where((regime == Regime.DISEASE_FREE) & outbreaks, Regime.BURNOUT, regime)


def basin_shares(census: Census) -> Floats:
    """The share (attractor, point) of `sampled` states that reaches each attractor."""
    attractors, names = census.attractors, list(ATTRACTOR.values)
    system, size = attractors.system, len(attractors.system)
    stable_rank = np.cumsum(~np.isnan(attractors.regions.dwell[1:]), axis=0) - 1
    stable_rank = np.vstack([np.zeros(size, int), stable_rank])
    reached, numbers = [], np.flatnonzero(~np.isnan(system.disease_free[0]))
    for y in sampled(system):
        endings = attractors.follow(numbers, system.equations.to_logs(y[:, numbers]))
        census.count(endings)
        reached.append((endings.orbits.limit, endings.orbits.region, endings.oscillation))
    # Like the equilibria, the cycles are numbered from the highest down.
    highs = np.where(attractors.period > 0, attractors.high, -np.inf)
    cycle_rank = np.argsort(np.argsort(-highs, axis=0, kind="stable"), axis=0)
    shares = np.where(np.isnan(system.disease_free[0]), np.nan, np.zeros((len(names), size)))
    for limit, region, slot in reached:
        endemic, cycle = stable_rank[region, numbers], cycle_rank[slot % MOST_OSCILLATIONS, numbers]
        is_cycle = (limit == Limit.CYCLE) | (limit == Limit.KNOWN_CYCLE)
        places: dict[str, tuple[Mask, Integers | int]] = {
            "disease_free": (limit == Limit.EXTINCT, 0),
            "endemic": ((limit == Limit.CAPTURED) & (endemic < 3), endemic),
            "cycle": (is_cycle & (slot < MOST_OSCILLATIONS), cycle),
            "irregular": (limit == Limit.IRREGULAR, 0),
        }
        rows = [names.index(name) + rank for name, (_, rank) in places.items()]
        row = np.select([case for case, _ in places.values()], rows, names.index("other"))
        shares[row, numbers] += 1 / th.BASIN_SAMPLES
    return shares
