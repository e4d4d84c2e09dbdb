"""Fates near chaos, in the food chain of Hastings and Powell (1991), against SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import episweep
from labels import labels, written

CHAIN = """
states: {X: 0.8, I: 0.2, Z: 9}
parameters: {b: 3}
equations:
  X: X*(1 - X) - 5*X*I/(1 + b*X)
  I: 5*X*I/(1 + b*X) - 0.4*I - 0.1*I*Z/(1 + 2*I)
  Z: 0.1*I*Z/(1 + 2*I) - 0.01*Z
new_infections: {I: 5*X*I/(1 + b*X)}
infected: [I]
"""


def true_period(b):
    """The time after which the peaks of Z repeat, or NaN."""

    def rates(t, y):
        x, i, z = y
        eaten, preyed = 5 * x * i / (1 + b * x), 0.1 * i * z / (1 + 2 * i)
        return [x * (1 - x) - eaten, eaten - 0.4 * i - preyed, preyed - 0.01 * z]

    def turn(t, y):
        return rates(t, y)[2]

    turn.direction = -1
    run = solve_ivp(rates, (0, 12_000), [0.8, 0.2, 9], "LSODA", events=turn, rtol=1e-10, atol=1e-13)
    times, peaks = run.t_events[0], run.y_events[0][:, 2]
    repeats = (k for k in range(1, 40) if np.allclose(peaks[-40:], peaks[-40 - k : -k], 1e-5))
    return next((times[-1] - times[-1 - k] for k in repeats), np.nan)


@pytest.mark.parametrize(
    ("b", "fate"),
    [
        # The cycle of half the period has the multiplier -1.2, and -0.99 just beside it.
        (2.62, "cycle"),
        # A stable cycle lies beside the chaos, and must not be jumped to.
        *((b, "irregular") for b in (2.45, 2.46, 2.53)),
        (2.5, "cycle"),
    ],
)
def test_the_fate_is_that_of_the_orbit_itself(tmp_path, b, fate):
    found = episweep.evaluate(written(CHAIN, tmp_path), {"b": b}, outcomes=["fate", "period"])
    assert list(labels(found.fate)) == [fate]
    np.testing.assert_allclose(found.period, true_period(b), rtol=1e-4)
