"""The long-run outcomes of points that share a structure, each found only if it is wanted."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.capture_regions import capture_regions, no_regions
from episweep.dynamics.attractors.fate import fate_outcomes
from episweep.dynamics.attractors.initial_conditions import Start, around_equilibria, outbreak
from episweep.dynamics.attractors.orbits import Limit
from episweep.dynamics.attractors.poincare_map import strobe
from episweep.dynamics.attractors.regimes import Census, basin_shares, regime_of
from episweep.dynamics.attractors.search import Attractors, Endings
from episweep.dynamics.batch import Found
from episweep.dynamics.equilibria.backward_bifurcation import direction_outcomes
from episweep.dynamics.equilibria.endemic import (
    Equilibria,
    add_detached,
    distance,
    find_equilibria,
    put_in_order,
)
from episweep.dynamics.equilibria.lozinskii_measure import lozinskii
from episweep.dynamics.equilibria.stability import classify
from episweep.dynamics.reproduction.disease_free import (
    DiseaseFreeSystem,
    at_rest,
    without_running_counters,
)
from episweep.dynamics.reproduction.periodic_r0 import forced_threshold
from episweep.dynamics.reproduction.r0 import reproduction_number
from episweep.engine.records import LOG_OF_NOTHING
from episweep.outcomes import OUTCOMES, EquilibriumType, Fate, Regime, Search, Status


def not_applicable(search: Search) -> Found:
    """A search's outcomes where the model has no such thing."""
    return {o.name: np.array(o.not_applicable) for o in OUTCOMES.values() if o.search is search}


