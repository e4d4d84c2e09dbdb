"""The attractors of a forced model, which has no equilibria: all that lasts oscillates."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.census import Census, Counts
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.initial_conditions import Start, among_species, outbreak
from episweep.dynamics.attractors.portrait import Portrait
from episweep.dynamics.attractors.search import Attractors
from episweep.dynamics.orbits.by_period.attempts import settle_by_periods
from episweep.dynamics.orbits.by_period.return_map import PeriodMap
from episweep.dynamics.orbits.capture_regions import no_regions
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.orbits import Limit, Orbits
from episweep.dynamics.orbits.oscillations import Statistics, measure_next_return


class ForcedAttractors(Attractors):
    """The search by the period map. Basins may interlace, so a late arrival is checked."""

    return_map = PeriodMap()

    def _set_out(self, orbits: Orbits, roughly: bool) -> None:
        """There is no section to choose."""

    def _settle(self, search: CycleSearch) -> Statistics:
        statistics, orbits = settle_by_periods(search), search.orbits
        self._measure_cycles(search, statistics)
        # Hosts that are the same after each period still follow the seasons.
        rests = orbits.limit == Limit.AT_REST
        if rests.any():
            statistics[rests] = measure_next_return(orbits[rests])
            orbits.limit[rests] = Limit.CYCLE
        return statistics

    def follow(self, point: Integers, x: Floats, roughly: bool = False) -> Endings:
        """After a long transient, the cycle reached counts only if another tolerance agrees."""
        if roughly:
            return super().follow(point, x, roughly)
        endings = self._follow(self.orbits(point, x, th.FORCED_RTOL))
        is_late = (endings.visits > th.FORCED_ATTEMPTS[0]) & endings.is_infected
        late = np.flatnonzero(is_late & (endings.limit == Limit.CYCLE))
        if len(late):
            again = self._follow(self.orbits(point[late], x[:, late], th.CHECKING_RTOL))
            lost = late[again.oscillation != endings.oscillation[late]]
            if len(lost):
                endings[lost] = self._usual_ending(point[lost], x[:, lost])
        return endings

    def _usual_ending(self, point: Integers, x: Floats) -> Endings:
        """The cycle that most orbits from beside `x` reach; else whether they all reach some."""
        size, copies = len(point), np.tile(point, th.NEIGHBOURS)
        crowd = ForcedAttractors(self.space[copies], self.regions[copies])
        nudges = 1 + th.FORCED_RTOL * np.repeat(np.arange(th.NEIGHBOURS), size)
        starts = np.tile(x, th.NEIGHBOURS) * nudges
        endings = crowd._follow(crowd.orbits(np.arange(len(copies)), starts, th.FORCED_RTOL))

        # On (neighbour, point): the share of all neighbours that reach the same cycle as this one.
        period, high = crowd.period[0].reshape(-1, size), crowd.high[0].reshape(-1, size)
        same_period = np.isclose(period[:, None], period, th.SAME_PERIOD) & (period > 0)
        same_high = np.isclose(high[:, None], high, th.SAME_RANGE, atol=0)
        votes = (same_period & same_high).mean(axis=0)

        usual = endings[votes.argmax(axis=0) * size + np.arange(size)]
        cycles = (endings.limit == Limit.CYCLE) & endings.is_infected
        all_cycle = cycles.reshape(-1, size).all(axis=0)
        otherwise = np.where(all_cycle, Limit.SOME_CYCLE, Limit.UNDECIDED)
        usual.limit = np.where(votes.max(axis=0) >= th.MAJORITY, usual.limit, otherwise)
        return usual


class ForcedPortrait(Portrait):
    """A phase portrait of the period map."""

    @cached_property
    def attractors(self) -> Attractors:
        return ForcedAttractors(self.space, no_regions(self.space))

    def is_steady(self, endings: Endings) -> Mask:
        return endings.oscillates


class ForcedCensus(Census[ForcedPortrait]):
    """A census that asks only whether the infection can die out, and whether it can last."""

    def _starts(self) -> Iterator[Start]:
        # Above the threshold one lasting orbit settles the regime, unless the hosts can die out.
        is_open = ~((self.r0 > 1) & self.attractors.knows_oscillation)
        for share in (th.LARGE_OUTBREAK, th.FORCED_OUTBREAK):
            yield is_open, outbreak(self.space, share)
        if self.space.faces.whole != self.space.faces.strains:
            yield next(among_species(self.space))

    def _expects_oscillation(self) -> Mask:
        return np.ones(len(self.space), bool)

    def _explain_resting(self) -> None:
        """No equilibrium can account for a steady infection."""
        for numbers, _ in self._resting:
            self._undecided[numbers] = True

    def _explain_fate(self, fate: Endings, is_whole: Mask) -> None:
        """No fate here needs an equilibrium."""

    def counts(self) -> Counts:
        space, lasts = self.space, self.attractors.knows_oscillation
        if not space.structure.continuum and space.faces.whole == space.faces.strains:
            # Above the threshold an infection whose hosts are renewed lasts, however it then moves.
            lasts |= (self.r0 > 1) & ~self._dies_out & ~self._turns_negative
        dies_out_when_small = (self.r0 < 1) & ~np.isnan(space.disease_free[0])
        return Counts(
            dies_out=self._dies_out | dies_out_when_small,
            n_stable=np.zeros(len(space), int),
            n_oscillations=lasts.astype(int),
            has_all_equilibria=np.ones(len(space), bool),
            has_undecided_orbit=self._undecided & ~lasts,
        )
