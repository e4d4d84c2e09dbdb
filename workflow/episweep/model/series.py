"""Holds data over time, such as a daily contact index, as one node of an expression.

Steps, lines, values outside the data and repeats all come down to one form: a straight line in each
piece between two knots.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.model.contents import found_in
from episweep.model.knots import Knots

#: Data span the whole period if they fall short by this share of their times, which is rounding.
_ROUNDING = 1e-12


class _Pieces(NamedTuple):
    """In each piece of the `knots`, the line with a level at an anchor. Arrays are on (piece,)."""

    knots: Knots
    anchors: Floats
    levels: Floats
    slopes: Floats


def _slopes(times: Floats, values: Floats, is_step: bool) -> Floats:
    """Return the slope from each sample to the next."""
    return np.zeros(len(times) - 1) if is_step else np.diff(values) / np.diff(times)


def _finite(times: Floats, values: Floats, is_step: bool, outside: float | None) -> _Pieces:
    """Cut data that do not repeat into pieces, with a level one before and after them."""
    slopes = np.append(_slopes(times, values, is_step), 0.0)
    before = values[0] if outside is None else outside
    if outside is not None:
        if is_step and len(times) > 1:
            end = 2 * times[-1] - times[-2]
            kept = slice(None)
        else:
            # The last time still has the last value, so a window that ends there sees no jump. No
            # step could be as short as the one from 0 to the next number.
            end = np.nextafter(times[-1], np.inf) if times[-1] else 0.0
            kept = slice(max(len(times) - 1, 1))
        times = np.append(times[kept], end)
        values = np.append(values[kept], outside)
        slopes = np.append(slopes[kept], 0.0)
    return _Pieces(
        knots=Knots(np.append(-np.inf, times)),
        anchors=np.append(times[0], times),
        levels=np.append(before, values),
        slopes=np.append(0.0, slopes),
    )


def _repeating(times: Floats, values: Floats, is_step: bool, period: float) -> _Pieces:
    """Cut data that repeat into the pieces of the one period that begins at time 0."""
    end = times[0] + period
    if len(times) == 1 or end - times[-1] > _ROUNDING * (abs(end) + period):
        # The data fall short of a period, so the last piece leads back to the first value.
        times = np.append(times, end)
        values = np.append(values, values[0])
    slopes = _slopes(times, values, is_step)
    levels = values[:-1]
    if not slopes.any() and (levels == levels[0]).all():
        everywhere = Knots(np.array([-np.inf]))
        return _Pieces(everywhere, anchors=np.zeros(1), levels=levels[:1], slopes=np.zeros(1))
    # A time just below 0 is rounded up to the period by the first remainder.
    folded = times[:-1] % period % period
    order = np.argsort(folded, kind="stable")
    starts = anchors = folded[order]
    if starts[0] > 0:
        # The last piece runs on into the next period, so it is also the first.
        order = np.append(order[-1], order)
        starts = np.append(0.0, starts)
        anchors = np.append(anchors[-1] - period, anchors)
    return _Pieces(Knots(starts, period), anchors, levels=levels[order], slopes=slopes[order])


class Samples(sympy.AtomicExpr):
    """The `values` (sample,) of a named series at rising `times`."""

    is_commutative = True
    name: str
    times: Floats
    values: Floats
    #: Each value holds until the next time. Otherwise straight lines join them.
    is_step: bool
    #: The value before and after the data; None if the end values hold. The last of some steps
    #: lasts as long as the one before it.
    outside: float | None
    #: The time after which the data come round again, before time 0 too; None for never.
    repeat: float | None
    _pieces: _Pieces
    _content: tuple[object, ...]

    def __new__(
        cls,
        name: str,
        times: ArrayLike,
        values: ArrayLike,
        is_step: bool,
        outside: float | None = None,
        repeat: float | None = None,
    ) -> Self:
        self = super().__new__(cls)
        self.name = name
        self.times = np.array(times, float)
        self.values = np.array(values, float)
        self.is_step = is_step
        self.outside = None if outside is None else float(outside)
        self.repeat = None if repeat is None else float(repeat)
        if self.repeat is None:
            self._pieces = _finite(self.times, self.values, is_step, self.outside)
        else:
            self._pieces = _repeating(self.times, self.values, is_step, self.repeat)
        # SymPy sorts by the content, and None has no order.
        beyond = repr((self.outside, self.repeat))
        self._content = (name, is_step, self.times.tobytes(), self.values.tobytes(), beyond)
        return self

    def __getnewargs__(self) -> tuple[object, ...]:
        return self.name, self.times, self.values, self.is_step, self.outside, self.repeat

    def _hashable_content(self) -> tuple[object, ...]:
        return self._content

    def _sympystr(self, printer: object) -> str:
        return self.name

    @property
    def knots(self) -> Knots:
        """Where it may bend or jump."""
        return self._pieces.knots

    @property
    def period(self) -> float:
        """Its `repeat`; but 0 if it has none, or is constant."""
        return self.knots.period

    def at(self, t: ArrayLike) -> Floats:
        """Return the value at times of any shape.

        At a jump it is the new value, except that a line's last time still has its last value.
        """
        if self.repeat is None and not self.is_step:
            t = np.asarray(t, float)
            return np.interp(t, self.times, self.values, self.outside, self.outside)
        return self.line_after(t)[0]

    def line_after(self, t: ArrayLike) -> tuple[Floats, Floats]:
        """Return the value and the rate of change just after times of any shape."""
        t = np.asarray(t, float)
        knots, anchors, levels, slopes = self._pieces
        piece, cycle = knots.locate(t)
        slope = slopes[piece]
        anchor = anchors[piece] + cycle * knots.period
        # A level piece keeps its value even at an infinite time.
        return levels[piece] + slope * np.where(slope == 0, 0.0, t - anchor), slope


class TimeSeries(sympy.Function):
    """`TimeSeries(samples, time)`: the value of the `Samples` at that time."""

    @classmethod
    def eval(cls, samples: Samples, time: sympy.Expr) -> Any:
        return sympy.Rational(repr(float(samples.at(float(time))))) if time.is_number else None

    @property
    def samples(self) -> Samples:
        return self.args[0]

    def _eval_is_real(self) -> bool:
        return True

    def _sympystr(self, printer: object) -> str:
        return self.samples.name


def series_in(expressions: Iterable[sympy.Basic]) -> list[Samples]:
    """Return the series that any of the expressions reads, in the order of their names."""
    found = {x.samples for expression in expressions for x in found_in(expression, TimeSeries)}
    return sorted(found, key=str)


def has_repeats(expression: sympy.Basic) -> bool:
    """Tell whether an expression reads a series that repeats, and is not constant."""
    return any(x.samples.period for x in found_in(expression, TimeSeries))
