"""Interval arithmetic: its bounds hold every value, and are no wider than they must be."""

import numpy as np
import pytest
import sympy
from sympy import Abs, Max, Min, atan, cos, exp, log, sin, sqrt, tan, tanh

from dynamics.clock.timing import a, b, t, where
from episweep.dynamics.clock.enclosures import enclose
from episweep.model.numeric import compute

UNARY = [
    *(sin, cos, tan, tanh, atan, Abs),
    lambda x: exp(x / 4),
    lambda x: log(1 + x**2),
    lambda x: sqrt(Abs(x)),
    lambda x: x**2,
    lambda x: x**3,
    lambda x: 1 / x,
    lambda x: x**-2,
    lambda x: Abs(a) ** x,
    lambda x: -x,
]
BINARY = [
    lambda x, y: x + y,
    lambda x, y: x - y,
    lambda x, y: x * y,
    lambda x, y: Min(x, y, evaluate=False),
    lambda x, y: Max(x, y, evaluate=False),
    lambda x, y: where(a > b, x, y),
]


def random_expression(rng, depth):
    if depth == 0:
        return [t, a * t, t - b][rng.integers(3)]
    if rng.random() < 0.6:
        return UNARY[rng.integers(len(UNARY))](random_expression(rng, depth - 1))
    parts = random_expression(rng, depth - 1), random_expression(rng, rng.integers(depth))
    return BINARY[rng.integers(len(BINARY))](*parts)


@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_every_value_of_random_expressions(seed):
    rng, size, shares_bounded = np.random.default_rng(seed), 100, []
    for _ in range(25):
        expression = random_expression(rng, depth=3)
        values = {"a": rng.uniform(-2, 2, size), "b": rng.uniform(-2, 2, size)}
        start = rng.uniform(-5, 5, size)
        end = start + 10 ** rng.uniform(-3, 1, size)
        low, high = enclose(expression, values, start, end)
        inside = compute(expression, values | {t.name: np.linspace(start, end, 101)})
        with np.errstate(invalid="ignore"):
            rounding = 1e-9 * (1 + np.abs(inside))
            assert not ((inside < low - rounding) | (inside > high + rounding)).any(), expression
        shares_bounded.append(np.isfinite([low, high]).mean())
    assert np.mean(shares_bounded) > 0.9


@pytest.mark.parametrize(
    ("expression", "start", "end", "true"),
    [
        (3 - 2 * t, 1, 4, (-5, 1)),
        (t**2, -1, 3, (0, 9)),
        (t**3, -1, 3, (-1, 27)),
        (1 / t, 2, 4, (1 / 4, 1 / 2)),
        (2**t, -1, 3, (1 / 2, 8)),
        (Abs(t), -3, 1, (0, 3)),
        (Abs(t), -3, -1, (1, 3)),
        (sin(t), 1, 2, (np.sin(1), 1)),
        (sin(t), 2, 4, (np.sin(4), np.sin(2))),
        (cos(t), 3, 7, (-1, 1)),
        (tan(t), 2, 4, (np.tan(2), np.tan(4))),
        (Min(t, 2), 1, 3, (1, 2)),
        (exp(-(10**6) * (t - 1) ** 2), 0, 3, (0, 1)),
        (sympy.Integer(5), 0, 1, (5, 5)),
    ],
    ids=str,
)
def test_bounds_are_the_range_where_time_occurs_once(expression, start, end, true):
    bounds = enclose(expression, {}, np.array(float(start)), np.array(float(end)))
    assert [float(x) for x in bounds] == pytest.approx(true)


@pytest.mark.parametrize("expression", [1 / (t - 1), (t - 1) ** -2, tan(t)], ids=str)
def test_a_pole_has_no_bounds(expression):
    assert np.isnan(enclose(expression, {}, np.zeros(1), np.full(1, 2.0))).all()
