"""Every endemic equilibrium, with its eigenvalues.

With a free factor on a strain's new infections, equilibria form a curve that leaves the state
without that strain, and the model's own are where the factor is 1. One curve is followed for each
strain from the disease-free state, and from every equilibrium that lacks it. A few further starts
look for equilibria, and curves, that those do not reach.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from episweep.dynamics.batch import Batch, at, irregular_numbers, largest
from episweep.dynamics.reproduction.disease_free import NEGLIGIBLE, Hosts, with_an_end
from episweep.engine.algebra import Curve, follow_curves, solve, total
from episweep.engine.records import SMALLEST_FACTOR
from episweep.engine.system import Function
from episweep.engine.workspace import Array
from episweep.outcomes import BRANCH

MOST_EQUILIBRIA = len(BRANCH.values)
#: Where a curve starts and ends, in parts of the population.
_LIGHTEST, _HEAVIEST = 1e-13, 1e12
#: Roots this close are one. Near a bifurcation, two routes to a root may differ by more.
_SAME, _SAME_BY_ANOTHER_ROUTE = 1e-7, 1e-3
_FURTHER_STARTS = 6
#: The infected, in parts of the hosts, at the further starts in turn.
_FURTHER_LOADS = (0.3, 1e-3)


@dataclass
class Equilibria(Batch):
    """Slots (slot, ..., point), the largest `observe` first and NaN when empty."""

    states: Array
    spectra: Array
    #: No search was cut short, so the count can be trusted.
    complete: Array
    #: On the curve from the disease-free state, if there is one strain.
    first_factor: Array
    least_factor: Array

    @property
    def present(self) -> Array:
        return ~np.isnan(self.states[:, 0])

    @property
    def stable(self) -> Array:
        return self.present & (self.spectra.real < 0).all(axis=1)

    def slots(self) -> range:
        """Those that some point uses."""
        return range(int(self.present.any(axis=1).sum()))


def distance(a: Array, b: Array, floor: Array | float) -> Array:
    """The largest relative difference between two states."""
    return largest((a - b) / (np.maximum(np.abs(a), np.abs(b)) + floor))


def add(found: Equilibria, hosts: Hosts, numbers: Array, y: Array, same: float = _SAME) -> Array:
    """Notes those roots of the points `numbers` that are endemic and new; returns which."""
    infected, active = hosts.equations.infected, hosts.layout.active
    floor = NEGLIGIBLE * hosts.typical[:, numbers]
    floor[infected] = NEGLIGIBLE * largest(y[infected])
    is_new = (y[infected] > 0.01 * _LIGHTEST * hosts.typical[infected][:, numbers]).any(axis=0)
    for slot in found.slots():
        known = found.states[slot][:, numbers]
        is_new &= ~(distance(y[active], known[active], floor[active]) < same)
    slot = found.present[:, numbers].sum(axis=0)
    found.complete[numbers[is_new & (slot == MOST_EQUILIBRIA)]] = False
    is_new &= slot < MOST_EQUILIBRIA
    found.states[slot[is_new], :, numbers[is_new]] = y[:, is_new].T
    return is_new


def _invader(
    hosts: Hosts, strain: tuple[int, ...], resident: Array, arriving: list[int]
) -> tuple[Array, Array]:
    """`resident` with a trace of the arriving states, and the factor that would sustain it."""
    branch = hosts.equations.branch(hosts.layout.shape, strain)
    y = np.vstack([resident, np.zeros(len(hosts))])
    y[arriving] = trace = _LIGHTEST * hosts.typical[arriving].max(axis=0)
    parameters = hosts.guess(y, y, []).parameters
    # At a factor of zero the Jacobian holds the losses, and its last column the gains.
    jacobian = branch(y, parameters)[1][arriving]
    losses = with_an_end(-jacobian[:, arriving])
    alternates = (
        sum(hosts.equations.gains[hosts.equations.infected.index(i)] != 0 for i in strain) > 1
    )
    for generation in range(12 if alternates else 2):
        if generation:
            jacobian = branch(y, parameters)[1][arriving]
        offspring = np.abs(solve(losses, jacobian[:, -1]))
        growth = total(offspring) / total(y[arriving])
        # Half of the parents are kept, since generations may alternate between hosts and vectors.
        mixed = offspring / growth + (y[arriving] if alternates and generation else 0.0)
        y[arriving] = np.where(growth == 0, trace, mixed * (trace / mixed.max(axis=0)))
    return y[:-1], 1 / growth


def _follow(
    hosts: Hosts,
    branch: Function,
    y: Array,
    strain: Sequence[int],
    empty: list[int],
    heading: int = 1,
) -> Curve:
    """The curve through `y`, whose last row is the factor."""
    leader, infected = np.array(strain)[y[list(strain)].argmax(axis=0)], hosts.equations.infected
    lightest = _LIGHTEST * hosts.typical[infected].max(axis=0)
    floor = np.vstack([NEGLIGIBLE * hosts.typical, np.zeros(len(hosts))])
    floor[infected] = 1e-12 * lightest
    bounds = np.minimum(lightest, at(y, leader)) / 2, lightest * _HEAVIEST / _LIGHTEST
    return follow_curves(branch, hosts.guess(y, floor, empty), leader, bounds, heading)


def follow_strain(
    hosts: Hosts,
    strain: tuple[int, ...],
    resident: Array,
    absent: list[int],
    by_transmission: bool = False,
) -> tuple[Curve, list[int]]:
    """The curve on which a strain joins `resident`, and the states that stay empty on it.

    The factor is on the strain's new infections or, from a point where R0 is 1, on `transmission`.
    """
    equations, layout = hosts.equations, hosts.layout
    present = layout.fed_by(frozenset(equations.infected) - set(absent) | set(strain))
    arriving, empty = [i for i in absent if i in present], [i for i in absent if i not in present]
    y, sustaining = _invader(hosts, strain, resident, arriving)
    start = np.vstack([y, np.ones(len(hosts)) if by_transmission else sustaining])
    branch = equations.branch(layout.shape, None if by_transmission else strain)
    curve = _follow(hosts, branch, start, strain, empty)
    # There is no curve without transmission, without an end to infection, or without renewal.
    none = np.isinf(sustaining) | (sustaining < 1e-50) | layout.continuum
    first, least = np.where(none, np.nan, [curve.first_factor, curve.least_factor])
    return curve._replace(
        complete=curve.complete | none, first_factor=first, least_factor=least
    ), empty


def _roots_on(curve: Curve, hosts: Hosts, empty: list[int]) -> Iterator[tuple[Array, Array, Array]]:
    """For each crossing: the runs that have it, its root, and whether that should exist."""
    for k in range(curve.n_crossings.max(initial=0)):
        has = np.flatnonzero(curve.n_crossings > k)
        part, estimate = hosts[has], curve.crossings[k].take(has, axis=-1)
        inside = (estimate > -NEGLIGIBLE * part.typical).all(axis=0)
        yield has, part.equilibrium_near(estimate, empty), inside


def _explore(
    found: Equilibria, hosts: Hosts, numbers: Array, resident: Array, absent: list[int]
) -> None:
    """Lets each absent strain join the `resident` equilibrium of the points `numbers`."""
    part, only_strain = hosts[numbers], len(hosts.layout.strains) == 1
    for strain in (strain for strain in hosts.layout.strains if strain[0] in absent):
        curve, empty = follow_strain(part, strain, resident, absent)
        # Where the infection lasts without any new infections, the curve cannot go on.
        found.complete[numbers] &= curve.complete & ~(curve.least_factor < SMALLEST_FACTOR)
        if only_strain:
            found.first_factor[numbers] = curve.first_factor
            found.least_factor[numbers] = curve.least_factor
        for has, y, inside in _roots_on(curve, part, empty):
            is_new = add(found, hosts, numbers[has], y)
            lost = np.isnan(y[0]) | (~is_new & only_strain)
            found.complete[numbers[has[lost & inside & (not hosts.layout.continuum)]]] = False
            if empty and is_new.any():
                _explore(found, hosts, numbers[has[is_new]], y[:, is_new], empty)


def _add_along_curves(found: Equilibria, hosts: Hosts, numbers: Array, y: Array) -> None:
    """Notes the equilibria on the curves, if any, that pass near the states `y`."""
    for strain in hosts.layout.strains:
        has = (y[list(strain)] > 0).any(axis=0)
        if has.any():
            part, start = hosts[numbers[has]], np.vstack([y[:, has], np.ones(has.sum())])
            branch = hosts.equations.branch(hosts.layout.shape, strain)
            for heading in (1, -1):
                curve = _follow(part, branch, start, strain, [], heading)
                for on, root, _ in _roots_on(curve, part, []):
                    add(found, hosts, numbers[has][on], root, same=_SAME_BY_ANOTHER_ROUTE)


def add_detached(found: Equilibria, hosts: Hosts, numbers: Array, y: Array) -> None:
    """Notes roots that lie on no curve followed so far, and the others on their own curves."""
    is_new = add(found, hosts, numbers, y, same=_SAME_BY_ANOTHER_ROUTE)
    _add_along_curves(found, hosts, numbers[is_new], y[:, is_new])


def _try_further_starts(found: Equilibria, hosts: Hosts, numbers: Array) -> None:
    part, infected, n = hosts[numbers], hosts.equations.infected, len(hosts.typical)
    # Hosts with several states of their own, or a second strain, make detached curves likely.
    is_simple = hosts.equations.hosts_are_linear and len(hosts.layout.strains) < 2
    count = 2 if is_simple else _FURTHER_STARTS
    sizes, loads = np.geomspace(1, 0.02, count), np.resize(_FURTHER_LOADS, count)
    for share, size, load in zip(irregular_numbers(count, n), sizes, loads, strict=True):
        y = (0.5 + share[:, None]) * part.typical * (1 / n if is_simple else size)
        y[infected] *= load
        y[~part.layout.active] = part.disease_free[~part.layout.active]
        root = part.equilibrium_near(y, [])
        root[:, (root[infected] < 1e-6 * y[infected]).all(axis=0)] = np.nan
        add_detached(found, hosts, numbers, root)
        if not is_simple:
            _add_along_curves(found, hosts, numbers, y)


def put_in_order(found: Equilibria, hosts: Hosts) -> None:
    """Sorts the slots and finds their eigenvalues."""
    used = len(found.slots())
    if used > 1:
        levels = np.array([hosts.points.observed(y) for y in found.states[:used]])
        order = np.argsort(np.where(found.present[:used], -levels, np.inf), axis=0, kind="stable")
        found.states[:used] = np.take_along_axis(found.states[:used], order[:, None], axis=0)
    for slot in range(used):
        has = np.flatnonzero(found.present[slot])
        found.spectra[slot][:, has] = hosts[has].spectrum(found.states[slot].take(has, axis=-1))
    # On a continuum the equilibria cannot be counted.
    found.complete &= ~(found.present & (found.spectra == 0).any(axis=1)).any(axis=0) | (
        not hosts.layout.continuum and len(hosts.layout.strains) == 1
    )


def find_equilibria(hosts: Hosts, r0: Array) -> Equilibria:
    (n, size), exists = hosts.typical.shape, ~np.isnan(hosts.disease_free[0])
    found = Equilibria(
        np.full((MOST_EQUILIBRIA, n, size), np.nan),
        np.full((MOST_EQUILIBRIA, len(hosts.layout.free), size), np.nan, complex),
        complete=exists.copy(),
        first_factor=np.full(size, np.nan),
        least_factor=np.full(size, np.nan),
    )
    if exists.any():
        numbers = np.flatnonzero(exists)
        _explore(found, hosts, numbers, hosts.disease_free[:, numbers], hosts.equations.infected)
        _try_further_starts(found, hosts, numbers)
        put_in_order(found, hosts)
    # A curve that starts on the wrong side of 1 for this R0 has an equilibrium below its start.
    found.complete &= ~((found.first_factor - 1) * (r0 - 1) > 1e-12)
    return found
