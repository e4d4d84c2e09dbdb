import numpy as np
import pytest

import episweep
from episweep.dynamics.evaluation.elasticity import elasticities
from studies import write_yaml

SIRS = """
name: sirs
states: {S: N - I0, I: I0, R: 0}
parameters: {R0: 3, gamma: 0.5, beta: R0*gamma/1e6, omega: 0.1, N: 1e6, I0: 10}
flows: [S -> I: beta*S*I, I -> R: gamma*I, R -> S: omega*R]
infected: [I]
"""
STRAINS = """
name: strains
states: {S: 1, I: 0.01, J: 0.01}
parameters: {b1: 3, b2: 2, mu: 1}
flows: [-> S: mu, S ->: mu*S, S -> I: b1*S*I, S -> J: b2*S*J, I ->: mu*I, J ->: mu*J]
infected: [I, J]
"""


@pytest.fixture
def load(tmp_path):
    return lambda text: episweep.load_model(write_yaml(tmp_path / "model.yaml", text))


def exactly(**expected):
    return pytest.approx(expected, abs=1e-11)


def test_a_closed_population_follows_its_total_and_a_derived_parameter_its_rule(load):
    # S = gamma/beta, and I = (N - S) omega/(omega + gamma).
    found = elasticities(load(SIRS), {})
    assert found["r0"] == exactly(R0=1, gamma=0, beta=1, omega=0, N=1, I0=0)
    expected = exactly(R0=0.5, gamma=-5 / 6, beta=0.5, omega=5 / 6, N=1.5, I0=0)
    assert found["equilibrium[I]"] == expected


def test_a_parameter_that_is_given_leaves_its_rule(load):
    found = elasticities(load(SIRS), {"beta": 2e-6}, ["R0", "gamma", "beta"])
    assert found["r0"] == exactly(R0=0, gamma=-1, beta=1)


def test_on_a_continuum_r0_follows_the_initial_susceptibles(load):
    text = SIRS.replace(", R -> S: omega*R", "").replace("S: N - I0", "S: N").replace("10}", "1e6}")
    found = elasticities(load(text), {}, ["N", "I0", "beta"])
    assert found == {"r0": exactly(N=0.5, I0=0.5, beta=1)}


def test_r0_follows_the_fitter_strain_and_has_no_elasticity_at_a_tie(load):
    model = load(STRAINS)
    assert elasticities(model, {})["r0"] == exactly(b1=1, b2=0, mu=-1)
    assert "equilibrium[J]" not in elasticities(model, {})
    assert "r0" not in elasticities(model, {"b2": 3})


def test_a_switching_model_has_those_of_r0_at_the_start_and_a_forced_model_none(load):
    switching = SIRS.replace("beta*S*I", "'where(t > 5, omega, 1)*beta*S*I'")
    assert elasticities(load(switching), {}, ["beta", "omega"]) == {"r0": exactly(beta=1, omega=0)}
    forced = SIRS.replace("beta*S*I", "(1 + cos(2*pi*t)/9)*beta*S*I") + "forcing_period: 1"
    assert elasticities(load(forced), {}) == {}


@pytest.mark.parametrize("name", ["gao_2018", "bai_ren_2015"])
def test_they_are_the_slopes_of_what_the_engine_computes(name):
    model, step = episweep.load_model(name), 1e-6
    baseline = dict(model.parameters)
    baseline[model.transmission] *= 3 / episweep.evaluate(model, {}, outcomes=["r0"])["r0"].item()
    found = elasticities(model, baseline)
    nudges = np.exp(step * np.kron(np.eye(len(baseline)), [1, -1]))
    values = {key: value * row for (key, value), row in zip(baseline.items(), nudges, strict=True)}
    result = episweep.evaluate(model, values, outcomes=["r0", "equilibrium"])
    for outcome, y in (
        ("r0", result["r0"]),
        ("equilibrium[I]", result["equilibrium"].sel(state="I")),
    ):
        slopes = np.log(y.values[::2] / y.values[1::2]) / (2 * step)
        assert list(found[outcome].values()) == pytest.approx(slopes, abs=1e-6)
