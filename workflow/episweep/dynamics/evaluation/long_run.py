"""The long-run outcomes of points that share a structure, each found only if it is wanted.

No outcome may depend on which others are asked for, so each search reads only those before it that
it always runs itself.
"""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.fate import fate_outcomes
from episweep.dynamics.attractors.initial_conditions import (
    Start,
    among_species,
    around_equilibria,
    outbreak,
    ready_for_switches,
)
from episweep.dynamics.attractors.portrait import Portrait
from episweep.dynamics.attractors.regimes import Census, basin_shares, regime_of
from episweep.dynamics.attractors.search import Attractors
from episweep.dynamics.batch import Found
from episweep.dynamics.equilibria.backward_bifurcation import direction_outcomes
from episweep.dynamics.equilibria.outcomes import equilibrium_outcomes
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.evaluation.invasion import invasion_outcomes
from episweep.dynamics.evaluation.threshold import Threshold
from episweep.dynamics.orbits.capture_regions import attracting
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.orbits.poincare_map import strobe
from episweep.dynamics.reproduction.disease_free import at_rest, without_running_counters
from episweep.dynamics.reproduction.r0 import reproduction_number
from episweep.dynamics.space.phase_space import made_susceptible
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.records import LOG_OF_NOTHING
from episweep.outcomes import OUTCOMES, VISIT, Regime, Search, Status


def not_applicable(search: Search) -> Found:
    """A search's outcomes where the model has no such thing."""
    return {o.name: np.array(o.not_applicable) for o in OUTCOMES.values() if o.search is search}


