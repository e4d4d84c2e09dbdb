"""A model's series as straight lines between knots, whose coefficients are parameters.

The kernel looks them up as it passes each knot, so the machine code does not grow with the data.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats, Integers
from episweep.dynamics.clock.stops import STEPS
from episweep.model.contents import found_in, reads
from episweep.model.series import Samples, TimeSeries
from episweep.model.symbolic import TIME, symbol

#: The time at which the present lines begin.
KNOT = symbol("<knot>")


def _level(samples: Samples) -> sympy.Symbol:
    return symbol(f"<level {samples.name}>")


def _slope(samples: Samples) -> sympy.Symbol:
    return symbol(f"<slope {samples.name}>")


def _line(samples: Samples, time: sympy.Expr) -> sympy.Expr:
    return _level(samples) + (0 if samples.is_step else _slope(samples) * (time - KNOT))


def _placeholder(samples: Samples) -> sympy.Symbol:
    return _level(samples) if samples.is_step else symbol(f"<line {samples.name}>")


class Lines:
    """Those of all the series in some expressions. `symbols` is empty if there are none."""

    def __init__(self, expressions: Iterable[sympy.Basic], states: Sequence[sympy.Symbol]) -> None:
        found = {x.samples for expression in expressions for x in found_in(expression, TimeSeries)}
        self._series, self._states = sorted(found, key=str), states
        self.slopes = list(map(_slope, self._series))
        self.symbols = [KNOT, *map(_level, self._series), *self.slopes] * bool(found)
        #: On (knot,), and then inf.
        self.knots = np.unique(np.concatenate([*(x.times for x in found), [np.inf]]))
        starts = np.append(self.knots[0], self.knots[:-1])
        slopes = [np.append(0.0, x.slope_after(starts[1:])) for x in self._series]
        #: On (knot, symbol): the values until that knot.
        self.table = np.column_stack([starts, *(x.at(starts) for x in self._series), *slopes])

    def hidden(self, expression: sympy.Basic) -> sympy.Basic:
        """The expression with a symbol for each series, but a line where it decides a switch."""
        if not (self._series and found_in(expression, TimeSeries)):
            return expression
        series = found_in(expression, TimeSeries)
        lines = {x: _line(x.samples, TIME) for x in series}
        switches = (
            x for x in found_in(expression, Relational, *STEPS) if not reads(x, *self._states)
        )
        placeholders = {x: _placeholder(x.samples) for x in series}
        return expression.xreplace(placeholders | {x: x.xreplace(lines) for x in switches})

    def revealed(self, time: sympy.Expr) -> dict[sympy.Basic, sympy.Expr]:
        """The line that each symbol of `hidden` stands for."""
        return {_placeholder(x): _line(x, time) for x in self._series}

    def with_placeholders(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The values, with the present level for each symbol of `hidden`."""
        return {**values, **{_placeholder(x).name: values[_level(x).name] for x in self._series}}

    def next_knot(self, t: Floats) -> Integers:
        """On (point,): the number of the first knot after `t`."""
        return np.minimum(np.searchsorted(self.knots, t, side="right"), len(self.knots) - 1)

    def after(self, t: Floats) -> Floats:
        """The `symbols` (symbol, point) just after the times `t` (point,)."""
        return self.table[self.next_knot(t)].T

    def held(self, t: Floats) -> Floats:
        """The same for series that keep for ever the values that they have then."""
        return np.array([0 * t, *(x.at(t) for x in self._series), *(0 * t for _ in self._series)])
