"""The search for the next change of sign, however brief."""

import numpy as np
import pytest
from sympy import Rational, cos, exp, log, sin, tan

from dynamics.clock.timing import a, arrays, k, t
from episweep.dynamics.clock.sign_changes import Signal


def next_change(expression, start, end, **values):
    start, end = np.broadcast_arrays(*arrays(start=start, end=end).values())
    signal = Signal(expression, expression.diff(t))
    return signal.next_change(arrays(**values), start.copy(), end.copy())


@pytest.mark.parametrize(
    ("expression", "true"),
    [
        (cos(t) - t, 0.7390851332151607),
        (t * exp(t) - 1, 0.5671432904097838),
        (sin(t), np.pi),
        (1 / (t - 3), 3),
        (tan(t) + 1, np.pi / 2),
        (log(t - 2), 3),
        (2 + sin(t), 1000),
    ],
    ids=str,
)
def test_the_first_change_or_else_the_end(expression, true):
    assert next_change(expression, 0, 1000) == pytest.approx([true], rel=1e-13)


def test_a_change_that_lasts_a_billionth_of_the_run_is_found_at_both_ends():
    spike = exp(-k * (t - 700) ** 2) - Rational(1, 2)
    half_width = np.sqrt(np.log(2) / 1e12)
    rises = next_change(spike, 0, 1000, k=1e12)
    falls = next_change(spike, rises, 1000, k=1e12)
    assert np.append(rises, falls) - 700 == pytest.approx([-half_width, half_width], rel=1e-4)
    assert next_change(spike, falls, 1000, k=1e12) == [1000]


def test_a_change_is_found_once():
    now, found = 0.5, []
    while (now := next_change(sin(t**2), now, 5)) < 5:
        found.append(now[0])
    assert found == pytest.approx(np.sqrt(np.pi * np.arange(1, 8)), rel=1e-13)


def test_each_point_gets_the_answer_that_it_would_get_alone():
    levels, starts = np.array([8, 1, 8, 27, 8, 1e6]), np.array([0, 0, 0, 0, 10, 0])
    together = next_change(t**3 - a, starts, 10, a=levels)
    assert together == pytest.approx([2, 1, 2, 3, 10, 10], rel=1e-13)
    for level, start, found in zip(levels, starts, together, strict=True):
        assert next_change(t**3 - a, start, 10, a=level) == [found]
