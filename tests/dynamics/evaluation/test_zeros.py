"""A parameter at 0 or 1 may take away the seasons, a strain or the chain of infection."""

import numpy as np
import pytest

import episweep
from labels import labels, written

SEASONAL_RABIES = """
states: {S: 5, E: 0.1, I: 0.1}
parameters: {a: 1, b: 0.5, K: 5, beta: 80, sigma: 13, alpha: 73, b1: 0.1}
definitions: {loss: b + (a - b)*(S + E + I)/K}
flows:
  - -> S: a*S
  - S -> E: beta*SEASON*S*I
  - E -> I: sigma*E
  - S ->: loss*S
  - E ->: loss*E
  - I ->: (loss + alpha)*I
infected: [E, I]
observe: I
"""
SEASONS = ("(1 + b1*cos(2*pi*t))", "where(mod(t, 1) < 0.7, 1 + b1, 1 - b1)")

ROGUING = """
states: {S: 80, I: 5}
parameters: {r: 0.1, K: 100, beta: 0.002, d: 0.05, p: 0.3}
equations: {S: r*S*(1 - (S + I)/K) - beta*S*I, I: beta*S*I - d*I}
new_infections: {I: beta*S*I}
infected: [I]
events: [{every: 10, set: {I: (1 - p)*I}}]
"""

STERILE_MALES = """
states: {x: 0.01, M: 5, Z: 0, Ms: 0}
parameters: {r: 0.2, K: 10, mu: 0.1, a: 0.3, b: 0.3, g: 0.05, L: 1}
equations:
  x: a*b*Z*(1 - x) - g*x
  M: r*(M + Z)^2/(M + Z + Ms)*(1 - (M + Z)/K) - mu*M - a*x*M/2
  Z: a*x*M/2 - mu*Z
  Ms: -0.15*Ms
new_infections: {x: a*b*Z*(1 - x), Z: a*x*M/2}
infected: [x, Z]
population: 1
events: [{every: 7, set: {Ms: Ms + L}}]
"""

TWO_STRAINS = """
states: {S: 0.9, A: 0, B: 0.1}
parameters: {b1: 3, b2: 2}
equations: {S: 0.1*(1 - S) - (b1*A + b2*B)*S, A: b1*S*A - A, B: b2*S*B - B}
new_infections: {A: b1*S*A, B: b2*S*B}
infected: [A, B]
"""

PHAGE_IN_A_FLASK = """
states: {C: 10, B: 1e6, I: 0, P: 1e4}
parameters: {D: 0.2, k: 1e-9}
equations:
  C: D*(100 - C) - 2e-6*C/(5 + C)*B
  B: C/(5 + C)*B - k*B*P - D*B
  I: k*B*P - (2 + D)*I
  P: 100*I - k*B*P - (D + 0.1)*P
new_infections: {I: k*B*P}
infected: [I, P]
population: B + I
"""


@pytest.mark.parametrize("season", SEASONS)
def test_without_seasons_a_seasonal_model_is_the_plain_one(season, tmp_path):
    values = {"beta": [10, 30, 200, 30], "b1": [0, 0, 0, 0.1]}
    seasonal = SEASONAL_RABIES.replace("SEASON", season) + "forcing_period: 1"
    found = episweep.evaluate(written(seasonal, tmp_path), values)
    plain = episweep.evaluate(written(SEASONAL_RABIES.replace("SEASON", "1"), tmp_path), values)
    assert list(labels(found["fate"])) == ["disease_free", "endemic", "cycle", "cycle"]
    assert found["period"][3] == pytest.approx(1)
    for name in ("regime", "r0", "n_endemic", "prevalence", "period", "status"):
        np.testing.assert_allclose(found[name][:3], plain[name][:3], 1e-5, err_msg=name)


def test_a_pulse_that_takes_nobody_leaves_an_equilibrium_and_one_that_takes_all_no_r0(tmp_path):
    found = episweep.evaluate(written(ROGUING, tmp_path), {"p": [0, 0.3, 1]})
    assert list(labels(found["fate"])) == ["endemic", "cycle", "disease_free"]
    strobe = episweep.evaluate(written(ROGUING, tmp_path), {"p": 0}, outcomes=["strobe"])["strobe"]
    assert strobe.values == pytest.approx(25)
    assert found["equilibrium"][0].values == pytest.approx([25, 25])
    assert found["r0"].values == pytest.approx([4, 2 / (0.5 - np.log(0.7)), 0])
    assert set(labels(found["status"])) == {"ok"}


def test_the_periodic_r0_is_zero_without_bites_or_without_vectors(tmp_path):
    values = {"b": [0, 0.04], "L": [0.6, 1.5]}
    found = episweep.evaluate(written(STERILE_MALES, tmp_path), values, outcomes=["r0"])
    assert found["r0"].values.tolist() == [0, 0]


