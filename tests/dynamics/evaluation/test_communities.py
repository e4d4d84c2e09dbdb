"""Hosts that compete, cycle, divide or are used up, and strains that take turns."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from labels import point, written

PREDATORS = """
states: {{X: 0.5, S: 0.2, I: 0.01}}
parameters: {{h: 0.3, b: 2}}
equations:
  X: X*(1 - X) - X*{hunters}/(h + X)
  S: X*{hunters}/(h + X) - 0.4*S - b*S*I
  I: b*S*I - 0.6*I
new_infections: {{I: b*S*I}}
infected: [I]
"""


def mean_predators(h):
    """Over the last whole turn of the cycle without infection."""

    def rates(t, y):
        prey, predators = np.exp(y[:2])
        return [1 - prey - predators / (h + prey), prey / (h + prey) - 0.4, predators]

    def section(t, y):
        return y[0] - np.log(0.2)

    section.direction = 1
    run = solve_ivp(rates, [0, 1000], [-1, -1, 0], "DOP853", events=section, rtol=1e-10, atol=1e-10)
    return np.diff(run.y_events[0][:, 2])[-1] / np.diff(run.t_events[0])[-1]


@pytest.mark.parametrize("h", [0.16, 0.13, 0.08])
def test_r0_on_a_cycle_with_deep_troughs(h, tmp_path):
    found = point(written(PREDATORS.format(hunters="S"), tmp_path), {"h": h}, outcomes=["r0"])
    assert found["r0"] == pytest.approx(2 * mean_predators(h) / 0.6, rel=1e-5)


def test_a_cycle_that_only_grazes_the_level_of_its_equilibrium(tmp_path):
    model = written(PREDATORS.format(hunters="(S + I)"), tmp_path)
    found = point(model, outcomes=["fate", "long_run", "invasion"])
    assert (found["fate"], found["status"]) == ("cycle", "ok")
    assert found["long_run"][1] == pytest.approx(0.6 / 2, rel=1e-5)
    assert found["invasion"][1] == pytest.approx(1 / 1.3 / 0.4)


def test_each_of_two_hosts_keeps_the_disease_without_the_other(tmp_path):
    text = """
states: {S1: 50, I1: 1, S2: 10, I2: 0}
parameters: {c: 0.5}
definitions: {N1: S1 + I1, N2: S2 + I2}
flows:
  - -> S1: N1
  - -> S2: 0.8*N2
  - S1 ->: S1*(0.4 + (N1 + N2/2)/100)
  - I1 ->: I1*(0.9 + (N1 + N2/2)/100)
  - S2 ->: S2*(0.3 + (N2 + c*N1)/100)
  - I2 ->: I2*(0.5 + (N2 + c*N1)/100)
  - S1 -> I1: S1*(0.1*I1 + 0.01*I2)
  - S2 -> I2: S2*(0.1*I2 + 0.01*I1)
infected: [I1, I2]
"""
    model = written(text, tmp_path)
    assert point(model)["n_endemic"] == 3
    excluded = point(model, {"c": 3})
    assert (excluded["regime"], excluded["status"]) == ("endemic", "ok")
    np.testing.assert_allclose(excluded["long_run"], [12, 18, 0, 0])


def test_infected_cells_that_divide_need_no_healthy_ones(tmp_path):
    text = """
states: {T: 1e7, I: 0, V: 100}
parameters: {b: 1e-8, r: 0.99}
equations:
  T: 0.5*T*(1 - (T + I)/1e7) - 0.003*T - b*V*T
  I: b*V*T + r*I*(1 - (T + I)/1e7) - 0.3*I
  V: 10*I - 6*V
new_infections: {I: b*V*T}
infected: [I, V]
"""
    found = point(written(text, tmp_path), outcomes=["n_endemic", "invasion"])
    cells = 1e7 * (1 - 0.3 / 0.99)
    assert found["n_endemic"] == 1
    losses = 0.003 + 1e-8 * cells * 10 / 6 + 0.5 * cells / 1e7
    assert found["invasion"][0] == pytest.approx(0.5 / losses)


@pytest.mark.parametrize("incidence", ["4*sqrt(S)*I", "4*S^0.7*I^0.9", "40*S*I^1.3"])
def test_an_outbreak_that_uses_up_its_susceptibles_ends(incidence, tmp_path):
    text = "states: {S: 0.99, I: 0.01, R: 0}\ninfected: [I]\n"
    found = point(written(f"{text}flows:\n - S -> I: {incidence}\n - I -> R: I", tmp_path))
    assert (found["fate"], found["status"]) == ("disease_free", "ok")
    np.testing.assert_allclose(found["long_run"], [0, 0, 1], atol=1e-7)


def test_hosts_that_are_all_vaccinated_have_not_died_out(tmp_path):
    text = """
states: {S: 0.1, I: 0.001, x: 0.7}
equations:
  S: 0.05*(1 - x) - 5*S*I - 0.05*S
  I: 5*S*I - I
  x: x*(1 - x)*(I - 0.01 + 0.06*(2*x - 1))
new_infections: {I: 5*S*I}
infected: [I]
"""
    assert point(written(text, tmp_path), outcomes=["r0"]) == {"r0": 0, "status": "ok"}


def test_a_strain_far_below_the_smallest_double_is_still_a_resident(tmp_path):
    text = """
states: {S: 0.5, I1: 0.01, I2: 0.01}
flows:
  - -> S: 0.1*(1 - S)
  - S -> I1: where(t > 3000, 1.6, 4)*S*I1
  - S -> I2: 2*S*I2
  - I1 ->: I1
  - I2 ->: I2
infected: [I1, I2]
"""
    found = point(written(text, tmp_path), outcomes=["invasion"])
    np.testing.assert_allclose(found["invasion"][1:], [1.6 / 2, 2 / 1.6])


@pytest.mark.parametrize("takeover", [1.1, 1.25, 1.4, 1.57, 1.75, 1.9])
def test_a_heteroclinic_cycle_is_taken_for_neither_a_saddle_nor_chaos(tmp_path, takeover):
    text = "states: {S: 0.4, A: 0.2, B: 0.1, C: 0.3}\ninfected: [A, B, C]\nflows:\n"
    for x, y in ("AB", "BC", "CA"):
        text += f" - S -> {x}: 3*S*{x}\n - {x} -> {y}: {takeover}*{x}*{y}\n"
        text += f" - {x} -> S: {x} + 0.241*{x}*{y}\n"
    found = point(written(text, tmp_path), outcomes=["fate", "survivors"])
    assert list(found.values()).count("unresolved") == 2
    assert found["status"] == "attractor_unresolved"
