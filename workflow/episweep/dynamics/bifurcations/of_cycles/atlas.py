"""All the cycles of one face that can be reached from some seeds, and their bifurcations."""

from dataclasses import dataclass, field

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined, max_norm
from episweep.dynamics.bifurcations.of_cycles import branches as branching
from episweep.dynamics.bifurcations.of_cycles.curves import signature, spliced, trace
from episweep.dynamics.continuation.arclength import Arc, Stop, covered, follow
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.cycles import Cycles, Rings

#: Rounds of following from seeds that no earlier round has reached, and curves of one kind.
_MOST_ROUNDS, _MOST_CURVES = 12, 60
#: A branch is a repeat if this share of it is known.
_MOSTLY = 0.9


@dataclass
class Branch:
    """Cycles along one line. A `family` is a branch and those that double from it."""

    arc: Arc[Rings]
    family: int
    #: Its bifurcation points, each after a vertex.
    points: list[tuple[int, str, Rings]] = field(default_factory=list)

    def holds(self, found: Rings) -> Mask:
        """Which of these cycles lie on it."""
        own = self.arc.vertices[~np.isnan(self.arc.vertices.marks[0])]
        if not len(own):
            return np.zeros(len(found), bool)
        line = own.held[0]
        is_alike = (found.held == line) & (np.abs(found.u[line] - own.u[line, 0]) < th.STILL)
        return is_alike & covered(found.signature, own.signature, th.SAME_CURVE)


