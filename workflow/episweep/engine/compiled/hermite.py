"""The cubic through two values and slopes, with which zeros and extremes are placed inside a step.

The step is scaled to [0, 1], so a slope is a rate times the step's size.
"""

from typing import NamedTuple

from episweep.engine.compiled.lanes import Lanes, at_least, at_most, kernel, sqrt, where


class Cubic(NamedTuple):
    """The coefficients of 1, x, x² and x³."""

    constant: Lanes
    linear: Lanes
    square: Lanes
    cube: Lanes


@kernel
def through(start: Lanes, start_slope: Lanes, end: Lanes, end_slope: Lanes) -> Cubic:
    """Returns the cubic Hermite interpolant of these values and slopes."""
    rise = end - start
    square = 3.0 * rise - 2.0 * start_slope - end_slope
    cube = start_slope + end_slope - 2.0 * rise
    return Cubic(start, start_slope, square, cube)


@kernel
def value_at(p: Cubic, x: Lanes) -> Lanes:
    """Evaluates the cubic at x, by Horner's rule."""
    return p.constant + x * (p.linear + x * (p.square + x * p.cube))


@kernel
def turning_point(p: Cubic) -> Lanes:
    """Returns the x at which the slope is zero, given that it has opposite signs at the ends."""
    root = sqrt(at_least(p.square * p.square - 3.0 * p.cube * p.linear, 0.0))
    x = p.linear / (where(p.linear > 0, root, -root) - p.square)
    # On a level line the slopes are rounding, and the quotient may be anything.
    return at_least(at_most(x, 1.0), 0.0)


@kernel
def zero_of(p: Cubic) -> Lanes:
    """Returns the x at which the value is zero, given that it has opposite signs at the ends.

    It takes three Newton steps from the secant's zero, and falls back on that if they leave (0, 1].
    """
    secant = -p.constant / (p.linear + p.square + p.cube)
    x = secant
    for _ in range(3):
        x -= value_at(p, x) / (p.linear + x * (2.0 * p.square + 3.0 * x * p.cube))
    return where((x > 0) & (x <= 1), x, secant)
