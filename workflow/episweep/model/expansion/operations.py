"""Carries out the operations of expressions in SymPy, guarded so that none can run for ever.

Numbers are exact fractions, so that terms cancel exactly. SymPy would then work out any power in
full, and write out any nesting, so sizes are limited.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import sympy

from episweep.model.products import Column
from episweep.text.syntax import MAX_NESTING, ExpressionError

#: Operations and operands in one expression, with its definitions written out.
MAX_SIZE = 100_000
MAX_EXPONENT = 1_000_000
MAX_CASES = 64
#: The most bits of a fraction's numerator or denominator.
_MAX_BITS = 10_000
#: A power of constants is exact up to this many bits, and rounded beyond.
_EXACT_BITS = 512
#: The binary exponent that a double can safely hold.
_DOUBLE_BITS = 1000
#: The binary exponent that the constant factor of a power may have.
_MOST_BITS = 100_000

RELATIONS = {
    "<": sympy.Lt,
    "<=": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
    "==": sympy.Eq,
    "!=": sympy.Ne,
}


def number(value: float | str) -> sympy.Rational:
    """Return the decimal that was written, as an exact fraction."""
    rounded = float(value)
    underflows = rounded == 0 and float(str(value).lower().partition("e")[0]) != 0
    if underflows or not math.isfinite(rounded):
        raise ExpressionError(f"{value} is outside the range of numbers, 1e-308 to 1e308")
    return sympy.Rational(repr(rounded))


def as_value(x: sympy.Basic) -> sympy.Expr:
    """Return `x` as a number: a condition counts as 1 where it holds, else 0."""
    return x if isinstance(x, sympy.Expr) else where(x, sympy.S.One, sympy.S.Zero)


def as_condition(x: sympy.Basic) -> sympy.Basic:
    """Return `x` as a condition: a number counts as true unless it is 0."""
    return sympy.Ne(x, 0) if isinstance(x, sympy.Expr) else x


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Return base^exponent. Large constant powers are rounded, or 9^9^9 would never end."""
    if not exponent.is_number:
        return base**exponent
    if base.is_number:
        return _constant_power(base, exponent)
    if abs(exponent) > MAX_EXPONENT:
        raise ExpressionError(f"an exponent is larger than the limit of {MAX_EXPONENT}")
    factor, rest = base.as_independent(sympy.Symbol, as_Add=False)
    return _power_of_factor(abs(factor), exponent) * (sympy.sign(factor) * rest) ** exponent


def _power_of_factor(factor: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Raise the constant factor of a base, even beyond the range of doubles.

    The constant of (I/1000)^200 lies there, although the whole need not.
    """
    twos = float(exponent) * math.log2(factor) if 0 < float(factor) < math.inf else 0.0
    if abs(twos) < _DOUBLE_BITS or twos > _MOST_BITS:
        return _constant_power(factor, exponent)
    if twos < -_MOST_BITS:
        raise ExpressionError(f"{float(factor):g}^{float(exponent):g} is too small to hold")
    return number(2 ** (twos % 1)) * sympy.Integer(2) ** math.floor(twos)


def _constant_power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    bits = max((_bits(part) for part in base.atoms(sympy.Rational)), default=1)
    is_root = abs(exponent) == sympy.S.Half and bits < 32
    if is_root or (exponent.is_Integer and abs(exponent) * bits <= _EXACT_BITS):
        return base**exponent
    try:
        return number(math.pow(float(base), float(exponent)))
    except (OverflowError, ValueError):
        cause = f"{float(base):g}^{float(exponent):g} is not a finite real number"
        raise ExpressionError(cause) from None


def _bits(fraction: sympy.Rational) -> int:
    return max(fraction.p.bit_length(), fraction.q.bit_length())


def exp(x: sympy.Expr) -> sympy.Expr:
    """Return e^x. Terms c*log(b) go through `power`, as SymPy would make them b^c unguarded."""
    factors = []
    for term in sympy.Add.make_args(x):
        constant, rest = term.as_independent(sympy.Symbol, sympy.log, as_Add=False)
        if isinstance(rest, sympy.log):
            factors.append(power(rest.args[0], constant))
            x -= term
    return sympy.Mul(sympy.exp(x), *factors)


def absolute(x: sympy.Expr) -> sympy.Expr:
    """Return |x|; as max(x, -x) unless x is provably real, to keep the derivatives real."""
    return sympy.Abs(x) if x.is_extended_real else _extreme(sympy.Max, x, -x)


def _extreme(function: type[sympy.Expr], *values: sympy.Expr) -> sympy.Expr:
    """Return Min or Max, without SymPy's slow search for arguments that can never win."""
    return function(*values, evaluate=all(value.is_number for value in values))


def where(*arguments: sympy.Basic) -> sympy.Expr:
    """Return a piecewise value, from pairs of a condition and a value, and the value otherwise."""
    values = map(as_value, (*arguments[1::2], arguments[-1]))
    conditions = (*map(as_condition, arguments[:-1:2]), sympy.true)
    for condition in conditions:
        # SymPy writes out every combination of the cases inside a condition.
        if math.prod(len(x.args) for x in condition.atoms(sympy.Piecewise)) > MAX_CASES:
            raise ExpressionError(f"a condition has more inner cases than the limit of {MAX_CASES}")
    pieces = list(zip(values, conditions, strict=True))
    if isinstance(pieces[-1][0], sympy.Piecewise):
        pieces[-1:] = pieces[-1][0].args
    return sympy.Piecewise(*pieces)


#: By name: the number of arguments (None for any) and the function.
FUNCTIONS: dict[str, tuple[int | None, Callable[..., sympy.Expr]]] = {
    "exp": (1, exp),
    "log": (1, sympy.log),
    "sqrt": (1, lambda x: power(x, sympy.S.Half)),
    "sin": (1, sympy.sin),
    "cos": (1, sympy.cos),
    "tan": (1, sympy.tan),
    "tanh": (1, sympy.tanh),
    "atan": (1, sympy.atan),
    "abs": (1, absolute),
    "floor": (1, sympy.floor),
    "ceil": (1, sympy.ceiling),
    "mod": (2, lambda a, b: a - b * sympy.floor(a / b)),
    "min": (None, partial(_extreme, sympy.Min)),
    "max": (None, partial(_extreme, sympy.Max)),
}


def checked(x: sympy.Basic) -> sympy.Basic:
    """Return `x`, if it is within the limits and its constants are finite and real."""
    size, depth = _size_and_depth(x)
    if size > MAX_SIZE or depth > MAX_NESTING:
        limit = f"{MAX_SIZE} terms" if size > MAX_SIZE else f"{MAX_NESTING} levels of nesting"
        cause = f"with its definitions written out, this is over the limit of {limit}"
        raise ExpressionError(cause)
    return x


@lru_cache(maxsize=2**16)
def _size_and_depth(x: sympy.Basic) -> tuple[int, int]:
    """Count an expression's nodes and levels, and refuse any bad constant in it."""
    parts = [_size_and_depth(argument) for argument in x.args]
    if x.is_Rational and _bits(x) > _MAX_BITS:
        raise ExpressionError("a constant here has too many digits")
    if x is sympy.zoo or x is sympy.nan:
        raise ExpressionError("this divides by zero, or takes the logarithm of zero")
    is_constant = isinstance(x, sympy.Expr) and x.is_number
    if is_constant and not (x.is_extended_real and math.isfinite(x)):
        raise ExpressionError("a constant here is not a finite real number")
    if isinstance(x, Column):  # All rows share it.
        parts = [max(parts)]
    return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)
