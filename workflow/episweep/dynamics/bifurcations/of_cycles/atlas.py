"""All the cycles of one face that have been reached from some seeds, and their bifurcations."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined
from episweep.dynamics.bifurcations.of_cycles.branches import (
    Branch,
    branches_from,
    branches_through,
)
from episweep.dynamics.bifurcations.of_cycles.curves import curves_through, fingerprint
from episweep.dynamics.bifurcations.of_cycles.starts import along_each_axis, from_hopf
from episweep.dynamics.continuation.cycles.manifold import CycleManifold
from episweep.dynamics.continuation.cycles.solutions import Cycles


@dataclass(frozen=True, eq=False)
class CycleAtlas:
    """What is known of a manifold of cycles. Each search returns an atlas that knows more."""

    manifold: CycleManifold
    branches: tuple[Branch, ...] = ()
    #: In a plane, by the kind of bifurcation: the vertices of each curve.
    curves: Mapping[str, list[Cycles]] = field(default_factory=dict)

    def with_branches_from_hopf(self, z: Floats, places: Floats, held: Integers) -> Self:
        """Adds the cycles that are born at the equilibria `z` (free, point), as `held` stays."""
        starts = from_hopf(self.manifold, z, places, held)
        new = branches_from(self.manifold, starts, self.branches)
        return replace(self, branches=(*self.branches, *new))

    def with_branches_through(self, cycles: Cycles) -> Self:
        """Adds the branches through these cycles along each axis, unless they are known."""
        seeds = along_each_axis(self.manifold, cycles)
        new = branches_through(self.manifold, seeds, self.branches)
        return replace(self, branches=(*self.branches, *new))

    def with_curves(self) -> Self:
        """Adds the curve through each bifurcation point of a plane that lies on none yet."""
        curves = {
            kind: curves_through(self.manifold, kind, points, self.curves.get(kind, []))
            for kind, points in self.points.items()
        }
        return replace(self, curves=curves)

    @cached_property
    def points(self) -> dict[str, Cycles]:
        """The distinct bifurcation points of all branches, by their kind."""
        distinct: dict[str, list[Cycles]] = {}
        for branch in self.branches:
            for _, kind, cycle in branch.points:
                others = distinct.setdefault(kind, [])
                if not any(_is_same(kind, cycle, other) for other in others):
                    others.append(cycle)
        return {kind: joined(cycles) for kind, cycles in distinct.items()}


def _is_same(kind: str, point: Cycles, other: Cycles) -> bool:
    is_same_place = np.abs(point.place - other.place).max() < th.ON_THE_LINE
    gaps = np.abs(fingerprint(kind, point) - fingerprint(kind, other))
    return bool(is_same_place and gaps.max() < th.SAME_CURVE)
