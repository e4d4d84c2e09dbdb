"""All the bifurcations of equilibria in a window: found on its lines, and followed between them.

In a plane, folds and Hopf points have smooth equations, and are followed by continuation. What is
left over is joined from line to line: transcritical points, corners, and the points of large faces.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at, joined
from episweep.dynamics.bifurcations.long_runs import in_long_runs_at
from episweep.dynamics.bifurcations.of_equilibria.changes import INVASION, NEAR_A_FOLD
from episweep.dynamics.bifurcations.of_equilibria.curves import EquilibriumCurve, rows_at, trace
from episweep.dynamics.bifurcations.of_equilibria.marching_squares import join_into_curves
from episweep.dynamics.bifurcations.of_equilibria.scan import beside_columns, lines_of, scan
from episweep.dynamics.bifurcations.of_equilibria.special_points import TESTS
from episweep.dynamics.bifurcations.rows import (
    axis_columns,
    kind_of,
    merged,
    parameters_of,
    places_of,
)
from episweep.dynamics.continuation.chart import Chart, charts_of
from episweep.dynamics.continuation.equilibria import EquilibriumManifold, SteadyStates
from episweep.dynamics.continuation.manifold import FIRST_AXIS, length, other_axis, unit_vectors
from episweep.dynamics.continuation.newton import correct
from episweep.dynamics.continuation.polylines import lie_on, order_along
from episweep.dynamics.continuation.window import Window
from episweep.dynamics.evaluation.long_run import LongRun
from episweep.dynamics.space.phase_space import PhaseSpace

#: Further lines cross the window at these distances from a point where a fold meets a threshold.
_CLOSE_LINES = np.outer([-1, 1], np.geomspace(1e-5, 1e-2, 7)).ravel()
#: A curve spans at least this share of the window.
_SHORTEST = 1e-4
#: Cycles are followed from one vertex in so many of a Hopf curve, but from no more than so many.
_BIRTH_SPACING, _MOST_BIRTHS = 16, 5
#: They are also followed from the vertices so far from each special point.
_NEAR_SPECIAL = (-5, -1, 1, 5)


@dataclass
class Seeds(Batch):
    """Equilibria `z` (free, point) at `places` (2, point), from which something is followed."""

    z: Floats
    places: Floats
    #: The axis that is constant on the line through each.
    held: Integers
    #: The row of each in the table that it comes from.
    row: Integers


class EquilibriumAtlas(NamedTuple):
    #: Tables in drawing order. A single point is a curve of one row.
    curves: list[pd.DataFrame]
    #: The Hopf points from which cycles are to be followed.
    births: list[tuple[Chart, Seeds]]


class _Followed(NamedTuple):
    """A curve, the `rows` of the scan that lie on it, and their `order` among its vertices."""

    curve: EquilibriumCurve
    rows: Integers
    order: Floats


def equilibrium_atlas(window: Window) -> EquilibriumAtlas:
    """Finds the bifurcations of a window's equilibria."""
    lines = lines_of(window)
    scanned = _with_late_folds(window, scan(window, lines))
    followed: list[_Followed] = []
    births = []
    for kind in TESTS:
        for chart, seeds in _seeds(window, scanned[scanned["kind"] == kind]):
            described = rows_at(kind, chart, seeds.z, seeds.places)[["frequency", "criticality"]]
            scanned.loc[seeds.row, described.columns] = described.set_axis(seeds.row)
            seeds = seeds[chart.holds_around(seeds.z, seeds.places)]
            if len(chart.free) > th.MOST_FOLLOWED_STATES or not len(seeds):
                continue
            if window.is_plane:
                followed += _curves_through(chart, kind, seeds)
            elif kind == "hopf":
                births.append((chart, seeds))

    curves: list[pd.DataFrame] = []
    is_placed = np.zeros(len(scanned), bool)
    for curve, on_it, order in followed:
        table = curve.rows()
        curves.append(merged(window, table, scanned.loc[on_it, table.columns], order))
        is_placed[on_it] = True
        for point in _special_rows(curve, table):
            if not any(_is_same(window, point, other) for other in curves):
                curves.append(point)
        if curve.kind == "hopf":
            births.append((curve.chart, _births(curve)))

    turns = [curve for curve in curves if kind_of(curve) == "direction_change"]
    curves += _joined_on_lines(window, lines, scanned[~is_placed], turns)
    return EquilibriumAtlas(curves, births)


def _seeds(window: Window, scanned: pd.DataFrame) -> list[tuple[Chart, Seeds]]:
    """Finds the equilibrium beside each row of the scan again, and sorts them by their chart."""
    beside = scanned[beside_columns(len(window.axes))].to_numpy(float).T
    places = places_of(window, scanned)
    held = other_axis(FIRST_AXIS + scanned["along"].to_numpy(int))
    slots = scanned["slot"].to_numpy(int)

    def equilibrium(numbers: Integers, run: LongRun) -> tuple[PhaseSpace, Floats]:
        assert run.equilibria is not None
        return run.space, at(run.equilibria.states, slots[numbers])

    charts: dict[tuple[bytes, ...], Chart] = {}
    parts = defaultdict(list)
    for numbers, (space, y) in in_long_runs_at(window.model, window.named(beside), equilibrium):
        for some, chart in charts_of(window, space, y > 0):
            z = chart.system.layout.to_logs(y)[chart.free][:, some]
            own = numbers[some]
            seeds = Seeds(z, places[:, own], held=held[own], row=scanned.index.to_numpy()[own])
            charts.setdefault(chart.key, chart)
            parts[chart.key].append(seeds)
    return [(chart, joined(parts[key])) for key, chart in charts.items()]


