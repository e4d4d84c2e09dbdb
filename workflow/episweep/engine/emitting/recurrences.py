"""Breaks smooth expressions into operations whose Taylor coefficients follow from the lower ones.

A sum costs one operation for each order, but a product or a quotient of two series costs one for
each lower order too. So constant factors are gathered, and products share all that they can.
See Griewank and Walther (2008), section 13.2.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import sympy

from episweep.engine.emitting.rates import Coefficient, Factors, collected
from episweep.model.overflow import may_be_extreme
from episweep.model.symbolic import Symbols


class NotSmoothError(Exception):
    """An expression has a branch, a root or a steep edge, which a Taylor series would not see."""


@dataclass(frozen=True, eq=False)
class Leaf:
    """A symbol that varies, or the number 1."""

    expression: sympy.Expr


@dataclass(frozen=True, eq=False)
class Sum:
    """A constant, and series that are each multiplied by a coefficient."""

    expression: sympy.Expr
    terms: Sequence[tuple[Coefficient, "Operation"]]


@dataclass(frozen=True, eq=False)
class Product:
    left: "Operation"
    right: "Operation"


@dataclass(frozen=True, eq=False)
class Quotient:
    numerator: "Operation"
    denominator: "Operation"


@dataclass(frozen=True, eq=False)
class Slope:
    """The series whose coefficient k is k times the argument's, as in its derivative."""

    argument: "Operation"


@dataclass(frozen=True, eq=False)
class Wave:
    """`exp`, `sin` or `cos` of a series. The derivative of each is again such a function."""

    expression: sympy.Expr
    slope: Slope


@dataclass(frozen=True, eq=False)
class Choice:
    """A `Piecewise`, `Min` or `Max`, whose series is that of its branch as the step starts."""

    expression: sympy.Expr
    #: Each branch with the condition for it. The first that holds counts.
    branches: Sequence[tuple["Operation", sympy.Basic]]


Operation = Leaf | Sum | Product | Quotient | Slope | Wave | Choice
#: Two series whose product is needed.
Pair = tuple[Operation, Operation]

#: For each function, the sign and the function of its derivative.
_DERIVATIVES = {sympy.exp: (1, sympy.exp), sympy.sin: (1, sympy.cos), sympy.cos: (-1, sympy.sin)}


class Recurrences:
    """The `outputs` as operations on the series of the symbols that are `varying`.

    A branch is refused, unless the caller knows that it `may_branch` and stay smooth.
    """

    def __init__(self, outputs: Sequence[sympy.Expr], varying: Symbols, may_branch: bool) -> None:
        self._varying, self._may_branch = varying, may_branch
        #: Each is made once, so that equal operations are one object.
        self._operation = cache(self._make)
        self._product, self._quotient, self._slope = cache(Product), cache(Quotient), cache(Slope)
        self._wave = cache(Wave)
        products = dict.fromkeys(x for output in outputs for x in collected(output, varying))
        self._uses = Counter(factor for product in products for factor in product)
        self.outputs = [self._operation(output) for output in outputs]

        #: The pair that each operation multiplies, if it does.
        self.pairs: dict[Operation, Pair] = {}
        #: The conditions of all choices.
        self.conditions: dict[sympy.Basic, None] = {}
        seen: set[Operation] = set()
        pending = list(self.outputs)
        while pending:
            if (operation := pending.pop()) not in seen:
                seen.add(operation)
                pending += self._note(operation)
        #: The operations whose coefficients of all orders must be kept.
        self.kept = list(dict.fromkeys(x for pair in self.pairs.values() for x in pair))

    def derivative(self, wave: Wave) -> tuple[int, Wave]:
        """Returns the derivative of a function by its argument, with its sign."""
        sign, function = _DERIVATIVES[type(wave.expression)]
        return sign, self._wave(function(*wave.expression.args, evaluate=False), wave.slope)

    def _note(self, operation: Operation) -> Iterator[Operation]:
        """Notes the operation's pair, and yields all that it reads."""
        match operation:
            case Sum():
                yield from (term for _, term in operation.terms)
            case Choice():
                yield from (branch for branch, _ in operation.branches)
                self.conditions.update((holds, None) for _, holds in operation.branches[:-1])
            case Slope():
                yield operation.argument
            case Product():
                self.pairs[operation] = operation.left, operation.right
            case Quotient():
                self.pairs[operation] = operation, operation.denominator
                yield operation.numerator
            case Wave():
                self.pairs[operation] = operation.slope, self.derivative(operation)[1]
        yield from self.pairs.get(operation, ())

    def _make(self, node: sympy.Expr) -> Operation:
        if node in self._varying or node == 1:
            return Leaf(node)
        if node.is_Add or node.is_Mul or node.is_Pow or node.free_symbols.isdisjoint(self._varying):
            products = collected(node, self._varying)
            terms = [(each, self._of_factors(x)) for x, each in products.items() if x]
            return Sum(node, terms)
        if self._may_branch and isinstance(node, sympy.Piecewise):
            return Choice(node, [(self._operation(x), holds) for x, holds in node.args])
        if self._may_branch and isinstance(node, sympy.Min | sympy.Max):
            # The constants come last, so that a state on its bound can leave it.
            options = sorted(node.args, key=lambda x: x.free_symbols.isdisjoint(self._varying))
            branches = [(self._operation(x), sympy.Eq(x, node, evaluate=False)) for x in options]
            return Choice(node, branches)
        # The exponential of more than a line may be a pulse, which is flat from afar.
        if type(node) in _DERIVATIVES:
            argument = self._operation(node.args[0])
            if not isinstance(node, sympy.exp) or _is_linear(argument):
                return self._wave(node, self._slope(argument))
        raise NotSmoothError

    def _of_factors(self, factors: Factors) -> Operation:
        """Multiplies the factors that most products have first, so that those share the result."""
        above: list[sympy.Expr] = []
        steps: list[tuple[sympy.Expr, bool]] = []
        for factor in sorted(factors, key=lambda x: -self._uses[x]):
            base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
            # A product is kept whole only where its parts may overflow.
            may_overflow = factor.is_Mul or (factor.is_Pow and may_be_extreme(factor))
            if may_overflow or not exponent.is_Integer:
                raise NotSmoothError
            if exponent > 0:
                above.append(base)
            steps += [(base, bool(exponent < 0))] * abs(int(exponent))
        first = above[0] if above else sympy.S.One
        if above:
            steps.remove((first, False))
        result = self._operation(first)
        for base, divides in steps:
            result = (self._quotient if divides else self._product)(result, self._operation(base))
        return result


def _is_linear(operation: Operation) -> bool:
    if isinstance(operation, Sum):
        return all(_is_linear(term) for _, term in operation.terms)
    if isinstance(operation, Choice):
        return all(_is_linear(branch) for branch, _ in operation.branches)
    return isinstance(operation, Leaf)