class LongRun:
    """The searches under constant rates. `start` (state, point) is in logarithms, or NaN."""

    def __init__(self, threshold: Threshold, start: Floats) -> None:
        self.threshold, self._given_start = threshold, start
        self.system, self.r0, self._r0_status = threshold.system, threshold.r0, threshold.status
        self.portrait = Portrait(self.system)

    @cached_property
    def start(self) -> Floats:
        """Where the orbit of the initial state begins, on (state, point)."""
        return ready_for_switches(self.system, self._given_start)

    @property
    def equilibria(self) -> Equilibria:
        """The equilibria so far. The census may add to them."""
        return self.portrait.search.found

    @cached_property
    def _from_start(self) -> tuple[Endings, Mask]:
        return self.portrait.endings(self.start)

    @property
    def disease_free_state(self) -> Floats:
        """Where R0 is taken, on (state, point)."""
        system = self.system
        if system.structure.continuum or system.equations.is_forced:
            return self.threshold.state
        y = np.where(np.isnan(system.disease_free), self.threshold.state, at_rest(system))
        return without_running_counters(system, y)

    def find(self, search: Search, wanted: Collection[str]) -> Found:
        """The `wanted` outcomes of a search, and its `status`."""
        method = {
            Search.R0: self._r0,
            Search.REGIME: self._regime,
            Search.FATE: self._fate,
            Search.EQUILIBRIA: self._equilibria,
            Search.DIRECTION: self._direction,
            Search.INVASION: self._invasion,
        }[search]
        return method(wanted)

    def _r0(self, wanted: Collection[str]) -> Found:
        found: Found = {"r0": self.r0, "status": self._r0_status}
        if "disease_free_state" in wanted:
            found["disease_free_state"] = self.disease_free_state
        return found

    def _fate(self, wanted: Collection[str]) -> Found:
        found = fate_outcomes(self.system, self.start, self._from_start[0], wanted)
        # Where a forcing is absent, an equilibrium is still the same in every period.
        is_seen = self.system.equations.had_forcing & (found["amplitude"] == 0)
        return found | {"strobe": np.where(is_seen, found["prevalence"], np.nan)[None]}

    def _invasion(self, wanted: Collection[str]) -> Found:
        return invasion_outcomes(self.system, self.start)

    @cached_property
    def _census(self) -> Census:
        census, (endings, is_whole) = Census(self.portrait.attractors), self._from_start
        # An orbit that lacks a strain, or never left its start, may end on what attracts no other.
        counts = np.flatnonzero(
            is_whole & ~((endings.limit == Limit.AT_REST) & endings.is_infected)
        )
        census.count(counts, endings[counts])
        census.follow(self._starts())
        self._take_in_resting(census)
        self._take_in_own_rest(endings, is_whole)
        return census

    def search_from(self, x: Floats) -> None:
        """Adds the orbit from `x` (state, point), in logarithms or NaN, to the regime's census."""
        system, census = self.system, self._census
        if len(numbers := np.flatnonzero(~np.isnan(x).any(axis=0) & ~census.undecided)):
            trace = system.equations.to_logs(th.NEGLIGIBLE * system.typical)
            x = np.where(x < LOG_OF_NOTHING, trace, x)
            census.count(numbers, self.portrait.attractors.follow(numbers, x[:, numbers]))
            self._take_in_resting(census)

    @property
    def _dies_out_when_small(self) -> Mask:
        """On (point,): some equilibrium without infection attracts."""
        found = self.equilibria
        return np.any(attracting(self.system, found) & ~found.is_endemic, axis=0)

    def _starts(self) -> Iterator[Start]:
        system, found = self.system, self.equilibria
        yield from around_equilibria(system, found)
        repels = ~np.any(attracting(system, found) & found.is_principal(system), axis=0)
        yield repels, outbreak(system, th.SMALL_OUTBREAK)
        yield np.ones(len(system), bool), outbreak(system, th.LARGE_OUTBREAK)
        yield from among_species(system)

    def _take_in_resting(self, census: Census) -> None:
        """An orbit at rest outside every capture region has found a further equilibrium."""
        for numbers, endings in census.resting:
            self.portrait.search.add_near(numbers, endings.y, endings.limit == Limit.AT_REST)
            slot, gap = self.equilibria.nearest(self.system, numbers, endings.y)
            is_there = (gap < th.SAME_BY_ANOTHER_ROUTE) & self.equilibria.stable[slot, numbers]
            census.undecided[numbers] |= ~is_there

    def _take_in_own_rest(self, endings: Endings, is_whole: Mask) -> None:
        """An endemic fate needs an endemic equilibrium, be that stable only on its own face."""
        is_new = (endings.limit == Limit.AT_REST) | ((endings.limit == Limit.CAPTURED) & ~is_whole)
        if len(numbers := np.flatnonzero(is_new & endings.is_infected)):
            self.portrait.search.add_near(numbers, endings.y[:, numbers], is_new[numbers])

    def _count_attractors(self, census: Census) -> tuple[Mask, Integers, Integers, Mask]:
        """Whether it can die out, the stable equilibria, the oscillations, and if that is all."""
        found, periods = self.equilibria, self.portrait.attractors.period
        n_stable = (found.stable & found.is_endemic).sum(axis=0)
        dies_out = census.dies_out | self._dies_out_when_small
        return dies_out, n_stable, (~np.isnan(periods)).sum(axis=0), found.complete

    def _burns_out(self, census: Census) -> Mask:
        """On (point,): an outbreak ends for want of susceptibles, and not with breeding hosts."""
        system = self.system
        if not system.structure.continuum:
            return np.zeros(len(system), bool)
        return (self.r0 > 1 + th.AT_THRESHOLD) & ~(census.collapses & system.structure.has_births)

    def _regime(self, wanted: Collection[str]) -> Found:
        census, attractors = self._census, self.portrait.attractors
        dies_out, n_stable, n_oscillations, complete = self._count_attractors(census)
        regime = regime_of(dies_out, n_stable, n_oscillations, census.unbounded)
        regime[(regime == Regime.DISEASE_FREE) & self._burns_out(census)] = Regime.BURNOUT
        regime[census.undecided | ~complete] = Regime.UNRESOLVED
        causes = [regime != Regime.UNRESOLVED, ~complete, census.negative]
        codes = [Status.OK, Status.EQUILIBRIA_UNRESOLVED, Status.NEGATIVE_STATE]
        order = np.argsort(-attractors.high, axis=0, kind="stable")
        found = {
            "regime": regime,
            "orbit_low": np.take_along_axis(attractors.low, order, axis=0),
            "orbit_high": np.take_along_axis(attractors.high, order, axis=0),
            "status": np.select(causes, codes, Status.ATTRACTOR_UNRESOLVED),
        }
        if "basin_share" in wanted:
            found["basin_share"] = basin_shares(Attractors(self.system, attractors.regions))
        return found

    def _equilibria(self, wanted: Collection[str]) -> Found:
        # Orbits may come upon an equilibrium that the search has missed.
        _ = self._census
        return equilibrium_outcomes(self.system, self.equilibria, wanted)

    def _direction(self, wanted: Collection[str]) -> Found:
        return direction_outcomes(self.system, self.r0, self.portrait.first_found)


