"""Transcritical, fold and Hopf points along the lines of a one- or two-parameter grid.

Each line is sampled finely, and every interval whose ends differ in their equilibria is halved
until the change is pinned down. The kind of point is then read from what changed.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at
from episweep.dynamics.bifurcations.curves import join_into_curves
from episweep.dynamics.bifurcations.equilibrium_signatures import Signatures, runs_at, signatures
from episweep.dynamics.bifurcations.hopf import describe_hopf
from episweep.model.symbolic import Model

_MOST_HALVINGS = 80
_MOST_BRACKETS = 100_000
#: A transcritical point among endemic equilibria. Its curves may run close to those of R0 = 1.
_INVASION = "transcritical invasion"


@dataclass
class Brackets(Batch):
    """Pairs of parameter points (axis, bracket) that differ along one axis, with their codes."""

    low: Floats
    high: Floats
    low_code: Integers
    high_code: Integers

    @property
    def width(self) -> Floats:
        """On (bracket,): the relative distance between its ends."""
        size = np.maximum(np.abs(self.low), np.abs(self.high))
        return np.nan_to_num((self.high - self.low) / size).max(axis=0)


def _joined(parts: list[Brackets]) -> Brackets:
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return Brackets(*(np.concatenate(rows, axis=-1) for rows in fields))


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
    def __init__(self, model: Model, names: list[str]) -> None:
        self._model, self._names = model, names
        self._scanned: dict[bytes, Integers] = {}

    def named(self, places: Floats) -> dict[str, Floats]:
        return dict(zip(self._names, places, strict=True))

    def signatures(self, places: Floats) -> Signatures:
        return signatures(self._model, self.named(places))

    def scan(self, axes: list[Floats], along: int) -> Brackets:
        """The neighbouring samples that differ, on all lines along one axis."""
        axes = list(axes)
        axes[along] = _divided(axes[along], th.SAMPLES_ON_A_LINE[len(axes)])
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
        return Brackets(places[:, low], places[:, high], codes[low], codes[high])

    def narrow(self, brackets: Brackets) -> Brackets:
        done = [brackets[np.zeros(0, int)]]
        for halving in range(_MOST_HALVINGS):
            if not 0 < len(brackets) < _MOST_BRACKETS:
                break
            # The cut moves about, so that an unresolved point is not tried twice.
            middle = brackets.low + (0.5, 0.45, 0.55)[halving % 3] * (brackets.high - brackets.low)
            code = self.signatures(middle).code
            lower = replace(brackets, high=middle, high_code=code)
            upper = replace(brackets, low=middle, low_code=code)
            stuck, close = code < 0, brackets.width < th.BLURRED
            halves = [half[~stuck & (half.low_code != half.high_code)] for half in (lower, upper)]
            done.append(brackets[stuck & close])
            brackets = _joined([*halves, brackets[stuck & ~close]])
            # A bifurcation at zero has no relative place to be pinned to.
            pinned = (brackets.width < th.PINNED) | ((halving == _MOST_HALVINGS - 1) & ~stuck.any())
            done.append(brackets[pinned])
            brackets = brackets[~pinned]
        return _joined(done)

    def hopf_points(self, places: Floats, slots: Integers) -> tuple[Floats, NDArray[np.object_]]:
        frequency, criticality = np.empty(len(slots)), np.empty(len(slots), object)
        for numbers, run in runs_at(self._model, self.named(places)):
            y = at(run.equilibria.states, slots[numbers])
            frequency[numbers], criticality[numbers] = describe_hopf(run.system, y)
        return frequency, criticality


def _changes(low: Signatures, high: Signatures) -> Iterator[tuple[str, Mask, Floats]]:
    """Each kind of point: the brackets that hold one, and `observe` there."""
    gained = high.count - low.count
    level = np.where(gained > 0, high.level, low.level)
    richer, poorer = np.where(gained > 0, [high.load, low.load], [low.load, high.load])
    faint = [(load < th.NEWBORN).sum(axis=0) for load in (richer, poorer)]
    leaves_disease_free = (gained != 0) & (faint[0] > faint[1])
    crosses = (low.above_threshold != high.above_threshold) | leaves_disease_free
    yield "transcritical", crosses, low.disease_free_level
    gaps = np.nan_to_num(np.abs(richer[:, None] / richer - 1), nan=np.inf)
    gaps = np.where(np.eye(len(gaps), dtype=bool)[:, :, None], np.inf, gaps).min(axis=1)
    nearest = gaps.argmin(axis=0)
    meet, load = at(gaps, nearest) < th.MEETING, at(richer, nearest)
    # Two that meet either vanish together, or pass through each other as when a strain invades.
    one_lasts = (np.abs(poorer / load - 1) < th.MEETING).any(axis=0)
    yield "fold", meet & ~one_lasts & (np.abs(gained) >= 2), at(level, nearest)
    turned = (gained != 0) | (np.abs(high.unstable - low.unstable) == 1).any(axis=0)
    passes = at(gaps, nearest) < th.PASSING
    yield _INVASION, passes & one_lasts & turned, at(level, nearest)


def _table(locator: _Locator, brackets: Brackets) -> pd.DataFrame:
    middle = (brackets.low + brackets.high) / 2
    # Right beside a bifurcation, rounding blurs the equilibria. They are read a little way off.
    apart = (brackets.high - brackets.low) * np.maximum(0.5, th.BLURRED / brackets.width)
    changes = _changes(locator.signatures(middle - apart), locator.signatures(middle + apart))

    def rows(kind: str, which: Mask | Integers, level: Floats) -> pd.DataFrame:
        places = {f"<{k}>": values for k, values in enumerate(middle[:, which])}
        return pd.DataFrame({"kind": kind, **places, "level": level})

    tables = [rows(kind, which, level[which]) for kind, which, level in changes]
    low, high = locator.signatures(brackets.low), locator.signatures(brackets.high)
    pair_crosses = (np.abs(high.unstable - low.unstable) == 2) & (low.count == high.count)
    slots, which = np.nonzero(pair_crosses & low.is_complex & high.is_complex)
    frequency, criticality = locator.hopf_points(brackets.low[:, which], slots)
    hopf = rows("hopf", which, low.level[slots, which])
    tables.append(hopf.assign(frequency=frequency, criticality=criticality))
    return pd.concat(tables, ignore_index=True).fillna({"criticality": ""})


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


@np.errstate(all="ignore")
def locate(model: Model, axes: Mapping[str, Floats]) -> pd.DataFrame:
    """The rows of bifurcations.csv for a grid with these `axes` (value,), curve by curve.

    Points are found by bisection between samples whose signatures differ (Kuznetsov 2004, chapter
    10).
    """
    most = th.MOST_LINES[len(axes)]
    lines = [_thinned(np.asarray(values, float), most) for values in axes.values()]
    locator = _Locator(model, list(axes))
    brackets = locator.narrow(_joined([locator.scan(lines, along) for along in range(len(lines))]))
    table, columns = _table(locator, brackets), [f"<{k}>" for k in range(len(lines))]
    table["family"], table["kind"] = (
        table["kind"],
        table["kind"].replace(_INVASION, "transcritical"),
    )
    table = _without_repeats(table, columns).sort_values(["kind", *columns], ignore_index=True)
    curves = join_into_curves(table.pop("family").tolist(), table[columns].to_numpy(float), lines)
    table = table.iloc[[row for curve in curves for row in curve]].reset_index(drop=True)
    table["curve"] = np.repeat(np.arange(len(curves)), list(map(len, curves)))
    clashes = {name: f"{name}_" for name in axes if name in table.columns}
    return table.rename(columns=clashes | dict(zip(columns, axes, strict=True)))
