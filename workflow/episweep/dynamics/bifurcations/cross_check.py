"""Lets a grid's regimes and its atlas complete each other.

A stable cycle of the atlas is a further start for the points around it, and a point that gains an
attractor is one for its neighbours. A border that no curve explains is a seed for the atlas.

Here `points` are indices (axis, point) of the grid, and oscillations are given by a state on each,
in log coordinates on (slot, state, point).
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.attractors.search import MOST_OSCILLATIONS
from episweep.dynamics.batch import Found
from episweep.dynamics.bifurcations.atlas import Atlas
from episweep.dynamics.bifurcations.borders import borders, in_cells, is_comparable
from episweep.dynamics.bifurcations.long_runs import in_long_runs_at
from episweep.dynamics.bifurcations.rows import parameters_of
from episweep.dynamics.continuation.window import Window
from episweep.dynamics.evaluation.long_run import LongRun
from episweep.outcomes import Regime

_OSCILLATING = (
    Regime.OSCILLATING,
    Regime.DISEASE_FREE_OR_OSCILLATING,
    Regime.ENDEMIC_OR_OSCILLATING,
    Regime.MULTISTABLE,
)
#: By the number of axes: the seeds that the atlas gets at once.
_SEEDS = {1: 12, 2: 4}
_MOST_ROUNDS = 3
#: How often a gain is passed on to the neighbours, and how many points are searched again in all.
_MOST_SPREADS, _MOST_POINTS = 64, 20_000


class CrossChecked(NamedTuple):
    """The atlas with the cycles that the regimes led to, and what it has changed of the regimes."""

    atlas: Atlas
    #: By the index of each point whose regime has changed: its new outcomes.
    revised: dict[tuple[int, ...], Found]


class _Oscillations(NamedTuple):
    points: Integers
    states: Floats


def cross_check(atlas: Atlas, regime: Integers) -> CrossChecked:
    """Completes an atlas and the `regime` on its window's axes, each from the other.

    They take turns until the borders are explained, or the rounds are spent.
    """
    grid = _RegimeGrid(atlas.window, regime)
    is_seeded = np.zeros(regime.shape, bool)

    def seeded(atlas: Atlas, candidates: Integers) -> Atlas:
        points = _far_apart(candidates, regime.shape)
        is_seeded[tuple(points)] = True
        return atlas.with_cycles_at(grid.parameters(points))

    # On a line, any point that oscillates may have a branch of its own.
    if not atlas.window.is_plane and grid.oscillates.any():
        atlas = seeded(atlas, np.array(np.nonzero(grid.oscillates)))
    for _ in range(_MOST_ROUNDS):
        starts = _starts_from_atlas(atlas, grid)
        if starts is not None:
            grid.spread(grid.revise(starts))
        curves = [parameters_of(atlas.window, curve) for curve in atlas.curves()]
        grid.spread(grid.oscillations_at(grid.beside_unexplained(curves, is_seeded)))
        unexplained = grid.beside_unexplained(curves, is_seeded)
        if not unexplained.size:
            break
        atlas = seeded(atlas, unexplained)
    return CrossChecked(atlas, grid.revised)


def _far_apart(points: Integers, shape: tuple[int, ...]) -> Integers:
    """Chooses a few of the points: the middle one, and then each time the farthest from those."""
    places = points / np.array(shape)[:, None]
    chosen = [points.shape[1] // 2]
    while len(chosen) < min(_SEEDS[len(shape)], points.shape[1]):
        gaps = np.abs(places[..., None] - places[:, None, chosen]).sum(axis=0)
        chosen.append(int(gaps.min(axis=1).argmax()))
    return points[:, chosen]


def _starts_from_atlas(atlas: Atlas, grid: "_RegimeGrid") -> _Oscillations | None:
    """Offers each attracting cycle to the corners of its cell that have no oscillation yet.

    A fold of an autonomous model is offered to all corners, as it may add one cycle beside another.
    """
    window = atlas.window
    lacks_one = ~np.isin(grid.regime, _OSCILLATING)
    points, states = [], []
    for chart, cycles, are_folds in atlas.attracting_cycles():
        goes_to_all = are_folds and not window.model.is_periodic
        cells = in_cells(window.parameters(cycles.place), grid.axes)
        _, x = chart.embed(cycles.nodes[:, 0], cycles.place)
        for sides in product((np.floor, np.ceil), repeat=len(cells)):
            corner = np.array([side(cell) for side, cell in zip(sides, cells, strict=True)], int)
            is_wanted = lacks_one[tuple(corner)] | goes_to_all
            points.append(corner[:, is_wanted])
            states.append(x[None, :, is_wanted])
    if not points:
        return None
    return _Oscillations(np.hstack(points), np.concatenate(states, axis=2))


class _RegimeGrid:
    """A copy of a grid's regimes, which keeps account of the points that are searched again."""

    def __init__(self, window: Window, regime: Integers) -> None:
        self._window = window
        self.axes = list(window.axes.values())
        self.regime = regime.copy()
        self.revised: dict[tuple[int, ...], Found] = {}
        self._is_usable = is_comparable(regime, window.model)
        #: Each point gets further starts only once.
        self._is_searched = np.zeros(regime.shape, bool)
        self._n_states = len(window.points(np.zeros((2, 1))).initial)

    @property
    def oscillates(self) -> Mask:
        return np.isin(self.regime, _OSCILLATING) & self._is_usable

    def parameters(self, points: Integers) -> Floats:
        return np.array([axis[index] for axis, index in zip(self.axes, points, strict=True)])

    def beside_unexplained(self, curves: list[Floats], is_skipped: Mask) -> Integers:
        """The points with an oscillation that lie on a border which none of the curves explains."""
        first, second, is_explained = borders(self.regime, self.axes, curves, self._window.model)
        points = np.unique(np.hstack([first[:, ~is_explained], second[:, ~is_explained]]), axis=1)
        return points[:, (self.oscillates & ~is_skipped)[tuple(points)]]

    def oscillations_at(self, points: Integers) -> _Oscillations:
        """Finds the oscillations of some points again, since their states are not stored."""
        points = points[:, self._chosen(points, self._is_usable)]
        states = self._no_states(points)
        for numbers, (_, found) in self._censuses(points, None):
            states[..., numbers] = found
        return _Oscillations(points, states)

    def revise(self, starts: _Oscillations) -> _Oscillations:
        """Seeks the regimes again with further starts. Returns the points that have changed."""
        chosen = self._chosen(starts.points, self._is_usable & ~self._is_searched)
        points = starts.points[:, chosen]
        self._is_searched[tuple(points)] = True
        states = self._no_states(points)
        has_changed = np.zeros(len(chosen), bool)
        for numbers, (outcomes, found) in self._censuses(points, starts.states[..., chosen]):
            has_changed[numbers] = self._take_gains(points[:, numbers], outcomes)
            states[..., numbers] = found
        return _Oscillations(points[:, has_changed], states[..., has_changed])

    def spread(self, sources: _Oscillations) -> None:
        """Offers oscillations to neighbours with another regime, and on from those that gain."""
        steps = product((-1, 0, 1), repeat=self.regime.ndim)
        offsets = np.array([step for step in steps if any(step)]).T
        last_index = np.array(self.regime.shape)[:, None] - 1
        for _ in range(_MOST_SPREADS):
            points, states = sources
            if not points.size:
                return
            source = np.repeat(np.arange(points.shape[1]), offsets.shape[1])
            near = np.clip(points[:, source] + np.tile(offsets, points.shape[1]), 0, last_index)
            differs = self.regime[tuple(near)] != self.regime[tuple(points[:, source])]
            sources = self.revise(_Oscillations(near[:, differs], states[..., source[differs]]))

    def _chosen(self, points: Integers, is_open: Mask) -> Integers:
        """The position in `points` at which each open one first comes, within the budget."""
        positions = np.flatnonzero(is_open[tuple(points)])
        _, firsts = np.unique(points[:, positions], axis=1, return_index=True)
        budget = max(_MOST_POINTS - int(self._is_searched.sum()), 0)
        return positions[firsts][:budget]

    def _no_states(self, points: Integers) -> Floats:
        return np.full((MOST_OSCILLATIONS, self._n_states, points.shape[1]), np.nan)

    def _censuses(
        self, points: Integers, starts: Floats | None
    ) -> Iterator[tuple[Integers, tuple[Found, Floats]]]:
        """Seeks the points' attractors, and yields their outcomes and oscillations in sets."""

        def search(numbers: Integers, run: LongRun) -> tuple[Found, Floats]:
            census = run.take_census(() if starts is None else starts[..., numbers])
            return census.outcomes(), census.attractors.states

        values = self._window.named(self.parameters(points))
        return in_long_runs_at(self._window.model, values, search)

    def _take_gains(self, points: Integers, outcomes: Found) -> Mask:
        """Keeps the outcomes of the points that have another regime, and one that oscillates."""
        regime = outcomes["regime"]
        has_changed = (regime != self.regime[tuple(points)]) & np.isin(regime, _OSCILLATING)
        self.regime[tuple(points[:, has_changed])] = regime[has_changed]
        for k in np.flatnonzero(has_changed):
            self.revised[tuple(points[:, k].tolist())] = {
                name: values[..., k] for name, values in outcomes.items() if name != "status"
            }
        return has_changed
