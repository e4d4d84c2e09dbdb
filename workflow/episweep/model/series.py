"""Data over time, such as a daily contact index, as one node of an expression."""

from typing import Any, Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats


class Samples(sympy.AtomicExpr):
    """The `values` (sample,) of a named series at rising `times`. The end values hold outside."""

    is_commutative = True
    name: str
    times: Floats
    values: Floats
    #: Each value holds until the next time. Otherwise straight lines join them.
    is_step: bool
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
        self.name, self.is_step = name, is_step
        self.times, self.values = np.array(times, float), np.array(values, float)
        self._content = (name, is_step, self.times.tobytes(), self.values.tobytes())
        return self

    def __getnewargs__(self) -> tuple[object, ...]:
        return self.name, self.times, self.values, self.is_step

    def _hashable_content(self) -> tuple[object, ...]:
        return self._content

    def _sympystr(self, printer: object) -> str:
        return self.name

    def at(self, t: ArrayLike) -> Floats:
        """The value at times of any shape. At a step it is the new one."""
        t = np.asarray(t, float)
        if not self.is_step:
            return np.interp(t, self.times, self.values)
        return self.values[np.maximum(np.searchsorted(self.times, t, side="right") - 1, 0)]

    def slope_after(self, t: ArrayLike) -> Floats:
        """Its rate of change just after times of any shape."""
        slopes = np.diff(self.values) / np.diff(self.times) * (not self.is_step)
        return np.pad(slopes, 1)[np.searchsorted(self.times, t, side="right")]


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
