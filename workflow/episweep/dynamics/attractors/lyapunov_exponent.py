"""Tells chaos by a positive largest Lyapunov exponent."""

from dataclasses import replace

import numpy as np

from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.limit_cycles import CycleSearch
from episweep.dynamics.attractors.limit_sets import note_limits
from episweep.dynamics.attractors.orbits import Limit
from episweep.dynamics.attractors.oscillations import Statistics, measure_return, no_statistics
from episweep.dynamics.attractors.poincare_map import next_return, scale_of
from episweep.dynamics.batch import max_norm
from episweep.engine.algebra import total
from episweep.engine.records import End

_SEPARATION = 1e-6


def lyapunov_exponent(search: CycleSearch) -> Statistics:
    """Follows each orbit beside a close neighbour, and marks it IRREGULAR if they keep parting.

    The rate at which they part is the largest Lyapunov exponent (Benettin, Galgani and Strelcyn
    1976). It is returned on (orbit,) among the statistics of the returns that were followed.
    """
    orbits, stats = search.orbits, no_statistics(search.orbits)
    orbits.rtol, orbits.earliest = np.minimum(orbits.rtol, 1e-9), 0.1 * orbits.earliest
    before = next_return(orbits)
    scale = scale_of(orbits, before)
    apart, growth = np.isfinite(scale).astype(float), np.zeros((th.CHAOS_BATCHES, len(search)))
    going = np.flatnonzero(before.end == End.CROSSED)
    for batch in np.repeat(np.arange(th.CHAOS_BATCHES), th.RETURNS_PER_BATCH):
        part, part_stats, size = orbits[going], stats[going], scale[:, going]
        nudge = np.where(np.isfinite(size), _SEPARATION * size * apart[:, going], 0.0)
        beside = next_return(replace(part, x=part.on_totals(part.x + nudge)), capturing=False)
        segment = measure_return(part, before[going], part_stats)
        note_limits(part, segment)
        offset = (beside.x - segment.x) / size / _SEPARATION
        distance = max_norm(offset)
        stretch = np.where(distance < th.MISSED_SECTION, np.maximum(distance, 1e-3), 1.0)
        apart[:, going] = np.where(distance > 0, offset / distance, np.isfinite(size))
        growth[batch, going] += np.log(stretch)
        orbits[going], stats[going] = part, part_stats
        going = going[part.undecided & (segment.end == End.CROSSED)]
    parts_steadily = (growth > 0).sum(axis=0) >= th.PARTING_BATCHES
    parts_steadily &= growth[-1] + growth[-2] > 0
    chaotic = going[(parts_steadily & (total(growth) > th.PARTING_E_FOLDS))[going]]
    orbits.limit[chaotic] = Limit.IRREGULAR
    stats.lyapunov = total(growth) / stats.time
    return stats
