"""Translates the syntax tree of an expression into SymPy, for every group at once."""

from functools import partial
from itertools import pairwise
from typing import Protocol

import sympy

from episweep.errors import did_you_mean
from episweep.model.axes import Axes, Indexed
from episweep.model.expansion import operations
from episweep.model.expansion.matrices import Matrix, as_large_matrix, leading_eigenvalue
from episweep.model.expansion.operations import FUNCTIONS, RELATIONS, as_condition, as_value
from episweep.model.expansion.values import (
    Value,
    axes_of,
    elementwise,
    is_by_group,
    is_matrix,
    scalars,
    total,
)
from episweep.model.expansion.wholes.trees import shown
from episweep.outcomes import Outcome, meanings
from episweep.text.syntax import ExpressionError, Node

#: For functions of other languages, what to write instead.
_SPELLINGS = {
    "ln": "log(x)",
    "log10": "log(x)/log(10)",
    "pow": "a^b",
    "ifelse": "where(condition, a, b)",
    "if": "where(condition, a, b)",
    "piecewise": "where(condition, a, b)",
    "eig": "eigenvalue(M)",
    "eigen": "eigenvalue(M)",
    "spectral_radius": "eigenvalue(M)",
}


class Scope(Protocol):
    """What gives the names in an expression their meaning; `Namespace` implements it."""

    axes: Axes
    outcomes: dict[str, Outcome]
    #: The rules of the parameters that have been resolved so far.
    rules: dict[str, sympy.Expr]

    def knows(self, name: str) -> bool: ...
    def value(self, name: str) -> Value: ...
    def initial_value(self, state: str) -> Value: ...
    def require_constant(self, value: Value, what: str) -> None: ...


def translate(node: Node, scope: Scope) -> Value:
    """Return the value of a tree that holds no dates, or raise an ExpressionError."""
    if node.kind == "number":
        return operations.number(node.text)
    if node.kind == "name":
        return scope.value(node.text)
    if node.kind == "label":
        fix = 'Quoted labels belong in claims, as in regime == "endemic".'
        raise ExpressionError(f'the text "{node.text}" is not a value', fix)
    if node.kind == "call":
        return _call(node, scope)
    if node.kind == "list":
        return _stacked(node, scope)
    if node.kind == "prefix":
        value = translate(node.arguments[0], scope)
        if isinstance(value, Matrix) and node.text == "-":
            return value.scaled(sympy.S.NegativeOne)
        return elementwise(partial(_prefix, node.text), value)
    values = [translate(argument, scope) for argument in _with_label_codes(node, scope.outcomes)]
    if node.signs[0] == "@":
        return _matrix_product(*values)
    matrix = _sum_of_matrices(node.signs, values) or _scaled_matrix(node.signs, values)
    return matrix or elementwise(partial(_chain, node.signs), *values)


def _stacked(node: Node, scope: Scope) -> Value:
    """Stack the items of a list along its axis."""
    items = [translate(item, scope) for item in node.arguments]
    inner_axes = axes_of(items[0])
    if is_matrix(items[0]) or any(axes_of(item) != inner_axes for item in items):
        raise ExpressionError("a list holds either single values or the rows of a matrix")
    [axis] = (axis for axis in scope.axes if axis.name == node.text)
    return Indexed((axis, *inner_axes), tuple(x for item in items for x in scalars(item)))


def _sum_of_matrices(signs: tuple[str, ...], values: list[Value]) -> Matrix | None:
    """Return a sum or difference of large matrices as one; None for any other chain."""
    matrices = [value for value in values if isinstance(value, Matrix)]
    if signs[0] not in ("+", "-") or len(matrices) < len(values):
        return None
    terms = list(matrices[0].terms)
    for sign, matrix in zip(signs, matrices[1:], strict=True):
        terms += matrix.scaled(sympy.S.NegativeOne).terms if sign == "-" else matrix.terms
    return Matrix(matrices[0].axes, tuple(terms))


def _scaled_matrix(signs: tuple[str, ...], values: list[Value]) -> Matrix | None:
    """Return one large matrix times or over single values; None for any other chain."""
    places = [place for place, value in enumerate(values) if axes_of(value)]
    if signs[0] not in ("*", "/") or len(places) != 1:
        return None
    [place] = places
    matrix = values[place]
    is_divisor = place > 0 and signs[place - 1] == "/"
    if not isinstance(matrix, Matrix) or is_divisor:
        return None
    factors = [*values[:place], sympy.S.One, *values[place + 1 :]]
    return matrix.scaled(elementwise(partial(_chain, signs), *factors))


def _prefix(sign: str, x: sympy.Basic) -> sympy.Basic:
    if sign == "not":
        return sympy.Not(as_condition(x))
    return -as_value(x) if sign == "-" else as_value(x)


