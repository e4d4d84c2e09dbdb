"""Finds the points of codimension two on a curve of folds or of Hopf points.

Each has a monitor: a further function that changes its sign there. Its root is solved for together
with the curve's own equations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.bifurcations.of_equilibria.hopf import HopfPoints
from episweep.dynamics.continuation.arclength import root_between
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.equilibria import (
    EquilibriumManifold,
    SteadyStates,
    critical_pair,
    fold_test,
    hopf_test,
    second_zero_test,
)
from episweep.dynamics.continuation.manifold import length

TESTS = {"fold": fold_test, "hopf": hopf_test}
#: The vertices that a curve has for each step of its continuation.
VERTICES_PER_STEP = 4
#: The last step towards a point, as a share of the way between two vertices.
_TOLERANCE = 1e-7


class CurvePoint(NamedTuple):
    """A special point of some `kind`, and where it comes in the `order` of a curve's vertices."""

    kind: str
    order: float
    solution: SteadyStates


def special_points(
    manifold: EquilibriumManifold, kind: str, vertices: SteadyStates
) -> list[CurvePoint]:
    """Finds the special points between the vertices of a curve of this `kind`."""
    if len(vertices) < 2:
        return []
    numbers = np.arange(len(vertices) - 1)
    left, right = vertices[numbers], vertices[numbers + 1]
    points = []
    for name, monitor in _monitors(kind, manifold.chart).items():
        ends = np.array([monitor(left, left), monitor(right, left)])
        changes = ends[0] * ends[1] < 0
        if name == "bautin":
            # Where the coefficient is 0 throughout, rounding gives it either sign.
            criticality = HopfPoints(manifold.chart, vertices.z, vertices.place).criticality
            is_clear = criticality != "unresolved"
            changes &= is_clear[:-1] | is_clear[1:]
        before = numbers[changes]
        roots, is_found = root_between(
            manifold, TESTS[kind], left[before], monitor, ends=ends[:, before], tolerance=_TOLERANCE
        )
        if name == "cusp":
            is_found &= _turns_back(vertices, before, roots)
        points += [CurvePoint(name, before[k] + 0.5, roots.one(k)) for k in is_found.nonzero()[0]]
    return points


def _monitors(kind: str, chart: Chart) -> dict[str, Callable[[SteadyStates, SteadyStates], Floats]]:
    """The `Monitor` of each kind of special point that a curve of this kind can have."""
    if kind == "fold":
        return {
            "bogdanov_takens": lambda x, _: second_zero_test(x.spectrum),
            # The curve goes on smoothly, while its shadow in the plane stops and turns back.
            "cusp": lambda x, before: (x.heading * before.heading).sum(axis=0),
        }
    return {
        "bogdanov_takens": lambda x, _: critical_pair(x.spectrum).product,
        "bautin": lambda x, _: _lyapunov_coefficient(chart, x),
    }


def _lyapunov_coefficient(chart: Chart, solutions: SteadyStates) -> Floats:
    """The first Lyapunov coefficient (point,); NaN where there is no cycle to be born."""
    value = HopfPoints(chart, solutions.z, solutions.place).coefficient
    return np.where(critical_pair(solutions.spectrum).product > 0, value, np.nan)


def _turns_back(vertices: SteadyStates, before: Integers, tips: SteadyStates) -> Mask:
    """Whether a curve leaves each of the `tips`, which follow the vertices `before`, as it came.

    On its way to a threshold a curve all but stands, and rounding may turn its tangent. So the
    places a whole step to either side are asked.
    """
    earlier = np.maximum(before - VERTICES_PER_STEP, 0)
    later = np.minimum(before + 1 + VERTICES_PER_STEP, len(vertices) - 1)
    way_in = vertices.place[:, earlier] - tips.place
    way_out = vertices.place[:, later] - tips.place
    is_clear = np.minimum(length(way_in), length(way_out)) > th.ARRIVED
    return is_clear & ((way_in * way_out).sum(axis=0) > 0)