class AtTheStart(LongRun):
    """The search for R0 alone, where hosts without infection stay as they start.

    It has no other search, and shares `_r0` so that an outcome of R0 is added in one place.
    """

    def __init__(self, points: Points) -> None:
        self._healthy = made_susceptible(points, points.initial)
        self.r0 = reproduction_number(points.frozen(), self._healthy)
        self._r0_status = np.where(np.isnan(self.r0), Status.R0_UNDEFINED, Status.OK)

    @property
    def disease_free_state(self) -> Floats:
        return self._healthy


class ForcedLongRun(LongRun):
    """The same under periodic rates, where all that lasts oscillates."""

    def _fate(self, wanted: Collection[str]) -> Found:
        found, endings = super()._fate(wanted), self._from_start[0]
        if "strobe" in wanted:
            levels: Floats = found["prevalence"].astype(float) + np.zeros((len(VISIT.values), 1))
            moving = endings.oscillates | np.isin(
                endings.limit, (Limit.UNDECIDED, Limit.SOME_CYCLE)
            )
            if len(numbers := np.flatnonzero(moving & ~endings.dies_out & ~np.isnan(endings.x[0]))):
                orbits = self.portrait.attractors.orbits(numbers, endings.x[:, numbers])
                orbits.rtol[:] = th.SECOND_OPINION[0]
                levels[:, numbers] = strobe(orbits)
            found["strobe"] = levels
        return found

    def _starts(self) -> Iterator[Start]:
        # Above the threshold one lasting orbit settles the regime, unless the hosts can die out.
        unknown = ~((self.r0 > 1) & ~np.isnan(self.portrait.attractors.period[0]))
        for share in (th.LARGE_OUTBREAK, th.FORCED_OUTBREAK):
            yield unknown, outbreak(self.system, share)
        if self.system.faces.whole != self.system.faces.strains:
            yield next(among_species(self.system))

    def _take_in_resting(self, census: Census) -> None:
        for numbers, _ in census.resting:
            census.undecided[numbers] = True

    def _take_in_own_rest(self, endings: Endings, is_whole: Mask) -> None:
        """A forced model has no equilibria."""

    def _count_attractors(self, census: Census) -> tuple[Mask, Integers, Integers, Mask]:
        # Above the threshold an infection whose hosts are renewed lasts, however it then moves.
        system, none = self.system, np.zeros(len(self.r0), int)
        invades = (self.r0 > 1) & ~census.dies_out & ~census.negative
        invades &= not system.structure.continuum and system.faces.whole == system.faces.strains
        lasts = ~np.isnan(self.portrait.attractors.period[0]) | invades
        census.undecided &= ~lasts
        is_stable = (self.r0 < 1) & ~np.isnan(system.disease_free[0])
        return census.dies_out | is_stable, none, none + lasts, none == 0

    def _equilibria(self, wanted: Collection[str]) -> Found:
        return not_applicable(Search.EQUILIBRIA)

    def _direction(self, wanted: Collection[str]) -> Found:
        return not_applicable(Search.DIRECTION)
