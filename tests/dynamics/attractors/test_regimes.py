"""Attractors, against closed forms and long plain integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import episweep
from episweep.dynamics import thresholds
from labels import example, labels, point, written


def test_a_stable_equilibrium_inside_a_stable_cycle():
    rng = np.random.default_rng(0)
    a, b, e = (
        rng.uniform(0.002, 0.2, 40),
        rng.uniform(0.22, 0.7, 40),
        10 ** rng.uniform(-2, 0.5, 40),
    )
    start = rng.uniform(0.01, 0.95, 40)
    found = episweep.evaluate(example("rings"), {"a": a, "b": b, "e": e, "I0": 2 + start})
    outside = start**2 > a
    assert set(labels(found.regime)) == {"endemic_or_oscillating"}
    np.testing.assert_array_equal(labels(found.fate), np.where(outside, "cycle", "endemic"))
    np.testing.assert_allclose(found.amplitude, 2 * np.sqrt(b) * outside, rtol=1e-4)
    np.testing.assert_allclose(found.period, np.where(outside, 2 * np.pi / 3, np.nan), rtol=1e-5)
    np.testing.assert_allclose(found.prevalence, 2, rtol=1e-5)


def test_a_cycle_that_several_starts_reach_at_once_counts_once(monkeypatch):
    # No two measurements agree, so all orbits but the first must stop on the cycle that it found.
    monkeypatch.setattr(thresholds, "SAME_PERIOD", -1.0)
    b = np.array([0.3, 0.5])
    values, outcomes = {"a": 0.01, "b": b, "I0": 2.01}, ["fate", "regime", "orbit_high"]
    found = episweep.evaluate(example("rings"), values, outcomes=outcomes)
    assert set(labels(found.fate)) == {"endemic"}
    assert set(labels(found.regime)) == {"endemic_or_oscillating"}
    np.testing.assert_allclose(found.orbit_high[:, 0], 2 + np.sqrt(b), rtol=1e-4)


@pytest.mark.parametrize("b", [1e-2, 1e-3, 1e-4, -1e-4, -1e-3, -1e-2])
def test_each_side_of_a_hopf_point(b):
    found = point(example("rings"), {"a": -1, "b": b})
    assert found["regime"] == ("oscillating" if b > 0 else "endemic")
    assert found["amplitude"] == pytest.approx(2 * np.sqrt(max(b, 0)), rel=1e-3)


def test_a_cycle_beside_a_stable_disease_free_state():
    values = {"alpha": 0.1, "gamma": 11, "nu": 0.1}
    model = example("quadratic_incidence")
    found = episweep.evaluate(model, values | {"k": np.linspace(10, 20, 200)})
    regimes = labels(found.regime)
    assert list(dict.fromkeys(regimes)) == [
        "disease_free",
        "disease_free_or_oscillating",
        "disease_free_or_endemic",
    ]
    k = np.median(found.k[regimes == "disease_free_or_oscillating"])
    cycle = point(model, values | {"k": k}, outcomes=["orbit_low", "orbit_high", "equilibrium"])

    def rates(_, y):
        S, I, R = y
        incidence = k * S * I**2 / (1 + 0.1 * I**2)
        return [10 - incidence - S + 0.1 * R, incidence - 12 * I, 11 * I - 1.1 * R]

    times = np.linspace(300, 310, 20001)
    I = solve_ivp(
        rates, (0, 310), cycle["equilibrium"] * 1.001, "DOP853", times, rtol=1e-10, atol=1e-12
    ).y[1]
    assert (cycle["orbit_low"][0], cycle["orbit_high"][0]) == pytest.approx(
        (I.min(), I.max()), rel=1e-4
    )


def test_basin_shares_follow_the_unstable_equilibrium():
    # The infected share is drawn log-uniformly from 1e-6 to 1, and b divides the basins.
    found = episweep.evaluate(
        example("three_equilibria"), {"a": 1e-4, "b": [1e-3, 0.1]}, outcomes=["basin_share"]
    )
    np.testing.assert_allclose(
        found.basin_share.sel(attractor="endemic"), [1 / 2, 1 / 6], atol=0.01
    )
    np.testing.assert_allclose(
        found.basin_share.sel(attractor=["endemic", "endemic_2"]).sum("attractor"), 1
    )


def test_a_strain_that_is_absent_stays_absent():
    values = {"beta1": 1.2, "beta2": 6}
    present, absent = (point(example("two_strains"), values | {"J0": start}) for start in (1e-9, 0))
    assert present["regime"] == absent["regime"] == "endemic"
    assert present["prevalence"] == pytest.approx(0.1 / 1.1 - 0.1 / 6)
    assert absent["prevalence"] == pytest.approx(0.1 / 0.6 - 0.1 / 1.2)


def test_no_infection_at_the_start():
    found = point(example("sirs"), {"i0": 0, "omega": 0.01})
    assert (found["fate"], found["regime"], found["peak"], found["status"]) == (
        "disease_free",
        "endemic",
        0,
        "ok",
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_hosts_that_crash_come_back():
    found = point(example("logistic_hosts"), {"K": 80, "sigma": 70})
    assert (found["regime"], found["fate"]) == ("oscillating", "cycle")

    def rates(_, x):
        S, E, I = np.exp(x)
        crowding = 0.5 * (S + E + I) / 80
        return [
            0.5 - crowding - 80 * I,
            80 * np.exp(x[0] + x[2] - x[1]) - 70.5 - crowding,
            70 * np.exp(x[1] - x[2]) - 73.5 - crowding,
        ]

    def rising(_, x):
        return x[2]

    rising.direction = 1
    times = solve_ivp(
        rates,
        (0, 400),
        [np.log(80), -5, -5],
        "DOP853",
        events=rising,
        rtol=1e-8,
        atol=1e-8,
        max_step=0.03,
    ).t_events[0]
    assert found["period"] == pytest.approx(times[-1] - times[-2], rel=1e-4)


def test_a_disease_that_takes_its_hosts_with_it(tmp_path):
    model = written(
        """
