"""The warning about the horizon where bounds spare the following of an outbreak, against SciPy."""

import re
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import episweep
from episweep.dynamics.evaluation import unfinished
from models import loaded

TEXT = """
states: {S: 9999 - V0, V: V0, I: 1, H: 0, R: 0, D: 0}
parameters: {b: 0.5, V0: 0, nu: 0, fades: 0, wanes: 0, ill: 0}
flows:
  - S -> I: b*S*I/10000
  - V -> I: 0.2*b*V*I/10000
  - S -> V: nu*S
  - V -> S: fades*V
  - R -> S: wanes*R
  - I -> R: I/5
  - I -> H: ill*I
  - H -> D: H/200
infected: [I]
outputs: {deaths: {final: D}}
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("unfinished"), TEXT)


def by_scipy(horizon, b, V0, nu, fades, wanes, ill):
    """The final size and the deaths, at the horizon and long after."""

    def rates(_, y):
        s, v, i, h = y[0], y[1], np.exp(y[2]), y[3]
        caught, moved = b * (s + 0.2 * v) / 1e4, nu * s - fades * v
        hosts = [-b * s * i / 1e4 - moved, moved - 0.2 * b * v * i / 1e4]
        return [*hosts, caught - 0.2 - ill, ill * i - h / 200, caught * i / 1e4, h / 200]

    start, times = [9999 - V0, V0, 0, 0, 0, 0], [horizon, 20_000]
    found = solve_ivp(
        rates, (0, 20_000), start, "LSODA", times, rtol=1e-10, atol=1e-12, max_step=20
    )
    return {"final_size": found.y[4], "deaths": found.y[5]}


def said(model, given, horizon):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        episweep.evaluate(model, given, horizon, ["final_size", "deaths"])
    return " ".join(str(x.message) for x in caught)


@pytest.mark.parametrize(
    ("given", "horizon", "name"),
    [
        ({}, 20, "final_size"),
        ({}, 50, "final_size"),
        ({"nu": 0.004}, 45, "final_size"),
        # The infection has all but gone, and comes back once the vaccine has worn off.
        ({"V0": 9500, "fades": 0.001}, 200, "final_size"),
        ({"ill": 0.02}, 300, "deaths"),
    ],
)
def test_the_numbers_in_the_warning_are_true(model, given, horizon, name):
    true = by_scipy(horizon, **{**model.parameters, **given})[name]
    numbers = re.search(rf"{name} is (\S+) by then, and (\S+) in", said(model, given, horizon))
    assert list(numbers.groups()) == [f"{x:.4g}" for x in true]


@pytest.mark.parametrize("given", [{}, {"b": 0}, {"nu": 0.004}, {"wanes": 0.01}])
def test_an_outbreak_that_is_over_or_endemic_is_not_followed(model, given, monkeypatch):
    monkeypatch.delattr(unfinished, "follow_to_end")
    monkeypatch.delattr(unfinished, "outbreak_survey")
    assert not said(model, given, 200)


def test_a_point_without_a_run_still_counts_as_tried(model):
    assert "at 1 of the 2 points tried" in said(model, {"b": [0.5, np.nan]}, 20)
