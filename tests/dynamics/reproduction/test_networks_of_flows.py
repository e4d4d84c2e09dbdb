"""R0 of large models whose disease-free state is read from their flows, against closed forms."""

import numpy as np
import pytest

import episweep
from episweep.dynamics.reproduction.networks import disease_free_by_network
from episweep.dynamics.system.points import checked_values, make_points
from models import loaded

CONTACTS = np.round(np.random.default_rng(0).uniform(0.1, 1, (4, 4)), 3)
GAMMA, LEAK, NU = 0.2, 0.4, np.array([0.01, 0.02, 0.0, 0.05])
TEXT = f"""
groups: 4
states: {{S: 999, V: 0, I: 1, R: 0, D: 0}}
parameters: {{k: 1, fades: 0, wanes: 0, mu: 0, f: 0.1, nu: {NU.tolist()}, C: {CONTACTS.tolist()}}}
flows:
  - S -> V: k*nu*S
  - V -> S: fades*V
  - R -> S: wanes*R
  - S -> I: S*C @ I/1000
  - V -> I: {LEAK}*V*C @ I/1000
  - I -> R: (1 - f)*{GAMMA}*I
  - I -> D: f*{GAMMA}*I
  - -> S: 2000*mu
  - S ->: mu*S
  - V ->: mu*V
  - R ->: mu*R
infected: [I]
"""


def r0(susceptible, vaccinated):
    exposure = (susceptible + LEAK * vaccinated) * np.ones(4)
    return np.abs(np.linalg.eigvals(exposure[:, None] * CONTACTS / GAMMA)).max()


#: The parameters, and R0 from the shares of 1000 that are susceptible and vaccinated.
CASES = [
    ({}, r0(1, 0)),
    ({"fades": 0.01}, r0(1, 0)),
    ({"k": 0}, r0(1, 0)),
    ({"wanes": 0.01}, r0(NU == 0, NU > 0)),
    ({"wanes": 0.01, "fades": 0.02}, r0(0.02 / (0.02 + NU), NU / (0.02 + NU))),
    ({"mu": 1e-4}, r0(2e-4 / (1e-4 + NU), 2 * NU / (1e-4 + NU))),
]


def test_r0_is_taken_where_the_search_would_take_it(tmp_path):
    model = loaded(tmp_path, TEXT)
    names = ("k", "fades", "wanes", "mu")
    given = {x: [case.get(x, model.parameters[x]) for case, _ in CASES] for x in names}
    assert not np.isnan(
        disease_free_by_network(make_points(model, *checked_values(model, given)))
    ).any()
    together = episweep.evaluate(model, given, outcomes=["r0"]).r0.values
    assert together == pytest.approx([true for _, true in CASES], rel=1e-10)
    searched = episweep.evaluate(model, given, outcomes=["r0", "disease_free_state"]).r0.values
    assert together == pytest.approx(searched, rel=1e-7)
    for (case, _), found in zip(CASES, together, strict=True):
        assert episweep.evaluate(model, case, outcomes=["r0"]).r0.item() == found


def test_vaccination_into_the_recovered_is_left_to_the_search(tmp_path):
    model = loaded(tmp_path, TEXT.replace("S -> V", "S -> R"))
    assert np.isnan(disease_free_by_network(make_points(model, {}, 1))).all()
