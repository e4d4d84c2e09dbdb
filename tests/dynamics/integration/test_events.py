"""Events that repeat, and events that the state triggers."""

import numpy as np
import pytest
from scipy.integrate import quad

import episweep
from labels import labels
from models import loaded

pytestmark = pytest.mark.filterwarnings("ignore:the outbreak is still under way")

LOCKDOWN = """
states: {S: 0.999, I: 0.001, R: 0, L: 0}
parameters: {b: 0.3, g: 0.1, cut: 0.8, start: 0.02, lift: 0.005}
flows: [{S -> I: b*(1 - cut*L)*S*I}, {I -> R: g*I}]
equations: {L: 0}
events: [{when: I > start, set: {L: 1}}, {when: I < lift, set: {L: 0}}]
infected: [I]
population: S + I + R
outputs: {days_locked: {total: L}, locked: {first: L == 1}}
"""
PULSES = """
states: {S: 0.055, I: 1e-4, R: 0.9449}
parameters: {m: 0.02, beta: 1800, g: 100, p: 0.5, T: 2}
flows:
  - -> S: m
  - S -> I: beta*S*I
  - I -> R: g*I
  - S ->: m*S
  - I ->: m*I
  - R ->: m*R
events: [{every: T, set: {S: (1 - p)*S, R: R + p*S}}]
infected: [I]
"""
COUNTER = "states: {n: 0, x: 0}\nparameters: {T: 0.1}\nequations: {n: 0, x: 1}\nevents:\n"


def test_a_lockdown_that_goes_on_and_off(tmp_path):
    model = loaded(tmp_path, LOCKDOWN)
    found = episweep.evaluate(model, {"lift": np.linspace(0.005, 0.015, 70)}, 365)
    first = found.isel(sample=0)
    np.testing.assert_allclose(
        [first.final_size, first.days_locked, first.peak], [0.4037998152, 251.1124534, 0.02], 1e-7
    )
    np.testing.assert_allclose(first.peak_time, first.locked, 1e-7)
    assert labels(first.regime) == "not_applicable" and first.r0 == pytest.approx(3)
    alone = episweep.evaluate(model, {"lift": 0.015}, 365)
    assert alone.days_locked[0] == found.days_locked[-1]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("- {every: T, set: {n: n + 1}}", [0, 3, 7, 10]),
        ("- {every: T, from: 0, until: 0.7, set: {n: n + 1}}", [1, 4, 8, 8]),
        ("- {every: 0.5, from: -0.7, set: {n: n + 1}}", [0, 1, 1, 2]),
        ("- {every: T, set: {n: n + 1}}\n- {at: 0.3, set: {n: 10*n}}", [0, 30, 34, 37]),
        ("- {when: x > 0.24, set: {n: n + 1, x: 0}}", [0, 1, 2, 4]),
        ("- {when: t >= 0.3, set: {n: 5}}\n- {when: n > 4, set: {n: n + 1}}", [0, 6, 6, 6]),
        ("- {when: sin(20*t) > 0.999 + x/1e6, set: {n: n + 1}}", [0, 1, 2, 3]),
        ("- {when: abs(x - 0.55) < 1e-3, set: {n: n + 1}}", [0, 0, 1, 1]),
        ("- {when: (x - 0.9)^2 < 1e-8, set: {n: n + 1}}", [0, 0, 0, 1]),
        ("- {when: x >= 0 and t > 0, set: {n: n + 1}}", [1, 1, 1, 1]),
    ],
)
def test_each_fires_exactly_once(tmp_path, events, expected):
    found = episweep.simulate(loaded(tmp_path, COUNTER + events), times=[0, 0.3, 0.7, 1])
    assert found.n.values.tolist() == [expected]


def test_a_condition_by_group_fires_in_each_group_apart(tmp_path):
    text = "groups: 2\nstates: {x: 0}\nequations: {x: [1, 2]}\nevents: [{when: x > 1, set: {x: 0}}]"
    found = episweep.simulate(loaded(tmp_path, text), times=[1.2])
    np.testing.assert_allclose([found.x_1.item(), found.x_2.item()], [0.2, 0.4], 1e-7)


@pytest.mark.parametrize(
    "text",
    [
        LOCKDOWN.replace("lift: 0.005", "lift: 0.02"),
        COUNTER + "- {every: 1e-7, set: {n: n + 1}}",
        COUNTER + "- {when: x > 2^-n, set: {n: n + 1, x: 0}}",
        COUNTER + "- {when: x > 1 and n < 1, set: {n: 2}}\n- {when: n > 1, set: {n: 0}}",
    ],
)
def test_events_without_end_give_a_status(tmp_path, text):
    found = episweep.simulate(loaded(tmp_path, text), times=[100]).isel(sample=0)
    assert labels(found.status) == "too_many_events"


