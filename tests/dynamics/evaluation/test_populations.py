"""Populations that grow, shrink, are proportions or hold several species, against closed forms."""

import numpy as np
import pytest

import episweep
from labels import labels, point, written

GROWING = """
states: {{S: 99, I: 1}}
parameters: {{b: 0.02, d: 0.01, beta: 0.5, a: 0.01}}
flows:
  - -> S: b*(S + I)
  - S -> I: {beta}*S*I/(S + I)
  - I -> S: 0.1*I
  - S ->: d*S
  - I ->: (d + a)*I
infected: [I]
{more}
"""


@pytest.mark.parametrize("forced", [False, True])
def test_standard_incidence_in_a_population_that_grows_or_shrinks(forced, tmp_path):
    rate, more = ("beta*(1 + cos(t)/3)", "forcing_period: 2*pi") if forced else ("beta", "")
    b = np.array([0.02, 0.02, 0.02, 0.02, 0.005, 0.005])
    beta, a = np.array([0.05, 0.125, 0.5, 0.5, 0.05, 0.5]), np.array([1, 1, 1, 5, 1, 1]) / 100
    model = written(GROWING.format(beta=rate, more=more), tmp_path)
    found = episweep.evaluate(model, {"b": b, "beta": beta, "a": a})
    share = np.maximum(1 - (b + 0.1) / (beta - a), 0)
    infected_grow = beta * (1 - share) > 0.11 + a
    assert list(infected_grow) == [False, True, True, False, False, False]
    expected = np.where(infected_grow, "unbounded", "disease_free")
    np.testing.assert_array_equal([labels(found.fate), labels(found.regime)], [expected] * 2)
    np.testing.assert_allclose(found.r0, beta / (0.11 + a), rtol=1e-7)
    np.testing.assert_array_equal(found.prevalence, np.where(infected_grow, np.nan, 0))
    assert list(labels(found.survivors)) == ["S", "S+I", "S+I", "none", "none", "none"]
    assert set(labels(found.status)) == {"ok"}


def test_hosts_that_grow_in_proportion_to_time(tmp_path):
    text = "states: {S: 100, I: 1}\nparameters: {b: 0.5}\ninfected: [I]\n"
    text += "flows:\n - -> S: 1\n - S -> I: b*S*I/(S + I)\n - I -> S: 0.1*I"
    found = episweep.evaluate(written(text, tmp_path), {"b": [0.05, 0.5]})
    assert list(labels(found.regime)) == ["disease_free", "unbounded"]
    np.testing.assert_allclose(found.r0, [0.5, 5], rtol=1e-7)


def test_no_disease_free_state_is_the_status_of_r0_alone(tmp_path):
    text = "states: {S: 1, I: 0}\ninfected: [I]\nflows:\n - S -> I: S*(2*I + 0.5)\n - I -> S: I"
    model = written(text, tmp_path)
    found = point(model)
    assert found["status"] == "no_disease_free_state" and np.isnan(found["r0"])
    assert found["prevalence"] == pytest.approx((0.5 + np.sqrt(4.25)) / 4)
    assert point(model, outcomes=["regime"]) == {"regime": "endemic", "status": "ok"}


def test_proportions_stay_on_a_sum_of_one_that_repels(tmp_path):
    text = """
states: {s: 0.99, i: 0.01}
equations:
  s: 0.01*(1 - s) - 2*s*i + 0.2*i + 0.5*s*i
  i: 2*s*i - 0.71*i + 0.5*i^2
new_infections: {i: 2*s*i}
infected: [i]
"""
    model = written(text, tmp_path)
    found, late = point(model), episweep.simulate(model, {}, [1e4])
    assert (found["n_endemic"], found["regime"]) == (1, "endemic")
    assert [found["prevalence"], late.i.item()] == pytest.approx([1 - 0.21 / 1.5] * 2)


@pytest.mark.parametrize("rate", ["x*(N - x)*(20*I - 1)/N", "20*x*I - x - 20*x^2*I/N + x^2/N"])
def test_a_share_returns_from_closer_to_its_ceiling_than_rounding(rate, tmp_path):
    # With I = exp(-t/100), the logit of x/N is 2000 (1 - I) - t.
    text = f"states: {{I: 1, x: N/2}}\nparameters: {{N: 50}}\nequations: {{I: -I/100, x: {rate}}}\n"
    times = np.array([1995, 2000, 2005])
    found = episweep.simulate(written(text + "infected: [I]", tmp_path), {}, times, rtol=1e-11)
    logit = -2000 * np.expm1(-times / 100) - times
    np.testing.assert_allclose(found.x[0], 50 / (1 + np.exp(-logit)), rtol=1e-5)
    assert set(found.data_vars) == {"I", "x", "status"}


VECTORS = """
states: {Sh: N - 1, Ih: 1, Rh: 0, Sv: 5*N, Iv: 0}
parameters: {N: 1000}
flows:
  - Sh -> Ih: 0.1*Sh*Iv/N
  - Ih -> Rh: 0.1*Ih
  - Sv -> Iv: 0.1*Sv*Ih/N
  - Iv -> Sv: 0.1*Iv
infected: [Ih, Iv]
"""


@pytest.mark.parametrize("population", ["N", "Sh + Ih + Rh"])
def test_the_final_size_is_that_of_the_hosts_named(population, tmp_path):
    model = written(f"{VECTORS}population: {population}", tmp_path)
    found = point(model, horizon=2000)
    assert not model.warnings
    assert found["final_size"] == pytest.approx((999 - found["long_run"][0]) / 1000, rel=1e-6)


def test_a_warning_names_the_key_where_no_hosts_are_named(tmp_path):
    [warning] = written(VECTORS, tmp_path).warnings
    assert "'population: Sh + Ih + Rh'" in str(warning)


@pytest.mark.parametrize(("burst", "absorbed"), [(50, 0), (1, 0.5)])
def test_free_virus_is_not_made_into_cells(burst, absorbed, tmp_path):
    text = f"""
states: {{T: 2, I: 0, V: 1}}
parameters: {{d: 0.5}}
equations: {{T: -T*V, I: T*V - d*I, V: {burst}*d*I - 3*V - {absorbed}*T*V}}
new_infections: {{I: T*V}}
infected: [I, V]
"""
    found = point(written(text, tmp_path), outcomes=["r0"])
    assert found["r0"] == pytest.approx(2 * burst / (3 + 2 * absorbed))


def test_r0_is_that_of_the_first_rates_of_breeding_hosts_too(tmp_path):
    text = "states: {S: 0.1, I: 0.01}\ninfected: [I]\nnew_infections: {I: 2*S*I}\n"
    text += "equations: {S: S*(1 + exp(-t) - S) - 2*S*I, I: 2*S*I - I}"
    assert point(written(text, tmp_path), outcomes=["r0"])["r0"] == pytest.approx(4)
