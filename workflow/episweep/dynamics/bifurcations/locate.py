"""Transcritical, fold and Hopf points along the lines of a one- or two-parameter grid.

Each line is sampled finely, and every interval whose ends differ in their equilibria is halved
until the change is pinned down. The kind of point is then read from what changed.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from episweep.dynamics.batch import Batch, at
from episweep.dynamics.bifurcations.curves import join_into_curves
from episweep.dynamics.bifurcations.equilibrium_signatures import Portraits, portraits, runs_at
from episweep.dynamics.bifurcations.hopf import describe_hopf
from episweep.engine.workspace import Array
from episweep.model.symbolic import Model

#: A finer grid is thinned to this many lines each way, and a coarser one has its lines divided.
_MOST_LINES = 512
_SAMPLES_ON_A_LINE = {1: 4096, 2: 128}
_PINNED, _GOOD_ENOUGH = 1e-9, 1e-7
_MOST_HALVINGS = 80
_MOST_BRACKETS = 100_000
#: Just off a bifurcation: the load of a newborn equilibrium, and the relative gap between two that
#: meet in a fold, or pass through each other.
_FAINT, _MEETING, _PASSING = 1e-5, 0.02, 1e-4


@dataclass
class Brackets(Batch):
    """Pairs of parameter points (axis, bracket) that differ along one axis, with their codes."""

    low: Array
    high: Array
    low_code: Array
    high_code: Array

    @property
    def width(self) -> Array:
        size = np.maximum(np.abs(self.low), np.abs(self.high))
        return np.nan_to_num((self.high - self.low) / size).max(axis=0)


def _joined(parts: list[Brackets]) -> Brackets:
    return Brackets(
        *(
            np.concatenate(rows, axis=-1)
            for rows in zip(*(vars(p).values() for p in parts), strict=True)
        )
    )


def _thinned(axis: Array, most: int) -> Array:
    values = np.unique(axis)
    return values[
        np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int))
    ]


def _divided(axis: Array, least: int) -> Array:
    """The axis with its intervals divided evenly, in the logarithm where the ends are positive."""
    parts = -(-(least - 1) // max(len(axis) - 1, 1))
    share, low, high = np.arange(parts) / parts, axis[:-1, None], axis[1:, None]
    inner = np.where(low > 0, low * (high / low) ** share, low + (high - low) * share)
    return np.append(inner, axis[-1])


class _Locator:
    def __init__(self, model: Model, names: list[str]) -> None:
        self._model, self._names = model, names
        self._scanned: dict[bytes, Array] = {}

    def named(self, places: Array) -> dict[str, Array]:
        return dict(zip(self._names, places, strict=True))

    def portraits(self, places: Array) -> Portraits:
        return portraits(self._model, self.named(places))

    def scan(self, axes: list[Array], along: int) -> Brackets:
        """The neighbouring samples that differ, on all lines along one axis."""
        axes = list(axes)
        axes[along] = _divided(axes[along], _SAMPLES_ON_A_LINE[len(axes)])
        grid, key = (
            np.array(np.meshgrid(*axes, indexing="ij")),
            b"|".join(a.tobytes() for a in axes),
        )
        if key not in self._scanned:
            self._scanned[key] = self.portraits(grid.reshape(len(axes), -1)).code
        codes = np.moveaxis(self._scanned[key].reshape(grid.shape[1:]), along, -1).ravel()
        places = np.moveaxis(grid, along + 1, -1).reshape(len(axes), -1)
        # A sample that sits right on a bifurcation may be unresolved, so it is stepped over.
        known = np.flatnonzero(codes >= 0)
        low, high = known[:-1], known[1:]
        same_line = low // len(axes[along]) == high // len(axes[along])
        differ = same_line & (codes[low] != codes[high]) & (high - low <= 2)
        low, high = low[differ], high[differ]
        return Brackets(places[:, low], places[:, high], codes[low], codes[high])

    def narrow(self, brackets: Brackets) -> Brackets:
        done = [brackets[np.zeros(0, int)]]
        for halving in range(_MOST_HALVINGS):
            if not 0 < len(brackets) < _MOST_BRACKETS:
                break
            # The cut moves about, so that an unresolved point is not tried twice.
            middle = brackets.low + (0.5, 0.45, 0.55)[halving % 3] * (brackets.high - brackets.low)
            code = self.portraits(middle).code
            lower = replace(brackets, high=middle, high_code=code)
            upper = replace(brackets, low=middle, low_code=code)
            stuck, close = code < 0, brackets.width < _GOOD_ENOUGH
            halves = [half[~stuck & (half.low_code != half.high_code)] for half in (lower, upper)]
            done.append(brackets[stuck & close])
            brackets = _joined([*halves, brackets[stuck & ~close]])
            # A bifurcation at zero has no relative place to be pinned to.
            pinned = (brackets.width < _PINNED) | ((halving == _MOST_HALVINGS - 1) & ~stuck.any())
            done.append(brackets[pinned])
            brackets = brackets[~pinned]
        return _joined(done)

    def hopf_points(self, places: Array, slots: Array) -> tuple[Array, Array]:
        frequency, criticality = np.empty(len(slots)), np.empty(len(slots), object)
        for numbers, run in runs_at(self._model, self.named(places)):
            y = at(run.equilibria.states, slots[numbers])
            frequency[numbers], criticality[numbers] = describe_hopf(run.hosts, y)
        return frequency, criticality


def _changes(low: Portraits, high: Portraits) -> Iterator[tuple[str, Array, Array]]:
    """Each kind of point: the brackets that hold one, and `observe` there."""
    gained = high.count - low.count
    level, richer, poorer = (
        np.where(gained > 0, a, b)
        for a, b in ((high.level, low.level), (high.load, low.load), (low.load, high.load))
    )
    faint = [(load < _FAINT).sum(axis=0) for load in (richer, poorer)]
    leaves_disease_free = (gained != 0) & (faint[0] > faint[1])
    crosses = (low.above_threshold != high.above_threshold) | leaves_disease_free
    yield "transcritical", crosses, low.disease_free_level
    gaps = np.nan_to_num(np.abs(richer[:, None] / richer - 1), nan=np.inf)
    gaps = np.where(np.eye(len(gaps), dtype=bool)[:, :, None], np.inf, gaps).min(axis=1)
    nearest = gaps.argmin(axis=0)
    meet, load = at(gaps, nearest) < _MEETING, at(richer, nearest)
    # Two that meet either vanish together, or pass through each other as when a strain invades.
    one_lasts = (np.abs(poorer / load - 1) < _MEETING).any(axis=0)
    yield "fold", meet & ~one_lasts & (np.abs(gained) >= 2), at(level, nearest)
    turned = (gained != 0) | (np.abs(high.unstable - low.unstable) == 1).any(axis=0)
    yield (
        "transcritical",
        meet & one_lasts & turned & (at(gaps, nearest) < _PASSING),
        at(level, nearest),
    )


def _table(locator: _Locator, brackets: Brackets) -> pd.DataFrame:
    middle = (brackets.low + brackets.high) / 2
    # Right beside a bifurcation, rounding blurs the equilibria. They are read a little way off.
    apart = (brackets.high - brackets.low) * np.maximum(0.5, _GOOD_ENOUGH / brackets.width)
    changes = _changes(locator.portraits(middle - apart), locator.portraits(middle + apart))

    def rows(kind: str, which: Array, level: Array, **more: Array) -> pd.DataFrame:
        places = {f"<{k}>": values for k, values in enumerate(middle[:, which])}
        return pd.DataFrame({"kind": kind, **places, "level": level, **more})

    tables = [rows(kind, which, level[which]) for kind, which, level in changes]
    low, high = locator.portraits(brackets.low), locator.portraits(brackets.high)
    pair_crosses = (np.abs(high.unstable - low.unstable) == 2) & (low.count == high.count)
    slots, which = np.nonzero(pair_crosses & low.rings & high.rings)
    frequency, criticality = locator.hopf_points(brackets.low[:, which], slots)
    hopf = rows(
        "hopf", which, low.level[slots, which], frequency=frequency, criticality=criticality
    )
    return pd.concat([*tables, hopf], ignore_index=True).fillna({"criticality": ""})


def _without_repeats(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A point may be found from both lines at a node, or from each side of a blurred change."""
    for column in columns:
        others = [other for other in columns if other != column]
        table = table.sort_values(["kind", *others, column], ignore_index=True)
        before = table.shift()
        same_place = np.isclose(
            table[columns], before[columns].astype(float), rtol=2 * _GOOD_ENOUGH, atol=0
        )
        same_level = np.isclose(table["level"], before["level"].astype(float), rtol=0.02, atol=0)
        table = table[~((table["kind"] == before["kind"]) & same_place.all(axis=1) & same_level)]
    return table


@np.errstate(all="ignore")
def locate(model: Model, axes: Mapping[str, Array]) -> pd.DataFrame:
    """The bifurcation points on the grid's lines, in the order in which their curves are drawn."""
    most = _MOST_LINES if len(axes) > 1 else 16 * _SAMPLES_ON_A_LINE[1]
    lines = [_thinned(np.asarray(values, float), most) for values in axes.values()]
    locator = _Locator(model, list(axes))
    brackets = locator.narrow(_joined([locator.scan(lines, along) for along in range(len(lines))]))
    table, columns = _table(locator, brackets), [f"<{k}>" for k in range(len(lines))]
    table = _without_repeats(table, columns).sort_values(["kind", *columns], ignore_index=True)
    curves = join_into_curves(table["kind"].tolist(), table[columns].to_numpy(float), lines)
    table = table.iloc[[row for curve in curves for row in curve]].reset_index(drop=True)
    table["curve"] = np.repeat(np.arange(len(curves)), list(map(len, curves)))
    clashes = {name: f"{name}_" for name in axes if name in table.columns}
    return table.rename(columns=clashes | dict(zip(columns, axes, strict=True)))
