"""A model's series as straight lines between knots, whose coefficients are parameters.

The kernel looks them up as it passes each knot, so the machine code does not grow with the data.
The series that end share one table, and so do all that repeat with the same period.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats
from episweep.dynamics.clock.stops import STEPS
from episweep.engine.tables import Pieces, Tables, packed
from episweep.model.contents import found_in, reads
from episweep.model.knots import Knots
from episweep.model.series import Samples, TimeSeries, has_repeats, series_in
from episweep.model.symbolic import TIME, symbol

#: Values of some of the lines' symbols, by their names.
Settings = dict[str, Floats]
#: Through these a series may act in a narrow range of its values only, which a step could pass.
#: So no step along a slope of one that repeats is longer than one of so many parts of its period.
_NONLINEAR = (sympy.Min, sympy.Max, sympy.Abs, sympy.exp, sympy.tanh, sympy.atan, sympy.Pow)
_LEAST_PARTS = 128


def _knot(period: float) -> sympy.Symbol:
    """The time at which the present lines of one table begin."""
    return symbol(f"<knot every {period!r}>" if period else "<knot>")


def _level(samples: Samples) -> sympy.Symbol:
    return symbol(f"<level {samples.name}>")


def _slope(samples: Samples) -> sympy.Symbol:
    return symbol(f"<slope {samples.name}>")


def _reading(samples: Samples) -> sympy.Symbol:
    """The value of a repeating series at the moment when conditions are read."""
    return symbol(f"<reading {samples.name}>")


def _line(samples: Samples, time: sympy.Expr) -> sympy.Expr:
    rise = 0 if samples.is_step else _slope(samples) * (time - _knot(samples.period))
    return _level(samples) + rise


def _placeholder(samples: Samples) -> sympy.Symbol:
    return _level(samples) if samples.is_step else symbol(f"<line {samples.name}>")


def _finer_starts(samples: Samples) -> Floats:
    """Those of a repeating series' pieces, with long slopes cut into equal parts."""
    starts = samples.knots.starts
    widths, (_, slopes) = np.diff(starts, append=samples.period), samples.line_after(starts)
    counts = np.where(slopes == 0, 1, np.ceil(widths / samples.period * _LEAST_PARTS))
    pieces = zip(starts, widths, counts, strict=True)
    return np.concatenate([start + width * np.arange(n) / n for start, width, n in pieces])


class _Table:
    """The lines of some series with one period, between the knots of them all."""

    def __init__(self, series: list[Samples], nonlinear: Collection[Samples]) -> None:
        self.series, period = series, series[0].period
        starts = (_finer_starts(x) if period and x in nonlinear else x.knots.starts for x in series)
        self.knots = Knots(np.unique(np.concatenate([*starts])), period)
        self.symbols = [_knot(period), *map(_level, series), *map(_slope, series)]
        self._names = [x.name for x in self.symbols]
        levels, slopes = zip(*(x.line_after(self.knots.starts) for x in series), strict=True)
        #: On (piece, symbol).
        self.rows = np.column_stack([np.nan_to_num(self.knots.starts, neginf=0), *levels, *slopes])

    def after(self, t: Floats) -> Settings:
        piece, cycle = self.knots.locate(t)
        knot, *others = self.rows[piece].T
        return dict(zip(self._names, [knot + cycle * self.knots.period, *others], strict=True))

    def held(self, t: Floats) -> Settings:
        zero = np.zeros(np.shape(t))
        values = [zero, *(x.at(t) for x in self.series), *(zero for _ in self.series)]
        return dict(zip(self._names, values, strict=True))


