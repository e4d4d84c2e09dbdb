"""Basin stability: the share of random starts that reaches each attractor (Menck et al. 2013)."""

from collections.abc import Iterator

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.initial_conditions import conserving
from episweep.dynamics.attractors.search import MOST_OSCILLATIONS, Attractors
from episweep.dynamics.batch import at, is_among
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import total
from episweep.outcomes import ATTRACTOR

#: The stable endemic equilibria that have a row of their own.
_MOST_ENDEMIC = 3


def basin_shares(found: Attractors) -> Floats:
    """The share (attractor, point) of the sampled starts that reaches each attractor.

    The search is begun afresh, so that the shares do not depend on what has been `found` so far.
    """
    space, attractors = found.space, type(found)(found.space, found.regions)
    numbers, starts = np.arange(len(space)), list(_sampled(space))
    reached = [attractors.follow(numbers, space.layout.to_logs(y)) for y in starts]
    counts = np.zeros((len(ATTRACTOR.values), len(space)))
    for start, endings in zip(starts, reached, strict=True):
        counts[_rows(attractors, endings), numbers] += space.points.is_in_domain(start)
    return counts / counts.sum(axis=0)


def _rows(attractors: Attractors, endings: Endings) -> Integers:
    """The place (point,) of each ending along ATTRACTOR."""
    stable_ranks = np.cumsum(~np.isnan(attractors.regions.dwell), axis=0) - 1
    endemic_rank = at(stable_ranks, endings.region)
    # Like the equilibria, the cycles are numbered from the highest down.
    highs = np.where(attractors.period > 0, attractors.high, -np.inf)
    cycle_ranks = np.argsort(np.argsort(-highs, axis=0, kind="stable"), axis=0)
    cycle_rank = at(cycle_ranks, endings.oscillation % MOST_OSCILLATIONS)
    is_cycle = is_among(endings.limit, (Limit.CYCLE, Limit.KNOWN_CYCLE))
    row_of = list(ATTRACTOR.values).index
    cases = [
        endings.dies_out,
        (endings.limit == Limit.CAPTURED) & (endemic_rank < _MOST_ENDEMIC),
        is_cycle & (endings.oscillation < MOST_OSCILLATIONS),
        endings.limit == Limit.IRREGULAR,
    ]
    rows: list[Integers | int] = [
        row_of("disease_free"),
        row_of("endemic") + endemic_rank,
        row_of("cycle") + cycle_rank,
        row_of("irregular"),
    ]
    return np.select(cases, rows, row_of("other"))


def _sampled(space: PhaseSpace) -> Iterator[Floats]:
    """States (state, point) from a Sobol sequence.

    Each has the population of the disease-free state. The infected share is log-uniform from 1e-6
    to 1, and the infected and the uninfected are each spread uniformly over their states.
    """
    from scipy.stats import qmc

    layout, active = space.layout, space.active[:, None]
    size = total(space.hosts * active)
    size = np.where(size > 0, size, space.points.extent())
    for draw in qmc.Sobol(len(active) + 1, seed=1).random(th.BASIN_SAMPLES):
        infected_share = 10 ** (-6 * draw[0])
        # Exponential weights, once normalised, are uniform on a simplex.
        weights = -np.log(draw[1:, None]) * active
        y = np.empty_like(space.hosts)
        for rows, share in (
            (layout.infected, infected_share),
            (layout.uninfected, 1 - infected_share),
        ):
            y[rows] = size * share * weights[rows] / total(weights[rows])
        y = np.where(active, y, space.hosts)
        yield conserving(space, space.scaled_to_totals(y))
