"""Turns a symbolic expression into LLVM vector instructions.

Derivatives are carried forward beside the values, so a Jacobian shares every subexpression with
the rates and costs no symbolic algebra.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce

import sympy

from episweep.engine import elementary
from episweep.engine.emitting import duals, wide
from episweep.engine.emitting.duals import Dual
from episweep.engine.emitting.wide import Wide
from episweep.engine.vector import Vector
from episweep.model.numeric import as_quotient
from episweep.model.overflow import binary_size, may_be_extreme, tames_extremes
from episweep.model.products import constant_value
from episweep.model.symbolic import Symbols

#: A whole power up to this one is emitted as a product.
_LARGEST_UNROLLED_POWER = 64
#: The exponential of a cap below this size is a normal double.
_LARGEST_CAP = 700


def _sign(x: Vector) -> Vector:
    return (x > 0).choose(1.0, (x < 0).choose(-1.0, x))


#: Each function of one argument x, and its derivative given x and the value y; None if that is 0.
_UNARY: dict[type, tuple[Callable[..., Vector], Callable[..., Vector] | None]] = {
    sympy.exp: (elementary.exp, lambda x, y: y),
    sympy.log: (elementary.log, lambda x, y: 1 / x),
    sympy.sin: (elementary.sin, lambda x, y: elementary.cos(x)),
    sympy.cos: (elementary.cos, lambda x, y: -elementary.sin(x)),
    sympy.tan: (lambda x: elementary.sin(x) / elementary.cos(x), lambda x, y: 1 + y * y),
    sympy.tanh: (elementary.tanh, lambda x, y: 1 - y * y),
    sympy.atan: (elementary.atan, lambda x, y: 1 / (1 + x * x)),
    sympy.Abs: (abs, lambda x, y: (x < 0).choose(-1.0, 1.0)),
    sympy.sign: (_sign, None),
    sympy.floor: (lambda x: x.builtin("floor"), None),
    sympy.ceiling: (lambda x: x.builtin("ceil"), None),
    sympy.Heaviside: (lambda x: 0.5 + 0.5 * _sign(x), None),
    sympy.DiracDelta: (lambda x: x.lift(0.0), None),
}

_LOGIC: dict[type, Callable[..., Vector]] = {
    sympy.StrictLessThan: operator.lt,
    sympy.LessThan: operator.le,
    sympy.StrictGreaterThan: operator.gt,
    sympy.GreaterThan: operator.ge,
    sympy.Equality: lambda a, b: a.equals(b),
    sympy.Unequality: lambda a, b: ~a.equals(b),
    sympy.And: lambda *terms: reduce(operator.and_, terms),
    sympy.Or: lambda *terms: reduce(operator.or_, terms),
    sympy.Xor: lambda *terms: reduce(operator.xor, terms),
    sympy.Not: operator.invert,
    sympy.ITE: lambda a, b, c: (a & b) | (~a & c),
}


def is_divisor(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Integer and factor.exp < 0)


def _is_unrolled(exponent: sympy.Expr) -> bool:
    return bool(exponent.is_Integer and abs(exponent) <= _LARGEST_UNROLLED_POWER)


def _is_plain_logistic(node: sympy.Expr) -> bool:
    """Says whether all that may overflow is a divisor `1 + exp(x)`, which then rightly gives 0."""
    extreme = [factor for factor in sympy.Mul.make_args(node) if may_be_extreme(factor)]
    if len(extreme) != 1 or not is_divisor(extreme[0]):
        return False
    constant, rest = extreme[0].base.as_coeff_Add()
    return constant == 1 and isinstance(rest, sympy.exp)


class Walker:
    """Emits the instructions for an expression when it is called, each distinct part only once.

    `known` holds the value of every symbol to begin with, and gains each part that is emitted.
    `states` are the symbols that stand for states, or for values that depend on them.
    """

    def __init__(self, zero: Vector, known: dict[sympy.Basic, Dual], states: Symbols) -> None:
        self.zero = zero
        self.known = known
        self.states = states
        self.wide = cache(self._wide)
        self._exponentials: dict[sympy.Expr, Vector] = {}
        self.has_slopes = any(dual.partials for dual in known.values())

    def __call__(self, node: sympy.Basic) -> Dual:
        if node not in self.known:
            self.known[node] = self._emit(node)
        return self.known[node]

    def constant(self, value: float) -> Dual:
        return Dual(self.zero.lift(value), {})

    def _emit(self, node: sympy.Basic) -> Dual:
        if node in (sympy.true, sympy.false):
            return Dual(self.zero.equals(0 if node else 1), {})
        if isinstance(node, sympy.Expr) and node.is_number:
            return self.constant(constant_value(node))
        if type(node) in _LOGIC:
            return Dual(_LOGIC[type(node)](*(self(term).value for term in node.args)), {})
        if tames_extremes(node) and (self.has_slopes or not _is_plain_logistic(node)):
            if isinstance(node, sympy.log):
                return wide.log(self.wide(node.args[0]))
            return wide.narrow(self.wide(node))
        if type(node) in _UNARY:
            return self._unary(node)
        # What is left is an Add, Mul, Pow, Min, Max or Piecewise, each with a method of its name.
        return getattr(self, f"_{type(node).__name__.lower()}")(*node.args)

    def _unary(self, node: sympy.Expr) -> Dual:
        function, derivative = _UNARY[type(node)]
        argument = node.args[0]
        if isinstance(node, sympy.floor | sympy.ceiling):
            # A product with 1/49 would put floor(49/49) at 0, so this is a true division.
            numerator, denominator = as_quotient(argument)
            x = duals.divide(self(numerator), self(denominator))
        else:
            x = self(argument)
        y = self._exponential(argument) if isinstance(node, sympy.exp) else function(x.value)
        if derivative is None or not x.partials:
            return Dual(y, {})
        slope = derivative(x.value, y)
        result = duals.chain(y, (x, lambda: slope))
        return duals.level_where(slope.equals(0), result) if may_be_extreme(argument) else result

    def _exponential(self, power: sympy.Expr) -> Vector:
        """Emits e^power, as a division if e^-power has been emitted already.

        Rates in logarithms hold ratios both ways round, each as exp(min(cap, x)). So the cap is
        applied after the exponential, which the two can then share.
        """
        if isinstance(power, sympy.Min) and len(power.args) == 2:
            cap, free = power.args
            if cap.is_Number and abs(cap) < _LARGEST_CAP:
                return self._exponential(free).at_most(math.exp(cap))
        known = self._exponentials
        if power not in known:
            inverse = known.get(-power)
            known[power] = elementary.exp(self(power).value) if inverse is None else 1 / inverse
        return known[power]

    def _add(self, *terms: sympy.Expr) -> Dual:
        return reduce(duals.add, map(self, terms))

    def _mul(self, *factors: sympy.Expr) -> Dual:
        if factors[0] == -1:  # A flow leaves one state and enters another: compute it once.
            positive = self(sympy.Mul(*factors[1:], evaluate=False))
            return duals.chain(-positive.value, (positive, lambda: -1.0))
        below = [self(1 / f) for f in factors if is_divisor(f)]
        above = [self(f) for f in factors if not is_divisor(f)]
        # The factors with most derivatives come last, so that those are multiplied least often.
        above.sort(key=lambda factor: len(factor.partials))
        numerator = reduce(duals.multiply, above) if above else self.constant(1)
        return duals.divide(numerator, reduce(duals.multiply, below)) if below else numerator

    def _pow(self, base: sympy.Expr, exponent: sympy.Expr) -> Dual:
        x = self(base)
        if exponent == sympy.S.Half:
            root = x.value.builtin("sqrt")
            return duals.chain(root, (x, lambda: 0.5 / root))
        if not _is_unrolled(exponent):
            # A state is not a whole number, and its powers are worth keeping fast.
            return duals.power(x, self(exponent), exactly=not base.free_symbols & self.states)
        whole = reduce(duals.multiply, [x] * abs(int(exponent)))
        return whole if exponent > 0 else duals.divide(self.constant(1), whole)

    def _min(self, *terms: sympy.Expr) -> Dual:
        return reduce(lambda a, b: duals.choose(a.value < b.value, a, b), map(self, terms))

    def _max(self, *terms: sympy.Expr) -> Dual:
        return reduce(lambda a, b: duals.choose(a.value > b.value, a, b), map(self, terms))

    def _piecewise(self, *pieces: tuple[sympy.Expr, sympy.Basic]) -> Dual:
        result = self.constant(math.nan)
        for value, condition in reversed(pieces):
            result = duals.choose(self(condition).value, self(value), result)
        return result

    def _wide(self, node: sympy.Expr) -> Wide:
        """Emits a node with a binary exponent of its own, so that it cannot overflow."""
        if not may_be_extreme(node):
            return Wide(self(node))
        if node.is_Rational:
            twos = binary_size(node)
            return Wide(self(node / sympy.Integer(2) ** twos), self.zero.lift(twos))
        if isinstance(node, sympy.exp):
            return wide.exp(self(node.args[0]))
        if node.is_Add:
            return wide.add(self._wide_parts(sympy.Add, node.args))
        if node.is_Mul:
            return self._wide_product(node.args)
        if node.is_Pow:
            return self._wide_power(*node.args)
        # Nothing else but a Piecewise may be extreme.
        result = Wide(self.constant(math.nan))
        for value, condition in reversed(node.args):
            result = wide.choose(self(condition).value, self.wide(value), result)
        return result

    def _wide_parts(self, kind: type[sympy.Expr], parts: Sequence[sympy.Expr]) -> list[Wide]:
        """Emits the terms of a sum or the factors of a product, all the moderate ones as one."""
        extreme, moderate = sympy.sift(parts, may_be_extreme, binary=True)
        together = [kind(*moderate, evaluate=False)] if moderate else []
        return [self.wide(part) for part in (*together, *extreme)]

    def _wide_product(self, factors: Sequence[sympy.Expr]) -> Wide:
        if factors[0] == -1:
            positive = self.wide(sympy.Mul(*factors[1:], evaluate=False))
            return wide.multiply(Wide(self.constant(-1)), positive)
        return reduce(wide.multiply, self._wide_parts(sympy.Mul, factors))

    def _wide_power(self, base: sympy.Expr, exponent: sympy.Expr) -> Wide:
        if not _is_unrolled(exponent):
            exactly = not base.free_symbols & self.states
            return wide.power(self.wide(base), self(exponent), exactly)
        x = self.wide(base) if exponent == -1 else wide.normalised(self.wide(base))
        whole = reduce(wide.multiply, [x] * abs(int(exponent)))
        return whole if exponent > 0 else wide.reciprocal(whole)
