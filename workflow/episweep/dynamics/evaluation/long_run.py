"""The long-run outcomes of points that share a layout, each found only if it is wanted."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from episweep.dynamics.attractors import initial_conditions
from episweep.dynamics.attractors.capture_regions import no_traps, set_traps
from episweep.dynamics.attractors.orbits import Arrival
from episweep.dynamics.attractors.oscillations import strobe
from episweep.dynamics.attractors.regimes import Census, basin_shares, fate_outcomes, regime_of
from episweep.dynamics.attractors.search import Attractors, Endings
from episweep.dynamics.batch import Found
from episweep.dynamics.eigenvalues import classify
from episweep.dynamics.equilibria.backward_bifurcation import threshold_outcomes
from episweep.dynamics.equilibria.endemic import (
    Equilibria,
    add_detached,
    distance,
    find_equilibria,
    put_in_order,
)
from episweep.dynamics.reproduction.disease_free import (
    AT_THRESHOLD,
    NEGLIGIBLE,
    Hosts,
    at_rest,
    reproduction_number,
    without_running_counters,
)
from episweep.dynamics.reproduction.periodic_r0 import forced_threshold
from episweep.engine.records import LOG_OF_NOTHING
from episweep.engine.workspace import Array
from episweep.outcomes import OUTCOMES, EquilibriumType, Fate, Regime, Search, Status

_LARGE_OUTBREAK, _SMALL_OUTBREAK = 0.7, 1e-5


def not_applicable(search: Search) -> Found:
    """A search's outcomes where the model has no such thing."""
    return {o.name: np.array(o.not_applicable) for o in OUTCOMES.values() if o.search is search}


class LongRun:
    """Of rates that no longer change. `start` is the initial state in logarithms, or NaN."""

    def __init__(self, hosts: Hosts, start: Array) -> None:
        self.hosts, self.start = hosts, start
        self.r0 = reproduction_number(hosts.points, hosts.disease_free)
        self.status = threshold_status(hosts, self.r0)

    def _flag(self, where: Array, status: Array | Status) -> None:
        self.status = np.where(where & (self.status == Status.OK), status, self.status)

    @cached_property
    def equilibria(self) -> Equilibria:
        return find_equilibria(self.hosts, self.r0)

    @cached_property
    def disease_free_spectrum(self) -> Array:
        """Only where it matters: with R0 at most 1, or with no endemic equilibrium."""
        hosts = self.hosts
        spectrum = np.full(self.equilibria.spectra.shape[1:], np.nan, complex)
        needed = (self.r0 <= 1 + AT_THRESHOLD) | ~self.equilibria.present[0]
        spectrum[:, needed] = hosts[needed].spectrum(hosts.disease_free[:, needed])
        return spectrum

    @cached_property
    def dies_out_when_small(self) -> Array:
        """On the threshold it does unless equilibria branch off backwards."""
        backwards = self.equilibria.least_factor * self.r0 < 1 - 1e-10
        below = (self.r0 < 1 - AT_THRESHOLD) | ((self.r0 <= 1 + AT_THRESHOLD) & ~backwards)
        stable = (self.disease_free_spectrum.real <= 0).all(axis=0)
        return below & stable & (not self.hosts.layout.continuum)

    @cached_property
    def attractors(self) -> Attractors:
        traps = set_traps(self.hosts, self.equilibria, self.r0, self.dies_out_when_small)
        return Attractors(self.hosts, traps)

    @cached_property
    def endings(self) -> Endings:
        numbers = np.flatnonzero(~np.isnan(self.start).any(axis=0))
        return self.attractors.follow(numbers, self.start.take(numbers, axis=-1))

    @property
    def disease_free_state(self) -> Array:
        """Where R0 is taken."""
        hosts = self.hosts
        if hosts.layout.continuum or hosts.equations.model.forcing_period is not None:
            return hosts.disease_free
        return without_running_counters(hosts, at_rest(hosts))

    def find(self, search: Search, wanted: Collection[str]) -> Found:
        """The search's outcomes, with the status so far. Only the `wanted` need be there."""
        method = {
            Search.R0: self._r0,
            Search.REGIME: self._regime,
            Search.FATE: self._fate,
            Search.EQUILIBRIA: self._equilibria,
            Search.THRESHOLD: self._threshold,
        }[search]
        return method(wanted) | {"status": self.status}

    def _r0(self, wanted: Collection[str]) -> Found:
        if "disease_free_state" in wanted:
            return {"r0": self.r0, "disease_free_state": self.disease_free_state}
        return {"r0": self.r0}

    def _fate(self, wanted: Collection[str]) -> Found:
        found, numbers = {}, self.endings.orbits.point
        for name, values in self._fate_of_endings(wanted).items():
            missing = {"fate": Fate.UNRESOLVED, "status": Status.OK}.get(name, np.nan)
            found[name] = np.full((*values.shape[:-1], len(self.hosts)), missing)
            found[name][..., numbers] = values
        self._flag(found["status"] != Status.OK, found.pop("status"))
        return found

    def _fate_of_endings(self, wanted: Collection[str]) -> Found:
        return fate_outcomes(self.endings) | {"strobe": np.full(len(self.endings), np.nan)}

    def _census(self) -> Census:
        census, orbits = Census(self.attractors), self.endings.orbits
        # An orbit that lacks a strain, or never left its start, may end on what attracts no other.
        lacking = (orbits.x[orbits.infected] < LOG_OF_NOTHING).any(axis=0) & (
            self.start[orbits.infected][:, orbits.point] < LOG_OF_NOTHING
        ).any(axis=0)
        census.count(self.endings[~lacking & (orbits.arrival != Arrival.RESTING)])
        self.attractors.forget(orbits.point[lacking])
        census.probe(self._probes())
        return census

    def _probes(self) -> list[initial_conditions.Probe]:
        hosts = self.hosts
        return [
            *initial_conditions.around_equilibria(hosts, self.equilibria),
            (~self.dies_out_when_small, initial_conditions.outbreak(hosts, _SMALL_OUTBREAK)),
            (np.ones(len(hosts), bool), initial_conditions.outbreak(hosts, _LARGE_OUTBREAK)),
        ]

    def _take_in_resting(self, census: Census) -> None:
        """An orbit at rest outside every trap has found an equilibrium that the search missed."""
        found, active = self.equilibria, self.hosts.layout.active
        for numbers, y in census.resting:
            hosts = self.hosts[numbers]
            root = hosts.equilibrium_near(y, [])
            add_detached(found, self.hosts, numbers, root)
            put_in_order(found, self.hosts)
            floor = NEGLIGIBLE * hosts.typical[active]
            gaps = [distance(y[active], known[active][:, numbers], floor) for known in found.states]
            explained = ((np.array(gaps) < 1e-3) & found.stable[:, numbers]).any(axis=0)
            census.undecided[numbers] |= ~explained

    def _count_attractors(self, census: Census) -> tuple[Array, Array, Array]:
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
        regime = regime_of(*self._count_attractors(census), self.r0 > 1 + AT_THRESHOLD)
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
        found, hosts = self.equilibria, self.hosts
        self._flag(~found.complete, Status.EQUILIBRIA_UNRESOLVED)
        endemic = found.present[0]
        y = np.where(endemic, found.states[0], np.nan)
        y[:, ~endemic] = at_rest(hosts[~endemic])
        y = without_running_counters(hosts, y)
        kind = classify(np.where(endemic, found.spectra[0], self.disease_free_spectrum))
        kind = np.where(hosts.layout.continuum & ~endemic, EquilibriumType.NON_HYPERBOLIC, kind)
        numbers = {
            "n_endemic": found.present.sum(axis=0),
            "n_stable_endemic": found.stable.sum(axis=0),
            "equilibrium": y,
        }
        if "branch_level" in wanted or "branch_stable" in wanted:
            levels = np.array([hosts.points.observed(y) for y in found.states])
            numbers["branch_level"] = np.where(found.present, levels, np.nan)
            numbers["branch_stable"] = np.where(found.present, found.stable, np.nan)
        if "lozinskii" in wanted:
            numbers["lozinskii"] = self._lozinskii()
        outcomes = {name: np.where(found.complete, v, np.nan) for name, v in numbers.items()}
        return outcomes | {
            "equilibrium_type": np.where(found.complete, kind, EquilibriumType.UNRESOLVED)
        }

    def _lozinskii(self) -> Array:
        from episweep.dynamics.equilibria.lozinskii_measure import lozinskii

        equations = self.hosts.equations
        values = dict(zip(equations.names, self.hosts.points.parameters, strict=False))
        return lozinskii(equations.model, values, self.equilibria.states.transpose(2, 0, 1))

    def _threshold(self, wanted: Collection[str]) -> Found:
        found = self.equilibria
        return threshold_outcomes(
            self.hosts, self.r0, np.where(found.complete, found.least_factor, np.nan)
        )


