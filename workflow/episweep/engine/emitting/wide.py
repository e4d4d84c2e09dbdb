"""Emits numbers with a binary exponent of their own, for the parts of a rate that may overflow.

In `exp(x)/(1 + exp(x))` the exponents cancel before a double has to hold them. Scaling by a power
of two is exact, so a rate that never leaves the range of doubles loses no digits.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from episweep.engine import elementary
from episweep.engine.emitting import duals
from episweep.engine.emitting.duals import Dual
from episweep.engine.vector import Vector

#: Half the binary range: a mantissa that is scaled by no more leaves room for its derivatives.
_ROOM = 500.0
#: Whole numbers above e to this power are no longer exact.
_LARGEST_EXACT = 37.0


class Wide(NamedTuple):
    """`mantissa`, and each of its derivatives, times 2 to the power `twos`; None stands for 0."""

    mantissa: Dual
    twos: Vector | None = None


def _twos(x: Wide) -> Vector:
    return x.mantissa.value.lift(0.0) if x.twos is None else x.twos


def _scaled(x: Dual, twos: Vector) -> Dual:
    return duals.multiply(x, Dual(elementary.power_of_two(twos), {}))


def narrow(x: Wide) -> Dual:
    """Returns `x` as an ordinary number, which is infinite if it is truly too large."""
    # In two halves, since the whole power of two may be out of range where the product is not.
    half = (0.5 * _twos(x)).builtin("floor")
    return _scaled(_scaled(x.mantissa, half), _twos(x) - half)


def normalised(x: Wide) -> Wide:
    """Returns the same number with a mantissa near 1, which can be raised to a power."""
    shift = elementary.binary_exponent(x.mantissa.value).at_least(-_ROOM).at_most(_ROOM)
    return Wide(_scaled(x.mantissa, -shift), _twos(x) + shift)


def add(terms: Sequence[Wide]) -> Wide:
    """Adds the terms on the scale of the largest. A term that is zero has no say in that scale."""
    scales = (x.mantissa.value.equals(0).choose(-math.inf, _twos(x)) for x in terms)
    top = reduce(Vector.at_least, scales)
    top = (top > -math.inf).choose(top, reduce(Vector.at_least, map(_twos, terms)))
    return Wide(reduce(duals.add, (_scaled(x.mantissa, _twos(x) - top) for x in terms)), top)


def multiply(a: Wide, b: Wide) -> Wide:
    if a.twos is None:
        twos = b.twos
    elif b.twos is None:
        twos = a.twos
    else:
        twos = a.twos + b.twos
    return Wide(duals.multiply(a.mantissa, b.mantissa), twos)


def reciprocal(x: Wide) -> Wide:
    inverse = 1 / x.mantissa.value
    relative = duals.multiply(x.mantissa, Dual(inverse, {}))
    return Wide(duals.chain(inverse, (relative, lambda: -inverse)), -_twos(x))


def choose(condition: Vector, a: Wide, b: Wide) -> Wide:
    """Takes `a` where the condition holds, and `b` elsewhere."""
    twos = condition.choose(_twos(a), _twos(b))
    return Wide(duals.choose(condition, a.mantissa, b.mantissa), twos)


def exp(x: Dual) -> Wide:
    value, twos = elementary.exp_in_parts(x.value)
    # Far below any double, the slope of x may be infinite and still count for nothing.
    return Wide(duals.level_where(x.value < -1e100, duals.chain(value, (x, lambda: value))), twos)


def _log_size(x: Wide) -> Vector:
    size = elementary.log(abs(x.mantissa.value))
    return size if x.twos is None else size + math.log(2) * x.twos


def log(x: Wide) -> Dual:
    m = x.mantissa.value
    return duals.chain((m < 0).choose(math.nan, _log_size(x)), (x.mantissa, lambda: 1 / m))


def power(base: Wide, exponent: Dual, exactly: bool) -> Wide:
    """Computes base^exponent as exp(exponent log|base|); `exactly` as in `duals.power`."""
    m, p = base.mantissa.value, exponent.value
    log_size = _log_size(base)
    logarithm = p.equals(0).choose(0.0, p * log_size)
    value, twos = elementary.exp_in_parts(logarithm)
    value = elementary.with_sign_of_power(value, m, p)
    is_zero = m.equals(0)
    if exactly and base.twos is None:
        is_exact = abs(logarithm) < _LARGEST_EXACT
        value = is_exact.choose(elementary.exact_power(m, p), value)
        twos = is_exact.choose(0.0, twos)
    if base.mantissa.partials:
        # The slope divides by the base, which must not make it overflow.
        is_tiny = abs(m) < 2.0**-_ROOM
        value = is_tiny.choose(value * 2.0**-_ROOM, value)
        twos = is_tiny.choose(twos + _ROOM, twos)
    # At a base of zero the slope is 0, 1 or infinite, as the exponent is above, at or below 1.
    twos = (is_zero & p.equals(1)).choose(_twos(base), twos)
    at_zero = ((p > 1) | p.equals(0)).choose(0.0, p.equals(1).choose(1.0, math.inf))
    mantissa = duals.chain(
        value,
        (base.mantissa, lambda: is_zero.choose(at_zero, p * value / m)),
        (exponent, lambda: is_zero.choose(0.0, (m < 0).choose(math.nan, value * log_size))),
    )
    return Wide(mantissa, twos)
