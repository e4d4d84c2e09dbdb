"""Every endemic equilibrium, with its eigenvalues.

With a free factor on a strain's new infections, equilibria form a curve that leaves the state
without that strain, and the model's own are where the factor is 1. One curve is followed for each
strain from the disease-free state, and from every equilibrium that lacks it. A few further starts
look for equilibria, and curves, that those do not reach.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at, generic_values, max_norm
from episweep.dynamics.reproduction.disease_free import DiseaseFreeSystem
from episweep.dynamics.reproduction.r0 import regularised
from episweep.dynamics.system.equations import Strain
from episweep.engine.algebra import Curve, follow_curves, solve, total
from episweep.engine.records import SMALLEST_FACTOR
from episweep.engine.system import Function
from episweep.outcomes import BRANCH

MOST_EQUILIBRIA = len(BRANCH.values)


@dataclass
class Equilibria(Batch):
    """Slots (slot, state, point), with the largest `observe` first and NaN when empty."""

    states: Floats
    spectra: Complexes
    #: No search was cut short, so the count can be trusted.
    complete: Mask
    #: On the curve from the disease-free state, if there is one strain.
    first_factor: Floats
    least_factor: Floats

    @property
    def present(self) -> Mask:
        """On (slot, point)."""
        return ~np.isnan(self.states[:, 0])

    @property
    def stable(self) -> Mask:
        """On (slot, point): every eigenvalue has a negative real part."""
        return self.present & (self.spectra.real < 0).all(axis=1)

    def slots(self) -> range:
        """The slots that some point uses."""
        return range(int(self.present.any(axis=1).sum()))


def distance(a: Floats, b: Floats, floor: Floats | float) -> Floats:
    """On (point,): the largest relative difference between two states (state, point)."""
    return max_norm((a - b) / (np.maximum(np.abs(a), np.abs(b)) + floor))


def add(
    found: Equilibria,
    system: DiseaseFreeSystem,
    numbers: Integers,
    y: Floats,
    same: float = th.SAME_ROOT,
) -> Mask:
    """Stores the roots `y` (state, number) that are endemic and new; returns which were."""
    infected, active = system.infected, system.active
    floor = th.NEGLIGIBLE * system.typical[:, numbers]
    floor[infected] = th.NEGLIGIBLE * max_norm(y[infected])
    is_new = (y[infected] > th.LEAST_ENDEMIC * system.typical[infected][:, numbers]).any(axis=0)
    for slot in found.slots():
        known = found.states[slot][:, numbers]
        is_new &= ~(distance(y[active], known[active], floor[active]) < same)
    slot = found.present[:, numbers].sum(axis=0)
    found.complete[numbers[is_new & (slot == MOST_EQUILIBRIA)]] = False
    is_new &= slot < MOST_EQUILIBRIA
    found.states[slot[is_new], :, numbers[is_new]] = y[:, is_new].T
    return is_new


def _invader(
    system: DiseaseFreeSystem, strain: Strain, resident: Floats, arriving: list[int]
) -> tuple[Floats, Floats]:
    """`resident` with a trace of the arriving states, and the factor that would sustain it."""
    branch = system.equations.branch(system.structure.shape, strain)
    y = np.vstack([resident, np.zeros(len(system))])
    y[arriving] = trace = th.LIGHTEST * system.typical[arriving].max(axis=0)
    parameters = system.guess(y, y, []).parameters
    # At a factor of zero the Jacobian holds the losses, and its last column the gains.
    jacobian = branch(y, parameters)[1][arriving]
    losses = regularised(-jacobian[:, arriving])
    alternates = sum(system.equations.gains[system.infected.index(i)] != 0 for i in strain) > 1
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
    system: DiseaseFreeSystem, f: Function, y: Floats, strain: Strain, empty: list[int], way: int
) -> Curve:
    """The zeros of `f` from `y`, whose last row is the factor, towards more (1) or less (-1)."""
    leader, infected = np.array(strain)[y[list(strain)].argmax(axis=0)], system.infected
    lightest = th.LIGHTEST * system.typical[infected].max(axis=0)
    floor = np.vstack([th.NEGLIGIBLE * system.typical, np.zeros(len(system))])
    floor[infected] = 1e-12 * lightest
    bounds = np.minimum(lightest, at(y, leader)) / 2, lightest * th.HEAVIEST / th.LIGHTEST
    return follow_curves(f, system.guess(y, floor, empty), leader, bounds, way)


def follow_strain(
    system: DiseaseFreeSystem,
    strain: Strain,
    resident: Floats,
    absent: list[int],
    by_transmission: bool = False,
) -> tuple[Curve, list[int]]:
    """The curve on which a strain joins `resident` (state, point), and the states left empty.

    It is followed by numerical continuation (Allgower and Georg 1990). The free factor is on the
    strain's new infections or, from a point where R0 is 1, on `transmission`.
    """
    equations, structure = system.equations, system.structure
    present = structure.fed_by(frozenset(equations.infected) - set(absent) | set(strain))
    arriving, empty = [i for i in absent if i in present], [i for i in absent if i not in present]
    y, sustaining = _invader(system, strain, resident, arriving)
    start = np.vstack([y, np.ones(len(system)) if by_transmission else sustaining])
    branch = equations.branch(structure.shape, None if by_transmission else strain)
    curve = _follow(system, branch, start, strain, empty, 1)
    # There is no curve without transmission, without an end to infection, or without renewal.
    none = np.isinf(sustaining) | (sustaining < th.NO_RECOVERY) | structure.continuum
    first, least = np.where(none, np.nan, [curve.first_factor, curve.least_factor])
    curve = curve._replace(complete=curve.complete | none, first_factor=first, least_factor=least)
    return curve, empty


def _roots_on(
    curve: Curve, system: DiseaseFreeSystem, empty: list[int]
) -> Iterator[tuple[Integers, Floats, Mask]]:
    """For each crossing: the runs that have it, its root, and whether that should exist."""
    for k in range(curve.n_crossings.max(initial=0)):
        has = np.flatnonzero(curve.n_crossings > k)
        part, estimate = system[has], curve.crossings[k].take(has, axis=-1)
        inside = (estimate > -th.NEGLIGIBLE * part.typical).all(axis=0)
        yield has, part.equilibrium_near(estimate, empty), inside


def _explore(
    found: Equilibria,
    system: DiseaseFreeSystem,
    numbers: Integers,
    resident: Floats,
    absent: list[int],
) -> None:
    """Lets each absent strain join the `resident` equilibrium of the points `numbers`."""
    part, only_strain = system[numbers], len(system.structure.strains) == 1
    for strain in (strain for strain in system.structure.strains if strain[0] in absent):
        curve, empty = follow_strain(part, strain, resident, absent)
        # Where the infection lasts without any new infections, the curve cannot go on.
        found.complete[numbers] &= curve.complete & ~(curve.least_factor < SMALLEST_FACTOR)
        if only_strain:
            found.first_factor[numbers] = curve.first_factor
            found.least_factor[numbers] = curve.least_factor
        for has, y, inside in _roots_on(curve, part, empty):
            is_new = add(found, system, numbers[has], y)
            lost = np.isnan(y[0]) | (~is_new & only_strain)
            found.complete[numbers[has[lost & inside & (not system.structure.continuum)]]] = False
            if empty and is_new.any():
                _explore(found, system, numbers[has[is_new]], y[:, is_new], empty)


def _add_along_curves(
    found: Equilibria, system: DiseaseFreeSystem, numbers: Integers, y: Floats
) -> None:
    """Notes the equilibria on the curves, if any, that pass near the states `y`."""
    for strain in system.structure.strains:
        has = (y[list(strain)] > 0).any(axis=0)
        if has.any():
            part, start = system[numbers[has]], np.vstack([y[:, has], np.ones(has.sum())])
            branch = system.equations.branch(system.structure.shape, strain)
            for heading in (1, -1):
                curve = _follow(part, branch, start, strain, [], heading)
                for on, root, _ in _roots_on(curve, part, []):
                    add(found, system, numbers[has][on], root, same=th.SAME_BY_ANOTHER_ROUTE)


def add_detached(
    found: Equilibria, system: DiseaseFreeSystem, numbers: Integers, y: Floats
) -> None:
    """Stores roots `y` (state, number) off the known curves, and the others on their own."""
    is_new = add(found, system, numbers, y, same=th.SAME_BY_ANOTHER_ROUTE)
    _add_along_curves(found, system, numbers[is_new], y[:, is_new])


def _try_further_starts(found: Equilibria, system: DiseaseFreeSystem, numbers: Integers) -> None:
    part, infected, n = system[numbers], system.infected, len(system.typical)
    is_simple = system.equations.hosts_are_linear and len(system.structure.strains) < 2
    count = th.FURTHER_STARTS[not is_simple]
    sizes, loads = np.geomspace(1, 0.02, count), np.resize(th.FURTHER_LOADS, count)
    for share, size, load in zip(generic_values(count, n), sizes, loads, strict=True):
        y = (0.5 + share[:, None]) * part.typical * (1 / n if is_simple else size)
        y[infected] *= load
        y[~part.active] = part.disease_free[~part.active]
        root = part.equilibrium_near(y, [])
        root[:, (root[infected] < th.FELL_TO_ZERO * y[infected]).all(axis=0)] = np.nan
        add_detached(found, system, numbers, root)
        if not is_simple:
            _add_along_curves(found, system, numbers, y)


def put_in_order(found: Equilibria, system: DiseaseFreeSystem) -> None:
    """Sorts the slots by `observe`, and finds their eigenvalues."""
    used = len(found.slots())
    if used > 1:
        levels = np.array([system.points.observed(y) for y in found.states[:used]])
        order = np.argsort(np.where(found.present[:used], -levels, np.inf), axis=0, kind="stable")
        found.states[:used] = np.take_along_axis(found.states[:used], order[:, None], axis=0)
    for slot in range(used):
        has = np.flatnonzero(found.present[slot])
        found.spectra[slot][:, has] = system[has].spectrum(found.states[slot].take(has, axis=-1))
    # On a continuum the equilibria cannot be counted.
    if system.structure.continuum or len(system.structure.strains) != 1:
        found.complete &= ~(found.present & (found.spectra == 0).any(axis=1)).any(axis=0)


def find_equilibria(system: DiseaseFreeSystem, r0: Floats) -> Equilibria:
    """Every endemic equilibrium, by continuation from the disease-free state; see `follow_strain`.

    `r0` (point,) checks that each curve starts on the right side of 1.
    """
    (n, size), exists = system.typical.shape, ~np.isnan(system.disease_free[0])
    found = Equilibria(
        np.full((MOST_EQUILIBRIA, n, size), np.nan),
        np.full((MOST_EQUILIBRIA, len(system.structure.free), size), np.nan, complex),
        complete=exists.copy(),
        first_factor=np.full(size, np.nan),
        least_factor=np.full(size, np.nan),
    )
    if exists.any():
        numbers = np.flatnonzero(exists)
        _explore(found, system, numbers, system.disease_free[:, numbers], system.infected)
        _try_further_starts(found, system, numbers)
        put_in_order(found, system)
    # A curve that starts on the wrong side of 1 for this R0 has an equilibrium below its start.
    found.complete &= ~((found.first_factor - 1) * (r0 - 1) > th.WRONG_SIDE)
    return found
