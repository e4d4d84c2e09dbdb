"""The cycles of an atlas as tables: their bifurcations, and the branches that a diagram draws."""

import numpy as np
import pandas as pd

from episweep.arrays import Mask
from episweep.dynamics.batch import joined
from episweep.dynamics.bifurcations.of_cycles.atlas import CycleAtlas
from episweep.dynamics.bifurcations.of_cycles.branches import Branch
from episweep.dynamics.bifurcations.of_cycles.stability import stable_stretches
from episweep.dynamics.bifurcations.rows import axis_columns, kind_of, places_of, rows
from episweep.dynamics.continuation.cycles.manifold import CycleManifold
from episweep.dynamics.continuation.cycles.solutions import Cycles
from episweep.dynamics.continuation.manifold import length
from episweep.dynamics.continuation.window import Window

#: The special point in which a curve of each kind may end.
_ENDS = {"fold_of_cycles": "bautin", "homoclinic": "bogdanov_takens"}
#: How far its last vertex may be from that point, in parts of the window.
_REACH = 0.06


def bifurcation_rows(atlas: CycleAtlas, of_equilibria: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Gives a table for each point of a line, or for each curve of a plane.

    A curve is drawn on to any special point among the curves `of_equilibria` that it ends in.
    """
    manifold = atlas.manifold
    window = manifold.chart.window
    if not window.is_plane:
        tables = [_rows(manifold, kind, points) for kind, points in atlas.points.items()]
        return [table.iloc[[row]] for table in tables for row in range(len(table))]
    tables = []
    for kind, curves in atlas.curves.items():
        ends = [point for point in of_equilibria if kind_of(point) == _ENDS.get(kind)]
        for curve in curves:
            at_end = _extended(window, _rows(manifold, kind, curve), ends)
            at_both_ends = _extended(window, at_end[::-1], ends)[::-1]
            tables.append(at_both_ends)
    return tables


def _rows(manifold: CycleManifold, kind: str, cycles: Cycles) -> pd.DataFrame:
    period = np.nan if kind == "homoclinic" else manifold.period_in_time(cycles)
    parameters = manifold.chart.window.parameters(cycles.place)
    confirmed = _is_confirmed(manifold, cycles)
    return rows(kind, parameters, cycles.high, period=period, confirmed=confirmed)


def _is_confirmed(manifold: CycleManifold, cycles: Cycles) -> Mask:
    """Whether (point,) each is a cycle of the whole model, at all its nodes."""
    nodes = cycles.nodes.swapaxes(0, 1)
    return np.all([manifold.chart.confirms(z, cycles.place, at_rest=False) for z in nodes], axis=0)


def _extended(window: Window, curve: pd.DataFrame, ends: list[pd.DataFrame]) -> pd.DataFrame:
    """Adds to a curve the point among the `ends` that its last rows are heading for.

    The cycles have no size left at such a point, so continuation stops short of it.
    """
    places = places_of(window, curve)
    heading = places[:, -1] - places[:, max(len(curve) - 4, 0)]
    for point in ends:
        gap = places_of(window, point)[:, 0] - places[:, -1]
        if 0 < length(gap) < _REACH and gap @ heading > 0.9 * length(gap) * length(heading):
            period = 2 * np.pi / point["frequency"]
            end = point.assign(kind=kind_of(curve), period=period, frequency=np.nan)
            return pd.concat([curve, end])
    return curve


def branch_rows(manifold: CycleManifold, branch: Branch) -> pd.DataFrame:
    """Gives a row to each vertex and each bifurcation of a branch on a line, in their order.

    A forced branch has all its rows once for each forcing period that it lasts: its `visit`.
    """
    vertices = branch.arc.vertices
    inner = [point for point in branch.points if point.vertex < len(vertices) - 1]
    order = np.argsort([*range(len(vertices)), *(point.vertex + 0.5 for point in inner)])
    cycles = joined([vertices, *(point.cycle for point in inner)])[order]
    is_bifurcation = order >= len(vertices)

    parameters = manifold.chart.window.parameters(cycles.place)
    table = pd.DataFrame(dict(zip(axis_columns(1), parameters, strict=True))).assign(
        family=branch.family,
        period=manifold.period_in_time(cycles),
        stable=stable_stretches(manifold, cycles, is_bifurcation).astype(int),
        low=cycles.low,
        high=cycles.high,
        confirmed=_is_confirmed(manifold, cycles),
    )
    levels = manifold.strobe(cycles)
    return pd.concat([table.assign(visit=k, strobe=level) for k, level in enumerate(levels)])
