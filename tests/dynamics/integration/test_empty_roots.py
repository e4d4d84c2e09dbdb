"""Roots of states that are used up, and of what is truly negative."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import episweep
from labels import labels, point, written

STOCK = """
states: {{A: A0, B: 0}}
parameters: {{k: 1, p: 0.5, A0: 1}}
equations:
  A: {change}
  B: {root}
"""
SIR = """
states: {S: 0.999, I: 0.001, R: 0}
parameters: {b: 3, p: 0.2, mu: 1e-4}
flows:
  - -> S: mu
  - S -> I: b*S^p*I
  - I -> R: I
  - S ->: mu*S
  - I ->: mu*I
  - R ->: mu*R
infected: [I]
"""
RATES = np.geomspace(0.1, 1000, 32)


def run(change, root, folder, end, **values):
    model = written(STOCK.format(change=change, root=root), folder)
    found = episweep.simulate(model, values, [end])
    return found.B.values[:, 0], set(labels(found.status))


@pytest.mark.parametrize(
    ("root", "integral"),
    [
        ("sqrt(A)", 2),
        ("A^1.5", 2 / 3),
        ("A^(p/2)", 4),
        ("(A/A0 + 3*A)^p", 4),
        ("sqrt(1 + sqrt(A))*sqrt(A)", 4 / 3 * (2**1.5 - 1)),
        ("where(sqrt(A) < 2, sqrt(A), 1)", 2),
    ],
)
def test_a_root_of_a_state_that_underflows(root, integral, tmp_path):
    found, status = run("-k*A", root, tmp_path, 1e5, k=RATES)
    assert status == {"ok"}
    np.testing.assert_allclose(found, integral / RATES, rtol=1e-6)


@pytest.mark.parametrize("drain", ["where(t < 1/k, k, 0)", "where(A > 0, k, 0)"])
def test_a_root_of_a_state_that_is_used_up(drain, tmp_path):
    found, status = run(f"-{drain}", "A^1.5", tmp_path, 20, k=RATES)
    assert status == {"ok"}
    np.testing.assert_allclose(found, 0.4 / RATES, rtol=1e-6)


@pytest.mark.parametrize("p", [0.2, 0.5, 1.5])
def test_a_state_that_its_own_root_drains(p, tmp_path):
    found, status = run("-k*A - A^p", "k*A + A^p", tmp_path, 1e5, k=RATES, p=p)
    assert status == {"ok"}
    np.testing.assert_allclose(found, 1, rtol=1e-6)


def test_births_hold_the_susceptibles_just_above_zero(tmp_path):
    def rates(t, y):
        s, i = np.exp(y[0]), y[1]
        return [1e-4 / s - 3 * s**-0.8 * i - 1e-4, (3 * s**0.2 - 1.0001) * i]

    model = written(SIR, tmp_path)
    found = episweep.simulate(model, {"b": np.linspace(1.5, 9, 16)}, [3, 300])
    assert not found.status.any()
    early = solve_ivp(rates, (0, 3), [np.log(0.999), 0.001], rtol=1e-10, atol=1e-14)
    assert found.I[3, 0].item() == pytest.approx(early.y[1, -1], rel=1e-6)
    outcomes = point(model, horizon=300)
    assert (outcomes["status"], outcomes["fate"]) == ("ok", "endemic")
    assert outcomes["prevalence"] == pytest.approx(1e-4 * (1 - (1.0001 / 3) ** 5) / 1.0001)


@pytest.mark.parametrize(
    ("change", "root", "start", "status"),
    [
        ("-k", "sqrt(A)", 1, "negative_state"),
        ("-k - sqrt(A)", "sqrt(A)", 1, "negative_state"),
        ("0", "sqrt(A)", -1e-12, "not_finite"),
        ("-k*A", "sqrt(A - 0.5)", 1, "not_finite"),
        ("-k*A", "sqrt(1 - t)", 1, "not_finite"),
    ],
)
def test_what_is_truly_negative_is_still_a_failure(change, root, start, status, tmp_path):
    assert run(change, root, tmp_path, 5, A0=start)[1] == {status}