name: extinction
states: {S: 0.9, I: 0.1}
parameters: {beta: 3}
definitions: {N: S + I}
flows:
  - -> S: S*(1 - N)
  - S -> I: beta*S*I/N
  - I ->: I
infected: [I]
""",
        tmp_path,
    )
    found = episweep.evaluate(model, {"beta": [1.5, 3]})
    assert list(labels(found.regime)) == ["endemic", "disease_free"]
    assert list(labels(found.survivors)) == ["S+I", "none"]


def test_chaos_without_forcing(tmp_path):
    # The Lorenz system, moved to positive values, drives an SIS epidemic.
    model = written(
        """
name: driven
states: {X: 51, Y: 50, Z: 20, S: 0.9, I: 0.1}
parameters: {rho: 28}
equations:
  X: 10*(Y - X)
  Y: (X - 50)*(rho - Z) - (Y - 50)
  Z: (X - 50)*(Y - 50) - 8/3*Z
  S: I - Z*S*I/5
  I: Z*S*I/5 - I
new_infections: {I: Z*S*I/5}
infected: [I]
population: S + I
""",
        tmp_path,
    )
    found = point(model, outcomes=["fate", "lyapunov", "period"])
    assert found["fate"] == "irregular" and np.isnan(found["period"])
    assert found["lyapunov"] == pytest.approx(0.9056, rel=0.1)


def test_a_state_drained_below_zero_is_a_status():
    values = {"b": 0.9, "p": 0.2, "omega": 0.001, "tau": 0.1}
    found = point(episweep.load_model("long_xiang_2011"), values)
    assert found["status"] == "negative_state" and np.isnan(found["peak"])


def test_an_orbit_does_not_stick_on_an_unstable_focus():
    # The orbit spirals onto the focus while the hosts are still drifting, and only then leaves it.
    values = {"p": 0.1, "tau": 78.4759970351, "alpha": 0.000292864456463}
    found = point(episweep.load_model("bai_ren_2015"), values)
    assert (found["regime"], found["fate"]) == ("oscillating", "cycle")


COUNTED = """
name: counted
states: {{S: 0.99, I: 0.01, C: 0}}
parameters: {{beta: 4}}
equations:
  S: I - {rate}*S*I
  I: {rate}*S*I - I
  C: {rate}*S*I
