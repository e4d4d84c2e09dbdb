"""Takes derivatives along a direction, which are about as long as the expressions themselves.

A symbolic Jacobian has an entry for each pair of states. Its product with one vector has only one
for each rate, and keeps a matrix product as one node.
"""

from collections.abc import Sequence
from functools import cache

import sympy

from episweep.model.products import Column, RowProduct
from episweep.model.symbolic import symbol

_STEP = symbol("<step>")


def along_a_direction(
    expressions: Sequence[sympy.Expr], states: Sequence[sympy.Symbol]
) -> tuple[list[sympy.Expr], list[sympy.Symbol]]:
    """Return the Jacobian of the expressions times a vector, and the vector's symbols.

    The vector has one new symbol for each state. Sums, products and whole powers follow their rules
    of differentiation. Any other node is moved a step along the vector, and SymPy differentiates by
    that step.
    """
    direction = {y: symbol(f"<along {y.name}>") for y in states}
    moved = {y: y + _STEP * w for y, w in direction.items()}

    @cache
    def slope(node: sympy.Basic) -> sympy.Basic:
        parts = node.args
        if not parts:
            return direction.get(node, sympy.S.Zero)
        if node.is_Add or isinstance(node, Column):
            return node.func(*map(slope, parts))
        if isinstance(node, RowProduct):
            return RowProduct(node.row, node.weights, slope(node.column))
        if node.is_Mul:
            slopes = ((k, x) for k, x in enumerate(map(slope, parts)) if x != 0)
            return sympy.Add(*(sympy.Mul(x, *parts[:k], *parts[k + 1 :]) for k, x in slopes))
        if node.is_Pow and node.exp.is_Integer:
            return node.exp * node.base ** (node.exp - 1) * slope(node.base)
        return node.xreplace(moved).diff(_STEP).xreplace({_STEP: 0})

    return list(map(slope, expressions)), list(direction.values())