def _chain(signs: tuple[str, ...], *arguments: sympy.Basic) -> sympy.Basic:
    """Join single values by signs of one precedence, as in `a - b + c` or `10 < t < 20`."""
    if signs[0] == "and":
        return sympy.And(*map(as_condition, arguments))
    if signs[0] == "or":
        return sympy.Or(*map(as_condition, arguments))
    values = [as_value(x) for x in arguments]
    if signs[0] in RELATIONS:
        comparisons = zip(signs, pairwise(values), strict=True)
        return sympy.And(*(RELATIONS[sign](left, right) for sign, (left, right) in comparisons))
    if signs[0] == "^":
        return operations.power(*values)
    signed = zip(signs, values[1:], strict=True)
    if signs[0] in ("+", "-"):
        return sympy.Add(values[0], *(x if sign == "+" else -x for sign, x in signed))
    return sympy.Mul(values[0], *(x if sign == "*" else 1 / x for sign, x in signed))


def _matrix_product(left: Value, right: Value, *more: Value) -> Value:
    """Return `left @ right @ ...`, taken from the right. Two values by group give one number."""
    if more:
        right = _matrix_product(right, *more)
    if not axes_of(left) or not is_by_group(right):
        raise ExpressionError("'@' needs a matrix on its left and a value per group on its right")
    if not is_matrix(left):
        return _dot_product(left, right)
    if isinstance(left, Indexed):
        left = as_large_matrix(left) or left
    if isinstance(left, Matrix):
        return elementwise(as_value, left.times(scalars(elementwise(as_value, right))))
    rows = (Indexed(left.axes[1:], row) for row in left.rows())
    return Indexed(left.axes[:1], tuple(_dot_product(row, right) for row in rows))


def _dot_product(left: Value, right: Value) -> sympy.Basic:
    return total(elementwise(partial(_chain, ("*",)), left, right))


def _with_label_codes(chain: Node, outcomes: dict[str, Outcome]) -> tuple[Node, ...]:
    """Return a chain's arguments. In `regime == "endemic"`, the label becomes its stored code."""
    kinds = {node.kind: node for node in chain.arguments}
    if chain.signs not in (("==",), ("!=",)) or kinds.keys() != {"name", "label"}:
        return chain.arguments
    name, label = kinds["name"].text, kinds["label"].text
    labels = outcomes[name].labels if name in outcomes else None
    if not labels:
        return chain.arguments
    known = meanings(labels)
    if label not in known:
        fix = did_you_mean(label, known) or f"Its labels are: {', '.join(known)}."
        raise ExpressionError(f"'{label}' is not a label of '{name}'", fix)
    return kinds["name"], Node("number", str(labels[label.upper()].value))


def _call(node: Node, scope: Scope) -> Value:
    """Return the value of a call, after checking the count and the shape of its arguments."""
    name, count = node.text, len(node.arguments)
    if name == "initial":
        if [argument.kind for argument in node.arguments] != ["name"]:
            raise ExpressionError("initial() takes the name of one state")
        return scope.initial_value(node.arguments[0].text)
    if name == "eigenvalue":
        return _eigenvalue(node, scope)
    if name not in (*FUNCTIONS, "where", "sum"):
        raise _unknown_function(name, scope)
    values = [translate(argument, scope) for argument in node.arguments]
    if name == "where":
        if count < 3 or count % 2 == 0:
            raise ExpressionError("where() takes a condition, a value, and the value otherwise")
        return elementwise(operations.where, *values)
    if name == "sum":
        if count != 1 or not axes_of(values[0]):
            raise ExpressionError("sum() takes one value that differs by group")
        return total(values[0])
    wanted, function = FUNCTIONS[name]
    is_right_count = count >= 2 if wanted is None else count == wanted
    if not is_right_count:
        raise ExpressionError(f"{name}() takes {wanted or '2 or more'} argument(s), not {count}")
    return elementwise(lambda *arguments: function(*map(as_value, arguments)), *values)


def _eigenvalue(call: Node, scope: Scope) -> sympy.Basic:
    values = [translate(argument, scope) for argument in call.arguments]
    if len(values) != 1 or not is_matrix(values[0]):
        if scope.knows(call.text):
            raise _unknown_function(call.text, scope)
        fix = "A matrix has a row for each of the model's 'groups', as in C: [[8, 2], [3, 5]]."
        raise ExpressionError("eigenvalue() takes one matrix", fix)
    [matrix] = values
    try:
        scope.require_constant(matrix, "the matrix of eigenvalue()")
    except ExpressionError as error:
        fix = "Build it from numbers and parameters. initial(S) is the value of S at time 0."
        raise ExpressionError(error.cause, fix) from None
    if not isinstance(matrix, Matrix):
        matrix = elementwise(as_value, matrix)
    return operations.checked(leading_eigenvalue(matrix, shown(call.arguments[0]), scope.rules))


def _unknown_function(name: str, scope: Scope) -> ExpressionError:
    if scope.knows(name):
        fix = f"A product needs a '*': {name}*(...). A state is written without '(t)'."
        return ExpressionError(f"'{name}' is not a function", fix)
    known = [*FUNCTIONS, "where", "eigenvalue"]
    hint = f"Write {_SPELLINGS[name]}." if name in _SPELLINGS else did_you_mean(name, known)
    return ExpressionError(f"unknown function '{name}'", hint or f"There are: {', '.join(known)}.")
