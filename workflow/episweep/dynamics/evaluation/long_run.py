"""The long-run outcomes of points that share a structure, each found only if it is wanted.

No outcome may depend on which others are asked for, so each search reads only those before it that
it always runs itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.autonomous import AutonomousCensus, AutonomousPortrait
from episweep.dynamics.attractors.basins import basin_shares
from episweep.dynamics.attractors.census import Census
from episweep.dynamics.attractors.fate import fate_outcomes
from episweep.dynamics.attractors.forced import ForcedCensus, ForcedPortrait
from episweep.dynamics.attractors.initial_conditions import ready_for_switches
from episweep.dynamics.attractors.portrait import Destinations, Portrait
from episweep.dynamics.batch import Found, is_among
from episweep.dynamics.equilibria.backward_bifurcation import direction_outcomes
from episweep.dynamics.equilibria.outcomes import equilibrium_outcomes
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.evaluation import r0_outcomes
from episweep.dynamics.evaluation.invasion import invasion_outcomes
from episweep.dynamics.evaluation.residents import AutonomousResidents, ForcedResidents, Residents
from episweep.dynamics.evaluation.threshold import Threshold, find_threshold
from episweep.dynamics.orbits.by_period.return_map import strobe
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.reproduction.disease_free import at_rest, without_running_counters
from episweep.dynamics.space.agreement import Result, in_like_sets
from episweep.dynamics.space.structure import structure_of
from episweep.dynamics.system.points import Points
from episweep.outcomes import OUTCOMES, VISIT, Search


def not_applicable(search: Search) -> Found:
    """A search's outcomes where the model has no such thing."""
    return {o.name: np.array(o.not_applicable) for o in OUTCOMES.values() if o.search is search}


class LongRun(ABC):
    """The searches at some like points, whose initial orbits begin at `start` (state, point).

    That start is in log coordinates, or NaN. `counted` is a state with the conserved totals.
    """

    residents: Residents
    portrait: Portrait

    def __init__(self, points: Points, counted: Floats, start: Floats) -> None:
        self.threshold: Threshold = find_threshold(
            points, structure_of(points), counted, self.residents
        )
        self.space, self.r0, self._given_start = self.threshold.space, self.threshold.r0, start

    @cached_property
    def start(self) -> Floats:
        """Where the orbit of the initial state begins, on (state, point)."""
        return ready_for_switches(self.space, self._given_start)

    @cached_property
    def fate(self) -> Destinations:
        """Where that orbit ends."""
        return self.portrait.destinations(self.start)

    @cached_property
    def census(self) -> Census:
        """The attractors that the usual starts lead to."""
        return self.take_census()

    @abstractmethod
    def take_census(self, further_starts: Iterable[Floats] = ()) -> Census:
        """A census to be used in place of `census`; see `Census.take`."""

    @property
    @abstractmethod
    def equilibria(self) -> Equilibria | None:
        """The equilibria that are found without following an orbit; None if there can be none."""

    @property
    def disease_free_state(self) -> Floats:
        """Where R0 is taken, on (state, point)."""
        return self.threshold.state

    def find(self, search: Search, wanted: Collection[str]) -> Found:
        """The `wanted` outcomes of a search, and its `status`."""
        methods = {
            Search.R0: self._r0,
            Search.REGIME: self._regime,
            Search.FATE: self._fate,
            Search.EQUILIBRIA: self._equilibria,
            Search.DIRECTION: self._direction,
            Search.INVASION: self._invasion,
        }
        return methods[search](wanted)

    def _r0(self, wanted: Collection[str]) -> Found:
        found = r0_outcomes.of_r0(self.r0) | {"status": self.threshold.status}
        if "disease_free_state" in wanted:
            found["disease_free_state"] = self.disease_free_state
        return found

    def _regime(self, wanted: Collection[str]) -> Found:
        found = self.census.outcomes()
        if "basin_share" in wanted:
            found["basin_share"] = basin_shares(self.census.attractors)
        return found

    def _fate(self, wanted: Collection[str]) -> Found:
        found = fate_outcomes(self.space, self.start, self.fate.endings, wanted)
        return found | {"strobe": np.full((1, len(self.space)), np.nan)}

    def _invasion(self, wanted: Collection[str]) -> Found:
        return invasion_outcomes(self.space, self.start, self.residents)

    @abstractmethod
    def _equilibria(self, wanted: Collection[str]) -> Found: ...

    @abstractmethod
    def _direction(self, wanted: Collection[str]) -> Found: ...


