"""Follows a curve of folds or of Hopf points through a plane, from a point that the scan found.

A curve may end where a strain or species fades away, on a transcritical curve. In logarithms that
end is never reached, so it is extrapolated. For a fold it is a `direction_change`.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import first_case, joined
from episweep.dynamics.bifurcations.of_equilibria.hopf import HopfPoints
from episweep.dynamics.bifurcations.of_equilibria.special_points import (
    TESTS,
    VERTICES_PER_STEP,
    CurvePoint,
    special_points,
)
from episweep.dynamics.bifurcations.rows import rows
from episweep.dynamics.continuation.arclength import (
    Arc,
    Termination,
    follow,
    joined_at_start,
    partway,
)
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.equilibria import (
    EquilibriumManifold,
    SteadyStates,
    critical_pair,
)
from episweep.dynamics.continuation.manifold import PLACE, length

#: A fall of fewer e-folds says nothing of a threshold.
_CLEAR_FALL = 0.1
#: Near a threshold, rounding moves a place by no more.
_BLUR = 1e-3
_MAY_HAVE_FADED = (Termination.FADED, Termination.STUCK, Termination.TOO_LONG)


@dataclass(frozen=True)
class EquilibriumCurve:
    """A whole curve: its vertices in order, and the special points among them."""

    kind: str
    chart: Chart
    vertices: SteadyStates
    #: The kind of each special vertex, by its number.
    special: dict[int, str]

    def rows(self) -> pd.DataFrame:
        """Gives a row to each vertex, all of the curve's own kind."""
        table = rows_at(self.kind, self.chart, self.vertices.z, self.vertices.place)
        observes_infection = self.chart.system.expressions.observes_infection
        for vertex, kind in self.special.items():
            if kind == "direction_change" and observes_infection and not self._is_infected(vertex):
                table.loc[vertex, "level"] = 0.0
            elif kind == "bogdanov_takens" and self.kind == "hopf":
                table.loc[vertex, "frequency"] = 0.0
            # It has no criticality, and is drawn like the stretch that it begins or ends.
            beside = vertex + 1 if vertex + 1 < len(table) else vertex - 1
            table.loc[vertex, "criticality"] = table.loc[beside, "criticality"]
        return table

    def _is_infected(self, vertex: int) -> bool:
        """Whether some infection is left at a vertex where a strain or species has faded."""
        chart = self.chart
        is_left = np.exp(self.vertices.z[:, vertex]) > th.FAINT * chart.typical[chart.free]
        return bool(is_left[np.isin(chart.free, chart.system.layout.infected)].any())


class _Stretch(NamedTuple):
    """Vertices in order, with the kind of each special one, and "" for the others."""

    vertices: SteadyStates
    kinds: list[str]


def rows_at(kind: str, chart: Chart, z: Floats, places: Floats) -> pd.DataFrame:
    """Makes the rows of folds or Hopf points at the equilibria `z` (free, point)."""
    table = rows(kind, chart.window.parameters(places), chart.observed(z, places))
    table["confirmed"] = chart.confirms(z, places, at_rest=True)
    if kind != "hopf":
        return table
    points = HopfPoints(chart, z, places)
    return table.assign(frequency=points.frequency, criticality=points.criticality)


def trace(manifold: EquilibriumManifold, kind: str, start: SteadyStates) -> EquilibriumCurve:
    """Follows the whole curve through one solution, both ways."""
    starts = joined([start, start])
    starts.tangent[:, 1] *= -1
    starts.normalise_tangent()
    check = partial(_check_step, manifold.chart, kind)
    ahead, behind = follow(manifold, TESTS[kind], starts, check)

    if ahead.termination == Termination.CLOSED:
        loop = ahead.vertices[np.append(np.arange(len(ahead.vertices) - 1), 0)]
        vertices, kinds = _finished(manifold, kind, Arc(_linked(loop), ahead.termination))
    else:
        after = _finished(manifold, kind, ahead)
        before = _finished(manifold, kind, behind)
        vertices = joined_at_start(before.vertices, after.vertices)
        kinds = [*reversed(before.kinds[1:]), *after.kinds]
    manifold.settle(vertices)
    special = {vertex: name for vertex, name in enumerate(kinds) if name}
    return EquilibriumCurve(kind, manifold.chart, vertices, special)


