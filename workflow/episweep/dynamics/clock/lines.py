"""Turns a model's series into straight lines between knots, whose coefficients are parameters.

Between two knots a series is `level + slope*(t - knot)`. The kernel reloads these three from a
table as it passes each knot, so the machine code does not grow with the data. The series that end
share one table, and so do all that repeat with the same period.

Two more symbols may stand for a series:

- Its *placeholder* hides it while the clock looks for pulses, which it need not do between knots.
- Its *reading* is its value at the moment when switches are read. A switch on a repeating series
  uses that, so that it stays as it is while the kernel passes knots. One that reads only steps, and
  not the time, needs no stops and no reading: it changes when the kernel loads the next level.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats
from episweep.dynamics.clock.stops import STEP_FUNCTIONS
from episweep.engine.emitting.statements import Set, equal
from episweep.engine.tables import Pieces, Tables, packed
from episweep.model.contents import found_in, reads
from episweep.model.knots import Knots
from episweep.model.series import Samples, TimeSeries, has_repeats, series_in
from episweep.model.symbolic import TIME, symbol

#: Values of some of the lines' symbols, by their names.
Coefficients = dict[str, Floats]
#: Through these a series may act in a narrow range of its values only, which a step could pass.
_NONLINEAR = (sympy.Min, sympy.Max, sympy.Abs, sympy.exp, sympy.tanh, sympy.atan, sympy.Pow)
#: So no step along a slope of one that repeats is longer than one of so many parts of its period.
_LEAST_PARTS = 128


def _knot(period: float) -> sympy.Symbol:
    """The time at which the present lines of one table begin."""
    return symbol(f"<knot every {period!r}>" if period else "<knot>")


def _level(samples: Samples) -> sympy.Symbol:
    return symbol(f"<level {samples.name}>")


def _slope(samples: Samples) -> sympy.Symbol:
    return symbol(f"<slope {samples.name}>")


def _reading(samples: Samples) -> sympy.Symbol:
    return symbol(f"<reading {samples.name}>")


def _placeholder(samples: Samples) -> sympy.Symbol:
    return _level(samples) if samples.is_step else symbol(f"<line {samples.name}>")


def _line(samples: Samples, time: sympy.Expr) -> sympy.Expr:
    if samples.is_step:
        return _level(samples)
    return _level(samples) + _slope(samples) * (time - _knot(samples.period))


def _finer_starts(samples: Samples) -> Floats:
    """Returns the starts of a repeating series' pieces, with long slopes cut into equal parts."""
    starts = samples.knots.starts
    widths = np.diff(starts, append=samples.period)
    _, slopes = samples.line_after(starts)
    counts = np.where(slopes == 0, 1, np.ceil(widths / samples.period * _LEAST_PARTS))
    pieces = zip(starts, widths, counts, strict=True)
    return np.concatenate([start + width * np.arange(n) / n for start, width, n in pieces])


class _LineTable:
    """The lines of some series with one period, between the knots of them all.

    The period is 0 for series that end. One that repeats and is `nonlinear` gets further knots.
    """

    def __init__(self, series: list[Samples], nonlinear: Collection[Samples]) -> None:
        self.series = series
        period = series[0].period
        starts = [_finer_starts(x) if period and x in nonlinear else x.knots.starts for x in series]
        self.knots = Knots(np.unique(np.concatenate(starts)), period)
        self.symbols = [_knot(period), *map(_level, series), *map(_slope, series)]
        self._names = [x.name for x in self.symbols]
        levels, slopes = zip(*(x.line_after(self.knots.starts) for x in series), strict=True)
        #: The values of the symbols, on (piece, symbol). A piece from -inf is flat, so any knot
        #: will do for it.
        self.rows = np.column_stack([np.nan_to_num(self.knots.starts, neginf=0), *levels, *slopes])

    def after(self, t: Floats) -> Coefficients:
        """Returns the lines that the series follow just after the times `t`."""
        piece, cycle = self.knots.locate(t)
        knot, *others = self.rows[piece].T
        return dict(zip(self._names, [knot + cycle * self.knots.period, *others], strict=True))

    def held(self, t: Floats) -> Coefficients:
        """Returns flat lines at the values that the series have at the times `t`."""
        zero = np.zeros(np.shape(t))
        levels = [x.at(t) for x in self.series]
        slopes = [zero] * len(self.series)
        return dict(zip(self._names, [zero, *levels, *slopes], strict=True))


