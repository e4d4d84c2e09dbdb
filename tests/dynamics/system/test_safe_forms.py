"""Rates that overflow, or take roots of rounding errors, as they are written."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import episweep
from labels import labels, written

CAUTIOUS = """
states: {{S: 1e6 - 10, I: 10}}
parameters: {{beta: 0.5, Ic: 1000, k: 1}}
flows:
  - S -> I: beta*(1 - ({switch})/2)*S*I/1e6
  - I -> S: 0.2*I
infected: [I]
transmission: beta
"""


@pytest.mark.parametrize(
    "switch",
    [
        "(1 + tanh(k*(I - Ic)/2))/2",
        "1/(1 + exp(-k*(I - Ic)))",
        "1 - 1/(1 + exp(k*(I - Ic)))",
        "exp(k*(I - Ic))/(1 + exp(k*(I - Ic)))",
        "exp(k*I)/(exp(k*I) + exp(k*Ic))",
    ],
)
def test_a_steep_logistic_switch_however_it_is_written(switch, tmp_path):
    def growth(i, level):
        return 0.5 * (1 - expit(i - level) / 2) * (1 - i / 1e6) - 0.2

    levels = [1000, 3e5, 9e5]
    found = episweep.evaluate(written(CAUTIOUS.format(switch=switch), tmp_path), {"Ic": levels})
    np.testing.assert_allclose(found.r0, 2.5)
    np.testing.assert_allclose(found.prevalence, [brentq(growth, 1, 1e6, (c,)) for c in levels])
    assert set(labels(found.regime)) == {"endemic"} and set(labels(found.direction)) == {"forward"}


def test_a_softplus_is_a_ramp_far_from_its_corner(tmp_path):
    text = "states: {X: 0}\nparameters: {k: 1}\nequations: {X: log(1 + exp(k*(t - 1000)))/k}"
    found = episweep.simulate(written(text, tmp_path), {"k": 5}, [3000])
    assert found.X.item() == pytest.approx(2000**2 / 2 + np.pi**2 / 6 / 25)


@pytest.mark.parametrize("power", [0.5, 1.5])
def test_a_root_of_a_state_that_is_used_up(power, tmp_path):
    text = f"states: {{A: 1, B: 0}}\nparameters: {{k: 1}}\nequations: {{A: -k*A, B: A^{power}}}"
    k = np.geomspace(0.1, 1000, 200)
    found = episweep.simulate(written(text, tmp_path), {"k": k}, [1e5])
    assert not found.status.any()
    np.testing.assert_allclose(found.B[:, 0], 1 / (power * k), rtol=1e-6)


def test_a_root_of_a_negative_state_is_still_a_failure(tmp_path):
    text = "states: {A: A0, B: 0}\nparameters: {A0: 1}\nequations: {A: -1, B: sqrt(A)}"
    found = episweep.simulate(written(text, tmp_path), {"A0": [3, 1, -1]}, [2])
    assert list(labels(found.status)) == ["ok", "negative_state", "not_finite"]