new_infections: {{I: "{rate}*S*I"}}
infected: [I]
observe: {observe}
"""


def test_an_observed_counter_has_a_level_only_once_it_stops(tmp_path):
    model = written(COUNTED.format(rate="beta", observe="C"), tmp_path)
    found = episweep.evaluate(model, {"beta": [4, 0.5]}, horizon=100)
    assert list(labels(found.fate)) == ["endemic", "disease_free"]
    np.testing.assert_allclose(found.prevalence, [np.nan, found.peak[1]], rtol=1e-3)


def test_a_counter_that_triggers_a_measure_is_not_left_out(tmp_path):
    found = point(written(COUNTED.format(rate="where(C > 5, 2, beta)", observe="I"), tmp_path))
    assert found["prevalence"] == pytest.approx(0.5, rel=1e-5)
    assert found["equilibrium"][1] != pytest.approx(0.75)


def test_a_stage_that_is_cut_off_may_fall_any_way_behind(tmp_path):
    text = "states: {S: 0.98, I: 0.01, H: 0.01}\nparameters: {h: 0}\ninfected: [I, H]\n"
    text += "flows:\n - S -> I: 2*S*I\n - I ->: I\n - I -> H: h*I\n - H ->: 5*H"
    found = point(written(text, tmp_path))
    assert (found["regime"], found["status"]) == ("burnout", "ok")


def test_an_observed_counter_among_breeding_hosts_is_no_logarithm(tmp_path):
    text = "states: {S: 0.9, I: 0.1, D: 0}\nparameters: {b: 0.5}\ninfected: [I]\nobserve: D\n"
    text += "equations: {S: S*(1 - S) - b*S*I, I: b*S*I - I, D: I}\nnew_infections: {I: b*S*I}"
    found = point(written(text, tmp_path), horizon=100)
    assert found["prevalence"] == pytest.approx(found["peak"], rel=1e-3)


REMOVAL = """
states: {{S: 1 - I0, I: I0, R: 0}}
parameters: {{c: 1e-4, I0: 0.1, q: 0.5}}
flows:
  - S -> I: ({contact})*S*I
  - I -> R: 0.1*I + {removal}
infected: [I]
"""


def test_an_orbit_that_turns_negative_has_not_died_out():
    # E + I starts above A/d, so the incidence is negative. Theorem 3.4 of the paper says endemic.
    values = {"A": 0.98193, "d": 0.073593, "beta": 1.69917, "alpha": 0.15182, "mu": 0.95251}
    values |= {"epsilon": 0.082904, "m": 0.065578, "n": 1.14064}
    model = episweep.load_model("wang_2012_limit")
    found = point(model, values, outcomes=["regime", "fate"])
    assert found == {"regime": "endemic", "fate": "unresolved", "status": "negative_state"}


def test_a_state_that_turns_negative_late_in_a_run_is_a_status(tmp_path):
    model = written(REMOVAL.format(contact="0.1 + 0.09*sin(20*t)", removal="c"), tmp_path)
    found = episweep.simulate(model, {"c": [0, 1e-4]}, [300])
    assert list(labels(found.status)) == ["ok", "negative_state"]


def test_a_state_that_empties_in_a_finite_time_stays_empty(tmp_path):
    # Without new infections, √I falls as (√I0 + 10 c) exp(-t/20) - 10 c, to zero at t = 115.
    text = REMOVAL.format(contact="1e-20*sin(20*t)", removal="c*I^q") + "observe: I\n"
    text = text.replace("flows:", "flows:\n  - S -> R: (1 + sin(20*t))*S/100")
    found = episweep.simulate(written(text, tmp_path), {}, [100, 300]).isel(sample=0)
    assert found.status == 0
    assert found.I.values == pytest.approx([((0.1**0.5 + 1e-3) * np.exp(-5) - 1e-3) ** 2, 0])


@pytest.mark.parametrize("q", [0.5, 0.9, 0.99])
def test_incidence_with_no_slope_at_zero_does_not_hold_an_orbit_at_its_start(q, tmp_path):
    text = REMOVAL.format(contact="0.3", removal=0).replace("S*I", "S*I^q")
    found = point(written(text, tmp_path), {"q": q, "I0": 0.001}, outcomes=["fate", "prevalence"])
    assert (found["fate"], found["prevalence"]) == ("disease_free", 0)


def test_treatment_at_a_constant_rate_ends_the_infection_in_a_trough(tmp_path):
    text = """
states: {S: 0.9, E: 0, I: 0.01}
parameters: {b: 2}
flows:
  - -> S: 0.02*(1 - S)
  - S -> E: b*S*I
  - E -> I: E
  - E ->: 0.02*E
  - I ->: 0.52*I + where(I > 0, 1e-3, 0)
infected: [E, I]
"""
    # By SciPy, I reaches 0 at t = 41 and 33 with too little E to refill it; at b = 4.4 it lasts.
    found = episweep.evaluate(written(text, tmp_path), {"b": [1.28, 2.37, 4.4]}, outcomes=["fate"])
    assert list(labels(found.fate)) == ["disease_free", "disease_free", "endemic"]
