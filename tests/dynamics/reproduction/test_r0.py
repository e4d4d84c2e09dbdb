"""The next-generation matrix and the disease-free state, against closed forms."""

import numpy as np
import pytest

import episweep
from episweep.dynamics.reproduction.disease_free import (
    on_continuum,
    settled_hosts,
    with_disease_free,
)
from episweep.dynamics.reproduction.r0 import next_generation, reproduction_number
from labels import written
from spaces import QUIET, points_of, space_of

pytestmark = QUIET
SEIR = """
states: {S: 0.9, E: 0, I: 0.1}
parameters: {beta: 2, sigma: 3, gamma: 1, mu: 0.1, births: 0.2, imports: 0}
flows:
  - -> S: births
  - S -> E: beta*S*I
  - -> E: imports
  - E -> I: sigma*E
  - I ->: (gamma + mu)*I
  - S ->: mu*S
  - E ->: mu*E
infected: [E, I]
"""
VECTORS = """
states: {S: 1, I: 0.01, U: 4, V: 0}
parameters: {a: 0.5, b: 0.3, gamma: 0.1, nu: 0.2}
flows: [S -> I: a*S*V, I -> S: gamma*I, U -> V: b*U*I, V -> U: nu*V]
infected: [I, V]
"""


def healthy(points, *susceptibles):
    return np.array([np.broadcast_to(x, len(points)) for x in susceptibles], float)


def test_f_and_v(tmp_path):
    points = points_of(SEIR, tmp_path)
    gains, losses = next_generation(points, healthy(points, 0.5, 0, 0))
    np.testing.assert_allclose(gains[..., 0], [[0, 1], [0, 0]])
    np.testing.assert_allclose(losses[..., 0], [[3.1, 0], [-3, 1.1]])


def test_r0_of_each_point_with_its_limits(tmp_path):
    points = points_of(
        SEIR, tmp_path, beta=[2, 0, 2, -2, 2], gamma=[1, 1, 0, 1, 1], mu=[0.1, 0.1, 0, 0.1, 0.1]
    )
    r0 = reproduction_number(points, healthy(points, [0.5, 1, 1, 1, np.nan], 0, 0))
    np.testing.assert_allclose(r0, [3 / 3.1 / 1.1, 0, np.inf, np.nan, np.nan], rtol=1e-14)


def test_r0_through_a_vector_is_a_square_root(tmp_path):
    points = points_of(VECTORS, tmp_path)
    r0 = reproduction_number(points, healthy(points, 1, 0, 4, 0))
    assert r0 == pytest.approx(np.sqrt(0.5 / 0.2 * 0.3 * 4 / 0.1), rel=1e-14)


@pytest.mark.parametrize("count", [3, 40])
def test_r0_of_groups_is_the_leading_eigenvalue(tmp_path, count):
    random = np.random.default_rng(count)
    contacts, gamma = random.uniform(size=(count, count)), random.uniform(1, 2, count)
    text = f"""
    groups: {count}
    states: {{S: 1, E: 0, I: 0.01}}
    parameters: {{C: {contacts.tolist()}, gamma: {gamma.tolist()}}}
    flows: [S -> E: S * C @ I, E -> I: 2*E, I -> S: gamma*I]
    infected: [E, I]
    """
    points = points_of(text, tmp_path)
    y = points.initial.copy()
    y[points.layout.infected] = 0
    true = np.abs(np.linalg.eigvals(contacts / gamma)).max()
    assert reproduction_number(points, y) == pytest.approx(true, rel=1e-12)


def test_the_hosts_settle_where_births_balance_deaths(tmp_path):
    space = space_of(SEIR, tmp_path, births=[0.2, 0.5, -0.1], mu=[0.1, 0.01, -0.1])
    y = settled_hosts(space, healthy(space, 1, 0, 0))
    # The last balance is unstable.
    np.testing.assert_allclose(y[0], [2, 50, np.nan], rtol=1e-12)


def test_a_state_into_which_cases_are_imported_is_not_disease_free(tmp_path):
    space = space_of(SEIR, tmp_path, imports=1e-9)
    assert np.isnan(with_disease_free(space, healthy(space, 2, 0, 0)).disease_free).all()
    space = with_disease_free(space_of(SEIR, tmp_path), healthy(space, 2, 0, 0))
    assert space.disease_free[:, 0].tolist() == [2, 0, 0]
    assert space.typical[:, 0].tolist() == [2, 2, 2]


@pytest.mark.parametrize(("recovered", "true"), [("S", [0.25, 0.75]), ("R", [1, 0])])
def test_a_closed_population_comes_to_rest_unless_the_infection_spends_it(
    tmp_path, recovered, true
):
    text = f"""
    states: {{S: 0.9, V: 0, I: 0.1, R: 0}}
    flows: [S -> V: 3*S, V -> S: V, S -> I: 2*S*I, I -> {recovered}: I]
    infected: [I]
    """
    np.testing.assert_allclose(on_continuum(space_of(text, tmp_path))[:2, 0], true, rtol=1e-8)


DYING = """
groups: GROUPS
states: {S: 990, I: 10, V: 0, R: 0}
parameters: {beta: 0.5, births: 0, nu: 0, wanes: 0}
flows:
  - S -> I: beta*S*I/(S + I + V + R)
  - I -> R: I/5
  - S -> V: nu*S
  - V -> S: wanes*V
  - R -> S: wanes*R
  - -> S: births
  - S ->: S/2e4
  - I ->: I/2e4
  - V ->: V/2e4
  - R ->: R/2e4
infected: [I]
"""


@pytest.mark.parametrize("groups", [1, 5])
def test_hosts_that_die_out_keep_their_proportions_under_standard_incidence(groups, tmp_path):
    model = written(DYING.replace("GROUPS", str(groups)), tmp_path)
    given = {"births": [0, 1e-3, 0], "nu": [0, 0, 0.01], "wanes": [0, 0, 0.03]}
    true = 0.5 / (0.2 + 1 / 2e4) * np.array([1, 1, 0.75])
    for outcomes in (["r0"], ["r0", "n_endemic"]):
        np.testing.assert_allclose(episweep.evaluate(model, given, 1, outcomes).r0, true, rtol=1e-8)