class LongRun:
    """The searches under constant rates. `start` (state, point) is in logarithms, or NaN."""

    def __init__(self, system: DiseaseFreeSystem, start: Floats) -> None:
        self.system, self.start = system, start
        self.r0 = reproduction_number(system.points, system.disease_free)
        self.status = threshold_status(system, self.r0)

    def _flag(self, where: Mask, status: Integers | Status) -> None:
        self.status = np.where(where & (self.status == Status.OK), status, self.status)

    @cached_property
    def equilibria(self) -> Equilibria:
        """The endemic equilibria. Orbits may add to them."""
        return find_equilibria(self.system, self.r0)

    @cached_property
    def disease_free_spectrum(self) -> Complexes:
        """Eigenvalues (free, point), where R0 is at most 1 or nothing is endemic."""
        system = self.system
        spectrum = np.full(self.equilibria.spectra.shape[1:], np.nan, complex)
        needed = (self.r0 <= 1 + th.AT_THRESHOLD) | ~self.equilibria.present[0]
        spectrum[:, needed] = system[needed].spectrum(system.disease_free[:, needed])
        return spectrum

    @cached_property
    def dies_out_when_small(self) -> Mask:
        """On (point,): the disease-free state is stable, as at a forward R0 = 1."""
        backwards = self.equilibria.least_factor * self.r0 < 1 - th.R0_IS_ONE
        below = (self.r0 < 1 - th.AT_THRESHOLD) | ((self.r0 <= 1 + th.AT_THRESHOLD) & ~backwards)
        stable = (self.disease_free_spectrum.real <= 0).all(axis=0)
        return below & stable & (not self.system.structure.continuum)

    @cached_property
    def attractors(self) -> Attractors:
        """The search for attractors, with a capture region around each stable equilibrium."""
        regions = capture_regions(self.system, self.equilibria, self.r0, self.dies_out_when_small)
        return Attractors(self.system, regions)

    @cached_property
    def endings(self) -> Endings:
        """Where the initial state ends, at the points that have one."""
        numbers = np.flatnonzero(~np.isnan(self.start).any(axis=0))
        return self.attractors.follow(numbers, self.start.take(numbers, axis=-1))

    @property
    def disease_free_state(self) -> Floats:
        """Where R0 is taken, on (state, point)."""
        system = self.system
        if system.structure.continuum or system.equations.is_forced:
            return system.disease_free
        return without_running_counters(system, at_rest(system))

    def find(self, search: Search, wanted: Collection[str]) -> Found:
        """The `wanted` outcomes of a search, and the status so far."""
        method = {
            Search.R0: self._r0,
            Search.REGIME: self._regime,
            Search.FATE: self._fate,
            Search.EQUILIBRIA: self._equilibria,
            Search.DIRECTION: self._direction,
        }[search]
        return method(wanted) | {"status": self.status}

    def _r0(self, wanted: Collection[str]) -> Found:
        found: Found = {"r0": self.r0}
        if "disease_free_state" in wanted:
            found["disease_free_state"] = self.disease_free_state
        return found

    def _fate(self, wanted: Collection[str]) -> Found:
        found, numbers = {}, self.endings.orbits.point
        for name, values in self._fate_of_endings(wanted).items():
            missing = {"fate": Fate.UNRESOLVED, "status": Status.OK}.get(name, np.nan)
            found[name] = np.full((*values.shape[:-1], len(self.system)), missing)
            found[name][..., numbers] = values
        self._flag(found["status"] != Status.OK, found.pop("status"))
        return found

    def _fate_of_endings(self, wanted: Collection[str]) -> Found:
        return fate_outcomes(self.endings) | {"strobe": np.full((1, len(self.endings)), np.nan)}

    def _census(self) -> Census:
        census, orbits = Census(self.attractors), self.endings.orbits
        # An orbit that lacks a strain, or never left its start, may end on what attracts no other.
        lacking = (orbits.x[orbits.infected] < LOG_OF_NOTHING).any(axis=0)
        lacking &= (self.start[orbits.infected][:, orbits.point] < LOG_OF_NOTHING).any(axis=0)
        census.count(self.endings[~lacking & (orbits.limit != Limit.AT_REST)])
        self.attractors.forget(orbits.point[lacking])
        census.follow(self._starts())
        return census

    def _starts(self) -> list[Start]:
        system = self.system
        return [
            *around_equilibria(system, self.equilibria),
            (~self.dies_out_when_small, outbreak(system, th.SMALL_OUTBREAK)),
            (np.ones(len(system), bool), outbreak(system, th.LARGE_OUTBREAK)),
        ]

    def _take_in_resting(self, census: Census) -> None:
        """An orbit at rest outside every capture region has found a further equilibrium."""
        found, active = self.equilibria, self.system.active
        for numbers, y in census.resting:
            system = self.system[numbers]
            root = system.equilibrium_near(y, [])
            add_detached(found, self.system, numbers, root)
            put_in_order(found, self.system)
            floor = th.NEGLIGIBLE * system.typical[active]
            gaps = [distance(y[active], known[active][:, numbers], floor) for known in found.states]
            is_there = np.array(gaps) < th.SAME_BY_ANOTHER_ROUTE
            census.undecided[numbers] |= ~(is_there & found.stable[:, numbers]).any(axis=0)

    def _count_attractors(self, census: Census) -> tuple[Mask, Integers, Integers]:
        """Whether the infection can die out, the stable equilibria, and the oscillations."""
        self._take_in_resting(census)
        self._flag(~self.equilibria.complete, Status.EQUILIBRIA_UNRESOLVED)
        census.undecided |= ~self.equilibria.complete
        n_oscillations = (~np.isnan(self.attractors.period)).sum(axis=0)
        dies_out = census.dies_out | self.dies_out_when_small
        return dies_out, self.equilibria.stable.sum(axis=0), n_oscillations

    def _regime(self, wanted: Collection[str]) -> Found:
        census = self._census()
        found = {"basin_share": basin_shares(census)} if "basin_share" in wanted else {}
        regime = regime_of(*self._count_attractors(census), self.r0 > 1 + th.AT_THRESHOLD)
        unresolved = census.undecided | (regime == Regime.UNRESOLVED) | np.isnan(self.r0)
        self._flag(unresolved & census.negative, Status.NEGATIVE_STATE)
        self._flag(unresolved, Status.ATTRACTOR_UNRESOLVED)
        order = np.argsort(-self.attractors.high, axis=0, kind="stable")
        return found | {
            "regime": np.where(unresolved, Regime.UNRESOLVED, regime),
            "orbit_low": np.take_along_axis(self.attractors.low, order, axis=0),
            "orbit_high": np.take_along_axis(self.attractors.high, order, axis=0),
        }

    def _equilibria(self, wanted: Collection[str]) -> Found:
        found, system = self.equilibria, self.system
        self._flag(~found.complete, Status.EQUILIBRIA_UNRESOLVED)
        endemic = found.present[0]
        y = np.where(endemic, found.states[0], np.nan)
        y[:, ~endemic] = at_rest(system[~endemic])
        y = without_running_counters(system, y)
        kind = classify(np.where(endemic, found.spectra[0], self.disease_free_spectrum))
        kind = np.where(system.structure.continuum & ~endemic, EquilibriumType.NON_HYPERBOLIC, kind)
        numbers = {
            "n_endemic": found.present.sum(axis=0),
            "n_stable_endemic": found.stable.sum(axis=0),
            "equilibrium": y,
        }
        if "branch_level" in wanted or "branch_stable" in wanted:
            levels = np.array([system.points.observed(y) for y in found.states])
            numbers["branch_level"] = np.where(found.present, levels, np.nan)
            numbers["branch_stable"] = np.where(found.present, found.stable, np.nan)
        if "lozinskii" in wanted:
            numbers["lozinskii"] = self._lozinskii()
        outcomes = {name: np.where(found.complete, v, np.nan) for name, v in numbers.items()}
        outcomes["equilibrium_type"] = np.where(found.complete, kind, EquilibriumType.UNRESOLVED)
        return outcomes

    def _lozinskii(self) -> Floats:
        equations = self.system.equations
        values = dict(zip(equations.names, self.system.points.parameters, strict=False))
        return lozinskii(equations.model, values, self.equilibria.states.transpose(2, 0, 1))

    def _direction(self, wanted: Collection[str]) -> Found:
        least = np.where(self.equilibria.complete, self.equilibria.least_factor, np.nan)
        return direction_outcomes(self.system, self.r0, least)


