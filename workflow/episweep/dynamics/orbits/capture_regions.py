"""Neighbourhoods of the stable equilibria, small enough that an orbit inside one has arrived."""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.eigenvalues import diagonal
from episweep.dynamics.equilibria.slots import Equilibria, distance
from episweep.dynamics.equilibria.stability import damping_ratio
from episweep.dynamics.reproduction.r0 import next_generation, reproduction_number
from episweep.dynamics.space.phase_space import PhaseSpace


@dataclass
class CaptureRegions(Batch):
    """Boxes (slot, state, point) that no orbit leaves, one for each equilibrium that attracts."""

    centre: Floats
    low: Floats
    high: Floats
    #: The time an orbit must stay inside; NaN for a region that does not exist.
    dwell: Floats
    #: Orbits may circle it, stable or not: it has complex eigenvalues, and is no saddle.
    turns: Mask


def distance_to_neighbour(space: PhaseSpace, found: Equilibria, slot: int) -> Floats:
    """The relative distance (point,) from the equilibrium in a slot to the next, at most 1."""
    states, floor = found.states[:, space.active], th.NEGLIGIBLE * space.typical[space.active]
    gaps = [distance(states[slot], states[k], floor) for k in found.slots() if k != slot]
    return np.fmin.reduce([np.ones(len(space)), *gaps])


def _box(
    space: PhaseSpace, y: Floats, radius: Floats, lightest: Floats
) -> tuple[Floats, Floats, Floats]:
    """The centre and the two bounds of a box around `y`, in log coordinates on (state, point).

    A logarithm that is absent at `y` must be under that of `lightest`.
    """
    logged, centre = space.layout.logged, space.layout.to_logs(y)
    half = radius * (y + np.where(y > 0, th.NEGLIGIBLE, th.EMPTY_SIZE) * space.typical)
    half[logged] = np.where(y[logged] > 0, radius, np.inf)
    half[~space.active] = np.inf
    low, high = centre - half, centre + half
    absent = (y[logged] == 0) & space.active[logged, None]
    high[logged] = np.where(absent, np.log(lightest[logged]), high[logged])
    return centre, low, high


def _lightest(space: PhaseSpace, found: Equilibria) -> Floats:
    """A level (state, point) of each state far below that of every equilibrium that holds it."""
    lightest = th.ABSENT_SHARE * space.typical
    for y in found.states:
        lightest = np.where(y > 0, np.minimum(lightest, th.ABSENT_BELOW_ENDEMIC * y), lightest)
    return lightest


def attracting(space: PhaseSpace, found: Equilibria) -> Mask:
    """Whether each equilibrium (slot, point) is stable, or is disease-free at a forward R0 = 1."""
    marginal = found.is_principal(space) & (found.spectra.real <= 0).all(axis=1) & ~found.stable
    if not marginal.any():
        return found.stable
    r0 = reproduction_number(space.points, space.disease_free)
    backwards = found.least_factor * r0 < 1 - th.R0_IS_ONE
    below = (r0 < 1 - th.AT_THRESHOLD) | ((r0 <= 1 + th.AT_THRESHOLD) & ~backwards)
    # Whatever R0 is, an infected state that nobody leaves keeps all who enter it.
    losses = diagonal(next_generation(space.points, space.disease_free)[1])
    return found.stable | (marginal & below & (losses != 0).all(axis=0))


def capture_regions(space: PhaseSpace, found: Equilibria) -> CaptureRegions:
    """A box around each equilibrium that attracts. Near a bifurcation it shrinks with the basin."""
    lightest, boxes, dwells = _lightest(space, found), [], []
    for slot, (y, spectrum) in enumerate(zip(found.states, found.spectra, strict=True)):
        boxes.append(_box(space, y, th.CAPTURE_RADIUS * _room(space, found, slot), lightest))
        # Half a turn inside shows that the orbit is not just passing through.
        spirals = np.abs(spectrum.imag) > np.abs(spectrum.real)
        half_turns = np.where(spirals, np.pi / np.abs(spectrum.imag), 0.0)
        dwells.append(half_turns.max(axis=0, initial=0.0))
    centre, low, high = map(np.array, zip(*boxes, strict=True))
    is_saddle = ((found.spectra.real > 0) & (found.spectra.imag == 0)).any(axis=1)
    return CaptureRegions(
        centre=centre,
        low=low,
        high=high,
        dwell=np.where(attracting(space, found), dwells, np.nan),
        turns=found.spectra.imag.any(axis=1) & ~is_saddle,
    )


def _room(space: PhaseSpace, found: Equilibria, slot: int) -> Floats:
    """The relative distance (point,) from an equilibrium within which its basin can have no edge.

    That edge may be a saddle, an unstable cycle, or the threshold of a backward bifurcation.
    """
    to_cycle = th.HOPF_RADIUS * np.sqrt(damping_ratio(found.spectra[slot]))
    room = np.fmin(to_cycle, distance_to_neighbour(space, found, slot))
    healthy = np.flatnonzero(found.present[slot] & ~found.is_endemic[slot])
    if len(healthy):
        margin = 1 - reproduction_number(
            space.points[healthy], found.states[slot].take(healthy, -1)
        )
        margin = np.where(space.active[space.infected].any(), margin, 1.0)
        room[healthy] = np.maximum(np.fmin(room[healthy], margin), th.LEAST_MARGIN)
    return room


def no_regions(space: PhaseSpace) -> CaptureRegions:
    """One empty slot for each point, since a forced model has no equilibria to be captured by."""
    nowhere = np.full((1, *space.typical.shape), np.nan)
    return CaptureRegions(
        centre=nowhere,
        low=nowhere,
        high=nowhere,
        dwell=np.full((1, len(space)), np.nan),
        turns=np.zeros((1, len(space)), bool),
    )
