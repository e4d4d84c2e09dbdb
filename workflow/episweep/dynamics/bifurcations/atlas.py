"""The `Atlas`: every bifurcation that can be found in a window, from the model alone."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from copy import copy
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined
from episweep.dynamics.bifurcations.of_cycles.atlas import CycleAtlas
from episweep.dynamics.bifurcations.of_cycles.seeds import stable_cycles
from episweep.dynamics.bifurcations.of_cycles.stability import resists_invaders
from episweep.dynamics.bifurcations.of_cycles.tables import bifurcation_rows, branch_rows
from episweep.dynamics.bifurcations.of_equilibria.atlas import equilibrium_atlas
from episweep.dynamics.bifurcations.rows import axis_columns, confirmed_stretches, kind_of, rows
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.cycles.kinds import cycle_manifold
from episweep.dynamics.continuation.cycles.solutions import Cycles
from episweep.dynamics.continuation.window import Window
from episweep.model.symbolic import Model

#: By the number of axes: the places on each at which a forced model's cycles are sought.
_FORCED_SEEDS = {1: 17, 2: 4}
_BRANCH_COLUMNS = ["family", "period", "stable", "low", "high", "visit", "strobe"]
#: The atlas of each face's cycles, by the key of its chart.
_Faces = dict[Hashable, CycleAtlas]


class AttractingCycles(NamedTuple):
    """Cycles of one chart that attract, or would nearby."""

    chart: Chart
    cycles: Cycles
    #: They lie on a fold of cycles.
    are_folds: bool


class Atlas:
    """The bifurcations of a window. A new atlas has those of equilibria.

    Cycles cost much more, and are asked for with `with_cycles`. An atlas never changes: each search
    returns another, which knows more.
    """

    def __init__(self, window: Window) -> None:
        self.window = window
        self._equilibria = equilibrium_atlas(window)
        self._faces: _Faces = {}

    def with_cycles(self) -> Self:
        """Adds the cycles that are born in Hopf points, or that a forced model settles on."""
        faces = dict(self._faces)
        births = defaultdict(list)
        for chart, seeds in self._equilibria.births:
            faces.setdefault(chart.key, CycleAtlas(cycle_manifold(chart)))
            births[chart.key].append(seeds)
        for key, parts in births.items():
            seeds = joined(parts)
            faces[key] = faces[key].with_branches_from_hopf(seeds.z, seeds.places, seeds.held)
        if self.window.model.is_periodic:
            faces = self._with_stable_cycles(faces, _even_parameters(self.window))
        return self._with_faces(faces)

    def with_cycles_at(self, parameters: Floats) -> Self:
        """Adds the cycles that attract at `parameters` (axis, point), followed along each axis."""
        return self._with_faces(self._with_stable_cycles(self._faces, parameters))

    def _with_stable_cycles(self, faces: _Faces, parameters: Floats) -> _Faces:
        faces = dict(faces)
        for chart, cycles in stable_cycles(self.window, parameters):
            face = faces.get(chart.key, CycleAtlas(cycle_manifold(chart)))
            faces[chart.key] = face.with_branches_through(cycles)
        return faces

    def _with_faces(self, faces: _Faces) -> Self:
        """Makes the atlas with these branches, and in a plane with the curves that cross them."""
        if self.window.is_plane:
            faces = {key: face.with_curves() for key, face in faces.items()}
        atlas = copy(self)
        atlas._faces = faces
        return atlas

    def curves(self) -> list[pd.DataFrame]:
        """Gives each curve's confirmed rows in order. A single point is a curve of one row."""
        curves = list(self._equilibria.curves)
        for face in self._faces.values():
            curves += bifurcation_rows(face, self._equilibria.curves)
        return [part for curve in curves for part in confirmed_stretches(curve)]

    def attracting_cycles(self) -> Iterator[AttractingCycles]:
        """Yields the stable vertices of the branches, and the bifurcations of stable cycles."""
        for face in self._faces.values():
            vertices = [branch.arc.vertices for branch in face.branches]
            by_kind = [("", cycles[cycles.is_stable]) for cycles in vertices]
            by_kind += [(kind, curve) for kind, curves in face.curves.items() for curve in curves]
            by_kind += face.points.items()
            for kind, cycles in by_kind:
                near = cycles[np.all(np.abs(cycles.spectrum) < th.NEARLY_STABLE, axis=0)]
                near = near[resists_invaders(face.manifold, near)]
                if len(near):
                    yield AttractingCycles(face.manifold.chart, near, kind == "fold_of_cycles")

    def bifurcations(self) -> pd.DataFrame:
        """Gives all curves in one table, numbered in `curve`."""
        n_axes = len(self.window.axes)
        blank = rows("", np.zeros((n_axes, 0)), np.nan)
        curves = sorted(self.curves(), key=lambda x: (kind_of(x), *x[axis_columns(n_axes)].min()))
        numbered = [curve[blank.columns].assign(curve=k) for k, curve in enumerate(curves)]
        table = pd.concat(numbered or [blank.assign(curve=0)], ignore_index=True)
        # Columns keep the places that they were released in.
        return table[[*table.columns.drop(["period", "confirmed"]), "period"]]

    def branches(self) -> pd.DataFrame:
        """Gives the cycles of a line in one table, numbered in `branch`."""
        tables: list[pd.DataFrame] = []
        for face in self._faces.values():
            # Each face counts its families from 0.
            first = max((table["family"].iloc[0] + 1 for table in tables), default=0)
            for branch in face.branches:
                parts = confirmed_stretches(branch_rows(face.manifold, branch))
                tables += [part.assign(family=part["family"] + first) for part in parts]
        columns = ["branch", *axis_columns(1), *_BRANCH_COLUMNS]
        numbered = [table.assign(branch=k)[columns] for k, table in enumerate(tables)]
        return pd.concat(numbered or [pd.DataFrame(columns=columns)], ignore_index=True)


def _even_parameters(window: Window) -> Floats:
    """The parameters (axis, point) in the middles of equal cells of the window."""
    n_axes = len(window.axes)
    count = _FORCED_SEEDS[n_axes]
    middles = (np.arange(count) + 0.5) / count
    places = np.meshgrid(*[middles] * n_axes)
    return window.parameters(np.reshape(places, (n_axes, -1)))


def with_names(table: pd.DataFrame, window: Window, varied: list[str]) -> pd.DataFrame:
    """Gives a table of an atlas a named column for each `varied` parameter, after its first column.

    Any column of its own with such a name gets a `_`.
    """
    columns = axis_columns(len(window.axes))
    values = {name: table[column] for name, column in zip(window.axes, columns, strict=True)}
    table = table.drop(columns=columns).rename(columns={name: f"{name}_" for name in varied})
    for position, name in enumerate(varied, start=1):
        table.insert(position, name, values[name] if name in values else window.held[name])
    return table


@np.errstate(all="ignore")
def locate(model: Model, axes: Mapping[str, Floats], cycles: bool = True) -> pd.DataFrame:
    """Finds the rows of bifurcations.csv for a line or a plane with these `axes` (value,)."""
    held = {name: float(values[0]) for name, values in axes.items() if np.ptp(values) == 0}
    free = {name: np.asarray(values, float) for name, values in axes.items() if name not in held}
    atlas = Atlas(Window(model, free, held))
    if cycles:
        atlas = atlas.with_cycles()
    return with_names(atlas.bifurcations(), atlas.window, list(axes))
