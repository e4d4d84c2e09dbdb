"""Evaluates a symbolic expression on NumPy arrays by walking its tree, so no code is generated."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy

from episweep.arrays import Floats


def _fold(operation: np.ufunc) -> Callable[..., Any]:
    return lambda *arguments: reduce(operation, arguments)


_OPERATIONS: dict[type, Callable[..., Any]] = {
    sympy.Add: _fold(np.add),
    sympy.Mul: _fold(np.multiply),
    sympy.Min: _fold(np.minimum),
    sympy.Max: _fold(np.maximum),
    sympy.And: _fold(np.logical_and),
    sympy.Or: _fold(np.logical_or),
    sympy.Xor: _fold(np.logical_xor),
    sympy.Not: np.logical_not,
    sympy.ITE: np.where,
    sympy.Pow: np.float_power,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tan: np.tan,
    sympy.tanh: np.tanh,
    sympy.atan: np.arctan,
    sympy.Abs: np.abs,
    sympy.sign: np.sign,
    sympy.floor: np.floor,
    sympy.ceiling: np.ceil,
    sympy.Heaviside: np.heaviside,
    sympy.DiracDelta: lambda argument, *_: np.zeros_like(argument),
    sympy.StrictLessThan: np.less,
    sympy.LessThan: np.less_equal,
    sympy.StrictGreaterThan: np.greater,
    sympy.GreaterThan: np.greater_equal,
    sympy.Equality: np.equal,
    sympy.Unequality: np.not_equal,
}


def constant_value(expression: sympy.Basic) -> float:
    """A number as a float; NaN if it is not real."""
    return float(expression) if expression.is_extended_real else float("nan")


def as_quotient(node: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """A numerator and a denominator, for rounding: 49/49 is 1, but 49 times 1/49 falls short."""
    return (node, sympy.S.One) if node.has(sympy.exp) else node.as_numer_denom()


def _operate(node: sympy.Basic, values: Mapping[str, Any], known: dict[sympy.Basic, Any]) -> Any:
    if isinstance(node, sympy.Symbol):
        return values[node.name]
    if node in (sympy.true, sympy.false):
        return bool(node)
    if not node.args:
        return constant_value(node)
    if isinstance(node, sympy.floor | sympy.ceiling):
        above, below = (_value(part, values, known) for part in as_quotient(node.args[0]))
        return _OPERATIONS[type(node)](np.divide(above, below))
    if isinstance(node, sympy.Piecewise):
        result: Any = np.nan
        for piece, when in reversed(node.args):
            result = np.where(_value(when, values, known), _value(piece, values, known), result)
        return result
    return _OPERATIONS[type(node)](*(_value(part, values, known) for part in node.args))


def _value(node: sympy.Basic, values: Mapping[str, Any], known: dict[sympy.Basic, Any]) -> Any:
    if node not in known:
        known[node] = _operate(node, values, known)
    return known[node]


def compute(expression: sympy.Basic, values: Mapping[str, Any]) -> Floats:
    """The value of `expression`, with each symbol taken from `values` by its name.

    The result has the broadcast shape of the values that are used, and is boolean for a condition.
    What is undefined gives NaN or inf, without a warning.
    """
    with np.errstate(all="ignore"):
        return np.asarray(_value(expression, values, {}))
