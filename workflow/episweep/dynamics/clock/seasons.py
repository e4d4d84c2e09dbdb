"""Picks the moments of a period that show what repeating series do to the rates.

A model's structure is read off its rates at a few moments; see `space/trials.py`. But a term may be
zero on all but one day of the year, or act only while a series is within a range, and moments that
are taken at random would miss it. So each *factor* that the series put on a rate is tried in every
piece between two knots, and the moments at which it is greatest and least are kept.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import sympy

from episweep.arrays import Floats, Integers
from episweep.dynamics.clock.lines import Lines
from episweep.dynamics.clock.per_point import PerPoint, Values, in_chunks
from episweep.dynamics.clock.stops import RECURRING_MOMENT
from episweep.dynamics.clock.switching_times import ORIGIN
from episweep.model.contents import reads
from episweep.model.numeric import computer
from episweep.model.products import Column
from episweep.model.repeats import common_period
from episweep.model.symbolic import TIME, symbols_in

#: Where each piece of the series is tried: beside its ends, and at no special places between.
_PLACES = np.array([1e-6, 0.2471, 0.4871, 0.7471, 1 - 1e-6])


class Seasons:
    """The telling moments of some `rates`, which must have been rewritten by `Clock.read`."""

    def __init__(
        self, lines: Lines, rates: Sequence[sympy.Expr], states: Sequence[sympy.Symbol]
    ) -> None:
        self._lines = lines
        self._factors = _seasonal_factors(rates, lines, states) if lines.repeating_knots else []
        read = symbols_in(self._factors) - lines.of_repeating - {TIME, RECURRING_MOMENT}
        self._search = PerPoint(self._distinct_moments, {x.name for x in {*read, ORIGIN}})

    def times(self, values: Values) -> Floats:
        """Returns the moments (moment, point) at which each factor is greatest and least.

        They are counted from the ORIGIN in `values`, at which every series must begin a period.
        """
        if not (self._factors and len(values[ORIGIN.name])):
            return np.empty((0, 0))
        return self._search(values)

    @cached_property
    def _trial_times(self) -> Floats:
        """Times (trial,) in each piece, until all the series begin a period together.

        If they never do, the longest period is tried.
        """
        all_knots = self._lines.repeating_knots
        periods = sorted((knots.period for knots in all_knots), reverse=True)
        end = float(np.nan_to_num(common_period(np.array(periods)[:, None])[0], nan=periods[0]))
        between = [knots.between(0.0, end) for knots in all_knots]
        edges = np.unique(np.concatenate([[0.0, end], *between]))
        return (edges[:-1, None] + np.diff(edges)[:, None] * _PLACES).ravel()

    def _distinct_moments(self, given: Values) -> Floats:
        """Returns the times (moment, point) of the `_extreme_trials` in order, and each once.

        A point with fewer moments than another repeats its last.
        """
        trials = np.sort(in_chunks(self._extreme_trials, given, len(self._trial_times)), axis=0)
        is_new = np.diff(trials, axis=0, prepend=-1) > 0
        repeats_last = np.sort(np.where(is_new, trials, trials[-1]), axis=0)
        most_distinct = is_new.sum(axis=0).max()
        return self._trial_times[repeats_last[:most_distinct]]

    def _extreme_trials(self, given: Values) -> Integers:
        """Returns the numbers (extreme, point) of the trials at which a factor is most or least.

        The last is the trial at which most factors act together.
        """
        times = self._trial_times[:, None]
        now = given[ORIGIN.name] + times
        clock = {TIME.name: 0.0, ORIGIN.name: now, RECURRING_MOMENT.name: now}
        value_of = computer({**given, **self._lines.repeating_held(times), **clock})
        extremes = []
        n_acting = np.zeros(now.shape)
        for factor in self._factors:
            levels = np.nan_to_num(np.broadcast_to(value_of(factor), now.shape).astype(float))
            extremes += [levels.argmax(axis=0), levels.argmin(axis=0)]
            n_acting += levels != 0
        return np.array([*extremes, n_acting.argmax(axis=0)])


def _seasonal_factors(
    rates: Iterable[sympy.Expr], lines: Lines, states: Sequence[sympy.Symbol]
) -> list[sympy.Basic]:
    """Lists the largest parts of the rates that read a repeating series and no state."""
    factors: list[sympy.Basic] = []
    seen: set[sympy.Basic] = set()

    def visit(node: sympy.Basic) -> None:
        if node in seen:
            return
        seen.add(node)
        if not reads(node, *lines.of_repeating):
            return
        if not reads(node, *states) and not isinstance(node, sympy.Tuple | Column):
            factors.append(node)
            return
        parts = list(node.args)
        if node.is_Add or node.is_Mul:
            # All that changes with time is taken together, as two seasons may overlap only briefly.
            parts, others = sympy.sift(parts, lambda x: reads(x, *states), binary=True)
            timed = [x for x in others if reads(x, TIME, RECURRING_MOMENT, *lines.of_repeating)]
            parts.append(node.func(*timed))
        for part in parts:
            visit(part)

    for rate in rates:
        visit(rate)
    return factors
