"""Every bifurcation that can be found in a window, from the model alone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined
from episweep.dynamics.bifurcations.of_cycles.atlas import CycleAtlas
from episweep.dynamics.bifurcations.of_cycles.branches import resists_invaders
from episweep.dynamics.bifurcations.of_cycles.seeds import stable_cycles
from episweep.dynamics.bifurcations.of_cycles.tables import bifurcation_rows, branch_rows
from episweep.dynamics.bifurcations.of_equilibria.atlas import EquilibriumAtlas
from episweep.dynamics.bifurcations.rows import axis_columns, confirmed_stretches, rows
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.cycles import Rings
from episweep.dynamics.continuation.newton import along, newton_step
from episweep.dynamics.continuation.window import Window
from episweep.model.symbolic import Model

#: By the number of axes: the places on each at which a forced model's cycles are sought.
_SEASONAL_SEEDS = {1: 17, 2: 4}


class Atlas:
    """Those of equilibria are there at once; those of cycles after `explore`."""

    def __init__(self, window: Window) -> None:
        self.window, self._equilibria = window, EquilibriumAtlas(window)
        self._faces: dict[object, CycleAtlas] = {}

    def _face(self, chart: Chart) -> CycleAtlas:
        return self._faces.setdefault(chart.key, CycleAtlas(chart))

    def explore(self) -> None:
        """Follows the cycles that are born in Hopf points, or that a forced model settles on."""
        births = defaultdict(list)
        for chart, seeds in self._equilibria.births:
            births[self._face(chart)].append(seeds)
        for face, parts in births.items():
            seeds = joined(parts)
            face.grow_from_hopf(seeds.z, seeds.places, seeds.held)
        if self.window.model.is_periodic:
            count = _SEASONAL_SEEDS[len(self.window.axes)]
            shares = np.meshgrid(*[(np.arange(count) + 0.5) / count] * len(self.window.axes))
            self.explore_from(self.window.parameters(np.reshape(shares, (len(shares), -1))))
        self._trace()

    def explore_from(self, parameters: Floats) -> None:
        """Follows the cycles that attract at `parameters` (axis, point), along each axis."""
        for chart, seeds in stable_cycles(self.window, parameters):
            face, count = self._face(chart), len(self.window.axes)
            seeds = seeds[np.tile(np.arange(len(seeds)), count)]
            seeds.held = np.repeat(-1 - np.arange(count), len(seeds) // count)
            newton_step(face.rough, None, seeds, along(-3 - seeds.held, len(seeds.u)))
            face.grow_from_cycles(seeds)
        self._trace()

    def _trace(self) -> None:
        for face in self._faces.values() if self.window.is_plane else ():
            face.trace_curves()

    @property
    def curves(self) -> list[pd.DataFrame]:
        """Each curve's rows in order. A single point is a curve of one row."""
        own = self._equilibria.curves
        of_cycles = [x for face in self._faces.values() for x in bifurcation_rows(face, own)]
        return [part for curve in own + of_cycles for part in confirmed_stretches(curve)]

    def attracting(self) -> Iterator[tuple[Chart, Rings, bool]]:
        """Cycles that attract, or would nearby; and whether they are those of a fold."""
        for face in self._faces.values():
            branches = [("", x.arc.vertices[x.arc.vertices.is_stable]) for x in face.branches]
            for kind, cycles in [*branches, *face.curves, *face.points().items()]:
                near = cycles[np.all(np.abs(cycles.spectrum) < th.NEARLY_STABLE, axis=0)]
                yield face.chart, near[resists_invaders(face.rough, near)], kind == "fold_of_cycles"

    def bifurcations(self) -> pd.DataFrame:
        """All its curves in one table, numbered in `curve`."""
        blank = rows("", np.zeros((len(self.window.axes), 0)), np.nan)
        places = axis_columns(len(self.window.axes))
        curves = sorted(self.curves, key=lambda x: (x["kind"].iloc[0], *x[places].min()))
        numbered = [curve[blank.columns].assign(curve=k) for k, curve in enumerate(curves)]
        table = pd.concat(numbered or [blank.assign(curve=0)], ignore_index=True)
        # Columns keep the places that they were released in.
        return table[[*table.columns.drop(["period", "confirmed"]), "period"]]

    def branches(self) -> pd.DataFrame:
        """The cycles of a line in one table, numbered in `branch`."""
        tables: list[pd.DataFrame] = []
        for face in self._faces.values():
            first = max((table["family"].iloc[0] + 1 for table in tables), default=0)
            parts = (part for branch in branch_rows(face) for part in confirmed_stretches(branch))
            tables += [part.assign(family=part["family"] + first) for part in parts]
        blank = pd.DataFrame(
            columns=[
                "branch",
                *axis_columns(1),
                "family",
                "period",
                "stable",
                "low",
                "high",
                "visit",
                "strobe",
            ]
        )
        numbered = [table.assign(branch=k)[blank.columns] for k, table in enumerate(tables)]
        return pd.concat(numbered or [blank], ignore_index=True)


def with_names(table: pd.DataFrame, window: Window, varied: list[str]) -> pd.DataFrame:
    """With a column for each `varied` parameter after the first. Any namesake gets a `_`."""
    own = dict(zip(window.axes, (table[x] for x in axis_columns(len(window.axes))), strict=True))
    table = table.drop(columns=axis_columns(len(own))).rename(columns={x: f"{x}_" for x in varied})
    for place, name in enumerate(varied, start=1):
        table.insert(place, name, own[name] if name in own else window.held[name])
    return table


@np.errstate(all="ignore")
def locate(model: Model, axes: Mapping[str, Floats], cycles: bool = True) -> pd.DataFrame:
    """The rows of bifurcations.csv for a line or a plane with these `axes` (value,)."""
    held = {name: float(values[0]) for name, values in axes.items() if np.ptp(values) == 0}
    free = {name: np.asarray(values, float) for name, values in axes.items() if name not in held}
    atlas = Atlas(Window(model, free, held))
    if cycles:
        atlas.explore()
    return with_names(atlas.bifurcations(), atlas.window, list(axes))
