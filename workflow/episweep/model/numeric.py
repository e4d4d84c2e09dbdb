"""Evaluates a symbolic expression on NumPy arrays by walking its tree, so no code is generated.

What each node does is looked up once and kept, and each distinct subexpression is computed once.
Where a moderate value has parts that overflow, as a steep logistic switch does, it is computed
again by way of logarithms.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.model.eigenvalues import Eigenvalue, EigenvalueSlope
from episweep.model.overflow import may_be_extreme, tames_extremes
from episweep.model.products import Column, RowProduct, constant_value
from episweep.model.series import TimeSeries

#: The values of the subexpressions that have been computed, by their evaluators.
_Known = dict[object, Any]
#: Gives one node's value, from those of the symbols by their names.
_Evaluator = Callable[[Mapping[str, Any], _Known], Any]


def _fold(operation: np.ufunc) -> Callable[..., Any]:
    """Extend an operation on two arguments to any number of them."""
    return lambda *arguments: reduce(operation, arguments)


def _power(base: Any, exponent: Any) -> Any:
    # Quotients and squares are most powers, and `pow` takes ten times as long for them.
    if isinstance(exponent, float) and exponent == 2:
        return np.square(base, dtype=float)
    if isinstance(exponent, float) and exponent == -1:
        return np.reciprocal(base, dtype=float)
    return np.float_power(base, exponent)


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
    sympy.Pow: _power,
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


@lru_cache(maxsize=2**12)
def as_quotient(node: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return a numerator and a denominator, to be divided before rounding.

    SymPy holds x/49 as x times 1/49, which at x = 49 falls short of 1.
    """
    return (node, sympy.S.One) if node.has(sympy.exp) else node.as_numer_denom()


@lru_cache(maxsize=2**14)
def _evaluator(node: sympy.Basic) -> _Evaluator:
    """Return the function that gives a node's value, and computes it only if it is not known."""
    if isinstance(node, sympy.Symbol):
        name = node.name
        return lambda values, known: values[name]
    if not node.args:
        is_truth = node is sympy.true or node is sympy.false
        constant = bool(node) if is_truth else constant_value(node)
        return lambda values, known: constant
    operate, may_be_lost = _operation(node), tames_extremes(node)

    def evaluate(values: Mapping[str, Any], known: _Known) -> Any:
        if operate not in known:
            value = operate(values, known)
            if may_be_lost:
                is_lost = ~np.isfinite(value) | (value == 0)
                if is_lost.any():
                    value = np.where(is_lost, _without_overflow(node, values, known), value)
            known[operate] = value
        return known[operate]

    return evaluate


def _operation(node: sympy.Basic) -> _Evaluator:
    """Return the function that computes a node from its arguments."""
    if isinstance(node, TimeSeries):
        return _applied(node.samples.at, [node.args[1]])
    if isinstance(node, RowProduct):
        return _applied(partial(_row_product, node.weights.values[node.row]), [node.column])
    if isinstance(node, Eigenvalue | EigenvalueSlope):
        return _applied(lambda *factors: node.at(list(factors)), node.factors)
    if isinstance(node, Column):
        return partial(_entries, node)
    if isinstance(node, sympy.floor | sympy.ceiling):
        rounded = _OPERATIONS[type(node)]
        return _applied(lambda *parts: rounded(np.divide(*parts)), as_quotient(node.args[0]))
    if isinstance(node, sympy.Piecewise):
        return _applied(_first_that_holds, [part for pair in node.args for part in pair])
    return _applied(_OPERATIONS[type(node)], node.args)


def _applied(function: Callable[..., Any], arguments: Iterable[sympy.Basic]) -> _Evaluator:
    parts = list(map(_evaluator, arguments))
    return lambda values, known: function(*[part(values, known) for part in parts])


def _first_that_holds(*pieces: Any) -> Any:
    """Choose among values, each of which is followed by its condition."""
    result: Any = np.nan
    for k in reversed(range(0, len(pieces), 2)):
        result = np.where(pieces[k + 1], pieces[k], result)
    return result


