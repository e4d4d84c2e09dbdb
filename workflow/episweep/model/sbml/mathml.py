"""Translates libSBML's trees of MathML to SymPy, using only the operations of model files."""

from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml
import sympy

from episweep.model.expansion import operations
from episweep.model.expansion.operations import FUNCTIONS, as_condition, as_value, exp, power
from episweep.model.expansion.values import elementwise
from episweep.model.symbolic import TIME
from episweep.text.syntax import ExpressionError

_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_CONSTANT_E: sympy.E,
    libsbml.AST_CONSTANT_PI: sympy.pi,
    libsbml.AST_CONSTANT_TRUE: sympy.true,
    libsbml.AST_CONSTANT_FALSE: sympy.false,
    libsbml.AST_NAME_AVOGADRO: operations.number(6.02214179e23),
}
_SIGNS = {"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power"}
_RELATIONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_LOGIC: dict[str, Callable[..., sympy.Basic]] = {
    "and": sympy.And,
    "or": sympy.Or,
    "not": sympy.Not,
    "xor": lambda *xs: reduce(lambda a, b: (a & ~b) | (~a & b), xs, sympy.false),
    "implies": lambda a, b: ~a | b,
}


def _quotient(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """Divide, and round towards zero."""
    return operations.where(a / b < 0, sympy.ceiling(a / b), sympy.floor(a / b))


def _arcsin(x: sympy.Expr) -> sympy.Expr:
    return 2 * sympy.atan(x / (1 + sympy.sqrt(1 - x**2)))


def _factorial(x: sympy.Expr) -> sympy.Expr:
    if not (x.is_Integer and 0 <= x <= _LARGEST_FACTORIAL):
        raise ExpressionError("the MathML function 'factorial' is not supported, but of a constant")
    return sympy.factorial(x)


_LARGEST_FACTORIAL = 170
_SHARED = ("exp", "sin", "cos", "tan", "tanh", "abs", "floor", "min", "max")
_ARITHMETIC: dict[str, Callable[..., sympy.Expr]] = {name: FUNCTIONS[name][1] for name in _SHARED}
_ARITHMETIC |= {
    "plus": sympy.Add,
    "times": sympy.Mul,
    "minus": lambda a, b=None: -a if b is None else a - b,
    "divide": lambda a, b: a / b,
    "power": power,
    "root": lambda *xs: power(xs[-1], 1 / xs[0] if len(xs) == 2 else sympy.S.Half),
    "ln": sympy.log,
    "log": lambda *xs: sympy.log(xs[-1]) / sympy.log(xs[0] if len(xs) == 2 else 10),
    "ceiling": sympy.ceiling,
    "quotient": _quotient,
    "rem": lambda a, b: a - b * _quotient(a, b),
    "sec": lambda x: 1 / sympy.cos(x),
    "csc": lambda x: 1 / sympy.sin(x),
    "cot": lambda x: sympy.cos(x) / sympy.sin(x),
    "sinh": lambda x: (exp(x) - exp(-x)) / 2,
    "cosh": lambda x: (exp(x) + exp(-x)) / 2,
    "arctan": sympy.atan,
    "arcsin": _arcsin,
    "arccos": lambda x: sympy.pi / 2 - _arcsin(x),
    "arcsinh": lambda x: (
        operations.where(x < 0, -sympy.S.One, sympy.S.One)
        * sympy.log(abs(x) + sympy.sqrt(x**2 + 1))
    ),
    "arccosh": lambda x: sympy.log(x + sympy.sqrt(x**2 - 1)),
    "arctanh": lambda x: sympy.log((1 + x) / (1 - x)) / 2,
    "factorial": _factorial,
}
_ARITHMETIC |= {
    "sech": lambda x: 1 / _ARITHMETIC["cosh"](x),
    "csch": lambda x: 1 / _ARITHMETIC["sinh"](x),
    "coth": lambda x: 1 / _ARITHMETIC["tanh"](x),
    "arcsec": lambda x: _ARITHMETIC["arccos"](1 / x),
    "arccsc": lambda x: _ARITHMETIC["arcsin"](1 / x),
    "arccot": lambda x: _ARITHMETIC["arctan"](1 / x),
    "arcsech": lambda x: _ARITHMETIC["arccosh"](1 / x),
    "arccsch": lambda x: _ARITHMETIC["arcsinh"](1 / x),
    "arccoth": lambda x: _ARITHMETIC["arctanh"](1 / x),
}
#: By this address in its annotation, COPASI marks the function that stands for `rateOf`.
_DERIVATIVE = "wikipedia.org/wiki/Derivative"


class MathReader:
    """Translates MathML to SymPy, with calls of the model's own functions written out."""

    def __init__(self, model: Any, rate_of: Callable[[sympy.Basic], sympy.Expr]) -> None:
        self._rate_of = rate_of
        self._functions = {function.getId(): function for function in model.function_definitions}
        self._calling: list[str] = []
        self._calls: dict[tuple[Any, ...], sympy.Basic] = {}
        #: Set when a piecewise without an `otherwise` was read.
        self.assumed_zero = False

    def read(self, node: Any, names: Mapping[str, sympy.Basic]) -> sympy.Basic:
        """Return the expression of a libSBML tree. Each id stands for its entry in `names`."""
        if node is None:
            raise ExpressionError("the mathematics is missing")
        if node.getType() in _CONSTANTS:
            return _CONSTANTS[node.getType()]
        if node.isNumber():
            return _number(node)
        name = _name_of(node)
        if node.getType() == libsbml.AST_NAME:
            if name not in names:
                raise ExpressionError(f"unknown name '{name}'")
            return names[name]
        if node.getType() == libsbml.AST_FUNCTION_DELAY:
            raise ExpressionError("delays are not supported", "Use a chain of states instead.")
        arguments = [self.read(child, names) for child in _operands(node)]
        if node.getType() == libsbml.AST_FUNCTION_RATE_OF and len(arguments) == 1:
            return self._rate_of(arguments[0])
        if node.getType() == libsbml.AST_FUNCTION:
            return self._call(name, arguments)
        return elementwise(self._operation(name), *arguments)

    def _operation(self, name: str) -> Callable[..., sympy.Basic]:
        if name == "piecewise":
            return self._piecewise
        if name in _LOGIC:
            return lambda *xs: _LOGIC[name](*map(as_condition, xs))
        if name in _RELATIONS:
            relation = operations.RELATIONS[_RELATIONS[name]]
            return lambda *xs: sympy.And(*(relation(a, b) for a, b in pairwise(map(as_value, xs))))
        if name in _ARITHMETIC:
            return lambda *xs: _ARITHMETIC[name](*map(as_value, xs))
        raise ExpressionError(f"the MathML function '{name}' is not supported")

    def _piecewise(self, *parts: sympy.Basic) -> sympy.Expr:
        """Translate MathML's piecewise, in which each value comes before its condition."""
        pairs = [x for pair in zip(parts[1::2], parts[::2], strict=False) for x in pair]
        if len(parts) % 2:
            return operations.where(*pairs, parts[-1])
        result = operations.where(*pairs, sympy.S.Zero)
        self.assumed_zero |= result != operations.where(*pairs, sympy.S.One)
        return result

    def _call(self, name: str, arguments: list[sympy.Basic]) -> sympy.Basic:
        """Write out a call of one of the model's own functions."""
        function = self._functions.get(name)
        if function is None or function.getNumArguments() != len(arguments):
            raise ExpressionError(f"there is no function '{name}' of {len(arguments)} arguments")
        if len(arguments) == 1 and _DERIVATIVE in function.getAnnotationString():
            return self._rate_of(arguments[0])
        if name in self._calling:
            raise ExpressionError(f"the function '{name}' calls itself")
        key = (name, *arguments)
        if key not in self._calls:
            names = {function.getArgument(i).getName(): x for i, x in enumerate(arguments)}
            self._calling.append(name)
            try:
                self._calls[key] = self.read(function.getBody(), names)
            finally:
                self._calling.pop()
        return self._calls[key]


def _name_of(node: Any) -> str:
    """Return an id, or an operation's name in MathML. Level 1 writes `log` for `ln`."""
    if node.getType() in (libsbml.AST_NAME, libsbml.AST_FUNCTION):
        return str(node.getName())
    standard = libsbml.ASTNode(node.getType()).getName()
    return str(standard or node.getName() or _SIGNS.get(node.getCharacter(), ""))


def _number(node: Any) -> sympy.Expr:
    if node.isRational():
        return elementwise(sympy.Rational, node.getNumerator(), node.getDenominator())
    if node.getType() == libsbml.AST_REAL_E:
        return operations.number(f"{node.getMantissa():.17f}e{node.getExponent()}")
    return operations.number(node.getValue())


def _operands(node: Any) -> list[Any]:
    """Return a node's operands. Nested sums and products are flattened, to spare the stack."""
    operands = []
    pending = [node]
    is_chain = node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES)
    while pending:
        current = pending.pop()
        if current is node or (is_chain and current.getType() == node.getType()):
            pending += [current.getChild(i) for i in reversed(range(current.getNumChildren()))]
        else:
            operands.append(current)
    return operands
