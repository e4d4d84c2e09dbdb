"""Tells chaos by a positive largest Lyapunov exponent."""

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.limit_sets import note_limits
from episweep.dynamics.orbits.orbits import Limit, Orbits, Segment
from episweep.dynamics.orbits.oscillations import Statistics, measure_returns
from episweep.dynamics.orbits.poincare_map import next_return, scale_of
from episweep.dynamics.orbits.quasi_periodic import Averages, on_a_torus
from episweep.engine.algebra import total
from episweep.engine.records import End

#: Taken in turn, one for each batch.
_SEPARATIONS = (1e-6, 3e-5)


def _note_trends(orbits: Orbits, going: Integers, early: Floats, late: Floats) -> None:
    """Which states last, by their highest values (state, orbit) early and late in a long run."""
    logged, lasts = orbits.equations.logged, late > orbits.depth
    gone = (~lasts & (late <= early))[logged]
    is_known = gone | (lasts & (np.abs(late - early) < th.LEVEL))[logged]
    orbits.lasts[:, going] = lasts[:, going]
    orbits.limit[going[~np.all(is_known, axis=0)[going]]] = Limit.UNDECIDED
    dies_out = gone[: len(orbits.infected)].all(axis=0) & orbits.undecided
    orbits.limit[going[dies_out[going]]] = Limit.EXTINCT


def _side_by_side(orbits: Orbits, nudge: Floats) -> tuple[Segment, Floats]:
    """The next return of each orbit, and where (state, orbit) that of its neighbour ends."""
    own = np.arange(len(orbits))
    both = orbits[np.tile(own, 2)]
    both.x[:, len(own) :] = orbits.on_totals(orbits.x + nudge)
    segment = next_return(both, capturing=False)
    return segment[own], segment.x[:, len(own) :]


def lyapunov_exponent(search: CycleSearch) -> Statistics:
    """Follows each orbit beside a close neighbour, and marks it IRREGULAR if they keep parting.

    The rate at which they part is the largest Lyapunov exponent (Benettin, Galgani and Strelcyn
    1976). It is returned on (orbit,) among the statistics of the returns that were followed.
    An orbit on a torus is IRREGULAR too, with the exponent 0.
    """
    orbits = search.orbits
    orbits.rtol, orbits.earliest = np.minimum(orbits.rtol, 1e-9), 0.1 * orbits.earliest
    before = next_return(orbits)
    scale = scale_of(orbits, before)
    apart, growth = np.isfinite(scale).astype(float), np.zeros((th.CHAOS_BATCHES, len(search)))
    going = np.flatnonzero(before.end == End.CROSSED)
    highs = np.full((3, *orbits.x.shape), -np.inf)
    averages, origin = (
        Averages(th.CHAOS_BATCHES * th.RETURNS_PER_BATCH, scale.shape),
        orbits.x.copy(),
    )
    visited: list[tuple[Integers, Floats]] = []
    elapsed = np.zeros(len(search))
    for batch in np.repeat(np.arange(th.CHAOS_BATCHES), th.RETURNS_PER_BATCH):
        if not len(going):
            break
        part, size, separation = orbits[going], scale[:, going], _SEPARATIONS[batch % 2]
        visited.append((going, part.x))
        nudge = np.where(np.isfinite(size), separation * size * apart[:, going], 0.0)
        segment, beside = _side_by_side(part, nudge)
        note_limits(part, segment)
        offset = (beside - segment.x) / size / separation
        distance = max_norm(offset)
        stretch = np.where(distance < th.MISSED_SECTION, np.maximum(distance, 1e-3), 1.0)
        apart[:, going] = np.where(distance > 0, offset / distance, np.isfinite(size))
        growth[batch, going] += np.log(stretch)
        # A return whose stretch is unknown must not count as a time without any.
        elapsed[going] += np.where(distance < th.MISSED_SECTION, segment.time, 0.0)
        third = highs[3 * batch // th.CHAOS_BATCHES]
        third[:, going] = np.maximum(third[:, going], segment.high)
        orbits[going] = part
        averages.add((orbits.x - origin) / scale)
        going = going[part.undecided & (segment.end == End.CROSSED)]
    stats = measure_returns(orbits, before, visited)
    parts_steadily = (growth > 0).sum(axis=0) >= th.PARTING_BATCHES
    parts_steadily &= growth[-1] + growth[-2] > 0
    parts_steadily &= total(growth[1::2]) > th.PARTS_AT_ANY_DISTANCE * total(growth[::2])
    chaotic = going[(parts_steadily & (total(growth) > th.PARTING_E_FOLDS))[going]]
    is_neutral = np.isin(range(len(search)), going) & (
        np.abs(total(growth[2:])) < th.NEUTRAL_E_FOLDS
    )
    is_neutral = on_a_torus(orbits, scale, averages, is_neutral)
    orbits.limit[chaotic] = orbits.limit[is_neutral] = Limit.IRREGULAR
    _note_trends(orbits, going, highs[0], highs[-1])
    stats.lyapunov = np.where(is_neutral, 0.0, total(growth) / elapsed)
    return stats
