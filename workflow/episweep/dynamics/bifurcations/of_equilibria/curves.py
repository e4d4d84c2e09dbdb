"""Curves of folds and of Hopf points, and the points of codimension two on them.

Each is followed from a point that the scan found. On it, a further function changes sign at each
special point, which is then solved for together with the curve's own equations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import first_case, joined
from episweep.dynamics.bifurcations.of_equilibria.hopf import HopfPoints
from episweep.dynamics.bifurcations.rows import rows
from episweep.dynamics.continuation.arclength import Arc, Stop, follow, partway, root_between
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.equilibria import (
    Equilibria,
    critical_pair,
    fold_test,
    hopf_test,
    second_zero_test,
)
from episweep.dynamics.continuation.newton import Solutions, length

TESTS = {"fold": fold_test, "hopf": hopf_test}
#: Each step is filled in with so many parts, all at once.
_PARTS = 4
#: A fall of fewer e-folds says nothing of a threshold, and rounding moves a place by no more.
_CLEAR_FALL, _BLUR = 0.1, 1e-3
Monitor = Callable[[Solutions, Solutions], Floats]


@dataclass
class Traced:
    """A whole curve: its vertices in order, and the special points among them."""

    kind: str
    chart: Chart
    vertices: Solutions
    #: The kind of each special vertex, by its number.
    special: dict[int, str]

    def rows(self) -> pd.DataFrame:
        """Of all its vertices."""
        table = rows_at(self.kind, self.chart, self.vertices.u[:-2], self.vertices.place)
        for vertex, kind in self.special.items():
            if kind == "direction_change":
                table.loc[vertex, "level"] *= (
                    not self.chart.system.expressions.observes_infection or _stays(self, vertex)
                )
            elif kind == "bogdanov_takens" and self.kind == "hopf":
                table.loc[vertex, "frequency"] = 0.0
            # It is neither, and is drawn like the stretch that it begins or ends.
            beside = vertex + 1 if vertex + 1 < len(table) else vertex - 1
            table.loc[vertex, "criticality"] = table.loc[beside, "criticality"]
        return table


def _stays(curve: Traced, vertex: int) -> bool:
    """Whether some infection is left where a strain or species has faded."""
    chart, z = curve.chart, curve.vertices.u[:-2, vertex]
    is_infected = np.isin(chart.free, chart.system.layout.infected)
    return bool((np.exp(z) > th.FAINT * chart.typical[chart.free])[is_infected].any())


def rows_at(kind: str, chart: Chart, z: Floats, places: Floats) -> pd.DataFrame:
    """The rows of folds or Hopf points at these equilibria (free, point)."""
    table = rows(kind, chart.window.parameters(places), chart.observed(z, places))
    table["confirmed"] = chart.confirms(z, places, at_rest=True)
    if kind != "hopf":
        return table
    points = HopfPoints(chart, z, places)
    return table.assign(frequency=points.frequency, criticality=points.criticality)


def _fading(chart: Chart, last: Solutions, new: Solutions) -> tuple[Floats, Floats]:
    """How many e-folds a faint state has fallen by, and how far the place has yet to go.

    The distance from a threshold is in proportion to the state that vanishes there.
    """
    z, before = new.u[:-2], last.u[:-2]
    is_faint = chart.is_logged[:, None] & (np.exp(z) < th.FAINT * chart.typical[chart.free, None])
    fall = np.where(is_faint, before - z, 0.0).max(axis=0)
    return fall, (new.place - last.place) / np.where(fall > _CLEAR_FALL, np.expm1(fall), np.nan)


def _watch(kind: str, chart: Chart, last: Solutions, new: Solutions) -> Integers:
    shares = np.exp(new.u[:-2]) / chart.typical[chart.free, None]
    is_gone = np.any(shares[chart.is_logged] < th.LEAST_ENDEMIC, axis=0)
    cases = {Stop.FADED: (length(_fading(chart, last, new)[1]) < th.ARRIVED) | is_gone}
    if kind == "hopf":
        cases = {Stop.DEGENERATE: critical_pair(new.spectrum)[1] < 0, **cases}
    return first_case(cases, Stop.GOES_ON)


def _linked(vertices: Solutions) -> Solutions:
    """With the `step` from each to the next."""
    ahead = np.diff(vertices.u, append=vertices.u[:, -1:])
    vertices.tangent = vertices.tangent / length(vertices.tangent / vertices.scale)
    vertices.step = (ahead * vertices.tangent / vertices.scale**2).sum(axis=0)
    return vertices


def _filled(sheet: Equilibria, kind: str, vertices: Solutions) -> Solutions:
    order = np.arange((len(vertices) - 1) * _PARTS + 1) / _PARTS
    found, converged = partway(sheet, TESTS[kind], vertices[order.astype(int)], order % 1)
    found[order % 1 == 0] = vertices
    found = found[converged | (order % 1 == 0)]
    sheet.settle(found)
    return _linked(found)


def _monitors(kind: str, chart: Chart) -> Iterator[tuple[str, Monitor]]:
    if kind == "fold":
        yield "bogdanov_takens", lambda x, _: second_zero_test(x.spectrum)
        # The curve goes on smoothly, while its shadow in the plane stops and turns back.
        yield "cusp", lambda x, left: (x.tangent[-2:] * left.tangent[-2:]).sum(axis=0)
    else:
        yield "bogdanov_takens", lambda x, _: critical_pair(x.spectrum)[1]
        yield "bautin", lambda x, _: _coefficient(chart, x)


def _coefficient(chart: Chart, found: Solutions) -> Floats:
    """The first Lyapunov coefficient; NaN where there is no cycle to be born."""
    value = HopfPoints(chart, found.u[:-2], found.place).coefficient
    return np.where(critical_pair(found.spectrum)[1] > 0, value, np.nan)


def _turns_back(vertices: Solutions, numbers: Integers, tips: Solutions) -> Mask:
    """On its way to a threshold a curve all but stands, and rounding may turn its tangent."""
    sides = np.clip([numbers - _PARTS, numbers + 1 + _PARTS], 0, len(vertices) - 1)
    before, after = (vertices.place[:, side] - tips.place for side in sides)
    is_clear = np.minimum(length(before), length(after)) > th.ARRIVED
    return is_clear & ((before * after).sum(axis=0) > 0)


def _special_points(
    sheet: Equilibria, kind: str, vertices: Solutions
) -> Iterator[tuple[str, float, Solutions]]:
    """Each one's kind, its place in the order of the vertices, and the solution there."""
    numbers = np.arange(len(vertices) - 1)
    left, right = vertices[numbers], vertices[numbers + 1]
    for name, monitor in _monitors(kind, sheet.chart) if len(numbers) else ():
        ends = np.array([monitor(left, left), monitor(right, left)])
        changes = ends[0] * ends[1] < 0
        if name == "bautin":
            # Where the coefficient is 0 throughout, rounding gives it either sign.
            is_clear = (
                HopfPoints(sheet.chart, vertices.u[:-2], vertices.place).criticality != "unresolved"
            )
            changes &= is_clear[:-1] | is_clear[1:]
        roots, found = root_between(
            sheet, TESTS[kind], left[changes], ends[:, changes], monitor, 1e-7
        )
        if name == "cusp":
            found &= _turns_back(vertices, numbers[changes], roots)
        for k in np.flatnonzero(found):
            yield name, numbers[changes][k] + 0.5, roots[np.array([k])]