def test_a_pulse_keeps_the_depth_of_a_trough(tmp_path):
    text = """
states: {S: 1, I: 1}
equations: {S: 0, I: 'where(t < 10, -100, 100)*I'}
events: [{every: 1, set: {I: I/2}}]
infected: [I]
"""
    found = episweep.simulate(loaded(tmp_path, text), times=[20])
    np.testing.assert_allclose(found.I, 2.0**-20, 1e-5)


def test_pulse_vaccination_has_the_threshold_of_shulgin_stone_and_agur(tmp_path):
    p, period = np.array([0.5, 0.2, 1, 0]), np.array([1, 2, 3, 1])
    found = episweep.evaluate(loaded(tmp_path, PULSES), {"p": p, "T": period}, outcomes=["r0"])
    m = 0.02 * period
    mean = 1 - p * np.expm1(m) / (m * (p - 1 + np.exp(m)))
    np.testing.assert_allclose(found.r0, 1800 / 100.02 * mean, 1e-8)


def test_the_long_run_under_pulses_is_that_of_a_long_simulation(tmp_path):
    model, values = loaded(tmp_path, PULSES), {"beta": [2, 8], "g": 1, "m": 0.5, "T": 1}
    found = episweep.evaluate(model, values)
    assert [labels(x) for x in found.regime] == ["disease_free", "oscillating"]
    assert [labels(x) for x in found.fate] == ["disease_free", "cycle"] and found.period[1] == 1
    late = episweep.simulate(model, values, 200 + np.arange(0.5, 2000) / 2000).mean("time")
    np.testing.assert_allclose(found.long_run, np.transpose([late.S, late.I, late.R]), 1e-5, 1e-12)


def test_culling_counts_in_the_threshold(tmp_path):
    text = """
states: {I: 0.01}
parameters: {beta: 2, g: 0.5}
equations: {I: beta*(1 - I)*I - g*I}
new_infections: {I: beta*(1 - I)*I}
events: [{every: 2, set: {I: I/4}}, {every: 3, from: 1, set: {I: I/2}}]
infected: [I]
population: 1
"""
    found = episweep.evaluate(loaded(tmp_path, text), {"g": [0.5, 0]}, outcomes=["r0", "period"])
    np.testing.assert_allclose(
        found.r0, 2 / (np.array([0.5, 0]) + np.log(4) / 2 + np.log(2) / 3), 1e-8
    )
    np.testing.assert_allclose(found.period, 6)


def test_pulses_in_a_season_and_out_of_step_with_it(tmp_path):
    text = PULSES.replace("beta*S*I", "beta*(1 + cos(2*pi*t)/2)*S*I") + "forcing_period: 1"
    found = episweep.evaluate(loaded(tmp_path, text), {"T": [1, np.sqrt(2)]}, outcomes=["r0"])
    gap = 0.5 / (1 - 0.5 * np.exp(-0.02))
    mean, _ = quad(lambda t: (1 + np.cos(2 * np.pi * t) / 2) * (1 - gap * np.exp(-0.02 * t)), 0, 1)
    np.testing.assert_allclose(found.r0, [1800 / 100.02 * mean, np.nan], 1e-8)
    assert labels(found.status[1]) == "r0_undefined"


def test_cases_that_are_imported_in_pulses_leave_no_r0(tmp_path):
    text = PULSES.replace("{S: (1 - p)*S, R: R + p*S}", "{I: I + 1e-3}")
    found = episweep.evaluate(loaded(tmp_path, text), {"beta": 0.5, "g": 1, "m": 0.5}).isel(
        sample=0
    )
    assert labels(found.status) == "no_disease_free_state" and labels(found.fate) == "cycle"


def test_the_mean_of_a_state_that_each_pulse_empties(tmp_path):
    found = episweep.evaluate(loaded(tmp_path, PULSES), {"p": 1, "T": 2}, outcomes=["long_run"])
    mean = 1 + np.expm1(-0.04) / 0.04
    np.testing.assert_allclose(found.long_run, [[mean, 0, 1 - mean]], 1e-6)


def test_an_import_of_nobody_changes_nothing(tmp_path):
    text = """
states: {S: 0.9, I: 0.1}
parameters: {e: 0}
flows: [{S -> I: S*I/10}, {I -> S: I/5}]
events: [{every: 30, set: {S: S*(1 - e), I: I + e*S}}]
infected: [I]
"""
    found = episweep.evaluate(loaded(tmp_path, text), {"e": [0, 1e-3]}, outcomes=["r0", "fate"])
    np.testing.assert_allclose(found.r0, [0.5, np.nan], 1e-8)
    assert labels(found.fate).tolist() == ["disease_free", "cycle"]