def _solved(manifold: EquilibriumManifold, kind: str, seeds: Seeds) -> tuple[SteadyStates, Mask]:
    """Solves for a bifurcation on the line of each seed, and says where that converged."""
    guesses = manifold.guesses(seeds.z, seeds.places)
    return correct(manifold, TESTS[kind], guesses, unit_vectors(seeds.held, len(guesses.u)))


def _with_late_folds(window: Window, scanned: pd.DataFrame) -> pd.DataFrame:
    """Replaces the rows that are only near a fold by that fold, if it is new and in the window."""
    table = scanned.copy()
    columns = ["kind", *axis_columns(len(window.axes)), "level"]
    for chart, seeds in _seeds(window, scanned[scanned["kind"] == NEAR_A_FOLD]):
        folds, converged = _solved(EquilibriumManifold(chart), "fold", seeds)
        is_inside = (np.abs(folds.place - 0.5) <= 0.5).all(axis=0)
        for k in np.flatnonzero(converged & is_inside):
            fold = folds.one(k)
            known = places_of(window, table[table["kind"] == "fold"])
            if (length(known - fold.place) > th.ON_THE_LINE).all():
                parameters = window.parameters(fold.place)[:, 0]
                level = chart.observed(fold.z, fold.place)[0]
                table.loc[seeds.row[k], columns] = ["fold", *parameters, level]
    return table[table["kind"] != NEAR_A_FOLD].reset_index(drop=True)


def _curves_through(chart: Chart, kind: str, seeds: Seeds) -> Iterator[_Followed]:
    """Follows the curve through one seed after another, but for seeds on a curve already."""
    manifold = EquilibriumManifold(chart)
    starts, converged = _solved(manifold, kind, seeds)
    is_open = converged & (length(starts.place - seeds.places) < th.ON_THE_LINE)
    manifold.settle(starts)
    while is_open.any():
        middle = np.flatnonzero(is_open)[is_open.sum() // 2]
        curve = trace(manifold, kind, starts.one(middle))
        vertices = curve.vertices
        is_on = is_open & lie_on(starts.fingerprint, vertices.fingerprint, th.SAME_CURVE)
        # A corner that a ramp has rounded solves the equations, and leads nowhere.
        if is_on.any() and np.ptp(vertices.place, axis=1).max() > _SHORTEST:
            order = order_along(starts.fingerprint[:, is_on], vertices.fingerprint)
            yield _Followed(curve, seeds.row[is_on], order)
        is_open &= ~is_on
        is_open[middle] = False


def _special_rows(curve: EquilibriumCurve, table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Makes a table of one row for each special point, from the `table` of the curve's vertices."""
    for vertex, kind in curve.special.items():
        point = table.iloc[[vertex]].assign(kind=kind, criticality="")
        yield point if kind == "bautin" else point.assign(frequency=np.nan)


def _is_same(window: Window, point: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether a point was found already, as one of Bogdanov and Takens is from both its curves."""
    if len(other) > 1 or kind_of(other) != kind_of(point):
        return False
    return bool(length(places_of(window, point) - places_of(window, other))[0] < th.ON_THE_LINE)


def _births(curve: EquilibriumCurve) -> Seeds:
    """Chooses vertices all along a Hopf curve, and near its special points, where others begin."""
    count = len(curve.vertices)
    n_spread = min(_MOST_BIRTHS, count // _BIRTH_SPACING + 1)
    middles = np.linspace(0, count - 1, 2 * n_spread + 1)[1::2]
    chosen = set(middles.round().astype(int).tolist())
    chosen |= {vertex + offset for vertex in curve.special for offset in _NEAR_SPECIAL}
    numbers = np.array([k for k in range(count) if k in chosen and k not in curve.special], int)
    points = curve.vertices[numbers]
    # Holding the axis along which the curve runs makes the branch cross it.
    held = FIRST_AXIS + np.abs(points.heading).argmax(axis=0)
    return Seeds(points.z, points.place, held=held, row=numbers)


def _joined_on_lines(
    window: Window, lines: list[Floats], points: pd.DataFrame, turns: list[pd.DataFrame]
) -> Iterator[pd.DataFrame]:
    """Joins the `points` of the scan that no curve was followed through.

    A transcritical curve also gets the `turns` of direction that lie on it, and rows close to them.
    """
    kinds = [f"{kind} {k}" for kind, k in zip(points["kind"], points["family"], strict=True)]
    more = pd.concat([points[:0], *(_threshold_around(window, turn) for turn in turns)])
    for numbers in join_into_curves(kinds, parameters_of(window, points), lines):
        curve = points.iloc[numbers]
        if len(more) and len(curve) > 1 and kind_of(curve) in ("transcritical", INVASION):
            vertices, places = places_of(window, curve), places_of(window, more)
            is_on = lie_on(places, vertices, 0.0)
            curve = merged(window, curve, more[is_on], order_along(places[:, is_on], vertices))
            more = more[~is_on]
        yield curve.replace({"kind": {INVASION: "transcritical"}})


def _threshold_around(window: Window, turn: pd.DataFrame) -> pd.DataFrame:
    """Finds more points of the transcritical curve at a turn, so that no chord crosses the fold."""
    lines = window.parameters(np.clip(places_of(window, turn) + _CLOSE_LINES, 0, 1))
    found = scan(window, [np.unique(values) for values in lines], samples=2)
    if found["crosses"].any():
        close = found[(found["kind"] == "transcritical") & found["crosses"]]
    else:
        close = found[found["kind"] == INVASION]
    return pd.concat([turn, close]).assign(kind="transcritical")
