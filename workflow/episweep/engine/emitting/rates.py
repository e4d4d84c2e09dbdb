"""Emits the rates of differential equations in the form that an integrator evaluates fastest.

A rate is a sum of terms, each a coefficient in the parameters times a product of what varies. Terms
with the same product are collected, and a quotient becomes a product with a reciprocal. Where the
rates are inlined, LLVM then computes each coefficient once for all the stages of a step.

That rounds otherwise than the expression as written. So it is not done inside a function or a
difference, where `1 - S/N` must be exactly 0 at S = N.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, reduce

import sympy

from episweep.engine.emitting import duals
from episweep.engine.emitting.duals import Dual
from episweep.engine.emitting.walker import Walker, is_divisor
from episweep.model.overflow import may_be_extreme
from episweep.model.symbolic import Symbols

Factors = tuple[sympy.Expr, ...]


class RateWalker:
    """Emits a rate when it is called. `varying` are the symbols that change within a step."""

    def __init__(self, walker: Walker, varying: Symbols) -> None:
        self._walker, self._varying = walker, varying
        self._product = cache(self._emit_product)
        self._factor = cache(self._emit_factor)

    def __call__(self, rate: sympy.Expr) -> Dual:
        coefficients: dict[Factors, list[Factors]] = defaultdict(list)
        for term in sympy.Add.make_args(rate):
            # The parts of a term that may overflow must stay together.
            factors = (term,) if may_be_extreme(term) else sympy.Mul.make_args(term)
            varying, constant = sympy.sift(factors, self._varies, binary=True)
            coefficients[tuple(sorted(varying, key=_delay))].append(tuple(constant))

        # What takes longest is added last, so that the rest need not wait for it.
        alone, scaled = [], []
        for product in sorted(coefficients, key=lambda factors: sum(map(_delay, factors))):
            parts = coefficients[product]
            if not product:
                alone.append(self._coefficient(parts))
            elif parts == [()] and product[0].is_Symbol and len(product) == 1:
                alone.append(self._product(product))
            elif parts == [()]:
                scaled.append(self._product(product))
            else:
                scaled.append(duals.multiply(self._coefficient(parts), self._product(product)))
        return reduce(duals.add, [_sum_in_pairs(alone), *scaled] if alone else scaled)

    def _varies(self, node: sympy.Expr) -> bool:
        return not node.free_symbols.isdisjoint(self._varying)

    def _coefficient(self, products: Sequence[Factors]) -> Dual:
        terms = (self._walker(sympy.Mul(*factors, evaluate=False)) for factors in products)
        return duals.rounded(reduce(duals.add, terms))

    def _emit_product(self, factors: Factors) -> Dual:
        *earlier, last = factors
        if not earlier:
            return self._factor(last)
        return duals.multiply(self._product(tuple(earlier)), self._factor(last))

    def _emit_factor(self, node: sympy.Expr) -> Dual:
        if is_divisor(node) and node.exp == -1 and not may_be_extreme(node):
            return duals.divide(self._walker.constant(1), self._factor(node.base))
        if node.is_Add and not any(term.could_extract_minus_sign() for term in node.args):
            return self(node)
        return self._walker(node)


def _delay(factor: sympy.Expr) -> int:
    """Ranks a factor by how long it takes."""
    if factor.is_Symbol:
        return 1
    return 3 if factor.is_Add else 10


def _sum_in_pairs(terms: Sequence[Dual]) -> Dual:
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return duals.add(_sum_in_pairs(terms[:half]), _sum_in_pairs(terms[half:]))
