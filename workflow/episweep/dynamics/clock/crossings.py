"""Where a condition on a repeating series switches, sought past many knots at once."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.dynamics.clock.lines import Lines
from episweep.dynamics.clock.per_point import PerPoint, Values, in_chunks
from episweep.dynamics.clock.stops import PHASE, AnyStop, first_stop, in_timetables
from episweep.model.numeric import computer
from episweep.model.symbolic import TIME, symbols_in

#: One search looks past a period's knots, but no more than these.
_MOST_AHEAD = 256


class Crossings:
    """The `stops` that read repeating series, and the `switches` that change there or at a knot.

    A formula for a stop holds only between two knots. But the kernel passes knots by itself, so a
    run need not return from one at which no switch changes.
    """

    def __init__(
        self, lines: Lines, stops: Sequence[AnyStop], switches: Sequence[sympy.Basic]
    ) -> None:
        self._lines, self._switches = lines, switches
        self._timetables = [*in_timetables(stops)]
        read = symbols_in(switches).union(*(stop.symbols for stop in stops))
        self._given = {x.name for x in read - lines.of_repeating - {TIME, PHASE}}
        self._ahead = min(1 + sum(len(x.starts) for x in lines.repeating_knots), _MOST_AHEAD)
        search = partial(in_chunks, self._first_after, width=self._ahead)
        self._search = PerPoint(search, {*self._given, "<from>", "<until>"})

    def next_after(self, values: Values, t: Floats, end: Floats) -> Floats:
        """A time after `t`, and no later than `end`, before which none changes; on (point,)."""
        found = np.array(np.broadcast_to(end, t.shape), float)
        if (asked := t < end).any():
            found[asked] = self._search(
                {name: values[name][asked] for name in self._given}
                | {"<from>": t[asked], "<until>": found[asked]}
            )
        return found

    def _first_after(self, given: Values) -> Floats:
        t, end, lines = given["<from>"], given["<until>"], self._lines
        knots = np.sort(np.vstack([x.ahead(t, self._ahead) for x in lines.repeating_knots]), axis=0)
        edges = np.minimum(np.vstack([t, knots[: self._ahead]]), end)
        # These are on (piece, point), flattened.
        starts, ends = edges[:-1].ravel(), edges[1:].ravel()
        values = {name: np.tile(given[name], self._ahead) for name in self._given}
        values = lines.with_placeholders(values | lines.repeating_after(starts))
        stops = first_stop(self._timetables, values, starts, ends)
        inside, at_knot = (self._read(values, x) for x in ((starts + stops) / 2, starts))
        # A series may only touch a level at a knot, which must not be the moment that is read.
        at_knot[:, 0] = inside[:, 0]
        has_changed = ((inside != inside[:, :1]) | (at_knot != inside[:, :1])).any(axis=0)
        times = np.where(stops < ends, stops, np.inf).reshape(self._ahead, -1)
        return np.minimum(np.where(has_changed, edges[:-1], times).min(axis=0), edges[-1])

    def _read(self, values: Values, t: Floats) -> Floats:
        """The switches (switch, piece, point) at the times `t` in each piece."""
        value_of = computer({**values, **self._lines.readings(t), PHASE.name: t})
        found = np.empty((len(self._switches), len(t)))
        for row, switch in zip(found, self._switches, strict=True):
            row[:] = value_of(switch)
        return np.nan_to_num(found).reshape(len(found), self._ahead, len(t) // self._ahead)
