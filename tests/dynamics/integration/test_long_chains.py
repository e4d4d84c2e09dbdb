"""Infection that starts in one of many groups, and has far to go."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import gammaln

import episweep
from episweep.dynamics.solver import stretches
from labels import labels, written


def seirs(matrix, folder, onset=0.5):
    source = f"""
groups: {len(matrix)}
states: {{S: 1 - initial(I), E: 0, I: {[1e-3] + [0] * (len(matrix) - 1)}, R: 0}}
parameters: {{q: 1, onset: {onset}, C: {matrix.tolist()}}}
flows:
  - S -> E: q*S*C @ I
  - E -> I: onset*E
  - I -> R: I/4
  - R -> S: R/20
infected: [E, I]
observe: I
population: S + E + I + R
"""
    return written(source, folder)


def infectious(found, count):
    return [found[f"I_{k + 1}"].item() for k in range(count)]


def test_the_infection_gets_round_a_one_way_ring(tmp_path):
    q, ring = np.array([0.255, 1]), np.roll(np.eye(31), 1, 1)
    found = episweep.evaluate(seirs(ring, tmp_path), {"q": q}, outcomes=["regime", "prevalence"])
    assert labels(found.regime).tolist() == ["endemic"] * 2
    np.testing.assert_allclose(found.prevalence, 31 * (1 - 0.25 / q) * 4 / 26, 1e-8)


@pytest.mark.parametrize(("count", "coupling"), [(60, 1e-8), (40, 1e-15)])
def test_a_front_that_is_far_below_the_smallest_double_arrives_on_time(count, coupling, tmp_path):
    matrix = np.eye(count) + coupling * np.eye(count, k=-1)
    source = f"""
groups: {count}
states: {{I: {[1e-3] + [0] * (count - 1)}}}
parameters: {{C: {matrix.tolist()}}}
equations: {{I: (1 - I)*C @ I}}
new_infections: {{I: (1 - I)*C @ I}}
infected: [I]
"""

    def rates(_, x):
        return -np.expm1(x) * (1 + coupling * np.exp(np.r_[-np.inf, x[:-1]] - x))

    # So early, each patch holds the first term of its Taylor series.
    k, early, late = np.arange(count), 1e-9, -0.7 * count * np.log(coupling)
    start = np.log(1e-3) + k * np.log(coupling * early) - gammaln(k + 1)
    with np.errstate(all="ignore"):
        true = solve_ivp(rates, (early, late), start, "DOP853", rtol=1e-13, atol=1e-11).y[:, -1]
    found = episweep.simulate(written(source, tmp_path), times=[late])
    assert 25 < (true > -1).sum() < count
    np.testing.assert_allclose(np.log(infectious(found, count)), true, rtol=0, atol=1e-3)


def test_the_stiff_method_is_kept_however_many_the_states(tmp_path, monkeypatch):
    matrix, integrate = np.random.default_rng(0).uniform(0, 2, (40, 40)) / 40, stretches.integrate

    def within_a_budget(system, work, first_parameter):
        # The explicit method would need 2 million steps.
        work.steps_left = np.minimum(work.steps_left, 2000)
        integrate(system, work, first_parameter)

    def rates(_, y):
        s, e, i = y.reshape(3, -1)
        new = s * (matrix @ i)
        return np.r_[(1 - s - e - i) / 20 - new, new - 1e5 * e, 1e5 * e - i / 4]

    monkeypatch.setattr(stretches, "integrate", within_a_budget)
    found = episweep.simulate(seirs(matrix, tmp_path, 1e5), times=[100])
    seed = 1e-3 * np.eye(40)[0]
    start = np.r_[1 - seed, 0 * seed, seed]
    true = solve_ivp(rates, (0, 100), start, "Radau", rtol=1e-10, atol=1e-16).y[80:, -1]
    np.testing.assert_allclose(infectious(found, 40), true, 1e-7)


@pytest.mark.parametrize("start", ["at once", "by an event", "by a series", "by a state"])
def test_a_trace_that_crosses_sinks_starts_an_outbreak_on_time(start, tmp_path):
    """The first patch changes so slowly that it alone would allow very long steps."""
    beta, gamma = np.r_[0, np.full(13, 0.3), 3], np.r_[1e-3, np.ones(14)]
    first, matrix = np.eye(15)[0], np.eye(15) + 1e-4 * np.eye(15, k=-1)
    seed, imports, more = {
        "at once": (1e-3, "0", ""),
        "by an event": (0, "0", "events: [{at: 500, set: {I: 1e-3*first}}]"),
        "by a series": (0, "imports", "series: {imports: {times: [500, 1500], values: [0, 1e-9]}}"),
        "by a state": (0, "1e-9*max(X - 1.5, 0)", "  - -> X: 1e-3"),
    }[start]
    source = f"""
groups: 15
states: {{S: 1, I: {seed}*first, X: 1}}
parameters:
  first: {first.tolist()}
  beta: {beta.tolist()}
  gamma: {gamma.tolist()}
  C: {matrix.tolist()}
flows:
  - S -> I: beta*S*C @ I
  - I ->: gamma*I
  - -> I: first*{imports}
{more}
infected: [I]
population: S + I
"""
    slope = 1e-12 * (imports != "0")

    def rates(t, y):
        new = beta * y[:15] * (matrix @ y[15:])
        return np.r_[-new, new - gamma * y[15:] + first * slope * t]

    y = np.r_[np.ones(15), first * (0 if slope else 1e-3)]
    true = solve_ivp(rates, (0, 96), y, "DOP853", rtol=1e-11, atol=1e-150, first_step=1e-9).y
    found = episweep.simulate(written(source, tmp_path), times=[96 if seed else 596])
    assert true[14, -1] < 0.5
    np.testing.assert_allclose(infectious(found, 15), true[15:, -1], 1e-6)


def test_a_long_sum_of_infected_states_keeps_its_digits_in_a_deep_trough(tmp_path):
    # The patches are alike, so each falls at the rate 1 until day 900, and then rises at that rate.
    names = [f"I{k}" for k in range(18)]
    flows = "".join(f"  - -> {x}: (1 + 2*(t > 900))*force\n  - {x} ->: 2*{x}\n" for x in names)
    text = f"""
states: {{{", ".join(f"{x}: 1" for x in names)}}}
parameters: {{n: 18}}
definitions: {{force: ({" + ".join(names)})/n}}
flows:
{flows}
infected: [{", ".join(names)}]
"""
    found = episweep.simulate(written(text, tmp_path), times=[1795])
    assert found.I7.item() == pytest.approx(np.exp(-5), rel=1e-5)
