"""The first vertices of branches of cycles, each with the tangent along which its branch leaves."""

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.bifurcations.of_equilibria.hopf import HopfPoints
from episweep.dynamics.continuation.cycles.manifold import CycleManifold
from episweep.dynamics.continuation.cycles.solutions import NODES, Cycles
from episweep.dynamics.continuation.manifold import (
    SECOND_AXIS,
    length,
    other_axis,
    unit_vectors,
)
from episweep.dynamics.continuation.newton import newton_step

#: The first step from a Hopf point or a period doubling.
_FIRST_STEP = 0.004


def from_hopf(manifold: CycleManifold, z: Floats, places: Floats, held: Integers) -> Cycles:
    """Makes cycles of no size at the Hopf points `z` (free, point), heading the way that they grow.

    That way is the ellipse of the critical eigenvector. The axis `held` (point,) is to stay fixed.
    """
    points = HopfPoints(manifold.chart, z, places)
    n_nodes = manifold.n_nodes
    nodes = np.repeat(z[:, None], n_nodes, axis=1)
    starts = manifold.guesses(nodes, 2 * np.pi / points.frequency, places)
    turns = np.exp(2j * np.pi * np.arange(n_nodes) / n_nodes)[:, None]
    starts.tangent[NODES] = (points.mode[:, None] * turns).real.reshape(-1, len(starts))
    starts.normalise_tangent()
    starts.held = held
    starts.low = starts.high = manifold.chart.observed(z, places)
    return _as_singular(starts)[points.frequency > 0]


def from_doubling(manifold: CycleManifold, cycles: Cycles) -> Cycles:
    """Takes cycles at a period doubling twice round, heading the way that their two laps part.

    That way is the null vector of the doubled cycle's Jacobian, with its period and place fixed.
    """
    nodes, mesh = cycles.nodes, cycles.mesh
    if cycles.n_nodes > 1:
        # Each lap gets every other node.
        nodes = np.tile(nodes[:, ::2], (1, 2, 1))
        mesh = np.tile(mesh[::2] + mesh[1::2], (2, 1)) / 2
    starts = manifold.guesses(nodes, 2 * cycles.period, cycles.place)
    starts.mesh = mesh
    starts.held = cycles.held
    starts.laps = 2 * cycles.laps
    starts.low, starts.high = cycles.low, cycles.high

    # The first call only sizes the differences of the second.
    manifold.linearise(starts)
    slopes = np.nan_to_num(manifold.linearise(starts).jacobian * starts.scale)[:, NODES]
    null_vector = np.linalg.svd(slopes.transpose(2, 0, 1)).Vh[:, -1].T
    starts.tangent[NODES] = null_vector * starts.scale[NODES]
    return _as_singular(starts)


def _as_singular(starts: Cycles) -> Cycles:
    """Copies starts at a bifurcation, so that it is not found again, or compared with others."""
    starts = starts.copy()
    starts.step[:] = _FIRST_STEP
    starts.spectrum[:] = np.nan
    starts.features[:] = np.nan
    return starts


def along_each_axis(manifold: CycleManifold, cycles: Cycles) -> Cycles:
    """Repeats the cycles for each axis of the window, with the tangent of the branch along it."""
    n_axes = len(manifold.chart.window.axes)
    seeds = cycles[np.tile(np.arange(len(cycles)), n_axes)]
    seeds.held = np.repeat(SECOND_AXIS - np.arange(n_axes), len(cycles))
    # They are solutions already, and the step is made for the tangent that it sets.
    newton_step(manifold, None, seeds, unit_vectors(other_axis(seeds.held), len(seeds.u)))
    return seeds


def both_ways(cycles: Cycles) -> Cycles:
    """Makes two starts of each cycle: one heading along its tangent, and the next against it."""
    starts = cycles[np.repeat(np.arange(len(cycles)), 2)]
    starts.tangent *= np.resize([1, -1], len(starts)) / length(starts.tangent / starts.scale)
    return starts