def _check_step(chart: Chart, kind: str, last: SteadyStates, new: SteadyStates) -> Integers:
    """The `StepCheck` of a curve. A Hopf curve also ends where it turns into neutral saddles."""
    cases = {}
    if kind == "hopf":
        cases[Termination.DEGENERATE] = critical_pair(new.spectrum).product < 0
    shares = np.exp(new.z) / chart.typical[chart.free, None]
    is_gone = np.any(shares[chart.is_logged] < th.LEAST_ENDEMIC, axis=0)
    has_arrived = length(_way_to_threshold(chart, last, new)) < th.ARRIVED
    cases[Termination.FADED] = has_arrived | is_gone
    return first_case(cases, Termination.GOES_ON)


def _way_to_threshold(chart: Chart, last: SteadyStates, new: SteadyStates) -> Floats:
    """How far (2, point) the place has yet to go until a faint state vanishes; NaN if none falls.

    The distance from a threshold is in proportion to the state that vanishes there.
    """
    is_small = np.exp(new.z) < th.FAINT * chart.typical[chart.free, None]
    fall = np.where(chart.is_logged[:, None] & is_small, last.z - new.z, 0.0).max(axis=0)
    return (new.place - last.place) / np.where(fall > _CLEAR_FALL, np.expm1(fall), np.nan)


def _finished(manifold: EquilibriumManifold, kind: str, arc: Arc[SteadyStates]) -> _Stretch:
    """Fills an arc in, adds its special points, and drops the neutral saddles of a Hopf curve."""
    vertices, threshold = _up_to_threshold(manifold.chart, arc)
    vertices = _filled(manifold, kind, vertices)
    points = special_points(manifold, kind, vertices)
    if kind == "fold" and threshold is not None:
        points.append(CurvePoint("direction_change", len(vertices), threshold))

    kept = np.arange(len(vertices))
    if kind == "hopf":
        kept = kept[critical_pair(vertices.spectrum).product > 0]
    every = joined([vertices[kept], *(point.solution for point in points)])
    kinds = [""] * len(kept) + [point.kind for point in points]
    order = np.argsort([*kept, *(point.order for point in points)])
    return _Stretch(every[order], [kinds[k] for k in order])


def _up_to_threshold(
    chart: Chart, arc: Arc[SteadyStates]
) -> tuple[SteadyStates, SteadyStates | None]:
    """Gives an arc's vertices, and its end if that is on a threshold inside the window.

    That end is extrapolated from the vertex with the least way to go. Any later vertices have been
    blurred by rounding, and are dropped.
    """
    vertices = arc.vertices
    numbers = np.arange(1, len(vertices))
    if arc.termination not in _MAY_HAVE_FADED or not len(numbers):
        return vertices, None
    ways = _way_to_threshold(chart, vertices[numbers - 1], vertices[numbers])
    best = int(np.nan_to_num(length(ways), nan=np.inf).argmin())
    way, last = ways[:, [best]], int(numbers[best])
    end = vertices.one(last)
    end.u[PLACE] += way

    is_near = length(way)[0] < th.NEARLY_ARRIVED
    is_inside = (np.abs(end.place - 0.5) < 0.5 - th.NEARLY_ARRIVED).all()
    stays = (length(vertices.place[:, last:] - end.place) < _BLUR).all()
    if is_near and is_inside and stays:
        return vertices.first(last + 1), end
    return vertices, None


def _filled(manifold: EquilibriumManifold, kind: str, vertices: SteadyStates) -> SteadyStates:
    """Solves for further vertices within each step, all at once."""
    order = np.arange((len(vertices) - 1) * VERTICES_PER_STEP + 1) / VERTICES_PER_STEP
    step, share = order.astype(int), order % 1
    filled, converged = partway(manifold, TESTS[kind], vertices[step], share)
    filled[share == 0] = vertices
    filled = filled[converged | (share == 0)]
    manifold.settle(filled)
    return _linked(filled)


def _linked(vertices: SteadyStates) -> SteadyStates:
    """Copies the vertices, each with the `step` along its tangent that leads to the next."""
    linked = vertices.copy()
    linked.normalise_tangent()
    to_next = np.diff(linked.u, append=linked.u[:, -1:])
    linked.step = (to_next * linked.tangent / linked.scale**2).sum(axis=0)
    return linked
