"""The states from which attractors are sought, as (which points, their states)."""

from collections.abc import Iterator

import numpy as np

from episweep.dynamics.attractors.capture_regions import damping_ratio, elbow_room
from episweep.dynamics.batch import irregular_numbers
from episweep.dynamics.equilibria.endemic import Equilibria
from episweep.dynamics.reproduction.disease_free import Hosts
from episweep.engine.algebra import total
from episweep.engine.workspace import Array

Probe = tuple[Array, Array]
BASIN_SAMPLES = 128
#: An equilibrium damped less than this may well have a cycle around it.
_LIGHTLY_DAMPED = 0.3


def _uneven(hosts: Hosts) -> Array:
    """A number near 1 for each infected state, so that no probe lies on a line of symmetry."""
    return 0.5 + irregular_numbers(len(hosts.equations.infected), 1)


def _conserving(hosts: Hosts, origin: Array, y: Array) -> Array:
    """`y` on the conserved totals, drawn back towards `origin` if a state would be negative."""
    y = hosts.with_totals(y)
    room = np.where(y < 0, 0.9 * origin / (origin - y), 1.0)[hosts.layout.pivots]
    return origin + (y - origin) * room.min(axis=0, initial=1.0)


def outbreak(hosts: Hosts, share: float) -> Array:
    """The disease-free state with a share of the susceptibles infected."""
    equations, y = hosts.equations, hosts.disease_free.copy()
    users = np.bincount(equations.donors, minlength=len(y))
    for state, part in zip(equations.infected, share * _uneven(hosts) / 1.5, strict=True):
        sources = equations.susceptibles[state]
        moved = part * hosts.disease_free[sources] / users[sources, None]
        y[sources] -= moved
        y[state] = np.where(total(moved) > 0, total(moved), 1e-3 * part * hosts.typical[state])
    return _conserving(hosts, hosts.disease_free, y)


def _beside(hosts: Hosts, y: Array, log_factor: Array | float) -> Array:
    """An equilibrium with its infected scaled, and a trace of those that it lacks."""
    equations, moved = hosts.equations, y.copy()
    moved[equations.infected] *= np.exp(log_factor * _uneven(hosts))
    trace = (
        1e-4
        * y[equations.infected].max(axis=0)
        * (0.5 + irregular_numbers(len(equations.logged), 1))
    )
    moved[equations.logged] = np.where(y[equations.logged] > 0, moved[equations.logged], trace)
    return _conserving(hosts, y, moved)


def around_equilibria(hosts: Hosts, found: Equilibria) -> Iterator[Probe]:
    """Each side of every unstable equilibrium, and a little way out from a lightly damped one."""
    for slot in found.slots():
        y, spectrum = found.states[slot], found.spectra[slot]
        unstable = found.present[slot] & ~found.stable[slot]
        if unstable.any():
            step = 0.02 * elbow_room(hosts, found, slot)
            yield unstable, _beside(hosts, y, step)
            # Orbits that spiral out all go the same way.
            spirals = ((spectrum.real <= 0) | (spectrum.imag != 0)).all(axis=0)
            yield unstable & ~spirals, _beside(hosts, y, -step)
        if (ringing := found.stable[slot] & (damping_ratio(spectrum) < _LIGHTLY_DAMPED)).any():
            yield ringing, _beside(hosts, y, -1.0)
            yield ringing, _beside(hosts, y, -4.0)


def sampled(hosts: Hosts) -> Iterator[Array]:
    """States spread over the population: see docs/methods.md for their distribution."""
    from scipy.stats import qmc

    equations, active = hosts.equations, hosts.layout.active[:, None]
    size = total(hosts.disease_free * active)
    size = np.where(size > 0, size, hosts.points.extent())
    for draw in qmc.Sobol(len(active) + 1, seed=1).random(BASIN_SAMPLES):
        weights, infected_share = -np.log(draw[1:, None]) * active, 10 ** (-6 * draw[0])
        y = np.empty_like(hosts.disease_free)
        for rows, share in (
            (equations.infected, infected_share),
            (equations.uninfected, 1 - infected_share),
        ):
            y[rows] = size * share * weights[rows] / total(weights[rows])
        y = np.where(active, y, hosts.disease_free)
        for counted, amount in zip(hosts.layout.totals, hosts.amounts, strict=True):
            y[counted != 0] *= amount / total(counted[:, None] * y)
        yield _conserving(hosts, hosts.disease_free, y)
