"""The fate of the initial state, and the regime: which attractors exist, whatever the start."""

from collections.abc import Iterable

import numpy as np

from episweep.dynamics.attractors import initial_conditions
from episweep.dynamics.attractors.orbits import Arrival
from episweep.dynamics.attractors.search import MOST_OSCILLATIONS, Attractors, Endings
from episweep.dynamics.batch import at
from episweep.engine.workspace import Array
from episweep.outcomes import ATTRACTOR, Fate, Regime, Status

_FATES = {
    Arrival.EXTINCT: Fate.DISEASE_FREE,
    Arrival.TRAPPED: Fate.ENDEMIC,
    Arrival.RESTING: Fate.ENDEMIC,
    Arrival.CYCLE: Fate.CYCLE,
    Arrival.IRREGULAR: Fate.IRREGULAR,
}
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


def fate_outcomes(endings: Endings) -> dict[str, Array]:
    orbits, sums, arrival = endings.orbits, endings.measures, endings.orbits.arrival
    hosts, infected = orbits.hosts, orbits.infected
    in_trap = (arrival == Arrival.TRAPPED) | (
        (arrival == Arrival.EXTINCT) & ~np.isnan(orbits.traps.dwell[0])
    )
    trap = np.where(arrival == Arrival.TRAPPED, orbits.trap, 0)
    centred = in_trap & hosts.layout.active[:, None]
    y = orbits.equations.from_logs(np.where(centred, at(orbits.traps.centre, trap), orbits.x))
    y[infected] *= arrival != Arrival.EXTINCT
    level = hosts.points.observed(y)
    fate = np.select([arrival == kind for kind in _FATES], list(_FATES.values()), Fate.UNRESOLVED)
    rests, moves = fate <= Fate.ENDEMIC, (fate == Fate.CYCLE) | (fate == Fate.IRREGULAR)
    # A counter that is still counting has no long-run level.
    read = [hosts.equations.observe.has(state) for state in hosts.equations.states]
    if (counting := ~hosts.layout.active & read).any():
        bounded = rests & (hosts.points.rates(y)[counting] == 0).all(axis=0)
        level, moves = np.where(bounded, level, np.nan), np.zeros_like(moves)
    causes = [fate != Fate.UNRESOLVED, arrival == Arrival.NEGATIVE, arrival == Arrival.FAILED]
    codes = [Status.OK, Status.NEGATIVE_STATE, Status.NOT_FINITE]
    return {
        "fate": fate,
        "prevalence": np.select([rests, moves], [level, sums.integral / sums.time], np.nan),
        "amplitude": np.select([rests, moves], [0 * level, sums.high - sums.low], np.nan),
        "period": np.where(fate == Fate.CYCLE, sums.time, np.nan),
        "log10_trough": np.select(
            [fate == Fate.ENDEMIC, moves], [np.log10(level), sums.log10_low], np.nan
        ),
        "lyapunov": np.where(fate == Fate.IRREGULAR, sums.lyapunov, np.nan),
        "status": np.select(causes, codes, Status.ATTRACTOR_UNRESOLVED),
    }


class Census:
    """What orbits from many starts have shown, beyond the oscillations."""

    def __init__(self, attractors: Attractors) -> None:
        self.attractors = attractors
        self.dies_out, self.undecided, self.negative = np.zeros((3, len(attractors.hosts)), bool)
        #: States at which an orbit came to rest outside every trap, with their points' numbers.
        self.resting: list[tuple[Array, Array]] = []

    def count(self, endings: Endings) -> None:
        orbits, arrival = endings.orbits, endings.orbits.arrival
        self.dies_out[orbits.point[arrival == Arrival.EXTINCT]] = True
        self.negative[orbits.point[arrival == Arrival.NEGATIVE]] = True
        self.undecided[orbits.point[(arrival == Arrival.OPEN) | (arrival == Arrival.FAILED)]] = True
        if (rests := arrival == Arrival.RESTING).any():
            self.resting.append(
                (orbits.point[rests], orbits.equations.from_logs(orbits.x[:, rests]))
            )

    def probe(self, starts: Iterable[initial_conditions.Probe]) -> None:
        for which, y in starts:
            numbers = np.flatnonzero(which & np.isfinite(y).all(axis=0) & ~self.undecided)
            if len(numbers):
                x = self.attractors.hosts.equations.to_logs(y.take(numbers, axis=-1))
                self.count(self.attractors.follow(numbers, x, roughly=True))


def regime_of(dies_out: Array, n_stable: Array, n_oscillations: Array, outbreaks: Array) -> Array:
    cases = [(dies_out == a) & (n_stable == b) & (n_oscillations == c) for a, b, c in _REGIMES]
    regime = np.select(cases, list(_REGIMES.values()), Regime.MULTISTABLE)
    return np.where((regime == Regime.DISEASE_FREE) & outbreaks, Regime.BURNOUT, regime)


def basin_shares(census: Census) -> Array:
    """The share (attractor, point) of sampled states that reaches each attractor."""
    attractors, names = census.attractors, list(ATTRACTOR.values)
    hosts, size = attractors.hosts, len(attractors.hosts)
    stable_rank = np.cumsum(~np.isnan(attractors.traps.dwell[1:]), axis=0) - 1
    stable_rank = np.vstack([np.zeros(size, int), stable_rank])
    reached, numbers = [], np.flatnonzero(~np.isnan(hosts.disease_free[0]))
    for y in initial_conditions.sampled(hosts):
        endings = attractors.follow(numbers, hosts.equations.to_logs(y[:, numbers]))
        census.count(endings)
        reached.append((endings.orbits.arrival, endings.orbits.trap, endings.oscillation))
    # Like the equilibria, the cycles are numbered from the highest down.
    highs = np.where(attractors.period > 0, attractors.high, -np.inf)
    cycle_rank = np.argsort(np.argsort(-highs, axis=0, kind="stable"), axis=0)
    shares = np.where(np.isnan(hosts.disease_free[0]), np.nan, np.zeros((len(names), size)))
    for arrival, trap, slot in reached:
        endemic, cycle = stable_rank[trap, numbers], cycle_rank[slot % MOST_OSCILLATIONS, numbers]
        is_cycle = (arrival == Arrival.CYCLE) | (arrival == Arrival.KNOWN_CYCLE)
        places = {
            "disease_free": (arrival == Arrival.EXTINCT, 0),
            "endemic": ((arrival == Arrival.TRAPPED) & (endemic < 3), endemic),
            "cycle": (is_cycle & (slot < MOST_OSCILLATIONS), cycle),
            "irregular": (arrival == Arrival.IRREGULAR, 0),
        }
        rows = [names.index(name) + rank for name, (_, rank) in places.items()]
        row = np.select([case for case, _ in places.values()], rows, names.index("other"))
        shares[row, numbers] += 1 / initial_conditions.BASIN_SAMPLES
    return shares
