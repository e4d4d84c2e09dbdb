"""The scalar root finder, against roots that are known in closed form."""

import numpy as np
import pytest

from episweep.dynamics.numerics.roots import Bracket, Guess, find_root

CUBES = np.array([0.2, 1.5, 8.0, 26.0])


def from_guess(function, x, tolerance=1e-13, **options):
    options = {"first_step": lambda value: -0.01 * np.sign(value), "longest_step": 1.0} | options
    return find_root(function, Guess(np.array(x, float), **options), tolerance, 60)


def from_bracket(function, low, high, tolerance=1e-13):
    ends = np.array([low, high], float)
    values = np.array([function(np.arange(len(low)), end) for end in ends])
    return find_root(function, Bracket(ends, values), tolerance, 40)


def cube_roots(method, cubes):
    def function(numbers, x):
        return x**3 - cubes[numbers]

    ones = np.ones(len(cubes))
    if method == "guess":
        return from_guess(function, ones)
    return from_bracket(function, 0 * ones, 3 * ones)


@pytest.mark.parametrize("method", ["guess", "bracket"])
def test_cube_roots(method):
    x, is_found = cube_roots(method, CUBES)
    assert is_found.all()
    np.testing.assert_allclose(x, np.cbrt(CUBES), rtol=1e-13)


@pytest.mark.parametrize("method", ["guess", "bracket"])
def test_a_point_does_not_depend_on_the_others(method):
    alone = [cube_roots(method, CUBES[[k]]).x[0] for k in range(len(CUBES))]
    assert list(cube_roots(method, CUBES).x) == alone


@pytest.mark.parametrize("method", ["guess", "bracket"])
def test_no_points(method):
    assert cube_roots(method, np.zeros(0)).x.shape == (0,)


def test_a_point_is_left_once_it_is_done_or_has_no_value():
    asked = []

    def function(numbers, x):
        asked.append(list(numbers))
        return np.where(numbers == 2, np.nan, x - 2)

    x, is_found = from_guess(function, [2, 2.5, 7], first_step=np.negative)
    assert asked == [[0, 1, 2], [1]]
    assert list(x) == [2, 2, 7] and list(is_found) == [True, True, False]


def test_an_infinite_value_tells_the_side():
    def function(_, x):
        return np.where(np.abs(x) > 2, x * np.inf, np.expm1(x - 0.5))

    x, is_found = from_guess(function, [-6, 9])
    assert is_found.all() and x == pytest.approx(0.5, rel=1e-13)


def test_a_least_slope_carries_the_search_over_a_plateau():
    def function(_, x):
        return np.maximum(x - 5, -1)

    assert not from_guess(function, [0]).is_found[0]
    x, is_found = from_guess(function, [0], least_slope=1e-3)
    assert is_found[0] and x[0] == pytest.approx(5, rel=1e-13)


def test_a_negligible_value_ends_the_search_where_it_is():
    x, is_found = from_guess(lambda _, x: x - 1, [1.001], tolerance=0.0, negligible=0.01)
    assert is_found[0] and x[0] == 1.001


def test_a_function_without_a_root():
    assert not from_guess(lambda _, x: np.exp(x) + 1, [0]).is_found[0]


def test_a_bracket_closes_from_both_sides():
    # Plain regula falsi keeps the upper end, and is still below 0.2 after as many evaluations.
    x, is_found = from_bracket(lambda _, x: x**10 - 1, [0], [2])
    assert is_found[0] and x[0] == pytest.approx(1, rel=1e-13)


@pytest.mark.parametrize("function", [np.tan, lambda x: np.sign(x - 1.3)], ids=["pole", "jump"])
def test_a_change_of_sign_need_not_be_a_root(function):
    assert not from_bracket(lambda _, x: function(x), [1], [2], tolerance=1e-4).is_found[0]
