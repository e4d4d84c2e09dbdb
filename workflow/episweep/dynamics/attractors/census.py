"""The regime: which attractors exist, as orbits from many starts show."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.initial_conditions import Start, is_possible
from episweep.dynamics.attractors.portrait import Destinations, Portrait
from episweep.dynamics.batch import Batch, Found, first_case, in_turns, is_among, joined
from episweep.dynamics.orbits.orbits import Limit
from episweep.engine.scales import LOG_OF_NOTHING
from episweep.outcomes import Regime, Status

Kind = TypeVar("Kind", bound=Portrait)

#: By whether the infection can die out, the stable endemic equilibria, and the oscillations.
#: Anything else is MULTISTABLE.
_REGIMES = {
    (True, 0, 0): Regime.DISEASE_FREE,
    (False, 1, 0): Regime.ENDEMIC,
    (False, 0, 1): Regime.OSCILLATING,
    (True, 1, 0): Regime.DISEASE_FREE_OR_ENDEMIC,
    (True, 0, 1): Regime.DISEASE_FREE_OR_OSCILLATING,
    (False, 1, 1): Regime.ENDEMIC_OR_OSCILLATING,
}


class Counts(NamedTuple):
    """The bounded attractors of each point, and whether any may be missing, on (point,)."""

    dies_out: Mask
    n_stable: Integers
    n_oscillations: Integers
    has_all_equilibria: Mask
    has_undecided_orbit: Mask


@dataclass
class _Starts(Batch):
    """The point (start,) of each start, and its state (state, start) in log coordinates."""

    point: Integers
    x: Floats


class Census(ABC, Generic[Kind]):
    """What orbits from many starts have shown at each point. `take` makes one."""

    def __init__(self, portrait: Kind, r0: Floats) -> None:
        self.portrait, self.r0 = portrait, r0
        self.space, self.attractors = portrait.space, portrait.attractors
        # On (point,): whether some orbit has done so.
        size = len(self.space)
        self._dies_out = np.zeros(size, bool)
        self._loses_all_hosts = np.zeros(size, bool)
        self._is_unbounded = np.zeros(size, bool)
        self._turns_negative = np.zeros(size, bool)
        self._undecided = np.zeros(size, bool)
        #: The numbers of points, and orbits with a steady infection outside every capture region.
        self._resting: list[tuple[Integers, Endings]] = []

    @classmethod
    def take(
        cls, portrait: Kind, r0: Floats, fate: Destinations, further_starts: Iterable[Floats] = ()
    ) -> Self:
        """Follows the usual starts, after that of the initial state, whose `fate` is known.

        Any `further_starts` come last. Each is on (state, point), in log coordinates or NaN.
        """
        census, (endings, is_whole) = cls(portrait, r0), fate
        # An orbit that lacks a strain, or never left its start, may end on what attracts no other.
        never_left = (endings.limit == Limit.AT_REST) & endings.is_infected
        telling = np.flatnonzero(is_whole & ~never_left)
        census._count(telling, endings[telling])
        census._follow_usual_starts()
        census._explain_resting()
        census._explain_fate(endings, is_whole)
        for x in further_starts:
            census._follow_further_start(x)
        return census

    @abstractmethod
    def counts(self) -> Counts:
        """Counts the attractors that have been found."""

    @abstractmethod
    def _starts(self) -> Iterator[Start]:
        """The usual starts, in their order."""

    @abstractmethod
    def _expects_oscillation(self) -> Mask:
        """Where (point,) the first start is likely to end in an oscillation."""

    @abstractmethod
    def _explain_resting(self) -> None:
        """Finds the equilibria of the orbits that rest, or else leaves their points undecided."""

    @abstractmethod
    def _explain_fate(self, fate: Endings, is_whole: Mask) -> None:
        """Makes sure that the equilibrium at which the initial state ends is known."""

    def outcomes(self) -> Found:
        """`regime` and `status` (point,), and `orbit_low` and `orbit_high` (orbit, point)."""
        counts = self.counts()
        regime = regime_of(counts, self._is_unbounded)
        regime[(regime == Regime.DISEASE_FREE) & self._burns_out()] = Regime.BURNOUT
        regime[counts.has_undecided_orbit | ~counts.has_all_equilibria] = Regime.UNRESOLVED
        causes = {
            Status.EQUILIBRIA_UNRESOLVED: ~counts.has_all_equilibria,
            Status.NEGATIVE_STATE: self._turns_negative,
        }
        why_unresolved = first_case(causes, otherwise=Status.ATTRACTOR_UNRESOLVED)
        highest_first = np.argsort(-self.attractors.high, axis=0, kind="stable")
        return {
            "regime": regime,
            "orbit_low": np.take_along_axis(self.attractors.low, highest_first, axis=0),
            "orbit_high": np.take_along_axis(self.attractors.high, highest_first, axis=0),
            "status": np.where(regime == Regime.UNRESOLVED, why_unresolved, Status.OK),
        }

    def _burns_out(self) -> Mask:
        """Whether (point,) an outbreak ends for want of susceptibles, and not with its hosts."""
        structure = self.space.structure
        if not structure.continuum:
            return np.zeros(len(self.space), bool)
        return (self.r0 > 1 + th.AT_THRESHOLD) & ~(self._loses_all_hosts & structure.has_births)

    def _follow_usual_starts(self) -> None:
        """Follows an orbit from each start, at the points that are not undecided already.

        A search takes as many rounds as its slowest orbit, so the starts go together. But an orbit
        can stop on an oscillation only once that is known. So where one is to be expected, the
        first start goes ahead of the others.
        """
        starts = self._possible_starts()
        is_first = np.zeros(len(starts), bool)
        is_first[np.unique(starts.point, return_index=True)[1]] = True
        has_scout = self._expects_oscillation() & ~self.attractors.knows_oscillation
        waits = has_scout[starts.point] & ~is_first
        self._follow_together(starts[~waits])
        self._follow_together(starts[waits])

    def _possible_starts(self) -> _Starts:
        """The usual starts of all points, in their order."""
        space, found = self.space, [_Starts(np.arange(0), self.space.typical[:, :0])]
        for which, y in self._starts():
            numbers = np.flatnonzero(which & ~self._undecided)
            if len(numbers):
                y = y.take(numbers, -1)
                starts = _Starts(numbers, space.layout.to_logs(y))
                found.append(starts[is_possible(space[numbers], y)])
        return joined(found)

    def _follow_together(self, starts: _Starts) -> None:
        """Follows some starts at once, and counts them as if each had waited for those before it.

        That is the same unless several come upon a point's first oscillation. They may then take it
        for two, or one of them may fail to close it, so such a point is done again start by start.
        """
        attractors, starts = self.attractors, starts[~self._undecided[starts.point]]
        if not len(starts):
            return
        point, knew_none = starts.point, ~attractors.knows_oscillation
        endings = attractors.follow(point, starts.x, roughly=True)
        is_doubtful = ~np.isnan(attractors.period[1])
        is_doubtful[point[~endings.is_known]] = True
        is_doubtful &= knew_none & attractors.knows_oscillation
        is_doubtful &= np.bincount(point, minlength=len(knew_none)) > 1
        attractors.forget(np.flatnonzero(is_doubtful))
        for turn in in_turns(point):
            turn = turn[~self._undecided[point[turn]]]
            again, sure = turn[is_doubtful[point[turn]]], turn[~is_doubtful[point[turn]]]
            self._count(point[sure], endings[sure])
            self._follow_together(starts[again])

    def _follow_further_start(self, x: Floats) -> None:
        """Follows `x` (state, point) with a trace of all that it lacks, which may invade it."""
        numbers = np.flatnonzero(~np.isnan(x).any(axis=0) & ~self._undecided)
        if len(numbers):
            trace = self.space.layout.to_logs(th.NEGLIGIBLE * self.space.typical)
            x = np.where(x < LOG_OF_NOTHING, trace, x)
            self._count(numbers, self.attractors.follow(numbers, x[:, numbers]))
            self._explain_resting()

    def _count(self, point: Integers, endings: Endings) -> None:
        """Takes in where an orbit of each of these points ended."""
        limit = endings.limit
        is_unbounded = (limit == Limit.ESCAPED) & endings.grows[self.space.infected].any(axis=0)
        has_hosts = endings.lasts[self.space.active].any(axis=0)
        self._dies_out[point[endings.dies_out]] = True
        self._loses_all_hosts[point[endings.dies_out & ~has_hosts]] = True
        self._is_unbounded[point[is_unbounded]] = True
        self._turns_negative[point[limit == Limit.NEGATIVE]] = True
        self._undecided[point[is_among(limit, (Limit.UNDECIDED, Limit.FAILED))]] = True
        is_steady = is_among(limit, (Limit.AT_REST, Limit.ESCAPED)) & ~is_unbounded
        rests = is_steady & endings.is_infected
        if rests.any():
            self._resting.append((point[rests], endings[rests]))


def regime_of(counts: Counts, is_unbounded: Mask) -> Integers:
    """The Regime (point,) with these attractors, where an infection may also grow without bound."""
    cases = {
        regime: (counts.dies_out == dies_out)
        & (counts.n_stable == n_stable)
        & (counts.n_oscillations == n_oscillations)
        for (dies_out, n_stable, n_oscillations), regime in _REGIMES.items()
    }
    has_none = ~counts.dies_out & (counts.n_stable == 0) & (counts.n_oscillations == 0)
    # Every orbit goes somewhere, so with no attractor at all one has been missed.
    bounded = np.where(has_none, Regime.UNRESOLVED, first_case(cases, Regime.MULTISTABLE))
    with_growth = np.where(has_none, Regime.UNBOUNDED, Regime.MULTISTABLE)
    return np.where(is_unbounded, with_growth, bounded)
