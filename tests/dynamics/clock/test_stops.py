"""Solving for the zeros of a function of time."""

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq
from sympy import Abs, Max, Rational, atan, cos, exp, floor, log, pi, sin, sqrt, tanh

from dynamics.clock.timing import a, arrays, b, distinct, includes, t, times_of
from episweep.dynamics.clock.stops import (
    RECURRING_MOMENT,
    NoClosedFormError,
    SearchedTimes,
    SolvedTimes,
    StopFinder,
    slope,
    stops_at_zeros,
    times_when_equal,
)
from episweep.model.numeric import compute

HALF = Rational(1, 2)


@pytest.mark.parametrize(
    ("signal", "zeros"),
    [
        (t - a, [3]),
        (a * t - b, [7 / 3]),
        (t**2 - 10 * t + a * b, [3, 7]),
        (t**2 - t + b, []),
        ((t - b) ** 2 - 4, [5, 9]),
        ((t - a) * (t - b) * (t - 11), [3, 7, 11]),
        (sqrt(t) - a, [9]),
        (exp(-t / a) - HALF, [3 * np.log(2)]),
        (exp(t) + a, []),
        (2**t - b, [np.log2(7)]),
        (log(t) - 2, [np.e**2]),
        (tanh(t - a) - HALF, [3 + np.arctanh(0.5)]),
        (atan(t / b) - HALF, [7 * np.tan(0.5)]),
        (Abs(t - b) - a, [4, 10]),
        (sin(pi * t / 6) - HALF, [1, 5, 13, 17]),
        (cos(pi * (t - a) / 6) - HALF, [1, 5, 13, 17]),
        (cos(pi * (a - t) / 6) + HALF, [7, 11, 19]),
        (sin(t) - a, []),
    ],
    ids=str,
)
def test_zeros_with_a_closed_form(signal, zeros):
    stops = stops_at_zeros(signal)
    assert all(isinstance(stop, SolvedTimes) for stop in stops)
    assert distinct(times_of(stops, 20, a=3, b=7)) == pytest.approx(zeros, rel=1e-13)


def test_each_branch_is_solved_for():
    assert includes(times_of(stops_at_zeros(Max(t - 9, 5 - t) - 1), 20), [4, 10])
    branches = sympy.Piecewise((t - 2, t < 5), (8 - t, True))
    assert includes(times_of(stops_at_zeros(branches), 20), [2, 8])


@pytest.mark.parametrize("signal", [sin(t) + t / 10 - HALF, t**3 - 9 * t**2 + 20 * t - 5], ids=str)
def test_zeros_without_a_closed_form_are_searched_for(signal):
    with pytest.raises(NoClosedFormError):
        times_when_equal(signal, sympy.S.Zero)
    function, grid = sympy.lambdify(t, signal), np.linspace(0, 20, 2001)
    cells = np.flatnonzero(np.diff(np.sign(function(grid))))
    zeros = [brentq(function, grid[i], grid[i + 1], xtol=1e-14) for i in cells]
    assert len(zeros) >= 3
    assert times_of(stops_at_zeros(signal), 20) == pytest.approx(zeros, rel=1e-12)


def test_a_wave_that_speeds_up_has_no_spacing():
    zeros = np.sqrt(np.pi * np.arange(1, 6))
    assert times_of(stops_at_zeros(sin(t**2)), 4) == pytest.approx(zeros, rel=1e-12)


def test_each_point_has_its_own_next_time():
    finder = StopFinder([SolvedTimes(a), SolvedTimes(b, sympy.Integer(10))])
    values = arrays(a=[5, 5, 5, np.nan, 5], b=[8, 8, 103, 8, 8])
    now, end = np.array([0, 5, 0, 0, 18.0]), np.array([50, 50, 50, 50, 25.0])
    assert finder.next_after(values, now, end).tolist() == [5, 8, 3, 8, 25]


def test_rounding_neither_repeats_nor_skips_a_time_that_recurs():
    stops = [SolvedTimes(Rational(1, 30), Rational(1, 10))]
    true = 1 / 30 + np.arange(300) / 10
    assert distinct(times_of(stops, 30)) == pytest.approx(true, rel=1e-13)


def test_only_a_time_that_comes_once_is_known_to_be_the_last():
    values = arrays(a=3)
    assert SolvedTimes(2 * a).only_time(values) == 6
    for stop in (SolvedTimes(a, a), SolvedTimes(a + floor(RECURRING_MOMENT)), SearchedTimes(t - a)):
        assert np.isnan(stop.only_time(values))


def test_no_search_is_made_where_an_exponent_hardly_varies():
    stops = [SearchedTimes(t + sin(t) - np.pi, exponents=(a * t,))]
    assert times_of(stops, 10, a=1) == pytest.approx([np.pi], rel=1e-4)
    assert times_of(stops, 10, a=0.1) == []


def test_a_slope_takes_a_floor_as_a_constant():
    values = {t.name: 2.0, RECURRING_MOMENT.name: 3.5}
    assert compute(slope(t**2 * floor(t)), values) == 2 * 2 * 3
