"""Emits elementary functions with no branches or library calls, so that they stay in vectors.

Each works element by element: it reduces its argument to a small interval, and sums a series there.
The results are good to a few units in the last place, unless a function says otherwise.
"""

import math
from collections.abc import Sequence

from numpy.polynomial import Chebyshev, Polynomial

from episweep.engine.vector import Vector

_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_ONE = _EXPONENT_BIAS << _FRACTION_BITS
# An integer added to 2^52 appears in the lowest bits of the sum.
_INTEGER_CARRIER = 2.0**_FRACTION_BITS
_BITS_OF_CARRIER = (_EXPONENT_BIAS + _FRACTION_BITS) << _FRACTION_BITS
# Constants in parts whose products with an integer are exact (Cody and Waite).
_LN2_PARTS = (6.93147180369123816490e-01, 1.90821492927058770002e-10)
_PI_PARTS = (3.14159265346825122834, 1.21542010126079319532e-10, 4.04453249759190126308e-21)
#: At these ends the bits of the power of two are those of zero and of infinity.
_EXP_RANGE = (-709.0, 709.7)
_SMALLEST_NORMAL = 2.0**-1022
_TAYLOR = [1 / math.factorial(k) for k in range(15)]


def _economised(coefficients: Sequence[float], radius: float, degree: int) -> list[float]:
    """Returns a polynomial of lower degree that is as good within the radius (Lanczos 1956)."""
    whole = Polynomial(coefficients)
    tail = (whole - whole.cutdeg(degree)).convert([-radius, radius], Chebyshev)
    shorter = whole.cutdeg(degree) + tail.cutdeg(degree).convert(kind=Polynomial)
    return [*map(float, shorter.coef)]


_EXP_SERIES = _economised(_TAYLOR, math.log(2) / 2, 10)


