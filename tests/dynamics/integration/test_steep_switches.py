"""Models whose switches overflow as they are written, against their equilibria by bisection."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import episweep
from labels import labels, written

CAUTIOUS = """
states: {{S: 1e6 - 10, I: 10}}
parameters: {{beta: 0.5, Ic: 1000, k: 1, n: 200}}
flows:
  - S -> I: beta*(1 - ({switch})/2)*S*I/1e6
  - I -> S: 0.2*I
infected: [I]
transmission: beta
"""
BIRTHS = """
states: {{S: 0.999, I: 0.001, R: 0}}
parameters: {{b: 3, mu: 0.1, n: 400, K: 0.02}}
flows:
  - -> S: mu
  - S -> I: {incidence}
  - I -> R: I
  - S ->: mu*S
  - I ->: mu*I
  - R ->: mu*R
infected: [I]
transmission: b
"""
SWITCHES = {
    "1/(1 + exp(-k*(I - Ic)))": lambda i, c: expit(i - c),
    "1 - 1/(1 + exp(k*(I - Ic)))": lambda i, c: expit(i - c),
    "exp(k*(I - Ic))/(1 + exp(k*(I - Ic)))": lambda i, c: expit(i - c),
    "exp(k*I)/(exp(k*I) + exp(k*Ic))": lambda i, c: expit(i - c),
    "1/(1 + exp(-k*(I - Ic)))^2": lambda i, c: expit(i - c) ** 2,
    "I^n/(Ic^n + I^n)": lambda i, c: expit(200 * np.log(i / c)),
    "I^200/(Ic^200 + I^200)": lambda i, c: expit(200 * np.log(i / c)),
    "1/(1 + (Ic/I)^n)": lambda i, c: expit(200 * np.log(i / c)),
    "1 - 1/(1 + (I/Ic)^n)": lambda i, c: expit(200 * np.log(i / c)),
}


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_steep_switch_however_it_is_written(switch, tmp_path):
    def growth(i, level):
        return 0.5 * (1 - SWITCHES[switch](i, level) / 2) * (1 - i / 1e6) - 0.2

    model, levels = written(CAUTIOUS.format(switch=switch), tmp_path), [1000, 3e5, 9e5]
    found = episweep.evaluate(model, {"Ic": levels})
    expected = [brentq(growth, 1, 1e6, (level,)) for level in levels]
    np.testing.assert_allclose(found.r0, 2.5)
    np.testing.assert_allclose(found.prevalence, expected)
    assert set(labels(found.regime)) == {"endemic"} and set(labels(found.direction)) == {"forward"}
    np.testing.assert_allclose(episweep.simulate(model, {"Ic": levels}, [2e3]).I[:, 0], expected)


@pytest.mark.parametrize(
    ("incidence", "share"),
    [
        ("b*S*I/(1 + exp(2e4*(I - 0.02)))", lambda i: expit(-2e4 * (i - 0.02))),
        ("b*S*I*K^n/(K^n + I^n)", lambda i: expit(-400 * np.log(i / 0.02))),
        ("b*S*I/(1 + (I/0.02)^100)", lambda i: expit(-100 * np.log(i / 0.02))),
    ],
)
def test_an_equilibrium_on_the_edge_of_a_switch(incidence, share, tmp_path):
    model, rates = written(BIRTHS.format(incidence=incidence), tmp_path), [1.5, 3, 10, 100]
    found = episweep.evaluate(model, {"b": rates})
    expected = [brentq(lambda i, b=b: b * share(i) * (1 - 11 * i) - 1.1, 1e-9, 0.09) for b in rates]
    np.testing.assert_allclose(found.equilibrium.sel(state="I"), expected)
    assert (found.n_endemic == 1).all() and (found.r0_critical == 1).all()
    assert set(labels(found.direction)) == {"forward"} and not found.status.any()


def test_a_high_power_of_the_infected_is_right_in_logarithms(tmp_path):
    text = CAUTIOUS.format(switch="0").replace("0.2*I", "0.2*I + 0.1*I^201/(Ic^200 + I^200)")
    found = episweep.simulate(written(text, tmp_path), {}, np.linspace(0, 1e5, 5000))
    assert found.I[0, -1].item() == pytest.approx(4e5)
    assert episweep.evaluate(written(text, tmp_path)).prevalence.item() == pytest.approx(4e5)


def test_a_softplus_is_a_ramp_far_from_its_corner(tmp_path):
    text = "states: {X: 0}\nparameters: {k: 1}\nequations: {X: log(1 + exp(k*(t - 1000)))/k}"
    found = episweep.simulate(written(text, tmp_path), {"k": 5}, [3000])
    assert found.X.item() == pytest.approx(2000**2 / 2 + np.pi**2 / 6 / 25)


def test_a_rate_that_truly_blows_up_is_not_finite(tmp_path):
    text = "states: {X: 1}\nequations: {X: exp(2*X)/(1 + exp(X))}"
    assert labels(episweep.simulate(written(text, tmp_path), {}, [5]).status) == ["not_finite"]
