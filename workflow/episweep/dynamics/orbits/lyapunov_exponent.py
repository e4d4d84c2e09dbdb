"""Tells chaos by a positive largest Lyapunov exponent."""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.limit_sets import note_limits
from episweep.dynamics.orbits.orbits import Limit, Orbits, Segment
from episweep.dynamics.orbits.oscillations import Statistics, measure_returns
from episweep.dynamics.orbits.poincare_map import next_return, scale_of
from episweep.dynamics.orbits.quasi_periodic import Averages, on_a_torus
from episweep.engine.algebra import total
from episweep.engine.records import LOG_OF_VANISHED, End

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


@dataclass
class _Record:
    """What the returns of some orbits, each beside a neighbour, have shown."""

    #: On (batch, orbit): the e-folds by which they parted. On (orbit,): the time that took.
    growth: Floats
    elapsed: Floats
    #: On (third, state, orbit): the highest values in each third of the run.
    highs: Floats
    averages: Averages
    #: For each return, the numbers of the orbits that made it and where they began.
    visited: list[tuple[Integers, Floats]]


def _follow(orbits: Orbits, going: Integers, scale: Floats) -> tuple[_Record, Integers]:
    """Makes all the returns. Also gives those of the orbits `going` that last so long."""
    record = _Record(
        growth=np.zeros((th.CHAOS_BATCHES, len(orbits))),
        elapsed=np.zeros(len(orbits)),
        highs=np.full((3, *scale.shape), -np.inf),
        averages=Averages(th.CHAOS_BATCHES * th.RETURNS_PER_BATCH, scale.shape),
        visited=[],
    )
    apart, origin = np.isfinite(scale).astype(float), orbits.x.copy()
    raised = np.zeros(scale.shape, bool)
    for batch in np.repeat(np.arange(th.CHAOS_BATCHES), th.RETURNS_PER_BATCH).tolist():
        if not len(going):
            break
        part, size, separation = orbits[going], scale[:, going], _SEPARATIONS[batch % 2]
        record.visited.append((going, part.x))
        nudge = np.where(np.isfinite(size), separation * size * apart[:, going], 0.0)
        segment, beside = _side_by_side(part, nudge)
        note_limits(part, segment)
        offset = (beside - segment.x) / size / separation
        distance = max_norm(offset)
        apart[:, going] = np.where(distance > 0, offset / distance, np.isfinite(size))
        _note_return(record, batch, going, segment, distance)
        orbits[going] = part
        record.averages.add((orbits.x - origin) / scale)
        # A state that was raised from the depths and comes back, as on the way round a
        # heteroclinic cycle, makes a motion that the model does not have.
        is_true = ~(raised[:, going] & (segment.high > part.depth)).any(axis=0)
        raised[:, going] |= (segment.x < LOG_OF_VANISHED) & (part.x > LOG_OF_VANISHED)
        going = going[part.undecided & (segment.end == End.CROSSED) & is_true]
    return record, going


def _note_return(
    record: _Record, batch: int, going: Integers, segment: Segment, stretch: Floats
) -> None:
    # A return whose stretch is unknown must not count as a time without any.
    is_known = stretch < th.MISSED_SECTION
    record.growth[batch, going] += np.where(is_known, np.log(np.maximum(stretch, 1e-3)), 0.0)
    record.elapsed[going] += np.where(is_known, segment.time, 0.0)
    third = record.highs[3 * batch // th.CHAOS_BATCHES]
    third[:, going] = np.maximum(third[:, going], segment.high)


def _parts_steadily(growth: Floats) -> Mask:
    """On (orbit,): its `growth` (batch, orbit) is that of chaos."""
    parts = (growth > 0).sum(axis=0) >= th.PARTING_BATCHES
    parts &= (growth[-1] + growth[-2] > 0) & (total(growth) > th.PARTING_E_FOLDS)
    return parts & (total(growth[1::2]) > th.PARTS_AT_ANY_DISTANCE * total(growth[::2]))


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
    record, going = _follow(orbits, np.flatnonzero(before.end == End.CROSSED), scale)
    stats, lasted = (
        measure_returns(orbits, before, record.visited),
        np.isin(range(len(search)), going),
    )
    is_neutral = lasted & (np.abs(total(record.growth[2:])) < th.NEUTRAL_E_FOLDS)
    is_neutral = on_a_torus(orbits, scale, record.averages, is_neutral)
    orbits.limit[is_neutral | (lasted & _parts_steadily(record.growth))] = Limit.IRREGULAR
    _note_trends(orbits, going, record.highs[0], record.highs[-1])
    stats.lyapunov = np.where(is_neutral, 0.0, total(record.growth) / record.elapsed)
    return stats
