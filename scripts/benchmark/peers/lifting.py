"""Rewrites rates for the peers as a careful person would, with the constants worked out before."""

from collections import defaultdict
from collections.abc import Collection

import sympy


class Constants:
    """Gives a name to each part of an expression that does not depend on the variables."""

    def __init__(self, variables: Collection[sympy.Symbol]) -> None:
        self._variables = tuple(variables)
        #: The symbol that stands for each constant expression.
        self.symbols: dict[sympy.Expr, sympy.Symbol] = {}

    def lifted(self, expression: sympy.Expr) -> sympy.Expr:
        """Returns the expression in variables and named constants, with like terms collected."""
        if not expression.has(*self._variables):
            return self._named(expression)
        coefficients: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        for term in sympy.Add.make_args(expression):
            constant, varying = term.as_independent(*self._variables, as_Add=False)
            coefficients[varying] += constant
        terms = [
            sympy.Mul(self._named(constant), *map(self._factor, sympy.Mul.make_args(varying)))
            for varying, constant in coefficients.items()
        ]
        return sympy.Add(*terms)

    def _factor(self, factor: sympy.Expr) -> sympy.Expr:
        if factor.is_Atom:
            return factor
        if factor.is_Add:
            return self.lifted(factor)
        return factor.func(*map(self.lifted, factor.args))

    def _named(self, constant: sympy.Expr) -> sympy.Expr:
        if constant.is_Number:
            return constant
        # A flow leaves one state and enters another, and both should share its product.
        if constant.could_extract_minus_sign():
            return -self._named(-constant)
        return self.symbols.setdefault(constant, sympy.Symbol(f"constant{len(self.symbols)}"))