def _series(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Sums a power series by Estrin's scheme, whose short chains keep the processor busy."""
    terms = [x.lift(c) for c in coefficients]
    while len(terms) > 1:
        paired = [low + high * x for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms = paired + terms[2 * len(paired) :]
        x = x * x
    return terms[0]


def _less_multiple(x: Vector, multiple: Vector, parts: Sequence[float]) -> Vector:
    """Subtracts a multiple of a constant, part by part so that the remainder keeps its digits."""
    for part in parts:
        x = x - multiple * part
    return x


def _exp_near_zero(x: Vector) -> Vector:
    return _series(x, _EXP_SERIES)


def exp(x: Vector) -> Vector:
    """Computes e^x as a power of two times a series. It is 0 a little below the normal doubles."""
    held = x.at_least(_EXP_RANGE[0]).at_most(_EXP_RANGE[1])
    carrier = _INTEGER_CARRIER + _EXPONENT_BIAS
    carried = held * (1 / math.log(2)) + carrier
    rest = _less_multiple(held, carried - carrier, _LN2_PARTS)
    return carried.on_bits(("shl", _FRACTION_BITS)) * _exp_near_zero(rest)


def power_of_two(twos: Vector) -> Vector:
    """Computes 2 to a whole power. It is 0 below the normal doubles, and never infinite."""
    held = twos.at_least(-_EXPONENT_BIAS).at_most(_EXPONENT_BIAS)
    return (held + (_INTEGER_CARRIER + _EXPONENT_BIAS)).on_bits(("shl", _FRACTION_BITS))


def binary_exponent(x: Vector) -> Vector:
    """Reads the whole part of log2|x| from the bits."""
    carried = abs(x).on_bits(("lshr", _FRACTION_BITS), ("or_", _BITS_OF_CARRIER))
    return carried - (_INTEGER_CARRIER + _EXPONENT_BIAS)


def exp_in_parts(x: Vector) -> tuple[Vector, Vector]:
    """Returns e^x of any size, as a number near 1 and the power of two that multiplies it."""
    twos = (x * (1 / math.log(2))).builtin("rint")
    is_finite = abs(x) < math.inf
    # Past 1e15 the remainder is all rounding, and only has to stay in the range of the series.
    rest = _less_multiple(x, twos, _LN2_PARTS).at_least(-1.0).at_most(1.0)
    near_one = is_finite.choose(_exp_near_zero(rest), x.at_least(0.0))
    return near_one, is_finite.choose(twos, 0.0)


def log(x: Vector) -> Vector:
    """Computes the natural logarithm from the binary exponent, and a series for the mantissa m.

    That is the series of 2 artanh s, with s = (m - 1)/(m + 1).
    """
    tiny = x < _SMALLEST_NORMAL
    normal = tiny.choose(x * 2.0**64, x)
    carried = normal.on_bits(("lshr", _FRACTION_BITS), ("or_", _BITS_OF_CARRIER))
    twos = carried - (_INTEGER_CARRIER + _EXPONENT_BIAS) - tiny.choose(64.0, 0.0)
    mantissa = normal.on_bits(("and_", (1 << _FRACTION_BITS) - 1), ("or_", _BITS_OF_ONE))
    high = mantissa > math.sqrt(2)
    mantissa = high.choose(mantissa * 0.5, mantissa)
    twos = high.choose(twos + 1, twos)
    s = (mantissa - 1) / (mantissa + 1)
    value = twos * math.log(2) + s * _series(s * s, [2 / (2 * k + 1) for k in range(11)])
    special = x.equals(0).choose(-math.inf, (x > 0).choose(math.inf, math.nan))
    return ((x > 0) & (x < math.inf)).choose(value, special)


def _is_even(x: Vector) -> Vector:
    return (x * 0.5).builtin("floor").equals(x * 0.5)


def power(base: Vector, exponent: Vector) -> Vector:
    """Computes exp(exponent log|base|), with the sign that a whole exponent gives a negative base.

    Its relative error grows with the size of that product.
    """
    size = exponent.equals(0).choose(1.0, exp(exponent * log(abs(base))))
    return with_sign_of_power(size, base, exponent)


def with_sign_of_power(size: Vector, base: Vector, exponent: Vector) -> Vector:
    """Returns base^exponent given its `size`, or NaN for a root of a negative base."""
    signed = _is_even(exponent).choose(size, _is_even(exponent + 1).choose(-size, math.nan))
    return (base < 0).choose(signed, size)


def exact_power(base: Vector, exponent: Vector) -> Vector:
    """Computes a power, by repeated squaring if the exponent is whole and below 64, so 2^3 is 8."""
    product = base.lift(1.0)
    square = base
    left = abs(exponent)
    for _ in range(6):
        product = _is_even(left).choose(product, product * square)
        square = square * square
        left = (left * 0.5).builtin("floor")
    is_whole = left.equals(0) & _is_even(2 * exponent)
    return is_whole.choose((exponent < 0).choose(1 / product, product), power(base, exponent))


def _sine_after(x: Vector, half_turns: Vector, keeps_sign: Vector) -> Vector:
    """Computes sin(x - π half_turns), negated except where it `keeps_sign`."""
    r = _less_multiple(x, half_turns, _PI_PARTS)
    value = r * _series(r * r, [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)])
    return keeps_sign.choose(value, -value)


def sin(x: Vector) -> Vector:
    """Computes the sine from a series about the nearest multiple of π."""
    half_turns = (x * (1 / math.pi)).builtin("rint")
    return _sine_after(x, half_turns, _is_even(half_turns))


def cos(x: Vector) -> Vector:
    """Computes the cosine from the series of the sine."""
    half_turns = (x * (1 / math.pi) + 0.5).builtin("rint")
    return _sine_after(x, half_turns - 0.5, _is_even(half_turns))


def tanh(x: Vector) -> Vector:
    """Computes the hyperbolic tangent from e^(2x) - 1, which keeps its digits near zero."""
    twice = (2 * x).at_most(80.0)
    near_zero = twice * _series(twice, _TAYLOR[1:13])
    grown = (abs(twice) < 0.3).choose(near_zero, exp(twice) - 1)
    return grown / (grown + 2)


def atan(x: Vector) -> Vector:
    """Computes the arctangent by halving the angle three times before the series."""
    x = x.at_most(1e100).at_least(-1e100)
    for _ in range(3):
        x = x / (1 + (1 + x * x).builtin("sqrt"))
    return 8 * x * _series(x * x, [(-1) ** k / (2 * k + 1) for k in range(12)])


def rough_power(x: Vector, exponent: Vector) -> Vector:
    """Raises a positive x to a power within (-1, 1), roughly but well enough to size a step.

    The bit pattern of a double is a piecewise-linear logarithm of it, so the result is continuous.
    A NaN is not kept.
    """
    kept = 20
    carried = x.on_bits(("lshr", _FRACTION_BITS - kept), ("or_", _BITS_OF_CARRIER))
    one = _INTEGER_CARRIER + (_EXPONENT_BIAS << kept)
    return ((carried - one) * exponent + one).on_bits(("shl", _FRACTION_BITS - kept))
