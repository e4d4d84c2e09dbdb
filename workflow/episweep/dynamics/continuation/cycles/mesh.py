"""Moves the nodes along a cycle, so that no segment is much harder to shoot than the others.

A cycle near a saddle spends nearly all its time there, and does all its moving in a short outbreak.
Nodes at even times would leave that outbreak to a single segment.
"""

from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.continuation.cycles.shooting import ChartFlow
from episweep.dynamics.continuation.cycles.solutions import LOG_PERIOD, NODES, Cycles
from episweep.dynamics.continuation.manifold import PLACE, length

#: A segment costs its share of the cycle's length, and with these weights its share of the period
#: and the growth of errors along it.
_TIME_WEIGHT, _GROWTH_WEIGHT = 0.3, 2
#: A new node is the mean, with these weights, of where it is and where even costs would put it.
_STAYING, _MOVING = 0.4, 0.6


class _Targets(NamedTuple):
    """Each new node (node, point) lies a share `onward` of the period after the node `source`."""

    source: Integers
    onward: Floats


def remesh(cycles: Cycles, flow: ChartFlow, units: Floats, response: float) -> None:
    """Replaces the nodes, the mesh and the tangent of each cycle by those of a more even mesh.

    The new nodes are runs from the old ones. The tangent is carried along as the difference from a
    neighbouring cycle, which is near enough to move no segment's end by more than `response` units.
    A cycle for which a run fails stays as it is.
    """
    size = len(cycles)
    source, onward = _targets(cycles, units)
    room = cycles.probe / np.maximum(np.abs(cycles.tangent), 1e-300)
    nudge = np.minimum(response * room.min(axis=0), 1.0)

    # On (unknown, 2, point), and then (free, 2, node, point): each cycle and its neighbour.
    pair = np.stack([cycles.u, cycles.u + nudge * cycles.tangent], axis=1)
    nodes = pair[NODES].reshape(-1, cycles.n_nodes, 2, size).swapaxes(1, 2)
    times = onward * np.exp(pair[LOG_PERIOD, :, None])
    moved = flow(_at_nodes(nodes, source), pair[PLACE, :, None], times)
    own, neighbour = moved[:, 0], moved[:, 1]

    is_good = np.isfinite(moved).all(axis=(0, 1, 2))
    cycles.u[NODES, is_good] = own.reshape(-1, size)[:, is_good]
    cycles.tangent[NODES, is_good] = ((neighbour - own) / nudge).reshape(-1, size)[:, is_good]
    phases = _at_nodes(cycles.phases, source) + onward
    cycles.mesh = np.where(is_good, np.diff(phases, axis=0, append=1.0), cycles.mesh)


def _targets(cycles: Cycles, units: Floats) -> _Targets:
    """Places the new nodes, taking the cost to be spread evenly over the time of each segment."""
    nodes, mesh, n_nodes = cycles.nodes, cycles.mesh, cycles.n_nodes
    chords = length((np.roll(nodes, -1, axis=1) - nodes) / units)
    cost = chords / chords.sum(axis=0) + _TIME_WEIGHT * mesh
    cost += _GROWTH_WEIGHT * cycles.growth / n_nodes

    # These three are the cost of all that comes before a node.
    present = np.cumsum(cost, axis=0) - cost
    even = np.arange(n_nodes)[:, None] / n_nodes * cost.sum(axis=0)
    wanted = _STAYING * present + _MOVING * even

    source = np.maximum((present[:, None] <= wanted).sum(axis=0) - 1, 0)
    share_of_segment = (wanted - _at_nodes(present, source)) / _at_nodes(cost, source)
    return _Targets(source, share_of_segment * _at_nodes(mesh, source))


def _at_nodes(values: Floats, node: Integers) -> Floats:
    """Takes the entries of `values` (..., node, point) at the given `node` (node, point)."""
    return np.take_along_axis(values, np.broadcast_to(node, values.shape), axis=-2)
