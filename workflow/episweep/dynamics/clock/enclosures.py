"""Bounds on a function of time over whole intervals, by interval arithmetic.

They may be too wide, and are too narrow only by rounding. NaN stands for no known bound.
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

#: The lower and the upper bound.
Bounds = tuple[Any, Any]


def _sum(a: Bounds, b: Bounds) -> Bounds:
    return a[0] + b[0], a[1] + b[1]


def _product(a: Bounds, b: Bounds) -> Bounds:
    corners = [x * y for x in (a[:1] if a[0] is a[1] else a) for y in b]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _rising(function: Callable[..., Any]) -> Callable[..., Bounds]:
    """The rule for a function that never falls as one of its arguments rises."""
    return lambda *parts: (function(*(x[0] for x in parts)), function(*(x[1] for x in parts)))


def _size(x: Bounds) -> Bounds:
    return np.maximum(np.maximum(x[0], -x[1]), 0.0), np.maximum(-x[0], x[1])


def _passes(x: Bounds, angle: float, spacing: float = 2 * np.pi) -> Any:
    return np.floor((x[1] - angle) / spacing) >= np.ceil((x[0] - angle) / spacing)


def _wave(function: np.ufunc, crest: float) -> Callable[[Bounds], Bounds]:
    def rule(x: Bounds) -> Bounds:
        ends = function(x[0]), function(x[1])
        low = np.where(_passes(x, crest + np.pi), -1.0, np.minimum(*ends))
        return low, np.where(_passes(x, crest), 1.0, np.maximum(*ends))

    return rule


def _tangent(x: Bounds) -> Bounds:
    pole = _passes(x, np.pi / 2, np.pi)
    return np.where(pole, np.nan, np.tan(x[0])), np.where(pole, np.nan, np.tan(x[1]))


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    if (p := exponent[0]) is not exponent[1]:
        return _rising(np.exp)(_product(exponent, _rising(np.log)(base)))
    ends = np.float_power(base[0], p), np.float_power(base[1], p)
    low, high, holds_zero = np.minimum(*ends), np.maximum(*ends), (base[0] < 0) & (base[1] > 0)
    at_zero = np.where(p < 0, np.nan, np.float_power(0.0, p))
    low = np.where(holds_zero, np.minimum(low, at_zero), low)
    return low, np.where(holds_zero, np.maximum(high, at_zero), high)


_RULES: dict[type, Any] = {
    sympy.Add: lambda *terms: reduce(_sum, terms),
    sympy.Mul: lambda *factors: reduce(_product, factors),
    sympy.Min: _rising(lambda *x: reduce(np.minimum, x)),
    sympy.Max: _rising(lambda *x: reduce(np.maximum, x)),
    sympy.Pow: _power,
    sympy.exp: _rising(np.exp),
    sympy.log: _rising(np.log),
    sympy.tanh: _rising(np.tanh),
    sympy.atan: _rising(np.arctan),
    sympy.Abs: _size,
    sympy.sin: _wave(np.sin, np.pi / 2),
    sympy.cos: _wave(np.cos, 0.0),
    sympy.tan: _tangent,
}


@lru_cache(maxsize=4096)
def _varies(node: sympy.Basic) -> bool:
    return bool(reads(node, TIME))


@np.errstate(all="ignore")
def enclose(
    expression: sympy.Expr, values: Mapping[str, Any], start: Floats, end: Floats
) -> Bounds:
    """Bounds for the times from `start` to `end`. No condition or step may read the time."""

    @cache
    def bounds(node: sympy.Basic) -> Bounds:
        if not _varies(node):
            return (value := compute(node, values)), value
        if isinstance(node, sympy.Piecewise):
            chosen = [compute(when, values).astype(bool) for _, when in node.args]
            sides = zip(*(bounds(piece) for piece, _ in node.args), strict=True)
            low, high = (np.select(chosen, side, np.nan) for side in sides)
            return low, high
        return _RULES[type(node)](*map(bounds, node.args)) if node.args else (start, end)

    return bounds(expression)
