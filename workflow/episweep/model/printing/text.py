"""Prints SymPy expressions in the grammar of a model file."""

from collections.abc import Sequence

import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from episweep.model.products import written_out
from episweep.model.symbolic import TIME, Model

_FUNCTION_NAMES = {"Abs": "abs", "ceiling": "ceil"}


def to_text(expression: sympy.Basic, order: Sequence[str] = ()) -> str:
    """Return text that reads back as the same expression. Factors follow `order`."""
    return _Printer(order).doprint(written_out(expression)).replace("**", "^")


def in_model_order(expression: sympy.Basic, model: Model) -> str:
    """Return `to_text` with parameters before states, each in the model's order."""
    return to_text(expression, [*model.parameter_rules, *model.states])


class _Printer(StrPrinter):
    def __init__(self, order: Sequence[str]) -> None:
        super().__init__({"order": "none"})
        self._places = {name: place for place, name in enumerate(order)}

    def _place(self, x: sympy.Basic) -> int:
        """Return the place in the order of the last name that an expression holds."""
        return max((self._places.get(s.name, 0) for s in x.free_symbols), default=-1)

    def _print_Symbol(self, x: sympy.Symbol) -> str:
        return "t" if x == TIME else x.name

    def _print_Rational(self, x: sympy.Rational) -> str:
        """Print a decimal where that is exact or the fraction is long; else the fraction."""
        decimal = repr(float(x)).removesuffix(".0")
        return decimal if sympy.Rational(decimal) == x or x.q > 10**6 else f"({x.p}/{x.q})"

    _print_Integer = _print_Half = _print_Float = _print_Rational

    def _print_Add(self, x: sympy.Add, order: None = None) -> str:
        def gains_first(term: sympy.Expr) -> tuple[bool, int]:
            return bool(term.as_coeff_Mul()[0] < 0), self._place(term)

        return " + ".join(map(self._print, sorted(x.args, key=gains_first))).replace("+ -", "- ")

    def _print_Mul(self, x: sympy.Mul) -> str:
        constant, rest = x.as_coeff_Mul()
        above, below = [], []
        for factor in sorted(sympy.Mul.make_args(rest), key=self._place):
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(self.parenthesize(1 / factor, PRECEDENCE["Mul"]))
            else:
                above.append(self.parenthesize(factor, PRECEDENCE["Mul"]))
        if abs(constant) != 1 or not above:
            above.insert(0, self._print(abs(constant)))
        sign = "-" if constant < 0 else ""
        return sign + "/".join(["*".join(above), *below])

    def _print_Pi(self, _: sympy.Basic) -> str:
        # A model may declare a `pi` of its own.
        return "π" if "pi" in self._places else "pi"

    def _print_Exp1(self, _: sympy.Basic) -> str:
        return "exp(1)"

    def _print_Function(self, x: sympy.Basic) -> str:
        name = type(x).__name__
        return f"{_FUNCTION_NAMES.get(name, name.lower())}({self.stringify(x.args, ', ')})"

    _print_LatticeOp = _print_Function

    def _print_Piecewise(self, x: sympy.Piecewise) -> str:
        parts = [part for value, condition in x.args[:-1] for part in (condition, value)]
        return f"where({', '.join(map(self._print, [*parts, x.args[-1][0]]))})"

    def _print_ITE(self, x: sympy.ITE) -> str:
        return self._print(x.to_nnf(simplify=False))

    def _print_Relational(self, x: sympy.Rel) -> str:
        x = x.reversed if x.rhs == TIME else x
        return f"{self._print(x.lhs)} {x.rel_op} {self._print(x.rhs)}"

    def _print_And(self, x: sympy.And) -> str:
        return " and ".join(self.parenthesize(part, PRECEDENCE["And"]) for part in x.args)

    def _print_Or(self, x: sympy.Or) -> str:
        return " or ".join(map(self._print, x.args))

    def _print_Not(self, x: sympy.Not) -> str:
        return f"not ({self._print(x.args[0])})"

    def _print_BooleanTrue(self, _: sympy.Basic) -> str:
        return "1 > 0"

    def _print_BooleanFalse(self, _: sympy.Basic) -> str:
        return "1 < 0"
