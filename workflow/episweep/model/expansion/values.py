"""The values of expressions: one SymPy object, one for each group, or a matrix of them."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import sympy

from episweep.model.axes import Axes, Indexed
from episweep.model.expansion.matrices import Matrix
from episweep.model.expansion.operations import as_value, checked
from episweep.text.syntax import ExpressionError

Value: TypeAlias = "sympy.Basic | Indexed[sympy.Basic] | Matrix"

#: What SymPy raises for an operation that it cannot carry out.
_SYMPY_ERRORS = (TypeError, ValueError, ArithmeticError, RecursionError, NotImplementedError)


def axes_of(value: Value) -> Axes:
    """Return the axes along which a value differs: none for a single one, and two for a matrix."""
    return value.axes if isinstance(value, Indexed | Matrix) else ()


def is_by_group(value: Value) -> bool:
    """Tell whether there is a value for each group: neither a single one, nor a matrix."""
    return bool(axes_of(value)) and not is_matrix(value)


def is_matrix(value: Value) -> bool:
    """Tell whether there is a value for each pair of groups, so that an axis stands twice."""
    names = [axis.name for axis in axes_of(value)]
    return len(set(names)) < len(names)


def on_axes(axes: Axes, values: Iterable[sympy.Basic]) -> Value:
    """Return flat values as one value on these axes. On none, that is the single value itself."""
    flat = tuple(values)
    return Indexed(axes, flat) if axes else flat[0]


def scalars(value: Value) -> list[sympy.Basic]:
    """Return the single values in a value, row by row."""
    if isinstance(value, Matrix):
        return list(value.entries.values)
    return list(value.values) if isinstance(value, Indexed) else [value]


def elementwise(function: Callable[..., sympy.Basic], *values: Value) -> Value:
    """Apply `function` group by group. A single value serves every group.

    Each result is checked against the limits on size, and SymPy's errors become ExpressionErrors.
    """
    shapes = {axes_of(value) for value in values} - {()}
    if not shapes:
        return _applied(function, values)
    if len(shapes) > 1:
        cause = "a matrix and a value per group are combined entry by entry"
        raise ExpressionError(cause, "Multiply them with '@', as in contacts @ (I/N).")
    columns = [scalars(value) for value in values]
    count = max(map(len, columns))
    columns = [column if len(column) == count else column * count for column in columns]
    results = (_applied(function, arguments) for arguments in zip(*columns, strict=True))
    return Indexed(shapes.pop(), tuple(results))


def _applied(function: Callable[..., sympy.Basic], arguments: Iterable[object]) -> sympy.Basic:
    try:
        return checked(function(*arguments))
    except ExpressionError:
        raise
    except _SYMPY_ERRORS as error:
        raise ExpressionError(f"this cannot be calculated: {error}") from None


def total(value: Value) -> Value:
    """Sum a value over its last axis: over the groups, or along each row of a matrix."""
    if isinstance(value, Matrix):
        return value.times([sympy.S.One] * len(value))
    rows = value.rows() if isinstance(value, Indexed) else [(value,)]
    return on_axes(axes_of(value)[:-1], (_applied(_sum, row) for row in rows))


def _sum(*terms: sympy.Basic) -> sympy.Expr:
    return sympy.Add(*map(as_value, terms))


def broadcast(value: Value, count: int) -> list[sympy.Expr]:
    """Return one number for each of `count` states. A single value is repeated."""
    if is_matrix(value) or (axes_of(value) and len(scalars(value)) != count):
        fix = "Add the groups up with sum(...), or multiply by a matrix with '@'."
        raise ExpressionError("this has a value for each group, where one is needed", fix)
    numbers = scalars(elementwise(as_value, value))
    return numbers if axes_of(value) else numbers * count


def conditions_in(value: Value, key: str) -> list[sympy.Basic]:
    """Return the condition under `key`, or that of each group. A number there is a mistake."""
    conditions = scalars(value)
    if is_matrix(value) or any(isinstance(each, sympy.Expr) for each in conditions):
        raise ExpressionError(f"'{key}' must be a condition", "Compare, as in I > 100.")
    return conditions