class ForcedLongRun(LongRun):
    """Of periodic rates, where there are no endemic equilibria and all that lasts oscillates."""

    def __init__(self, hosts: Hosts, start: Array) -> None:
        self.start, (self.hosts, self.r0) = start, forced_threshold(hosts)
        self.status = threshold_status(self.hosts, self.r0)

    @cached_property
    def attractors(self) -> Attractors:
        return Attractors(self.hosts, no_traps(self.hosts))

    def _fate_of_endings(self, wanted: Collection[str]) -> Found:
        found, orbits = fate_outcomes(self.endings), self.endings.orbits
        if "strobe" in wanted:
            levels = np.where(
                found["fate"] == Fate.DISEASE_FREE, found["prevalence"], strobe(orbits)
            )
            found["strobe"] = np.where(
                np.isin(orbits.arrival, (Arrival.NEGATIVE, Arrival.FAILED)), np.nan, levels
            )
        return found

    def _probes(self) -> list[initial_conditions.Probe]:
        # Above the threshold one lasting orbit settles the regime.
        unknown = ~((self.r0 > 1) & ~np.isnan(self.attractors.period[0]))
        return [
            (unknown, initial_conditions.outbreak(self.hosts, share))
            for share in (_LARGE_OUTBREAK, 0.03)
        ]

    def _count_attractors(self, census: Census) -> tuple[Array, Array, Array]:
        # Above the threshold an infection whose hosts are renewed lasts, however it then moves.
        invades = (self.r0 > 1) & ~census.dies_out & (not self.hosts.layout.continuum)
        lasts = ~np.isnan(self.attractors.period[0]) | (invades & ~census.negative)
        census.undecided &= ~lasts
        return census.dies_out | (self.r0 < 1), np.zeros(len(lasts), int), lasts

    def _equilibria(self, wanted: Collection[str]) -> Found:
        return not_applicable(Search.EQUILIBRIA)

    def _threshold(self, wanted: Collection[str]) -> Found:
        return not_applicable(Search.THRESHOLD)


def threshold_status(hosts: Hosts, r0: Array) -> Array:
    causes = [np.isnan(hosts.disease_free[0]), np.isnan(r0)]
    return np.select(causes, [Status.NO_DISEASE_FREE_STATE, Status.R0_UNDEFINED], Status.OK)
