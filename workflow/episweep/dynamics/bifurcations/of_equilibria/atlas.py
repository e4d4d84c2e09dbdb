"""All the bifurcations of equilibria in a window: found on its lines, and followed between them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at, joined
from episweep.dynamics.bifurcations.of_equilibria.curves import TESTS, Traced, rows_at, trace
from episweep.dynamics.bifurcations.of_equilibria.marching_squares import join_into_curves
from episweep.dynamics.bifurcations.of_equilibria.scan import INVASION, NEAR_A_FOLD, lines_of, scan
from episweep.dynamics.bifurcations.of_equilibria.signatures import in_runs_at
from episweep.dynamics.bifurcations.rows import axis_columns, merged, order_along, places_of
from episweep.dynamics.continuation.arclength import covered
from episweep.dynamics.continuation.chart import Chart, charts_of
from episweep.dynamics.continuation.equilibria import Equilibria
from episweep.dynamics.continuation.newton import along, correct, length
from episweep.dynamics.continuation.window import Window
from episweep.dynamics.evaluation.long_run import LongRun
from episweep.dynamics.space.phase_space import PhaseSpace

#: Further lines cross the window at these distances from a point where a fold meets a threshold.
_CLOSE_LINES = np.outer([-1, 1], np.geomspace(1e-5, 1e-2, 7)).ravel()
#: Cycles are followed from one vertex in so many of a Hopf curve, and from these by a special one.
_NEAR = (-5, -1, 1, 5)
_SHORTEST = 1e-4
_SEED_SPACING, _MOST_SEEDS = 16, 5


@dataclass
class Seeds(Batch):
    """Equilibria (free, point) at places (2, point), and the axis to hold as cycles grow there."""

    z: Floats
    places: Floats
    held: Integers
    row: Integers


class EquilibriumAtlas:
    """Its `curves` are tables in drawing order; a point on a line is a curve of one row."""

    def __init__(self, window: Window) -> None:
        self.window, self._lines = window, lines_of(window)
        self.curves: list[pd.DataFrame] = []
        #: Hopf points from which cycles are to be followed.
        self.births: list[tuple[Chart, Seeds]] = []
        self._found = scan(window, self._lines)
        self._pin_late_folds()
        self._is_placed = np.zeros(len(self._found), bool)
        for kind in TESTS:
            for chart, seeds in self._seeds(kind):
                self._describe(kind, chart, seeds)
        self._join_the_rest()

    def _seeds(self, kind: str) -> Iterator[tuple[Chart, Seeds]]:
        window, table = self.window, self._found[self._found["kind"] == kind]
        beside = table[[f"beside {k}" for k in range(len(window.axes))]].to_numpy(float).T
        places, held = places_of(window, table), -1 - table["along"].to_numpy(int)
        groups, slots = defaultdict(list), table["slot"].to_numpy(int)

        def equilibrium(numbers: Integers, run: LongRun) -> tuple[PhaseSpace, Floats]:
            assert run.equilibria is not None
            return run.space, at(run.equilibria.states, slots[numbers])

        for numbers, (space, y) in in_runs_at(window.model, window.named(beside), equilibrium):
            for some, chart in charts_of(window, space, y > 0):
                z, rows = chart.system.layout.to_logs(y)[chart.free][:, some], numbers[some]
                seeds = Seeds(z, places[:, rows], held[rows], table.index.to_numpy()[rows])
                groups[chart.key].append((chart, seeds))
        for group in groups.values():
            yield group[0][0], joined([seeds for _, seeds in group])

    def _pin_late_folds(self) -> None:
        """Solves for the folds that the scan only came near, along its lines."""
        window, table = self.window, self._found
        columns = axis_columns(len(window.axes))
        for chart, seeds in self._seeds(NEAR_A_FOLD):
            sheet = Equilibria(chart)
            folds = sheet.at(seeds.z, seeds.places)
            is_new = correct(sheet, TESTS["fold"], folds, along(seeds.held, len(folds.u)))
            for k in np.flatnonzero(is_new & (np.abs(folds.place - 0.5) <= 0.5).all(axis=0)):
                place, known = (
                    folds.place[:, [k]],
                    places_of(window, table[table["kind"] == "fold"]),
                )
                if (length(known - place) > th.ON_THE_LINE).all():
                    level = chart.observed(folds.u[:-2, [k]], place)
                    solved = ["fold", *window.parameters(place)[:, 0], level[0]]
                    table.loc[seeds.row[k], ["kind", *columns, "level"]] = solved
        self._found = table[table["kind"] != NEAR_A_FOLD].reset_index(drop=True)

    def _describe(self, kind: str, chart: Chart, seeds: Seeds) -> None:
        described = ["frequency", "criticality"]
        table = rows_at(kind, chart, seeds.z, seeds.places)
        self._found.loc[seeds.row, described] = table[described].set_axis(seeds.row)
        seeds = seeds[chart.holds_around(seeds.z, seeds.places)]
        if len(chart.free) > th.MOST_FOLLOWED_STATES or not len(seeds):
            return
        if self.window.is_plane:
            self._follow(kind, chart, seeds)
        elif kind == "hopf":
            self.births.append((chart, seeds))

    def _follow(self, kind: str, chart: Chart, seeds: Seeds) -> None:
        sheet = Equilibria(chart)
        starts = sheet.at(seeds.z, seeds.places)
        is_open = correct(sheet, TESTS[kind], starts, along(seeds.held, len(starts.u)))
        is_open &= length(starts.place - seeds.places) < th.ON_THE_LINE
        sheet.settle(starts)
        while is_open.any():
            first = np.flatnonzero(is_open)[[is_open.sum() // 2]]
            curve = trace(kind, sheet, starts[first])
            on_it = is_open & covered(starts.signature, curve.vertices.signature, th.SAME_CURVE)
            # A corner that a ramp has rounded solves the equations, and leads nowhere.
            if on_it.any() and np.ptp(curve.vertices.place, axis=1).max() > _SHORTEST:
                order = order_along(curve.vertices.signature, starts.signature[:, on_it])
                self._add(curve, seeds.row[on_it], order)
            is_open[first], is_open[on_it] = False, False

    def _add(self, curve: Traced, on_it: Integers, order: Floats) -> None:
        table = curve.rows()
        self.curves.append(merged(self.window, table, self._found.loc[on_it, table.columns], order))
        self._is_placed[on_it] = True
        for vertex, kind in curve.special.items():
            point = table.iloc[[vertex]].assign(kind=kind, criticality="")
            if not any(_is_same(self.window, point, other) for other in self.curves):
                self.curves.append(point.assign(frequency=np.nan) if kind != "bautin" else point)
        if curve.kind == "hopf":
            self.births.append((curve.chart, _births(curve)))

    def _join_the_rest(self) -> None:
        window, rest = self.window, self._found[~self._is_placed]
        places = rest[axis_columns(len(self._lines))].to_numpy(float)
        families = [f"{kind} {k}" for kind, k in zip(rest["kind"], rest["family"], strict=True)]
        turns = [curve for curve in self.curves if curve["kind"].iloc[0] == "direction_change"]
        more = pd.concat([rest[:0], *(self._threshold_around(turn) for turn in turns)])
        for numbers in join_into_curves(families, places, self._lines):
            curve = rest.iloc[numbers]
            if len(more) and len(curve) > 1 and curve["kind"].iloc[0].startswith("transcritical"):
                vertices, points = places_of(window, curve), places_of(window, more)
                on_it = covered(points, vertices, 0.0)
                curve = merged(window, curve, more[on_it], order_along(vertices, points[:, on_it]))
                more = more[~on_it]
            self.curves.append(curve.replace({"kind": {INVASION: "transcritical"}}))

    def _threshold_around(self, turn: pd.DataFrame) -> pd.DataFrame:
        """More points of the transcritical curve, so that its chords do not cross the fold."""
        place = places_of(self.window, turn)
        lines = self.window.parameters(np.clip(place + _CLOSE_LINES, 0, 1))
        found = scan(self.window, list(map(np.unique, lines)), samples=2)
        kind = "transcritical" if found["crosses"].any() else INVASION
        close = found[(found["kind"] == kind) & (found["crosses"] | (kind == INVASION))]
        return pd.concat([turn, close]).assign(kind="transcritical")


def _is_same(window: Window, point: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether a point was found already, as one of Bogdanov and Takens is from both its curves."""
    if len(other) > 1 or other["kind"].iloc[0] != point["kind"].iloc[0]:
        return False
    return bool(length(places_of(window, point) - places_of(window, other))[0] < th.ON_THE_LINE)


def _births(curve: Traced) -> Seeds:
    """Vertices all along a Hopf curve, and near its special points, where other curves begin."""
    count = len(curve.vertices)
    spread = np.linspace(0, count - 1, min(_MOST_SEEDS, count // _SEED_SPACING + 1) * 2 + 1)[1::2]
    near = [vertex + offset for vertex in curve.special for offset in _NEAR]
    chosen = {k for k in [*spread.round().astype(int).tolist(), *near] if 0 <= k < count}
    numbers = np.array(sorted(chosen - curve.special.keys()), int)
    found = curve.vertices[numbers]
    return Seeds(found.u[:-2], found.place, np.abs(found.tangent[-2:]).argmax(axis=0) - 2, numbers)
