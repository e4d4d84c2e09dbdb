"""Multiple shooting: runs each node to the next, and linearises the gaps that are left.

With nodes z[k], the period T and the place p, the equations are

    gap[k] = flow(z[k], mesh[k] * T, p) - z[k + 1] = 0,

where the node after the last is the first. Each gap is measured in the units of z[k + 1], so that
all are of about the same size. A gap reads two nodes only, which gives their Jacobian this shape:

              z[0]  z[1]  z[2]  log T   p
    gap[0]  [  M0    -I          v0    b0 ]
    gap[1]  [        M1    -I    v1    b1 ]
    gap[2]  [  -I          M2    v2    b2 ]
    last    [  .     .     .     .     0  ]

M and b are finite differences. The column of log T and the last equation depend on the kind of
cycle, and are left to it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.batch import max_norm
from episweep.dynamics.continuation.cycles.precision import Precision
from episweep.dynamics.continuation.cycles.solutions import NODES, Cycles
from episweep.dynamics.continuation.manifold import PLACE, Linearised
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.numerics.flow_jacobian import flow_jacobian

#: From states (free, ...), their places (2, ...) and times (...) to the states after those times.
ChartFlow = Callable[[Floats, Floats, Floats], Floats]


@dataclass(frozen=True)
class Segments:
    """The runs from the nodes of some cycles, each for the time to the next node."""

    #: On (free, node, point): where each ends, and the units of its own node and of the next.
    ends: Floats
    units: Floats
    next_units: Floats
    #: The derivatives of the end, in the next node's units: by the run's own node (free, free,
    #: node, point), and by the window's axes (free, axis, node, point).
    by_node: Floats
    by_axis: Floats

    @cached_property
    def maps(self) -> Floats:
        """On (free, free, node, point): from an error at a node to that at the next, in units."""
        return self.by_node * self.units

    def growth(self) -> Floats:
        """The e-folds (node, point) by which an error grows over each segment, or else 0."""
        n_free, _, n_nodes, size = self.by_node.shape
        maps = np.nan_to_num(self.by_node) * self.units
        radius = max_norm(eigenvalues(maps.reshape(n_free, n_free, -1)))
        return np.log(np.maximum(radius.reshape(n_nodes, size), 1.0))


def shoot(
    flow: ChartFlow, cycles: Cycles, units: Floats, n_axes: int, precision: Precision
) -> Segments:
    """Runs all segments, and with them those from nudged nodes and nudged places.

    The nudges are in proportion to the cycles' `probe`. The `units` are on (free, node, point).
    """
    n_free, n_nodes, size = cycles.nodes.shape
    z, places = cycles.node_by_node(cycles.nodes)
    times = (cycles.mesh * cycles.period).ravel()

    def nudged(runs: Integers, offsets: Floats) -> Floats:
        moved_places = places.take(runs, axis=1)
        moved_places[:n_axes] += offsets[n_free:]
        return flow(z.take(runs, axis=1) + offsets[:n_free], moved_places, times[runs])

    # A place is nudged towards the middle: past the border, a parameter may have no meaning.
    inwards = np.where(cycles.place > 0.5, -1, 1) * cycles.probe[PLACE]
    probes = np.vstack([cycles.probe[NODES].reshape(z.shape), np.tile(inwards[:n_axes], n_nodes)])
    ends, slopes = flow_jacobian(
        nudged, precision.response * probes, central=precision.has_central_differences
    )
    next_units = np.roll(units, -1, axis=1)
    slopes = slopes.reshape(n_free, n_free + n_axes, n_nodes, size) / next_units[:, None]
    return Segments(
        ends=ends.reshape(n_free, n_nodes, size),
        units=units,
        next_units=next_units,
        by_node=slopes[:, :n_free],
        by_axis=slopes[:, n_free:],
    )


def next_probe(cycles: Cycles, segments: Segments) -> Floats:
    """Finds the change (unknown, point) of each unknown that moves a segment's end by one unit.

    It is no more than a unit of a node's coordinate, or the width of the window. So a difference
    stays linear on a segment that magnifies errors, and above rounding on one that does not.
    """
    probe = cycles.probe.copy()
    to_node = np.nan_to_num(max_norm(segments.by_node))
    to_axis = np.nan_to_num(max_norm(segments.by_axis)).max(axis=1)
    probe[NODES] = (1 / np.maximum(to_node, 1 / segments.units)).reshape(-1, len(cycles))
    probe[PLACE][: len(to_axis)] = 1 / np.maximum(to_axis, 1)
    return probe


def linearised_gaps(cycles: Cycles, segments: Segments) -> Linearised:
    """Gives the gaps and their Jacobian, with zeros for the last equation and for the period.

    The gaps are in the order of the unknowns: all nodes of one coordinate, and then of the next.
    """
    n_free, n_nodes, size = cycles.nodes.shape
    n_gaps, n_axes = n_free * n_nodes, segments.by_axis.shape[1]
    gaps = (segments.ends - np.roll(cycles.nodes, -1, axis=1)) / segments.next_units
    residual = np.vstack([gaps.reshape(n_gaps, size), np.zeros(size)])

    # Indexing by two arrays of nodes puts that axis first: (node, free, free, point).
    node = np.arange(n_nodes)
    next_node = (node + 1) % n_nodes
    blocks = np.zeros((n_free, n_nodes, n_free, n_nodes, size))
    blocks[:, node, :, node] = segments.by_node.transpose(2, 0, 1, 3)
    identities = np.eye(n_free)[..., None] / segments.next_units.swapaxes(0, 1)[:, None]
    blocks[:, node, :, next_node] -= identities

    jacobian = np.zeros((n_gaps + 1, len(cycles.u), size))
    jacobian[:n_gaps, NODES] = blocks.reshape(n_gaps, n_gaps, size)
    by_place = jacobian[:n_gaps, PLACE]
    by_place[:, :n_axes] = segments.by_axis.swapaxes(1, 2).reshape(n_gaps, n_axes, size)
    return Linearised(residual, jacobian)
