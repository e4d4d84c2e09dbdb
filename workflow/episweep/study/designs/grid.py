"""Lays out a grid: every combination of the axes' values, with the last axis moving fastest."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from episweep.arrays import Floats, Integers
from episweep.errors import Mistake
from episweep.study.designs.base import Design
from episweep.study.designs.distributions import check_range
from episweep.text.fields import Number, NumberOrTruth, Section

#: Spaced axes are rounded so that `sel(beta=0.3)` finds its point.
DIGITS = 12
#: Powers of ten up to this one are exact doubles.
_EXACT_POWER = 22
MAX_AXIS_POINTS = 10**7


class Spaced(Section):
    """n evenly spaced values from min to max, ends included."""

    min: Number
    max: Number
    n: int = Field(ge=2)
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _usable(self) -> Self:
        check_range(self.min, self.max, self.scale)
        if self.n > MAX_AXIS_POINTS:
            raise ValueError(
                f"an axis of {self.n:,} values is too large; the limit is {MAX_AXIS_POINTS:,}"
            )
        return self


class Listed(Section):
    """The values of an axis, one by one."""

    values: list[NumberOrTruth] = Field(min_length=1)
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if len(set(self.values)) < len(self.values):
            raise ValueError("a value is listed twice")
        if self.scale == "log" and min(self.values) <= 0:
            raise ValueError("a log scale cannot reach zero; list positive values only")
        return self


class Grid(Design):
    """Every combination of the axes' values. With no axes it is one point."""

    title = "Grid"
    indices = ()
    most_inputs = 20

    method: Literal["grid"]

    @property
    def shape(self) -> list[int]:
        """The length of each axis."""
        return [axis.get("n") or len(axis["values"]) for axis in self.inputs.values()]

    @property
    def replicates(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def axes(self) -> dict[str, Floats]:
        return {name: axis_values(axis) for name, axis in self.inputs.items()}

    @property
    def scales(self) -> dict[str, str]:
        return {name: axis["scale"] for name, axis in self.inputs.items()}

    @property
    def medians(self) -> dict[str, float]:
        return {name: float(axis[len(axis) // 2]) for name, axis in self.axes.items()}

    def value_mistakes(self) -> Iterator[Mistake]:
        for name, values in self.axes.items():
            if not (np.diff(values) > 0).all():
                cause = f"the values of '{name}' do not differ in their first {DIGITS} digits"
                yield ("vary", name), cause, "Widen the range or lower n."

    def _columns(self, rows: Integers) -> list[Floats]:
        places = np.unravel_index(rows, self.shape) if self.shape else ()
        return [axis[place] for axis, place in zip(self.axes.values(), places, strict=True)]


def axis_values(axis: dict[str, Any]) -> Floats:
    """Returns the ascending values (value,) of a `Spaced` or a `Listed` axis, given as data."""
    if "values" in axis:
        return np.sort(np.array(axis["values"], dtype=float))
    if axis["scale"] == "log":
        return _rounded(np.geomspace(axis["min"], axis["max"], axis["n"]))
    values = np.linspace(axis["min"], axis["max"], axis["n"])
    # An axis that passes through 0 should have exactly that, and not what rounding leaves of it.
    inner = values[1:-1]
    inner[np.abs(inner) < 1e-6 * (values[1] - values[0])] = 0
    return _rounded(values)


def _rounded(values: Floats) -> Floats:
    """Returns the doubles nearest to the values as written with DIGITS significant digits."""
    result = values.copy()
    exponents = np.floor(np.log10(np.abs(np.where(values == 0, 1, values)))).astype(int)
    decimals = DIGITS - 1 - exponents
    for count in range(decimals.min(), decimals.max() + 1):
        chosen = decimals == count
        if abs(count) <= _EXACT_POWER:
            result[chosen] = np.round(values[chosen], count)
        else:
            result[chosen] = [float(f"{value:.{DIGITS}g}") for value in values[chosen]]
    return result
