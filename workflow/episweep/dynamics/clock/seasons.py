"""The moments of a period that show what repeating series do to the rates."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy

from episweep.arrays import Floats, Integers
from episweep.dynamics.clock.lines import Lines
from episweep.dynamics.clock.per_point import PerPoint, Values, in_chunks
from episweep.dynamics.clock.stops import PHASE
from episweep.dynamics.clock.switching_times import ORIGIN
from episweep.model.contents import reads
from episweep.model.numeric import computer
from episweep.model.products import Column
from episweep.model.repeats import common_period
from episweep.model.symbolic import TIME, symbols_in

#: Where each piece of the series is tried: beside its ends, and at no special places between.
_PLACES = np.array([1e-6, 0.2471, 0.4871, 0.7471, 1 - 1e-6])


class Seasons:
    """The times at which each factor that repeating series put on some `rates` is most and least.

    A term may be zero but for one day of the year, or only while a series is within a range. The
    rates are those that the clock has read.
    """

    def __init__(
        self, lines: Lines, rates: Sequence[sympy.Expr], states: Sequence[sympy.Symbol]
    ) -> None:
        self._lines, self._states = lines, states
        self._seen: set[sympy.Basic] = set()
        self._factors: list[sympy.Basic] = []
        for rate in rates if lines.repeating_knots else ():
            self._collect(rate)
        read = symbols_in(self._factors) - lines.of_repeating - {TIME, PHASE}
        self._search = PerPoint(self._extremes, {x.name for x in {*read, ORIGIN}})

    def _collect(self, node: sympy.Basic) -> None:
        if node in self._seen:
            return
        self._seen.add(node)
        if not reads(node, *self._lines.of_repeating):
            return
        if not reads(node, *self._states) and not isinstance(node, sympy.Tuple | Column):
            self._factors.append(node)
            return
        parts = list(node.args)
        if node.is_Add or node.is_Mul:
            parts, free = sympy.sift(parts, lambda x: reads(x, *self._states), binary=True)
            timed = (x for x in free if reads(x, TIME, PHASE, *self._lines.of_repeating))
            parts.append(node.func(*timed))
        for part in parts:
            self._collect(part)

    def times(self, values: Values) -> Floats:
        """On (moment, point), counted from an ORIGIN at which every series begins a period."""
        if not (self._factors and len(values[ORIGIN.name])):
            return np.empty((0, 0))
        return self._search(values)

    @cached_property
    def _trials(self) -> Floats:
        """On (trial,): times in each piece, until all the series begin a period together."""
        tables = self._lines.repeating_knots
        periods = sorted((x.period for x in tables), reverse=True)
        end = float(np.nan_to_num(common_period(np.array(periods)[:, None])[0], nan=periods[0]))
        edges = np.unique(np.concatenate([[0.0, end], *(x.between(0.0, end) for x in tables)]))
        return (edges[:-1, None] + np.diff(edges)[:, None] * _PLACES).ravel()

    def _extremes(self, given: Values) -> Floats:
        best = in_chunks(self._best, given, len(self._trials))
        # Many factors peak together. A point with fewer moments than another repeats its last.
        best = np.sort(best, axis=0)
        is_new = np.diff(best, axis=0, prepend=-1) > 0
        distinct = np.sort(np.where(is_new, best, best[-1]), axis=0)[: is_new.sum(axis=0).max()]
        return self._trials[distinct]

    def _best(self, given: Values) -> Integers:
        """On (extreme, point): the trials with an extreme, and one at which most factors act."""
        trials = self._trials[:, None]
        now = given[ORIGIN.name] + trials
        clock = {TIME.name: 0.0, ORIGIN.name: now, PHASE.name: now}
        value_of = computer({**given, **self._lines.repeating_held(trials), **clock})
        best, acting = [], np.zeros(now.shape)
        for factor in self._factors:
            levels = np.nan_to_num(np.broadcast_to(value_of(factor), now.shape).astype(float))
            best += [levels.argmax(axis=0), levels.argmin(axis=0)]
            acting += levels != 0
        return np.array([*best, acting.argmax(axis=0)])
