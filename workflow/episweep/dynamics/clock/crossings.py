"""Finds when a condition on a repeating series, such as `temperature > 20`, next switches.

A series is a straight line only between two knots, so a formula for a stop holds only there. One
could stop at every knot, but daily data have 365 a year, and the kernel can pass them by itself. So
the pieces ahead are all solved at once, and the run stops only in the first where something
happens.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.dynamics.clock.lines import Lines
from episweep.dynamics.clock.per_point import PerPoint, Values, in_chunks
from episweep.dynamics.clock.stops import RECURRING_MOMENT, StopFinder, StopTimes
from episweep.model.numeric import computer
from episweep.model.symbolic import TIME, symbols_in

#: One search looks through the pieces of a whole period, but through no more than these.
_MOST_PIECES = 256
#: The names under which the ends of a search travel with the parameters.
_FROM, _UNTIL = "<from>", "<until>"


class Crossings:
    """The `stops` that read repeating series, and the `switches` that change there or at a knot."""

    def __init__(
        self, lines: Lines, stops: Sequence[StopTimes], switches: Sequence[sympy.Basic]
    ) -> None:
        self._lines = lines
        self._switches = switches
        self._finder = StopFinder(stops)
        read = symbols_in(switches).union(*(stop.symbols for stop in stops))
        self._parameters = {x.name for x in read - lines.of_repeating - {TIME, RECURRING_MOMENT}}
        n_knots = sum(len(knots.starts) for knots in lines.repeating_knots)
        self._n_pieces = min(1 + n_knots, _MOST_PIECES)
        search = partial(in_chunks, self._first_change, width=self._n_pieces)
        self._search = PerPoint(search, {*self._parameters, _FROM, _UNTIL})

    def next_after(self, values: Values, t: Floats, end: Floats) -> Floats:
        """Returns a time after `t`, and no later than `end`, before which no switch changes.

        All arrays are on (point,). It is the first change, unless the search ends before that.
        """
        found = np.array(np.broadcast_to(end, t.shape), float)
        asked = t < end
        if asked.any():
            given = {name: values[name][asked] for name in self._parameters}
            found[asked] = self._search(given | {_FROM: t[asked], _UNTIL: found[asked]})
        return found

    def _first_change(self, given: Values) -> Floats:
        """Searches the next pieces of each point, by treating every piece as a point of its own."""
        lines, n_pieces = self._lines, self._n_pieces
        t, end = given[_FROM], given[_UNTIL]
        knots = np.sort(np.vstack([x.ahead(t, n_pieces) for x in lines.repeating_knots]), axis=0)
        edges = np.minimum(np.vstack([t, knots[:n_pieces]]), end)

        # These are on (piece, point), flattened.
        starts, ends = edges[:-1].ravel(), edges[1:].ravel()
        values = {name: np.tile(given[name], n_pieces) for name in self._parameters}
        values = lines.with_placeholder_values(values | lines.repeating_after(starts))
        stops = self._finder.next_after(values, starts, ends)
        within_piece = np.where(stops < ends, stops, np.inf).reshape(n_pieces, -1)

        # A switch may also change on a knot itself, as where a series jumps.
        inside = self._switches_at(values, (starts + stops) / 2)
        at_knot = self._switches_at(values, starts)
        # A series may only touch a level at a knot, which must not be the moment that is read. So
        # such a knot is a stop too, unless the search starts on it.
        at_knot[:, 0] = inside[:, 0]
        at_first = inside[:, :1]
        has_changed = ((inside != at_first) | (at_knot != at_first)).any(axis=0)
        first = np.where(has_changed, edges[:-1], within_piece).min(axis=0)
        return np.minimum(first, edges[-1])

    def _switches_at(self, values: Values, t: Floats) -> Floats:
        """Computes the switches (switch, piece, point) at one time `t` in each piece."""
        value_of = computer({**values, **self._lines.readings(t), RECURRING_MOMENT.name: t})
        found = np.empty((len(self._switches), len(t)))
        for row, switch in zip(found, self._switches, strict=True):
            row[:] = value_of(switch)
        return np.nan_to_num(found).reshape(len(found), self._n_pieces, len(t) // self._n_pieces)
