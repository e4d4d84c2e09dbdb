"""Finds what an expression holds, without going through a shared part more than once.

SymPy's `has` and `atoms` would go through the whole column of a matrix product for each of its
rows.
"""

from collections.abc import Collection, Sequence, Set
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from episweep.arrays import Mask


@lru_cache(maxsize=2**16)
def symbols_of(node: sympy.Basic) -> frozenset[Any]:
    """Return the free symbols of an expression, which SymPy would gather anew each time."""
    if not (node.is_Add or node.is_Mul or node.is_Pow):
        return frozenset(node.free_symbols)
    parts = [symbols_of(part) for part in node.args if not part.is_Number]
    largest = max(parts, key=len, default=frozenset())
    every = largest.union(*parts)
    # One set serves all that hold the same large sum.
    return largest if len(every) == len(largest) else every


def reads(node: sympy.Basic, *symbols: sympy.Basic) -> bool:
    """Tell whether an expression holds any of the symbols."""
    return not symbols_of(node).isdisjoint(symbols)


def reads_any(node: sympy.Basic, symbols: Set[Any]) -> bool:
    """Tell the same of a set of symbols, in a time that does not grow with a large set."""
    return not symbols_of(node).isdisjoint(symbols)


def reading(nodes: Sequence[sympy.Basic], symbols: Sequence[sympy.Basic]) -> Mask:
    """Return whether each expression holds each of the symbols, on (expression, symbol)."""
    places = {x: k for k, x in enumerate(symbols)}
    found = np.zeros((len(nodes), len(symbols)), bool)
    for row, node in zip(found, nodes, strict=True):
        row[[places[x] for x in symbols_of(node) if x in places]] = True
    return found


@lru_cache(maxsize=2**16)
def found_in(node: sympy.Basic, *kinds: type) -> frozenset[Any]:
    """Return the parts of an expression that are of these kinds, itself included."""
    parts = (part for part in node.args if part.args or isinstance(part, kinds))
    inner = frozenset[Any]().union(*(found_in(part, *kinds) for part in parts))
    return inner | {node} if isinstance(node, kinds) else inner


def split_product(term: sympy.Expr, symbols: Collection[sympy.Basic]) -> tuple[Any, Any]:
    """Split a product in two: its factors without the symbols, and those with them."""
    factors = sympy.Mul.make_args(term)
    others, reading = sympy.sift(factors, lambda x: symbols_of(x).isdisjoint(symbols), binary=True)
    return sympy.Mul(*others), sympy.Mul(*reading)