class AutonomousLongRun(LongRun):
    """The searches under constant rates."""

    residents = AutonomousResidents()
    portrait: AutonomousPortrait
    census: AutonomousCensus

    def __init__(self, points: Points, counted: Floats, start: Floats) -> None:
        super().__init__(points, counted, start)
        self.portrait = AutonomousPortrait(self.space)

    def take_census(self, further_starts: Iterable[Floats] = ()) -> AutonomousCensus:
        return AutonomousCensus.take(self.portrait, self.r0, self.fate, further_starts)

    @property
    def equilibria(self) -> Equilibria:
        return self.portrait.equilibria

    @property
    def disease_free_state(self) -> Floats:
        space = self.space
        if space.structure.continuum:
            return self.threshold.state
        y = np.where(np.isnan(space.disease_free), self.threshold.state, at_rest(space))
        return without_running_counters(space, y)

    def _equilibria(self, wanted: Collection[str]) -> Found:
        return equilibrium_outcomes(self.space, self.census.equilibria, wanted)

    def _direction(self, wanted: Collection[str]) -> Found:
        return direction_outcomes(self.space, self.r0, self.equilibria)


class ForcedLongRun(LongRun):
    """The searches under periodic rates, where all that lasts oscillates."""

    residents = ForcedResidents()
    portrait: ForcedPortrait

    def __init__(self, points: Points, counted: Floats, start: Floats) -> None:
        super().__init__(points, counted, start)
        self.portrait = ForcedPortrait(self.space)

    def take_census(self, further_starts: Iterable[Floats] = ()) -> ForcedCensus:
        return ForcedCensus.take(self.portrait, self.r0, self.fate, further_starts)

    @property
    def equilibria(self) -> None:
        return None

    def _fate(self, wanted: Collection[str]) -> Found:
        found = super()._fate(wanted)
        if "strobe" in wanted:
            found["strobe"] = self._strobe(found["prevalence"].astype(float))
        return found

    def _strobe(self, prevalence: Floats) -> Floats:
        """`observe` (visit, point) once in each period. Where nothing moves it is `prevalence`."""
        endings, n_visits = self.fate.endings, len(VISIT.values)
        levels = np.tile(prevalence, (n_visits, 1))
        moves = endings.oscillates | is_among(endings.limit, (Limit.UNDECIDED, Limit.SOME_CYCLE))
        numbers = np.flatnonzero(moves & ~endings.dies_out & ~np.isnan(endings.x[0]))
        if len(numbers):
            orbits = self.portrait.attractors.orbits(numbers, endings.x[:, numbers], th.FORCED_RTOL)
            levels[:, numbers] = strobe(orbits, n_visits)
        return levels

    def _equilibria(self, wanted: Collection[str]) -> Found:
        return not_applicable(Search.EQUILIBRIA)

    def _direction(self, wanted: Collection[str]) -> Found:
        return not_applicable(Search.DIRECTION)


def in_long_runs(
    points: Points, counted: Floats, start: Floats, work: Callable[[Integers, LongRun], Result]
) -> Iterator[tuple[Integers, Result]]:
    """What `work` makes of the searches of each set of like points, with their numbers.

    `counted` and `start` are those of `LongRun`. `work` is given the numbers too, and must have no
    side effects; see `in_like_sets`.

    Here it is decided, once, whether the long run is that of a forced model.
    """
    kind = ForcedLongRun if points.system.model.is_periodic else AutonomousLongRun

    def search(numbers: Integers) -> Result:
        run = kind(points[numbers], counted.take(numbers, -1), start.take(numbers, -1))
        return work(numbers, run)

    return in_like_sets(len(points), search)
