"""Multiple shooting for both kinds of cycle, against multipliers that are known in closed form."""

import numpy as np
import pytest

from episweep.dynamics.bifurcations.of_cycles.seeds import stable_cycles
from episweep.dynamics.continuation.cycles.kinds import cycle_manifold
from episweep.dynamics.continuation.cycles.precision import EXACT
from episweep.dynamics.continuation.window import Window
from labels import example, written

SEASONAL_SIS = """
forcing_period: 2
states: {S: 0.9, I: 0.1}
parameters: {beta: 2}
flows:
  - S -> I: beta*(1 + 0.5*cos(pi*t))*S*I
  - I -> S: I
infected: [I]
"""


@np.errstate(all="ignore")
def exact_cycles(window, values):
    [(chart, cycles)] = stable_cycles(window, values[None])
    manifold = cycle_manifold(chart).with_precision(EXACT)
    manifold.linearise(cycles)
    return manifold, cycles, window.parameters(cycles.place)[0]


def test_an_autonomous_cycle_has_its_period_and_its_radial_multiplier():
    # The square s of the radius has s' = 2 s (m + s - 4 s²), and the angle turns at the rate 3.
    window = Window(example("bautin"), {"m": np.array([0.0, 0.1])})
    manifold, cycles, m = exact_cycles(window, np.array([0.02, 0.07]))
    assert sorted(m) == pytest.approx([0.02, 0.07])
    s, period = (1 + np.sqrt(1 + 16 * m)) / 8, 2 * np.pi / 3
    np.testing.assert_allclose(manifold.period_in_time(cycles), period, rtol=1e-6)
    multiplier = np.exp(2 * s * (1 - 8 * s) * period)
    np.testing.assert_allclose(np.abs(cycles.spectrum).max(axis=0), multiplier, rtol=1e-5)


def test_a_forced_cycle_has_the_multiplier_of_its_mean_rates(tmp_path):
    # 1/I obeys a linear equation, whose rate of decay has the mean beta - 1.
    window = Window(written(SEASONAL_SIS, tmp_path), {"beta": np.array([1.2, 3.0])})
    manifold, cycles, beta = exact_cycles(window, np.array([1.5, 2.5]))
    assert set(beta.round(9)) == {1.5, 2.5}
    np.testing.assert_array_equal(manifold.period_in_time(cycles), 2)
    np.testing.assert_allclose(cycles.spectrum, [np.exp(-2 * (beta - 1))], rtol=1e-5)
