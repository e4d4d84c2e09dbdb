"""Finds what an expression holds, without going through a shared part more than once.

SymPy's `has` and `atoms` would go through the whole column of a matrix product for each of its
rows.
"""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

import sympy


def reads(node: sympy.Basic, *symbols: sympy.Basic) -> bool:
    """Tell whether an expression holds any of the symbols."""
    return not node.free_symbols.isdisjoint(symbols)


@lru_cache(maxsize=2**16)
def found_in(node: sympy.Basic, *kinds: type) -> frozenset[Any]:
    """Return the parts of an expression that are of these kinds, itself included."""
    inner = frozenset[Any]().union(*(found_in(part, *kinds) for part in node.args))
    return inner | {node} if isinstance(node, kinds) else inner


def split_product(term: sympy.Expr, symbols: Collection[sympy.Basic]) -> tuple[Any, Any]:
    """Split a product in two: its factors without the symbols, and those with them."""
    factors = sympy.Mul.make_args(term)
    others, reading = sympy.sift(factors, lambda x: x.free_symbols.isdisjoint(symbols), binary=True)
    return sympy.Mul(*others), sympy.Mul(*reading)
