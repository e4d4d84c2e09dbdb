"""`long_run`, `survivors` and `invasion`, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import episweep
from episweep.errors import InputError
from labels import labels, point, written

ALL = ["r0", "long_run", "survivors", "invasion", "n_endemic", "regime"]


def test_an_immune_response_lasts_where_its_invasion_number_is_above_one():
    beta, c = (
        x.ravel() for x in np.meshgrid(np.geomspace(1e-4, 0.05, 9), np.geomspace(0.05, 5, 9))
    )
    found = episweep.evaluate(episweep.load_model("within_host"), {"beta": beta, "c": c}, 10, ALL)
    r0 = 2000 * beta
    unopposed = 2 * np.maximum(1 - 1 / r0, 0)
    response = c * unopposed / 0.3
    expected = np.select([response > 1, r0 > 1], ["y+z", "y"], "none")
    assert set(expected) == {"none", "y", "y+z"}
    np.testing.assert_array_equal(labels(found.survivors), expected)
    np.testing.assert_array_equal(found.n_endemic, 1 * (r0 > 1) + (response > 1))
    np.testing.assert_allclose(found.long_run.sel(state="y"), np.minimum(unopposed, 0.3 / c), 1e-8)
    np.testing.assert_allclose(found.invasion.sel(state="z"), response, 1e-8)
    np.testing.assert_allclose(found.invasion.sel(state="v"), r0, 1e-8)
    assert np.isnan(found.invasion.sel(state="x")).all()


def test_two_strains_coexist_where_each_invades_the_other():
    b1, b2 = np.exp(np.random.default_rng(0).uniform(-1, 3, (2, 200)))
    model = episweep.load_model("superinfection")
    found = episweep.evaluate(model, {"beta1": b1, "beta2": b2}, 10, ALL)
    s1, s2 = np.minimum(0.5 / b1, 1), np.minimum(1.5 / b2, 1)
    alone1, alone2 = 0.4 * (1 - s1), 0.2 / 1.5 * (1 - s2)
    first, second = b1 * s2 / (0.5 + b2 * alone2), b2 * (s1 + alone1) / 1.5
    np.testing.assert_allclose(found.invasion.sel(state=["I1", "I2"]).T, [first, second], 1e-8)
    cases = [(first > 1) & (second > 1), first > 1, second > 1]
    expected = np.select(cases, ["I1+I2", "I1", "I2"], "none")
    assert len(set(expected)) == 4
    np.testing.assert_array_equal(labels(found.survivors), expected)


PREY = """
states: {S: 0.5, I: 0.01, P: P0}
parameters: {K: 3, b: 0.2, P0: 0.3}
equations:
  S: S*(1 - S/K) - S*P/(1 + S) - b*S*I
  I: b*S*I - I
  P: S*P/(1 + S) - 0.4*P
new_infections: {I: b*S*I}
infected: [I]
"""


def test_hosts_that_cycle_without_infection(tmp_path):
    def rates(_, y):
        S, P = y[:2]
        return [S * (1 - S / 3) - S * P / (1 + S), S * P / (1 + S) - 0.4 * P, S, P]

    def rising(_, y):
        return y[0] - 1

    rising.direction = 1
    run = solve_ivp(
        rates, (0, 600), [0.5, 0.3, 0, 0], "DOP853", events=rising, rtol=1e-11, atol=0.1**14
    )
    (*_, before, last), (*_, start, end) = run.y_events[0], run.t_events[0]
    S, P = (last - before)[2:] / (end - start)
    found = point(written(PREY, tmp_path), outcomes=[*ALL, "fate", "period"])
    assert (found["fate"], found["regime"], found["survivors"]) == ("disease_free",) * 2 + ("S+P",)
    assert found["long_run"] == pytest.approx([S, 0, P], rel=1e-5)
    assert found["r0"] == pytest.approx(0.2 * S, rel=1e-5)
    assert found["invasion"][2] == pytest.approx(0.75 / 0.4) and np.isnan(found["period"])


def test_a_species_that_starts_absent_stays_absent(tmp_path):
    found = point(written(PREY, tmp_path), {"P0": 0, "b": 1}, outcomes=ALL)
    assert (found["survivors"], found["r0"]) == ("S+I", pytest.approx(3))
    assert found["long_run"] == pytest.approx([1, 2 / 3, 0])


OUTBREAK = """
states: {S: 1 - I0, I: I0, R: 0, D: 0}
parameters: {b: 0.25, I0: 1e-6}
flows:
  - S -> I: b*S*I
  - I -> R: 0.09*I
  - I -> D: 0.01*I
infected: [I]
"""


@pytest.mark.parametrize(("b", "I0"), [(0.25, 1e-6), (0.101, 1e-3), (0.05, 1e-9), (2, 0.1)])
def test_a_closed_outbreak_leaves_its_dead_and_recovered(b, I0, tmp_path):
    left = brentq(lambda z: z - I0 + (1 - I0) * np.expm1(-10 * b * z), I0, 1, xtol=1e-300)
    found = point(written(OUTBREAK, tmp_path), {"b": b, "I0": I0}, horizon=1)
    S = (1 - I0) * np.exp(-10 * b * left)
    assert found["long_run"] == pytest.approx([S, 0, 0.9 * left, 0.1 * left], rel=1e-6, abs=1e-15)
    assert "survivors" not in found


def test_a_counter_waits_for_a_second_wave_out_of_a_deep_trough(tmp_path):
    text = """
states: {S: 0.99, I: 0.01, V: 0, D: 0}
flows:
  - -> S: 1e-3*(1 - V)
  - S -> I: 5*S*I
  - I -> D: I
  - S ->: 1e-3*S
  - -> V: 1e-3*(1 - V)/2
infected: [I]
"""

    def rates(_, y):
        S, x, V, _ = y
        I = np.exp(x)
        return [1e-3 * (1 - V - S) - 5 * S * I, 5 * S - 1, 5e-4 * (1 - V), I]

    start = [0.99, np.log(0.01), 0, 0]
    dead = solve_ivp(rates, (0, 8000), start, "DOP853", rtol=1e-11, atol=1e-13, max_step=1).y[3]
    assert dead[-1] > 1.5 * dead[200]
    found = point(written(text, tmp_path), outcomes=["long_run"])
    assert found["long_run"] == pytest.approx([0, 0, 1, dead[-1]], rel=1e-5)


def test_a_model_keeps_its_own_survivors(tmp_path):
    model = written(PREY.replace("P0", "survivors"), tmp_path)
    assert point(model, {"K": 1})["survivors_"] == "S+P"


def test_too_many_strains_to_label(tmp_path):
    text = f"groups: [{', '.join('abcdefghijklm')}]\nstates: {{S: [1{', 1' * 12}], I: 0.1}}\n"
    model = written(text + "flows:\n - S -> I: 2*S*I\n - I ->: I\ninfected: [I]", tmp_path)
    with pytest.raises(InputError, match="at most 12 strains and species, and there are 13"):
        episweep.evaluate(model, outcomes=["survivors"])
