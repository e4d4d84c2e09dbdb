"""The cycles of an atlas as tables: their bifurcations, and the branches that a diagram draws."""

import numpy as np
import pandas as pd

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined, max_norm
from episweep.dynamics.bifurcations.of_cycles.atlas import Branch, CycleAtlas
from episweep.dynamics.bifurcations.of_cycles.branches import resists_invaders
from episweep.dynamics.bifurcations.rows import axis_columns, places_of, rows
from episweep.dynamics.continuation.cycles import Cycles, Rings
from episweep.dynamics.continuation.newton import length
from episweep.dynamics.continuation.window import Window

#: The special point in which a curve of each kind may end, and how far its last vertex may be.
_ENDS, _REACH = {"fold_of_cycles": "bautin", "homoclinic": "bogdanov_takens"}, 0.06


def _period(sheet: Cycles, cycles: Rings) -> Floats:
    return (
        cycles.laps * sheet.chart.window.points(cycles.place).period
        if sheet.is_forced
        else cycles.period
    )


def _confirmed(sheet: Cycles, cycles: Rings) -> Mask:
    """On (cycle,): it is one of the whole model at each of its nodes."""
    nodes = cycles.nodes.swapaxes(0, 1)
    return np.all([sheet.chart.confirms(z, cycles.place, at_rest=False) for z in nodes], axis=0)


def _rows(sheet: Cycles, kind: str, cycles: Rings) -> pd.DataFrame:
    period = np.nan if kind == "homoclinic" else _period(sheet, cycles)
    parameters = sheet.chart.window.parameters(cycles.place)
    return rows(kind, parameters, cycles.high, period=period, confirmed=_confirmed(sheet, cycles))


def bifurcation_rows(atlas: CycleAtlas, others: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Each point of a line; or each curve of a plane, joined to special points among `others`."""
    sheet, window = atlas.rough, atlas.chart.window
    if not window.is_plane:
        tables = [_rows(sheet, kind, points) for kind, points in atlas.points().items()]
        return [table.iloc[[row]] for table in tables for row in range(len(table))]
    curves = [_rows(sheet, kind, cycles) for kind, cycles in atlas.curves]
    for _ in range(2):
        curves = [_extended(window, curve, others)[::-1] for curve in curves]
    return curves


def _extended(window: Window, curve: pd.DataFrame, others: list[pd.DataFrame]) -> pd.DataFrame:
    """With the special point that its end is heading for, where the cycle has no size left."""
    kind, places = curve["kind"].iloc[0], places_of(window, curve)
    heading = places[:, -1] - places[:, max(len(curve) - 4, 0)]
    for point in (x for x in others if x["kind"].iloc[0] == _ENDS.get(kind)):
        gap = places_of(window, point)[:, 0] - places[:, -1]
        if 0 < length(gap) < _REACH and gap @ heading > 0.9 * length(gap) * length(heading):
            end = point.assign(kind=kind, period=2 * np.pi / point["frequency"], frequency=np.nan)
            return pd.concat([curve, end])
    return curve


def _stability(sheet: Cycles, cycles: Rings, is_point: Mask) -> Mask:
    """That of the stretch from each vertex on. A multiplier very near 1 leaves it to the others."""
    growth = pd.Series(np.log(max_norm(cycles.spectrum)))
    clear = growth.where(~is_point & (growth.abs() > th.CLEAR_MULTIPLIER))
    for stretch in (
        clear.groupby(np.cumsum(is_point)),
        growth.where(~is_point).groupby(np.cumsum(is_point)),
    ):
        clear = clear.fillna(stretch.bfill()).fillna(stretch.ffill())
    return (clear.ffill() < 0).to_numpy() & resists_invaders(sheet, cycles)


def _branch_rows(sheet: Cycles, branch: Branch) -> pd.DataFrame:
    vertices, inner = (
        branch.arc.vertices,
        [x for x in branch.points if x[0] < len(branch.arc.vertices) - 1],
    )
    order = np.argsort([*range(len(vertices)), *(vertex + 0.5 for vertex, _, _ in inner)])
    cycles = joined([vertices, *(point for _, _, point in inner)])[order]
    parameters = sheet.chart.window.parameters(cycles.place)
    table = pd.DataFrame(dict(zip(axis_columns(1), parameters, strict=True))).assign(
        family=branch.family,
        period=_period(sheet, cycles),
        stable=_stability(sheet, cycles, order >= len(vertices)).astype(int),
        low=cycles.low,
        high=cycles.high,
        confirmed=_confirmed(sheet, cycles),
    )
    if not sheet.is_forced:
        return table.assign(visit=0, strobe=np.nan)
    z, visits = cycles.nodes[:, 0], []
    for visit in range(int(cycles.laps[0])):
        visits.append(table.assign(visit=visit, strobe=sheet.chart.observed(z, cycles.place)))
        z = sheet.flow(z, cycles.place, np.ones(1))
    return pd.concat(visits)


def branch_rows(atlas: CycleAtlas) -> list[pd.DataFrame]:
    """The cycles of each branch of a line. A forced one has a row for each period that it lasts."""
    return [_branch_rows(atlas.rough, branch) for branch in atlas.branches]
