"""Finds what an expression holds, without going through a shared part more than once.

SymPy's `has` and `atoms` would go through the whole column of a matrix product for each of its
rows.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from episweep.arrays import Mask


def reads(node: sympy.Basic, *symbols: sympy.Basic) -> bool:
    """Tell whether an expression holds any of the symbols."""
    return not node.free_symbols.isdisjoint(symbols)


def reading(nodes: Sequence[sympy.Basic], symbols: Sequence[sympy.Basic]) -> Mask:
    """Return whether each expression holds each of the symbols, on (expression, symbol)."""
    places = {x: k for k, x in enumerate(symbols)}
    found = np.zeros((len(nodes), len(symbols)), bool)
    for row, node in zip(found, nodes, strict=True):
        row[[places[x] for x in node.free_symbols if x in places]] = True
    return found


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
