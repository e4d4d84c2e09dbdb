"""Neighbourhoods of the stable equilibria, small enough that an orbit inside one has arrived."""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.equilibria.endemic import Equilibria, distance
from episweep.dynamics.equilibria.stability import damping_ratio
from episweep.dynamics.reproduction.disease_free import DiseaseFreeSystem


@dataclass
class CaptureRegions(Batch):
    """Boxes (region, state, point) that no orbit leaves. The first is the disease-free state's."""

    centre: Floats
    low: Floats
    high: Floats
    #: The time an orbit must stay inside; NaN for a region that does not exist.
    dwell: Floats


def distance_to_neighbour(system: DiseaseFreeSystem, found: Equilibria, slot: int) -> Floats:
    """On (point,): the relative distance from an equilibrium to the next, at most 1."""
    states, floor = found.states[:, system.active], th.NEGLIGIBLE * system.typical[system.active]
    gaps = [distance(states[slot], states[k], floor) for k in found.slots() if k != slot]
    return np.fmin.reduce([np.ones(len(system)), *gaps])


def _box(
    system: DiseaseFreeSystem, y: Floats, radius: Floats, lightest: Floats
) -> tuple[Floats, Floats, Floats]:
    """The centre and the bounds. A logarithm that is absent there must be under `lightest`."""
    logged, centre = system.equations.logged, system.equations.to_logs(y)
    half = radius * (y + np.where(y > 0, th.NEGLIGIBLE, th.EMPTY_SIZE) * system.typical)
    half[logged] = np.where(y[logged] > 0, radius, np.inf)
    half[~system.active] = np.inf
    low, high = centre - half, centre + half
    absent = (y[logged] == 0) & system.active[logged, None]
    high[logged] = np.where(absent, np.log(lightest[logged]), high[logged])
    return centre, low, high


def _lightest(system: DiseaseFreeSystem, found: Equilibria) -> Floats:
    """A level of each state far below that of every endemic equilibrium."""
    lightest = th.ABSENT_SHARE * system.typical
    for y in found.states[: len(found.slots())]:
        lightest = np.where(y > 0, np.minimum(lightest, th.ABSENT_BELOW_ENDEMIC * y), lightest)
    return lightest


def capture_regions(
    system: DiseaseFreeSystem, found: Equilibria, r0: Floats, attracts: Mask
) -> CaptureRegions:
    """A box around each stable equilibrium, and around the disease-free state where it `attracts`.

    `r0` and `attracts` are on (point,). A box shrinks near any bifurcation, as the basin does.
    """
    lightest = _lightest(system, found)
    margin = np.clip(1 - r0, th.LEAST_MARGIN, 1.0)
    boxes = [_box(system, system.disease_free, th.CAPTURE_RADIUS * margin, lightest)]
    dwells = [np.where(attracts, 0.0, np.nan)]
    for slot in found.slots():
        spectrum = found.spectra[slot]
        to_cycle = th.HOPF_RADIUS * np.sqrt(damping_ratio(spectrum))
        room = np.minimum(to_cycle, distance_to_neighbour(system, found, slot))
        boxes.append(_box(system, found.states[slot], th.CAPTURE_RADIUS * room, lightest))
        # Half a turn inside shows that the orbit is not just passing through.
        turns = np.abs(spectrum.imag) > -spectrum.real
        dwell = np.where(turns, np.pi / np.abs(spectrum.imag), 0.0).max(axis=0, initial=0.0)
        dwells.append(np.where(found.stable[slot], dwell, np.nan))
    centre, low, high = map(np.array, zip(*boxes, strict=True))
    return CaptureRegions(centre, low, high, np.array(dwells))


def no_regions(system: DiseaseFreeSystem) -> CaptureRegions:
    """For a forced model, which has no equilibria to be captured by."""
    nowhere = np.full((1, *system.typical.shape), np.nan)
    return CaptureRegions(nowhere, nowhere, nowhere, nowhere[:, 0])
