"""The states from which attractors are sought."""

from collections.abc import Iterator

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.capture_regions import distance_to_neighbour
from episweep.dynamics.batch import uneven
from episweep.dynamics.equilibria.endemic import Equilibria
from episweep.dynamics.equilibria.stability import damping_ratio
from episweep.dynamics.reproduction.disease_free import DiseaseFreeSystem
from episweep.engine.algebra import total

#: Which points (point,) have this start, and their states (state, point).
Start = tuple[Mask, Floats]


def _conserving(system: DiseaseFreeSystem, origin: Floats, y: Floats) -> Floats:
    """`y` on the conserved totals, drawn back towards `origin` if a state would be negative."""
    y = system.with_totals(y)
    room = np.where(y < 0, 0.9 * origin / (origin - y), 1.0)[system.structure.pivots]
    return origin + (y - origin) * room.min(axis=0, initial=1.0)


def outbreak(system: DiseaseFreeSystem, share: float) -> Floats:
    """The disease-free state (state, point) with a share of the susceptibles infected."""
    equations, y = system.equations, system.disease_free.copy()
    users = np.bincount(equations.susceptible_indices, minlength=len(y))
    for state, part in zip(
        equations.infected, share * uneven(len(system.infected)) / 1.5, strict=True
    ):
        sources = equations.susceptibles[state]
        moved = part * system.disease_free[sources] / users[sources, None]
        y[sources] -= moved
        y[state] = np.where(total(moved) > 0, total(moved), 1e-3 * part * system.typical[state])
    return _conserving(system, system.disease_free, y)


def _beside(system: DiseaseFreeSystem, y: Floats, log_factor: Floats | float) -> Floats:
    """An equilibrium with its infected scaled, and a trace of those that it lacks."""
    equations, moved = system.equations, y.copy()
    moved[equations.infected] *= np.exp(log_factor * uneven(len(system.infected)))
    trace = th.TRACE * y[equations.infected].max(axis=0) * uneven(len(equations.logged))
    moved[equations.logged] = np.where(y[equations.logged] > 0, moved[equations.logged], trace)
    return _conserving(system, y, moved)


def around_equilibria(system: DiseaseFreeSystem, found: Equilibria) -> Iterator[Start]:
    """Each side of every unstable equilibrium, and a little way out from a lightly damped one."""
    for slot in found.slots():
        y, spectrum = found.states[slot], found.spectra[slot]
        unstable = found.present[slot] & ~found.stable[slot]
        if unstable.any():
            step = th.BESIDE_UNSTABLE * distance_to_neighbour(system, found, slot)
            yield unstable, _beside(system, y, step)
            # Orbits that spiral out all go the same way.
            spirals = ((spectrum.real <= 0) | (spectrum.imag != 0)).all(axis=0)
            yield unstable & ~spirals, _beside(system, y, -step)
        if (
            underdamped := found.stable[slot] & (damping_ratio(spectrum) < th.LIGHTLY_DAMPED)
        ).any():
            yield from ((underdamped, _beside(system, y, away)) for away in th.AROUND_FOCUS)


def sampled(system: DiseaseFreeSystem) -> Iterator[Floats]:
    """States (state, point) from a Sobol sequence, for basin stability (Menck et al. 2013).

    Each has the population of the disease-free state. The infected share is log-uniform from 1e-6
    to 1, and the infected and the uninfected are each spread uniformly over their states.
    """
    from scipy.stats import qmc

    equations, active = system.equations, system.active[:, None]
    size = total(system.disease_free * active)
    size = np.where(size > 0, size, system.points.extent())
    for draw in qmc.Sobol(len(active) + 1, seed=1).random(th.BASIN_SAMPLES):
        weights, sick = -np.log(draw[1:, None]) * active, 10 ** (-6 * draw[0])
        y = np.empty_like(system.disease_free)
        for rows, share in ((equations.infected, sick), (equations.uninfected, 1 - sick)):
            y[rows] = size * share * weights[rows] / total(weights[rows])
        y = np.where(active, y, system.disease_free)
        for counted, amount in zip(system.structure.totals, system.amounts, strict=True):
            y[counted != 0] *= amount / total(counted[:, None] * y)
        yield _conserving(system, system.disease_free, y)