class CycleAtlas:
    """It grows with each seed. In a plane, `curves` has each kind's vertices in order."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self.rough, self.exact = Cycles(chart, exact=False), Cycles(chart, exact=True)
        self.branches: list[Branch] = []
        self.curves: list[tuple[str, Rings]] = []

    def grow_from_hopf(self, z: Floats, places: Floats, held: Integers) -> None:
        """Follows the cycles that are born at these equilibria (free, point)."""
        starts = branching.from_hopf(self.rough, z, places, held)
        self._grow(starts, len(self.branches) + np.arange(len(starts)))

    def grow_from_cycles(self, seeds: Rings) -> None:
        """Follows those through these solutions, unless they are known."""
        is_open = np.ones(len(seeds), bool)
        for _ in range(_MOST_ROUNDS):
            for branch in self.branches:
                is_open &= ~branch.holds(seeds)
            if not is_open.any():
                return
            # Seeds of one line and like periods are as a rule on one branch. The simplest go first.
            lines = np.array(
                [seeds.held, seeds.u[seeds.held, np.arange(len(seeds))], _odd_part(seeds.laps)]
            )
            waiting = np.flatnonzero(is_open)[np.argsort(seeds.laps[is_open], kind="stable")]
            chosen = waiting[np.unique(lines[:, waiting].round(8), axis=1, return_index=True)[1]]
            is_open[chosen] = False
            families = len(self.branches) + np.repeat(np.arange(len(chosen)), 2)
            self._grow(branching.both_ways(seeds[chosen]), families)

    def _grow(self, starts: Rings, families: Integers) -> None:
        """Follows a branch from each start, and then those that double from them."""
        while len(starts):
            arcs = follow(self.rough, None, starts, lambda *x: branching.watch(self.rough, *x))
            new = self._take_in(
                [Branch(*pair) for pair in zip(arcs, families.tolist(), strict=True)]
            )
            if not new:
                return
            self._find_points(new)
            doublings = [
                (branch.family, point)
                for branch in new
                for _, kind, point in branch.points
                if kind == "period_doubling" and _leads_on(point)
            ]
            if not doublings:
                return
            starts = branching.doubled(self.rough, joined([point for _, point in doublings]))
            families = np.array([family for family, _ in doublings])

    def _take_in(self, branches: list[Branch]) -> list[Branch]:
        """Each as far as it is new. One between two Hopf points, say, is followed from both."""
        new = []
        for branch in branches:
            cycles = branch.arc.vertices
            is_known = np.any(
                [np.zeros(len(cycles), bool), *(x.holds(cycles) for x in self.branches)], axis=0
            )
            # Only its end can have run into another: branches that seem to cross do not meet.
            last_new = np.flatnonzero(~is_known[1:]).max(initial=-1) + 1
            if last_new and is_known[1:].mean() < _MOSTLY:
                if last_new + 2 < len(cycles):
                    branch.arc = Arc(cycles[np.arange(last_new + 2)], Stop.TURNED_BACK)
                self.branches.append(branch)
                new.append(branch)
        return new

    def _find_points(self, branches: list[Branch]) -> None:
        arcs = [branch.arc for branch in branches]
        for kind, cycles, owners, vertices in branching.bifurcations(self.exact, arcs):
            for k, (owner, vertex) in enumerate(zip(owners, vertices, strict=True)):
                branches[owner].points.append((int(vertex), kind, cycles[np.array([k])]))
        for branch in branches:
            if ending := self._ending(branch.arc):
                branch.points.append((len(branch.arc.vertices) - 1, *ending))
            branch.points.sort(key=lambda point: point[0])

    def _ending(self, arc: Arc[Rings]) -> tuple[str, Rings] | None:
        """The point in which a branch ends, holding the unknown that keeps it one."""
        last, chart = arc.vertices[np.array([-1])], self.chart
        if branching.ends_on_a_saddle(arc):
            last.held[:] = -3
            return "homoclinic", last
        if arc.stop != Stop.FADED or self.rough.is_forced:
            return None
        # What fades at the window's edge does so because its source is zero there, not by invasion.
        moving = last.place[-1 - (last.held[0] == -1), 0]
        if not th.NEARLY_ARRIVED < moving < 1 - th.NEARLY_ARRIVED:
            return None
        state, _ = branching.faintest(self.rough, last)
        is_infected = (
            np.exp(branching.E_FOLDS * last.marks[1, 0])
            > th.FAINT * chart.typical[chart.system.layout.infected].min()
        )
        last.held = state * len(last.mesh) - len(last.u)
        return ("transcritical", last) if is_infected else None

    def points(self) -> dict[str, Rings]:
        """The distinct bifurcation points of all branches, by their kind."""
        found: dict[str, list[Rings]] = {}
        for _, kind, point in (point for branch in self.branches for point in branch.points):
            if not any(_is_same(kind, point, other) for other in found.setdefault(kind, [])):
                found[kind].append(point)
        return {kind: joined(points) for kind, points in found.items()}

    def trace_curves(self) -> None:
        """Follows the curve through each point that lies on none yet."""
        for kind, points in self.points().items():
            sheet = self.exact if kind in branching.TESTS else self.rough
            while sum(name == kind for name, _ in self.curves) < _MOST_CURVES:
                waiting = np.flatnonzero(~self._on_curves(kind, points))
                if not len(waiting):
                    break
                chosen = waiting[np.unique(points.laps[waiting], return_index=True)[1]]
                for curve in trace(kind, sheet, points[chosen]):
                    self._add_curve(kind, curve)
                points = points[np.setdiff1d(waiting, chosen)]

    def _add_curve(self, kind: str, curve: Rings) -> None:
        """Two that were stopped short may overlap, and are then one."""
        for other in [x for name, x in self.curves if name == kind]:
            if (whole := spliced(kind, other, curve)) is not None:
                self.curves = [pair for pair in self.curves if pair[1] is not other]
                curve = whole
        self.curves.append((kind, curve))

    def _on_curves(self, kind: str, points: Rings) -> Mask:
        curves = (curve for name, curve in self.curves if name == kind)
        known = [
            covered(signature(kind, points), signature(kind, x), th.SAME_CURVE) for x in curves
        ]
        return np.any([*known, np.zeros(len(points), bool)], axis=0)


def _odd_part(laps: Floats) -> Integers:
    count = laps.astype(int)
    return count // (count & -count)


def _leads_on(point: Rings) -> bool:
    """Whether a doubling is that of a stable cycle, and not far down its cascade."""
    return bool(
        max_norm(point.spectrum)[0] < th.NEARLY_STABLE and 2 * point.laps[0] <= th.MOST_LAPS
    )


def _is_same(kind: str, point: Rings, other: Rings) -> bool:
    gaps = np.abs(signature(kind, point) - signature(kind, other))
    return bool(gaps[:2].max() < th.ON_THE_LINE and gaps.max() < th.SAME_CURVE)
