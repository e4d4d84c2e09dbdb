"""Follows branches of cycles along one parameter, and then those that double from them.

Many starts lead to the same branch: both Hopf points at its ends do, and every stable cycle on it.
So each function here is told the branches that are `known`, and returns only new ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at, joined, max_norm
from episweep.dynamics.bifurcations.of_cycles.endings import check_step, end_point
from episweep.dynamics.bifurcations.of_cycles.points import BranchPoint, points_between_vertices
from episweep.dynamics.bifurcations.of_cycles.starts import both_ways, from_doubling
from episweep.dynamics.continuation.arclength import Arc, Termination, follow
from episweep.dynamics.continuation.cycles.manifold import CycleManifold
from episweep.dynamics.continuation.cycles.solutions import PERIOD_FEATURE, Cycles
from episweep.dynamics.continuation.polylines import lie_on

#: Rounds of following from seeds that no earlier round has reached.
_MOST_ROUNDS = 12
#: A branch is a repeat if this share of it is known.
_MOSTLY = 0.9


@dataclass(frozen=True)
class Branch:
    """Cycles along one line of the window. A `family` is a branch and those that double from it."""

    arc: Arc[Cycles]
    family: int
    #: Its bifurcations, in the order of their vertices.
    points: tuple[BranchPoint, ...] = ()

    def holds(self, cycles: Cycles) -> Mask:
        """Says which (point,) of these cycles lie on it, and are to be followed along its line."""
        vertices = self.arc.vertices
        own = vertices[~np.isnan(vertices.features[PERIOD_FEATURE])]
        if not len(own):
            return np.zeros(len(cycles), bool)
        held = own.held[0]
        is_on_line = (cycles.held == held) & (np.abs(cycles.u[held] - own.u[held, 0]) < th.STILL)
        return is_on_line & lie_on(cycles.fingerprint, own.fingerprint, th.SAME_CURVE)


def branches_from(manifold: CycleManifold, starts: Cycles, known: Sequence[Branch]) -> list[Branch]:
    """Follows a branch from each start along its tangent. Each begins a family of its own."""
    return _families(manifold, starts, len(known) + np.arange(len(starts)), known)


def branches_through(
    manifold: CycleManifold, seeds: Cycles, known: Sequence[Branch]
) -> list[Branch]:
    """Follows the branch through each seed both ways, a few seeds at a time."""
    new: list[Branch] = []
    is_open = np.ones(len(seeds), bool)
    for _ in range(_MOST_ROUNDS):
        so_far = [*known, *new]
        is_open &= ~_on_any(so_far, seeds)
        if not is_open.any():
            break
        chosen = _representatives(seeds, is_open)
        is_open[chosen] = False
        families = len(so_far) + np.repeat(np.arange(len(chosen)), 2)
        new += _families(manifold, both_ways(seeds[chosen]), families, so_far)
    return new


def _representatives(seeds: Cycles, is_open: Mask) -> Integers:
    """Chooses one open seed of each set that is likely to be one family: that with the fewest laps.

    Such a set lies on one line, and its laps differ only by doublings.
    """
    waiting = np.flatnonzero(is_open)[np.argsort(seeds.laps[is_open], kind="stable")]
    keys = np.array([seeds.held, at(seeds.u, seeds.held), _odd_part(seeds.laps)])
    _, firsts = np.unique(keys[:, waiting].round(8), axis=1, return_index=True)
    return waiting[firsts]


def _odd_part(laps: Floats) -> Integers:
    """Divides each count by the highest power of two in it, which is its lowest bit."""
    count = laps.astype(int)
    return count // (count & -count)


def _families(
    manifold: CycleManifold, starts: Cycles, families: Integers, known: Sequence[Branch]
) -> list[Branch]:
    """Follows a branch from each start, then those that double from them, and so on."""
    found: list[Branch] = []
    while len(starts):
        arcs = follow(manifold, None, starts, partial(check_step, manifold))
        new: list[Branch] = []
        for arc, family in zip(arcs, families.tolist(), strict=True):
            if part := _new_part(arc, [*known, *found, *new]):
                new.append(Branch(part, family))
        if not new:
            break
        new = _with_points(manifold, new)
        found += new

        doublings = [(x.family, point.cycle) for x in new for point in x.points if _leads_on(point)]
        if not doublings:
            break
        starts = from_doubling(manifold, joined([cycle for _, cycle in doublings]))
        families = np.array([family for family, _ in doublings])
    return found


def _on_any(branches: Sequence[Branch], cycles: Cycles) -> Mask:
    is_on = np.zeros(len(cycles), bool)
    for branch in branches:
        is_on |= branch.holds(cycles)
    return is_on


def _new_part(arc: Arc[Cycles], known: Sequence[Branch]) -> Arc[Cycles] | None:
    """Cuts an arc off where it runs into a known branch; None if it is a repeat of one.

    Only its end can have done so: branches that seem to cross do not meet.
    """
    is_known = _on_any(known, arc.vertices)[1:]
    if is_known.all() or is_known.mean() >= _MOSTLY:
        return None
    last_new = 1 + int(np.flatnonzero(~is_known)[-1])
    # One known vertex is kept, so that no step between the two goes unsearched.
    n_kept = last_new + 2
    if n_kept < len(arc.vertices):
        return Arc(arc.vertices.first(n_kept), Termination.TURNED_BACK)
    return arc


def _with_points(manifold: CycleManifold, branches: Sequence[Branch]) -> list[Branch]:
    """Gives each branch its bifurcation points: those on the way, and any in which it ends."""
    on_the_way = points_between_vertices(manifold, [branch.arc for branch in branches])
    searched = []
    for branch, points in zip(branches, on_the_way, strict=True):
        if end := end_point(manifold, branch.arc):
            points.append(end)
        points.sort(key=lambda point: point.vertex)
        searched.append(replace(branch, points=tuple(points)))
    return searched


def _leads_on(point: BranchPoint) -> bool:
    """Whether a point is the doubling of a stable cycle, and not far down its cascade."""
    is_stable = max_norm(point.cycle.spectrum)[0] < th.NEARLY_STABLE
    is_short = 2 * point.cycle.laps[0] <= th.MOST_LAPS
    return bool(point.kind == "period_doubling" and is_stable and is_short)