def test_a_forced_infection_just_below_its_threshold_dies_out(tmp_path):
    values = {"b": [0.02, 0.022], "L": 1e-3}
    found = episweep.evaluate(written(STERILE_MALES, tmp_path), values, outcomes=["r0", "fate"])
    assert ((found["r0"] > 0.9) & (found["r0"] < 1)).all()
    assert set(labels(found["fate"])) == {"disease_free"}


def test_cases_that_cannot_spread_recover_where_another_strain_is_absent(tmp_path):
    found = episweep.evaluate(written(TWO_STRAINS, tmp_path), {"b2": 0}).isel(sample=0)
    assert labels(found["fate"]) == "disease_free"
    assert found["long_run"].values == pytest.approx([1, 0, 0])


def test_hosts_that_breed_on_a_fixed_stock_have_their_r0_once_it_is_eaten(tmp_path):
    found = episweep.evaluate(written(PHAGE_IN_A_FLASK, tmp_path), {"D": 0}, "end").isel(sample=0)
    adsorption = 1e-9 * (1e6 + 10 / 2e-6)
    assert found["r0"] == pytest.approx(50 * adsorption / (0.1 + adsorption))
    assert labels(found["regime"]) == "burnout"


def test_hosts_that_grow_beside_a_state_that_rests_keep_their_infection(tmp_path):
    source = """
states: {S: 10, I: 0.1, Z: 10}
parameters: {c: 0.03}
equations: {S: 0.5*S - 0.1*S*I + 0.6*I, I: 0.1*S*I - 1.5*I, Z: -c*Z*I}
new_infections: {I: 0.1*S*I}
infected: [I]
"""
    found = episweep.evaluate(written(source, tmp_path), {"c": [0, 0.03]}, "end")
    assert set(labels(found["fate"])) == set(labels(found["regime"])) == {"endemic"}
    assert found["prevalence"].values == pytest.approx([25 / 3] * 2)
    assert np.isnan(found["r0"]).all()


def test_cells_that_interferon_protects_for_good_burn_out(tmp_path):
    source = """
states: {T: 1, I: 1e-3, R: 0, F: 0.1}
parameters: {rho: 0.01}
equations: {T: -6*I*T - F*T + rho*R, I: 6*I*T - 2*I, R: F*T - rho*R, F: I - F}
new_infections: {I: 6*I*T}
infected: [I]
"""
    found = episweep.evaluate(written(source, tmp_path), {"rho": 0}, "end").isel(sample=0)
    assert (labels(found["status"]), labels(found["regime"])) == ("ok", "burnout")
    assert found["r0"] == pytest.approx(3 * 1.001)
    assert found["n_endemic"] == 0


ROSS = """
states: {X: 1, Z: 0}
parameters: {u: 0.1}
equations: {X: 0.1*Z*(1 - X/100) - 0.05*X, Z: 0.1*X/100*(500 - Z) - u*Z}
new_infections: {X: 0.1*Z*(1 - X/100), Z: 0.1*X/100*(500 - Z)}
infected: [X, Z]
outputs: {cases: {total: 0.1*Z*(1 - X/100)}}
population: 100
"""


def test_r0_is_infinite_if_vectors_never_die(tmp_path):
    found = episweep.evaluate(written(ROSS, tmp_path), {"u": [0, 1e-30, 0.1]}, outcomes=["r0"])
    assert found["r0"].values == pytest.approx([np.inf, 1e15, np.sqrt(10)])


def test_vectors_are_no_hosts_where_the_susceptibles_are_written_as_the_rest(tmp_path):
    found = episweep.evaluate(written(ROSS, tmp_path), outcomes=["final_size", "cases"])
    assert found["final_size"].values == pytest.approx(found["cases"].values / 100)


def test_a_line_of_equilibria_that_ends_without_the_predator_is_not_counted(tmp_path):
    source = """
states: {S: 10, I: 1, P: 1}
parameters: {a: 0.08}
equations:
  S: S*(1 - (S + I)/50) - 0.1*S*I - a*S*P
  I: 0.1*S*I - 0.5*I - a*I*P
  P: 0.3*a*(S + I)*P - 0.3*P
new_infections: {I: 0.1*S*I}
infected: [I]
"""
    found = episweep.evaluate(written(source, tmp_path), {"a": [0.08, 0.07]}, 1, ["n_endemic"])
    assert list(labels(found["status"])) == ["equilibria_unresolved", "ok"]


def test_a_seasonal_model_has_no_direction_at_a_transmission_of_zero(tmp_path):
    source = SEASONAL_RABIES.replace("SEASON", SEASONS[0]) + "forcing_period: 1\ntransmission: beta"
    values = {"beta": [0, 30, 30], "b1": [0.1, 0.1, 0]}
    found = episweep.evaluate(written(source, tmp_path), values, outcomes=["direction"])
    assert list(labels(found["direction"])) == ["not_applicable", "not_applicable", "forward"]
