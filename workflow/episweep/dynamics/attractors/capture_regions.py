"""Neighbourhoods of the stable equilibria, small enough that an orbit inside one has arrived."""

import numpy as np

from episweep.dynamics.attractors.orbits import Traps
from episweep.dynamics.equilibria.endemic import Equilibria, distance
from episweep.dynamics.reproduction.disease_free import AT_THRESHOLD, NEGLIGIBLE, Hosts
from episweep.engine.workspace import Array

_WIDEST = 1e-2


def elbow_room(hosts: Hosts, found: Equilibria, slot: int) -> Array:
    """The relative distance from an equilibrium to the nearest other one, at most 1."""
    active, room = hosts.layout.active, np.ones(len(hosts))
    floor = NEGLIGIBLE * hosts.typical[active]
    for other in found.slots():
        if other != slot:
            room = np.fmin(
                room, distance(found.states[slot][active], found.states[other][active], floor)
            )
    return room


def damping_ratio(spectrum: Array) -> Array:
    """That of the least damped mode: 1 for a node, and 0 at a Hopf point."""
    return (-spectrum.real / np.abs(spectrum)).min(axis=0, initial=1.0)


def _box(hosts: Hosts, y: Array, radius: Array, lightest: Array) -> tuple[Array, Array, Array]:
    """The centre and the bounds. A logarithm that is absent there must be under `lightest`."""
    logged, centre = hosts.equations.logged, hosts.equations.to_logs(y)
    half = radius * np.where(y > 0, y + NEGLIGIBLE * hosts.typical, 0.1 * hosts.typical)
    half[logged] = np.where(y[logged] > 0, radius, np.inf)
    half[~hosts.layout.active] = np.inf
    low, high = centre - half, centre + half
    absent = (y[logged] == 0) & hosts.layout.active[logged, None]
    high[logged] = np.where(absent, np.log(lightest[logged]), high[logged])
    return centre, low, high


def _lightest(hosts: Hosts, found: Equilibria) -> Array:
    """A level of each state far below that of every endemic equilibrium."""
    lightest = 1e-6 * hosts.typical
    for y in found.states[: len(found.slots())]:
        lightest = np.where(y > 0, np.minimum(lightest, 1e-3 * y), lightest)
    return lightest


def set_traps(hosts: Hosts, found: Equilibria, r0: Array, attracts: Array) -> Traps:
    """`attracts` says where the disease-free state does."""
    lightest = _lightest(hosts, found)
    margin = np.clip(1 - r0, 1e4 * AT_THRESHOLD, 1.0)
    boxes = [_box(hosts, hosts.disease_free, _WIDEST * margin, lightest)]
    dwells = [np.where(attracts, 0.0, np.nan)]
    for slot in found.slots():
        spectrum = found.spectra[slot]
        # Near a Hopf point an unstable cycle may lie as close as the root of the damping.
        radius = _WIDEST * np.minimum(
            3 * np.sqrt(damping_ratio(spectrum)), elbow_room(hosts, found, slot)
        )
        boxes.append(_box(hosts, found.states[slot], radius, lightest))
        # Half a turn inside shows that the orbit is not just passing through.
        turns = np.abs(spectrum.imag) > -spectrum.real
        dwell = np.where(turns, np.pi / np.abs(spectrum.imag), 0.0).max(axis=0, initial=0.0)
        dwells.append(np.where(found.stable[slot], dwell, np.nan))
    centre, low, high = map(np.array, zip(*boxes, strict=True))
    return Traps(centre, low, high, np.array(dwells))


def no_traps(hosts: Hosts) -> Traps:
    nowhere = np.full((1, *hosts.typical.shape), np.nan)
    return Traps(nowhere, nowhere, nowhere, nowhere[:, 0])
