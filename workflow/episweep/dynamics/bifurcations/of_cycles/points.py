"""Finds the folds, period doublings and torus bifurcations between the vertices of branches.

Each kind has a test function of the multipliers. Where the rough multipliers of two neighbouring
vertices give it different signs, the exact ones must agree, and its root is then solved for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined
from episweep.dynamics.continuation.arclength import Arc, root_between
from episweep.dynamics.continuation.cycles.manifold import CycleManifold
from episweep.dynamics.continuation.cycles.multipliers import (
    discriminant,
    doubling_test,
    fold_test,
    torus_test,
)
from episweep.dynamics.continuation.cycles.precision import EXACT, SECOND_OPINION
from episweep.dynamics.continuation.cycles.solutions import Cycles
from episweep.dynamics.continuation.manifold import TestFunction, length
from episweep.dynamics.continuation.newton import correct

TESTS = {"fold_of_cycles": fold_test, "period_doubling": doubling_test, "torus": torus_test}
#: The last step towards a point, as a share of the way between two vertices.
_TOLERANCE = 1e-4


class BranchPoint(NamedTuple):
    """A bifurcation of some `kind`, at one `cycle` that comes at or after a branch's `vertex`."""

    vertex: int
    kind: str
    cycle: Cycles


def points_between_vertices(
    manifold: CycleManifold, arcs: Sequence[Arc[Cycles]]
) -> list[list[BranchPoint]]:
    """Gives the bifurcation points of each of the `arcs`, all of which are searched together."""
    exact = manifold.with_precision(EXACT)
    every = joined([arc.vertices for arc in arcs])
    owner = np.repeat(np.arange(len(arcs)), [len(arc.vertices) for arc in arcs])
    vertex = np.arange(len(owner)) - np.searchsorted(owner, owner)
    # In a canard explosion the multipliers are lost in rounding.
    is_still = length(every.heading) < 10 * th.HOMOCLINIC_DRIFT
    is_canard = is_still & (every.growth.sum(axis=0) > th.CANARD_GROWTH)

    points: list[list[BranchPoint]] = [[] for _ in arcs]
    for kind, test in TESTS.items():
        values = np.where(is_canard, np.nan, test(every.spectrum))
        changes = np.flatnonzero((values[:-1] * values[1:] < 0) & (np.diff(owner) == 0))
        if not len(changes):
            continue
        roots, is_found = _solved_between(exact, kind, every[changes], every[changes + 1])
        if not is_found.any():
            continue
        roots = roots[is_found]
        exact.settle(roots)
        for k, before in enumerate(changes[is_found]):
            points[owner[before]].append(BranchPoint(int(vertex[before]), kind, roots.one(k)))
    return points


def _solved_between(
    exact: CycleManifold, kind: str, left: Cycles, right: Cycles
) -> tuple[Cycles, Mask]:
    """Solves for a point of this kind between each two vertices, and says where there is one."""
    test = TESTS[kind]

    def monitor(cycles: Cycles, _: Cycles) -> Floats:
        # The multipliers are still those from before the last correction.
        exact.linearise(cycles)
        return test(cycles.spectrum)

    ends = _sure_values(exact, test, joined([left, right])).reshape(2, -1)
    changes = ends[0] * ends[1] < 0
    if kind == "fold_of_cycles":
        # A multiplier is also 1 where a symmetry breaks, and the branch goes straight on.
        changes &= (left.heading * right.heading).sum(axis=0) < 0

    roots, is_found = left.copy(), np.zeros(len(left), bool)
    roots[changes], is_found[changes] = root_between(
        exact, None, left[changes], monitor, ends=ends[:, changes], tolerance=_TOLERANCE
    )
    if kind == "torus":
        # Two real multipliers may have the product 1 as well.
        is_found &= discriminant(roots.spectrum) < 0
    return roots, is_found


def _sure_values(exact: CycleManifold, test: TestFunction, vertices: Cycles) -> Floats:
    """The test (point,) from the exact multipliers; NaN where longer differences disagree."""
    cycles, _ = correct(exact, None, vertices, vertices.tangent / vertices.scale)
    exact.linearise(cycles)
    value = test(cycles.spectrum)
    exact.with_precision(SECOND_OPINION).linearise(cycles)
    is_sure = np.abs(test(cycles.spectrum) - value) < th.SURE_MULTIPLIER * np.abs(value)
    return np.where(is_sure, value, np.nan)
