"""Rates that jump with the state, against Filippov's solutions in closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq

import episweep
from labels import labels, point, written

SIR = """
states: {{S: 0.9, I: 0.001, R: 0.099}}
parameters: {{b: 0.5, c: 0.02, h: 1}}
flows:
  - -> S: 0.01*(1 - S)
  - S -> I: b*S*I*{contact}
  - I -> R: 0.1*{recovery}
  - I ->: 0.01*I
  - R ->: 0.01*R
infected: [I]
transmission: b
"""


@pytest.mark.parametrize(
    "contact",
    ["where(I > c, 0.2, 1)", "where(c - I >= 0, 1, 0.2)", "(1 - 0.8*(I > c and S > 0.01))"],
)
def test_an_orbit_comes_to_rest_on_a_threshold(contact, tmp_path):
    model = written(SIR.format(contact=contact, recovery="I"), tmp_path)
    found = episweep.evaluate(model, {"c": [0.02, 0.2]})
    np.testing.assert_allclose(found.prevalence, [0.02, 0.78 / 11], rtol=1e-6)
    np.testing.assert_allclose(found.long_run.sel(state="S"), [0.78, 0.22], rtol=1e-6)
    assert set(labels(found.regime)) == {"endemic"} and (found.n_stable_endemic == 1).all()


def test_an_outbreak_slides_along_a_threshold_and_leaves_it(tmp_path):
    text = "states: {S: 0.999, I: 0.001}\ninfected: [I]\n"
    text += "flows:\n - S -> I: 0.3*where(I > 0.02, 0.2, 1)*S*I\n - I ->: 0.1*I"
    # It leaves where S is 1/3, and is a plain outbreak from there.
    left = brentq(lambda S: 0.02 + 1 / 3 - S + np.log(3 * S) / 3, 0.01, 1 / 3)
    found = point(written(text, tmp_path), horizon=3000)
    assert (found["peak"], found["final_size"]) == pytest.approx((0.02, 0.999 - left), rel=2e-6)
    assert found["long_run"] == pytest.approx([left, 0], rel=2e-6)


def test_a_threshold_that_repels_parts_two_basins(tmp_path):
    found = point(written(SIR.format(contact=1, recovery="I*where(I < c, 6, 1)"), tmp_path))
    assert (found["regime"], found["n_endemic"]) == ("disease_free_or_endemic", 2)
    # The upper branch is apart from the curve that leaves R0 = 1, and ends on the threshold.
    assert found["r0_critical"] == pytest.approx(0.11 / 0.61 / 0.78, rel=1e-5)


def test_a_state_that_stands_on_a_threshold_is_on_the_side_written(tmp_path):
    text = "states: {L: 1, x: 0, y: 0}\nequations: {L: 0, x: 'where(L >= 1, 1, 0)', y: L > 1}"
    found = episweep.simulate(written(text, tmp_path), {}, [2])
    assert (found.x.item(), found.y.item()) == (pytest.approx(2), 0)


def test_a_power_law_at_exponent_one_is_a_forward_bifurcation(tmp_path):
    model = written(SIR.format(contact=1, recovery="I^h"), tmp_path)
    found = episweep.evaluate(model, {"b": np.linspace(0.2, 2, 7)}, outcomes=["direction"])
    assert set(labels(found.direction)) == {"forward"}


def test_an_event_that_makes_a_state_negative_is_a_status(tmp_path):
    text = SIR.format(contact=1, recovery="I") + "events: [{at: 50, set: {I: I - 0.5}}]"
    found = point(written(text, tmp_path), outcomes=["fate"])
    assert found == {"fate": "unresolved", "status": "negative_state"}


def test_the_constant_of_a_high_power_is_not_lost_to_underflow(tmp_path):
    text = "states: {I: 1010, x: 0}\nequations: {I: 0, x: 1/(1 + (I/1000)^200)}"
    found = episweep.simulate(written(text, tmp_path), {}, [1])
    assert found.x.item() == pytest.approx(1 / (1 + 1.01**200), rel=1e-9)


def test_a_condition_with_many_thresholds(tmp_path):
    text = "states: {S: 5, X: 0}\nequations:\n  S: -S\n"
    model = written(text + "  X: where(S > 4 or S < 1 or (S > 2 and S < 3), 1, 2)\n", tmp_path)
    found = episweep.simulate(model, times=[3])
    assert found.X.item() == pytest.approx(3 + np.log(4 / 3) + np.log(2), rel=1e-5)
