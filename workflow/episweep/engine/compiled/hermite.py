"""The cubic through two values and slopes, on a step scaled to [0, 1]."""

from typing import NamedTuple

from episweep.engine.compiled.lanes import Lanes, at_least, at_most, kernel, sqrt, where


class Cubic(NamedTuple):
    """Its coefficients."""

    constant: Lanes
    linear: Lanes
    square: Lanes
    cube: Lanes


@kernel
def through(start: Lanes, start_slope: Lanes, end: Lanes, end_slope: Lanes) -> Cubic:
    """The cubic Hermite interpolant of these values and slopes."""
    rise = end - start
    square = 3.0 * rise - 2.0 * start_slope - end_slope
    return Cubic(start, start_slope, square, start_slope + end_slope - 2.0 * rise)


@kernel
def value_at(p: Cubic, x: Lanes) -> Lanes:
    """The cubic at x, by Horner's rule."""
    return p.constant + x * (p.linear + x * (p.square + x * p.cube))


@kernel
def turning_point(p: Cubic) -> Lanes:
    """Where the slope is zero, given that it has opposite signs at the ends."""
    root = sqrt(at_least(p.square * p.square - 3.0 * p.cube * p.linear, 0.0))
    # On a level line the slopes are rounding, and the quotient may be anything.
    return at_least(at_most(p.linear / (where(p.linear > 0, root, -root) - p.square), 1.0), 0.0)


@kernel
def zero_of(p: Cubic) -> Lanes:
    """Where the value is zero, given that it has opposite signs at the ends."""
    secant = -p.constant / (p.linear + p.square + p.cube)
    x = secant
    for _ in range(3):
        x -= value_at(p, x) / (p.linear + x * (2.0 * p.square + 3.0 * x * p.cube))
    return where((x > 0) & (x <= 1), x, secant)
