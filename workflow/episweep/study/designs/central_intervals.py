"""Solves for the shapes of the gamma and beta distributions with a given central interval.

A shape is NaN where none is found. Only studies that give such an interval load this module.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

#: Shapes are sought between e to these powers. Below, the lower quantiles underflow; above, a
#: distribution is too narrow for doubles to tell its quantiles apart.
_LOWEST, _HIGHEST = -7.0, 700.0


def _root(rising: Callable[[float], float], guess: float) -> float:
    """Finds the positive number at which a rising function is zero, or else the nearest limit.

    The search is in the logarithm. Steps from the `guess` double until they pass the root, and
    Brent's method then finds it.
    """

    def of_logarithm(x: float) -> float:
        return rising(np.exp(x))

    near = float(np.clip(np.log(guess), _LOWEST, _HIGHEST))
    direction = 1.0 if of_logarithm(near) < 0 else -1.0
    step = 0.25
    while True:
        far = float(np.clip(near + direction * step, _LOWEST, _HIGHEST))
        value = of_logarithm(far)
        if np.isnan(value):
            return np.nan
        if direction * value >= 0:
            break
        if far == near:
            return float(np.exp(far))
        near, step = far, 2 * step
    try:
        return float(np.exp(optimize.brentq(of_logarithm, near, far, xtol=1e-15, disp=False)))
    except ValueError:  # SciPy's functions gave NaN on the way.
        return np.nan


def _spread(low: float, high: float, tail: float) -> float:
    """Returns the sd over the mean of the normal distribution with this interval, for a guess."""
    return float((high - low) / (high + low) / special.ndtri(1 - tail))


def gamma_shape(low: float, high: float, tail: float) -> float:
    """Finds the shape that leaves a probability of `tail` below `low`, and above `high`."""

    def excess(shape: float) -> float:
        # The scale cancels in the ratio of two quantiles.
        below, above = special.gammaincinv(shape, [tail, 1 - tail])
        return float(below / above - low / high)

    return _root(excess, _spread(low, high, tail) ** -2)


def beta_shapes(low: float, high: float, tail: float) -> tuple[float, float]:
    """Finds the alpha and beta that leave `tail` below `low` and above `high`, on [0, 1].

    For each alpha, one beta puts the lower end in its place. Those distributions narrow as alpha
    grows, so just one of them has the upper end too.
    """
    middle = (low + high) / 2

    def beta_for(alpha: float) -> float:
        guess = alpha * (1 - middle) / middle
        return _root(lambda beta: special.betainc(alpha, beta, low) - tail, guess)

    def excess(alpha: float) -> float:
        return float(tail - special.betaincc(alpha, beta_for(alpha), high))

    alpha = _root(excess, (1 - middle) * _spread(low, high, tail) ** -2)
    return alpha, beta_for(alpha)
