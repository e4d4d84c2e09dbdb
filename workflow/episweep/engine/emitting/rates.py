"""Emits the rates of differential equations in the form that an integrator evaluates fastest.

A rate is a sum of terms, each a coefficient in the parameters times a product of what varies. Terms
with the same product are collected, and a quotient becomes a product with a reciprocal. Where the
rates are inlined, LLVM then computes each coefficient once for all the stages of a step.

That rounds otherwise than the expression as written, and `1 - S/N` must be exactly 0 at S = N, or
an empty state would be seeded. So it is not done inside a function or a difference, nor in a rate
that loses anything but shares of its own state. A product of states keeps its constant divisor.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, reduce

import sympy

from episweep.engine.emitting import duals
from episweep.engine.emitting.duals import Dual
from episweep.engine.emitting.walker import Walker, is_divisor
from episweep.model.overflow import may_be_extreme, tames_extremes
from episweep.model.symbolic import Symbols

Factors = tuple[sympy.Expr, ...]
#: A sum of products of constants.
Coefficient = Sequence[Factors]


def collected(expression: sympy.Expr, varying: Symbols) -> dict[Factors, list[Factors]]:
    """Returns each product of what varies in a sum, with the products of constants that it has.

    What takes longest to compute comes last, so that nothing else need wait for it.
    """
    coefficients: dict[Factors, list[Factors]] = defaultdict(list)
    for term in sympy.Add.make_args(expression):
        # Parts that overflow alone and not together must stay together.
        factors = (term,) if tames_extremes(term) else sympy.Mul.make_args(term)
        constant, rest = sympy.sift(factors, lambda x: x.free_symbols.isdisjoint(varying), True)
        coefficients[tuple(sorted(rest, key=_delay))].append(tuple(constant))
    return dict(sorted(coefficients.items(), key=lambda item: sum(map(_delay, item[0]))))


class RateWalker:
    """Emits the rate of a state when it is called. The `varying` symbols change within a step."""

    def __init__(self, walker: Walker, varying: Symbols) -> None:
        self._walker, self._varying = walker, varying
        self._product = cache(self._emit_product)
        self._quotient = cache(self._emit_quotient)
        self._factor = cache(self._emit_factor)
        self._coefficients: dict[tuple[Factors, ...], Dual] = {}

    def __call__(self, rate: sympy.Expr, state: sympy.Symbol) -> Dual:
        losses = (term for term in sympy.Add.make_args(rate) if term.could_extract_minus_sign())
        if all(state in sympy.Mul.make_args(loss) for loss in losses):
            return self._sum(rate)
        return self._walker(rate)

    def _sum(self, expression: sympy.Expr) -> Dual:
        alone, scaled = [], []
        for product, parts in collected(expression, self._varying).items():
            if not product:
                alone.append(self.coefficient(parts))
            elif len(product) > 1 or not product[0].is_Symbol:
                scaled += [self._nonlinear_term(constants, product) for constants in parts]
            elif parts == [()]:
                alone.append(self._product(product))
            else:
                scaled.append(duals.multiply(self.coefficient(parts), self._product(product)))
        return reduce(duals.add, [sum_in_pairs(alone), *scaled] if alone else scaled)

    def coefficient(self, products: Coefficient) -> Dual:
        key = tuple(products)
        if key not in self._coefficients:
            terms = (self._walker(sympy.Mul(*factors, evaluate=False)) for factors in products)
            self._coefficients[key] = duals.rounded(reduce(duals.add, terms))
        return self._coefficients[key]

    def _nonlinear_term(self, constants: Factors, product: Factors) -> Dual:
        divisors, others = sympy.sift(constants, _is_plain_divisor, binary=True)
        term = self._quotient(product, tuple(divisors))
        return duals.multiply(self.coefficient([tuple(others)]), term) if others else term

    def _emit_quotient(self, product: Factors, divisors: Factors) -> Dual:
        bases = (self._walker(divisor.base) for divisor in divisors)
        return reduce(duals.divide, bases, self._product(product))

    def _emit_product(self, factors: Factors) -> Dual:
        *earlier, last = factors
        if not earlier:
            return self._factor(last)
        return duals.multiply(self._product(tuple(earlier)), self._factor(last))

    def _emit_factor(self, node: sympy.Expr) -> Dual:
        if _is_plain_divisor(node):
            return duals.divide(self._walker.constant(1), self._factor(node.base))
        if node.is_Add and not any(term.could_extract_minus_sign() for term in node.args):
            return self._sum(node)
        return self._walker(node)


def _is_plain_divisor(factor: sympy.Expr) -> bool:
    return is_divisor(factor) and factor.exp == -1 and not may_be_extreme(factor)


def _delay(factor: sympy.Expr) -> int:
    """Ranks a factor by how long it takes."""
    if factor.is_Symbol:
        return 1
    return 3 if factor.is_Add else 10


def sum_in_pairs(terms: Sequence[Dual]) -> Dual:
    """Adds terms as a tree, in which few additions wait for each other."""
    half = len(terms) // 2
    return duals.add(sum_in_pairs(terms[:half]), sum_in_pairs(terms[half:])) if half else terms[0]