def _up_to_threshold(chart: Chart, arc: Arc[Solutions]) -> tuple[Solutions, Solutions | None]:
    """An arc's vertices, but for those that rounding has blurred; and any threshold it meets."""
    vertices, numbers = arc.vertices, np.arange(1, len(arc.vertices))
    if arc.stop not in (Stop.FADED, Stop.STUCK, Stop.TOO_LONG) or not len(numbers):
        return vertices, None
    _, rest = _fading(chart, vertices[numbers - 1], vertices[numbers])
    best = np.nan_to_num(length(rest), nan=np.inf).argmin()
    end = vertices[numbers[[best]]]
    end.u[-2:] += rest[:, [best]]
    is_inside = (np.abs(end.place - 0.5) < 0.5 - th.NEARLY_ARRIVED).all()
    stays = (length(vertices.place[:, best + 1 :] - end.place) < _BLUR).all()
    if not (length(rest)[best] < th.NEARLY_ARRIVED and is_inside and stays):
        return vertices, None
    return vertices[np.arange(best + 2)], end


def _finished(sheet: Equilibria, kind: str, arc: Arc[Solutions]) -> tuple[Solutions, list[str]]:
    """An arc filled in and with its special points, and the kind of each vertex."""
    vertices, end = _up_to_threshold(sheet.chart, arc)
    vertices = _filled(sheet, kind, vertices)
    found = list(_special_points(sheet, kind, vertices))
    if kind == "fold" and end is not None:
        found.append(("direction_change", len(vertices), end))
    is_real = critical_pair(vertices.spectrum)[1] > 0 if kind == "hopf" else vertices.held < 0
    order = np.argsort([*np.flatnonzero(is_real), *(place for _, place, _ in found)])
    names = [""] * is_real.sum() + [name for name, _, _ in found]
    return joined([vertices[is_real], *(x for _, _, x in found)])[order], [names[k] for k in order]


def trace(kind: str, sheet: Equilibria, start: Solutions) -> Traced:
    """The whole curve through one solution."""
    starts = start[np.zeros(2, int)]
    starts.tangent = starts.tangent * [1, -1] / length(starts.tangent / starts.scale)
    ahead, behind = follow(sheet, TESTS[kind], starts, lambda *x: _watch(kind, sheet.chart, *x))
    if ahead.stop == Stop.CLOSED:
        ahead.vertices[np.array([-1])] = ahead.vertices[np.array([0])]
        _linked(ahead.vertices)
    vertices, names = _finished(sheet, kind, ahead)
    if ahead.stop != Stop.CLOSED:
        before, others = _finished(sheet, kind, behind)
        vertices, names = (
            joined([before[np.arange(len(before))[:0:-1]], vertices]),
            others[:0:-1] + names,
        )
    sheet.settle(vertices)
    return Traced(kind, sheet.chart, vertices, {k: x for k, x in enumerate(names) if x})