class Lines:
    """The lines of all the series that some expressions read."""

    def __init__(
        self, expressions: Collection[sympy.Basic], states: Sequence[sympy.Symbol]
    ) -> None:
        self._series = series_in(expressions)
        self._states = states
        periods = sorted({x.period for x in self._series})
        with_repeats = [x for x in expressions if has_repeats(x)] if any(periods) else []
        nonlinear = series_in(part for x in with_repeats for part in found_in(x, *_NONLINEAR))
        self._tables = [
            _LineTable([x for x in self._series if x.period == period], nonlinear)
            for period in periods
        ]
        self._finite = [table for table in self._tables if not table.knots.period]
        self._repeating = [table for table in self._tables if table.knots.period]

        switches = (switch for x in with_repeats for switch in self._switches_on_time(x))
        #: The repeating series that a switch reads, each of which has a reading.
        self._compared = [x for x in series_in(switches) if x.period]
        readings = [_reading(x) for x in self._compared]
        self._level_of_placeholder = {_placeholder(x).name: _level(x).name for x in self._series}

        #: The parameters that the lines need. It is empty if there are no series.
        self.symbols = [x for table in self._tables for x in table.symbols] + readings
        self.slopes = [_slope(x) for x in self._series]
        #: The symbols that stand for the series that end, and for those that repeat.
        self.of_finite = _symbols_of(self._finite)
        self.of_repeating = _symbols_of(self._repeating) | set(readings)
        #: The knots of the series that end, and those of each table that repeats.
        self.finite_knots = self._finite[0].knots if self._finite else Knots(np.array([-np.inf]))
        self.repeating_knots = [table.knots for table in self._repeating]
        #: What the kernel reads in order to follow every series, or only those that repeat.
        self.all_tables = self._for_kernel(self._tables)
        self.repeating_tables = self._for_kernel(self._repeating)

    def _for_kernel(self, tables: list[_LineTable]) -> Tables | None:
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

    def _switches_on_time(self, expression: sympy.Basic) -> list[sympy.Basic]:
        """Lists the conditions and step functions in an expression that read no state."""
        switches = found_in(expression, Relational, *STEP_FUNCTIONS)
        return [x for x in switches if not reads(x, *self._states)]

    def without_series(self, expression: sympy.Basic) -> sympy.Basic:
        """Replaces each series by its placeholder, or by its line where it decides a switch.

        The line lets the clock solve for the time at which the switch changes.
        """
        if not (self._series and found_in(expression, TimeSeries)):
            return expression
        series = found_in(expression, TimeSeries)
        lines = {x: _line(x.samples, TIME) for x in series}
        placeholders = {x: _placeholder(x.samples) for x in series}
        switches = {x: x.xreplace(lines) for x in self._switches_on_time(expression)}
        return expression.xreplace(placeholders | switches)

    def for_placeholders(self, time: sympy.Expr) -> dict[sympy.Basic, sympy.Expr]:
        """Maps each placeholder to the line that it stands for, at this `time`."""
        return {_placeholder(x): _line(x, time) for x in self._series}

    def in_terms_of_readings(self, switch: sympy.Basic) -> sympy.Basic:
        """Replaces the line of each repeating series in a switch by that series' reading."""
        levels = {_level(x): _reading(x) for x in self._compared}
        slopes = {_slope(x): sympy.S.Zero for x in self._compared}
        return switch.xreplace(levels | slopes)

    def with_placeholder_values(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Adds a value for each placeholder, which is the level of its series in `values`."""
        completed = dict(values)
        for placeholder, level in self._level_of_placeholder.items():
            if level in values:
                completed[placeholder] = values[level]
        return completed

    def placeholders_at_levels(self) -> Set:
        """`with_placeholder_values` as a statement."""
        return Set({_placeholder(x): _level(x) for x in self._series if not x.is_step})

    def placeholders_at(self, time: sympy.Symbol, are_held: bool) -> list[Set]:
        """Statements that give each placeholder its series' value at a `time` on the present line.

        A line that ends still has its last value at its last time, unless those `are_held`.
        """
        sloped = [x for x in self._series if not x.is_step]
        statements = [Set({_placeholder(x): _line(x, time) for x in sloped})]
        for x in sloped:
            if x.repeat is None and not are_held:
                last = {_placeholder(x): float(x.values[-1])}
                statements.append(Set(last, when=[equal(time, float(x.times[-1]))]))
        return statements

    def with_placeholders(self, expression: sympy.Expr) -> sympy.Expr:
        """Replaces each series by its placeholder."""
        series = found_in(expression, TimeSeries)
        return expression.xreplace({x: _placeholder(x.samples) for x in series})

    def readings_at(self, time: sympy.Expr) -> dict[sympy.Symbol, sympy.Expr]:
        """The `readings` at a `time` on the present lines."""
        return {_reading(x): _line(x, time) for x in self._compared}

    def after(self, t: Floats) -> Coefficients:
        """Returns the lines that all series follow just after the times `t` (point,)."""
        return _joined(table.after(t) for table in self._tables)

    def repeating_after(self, t: Floats) -> Coefficients:
        """Returns the lines that the repeating series follow just after the times `t` (point,)."""
        return _joined(table.after(t) for table in self._repeating)

    def finite_held(self, t: Floats) -> Coefficients:
        """Returns flat lines that keep the series that end at their values of the times `t`."""
        return _joined(table.held(t) for table in self._finite)

    def repeating_held(self, t: Floats) -> Coefficients:
        """Returns flat lines, and readings, that keep the repeating series as they are at `t`."""
        return _joined(table.held(t) for table in self._repeating) | self.readings(t)

    def readings(self, t: Floats) -> Coefficients:
        """Returns the values, at the times `t`, of the repeating series that switches read."""
        return {_reading(x).name: x.at(t) for x in self._compared}


def _symbols_of(tables: list[_LineTable]) -> set[sympy.Symbol]:
    symbols: set[sympy.Symbol] = set()
    for table in tables:
        symbols.update(table.symbols, map(_placeholder, table.series))
    return symbols


def _joined(parts: Iterable[Coefficients]) -> Coefficients:
    return {name: value for part in parts for name, value in part.items()}