class ForcedLongRun(LongRun):
    """The same under periodic rates, where all that lasts oscillates."""

    def __init__(self, system: DiseaseFreeSystem, start: Floats) -> None:
        self.start, (self.system, self.r0) = start, forced_threshold(system)
        self.status = threshold_status(self.system, self.r0)

    @cached_property
    def attractors(self) -> Attractors:
        """The search for attractors, with no capture regions."""
        return Attractors(self.system, no_regions(self.system))

    def _fate_of_endings(self, wanted: Collection[str]) -> Found:
        found, orbits = fate_outcomes(self.endings), self.endings.orbits
        if "strobe" in wanted:
            failed = np.isin(orbits.limit, (Limit.NEGATIVE, Limit.FAILED))
            cases = failed, found["fate"] == Fate.DISEASE_FREE
            found["strobe"] = np.select(cases, (np.nan, found["prevalence"]), strobe(orbits))
        return found

    def _starts(self) -> list[Start]:
        # Above the threshold one lasting orbit settles the regime.
        unknown = ~((self.r0 > 1) & ~np.isnan(self.attractors.period[0]))
        shares = th.LARGE_OUTBREAK, th.FORCED_OUTBREAK
        return [(unknown, outbreak(self.system, share)) for share in shares]

    def _count_attractors(self, census: Census) -> tuple[Mask, Integers, Integers]:
        # Above the threshold an infection whose hosts are renewed lasts, however it then moves.
        invades = (self.r0 > 1) & ~census.dies_out & (not self.system.structure.continuum)
        lasts = ~np.isnan(self.attractors.period[0]) | (invades & ~census.negative)
        census.undecided &= ~lasts
        return census.dies_out | (self.r0 < 1), np.zeros(len(lasts), int), lasts

    def _equilibria(self, wanted: Collection[str]) -> Found:
        return not_applicable(Search.EQUILIBRIA)

    def _direction(self, wanted: Collection[str]) -> Found:
        return not_applicable(Search.DIRECTION)


def threshold_status(system: DiseaseFreeSystem, r0: Floats) -> Integers:
    """The Status (point,) that the disease-free state and `r0` (point,) leave."""
    causes = [np.isnan(system.disease_free[0]), np.isnan(r0)]
    return np.select(causes, [Status.NO_DISEASE_FREE_STATE, Status.R0_UNDEFINED], Status.OK)
