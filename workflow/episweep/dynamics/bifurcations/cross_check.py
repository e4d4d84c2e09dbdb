"""Lets a grid's regimes and its atlas complete each other.

A stable cycle of the atlas is a further start for the points around it, and a point that gains an
attractor is one for its neighbours. A border that no curve explains is a seed for the atlas.
"""

from itertools import product

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.attractors.search import MOST_OSCILLATIONS
from episweep.dynamics.batch import Found
from episweep.dynamics.bifurcations.atlas import Atlas
from episweep.dynamics.bifurcations.borders import Borders, borders, in_cells, is_comparable
from episweep.dynamics.bifurcations.of_equilibria.signatures import in_runs_at
from episweep.dynamics.bifurcations.rows import axis_columns
from episweep.dynamics.evaluation.long_run import LongRun
from episweep.outcomes import Regime

_OSCILLATING = (
    *(Regime.OSCILLATING, Regime.DISEASE_FREE_OR_OSCILLATING),
    *(Regime.ENDEMIC_OR_OSCILLATING, Regime.MULTISTABLE),
)
#: The seeds that the atlas gets at once, by the number of axes, and how often.
_SEEDS, _SEEDINGS = {1: 12, 2: 4}, 3
_MOST_SPREADS, _MOST_POINTS = 64, 20_000


class CrossCheck:
    """`regime` is on the window's axes, and is changed in place."""

    def __init__(self, atlas: Atlas, regime: Integers) -> None:
        self._atlas, self._window, self.regime = atlas, atlas.window, regime
        self._axes = list(atlas.window.axes.values())
        self._is_usable = is_comparable(regime, atlas.window.model.is_periodic)
        self._searched, self._seeded = np.zeros((2, *regime.shape), bool)
        #: By the index of each point whose regime has changed: its new outcomes.
        self.revised: dict[tuple[int, ...], Found] = {}

    def run(self) -> None:
        """Until the borders are explained, or the seeds are spent."""
        oscillates = np.isin(self.regime, _OSCILLATING) & self._is_usable
        if not self._window.is_plane:
            self._seed(np.array(np.nonzero(oscillates)))
        for _ in range(_SEEDINGS):
            self._search_from_atlas()
            self._spread(*self._search(self._beside_unexplained(), None)[::2])
            if not self._seed(self._beside_unexplained()):
                return

    def _borders(self) -> Borders:
        columns = axis_columns(len(self._axes))
        curves = (x[columns].to_numpy(float).T for x in self._atlas.curves)
        return borders(self.regime, self._axes, curves, self._window.model.is_periodic)

    def _beside_unexplained(self) -> Integers:
        """The points (axis, point) with an oscillation, on a border that no curve explains."""
        first, second, is_explained = self._borders()
        points = np.unique(np.hstack([first[:, ~is_explained], second[:, ~is_explained]]), axis=1)
        is_wanted = np.isin(self.regime, _OSCILLATING) & self._is_usable & ~self._seeded
        return points[:, is_wanted[tuple(points)]]

    def _parameters(self, points: Integers) -> Floats:
        return np.array([axis[index] for axis, index in zip(self._axes, points, strict=True)])

    def _seed(self, points: Integers) -> bool:
        """Gives the atlas a few of these points, far from each other."""
        if not points.size:
            return False
        places, chosen = points / np.array(self.regime.shape)[:, None], [points.shape[1] // 2]
        while len(chosen) < min(_SEEDS[len(self._axes)], points.shape[1]):
            gaps = np.abs(places[..., None] - places[:, None, chosen]).sum(axis=0)
            chosen.append(int(gaps.min(axis=1).argmax()))
        self._seeded[tuple(points[:, chosen])] = True
        self._atlas.explore_from(self._parameters(points[:, chosen]))
        return True

    def _search_from_atlas(self) -> None:
        """From each cycle, at the corners of its cell. Only a fold adds one beside another."""
        points, starts = [], []
        lacks_one = ~np.isin(self.regime, _OSCILLATING)
        for chart, cycles, is_fold in (x for x in self._atlas.attracting() if len(x[1])):
            cells = in_cells(self._window.parameters(cycles.place), self._axes)
            _, x = chart.embed(cycles.nodes[:, 0], cycles.place)
            for sides in product((np.floor, np.ceil), repeat=len(cells)):
                corner = np.array([side(c) for side, c in zip(sides, cells, strict=True)], int)
                is_wanted = lacks_one[tuple(corner)] | (
                    is_fold and not chart.system.model.is_periodic
                )
                points.append(corner[:, is_wanted])
                starts.append(x[None, :, is_wanted])
        if points:
            found, changed, states = self._search(np.hstack(points), np.concatenate(starts, axis=2))
            self._spread(found[:, changed], states[..., changed])

    def _spread(self, points: Integers, states: Floats) -> None:
        """Starts from these oscillations (slot, state, point) at the neighbours that differ."""
        offsets = np.array([x for x in product((-1, 0, 1), repeat=len(points)) if any(x)]).T
        for _ in range(_MOST_SPREADS):
            source = np.repeat(np.arange(points.shape[1]), offsets.shape[1])
            near = points[:, source] + np.tile(offsets, points.shape[1])
            near = np.clip(near, 0, np.array(self.regime.shape)[:, None] - 1)
            differs = self.regime[tuple(near)] != self.regime[tuple(points[:, source])]
            points, changed, states = self._search(near[:, differs], states[..., source[differs]])
            points, states = points[:, changed], states[..., changed]
            if not points.size:
                return

    def _search(self, points: Integers, starts: Floats | None) -> tuple[Integers, Mask, Floats]:
        """The points that were searched again, whether each has changed, and its oscillations."""
        is_open = self._is_usable[tuple(points)] & (
            starts is None or ~self._searched[tuple(points)]
        )
        chosen = np.flatnonzero(is_open)[
            np.unique(points[:, is_open], axis=1, return_index=True)[1]
        ]
        chosen = chosen[: max(_MOST_POINTS - int(self._searched.sum()), 0)]
        points, changed = points[:, chosen], np.zeros(len(chosen), bool)
        self._searched[tuple(points)] |= starts is not None
        size = len(self._window.points(np.zeros((2, 1))).initial)
        states = np.full((MOST_OSCILLATIONS, size, len(chosen)), np.nan)
        named = self._window.named(self._parameters(points))

        def search(numbers: Integers, run: LongRun) -> tuple[Found, Floats]:
            census = run.take_census(() if starts is None else starts[..., chosen[numbers]])
            return census.outcomes(), census.attractors.states

        for numbers, (found, oscillations) in in_runs_at(self._window.model, named, search):
            if starts is not None:
                changed[numbers] = self._note(points[:, numbers], found)
            states[..., numbers] = oscillations
        return points, changed, states

    def _note(self, points: Integers, found: Found) -> Mask:
        regime = found["regime"]
        changed = (regime != self.regime[tuple(points)]) & np.isin(regime, _OSCILLATING)
        self.regime[tuple(points[:, changed])] = regime[changed]
        for k in np.flatnonzero(changed):
            self.revised[tuple(points[:, k].tolist())] = {
                name: x[..., k] for name, x in found.items() if name != "status"
            }
        return changed
