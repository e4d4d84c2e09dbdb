"""The next time at which a function of time changes its sign, however briefly.

A window is cut into cells. Those on which bounds rule out a change are passed, and the first that
remains is the next window. Each point's search depends on its own values alone.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.clock.enclosures import enclose
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME

_CELLS = 8
_EDGES = np.linspace(0, 1, _CELLS + 1)[:, None]
#: Times closer than this share are one: rounding blurs a sign over a few units in the last place.
_GRAIN = 1e-14
#: Earlier times have the grain of this one.
_EARLIEST = 1e-6
#: A forced model asks for the same stops in every period, so the latest answers are kept.
_REMEMBERED = 64


class Signal:
    """An `expression` in time that is continuous but for its poles, and its `slope`."""

    def __init__(self, expression: sympy.Expr, slope: sympy.Expr) -> None:
        self._expression, self._slope = expression, slope
        self._names = sorted(
            s.name for s in (expression.free_symbols | slope.free_symbols) - {TIME}
        )
        self._remembered = lru_cache(_REMEMBERED)(self._search_packed)

    def next_change(self, values: Mapping[str, Floats], t: Floats, end: Floats) -> Floats:
        """On (point,): the first time after `t` with another sign, or else `end`."""
        found, asked = np.array(end, dtype=float), t < end
        if asked.any():
            table = np.array(np.broadcast_arrays(t, end, *(values[name] for name in self._names)))
            distinct, inverse = distinct_columns(table[:, asked])
            found[asked] = self._remembered(distinct.tobytes())[inverse]
        return found

    @np.errstate(all="ignore")
    def _search_packed(self, packed: bytes) -> Floats:
        table = np.frombuffer(packed).reshape(2 + len(self._names), -1)
        low, high = self._bracket(table[0], table[1], table[2:])
        return self._close_in(low, high, table[2:])

    def _at(self, times: Floats, parameters: Floats) -> Floats:
        values = dict(zip(self._names, parameters, strict=True))
        return compute(self._expression, {**values, TIME.name: times})

    def _judge(self, edges: Floats, parameters: Floats) -> tuple[Mask, Mask]:
        """On (cell, point): whether the ends differ in sign, and whether they tell all."""
        values, cells = dict(zip(self._names, parameters, strict=True)), (edges[:-1], edges[1:])
        low, high = enclose(self._expression, values, *cells)
        falls, rises = enclose(self._slope, values, *cells)
        at = self._at(edges, parameters)
        # By the mean value theorem, which is the sharper bound near a turning point.
        reach = np.maximum(-falls, rises) * (edges[1:] - edges[:-1])
        is_far = np.abs(at[:-1] + at[1:]) > reach
        is_monotone = (falls >= 0) | (rises <= 0)
        is_told = (low > 0) | (high <= 0) | ((is_far | is_monotone) & ~np.isnan(low))
        return (at[:-1] > 0) != (at[1:] > 0), is_told

    def _bracket(self, t: Floats, end: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """An interval that holds the first change and no other; both ends are `end` if none."""
        low, high = np.minimum(t + _grain(t), end), end.copy()
        width, blur, left = end - low, np.zeros(len(t)), np.flatnonzero(low < end)
        while len(left):
            last = np.minimum(low[left] + width[left], end[left])
            edges = _cut(low[left], last)
            changes, is_told = self._judge(edges, parameters[:, left])
            finest = np.maximum(_grain(last), blur[left])
            is_finest = width[left] <= _CELLS * finest
            suspect = changes | ~(is_told | is_finest)
            cell, column, halts = suspect.argmax(axis=0), np.arange(len(left)), suspect.any(axis=0)
            low[left] = np.where(halts, edges[cell, column], last)
            high[left] = np.where(halts, edges[cell + 1, column], end[left])
            # Where bounds keep failing, as where it is undefined, ever coarser samples must do.
            coarser = np.minimum(_CELLS * finest, (end - t)[left] / th.SWITCH_SAMPLES)
            blur[left] = np.where(
                is_told.all(axis=0), 0.0, np.where(is_finest, coarser, blur[left])
            )
            width[left] = np.where(halts, high[left] - low[left], 4 * width[left])
            left = left[np.where(halts, ~(is_told[cell, column] | is_finest), last < end[left])]
        return low, high

    def _close_in(self, low: Floats, high: Floats, parameters: Floats) -> Floats:
        """The first time in each bracket with the sign of its end, to the last digit."""
        while len(left := np.flatnonzero(high - low > _grain(high) / 32)):
            edges, column = _cut(low[left], high[left]), np.arange(len(left))
            positive = self._at(edges, parameters[:, left]) > 0
            cell = (positive[1:] == positive[-1]).argmax(axis=0)
            low[left], high[left] = edges[cell, column], edges[cell + 1, column]
        return high


def _grain(t: Floats) -> Floats:
    return _GRAIN * np.maximum(np.abs(t), _EARLIEST)


def _cut(start: Floats, end: Floats) -> Floats:
    """The edges (edge, point) of equal cells."""
    edges = start + (end - start) * _EDGES
    edges[-1] = end
    return edges


def distinct_columns(table: Floats) -> tuple[Floats, Integers]:
    """Each column once, and where each of the table's columns is among them."""
    if (table == table[:, :1]).all():
        return table[:, :1], np.zeros(table.shape[1], int)
    order = np.lexsort(table)
    ordered, inverse = table[:, order], np.empty_like(order)
    is_new = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    inverse[order] = np.cumsum(is_new) - 1
    return ordered[:, is_new], inverse
