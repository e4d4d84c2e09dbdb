"""Compiled model functions, against NumPy and SymPy."""

import numpy as np
import pytest
import sympy

from episweep.engine.algebra import solve_linear
from episweep.engine.functions import Function
from episweep.model.numeric import compute
from episweep.model.symbolic import symbol

x, p = symbol("x"), symbol("p")
WIDE = np.concatenate([s * np.geomspace(1e-12, 700, 2000) for s in (1, -1)])
SPECIAL = np.array([0, 1, -1, 5e-324, 1e-310, 1e308, np.inf, -np.inf, np.nan])


def compiled(expression, values, parameter=0.0):
    function = Function([expression], [x], [p], [x])
    value, slope = function(values[None], np.full((1, len(values)), parameter))
    return value[0], slope[0, 0]


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "sin", "cos", "tanh", "atan", "Abs"])
def test_elementary_functions_and_their_derivatives(name):
    expression = getattr(sympy, name)(x)
    value, slope = compiled(expression, WIDE)
    np.testing.assert_allclose(value, compute(expression, {"x": WIDE}), rtol=3e-15)
    np.testing.assert_allclose(
        slope, compute(expression.diff(x), {"x": WIDE}), rtol=1e-13, atol=1e-15
    )


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "tanh"])
def test_special_values(name):
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(SPECIAL)
    np.testing.assert_allclose(compiled(getattr(sympy, name)(x), SPECIAL)[0], expected, rtol=3e-15)


@pytest.mark.parametrize("exponent", [0, 1, 2, 3, -1, 0.5, 2.5])
def test_powers(exponent):
    values = np.array([-2.5, 0, 1e-9, 0.3, 40])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            compiled(x**p, values, exponent)[0], values ** float(exponent), rtol=2e-14
        )


def test_choices_take_the_derivative_of_the_chosen_side():
    expression = sympy.Piecewise((sympy.Min(x**2, p), (x > 0) & (x < 5)), (-x / (1 + x**2), True))
    values = np.array([-2, 0.5, 3, 7])
    value, slope = compiled(expression, values, 2.0)
    np.testing.assert_allclose(value, [0.4, 0.25, 2, -0.14])
    np.testing.assert_allclose(slope, [3 / 25, 1, 0, 48 / 2500])


@pytest.mark.parametrize("order", [1, 2, 7])
def test_linear_systems_each_with_their_own_pivots(order):
    rng = np.random.default_rng(order)
    matrices, sides = rng.normal(size=(100, order, order)), rng.normal(size=(100, order, 3))
    matrices[::2, 0, 0] *= order == 1
    found = solve_linear(matrices.transpose(1, 2, 0), sides.transpose(1, 2, 0)).transpose(2, 0, 1)
    np.testing.assert_allclose(found, np.linalg.solve(matrices, sides), rtol=1e-8)


@pytest.mark.parametrize("exponent", [-2, 0, 1, 3, 7, 11])
def test_whole_powers_of_whole_numbers_are_exact(exponent):
    bases, n = [b for b in range(-25, 26) if b], symbol("n")
    parameters = np.array([bases, np.full(len(bases), exponent)], float)
    found = Function([p**n], [x], [p, n])(np.zeros((1, len(bases))), parameters)[0][0]
    assert found.tolist() == [b**exponent if exponent >= 0 else 1 / b**-exponent for b in bases]


@pytest.mark.parametrize("divisor", [49, 107, 365, p])
def test_whole_quotients_are_exact(divisor):
    whole, by = np.arange(-2000, 20_000), 49 if divisor == p else divisor
    cases = {
        x - divisor * sympy.floor(x / divisor): whole % by,
        sympy.floor((x - 10_000) / divisor): (whole - 10_000) // by,
        sympy.ceiling(x / divisor): -(-whole // by),
    }
    for expression, expected in cases.items():
        np.testing.assert_array_equal(compiled(expression, 1.0 * whole, by)[0], expected)
        np.testing.assert_array_equal(compute(expression, {"x": whole, "p": by}), expected)
