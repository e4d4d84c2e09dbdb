"""Transcritical, fold and Hopf points along the lines of a window.

Each line is sampled finely, and every interval whose ends differ in their equilibria is halved
until the change is pinned down. The kind of point is then read from what changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at, joined
from episweep.dynamics.bifurcations.of_equilibria.signatures import Signatures, is_large, signatures
from episweep.dynamics.bifurcations.rows import axis_columns, rows
from episweep.dynamics.continuation.window import Window

_MOST_HALVINGS, _HALVINGS_AT_AN_EDGE = 80, 20
#: Points whose Jacobians have so many entries in all cost hardly more than one.
_FEW_ENTRIES, _MOST_FORESEEN = 2**13, 4
_MOST_BRACKETS = 100_000
#: More changes in one interval are rounding, on a line that runs along a bifurcation.
_MOST_SPLITS = 6
#: Where a bracket is cut, in turn, as long as the points there are unresolved.
_CUTS = (0.5, 0.25, 0.75, 0.06, 0.94)
#: A transcritical point among endemic equilibria. Its curves may run close to those of R0 = 1.
INVASION = "transcritical invasion"
#: Where the search first sees two equilibria on a detached branch, which met a little before.
NEAR_A_FOLD = "near a fold"


@dataclass
class Brackets(Batch):
    """Pairs of parameter points (axis, bracket) that differ along one axis, with their codes."""

    low: Floats
    high: Floats
    low_code: Integers
    high_code: Integers
    #: How often both halves have held a change.
    splits: Integers
    #: How many cuts in a row have been unresolved.
    refusals: Integers

    @property
    def width(self) -> Floats:
        """On (bracket,): the relative distance between its ends."""
        size = np.maximum(np.abs(self.low), np.abs(self.high))
        return np.nan_to_num((self.high - self.low) / size).max(axis=0)


def _thinned(axis: Floats, most: int) -> Floats:
    values = np.unique(axis)
    places = np.linspace(0, len(values) - 1, min(most, len(values)))
    return values[np.unique(places.round().astype(int))]


def _divided(axis: Floats, least: int) -> Floats:
    """The axis with its intervals divided evenly, in the logarithm where the ends are positive."""
    parts = -(-(least - 1) // max(len(axis) - 1, 1))
    share, low, high = np.arange(parts) / parts, axis[:-1, None], axis[1:, None]
    inner = np.where(low > 0, low * (high / low) ** share, low + (high - low) * share)
    return np.append(inner, axis[-1])


class _Locator:
    def __init__(self, window: Window) -> None:
        self._window = window
        self._scanned: dict[bytes, Integers] = {}
        self._few = _FEW_ENTRIES // max(len(window.model.states), 4) ** 2
        self._foreseen: dict[bytes, int] = {}

    def signatures(self, places: Floats) -> Signatures:
        return signatures(self._window.model, self._window.named(places))

    def scan(self, axes: list[Floats], along: int, samples: int) -> Brackets:
        """The neighbouring samples that differ, on all lines along one axis."""
        axes = list(axes)
        axes[along] = _divided(axes[along], samples)
        grid = np.array(np.meshgrid(*axes, indexing="ij"))
        key = b"|".join(axis.tobytes() for axis in axes)
        if key not in self._scanned:
            self._scanned[key] = self.signatures(grid.reshape(len(axes), -1)).code
        codes = np.moveaxis(self._scanned[key].reshape(grid.shape[1:]), along, -1).ravel()
        places = np.moveaxis(grid, along + 1, -1).reshape(len(axes), -1)
        # A sample that sits right on a bifurcation may be unresolved, so it is stepped over.
        known = np.flatnonzero(codes >= 0)
        low, high = known[:-1], known[1:]
        same_line = low // len(axes[along]) == high // len(axes[along])
        differ = same_line & (codes[low] != codes[high]) & (high - low <= 2)
        low, high = low[differ], high[differ]
        return Brackets(places[:, low], places[:, high], codes[low], codes[high], 0 * low, 0 * low)

    def _codes_at(self, middle: Floats, brackets: Brackets) -> Integers:
        """Few points cost as much as one, so the middles of later halvings are taken along."""
        keys = [place.tobytes() for place in middle.T]
        if not self._foreseen.keys() >= set(keys):
            places, low, high = [middle], brackets.low, brackets.high
            while 2 * places[-1].shape[1] <= self._few and len(places) < _MOST_FORESEEN:
                low, high = np.hstack([low, places[-1]]), np.hstack([places[-1], high])
                places.append(low + _CUTS[0] * (high - low))
            found = zip(np.hstack(places).T, self.signatures(np.hstack(places)).code, strict=True)
            self._foreseen = {place.tobytes(): code for place, code in found}
        return np.array([self._foreseen[key] for key in keys])

    def _is_on_an_edge(self, brackets: Brackets) -> Mask:
        """On (bracket,): it still has an end where its line leaves the window."""
        axes = self._window.axes.values()
        least, most = (np.array([[end(axis)] for axis in axes]) for end in (np.min, np.max))
        touches = (brackets.low == least) | (brackets.high == most)
        return np.any(touches & (brackets.high > brackets.low), axis=0)

    def narrow(self, brackets: Brackets) -> Brackets:
        """The brackets pinned to their changes.

        A change at the very edge is left out. A rate is zero there as a rule, and what differs is
        the model itself: its totals or its faces.
        """
        done = [brackets[np.zeros(0, int)]]
        for halving in range(_MOST_HALVINGS):
            if not 0 < len(brackets) < _MOST_BRACKETS:
                break
            cut = np.take(_CUTS, brackets.refusals)
            middle = brackets.low + cut * (brackets.high - brackets.low)
            code = self._codes_at(middle, brackets)
            stuck = code < 0
            brackets.refusals = np.where(stuck, brackets.refusals + 1, 0)
            brackets.splits += (code != brackets.low_code) & (code != brackets.high_code) & ~stuck
            lower = replace(brackets, high=middle, high_code=code)
            upper = replace(brackets, low=middle, low_code=code)
            halves = [half[~stuck & (half.low_code != half.high_code)] for half in (lower, upper)]
            is_last = (brackets.refusals == len(_CUTS)) | (brackets.width < th.BLURRED)
            done.append(brackets[stuck & is_last & (brackets.width < th.UNRESOLVED_BAND)])
            brackets = joined([*halves, brackets[stuck & ~is_last]])
            if halving >= _HALVINGS_AT_AN_EDGE:
                brackets = brackets[~self._is_on_an_edge(brackets)]
            # A bifurcation at zero has no relative place to be pinned to.
            pinned = (brackets.width < th.PINNED) | (halving == _MOST_HALVINGS - 1)
            done.append(brackets[pinned & (brackets.refusals == 0)])
            brackets = brackets[~pinned & (brackets.splits <= _MOST_SPLITS)]
        found = joined(done)
        return found[~self._is_on_an_edge(found)]


class _Change(NamedTuple):
    """One kind of point, on (bracket,): which hold one, `observe` there, and the richer slot."""

    kind: str
    holds: Mask
    level: Floats
    slot: Integers
    #: Equal along one curve, and different for two of a kind that cross.
    family: Integers


def _invasion(low: Signatures, high: Signatures) -> _Change:
    """An equilibrium stays as it is, and a strain or species that it lacks can now grow there."""
    is_same = (np.abs(low.load[:, None] / high.load - 1) < th.PASSING) & (
        low.lacks[:, None] == high.lacks
    )
    turns = (is_same & (np.abs(low.unstable[:, None] - high.unstable) == 1)).any(axis=1)
    turns &= ~(is_same & (low.unstable[:, None] == high.unstable)).any(axis=1) & (low.lacks > 0)
    slot = np.where(turns, low.lacks, 0).argmax(axis=0)
    return _Change(INVASION, turns.any(axis=0), at(low.level, slot), slot, at(low.lacks, slot))


def _changes(low: Signatures, high: Signatures, crosses: Mask) -> Iterator[_Change]:
    """What has happened between signatures that lie a little outside the brackets.

    They may span a threshold that a bracket does not. Where it does, it `crosses`.
    """
    gained, same_side = high.count - low.count, low.above_threshold == high.above_threshold
    level = np.where(gained > 0, high.level, low.level)
    lacks = np.where(gained > 0, high.lacks, low.lacks)
    richer, poorer = np.where(gained > 0, [high.load, low.load], [low.load, high.load])
    is_newborn = (richer < th.NEWBORN).sum(axis=0) > (poorer < th.NEWBORN).sum(axis=0)
    gaps = np.nan_to_num(np.abs(richer[:, None] / richer - 1), nan=np.inf)
    is_pair = ~np.eye(len(gaps), dtype=bool)[:, :, None] & (lacks[:, None] == lacks)
    gaps = np.where(is_pair, gaps, np.inf)
    partners, gaps = gaps.argmin(axis=1), gaps.min(axis=1)
    nearest = gaps.argmin(axis=0)
    # The two lie on either side of where they meet, by the root of their distance from it.
    between = (at(level, nearest) + at(level, at(partners, nearest))) / 2
    # The gap between two faint ones is large beside their own size.
    meet = (at(gaps, nearest) < th.MEETING) | (
        is_newborn & same_side & np.isfinite(at(gaps, nearest))
    )
    # Where a symmetry breaks, three meet and one lasts.
    one_lasts = (
        np.abs(poorer / at(richer, nearest) - 1)
        < 2 * at(gaps, nearest).clip(th.PASSING, th.MEETING)
    ).any(axis=0)
    is_pair_new = ~one_lasts & (np.abs(gained) >= 2)
    for kind, holds in (("fold", meet), (NEAR_A_FOLD, ~meet & (at(gaps, nearest) < 1))):
        yield _Change(kind, holds & is_pair_new, between, nearest, 0 * gained)
    leaves_disease_free = (gained % 2 == 1) & is_newborn & same_side
    newborn = np.where(gained != 0, at(lacks, np.nan_to_num(richer, nan=np.inf).argmin(axis=0)), 0)
    yield _Change(
        "transcritical", crosses | leaves_disease_free, low.disease_free_level, 0 * gained, newborn
    )
    yield _invasion(low, high)


def _table(locator: _Locator, brackets: Brackets) -> pd.DataFrame:
    middle, along = (
        (brackets.low + brackets.high) / 2,
        (brackets.high > brackets.low).argmax(axis=0),
    )
    # Right beside a bifurcation, rounding blurs the equilibria. They are read a little way off.
    apart = (brackets.high - brackets.low) * np.maximum(0.5, th.BLURRED / brackets.width)
    below, above = locator.signatures(middle - apart), locator.signatures(middle + apart)
    richer = middle + np.where(above.count > below.count, apart, -apart)
    crosses = (brackets.low_code - brackets.high_code) % 2 == 1

    def found(change: _Change, beside: Floats) -> pd.DataFrame:
        more = {f"beside {k}": values for k, values in enumerate(beside)}
        more |= {"slot": change.slot, "family": change.family, "along": along, "crosses": crosses}
        return rows(change.kind, middle, change.level, **more)[change.holds]

    tables = [found(change, richer) for change in _changes(below, above, crosses)]
    low, high = locator.signatures(brackets.low), locator.signatures(brackets.high)
    pair_crosses = (np.abs(high.unstable - low.unstable) == 2) & (low.count == high.count)
    for slot, holds in enumerate(pair_crosses & low.is_complex & high.is_complex):
        if holds.any():
            change = _Change("hopf", holds, low.level[slot], slot + 0 * along, 0 * along)
            tables.append(found(change, brackets.low))
    return pd.concat(tables, ignore_index=True)


def _without_repeats(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A point may be found from both lines at a node, or from each side of a blurred change."""
    for column in columns:
        others = [other for other in columns if other != column]
        table = table.sort_values(["kind", *others, column], ignore_index=True)
        numbers = table[[*columns, "level"]].astype(float)
        rtol = np.array([2 * th.BLURRED] * len(columns) + [th.MEETING])
        same = np.isclose(numbers, numbers.shift(), rtol=rtol, atol=0).all(axis=1)
        table = table[~((table["kind"] == table["kind"].shift()) & same)]
    return table


def lines_of(window: Window) -> list[Floats]:
    """For each axis, the values at which it is crossed: the grid's, but neither few nor many."""
    count = len(window.axes)
    most, least = th.MOST_LINES[count], th.LEAST_LINES
    if is_large(window.model):
        most = least = th.FEW_LINES[count]
    return [_divided(_thinned(values, most), least) for values in window.axes.values()]


def scan(window: Window, lines: list[Floats], samples: int | None = None) -> pd.DataFrame:
    """The points on these `lines`, each of which has at least so many `samples`.

    A row also has the axis `along` which it was found, and parameters `beside` it at which its
    equilibrium is in that `slot`. It `crosses` if R0 is 1 there; see `_Change` for `family`.
    """
    locator, count = _Locator(window), len(lines)
    samples = samples or (th.FEW_LINES if is_large(window.model) else th.SAMPLES_ON_A_LINE)[count]
    brackets = locator.narrow(joined([locator.scan(lines, k, samples) for k in range(count)]))
    table = _without_repeats(_table(locator, brackets), axis_columns(count))
    return table.sort_values(["kind", *axis_columns(count)], ignore_index=True)
