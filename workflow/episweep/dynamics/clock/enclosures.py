"""Bounds a function of time over whole intervals, by interval arithmetic.

Each operation has a rule that gives bounds on its result from bounds on its arguments. Unlike
samples, such bounds cannot miss a narrow spike. They may be too wide, since each occurrence of the
time varies on its own, but they close in as the interval shrinks. They are too narrow only by
rounding. NaN stands for no known bound, as at a pole.
"""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.model.contents import reads
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME

#: The lower and the upper bound. For a constant, both are the very same object.
Bounds = tuple[Any, Any]


@np.errstate(all="ignore")
def enclose(
    expression: sympy.Expr, values: Mapping[str, Any], start: Floats, end: Floats
) -> Bounds:
    """Returns bounds on an expression over the times from `start` to `end`.

    The `values` of its other symbols broadcast with those. No condition or step function in it may
    read the time.
    """

    @cache
    def bounds(node: sympy.Basic) -> Bounds:
        if not _varies(node):
            value = compute(node, values)
            return value, value
        if not node.args:
            return start, end
        if isinstance(node, sympy.Piecewise):
            chosen = [compute(condition, values).astype(bool) for _, condition in node.args]
            lows, highs = zip(*(bounds(piece) for piece, _ in node.args), strict=True)
            return np.select(chosen, lows, np.nan), np.select(chosen, highs, np.nan)
        return _RULES[type(node)](*map(bounds, node.args))

    return bounds(expression)


@lru_cache(maxsize=4096)
def _varies(node: sympy.Basic) -> bool:
    return bool(reads(node, TIME))


def _is_constant(x: Bounds) -> bool:
    return x[0] is x[1]


def _sum(a: Bounds, b: Bounds) -> Bounds:
    return a[0] + b[0], a[1] + b[1]


def _product(a: Bounds, b: Bounds) -> Bounds:
    """A product is least and greatest where both factors are at one of their bounds."""
    ends_of_a = a[:1] if _is_constant(a) else a
    corners = [x * y for x in ends_of_a for y in b]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _increasing(function: Callable[..., Any]) -> Callable[..., Bounds]:
    """Makes the rule for a function that never falls as one of its arguments rises."""

    def rule(*arguments: Bounds) -> Bounds:
        lows, highs = zip(*arguments, strict=True)
        return function(*lows), function(*highs)

    return rule


def _absolute(x: Bounds) -> Bounds:
    low, high = x
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def _holds_angle(x: Bounds, angle: float, spacing: float = 2 * np.pi) -> Any:
    """Whether the interval holds the `angle`, give or take any whole number of `spacing`s."""
    low, high = x
    return np.floor((high - angle) / spacing) >= np.ceil((low - angle) / spacing)


def _wave(function: np.ufunc, crest: float) -> Callable[[Bounds], Bounds]:
    """Makes the rule for a sine or cosine, which is monotone between a `crest` and a trough."""

    def rule(x: Bounds) -> Bounds:
        ends = function(x[0]), function(x[1])
        low = np.where(_holds_angle(x, crest + np.pi), -1.0, np.minimum(*ends))
        high = np.where(_holds_angle(x, crest), 1.0, np.maximum(*ends))
        return low, high

    return rule


def _tangent(x: Bounds) -> Bounds:
    low, high = x
    has_pole = _holds_angle(x, np.pi / 2, np.pi)
    return np.where(has_pole, np.nan, np.tan(low)), np.where(has_pole, np.nan, np.tan(high))


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    """A constant power is monotone on each side of 0. Any other is exp(exponent * log(base))."""
    if not _is_constant(exponent):
        return _increasing(np.exp)(_product(exponent, _increasing(np.log)(base)))
    power = exponent[0]
    ends = np.float_power(base[0], power), np.float_power(base[1], power)
    low, high = np.minimum(*ends), np.maximum(*ends)
    holds_zero = (base[0] < 0) & (base[1] > 0)
    at_zero = np.where(power < 0, np.nan, np.float_power(0.0, power))
    low = np.where(holds_zero, np.minimum(low, at_zero), low)
    high = np.where(holds_zero, np.maximum(high, at_zero), high)
    return low, high


_RULES: dict[type, Any] = {
    sympy.Add: lambda *terms: reduce(_sum, terms),
    sympy.Mul: lambda *factors: reduce(_product, factors),
    sympy.Min: _increasing(lambda *x: reduce(np.minimum, x)),
    sympy.Max: _increasing(lambda *x: reduce(np.maximum, x)),
    sympy.Pow: _power,
    sympy.exp: _increasing(np.exp),
    sympy.log: _increasing(np.log),
    sympy.tanh: _increasing(np.tanh),
    sympy.atan: _increasing(np.arctan),
    sympy.Abs: _absolute,
    sympy.sin: _wave(np.sin, crest=np.pi / 2),
    sympy.cos: _wave(np.cos, crest=0.0),
    sympy.tan: _tangent,
}