def _entries(column: Column, values: Mapping[str, Any], known: _Known) -> Floats:
    """Return the values of a column's entries, on (entry, ...).

    The entries of one family are computed together, on their stacked leaves.
    """

    def values_of(leaves: tuple[sympy.Basic, ...]) -> list[Any]:
        return [values[x.name] if x.is_Symbol else _value(x, values, known) for x in leaves]

    by_family = [
        {stand_in.name: values_of(leaves) for stand_in, leaves in family.leaves.items()}
        for family in column.families
    ]
    rows = [row for leaves in by_family for stack in leaves.values() for row in stack]
    shape = np.broadcast_shapes(*{getattr(row, "shape", ()) for row in rows})
    entries = np.empty((len(column.args), *shape))
    for family, leaves in zip(column.families, by_family, strict=True):
        stacks = {name: _stacked(stack, shape) for name, stack in leaves.items()}
        entries[family.members] = _value(family.template, stacks, {})
    return entries


def _stacked(rows: list[Any], shape: tuple[int, ...]) -> Floats:
    stack = np.empty((len(rows), *shape))
    for k, row in enumerate(rows):
        stack[k] = row
    return stack


def _row_product(weights: Floats, entries: Floats) -> Floats:
    terms = entries[weights > 0].T * weights[weights > 0]
    # `sum` adds in an order that depends on the shape, and so would tie a point to its batch.
    return np.cumsum(terms, axis=-1)[..., -1].T


def _value(node: sympy.Basic, values: Mapping[str, Any], known: _Known) -> Any:
    return _evaluator(node)(values, known)


def _without_overflow(node: sympy.Basic, values: Mapping[str, Any], known: _Known) -> Any:
    """Compute a node by way of logarithms, which costs a few digits."""
    if isinstance(node, sympy.log):
        sign, size = _logarithm(node.args[0], values, known)
        return np.where(sign < 0, np.nan, size)
    sign, size = _logarithm(node, values, known)
    return sign * np.exp(size)


def _logarithm(node: sympy.Basic, values: Mapping[str, Any], known: _Known) -> tuple[Any, Any]:
    """Return the sign of a node's value, and the logarithm of its size."""
    if not may_be_extreme(node) or isinstance(node, sympy.Piecewise):
        value = _value(node, values, known)
        return np.where(value < 0, -1.0, 1.0), np.log(np.abs(value))
    if node.is_Rational:
        return (-1.0 if node < 0 else 1.0), math.log(abs(node.p)) - math.log(node.q)
    if isinstance(node, sympy.exp):
        return 1.0, _value(node.args[0], values, known)
    if node.is_Pow:
        sign, size = _logarithm(node.base, values, known)
        power = _value(node.exp, values, known)
        return np.float_power(sign, power), np.where(power == 0, 0.0, power * size)
    signs, sizes = zip(*(_logarithm(part, values, known) for part in node.args), strict=True)
    if node.is_Mul:
        return reduce(np.multiply, signs), reduce(np.add, sizes)
    # A sum is taken relative to its largest term.
    top = np.nan_to_num(reduce(np.maximum, sizes))
    rest = sum(sign * np.exp(size - top) for sign, size in zip(signs, sizes, strict=True))
    return np.where(rest < 0, -1.0, 1.0), top + np.log(np.abs(rest))


@np.errstate(all="ignore")
def compute(expression: sympy.Basic, values: Mapping[str, Any]) -> Floats:
    """Return the value of `expression`, with each symbol taken from `values` by its name.

    The result has the broadcast shape of the values that are used, and is boolean for a condition.
    What is undefined gives NaN or inf, without a warning.
    """
    return np.asarray(_evaluator(expression)(values, {}))


def computer(values: Mapping[str, Any]) -> Callable[[sympy.Basic], Floats]:
    """Return `compute` at these values, for many expressions that have parts in common."""
    known: _Known = {}
    return np.errstate(all="ignore")(lambda node: np.asarray(_value(node, values, known)))


class Rules:
    """Named expressions, each in earlier names, of which some are `given` values instead.

    Those that no given value reaches are computed once, here.
    """

    def __init__(self, rules: Mapping[str, sympy.Basic], given: Collection[str]) -> None:
        self.constants: dict[str, Floats] = {}
        self._derived: dict[str, _Evaluator] = {}
        at_constants = computer(self.constants)
        for name, rule in rules.items():
            if name in given:
                continue
            if all(x.name in self.constants for x in rule.free_symbols):
                self.constants[name] = np.asarray(at_constants(rule), float)
            else:
                self._derived[name] = _evaluator(rule)
        #: The names whose values follow from the given ones.
        self.derived = list(self._derived)

    @np.errstate(all="ignore")
    def values(self, given: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the value of every name. Their shapes may differ."""
        values = {**self.constants, **given}
        known: _Known = {}
        for name, evaluate in self._derived.items():
            values[name] = np.asarray(evaluate(values, known), float)
        return values
