"""A parsed expression to SymPy. With groups, a value may be a tuple, or a tuple of tuples."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeAlias

import sympy

from episweep.errors import did_you_mean
from episweep.model.parsing import operations
from episweep.model.parsing.matrices import Matrix, leading_eigenvalue, of_numbers
from episweep.model.parsing.operations import FUNCTIONS, RELATIONS, as_condition, as_value
from episweep.model.parsing.wholes.trees import shown
from episweep.outcomes import Outcome, meanings
from episweep.text.syntax import ExpressionError, Node

#: A SymPy object, one per group, or a matrix of them.
Value: TypeAlias = "sympy.Basic | tuple[Value, ...] | Matrix"

#: What SymPy raises for an operation that it cannot carry out.
_SYMPY_ERRORS = (TypeError, ValueError, ArithmeticError, RecursionError, NotImplementedError)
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


class Names(Protocol):
    """What gives the names in an expression their meaning; `Namespace` implements it."""

    outcomes: dict[str, Outcome]
    #: Of the parameters that have been resolved so far.
    rules: dict[str, sympy.Expr]

    def knows(self, name: str) -> bool: ...
    def value(self, name: str) -> Value: ...
    def initial_value(self, state: str) -> Value: ...
    def require_constant(self, value: Value, what: str) -> None: ...


def rank(value: Value) -> int:
    """0 for a single value, 1 for one per group, 2 for a matrix."""
    if isinstance(value, Matrix):
        return 2
    return 1 + rank(value[0]) if isinstance(value, tuple) else 0


def scalars(value: Value) -> list[sympy.Basic]:
    """The single values in a value, row by row."""
    return [x for part in value for x in scalars(part)] if rank(value) else [value]


def elementwise(function: Callable[..., sympy.Basic], *values: Value) -> Value:
    """Applies `function` group by group; a single value serves every group."""
    grouped = [value for value in values if rank(value)]
    if not grouped:
        try:
            return operations.checked(function(*values))
        except ExpressionError:
            raise
        except _SYMPY_ERRORS as error:
            raise ExpressionError(f"this cannot be calculated: {error}") from None
    if len({rank(value) for value in grouped}) > 1:
        cause = "a matrix and a value per group are combined entry by entry"
        raise ExpressionError(cause, "Multiply them with '@', as in contacts @ (I/N).")
    return tuple(
        elementwise(function, *(value[group] if rank(value) else value for value in values))
        for group in range(len(grouped[0]))
    )


def total(value: Value) -> Value:
    """The sum over groups; of a matrix, the sum of each row."""
    if isinstance(value, Matrix):
        return value.times([sympy.S.One] * len(value))
    if rank(value) == 2:
        return tuple(map(total, value))
    return elementwise(_sum, *scalars(value))


def translate(node: Node, names: Names) -> Value:
    """The value of a tree, or an ExpressionError."""
    if node.kind == "number":
        return operations.number(node.text)
    if node.kind == "name":
        return names.value(node.text)
    if node.kind == "label":
        fix = 'Quoted labels belong in claims, as in regime == "endemic".'
        raise ExpressionError(f'the text "{node.text}" is not a value', fix)
    if node.kind == "call":
        return _call(node, names)
    if node.kind == "list":
        items = tuple(translate(item, names) for item in node.arguments)
        if {rank(item) for item in items} not in ({0}, {1}):
            raise ExpressionError("a list holds either single values or the rows of a matrix")
        return items
    if node.kind == "prefix":
        value = translate(node.arguments[0], names)
        if isinstance(value, Matrix) and node.text == "-":
            return value.scaled(sympy.S.NegativeOne)
        return elementwise(partial(_prefix, node.text), value)
    values = [translate(argument, names) for argument in _with_label_codes(node, names.outcomes)]
    if node.signs[0] == "@":
        return _matrix_product(*values)
    return _combined(node.signs, values) or elementwise(partial(_chain, node.signs), *values)


def _combined(signs: tuple[str, ...], values: list[Value]) -> Matrix | None:
    """A sum of matrices, or one matrix times single values; None for anything else."""
    matrices = [value for value in values if isinstance(value, Matrix)]
    if signs[0] in ("+", "-") and len(matrices) == len(values):
        signed = zip(("+", *signs), matrices, strict=True)
        parts = (x.scaled(sympy.S.NegativeOne) if sign == "-" else x for sign, x in signed)
        return Matrix(tuple(term for part in parts for term in part.terms))
    is_scaling = signs[0] in ("*", "/") and len(matrices) == 1 and sum(map(rank, values)) == 2
    if is_scaling and ("*", *signs)[[*map(rank, values)].index(2)] == "*":
        others = (sympy.S.One if rank(value) else value for value in values)
        return matrices[0].scaled(elementwise(partial(_chain, signs), *others))
    return None


def _sum(*terms: sympy.Basic) -> sympy.Expr:
    return sympy.Add(*map(as_value, terms))


def _prefix(sign: str, x: sympy.Basic) -> sympy.Basic:
    if sign == "not":
        return sympy.Not(as_condition(x))
    return -as_value(x) if sign == "-" else as_value(x)


def _chain(signs: tuple[str, ...], *arguments: sympy.Basic) -> sympy.Basic:
    if signs[0] in ("and", "or"):
        return (sympy.And if signs[0] == "and" else sympy.Or)(*map(as_condition, arguments))
    first, *rest = values = [as_value(x) for x in arguments]
    pairs = list(zip(signs, rest, strict=True))
    if signs[0] in RELATIONS:
        return sympy.And(*(RELATIONS[s](a, b) for a, (s, b) in zip(values, pairs, strict=False)))
    if signs[0] == "^":
        return operations.power(first, *rest)
    if signs[0] in "+-":
        return sympy.Add(first, *(x if sign == "+" else -x for sign, x in pairs))
    return sympy.Mul(first, *(x if sign == "*" else 1 / x for sign, x in pairs))


def _matrix_product(left: Value, right: Value, *more: Value) -> Value:
    if more:
        right = _matrix_product(right, *more)
    if rank(left) == 0 or rank(right) != 1:
        raise ExpressionError("'@' needs a matrix on its left and a value per group on its right")
    if matrix := left if isinstance(left, Matrix) else of_numbers(left, len(right)):
        return elementwise(as_value, matrix.times(scalars(elementwise(as_value, right))))
    if rank(left) == 2:
        return tuple(_matrix_product(row, right) for row in left)
    return total(elementwise(partial(_chain, ("*",)), left, right))


def _with_label_codes(chain: Node, outcomes: dict[str, Outcome]) -> tuple[Node, ...]:
    """In `regime == "endemic"`, the label becomes its stored code."""
    kinds = {node.kind: node for node in chain.arguments}
    if chain.signs not in (("==",), ("!=",)) or kinds.keys() != {"name", "label"}:
        return chain.arguments
    name, label = kinds["name"].text, kinds["label"].text
    if name not in outcomes or not (labels := outcomes[name].labels):
        return chain.arguments
    known = meanings(labels)
    if label not in known:
        fix = did_you_mean(label, known) or f"Its labels are: {', '.join(known)}."
        raise ExpressionError(f"'{label}' is not a label of '{name}'", fix)
    return kinds["name"], Node("number", str(labels[label.upper()].value))


def _call(node: Node, names: Names) -> Value:
    name, count = node.text, len(node.arguments)
    if name == "initial":
        if [argument.kind for argument in node.arguments] != ["name"]:
            raise ExpressionError("initial() takes the name of one state")
        return names.initial_value(node.arguments[0].text)
    if name == "eigenvalue":
        return _eigenvalue(node, names)
    if name not in (*FUNCTIONS, "where", "sum"):
        raise _unknown_function(name, names)
    values = [translate(argument, names) for argument in node.arguments]
    if name == "where":
        if count < 3 or count % 2 == 0:
            raise ExpressionError("where() takes a condition, a value, and the value otherwise")
        return elementwise(operations.where, *values)
    if name == "sum":
        if count != 1 or not rank(values[0]):
            raise ExpressionError("sum() takes one value that differs by group")
        return total(values[0])
    wanted, function = FUNCTIONS[name]
    if count != (wanted or max(count, 2)):
        raise ExpressionError(f"{name}() takes {wanted or '2 or more'} argument(s), not {count}")
    return elementwise(lambda *arguments: function(*map(as_value, arguments)), *values)


def _eigenvalue(call: Node, names: Names) -> sympy.Basic:
    values = [translate(argument, names) for argument in call.arguments]
    if [rank(value) for value in values] != [2]:
        if names.knows(call.text):
            raise _unknown_function(call.text, names)
        fix = "A matrix has a row for each of the model's 'groups', as in C: [[8, 2], [3, 5]]."
        raise ExpressionError("eigenvalue() takes one matrix", fix)
    [matrix] = values
    try:
        names.require_constant(matrix, "the matrix of eigenvalue()")
    except ExpressionError as error:
        fix = "Build it from numbers and parameters. initial(S) is the value of S at time 0."
        raise ExpressionError(error.cause, fix) from None
    if not isinstance(matrix, Matrix):
        matrix = elementwise(as_value, matrix)
    return operations.checked(leading_eigenvalue(matrix, shown(call.arguments[0]), names.rules))


def _unknown_function(name: str, names: Names) -> ExpressionError:
    if names.knows(name):
        fix = f"A product needs a '*': {name}*(...). A state is written without '(t)'."
        return ExpressionError(f"'{name}' is not a function", fix)
    known = [*FUNCTIONS, "where", "eigenvalue"]
    hint = f"Write {_SPELLINGS[name]}." if name in _SPELLINGS else did_you_mean(name, known)
    return ExpressionError(f"unknown function '{name}'", hint or f"There are: {', '.join(known)}.")
