"""Tells chaos by a positive largest Lyapunov exponent.

Each orbit makes some hundred returns beside a close neighbour, which is pulled back to its old
distance after each. The rate at which the two part is the exponent (Benettin, Galgani and Strelcyn
1976). The returns are counted in batches, so that a transient can be told from steady parting.
"""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import all_of, max_norm
from episweep.dynamics.orbits.limit_sets import move_along
from episweep.dynamics.orbits.orbits import Limit, Orbits, Segment
from episweep.dynamics.orbits.oscillations import Statistics, Visit, measure_visits
from episweep.dynamics.orbits.quasi_periodic import Averages, on_a_torus
from episweep.dynamics.orbits.returns import next_return, scale_of
from episweep.engine.algebra import total
from episweep.engine.scales import LOG_OF_VANISHED

_RTOL = 1e-9
#: The neighbour's distance in parts of the orbit's size: the first in even batches, else the other.
_SEPARATIONS = (1e-6, 3e-5)


@dataclass
class _Record:
    """What the returns of some orbits, each beside a neighbour, have shown."""

    #: On (batch, orbit): the e-folds by which they parted. On (orbit,): the time that took.
    growth: Floats
    elapsed: Floats
    #: On (third, state, orbit): the highest values in each third of the run.
    highs: Floats
    averages: Averages
    visits: list[Visit]

    def add(self, batch: int, numbers: Integers, segment: Segment, stretch: Floats) -> None:
        """Takes in a return of the orbits with these numbers, which parted by a `stretch`."""
        # A return whose stretch is unknown must not count as a time without any.
        is_known = stretch < th.MISSED_SECTION
        self.growth[batch, numbers] += np.where(is_known, np.log(np.maximum(stretch, 1e-3)), 0.0)
        self.elapsed[numbers] += np.where(is_known, segment.time, 0.0)
        third = self.highs[3 * batch // th.CHAOS_BATCHES]
        third[:, numbers] = np.maximum(third[:, numbers], segment.high)


def lyapunov_exponent(orbits: Orbits) -> Statistics:
    """Follows each orbit beside a neighbour, and marks it IRREGULAR if they keep parting.

    Returns the statistics of the returns that were followed, with the exponent among them. An orbit
    on a torus is IRREGULAR too, with the exponent 0.
    """
    orbits.rtol = np.minimum(orbits.rtol, _RTOL)
    orbits.earliest = 0.1 * orbits.earliest
    first = next_return(orbits)
    scale = scale_of(orbits, first)
    record, lasted = _follow(orbits, first.has_returned, scale)
    statistics = measure_visits(orbits, first, record.visits)
    # In the first two batches the neighbour may still be falling into line.
    is_neutral = lasted & (np.abs(total(record.growth[2:])) < th.NEUTRAL_E_FOLDS)
    is_on_torus = on_a_torus(orbits, scale, record.averages, is_neutral)
    orbits.limit[is_on_torus | (lasted & _parts_steadily(record.growth))] = Limit.IRREGULAR
    _note_trends(orbits, lasted, early=record.highs[0], late=record.highs[-1])
    statistics.lyapunov = np.where(is_on_torus, 0.0, total(record.growth) / record.elapsed)
    return statistics


def _follow(orbits: Orbits, which: Mask, scale: Floats) -> tuple[_Record, Mask]:
    """Makes all the returns of the orbits `which` (orbit,). Also tells which last so long."""
    n_returns = th.CHAOS_BATCHES * th.RETURNS_PER_BATCH
    record = _Record(
        growth=np.zeros((th.CHAOS_BATCHES, len(orbits))),
        elapsed=np.zeros(len(orbits)),
        highs=np.full((3, *scale.shape), -np.inf),
        averages=Averages(n_returns, scale.shape),
        visits=[],
    )
    direction, origin = np.isfinite(scale).astype(float), orbits.x.copy()
    was_raised, going = np.zeros(scale.shape, bool), np.flatnonzero(which)
    part, size = orbits[going], scale.take(going, -1)
    pair = part[np.tile(np.arange(len(going)), 2)]
    for done in range(n_returns):
        if not len(going):
            break
        batch = done // th.RETURNS_PER_BATCH
        separation = _SEPARATIONS[batch % 2]
        record.visits.append(Visit(numbers=going, x=part.x))
        nudge = np.where(np.isfinite(size), separation * size * direction[:, going], 0.0)
        segment, neighbour = _side_by_side(part, pair, nudge)
        move_along(part, segment)
        orbits.x[:, going] = part.x

        offset = (neighbour - segment.x) / size / separation
        stretch = max_norm(offset)
        direction[:, going] = np.where(stretch > 0, offset / stretch, np.isfinite(size))
        record.add(batch, going, segment, stretch)
        record.averages.add((orbits.x - origin) / scale)

        # A state that was raised from the depths and comes back, as on the way round a
        # heteroclinic cycle, makes a motion that the model does not have.
        is_artefact = (was_raised[:, going] & (segment.high > part.depth)).any(axis=0)
        was_raised[:, going] |= (segment.x < LOG_OF_VANISHED) & (part.x > LOG_OF_VANISHED)
        goes_on = part.undecided & segment.has_returned & ~is_artefact
        if not all_of(goes_on):
            orbits[going] = part
            going, part, size = going[goes_on], part[goes_on], size.compress(goes_on, -1)
            pair = pair[np.tile(goes_on, 2)]
    orbits[going] = part
    return record, np.isin(np.arange(len(orbits)), going)


def _side_by_side(orbits: Orbits, pair: Orbits, nudge: Floats) -> tuple[Segment, Floats]:
    """The next return of each orbit, and where (state, orbit) that of its neighbour ends.

    The `pair` holds all the orbits twice, and is moved to where they and their neighbours stand.
    """
    pair.x = np.concatenate([orbits.x, orbits.on_totals(orbits.x + nudge)], axis=-1)
    segment = next_return(pair, capturing=False)
    return segment[np.arange(len(orbits))], segment.x[:, len(orbits) :]


def _parts_steadily(growth: Floats) -> Mask:
    """Whether the e-folds of `growth` (batch, orbit) are those of chaos, on (orbit,)."""
    mostly_parts = (growth > 0).sum(axis=0) >= th.PARTING_BATCHES
    still_parts = growth[-1] + growth[-2] > 0
    parts_far = total(growth) > th.PARTING_E_FOLDS
    near, far = total(growth[::2]), total(growth[1::2])
    return mostly_parts & still_parts & parts_far & (far > th.PARTS_AT_ANY_DISTANCE * near)


def _note_trends(orbits: Orbits, which: Mask, early: Floats, late: Floats) -> None:
    """Sets which states last, by their highest values (state, orbit) early and late in the run.

    An orbit with a state that is neither level nor gone is still on its way, and so UNDECIDED.
    """
    logged, lasts = orbits.layout.logged, late > orbits.depth
    is_gone = ~lasts & (late <= early)
    is_level = lasts & (np.abs(late - early) < th.LEVEL)
    orbits.lasts[:, which] = lasts[:, which]
    orbits.limit[which & ~(is_gone | is_level)[logged].all(axis=0)] = Limit.UNDECIDED
    dies_out = is_gone[orbits.infected].all(axis=0) & orbits.undecided
    orbits.limit[which & dies_out] = Limit.EXTINCT
