"""Series that repeat, or have a value outside their data, against true values."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

import episweep
from episweep.errors import InputError
from episweep.model.series import Samples
from episweep.pipeline.prepare import plan_files
from episweep.recheck.by_scipy.course import Budget
from episweep.recheck.by_scipy.outcomes import opinions
from episweep.recheck.table import write_recheck
from episweep.store.tables import read_csv
from labels import labels, point
from studies import (
    assert_same_arrays,
    gathered,
    make_analysed,
    prepared,
    simulate_missing,
    write_yaml,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KINDS = ["linear", "step"]
CLIMATE = {"times": [20, 60, 150, 240, 300], "values": [0.5, 0.9, 1.9, 1.4, 0.8], "repeat": 365}
WEEK = {"times": [0, 5], "values": [1.2, 0.5], "repeat": 7, "interpolate": "step"}
#: Zero but for two days, with the area 365.
SPIKE = {"times": [200, 201, 202], "values": [0, 365, 0], "repeat": 365}
LONG_RUN = ["r0", "regime", "fate", "period", "prevalence", "amplitude"]


@pytest.fixture
def load(tmp_path):
    return lambda content: episweep.load_model(write_yaml(tmp_path / "model.yaml", content))


def sirs(factor="u", more=(), **keys):
    flows = [{"S -> I": f"b*({factor})*S*I"}, {"I -> R": "g*I"}, {"R -> S": "w*R"}, *more]
    return {
        "states": {"S": 0.99, "I": 0.01, "R": 0},
        "parameters": {"b": 0.3, "g": 0.2, "w": 0.02, "a": 1},
        "series": {"u": CLIMATE},
        "flows": flows,
        "infected": ["I"],
    } | keys


def summed(rate="u", outputs=None, **series):
    model = {"states": {"x": 0}, "equations": {"x": rate}, "series": series}
    return model | ({"outputs": outputs} if outputs else {})


def value(series, t):
    """That of a repeating series, without episweep."""
    times, values, period = series["times"], series["values"], series["repeat"]
    if series.get("interpolate") != "step":
        return np.interp(t, times, values, period=period)
    return np.array(values)[np.searchsorted(times, (t - times[0]) % period + times[0], "right") - 1]


def mean(function, period=365, parts=400):
    return function((np.arange(period * parts) + 0.5) / parts).mean()


def by_scipy(factor, edges, jump=lambda t, y: y, b=0.3):
    """S, I, R and the infections so far. `factor` is told the middle of its stretch too."""

    def rates(t, y, middle):
        new = b * factor(t, middle) * y[0] * y[1]
        return [0.02 * y[2] - new, new - 0.2 * y[1], 0.2 * y[1] - 0.02 * y[2], new]

    y = np.array([0.99, 0.01, 0, 0])
    for span in pairwise(edges):
        found = solve_ivp(rates, span, y, "DOP853", args=[np.mean(span)], rtol=1e-11, atol=1e-30)
        y = jump(span[1], found.y[:, -1])
    return y


def final_state(model, t):
    found = episweep.simulate(model, times=[t], rtol=1e-10)
    return [found[name].item() for name in "SIR"]


def assert_recheck_agrees(model, names, values=None, horizon=400, at_least=1):
    found = episweep.evaluate(model, values, outcomes=names, horizon=horizon).isel(sample=0)
    stored = {name: found[name].values for name in names}
    budget = Budget(rtol=1e-9, least_steps=100, steps=200_000)
    said = opinions(model, values or {}, stored, horizon, None, budget)
    assert len(said) >= at_least
    for name, opinion in said.items():
        assert np.all(opinion.admits(stored[name])), (name, opinion, stored[name])


# Values outside the data


@pytest.mark.parametrize(("kind", "area"), [("linear", 10 * 3 + 5 * 5), ("step", 20 + 20 + 30)])
@pytest.mark.parametrize("outside", [0, 0.5])
def test_the_value_outside_holds_before_and_after(load, kind, area, outside):
    u = {"times": [10, 20, 25], "values": [2, 4, 6], "outside": outside, "interpolate": kind}
    end = 25 if kind == "linear" else 30
    found = episweep.simulate(load(summed(u=u)), times=[10, 25, 100]).x[0].values
    np.testing.assert_allclose(found[[0, 2]], [10 * outside, area + (110 - end) * outside], 1e-12)


def test_a_window_that_ends_with_the_data_sees_no_jump(load):
    outputs = {
        "last": {"final": "u"},
        "least": {"min": "u"},
        "low": {"first": "u < 1"},
        "all": {"final": "x"},
    }
    u = {"times": [-5, 10], "values": [2, 5], "outside": 0}
    v = {"times": [0, 10, 20], "values": [1, 1, 1]}
    model = load(summed("v*u", outputs, u=u, v=v))
    at_end, later = (point(model, horizon=t, outcomes=list(outputs)) for t in (10, 11))
    np.testing.assert_allclose([at_end[x] for x in outputs], [5, 3, np.nan, 40], 1e-10)
    np.testing.assert_allclose([later[x] for x in outputs], [0, 0, 10, 40], 1e-10)


def test_the_long_run_begins_when_the_last_step_is_over(load):
    u = {"times": [0, 500], "values": [3, 2], "outside": 1, "interpolate": "step"}
    model = load(sirs(series={"u": u}))
    found = point(model, outcomes=["r0", "prevalence", "fate"])
    assert found["fate"] == "endemic"
    np.testing.assert_allclose([found["r0"], found["prevalence"]], [4.5, 1 / 33], 1e-7)
    assert_recheck_agrees(model, ["r0", "prevalence", "final_size"], horizon=1200, at_least=3)


# The data


def test_a_repeat_holds_for_all_times_and_survives_a_copy():
    u = pickle.loads(pickle.dumps(Samples("u", [-2, 1], [1, 4], False, repeat=4)))
    np.testing.assert_allclose(u.at([-6, -2.5, 0, 1, 1.5, 4001]), [1, 2.5, 3, 4, 2.5, 4])
    assert u != Samples("u", [-2, 1], [1, 4], False)
    saw = Samples("u", [0.1, 0.4], [1, 4], False, repeat=0.3)
    np.testing.assert_allclose(saw.at([0.39, 0.41, 0.25 - 3]), [3.9, 1.1, 2.5])


@pytest.mark.parametrize(("kind", "area"), [("linear", 0.1 * 2 + 0.2 * 5), ("step", 0.1 + 0.6)])
def test_no_knot_is_lost_to_rounding_in_many_periods(load, kind, area):
    u = {"times": [-0.1, 0, 0.2], "values": [1, 3, 7], "repeat": 0.3, "interpolate": kind}
    found = episweep.simulate(load(summed(u=u)), times=[0.3, 30_000]).x[0]
    np.testing.assert_allclose(found, [area, 100_000 * area], 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_two_repeats_beside_a_series_that_ends(load, kind):
    u = CLIMATE | {"repeat": 364, "interpolate": kind}
    c = {"times": [-10, 500], "values": [1, 1.51]}
    model = load(sirs("u*v*c", series={"u": u, "v": WEEK, "c": c}))

    def season(t, middle):
        return value(u, middle if kind == "step" else t) * value(WEEK, middle)

    truth = by_scipy(lambda t, m: season(t, m) * (1.01 + min(t, 500) / 1000), range(801))
    np.testing.assert_allclose(final_state(model, 800), truth[:3], 1e-7)
    found = point(model, outcomes=LONG_RUN)
    assert found["r0"] == pytest.approx(1.5 * 1.01 * mean(lambda t: season(t, t), 364), 1e-7)
    late = point(load(sirs("u*v*1.51", series={"u": u, "v": WEEK})), outcomes=LONG_RUN)
    assert (found["fate"], found["period"]) == ("cycle", 364)
    assert found["amplitude"] == pytest.approx(late["amplitude"], 1e-4)


# R0


@pytest.mark.parametrize("kind", KINDS)
def test_r0_of_sirs_is_the_mean(load, kind):
    u = CLIMATE | {"interpolate": kind}
    model, b = load(sirs(series={"u": u})), np.array([0.1, 0.3])
    found = episweep.evaluate(model, {"b": b}, outcomes=LONG_RUN)
    np.testing.assert_allclose(found.r0, b / 0.2 * mean(lambda t: value(u, t)), 1e-8)
    assert list(labels(found.regime)) == ["disease_free", "oscillating"]
    assert_recheck_agrees(model, [*LONG_RUN, "final_size", "peak"], at_least=8)


def floquet(matrix_in, edges):
    """The divisor at which the matrices that hold between the edges have the multiplier 1."""

    def growth(r0):
        whole = np.eye(2)
        for start, end in pairwise(edges):
            whole = expm(np.array(matrix_in((start + end) / 2, r0)) * (end - start)) @ whole
        return np.log(np.abs(np.linalg.eigvals(whole)).max())

    return brentq(growth, 0.1, 50, xtol=1e-12)


def test_r0_of_seir_is_that_of_floquet(load):
    u = CLIMATE | {"interpolate": "step"}
    flows = [{"S -> E": "b*u*S*I"}, {"E -> I": "0.1*E"}, {"I -> S": "g*I"}]
    states = {"S": 0.99, "E": 0, "I": 0.01}
    model = load(sirs(series={"u": u}, states=states, flows=flows, infected=["E", "I"]))
    truth = floquet(lambda t, r: [[-0.1, 0.3 * value(u, t) / r], [0.1, -0.2]], [*u["times"], 385])
    assert point(model, outcomes=["r0"])["r0"] == pytest.approx(truth, 1e-7)


def test_r0_of_hosts_and_vectors_that_are_infected_in_turn(load):
    u = {"times": [0, 3], "values": [1, 0], "repeat": 10, "interpolate": "step"}
    model = {
        "states": {"S": 1, "I": 0.01, "U": 1, "V": 0},
        "series": {"u": u},
        "flows": [
            {"S -> I": "u*S*V"},
            {"I -> S": "I/5"},
            {"U -> V": "(1 - u)*U*I"},
            {"V -> U": "V/9"},
        ],
        "infected": ["I", "V"],
    }

    def matrix(t, r):
        return [[-1 / 5, 1.01 * (t < 3) / r], [(t > 3) / r, -1 / 9]]

    assert point(load(model), outcomes=["r0"])["r0"] == pytest.approx(floquet(matrix, [0, 3, 10]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["flows", "equations"])
def test_a_narrow_season_is_seen(load, kind, form):
    model = sirs(series={"u": SPIKE | {"interpolate": kind}})
    if form == "equations":
        del model["flows"]
        model["new_infections"] = {"I": "b*u*S*I"}
        model["equations"] = {"S": "w*R - b*u*S*I", "I": "b*u*S*I - g*I", "R": "g*I - w*R"}
    model = load(model)
    found = point(model, outcomes=LONG_RUN)
    assert found["r0"] == pytest.approx(1.5, 1e-7)
    assert (found["regime"], found["status"]) == ("oscillating", "ok")
    assert_recheck_agrees(model, [*LONG_RUN, "final_size"])


@pytest.mark.parametrize(
    ("factor", "area"),
    [("max(0, u - 364)", 1 / 365), ("max(0, (u - 100)*(300 - u))", 2 * 200**3 / 6 / 365)],
)
def test_a_rate_that_acts_only_in_a_range_of_a_series(load, factor, area):
    model = load(sirs(factor, series={"u": SPIKE}))
    assert point(model, outcomes=["r0"])["r0"] == pytest.approx(1.5 * area / 365, 1e-6)


def test_a_range_that_lies_between_two_rows_of_the_data(load):
    model = load(sirs("300*max(0, 0.05 - abs(u - 1.05))"))
    level = mean(lambda t: 300 * np.maximum(0, 0.05 - np.abs(value(CLIMATE, t) - 1.05)))
    assert point(model, outcomes=["r0"])["r0"] == pytest.approx(1.5 * level, 1e-6)


@pytest.mark.parametrize("factor", ["1e4*max(0, (u - 1)*(1.1 - u))", "30*exp(-(500*u - 525)^2)"])
def test_the_recheck_raises_no_alarm_over_a_season_too_narrow_for_it(load, factor):
    assert_recheck_agrees(load(sirs(factor)), ["r0", "final_size"])


def test_recovery_in_one_season_gives_a_finite_r0(load):
    flows = [{"S -> I": "b*S*I"}, {"I -> S": "g*u*I"}]
    model = load(sirs(series={"u": SPIKE}, states={"S": 0.99, "I": 0.01}, flows=flows))
    found = episweep.evaluate(model, {"g": [0.2, 0]}, outcomes=["r0"])
    np.testing.assert_allclose(found.r0, [1.5, np.inf], 1e-7)


def test_hosts_that_are_born_in_a_season(load):
    flows = [{"-> S": "0.01*u"}, {"S ->": "0.01*S"}, {"S -> I": "b*S*I"}, {"I ->": "g*I"}]
    model = load(sirs(series={"u": SPIKE}, states={"S": 0.99, "I": 0.01}, flows=flows))
    found = point(model, outcomes=LONG_RUN)
    assert (found["r0"], found["regime"]) == (pytest.approx(1.5, 1e-6), "oscillating")
    assert_recheck_agrees(model, LONG_RUN)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("start", [0, 0.01])
def test_cases_imported_in_a_season_leave_no_disease_free_state(load, kind, start):
    model = sirs("0.5", [{"S -> I": "1e-5*u*S"}], series={"u": SPIKE | {"interpolate": kind}})
    model = load(model | {"states": {"S": 1 - start, "I": start, "R": 0}})
    found = point(model, outcomes=LONG_RUN)
    assert np.isnan(found["r0"]) and (found["fate"], found["period"]) == ("cycle", 365)
    assert_recheck_agrees(model, LONG_RUN, at_least=3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_season_lifts_an_infection_from_a_deep_trough(load, kind):
    u = SPIKE | {"interpolate": kind}
    model = load(sirs("0", [{"-> I": "1e-5*u"}], series={"u": u}))
    found = point(model, {"g": 1.5}, outcomes=["prevalence", "log10_trough"])
    assert found["prevalence"] == pytest.approx(1e-5 / 1.5, 1e-6) and found["log10_trough"] < -230
    times = np.linspace(200, 202, 20_001)[:-1] + 5e-5
    truth = 2e-5 * (value(u, times) * np.exp(1.5 * (times - 203))).mean()
    late = episweep.simulate(model, {"g": 1.5}, times=[3650 + 203]).I.item()
    assert late == pytest.approx(truth, 1e-6)


def test_seasons_written_as_conditions_on_time_are_seen_too(load):
    keys = {"series": {}, "forcing_period": 365, "states": {"S": 1, "I": 0}}
    flows = [{"S -> I": "b*S*I"}, {"I -> S": "5*g*(mod(t, 365) > 292)*I"}]
    assert point(load(sirs(flows=flows, **keys)), outcomes=["r0"])["r0"] == pytest.approx(1.5)
    flows = [{"S -> I": "5e-5*(mod(t, 365) > 292)"}, {"I -> S": "g*I"}]
    found = point(load(sirs(flows=flows, **keys)), outcomes=["prevalence"])
    assert found["prevalence"] == pytest.approx(5e-5, 1e-5)


def test_new_infections_are_told_although_their_season_comes_later(load):
    model = sirs(series={"u": SPIKE}, flows=[], states={"S": 0.99, "I": 0.01})
    model["equations"] = {"S": "g*I - b*u*S*I", "I": "b*u*S*I - g*I"}
    with pytest.raises(InputError, match=r"new_infections: \{I: b\*u\*S\*I"):
        point(load(model))


def test_a_broken_chain_has_no_r0_in_any_season(load):
    flows = [{"S -> E": "b*u*S*I"}, {"E -> I": "a*E"}, {"I -> S": "g*I"}]
    model = load(sirs(states={"S": 1, "E": 0.01, "I": 0}, flows=flows, infected=["E", "I"]))
    assert point(model, {"a": 0}, outcomes=["r0"])["r0"] == 0


def test_what_is_observed_may_be_zero_for_a_season(load):
    model = load(sirs("1", series={"u": SPIKE | {"interpolate": "step"}}, observe="u*I"))
    found = point(model, outcomes=["prevalence", "amplitude"])
    np.testing.assert_allclose([found["prevalence"], found["amplitude"]], [1 / 33, 365 / 33], 1e-5)


def test_groups_and_invasion_numbers(load):
    grouped = sirs(groups=["young", "old"], flows=[{"S -> I": "b*u*S*sum(I)"}, {"I -> S": "g*I"}])
    grouped["states"] = {"S": [0.29, 0.7], "I": [0.01, 0]}
    level = mean(lambda t: value(CLIMATE, t))
    assert point(load(grouped), outcomes=["r0"])["r0"] == pytest.approx(1.5 * level, 1e-7)
    flows = [{"S -> I": "0.4*S*I"}, {"I -> S": "g*I"}, {"S -> J": "b*u*S*J"}, {"J -> S": "g*J"}]
    strains = sirs(states={"S": 0.98, "I": 0.01, "J": 0.01}, flows=flows, infected=["I", "J"])
    found = point(load(strains), outcomes=["invasion"])["invasion"]
    assert found[2] == pytest.approx(0.75 * level, 1e-6)


# Conditions


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("factor", "function"),
    [
        ("where(u > 1.1, 2, 0.5)", lambda u, t: np.where(u > 1.1, 2, 0.5)),
        ("where(u > 0.9, 2, 0.5)", lambda u, t: np.where(u > 0.9, 2, 0.5)),
        ("where(u < 1.9, 2, 0.5)", lambda u, t: np.where(u < 1.9, 2, 0.5)),
        ("floor(3*u)", lambda u, t: np.floor(3 * u)),
        ("u > 1 + cos(2*pi*t/365)", lambda u, t: u > 1 + np.cos(2 * np.pi * t / 365)),
        ("u*(mod(t, 365) < 100)", lambda u, t: u * (t < 100)),
    ],
)
def test_conditions_on_a_repeating_series_recur(load, kind, factor, function):
    u = CLIMATE | {"interpolate": kind}
    level = mean(lambda t: function(value(u, t), t), parts=10_000)
    total = episweep.simulate(load(summed(factor, u=u)), times=[3650]).x.item()
    assert total == pytest.approx(3650 * level, 1e-5)
    found = point(load(sirs(factor, series={"u": u})), {"b": 0.6}, outcomes=LONG_RUN)
    assert found["r0"] == pytest.approx(3 * level, 1e-5)
    assert found["fate"] == ("cycle" if 3 * level > 1 else "disease_free")


def test_a_series_that_only_touches_a_level_does_not_switch(load):
    u = {"times": [0, 5], "values": [1, 0], "repeat": 10}
    model = load(summed("u > 0", u=u))
    for end in (10, 30):
        assert episweep.simulate(model, times=[end]).x.item() == pytest.approx(end)


def test_a_condition_between_a_repeat_and_a_series_that_ends(load):
    c = {"times": [0, 700], "values": [0.7, 1.4]}
    model = load(sirs("where(u > c, 2, 0.5)", series={"u": CLIMATE, "c": c}))
    found = point(model, outcomes=LONG_RUN)
    first, last = (
        point(load(sirs(f"where(u > {x}, 2, 0.5)")), outcomes=LONG_RUN) for x in c["values"]
    )
    assert found["r0"] == pytest.approx(first["r0"], 1e-8)
    assert found["amplitude"] == pytest.approx(last["amplitude"], 1e-4)
    assert_recheck_agrees(model, [*LONG_RUN, "final_size"], horizon=900, at_least=2)


@pytest.mark.parametrize(
    ("factor", "u"),
    [("u*exp(-t/5000)", SPIKE), ("u*(2 + cos(t/100))", SPIKE), ("1 + (t > 5000 + u)", CLIMATE)],
)
def test_rates_that_do_not_repeat_have_no_long_run(load, factor, u):
    assert point(load(sirs(factor, series={"u": u})), outcomes=["fate"])["fate"] == "not_applicable"


# Beside events and outputs


def test_a_pulse_with_another_period(load):
    u = CLIMATE | {"repeat": 360}
    events = [{"every": 240, "set": {"S": "0.8*S", "R": "R + 0.2*S"}}]
    model = load(sirs(series={"u": u}, events=events))

    def jump(t, y):
        return y + (t % 240 == 0) * 0.2 * y[0] * np.array([-1, 0, 1, 0])

    truth = by_scipy(lambda t, _: value(u, t), range(0, 1001, 10), jump)
    np.testing.assert_allclose(final_state(model, 1000), truth[:3], 1e-7)
    immune = 0.2 / (1 - 0.8 * np.exp(-0.02 * 240))
    level = mean(lambda t: value(u, t) * (1 - immune * np.exp(-0.02 * (t % 240))), 720)
    found = point(model, outcomes=LONG_RUN)
    assert (found["r0"], found["period"]) == (pytest.approx(1.5 * level, 1e-6), 720)
    assert_recheck_agrees(model, [*LONG_RUN, "final_size"])


@pytest.mark.parametrize("u", [CLIMATE, SPIKE])
def test_an_intervention_that_ends(load, u):
    model = load(sirs("u*where(t < 900, 0.8, 1)", series={"u": u}))
    found = point(model, outcomes=LONG_RUN)
    plain = point(load(sirs(series={"u": u})), outcomes=LONG_RUN)
    assert found["r0"] == pytest.approx(0.8 * plain["r0"], 1e-8)
    assert found["amplitude"] == pytest.approx(plain["amplitude"], 1e-4)
    assert_recheck_agrees(model, [*LONG_RUN, "final_size"], horizon=1000)


@pytest.mark.parametrize(("kind", "first"), [("linear", 114), ("step", 150)])
def test_events_and_outputs_follow_every_period(load, kind, first):
    u = CLIMATE | {"interpolate": kind}
    outputs = {
        "count": {"final": "x"},
        "top": {"max": "u*t"},
        "area": {"total": "u"},
        "late": {"first": "u > 1.5 and t > 700"},
    }
    events = [{"when": "u > 1.5", "set": {"x": "x + 1"}}]
    model = load(summed("0", outputs, u=u) | {"events": events})
    found = point(model, horizon=1095, outcomes=list(outputs))
    top = 970 * 1.9 if kind == "step" else 880 * 1.9
    truth = [3, top, 1095 * mean(lambda t: value(u, t)), 730 + first]
    np.testing.assert_allclose([found[name] for name in outputs], truth, 1e-8)
    assert_recheck_agrees(model, list(outputs), horizon=1095)


def test_a_series_that_only_outputs_read_forces_nothing(load):
    model = load(sirs("1", series={"u": SPIKE}, outputs={"area": {"total": "u"}}))
    found = point(model, horizon=1000, outcomes=["area", "fate"])
    assert not model.is_periodic
    assert (found["area"], found["fate"]) == (pytest.approx(3 * 365), "endemic")
    assert_recheck_agrees(model, ["area"], horizon=1000)


def test_an_outbreak_is_followed_to_its_end(load):
    found = episweep.evaluate(load(sirs()), {"b": [0.1, 0.3]}, horizon="end")
    truth = by_scipy(lambda t, _: value(CLIMATE, t), range(0, 2000, 5), b=0.1)
    np.testing.assert_allclose(found.final_size, [truth[3], np.nan], 1e-6)
    assert list(labels(found.status)) == ["ok", "outbreak_never_ends"]


# The long run


def test_zeros_and_equal_values_take_the_seasons_away(load):
    model = load(sirs("1 + a*u"))
    found = episweep.evaluate(model, {"a": [0, 1, 1], "b": [0.3, 0.3, 0]})
    assert list(labels(found.fate)) == ["endemic", "cycle", "disease_free"]
    np.testing.assert_allclose(found.r0[[0, 2]], [1.5, 0], 1e-8)
    assert found.prevalence[0] == pytest.approx(1 / 33)
    level = load(sirs(series={"u": CLIMATE | {"values": [1] * 5}}))
    assert not level.is_periodic and point(level)["prevalence"] == pytest.approx(1 / 33)


def measles(factor, **keys):
    flows = [{"-> S": 0.02}, {"S ->": "0.02*S"}, {"S -> E": f"1800*(1 + a*{factor})*S*I"}]
    flows += [{"E -> I": "35.84*E"}, {"E ->": "0.02*E"}, {"I ->": "100.02*I"}]
    states = {"S": 0.056, "E": 5e-4, "I": 2e-4}
    model = {"states": states, "parameters": {"a": 0.05}, "flows": flows, "infected": ["E", "I"]}
    return model | keys


def cosine(count):
    times = np.arange(count) / count
    return {
        "u": {"times": times.tolist(), "values": np.cos(2 * np.pi * times).tolist(), "repeat": 1}
    }


def test_a_sampled_cosine_is_like_the_cosine(load):
    values, names = {"a": [0.02, 0.2]}, [*LONG_RUN, "strobe"]
    models = measles("u", series=cosine(730)), measles("cos(2*pi*t)", forcing_period=1)
    found, truth = (episweep.evaluate(load(x), values, outcomes=names) for x in models)
    assert list(truth.period) == [1, 2]
    for name in names:
        np.testing.assert_allclose(np.sort(found[name]), np.sort(truth[name]), 5e-4, err_msg=name)


def test_results_do_not_depend_on_the_batch(load):
    series = {"u": CLIMATE | {"repeat": 364}, "v": WEEK}
    model = load(sirs("v*where(u > a, u, 0.3)", series=series))
    values = {"a": np.linspace(0.4, 2, 11), "b": np.linspace(0.5, 0.25, 11)}
    together = episweep.evaluate(model, values, horizon=800)
    for k in (0, 4, 10):
        alone = episweep.evaluate(model, {name: x[[k]] for name, x in values.items()}, horizon=800)
        for name in alone.data_vars:
            np.testing.assert_array_equal(alone[name][0], together[name][k], err_msg=name)


def test_periods_that_do_not_fit_are_told(load):
    model = load(sirs(forcing_period=365.2422))
    assert "no short common multiple" in model.warnings[0].cause
    found = point(model)
    assert (found["status"], found["fate"]) == ("r0_undefined", "not_applicable")
    assert not load(sirs(forcing_period=730)).warnings
    ending = load(sirs(forcing_period=365, series={"u": {"times": [0, 9], "values": [1, 2]}}))
    assert "'repeat'" in ending.warnings[0].fix


def test_a_study_has_its_bifurcations_is_rechecked_and_reruns(tmp_path):
    flips = []
    for name, model in (
        ("wave", measles("cos(2*pi*t)", forcing_period=1)),
        ("data", measles("u", series=cosine(52))),
    ):
        study = {"model": model, "vary": {"a": {"min": 0, "max": 0.2, "n": 9}}, "recheck": 3}
        path = make_analysed(study, tmp_path, name)
        table = read_csv(path.parent / "bifurcations.csv", parameters=["a"])
        flips.append(table[table.kind == "period_doubling"].a.min())
    # Straight lines between samples lower the amplitude of a wave by this factor.
    assert flips[1] * np.sinc(1 / 52) ** 2 == pytest.approx(flips[0], 2e-4)
    write_recheck(plan_files([tmp_path / "data.yaml"])[0], path, path, path.parent)
    verdicts = set(read_csv(path.parent / "recheck.csv", parameters=["a"]).verdict)
    assert "agrees" in verdicts and "differs" not in verdicts
    plan, folders = prepared(path, tmp_path / "again")
    simulate_missing(plan, folders)
    assert_same_arrays(path, gathered(plan, folders))
