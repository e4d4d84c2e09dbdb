"""Kinds of model on which a search can come to what is not so."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import episweep
from episweep.dynamics.bifurcations.atlas import locate
from labels import point, written

LONG_RUN = Path(__file__).parents[2] / "data" / "long_run"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RESERVOIR = """\
states: {S: 990, E: 0, I: 10, B: 500}
parameters: {c: 1000, K: 500}
definitions: {dose: "max(B - c, 0)/(max(B - c, 0) + 1e4)"}
equations:
  S: 50 - dose*S - 0.05*S
  E: dose*S - 0.55*E
  I: 0.5*E - 0.3*I
  B: 0.2*B*(1 - B/K) + 200*I
new_infections: {E: dose*S}
infected: [E, I]
"""


def test_an_empty_state_is_fed_once_a_threshold_is_passed(tmp_path):
    def rates(_, y):
        S, E, I, B = y
        new = S * max(B - 1000, 0) / (max(B - 1000, 0) + 1e4)
        return [
            50 - new - 0.05 * S,
            new - 0.55 * E,
            0.5 * E - 0.3 * I,
            0.2 * B * (1 - B / 500) + 200 * I,
        ]

    end = solve_ivp(rates, (0, 3000), [990, 0, 10, 500], "LSODA", rtol=1e-11, atol=1e-11).y[:, -1]
    found = point(written(RESERVOIR, tmp_path))
    assert (found["fate"], found["regime"]) == ("endemic", "disease_free_or_endemic")
    np.testing.assert_allclose(found["long_run"], end, rtol=1e-7)


def test_r0_exists_only_while_the_reservoir_stays_below_the_least_dose(tmp_path):
    model = written(RESERVOIR, tmp_path)
    below, above = point(model), point(model, {"K": 2000})
    assert (below["r0"], below["status"]) == (0, "ok")
    assert (above["status"], above["regime"]) == ("no_disease_free_state", "endemic")


def test_a_stage_that_nobody_leaves_keeps_its_few_infected(tmp_path):
    model = written(
        "states: {T: 4e8, E: 0, I: 0, V: 0.075}\nparameters: {k: 4}\ninfected: [E, I, V]\n"
        "flows: [T -> E: 3.2e-5*T*V, E -> I: k*E, 'I ->': 5*I, -> V: 0.05*I, 'V ->': 5*V]\n"
        "observe: E\npopulation: T + E + I",
        tmp_path,
    )
    found = point(model, {"k": 0}, outcomes=["fate", "prevalence"])
    assert found["fate"] == "endemic"
    assert found["prevalence"] == pytest.approx(4e8 * -np.expm1(-3.2e-5 * 0.075 / 5), rel=1e-5)


def test_a_total_as_a_state_counts_its_infected_once(tmp_path):
    model = written(
        "states: {N: 1000, I: 100, R: 0}\ninfected: [I]\npopulation: N\n"
        "equations: {N: -0.1*I, I: 1e-3*(N - I - R)*I - 0.5*I, R: 0.4*I}\n"
        "new_infections: {I: 1e-3*(N - I - R)*I}",
        tmp_path,
    )
    assert point(model, outcomes=["r0"])["r0"] == pytest.approx(2, rel=1e-12)


def test_the_recovered_are_no_species_beside_a_total():
    found = point(episweep.load_model(LONG_RUN / "total_logistic.yaml"))
    assert (found["survivors"], found["status"]) == ("N+I", "ok")


@pytest.mark.parametrize("beta", [1e-3, 0.3, 2, 30])
def test_the_critical_r0_behind_a_corner(beta, tmp_path):
    """The curve of equilibria is flat up to the capacity, and then dips at once."""
    model = written(
        "states: {S: 0.9, I: 0.1}\nparameters: {beta: 1}\ninfected: [I]\ntransmission: beta\n"
        "flows: [S -> I: beta*S*I/(1 + 3*I), 'I -> S': 'I + 5*min(I, 0.005)']",
        tmp_path,
    )
    needed = minimize_scalar(lambda I: (1 + 0.025 / I) * (1 + 3 * I) / (1 - I), bounds=(0.005, 0.9))
    assert point(model, {"beta": beta})["r0_critical"] == pytest.approx(needed.fun / 6, rel=1e-6)


def test_the_curves_of_a_plane_that_starts_at_zero():
    """At p = 0 nobody becomes immune, and the model has a face that it has nowhere else."""
    axes = {"p": np.linspace(0, 0.3, 8), "beta": np.linspace(60, 200, 8)}
    table = locate(episweep.load_model(LONG_RUN / "immune_share.yaml"), axes)
    assert set(table.kind) == {"hopf"} and table.p.max() < 0.0123
    # From SciPy's eigenvalues, by bisection.
    for beta, p in {180: 0.00934408726518551, 200: 0.012216500115633924}.items():
        assert table[table.beta == beta].p.tolist() == pytest.approx([p], rel=1e-7)


def test_a_closed_population_at_the_edge_is_no_bifurcation(tmp_path):
    model = written(
        "states: {S: 0.9, I: 0.1}\nparameters: {mu: 0.1}\ninfected: [I]\n"
        "flows: [-> S: mu/5, 'S ->': mu*S, S -> I: 2*S*I, 'I ->': I]",
        tmp_path,
    )
    # R0 is 2 without births, and 0.4 with any.
    assert locate(model, {"mu": np.linspace(0, 1, 5)}).empty


def test_after_chaos_the_fate_is_a_cycle_although_rounding_decides_which():
    values = {"b0": 1800, "sigma": 35.84, "gamma": 100, "b1": 0.264}
    found = point(episweep.load_model("seir_seasonal"), values)
    assert found["fate"] == "cycle"
    if found["status"] == "ok":  # Another processor rounds otherwise, and may find a majority.
        assert found["period"] in (4, 8, 12, 24)
    else:
        assert found["status"] == "cycle_undecided" and np.isnan(found["period"])
