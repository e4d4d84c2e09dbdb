"""Switches whose parts overflow, against arithmetic with no limit on the exponent."""

import mpmath
import numpy as np
import pytest
import sympy
from sympy import exp, log

from episweep.engine.functions import Function
from episweep.model.numeric import compute
from episweep.model.symbolic import symbol

x, p = symbol("x"), symbol("p")
BOTH_SIDES = np.array([0, *(s * v for s in (1, -1) for v in (1e-3, 0.4, 2, 3, 5, 40, 1e4, 1e7))])
POSITIVE = np.array([1e-310, 1e-200, 1e-6, 0.0199, 0.02, 0.5, 1, 299, 300, 301, 1e6, 1e12])
LOGISTICS = [
    1 / (1 + exp(-p * (x - 2))),
    exp(p * x) / (1 + exp(p * x)),
    exp(p * x) / (exp(p * x) + exp(2 * p)),
    exp(p * x) / (1 + exp(p * x)) ** 2,
    x / (1 + 2 * exp(p * x) + exp(2 * p * x)),
    (exp(p * x) - exp(-p * x)) / (exp(p * x) + exp(-p * x)),
    log(1 + exp(p * x)) / p,
    (1 + exp(p * x)) ** (-1 / p),
    1 / sympy.sqrt(1 + exp(p * x)),
    1 / (1 + 2 ** (p * x)),
    1 / (1 + exp(p * x) / (1 + exp(p * (x - 3)))),
]
HILLS = [
    x**p / (p**p + x**p),
    x**p / (sympy.Rational(1, 50) ** p + x**p),
    1 / (1 + (x / p) ** p),
    x**60 / (p**60 + x**60),
    x**401 / (p**400 + x**400),
]


def compiled(expression, values, parameter=300.0):
    function = Function([expression], [x], [p], [x])
    value, slope = function(values[None], np.full((1, len(values)), parameter))
    return value[0], slope[0, 0]


def true(expression, values):
    function = sympy.lambdify([x, p], expression, "mpmath")
    with mpmath.workdps(60):
        return [float(function(mpmath.mpf(value), mpmath.mpf(300))) for value in values]


@pytest.mark.parametrize("switch", LOGISTICS + HILLS, ids=str)
def test_values_slopes_and_curvatures(switch):
    at = POSITIVE if switch in HILLS else BOTH_SIDES
    value, slope = compiled(switch, at)
    np.testing.assert_allclose(value, true(switch, at), rtol=1e-9, atol=1e-16)
    np.testing.assert_allclose(compute(switch, {"x": at, "p": 300.0}), value, rtol=1e-6, atol=1e-16)
    alone = Function([switch], [x], [p])(at[None], np.full((1, len(at)), 300.0))[0][0]
    np.testing.assert_allclose(alone, value, rtol=1e-12, atol=1e-300)
    np.testing.assert_allclose(slope, true(switch.diff(x), at), rtol=1e-9, atol=1e-11)
    at = at[np.abs(at) > 1e-100]
    curvature = compiled(switch.diff(x), at)[1]
    np.testing.assert_allclose(curvature, true(switch.diff(x, 2), at), rtol=1e-8, atol=1e-6)


@pytest.mark.parametrize(
    ("switch", "level"),
    [
        (exp(-exp(p * x)), 0),
        (sympy.tanh(exp(p * x)), 1),
        (sympy.Min(1, exp(p * x)), 1),
        (1 / (1 + (p - 300) * exp(p * x)), 1),
    ],
    ids=str,
)
def test_a_switch_that_has_levelled_off_has_no_slope(switch, level):
    value, slope = compiled(switch, np.array([3, 1e4]))
    assert value.tolist() == [level] * 2 and not slope.any()


@pytest.mark.parametrize(("exponent", "expected"), [(0, (0.5, 0)), (1, (0, 1)), (2.5, (0, 0))])
def test_a_hill_function_at_zero(exponent, expected):
    value, slope = compiled(x**p / (1 + x**p), np.zeros(1), exponent)
    assert (value[0], slope[0]) == expected


def test_what_truly_overflows_or_is_undefined_stays_so():
    at = np.array([5.0, np.nan])
    for rate in (exp(2 * p * x) / (1 + exp(p * x)), log(1 - exp(p * x)), 1 / (1 + (-x) ** (p / 7))):
        assert not np.isfinite(compiled(rate, at)[0]).any()
        assert not np.isfinite(compute(rate, {"x": at, "p": 300.0})).any()


@pytest.mark.parametrize("cap", [3, 600])
def test_capped_exponentials_both_ways_round(cap):
    u, values = symbol("u"), np.array([-1e9, -705, -650, -4, -1, 0, 2.5, 4, 650, 705, 1e9])
    outputs = [sympy.exp(sympy.Min(cap, x, evaluate=False)) for x in (u, -u)]
    found, slopes = Function(outputs, [u], [], [u])(values[None], np.empty((0, len(values))))
    powers = np.array([values, -values])
    exact = np.exp(np.minimum(powers, cap))
    np.testing.assert_allclose(found, exact, 1e-15)
    np.testing.assert_allclose(slopes[:, 0], exact * [[1], [-1]] * (powers < cap), 1e-15)
