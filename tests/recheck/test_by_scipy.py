"""The second opinion itself, against closed forms."""

import numpy as np
import pytest
from scipy.special import lambertw

from episweep.outcomes import Fate
from episweep.recheck.by_scipy.course import Budget
from episweep.recheck.by_scipy.outcomes import opinions
from imports import MODULES, imported_by
from labels import example, written
from models import SIR

BIRTHS = """\
states: {S: 0.99, I: 0.01}
parameters: {beta: 0.5, gamma: 0.1, mu: 1/25550}
flows: [-> S: mu, 'S ->': mu*S, S -> I: beta*S*I, 'I ->': (gamma + mu)*I]
infected: [I]
"""


def said(model, names, values=None, horizon=10):
    stored = dict.fromkeys(names, np.array(0.0))
    budget = Budget(rtol=1e-9, least_steps=100, steps=50_000)
    found = opinions(model, values or {}, stored, horizon, None, budget)
    return {name: opinion.value for name, opinion in found.items()}


def test_it_shares_no_code_with_the_engine_or_the_dynamics():
    reached = {module for module in MODULES if module.startswith("episweep.recheck.by_scipy")}
    while (
        more := {x for module in reached for x in imported_by(module) & MODULES.keys()}
        - reached
        - {"episweep"}
    ):
        reached |= more
    assert len(reached) > 20
    assert not [x for x in reached if x.startswith(("episweep.engine", "episweep.dynamics"))]


def test_a_closed_outbreak(tmp_path):
    found = said(written(SIR, tmp_path), ["r0", "final_size", "peak", "fate"], horizon="end")
    left = -lambertw(-2 * 0.99 * np.exp(-2)).real / 2
    peak = 1 - (1 + np.log(2 * 0.99)) / 2
    assert found.pop("fate") == Fate.DISEASE_FREE.name.lower()
    assert found == pytest.approx({"r0": 2, "final_size": 0.99 - left, "peak": peak}, rel=1e-6)


def test_a_second_wave_after_a_trough_of_1e_minus_113(tmp_path):
    model = written(BIRTHS + "outputs: {again: {time_of_max: I, from: 6000}}", tmp_path)
    assert said(model, ["again"], horizon=13_000)["again"] == pytest.approx(11529.08, abs=0.5)


def test_it_has_no_opinion_of_what_follows_a_deeper_trough(tmp_path):
    model = written(BIRTHS, tmp_path)
    assert said(model, ["final_size", "fate"], {"mu": 1e-5}, horizon=1e5) == {}


def test_a_short_switch_events_and_a_series(tmp_path):
    model = written(
        """\
states: {x: 0, y: 1, z: 0, L: 0}
series: {s: {times: [0, 100, 101, 300], values: [0, 2, 0, 0], interpolate: step}}
equations: {x: "where(200 < t < 200.5, 4, 0) + s", y: 0, z: 1, L: 0}
events: [{every: 70, set: {y: 2*y}}, {when: z > 123, set: {L: 1}}]
outputs:
  x_end: {final: x}
  y_at: {value: y, at: 140}
  on: {total: L > 0.5}
  reached: {first: x > 3}
  lowest: {min: (z - 50)^2 + 1}
""",
        tmp_path,
    )
    expected = {"x_end": 4, "y_at": 4, "on": 877, "reached": 200.25, "lowest": 1}
    assert said(model, expected, horizon=1000) == pytest.approx(expected, rel=1e-6)


def test_a_cycle():
    """Its radius is where m + r^2 - 4 r^4 vanishes, and it turns at the speed 3."""
    found = said(example("bautin"), ["fate", "period", "amplitude"], {"m": 0.1})
    assert found.pop("fate") == "cycle"
    radius = np.sqrt((1 + np.sqrt(2.6)) / 8)
    assert found == pytest.approx({"period": 2 * np.pi / 3, "amplitude": 2 * radius}, rel=1e-4)


def test_r0_under_pulses(tmp_path):
    """With one infected state it is beta/gamma times the mean of the susceptibles."""
    model = written(BIRTHS + "events: [{every: 2, set: {S: S/2}}]", tmp_path)
    mean = 1 - (1 - np.exp(-1)) / (2 - np.exp(-1))
    assert said(model, ["r0"], {"mu": 0.5})["r0"] == pytest.approx(mean * 0.5 / 0.6, rel=1e-4)


def test_proportions_are_kept_on_their_sum(tmp_path):
    model = written(
        "states: {s: 0.9, i: 0.1}\ninfected: [i]\nnew_infections: {i: 3*s*i}\n"
        "equations: {s: -3*s*i + i + s*i, i: 3*s*i - 2*i + i^2}",
        tmp_path,
    )
    assert said(model, ["prevalence"])["prevalence"] == pytest.approx(0.5, rel=1e-7)
