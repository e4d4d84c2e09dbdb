"""The next time at which a function of time changes its sign, however briefly.

An interval is cut into cells. Those on which interval arithmetic rules out a change are passed, and
the first that remains is cut in turn. Each point's search depends on its own values alone.

This is no work for `find_root`. The function may jump, have poles or stay at 0, and the answer must
be the first time past the change to the last digit, so only signs are used.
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
    """An `expression` in time that is continuous but for its poles, and its `slope`.

    The methods take its `parameters` on (name, point), in the order of their names.
    """

    def __init__(self, expression: sympy.Expr, slope: sympy.Expr) -> None:
        self._expression, self._slope = expression, slope
        symbols = (expression.free_symbols | slope.free_symbols) - {TIME}
        self._names = sorted(symbol.name for symbol in symbols)
        self._remembered_search = lru_cache(_REMEMBERED)(self._search)

    def next_change(self, values: Mapping[str, Floats], t: Floats, end: Floats) -> Floats:
        """The first time (point,) after `t` with another sign, or else `end`."""
        found = np.array(end, dtype=float)
        asked = t < end
        if asked.any():
            table = np.array(np.broadcast_arrays(t, end, *(values[name] for name in self._names)))
            distinct, inverse = distinct_columns(table[:, asked])
            found[asked] = self._remembered_search(distinct.tobytes())[inverse]
        return found

    @np.errstate(all="ignore")
    def _search(self, packed: bytes) -> Floats:
        """Answers `next_change` for a table that is packed as bytes, which a cache can hash."""
        table = np.frombuffer(packed).reshape(2 + len(self._names), -1)
        t, end, parameters = table[0], table[1], table[2:]
        low, high = self._bracket(t, end, parameters)
        return self._close_in(low, high, parameters)

    def _at(self, times: Floats, parameters: Floats) -> Floats:
        values = dict(zip(self._names, parameters, strict=True))
        return compute(self._expression, {**values, TIME.name: times})

    def _judge(self, edges: Floats, parameters: Floats) -> tuple[Mask, Mask]:
        """Says whether the ends of each cell (cell, point) differ in sign, and if that is certain.

        It is certain if bounds show that the cell hides no further change between its ends.
        """
        values = dict(zip(self._names, parameters, strict=True))
        starts, ends = edges[:-1], edges[1:]
        low, high = enclose(self._expression, values, starts, ends)
        least_slope, greatest_slope = enclose(self._slope, values, starts, ends)
        at = self._at(edges, parameters)
        # By the mean value theorem, which is the sharper bound near a turning point.
        reach = np.maximum(-least_slope, greatest_slope) * (ends - starts)
        is_far = np.abs(at[:-1] + at[1:]) > reach
        is_monotone = (least_slope >= 0) | (greatest_slope <= 0)
        is_certain = (low > 0) | (high <= 0) | ((is_far | is_monotone) & ~np.isnan(low))
        return (at[:-1] > 0) != (at[1:] > 0), is_certain

    def _bracket(self, t: Floats, end: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """The ends (point,) of an interval with the first change and no other; `end` if none.

        The stretch that is looked at narrows to the first suspect cell, and widens once it is past.
        """
        low = np.minimum(t + _grain(t), end)
        high = end.copy()
        width = end - low
        # Cells as narrow as this are judged by their ends alone.
        blur = np.zeros(len(t))
        going = np.flatnonzero(low < end)
        while len(going):
            last = np.minimum(low[going] + width[going], end[going])
            edges = _cut(low[going], last)
            changes, is_certain = self._judge(edges, parameters[:, going])
            finest = np.maximum(_grain(last), blur[going])
            is_finest = width[going] <= _CELLS * finest
            is_suspect = changes | ~(is_certain | is_finest)

            has_suspect = is_suspect.any(axis=0)
            cell, column = is_suspect.argmax(axis=0), np.arange(len(going))
            low[going] = np.where(has_suspect, edges[cell, column], last)
            high[going] = np.where(has_suspect, edges[cell + 1, column], end[going])
            width[going] = np.where(has_suspect, high[going] - low[going], 4 * width[going])

            # Where bounds keep failing, as where it is undefined, ever coarser samples must do.
            coarser = np.minimum(_CELLS * finest, (end - t)[going] / th.SWITCH_SAMPLES)
            blurred = np.where(is_finest, coarser, blur[going])
            blur[going] = np.where(is_certain.all(axis=0), 0.0, blurred)

            is_isolated = is_certain[cell, column] | is_finest
            going = going[np.where(has_suspect, ~is_isolated, last < end[going])]
        return low, high

    def _close_in(self, low: Floats, high: Floats, parameters: Floats) -> Floats:
        """The first time (point,) in each bracket with the sign of its end, to the last digit."""
        while len(going := np.flatnonzero(high - low > _grain(high) / 32)):
            edges = _cut(low[going], high[going])
            is_positive = self._at(edges, parameters[:, going]) > 0
            cell = (is_positive[1:] == is_positive[-1]).argmax(axis=0)
            column = np.arange(len(going))
            low[going], high[going] = edges[cell, column], edges[cell + 1, column]
        return high


def _grain(t: Floats) -> Floats:
    return _GRAIN * np.maximum(np.abs(t), _EARLIEST)


def _cut(start: Floats, end: Floats) -> Floats:
    """The edges (edge, point) of equal cells."""
    edges = start + (end - start) * _EDGES
    edges[-1] = end
    return edges


def distinct_columns(table: Floats) -> tuple[Floats, Integers]:
    """Gives each column of a table once, and where each of the table's columns is among those."""
    if (table == table[:, :1]).all():
        return table[:, :1], np.zeros(table.shape[1], int)
    order = np.lexsort(table)
    ordered = table[:, order]
    is_new = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    inverse = np.empty_like(order)
    inverse[order] = np.cumsum(is_new) - 1
    return ordered[:, is_new], inverse