class Lines:
    """Those of all the series in some expressions. `symbols` is empty if there are none."""

    def __init__(
        self, expressions: Collection[sympy.Basic], states: Sequence[sympy.Symbol]
    ) -> None:
        self._series, self._states = series_in(expressions), states
        periods = sorted({x.period for x in self._series})
        with_repeats = [x for x in expressions if any(periods) and has_repeats(x)]
        nonlinear = series_in(part for x in with_repeats for part in found_in(x, *_NONLINEAR))
        alike = ([x for x in self._series if x.period == period] for period in periods)
        self._tables = [_Table(series, nonlinear) for series in alike]
        self._finite = [table for table in self._tables if not table.knots.period]
        self._repeating = [table for table in self._tables if table.knots.period]
        switches = (switch for x in with_repeats for switch in self._switches(x))
        self._compared = [x for x in series_in(switches) if x.period]
        self._levels = {_placeholder(x).name: _level(x).name for x in self._series}
        self.slopes = list(map(_slope, self._series))
        self.symbols = [x for table in self._tables for x in table.symbols]
        self.symbols += map(_reading, self._compared)
        #: The symbols that stand for the series that end, and for those that repeat.
        self.of_finite = _symbols_of(self._finite)
        self.of_repeating = _symbols_of(self._repeating) | set(map(_reading, self._compared))
        #: The knots of each table that repeats, and those of the other.
        self.repeating_knots = [table.knots for table in self._repeating]
        self.finite_knots = self._finite[0].knots if self._finite else Knots(np.array([-np.inf]))
        #: What the kernel reads in order to follow every series, or only those that repeat.
        self.all_tables = self._for_kernel(self._tables)
        self.repeating_tables = self._for_kernel(self._repeating)

    def _for_kernel(self, tables: list[_Table]) -> Tables | None:
        pieces = [
            Pieces(
                first_parameter=self.symbols.index(table.symbols[0]),
                starts=table.knots.starts,
                values=table.rows,
                period=table.knots.period,
            )
            for table in tables
        ]
        return packed(pieces)

    def _switches(self, expression: sympy.Basic) -> list[sympy.Basic]:
        switches = found_in(expression, Relational, *STEPS)
        return [x for x in switches if not reads(x, *self._states)]

    def hidden(self, expression: sympy.Basic) -> sympy.Basic:
        """The expression with a symbol for each series, but a line where it decides a switch."""
        if not (self._series and found_in(expression, TimeSeries)):
            return expression
        series = found_in(expression, TimeSeries)
        lines = {x: _line(x.samples, TIME) for x in series}
        placeholders = {x: _placeholder(x.samples) for x in series}
        switches = {x: x.xreplace(lines) for x in self._switches(expression)}
        return expression.xreplace(placeholders | switches)

    def revealed(self, time: sympy.Expr) -> dict[sympy.Basic, sympy.Expr]:
        """The line that each symbol of `hidden` stands for."""
        return {_placeholder(x): _line(x, time) for x in self._series}

    def on_readings(self, switch: sympy.Basic) -> sympy.Basic:
        """A switch of `hidden` by the `readings`, which stay as the kernel passes knots."""
        levels = {_level(x): _reading(x) for x in self._compared}
        return switch.xreplace(levels | {_slope(x): sympy.S.Zero for x in self._compared})

    def with_placeholders(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The values, with the present level for each symbol of `hidden`."""
        return {**values, **{name: values[x] for name, x in self._levels.items() if x in values}}

    def after(self, t: Floats) -> Settings:
        """All lines just after the times `t` (point,)."""
        return _joined(table.after(t) for table in self._tables)

    def repeating_after(self, t: Floats) -> Settings:
        """The same for the series that repeat."""
        return _joined(table.after(t) for table in self._repeating)

    def finite_held(self, t: Floats) -> Settings:
        """The series that end, if they kept for ever the values that they have then."""
        return _joined(table.held(t) for table in self._finite)

    def repeating_held(self, t: Floats) -> Settings:
        """The same for the series that repeat, and their `readings` then."""
        return _joined(table.held(t) for table in self._repeating) | self.readings(t)

    def readings(self, t: Floats) -> Settings:
        """The repeating series that switches read, at these times."""
        return {_reading(x).name: x.at(t) for x in self._compared}


def _symbols_of(tables: list[_Table]) -> set[sympy.Symbol]:
    return {x for table in tables for x in (*table.symbols, *map(_placeholder, table.series))}


def _joined(parts: Iterable[Settings]) -> Settings:
    return {name: value for part in parts for name, value in part.items()}
