"""Equilibria, their stability and R0, against closed forms."""

import numpy as np
import pytest

import episweep
from labels import example, labels, point, written

COUNTS = ["n_endemic", "n_stable_endemic", "equilibrium", "r0"]


def log_uniform(size, **ranges):
    rng = np.random.default_rng(1)
    return {name: np.exp(rng.uniform(*np.log(ends), size)) for name, ends in ranges.items()}


def grid(size, **ranges):
    axes = np.meshgrid(*(np.geomspace(*ends, size) for ends in ranges.values()), indexing="ij")
    return {name: axis.ravel() for name, axis in zip(ranges, axes, strict=True)}


def positive_roots(a, b, c):
    """Of a x^2 + b x + c, the larger first; NaN for one that is missing."""
    with np.errstate(invalid="ignore", divide="ignore"):
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        roots = np.array([q / a, c / q])
    return -np.sort(-np.where(roots > 0, roots, np.nan), axis=0)


def hurwitz(rows):
    """Whether matrices of order 3 or 4 are stable, by the Routh-Hurwitz test."""
    a = np.moveaxis(np.array([np.broadcast_arrays(*row, rows[0][0])[:-1] for row in rows]), -1, 0)
    a, unit = a.astype(np.longdouble), np.eye(len(rows))
    c, m = [], np.broadcast_to(unit, a.shape)
    for k in range(1, len(rows) + 1):
        c.append(-np.trace(a @ m, axis1=1, axis2=2) / k)
        m = a @ m + c[-1][:, None, None] * unit
    last = c[0] ** 2 * c[3] if len(c) == 4 else 0
    return (c[0] > 0) & (c[2] > 0) & (c[-1] > 0) & ((c[0] * c[1] - c[2]) * c[2] > last)


def bai_ren_counts(tau, alpha, A, p, omega, mu, beta, sigma, epsilon, **_):
    leave_e, leave_i = mu + sigma, mu + epsilon + tau
    force = leave_e * leave_i / sigma
    inflow, loss = A * (1 - p * mu / (mu + omega)), force - tau
    levels = positive_roots(loss * alpha, loss - inflow * alpha, mu * force / beta - inflow)
    stable = []
    for i in levels:
        by_s, by_i = beta * i * (1 + alpha * i), force * (1 + 2 * alpha * i) / (1 + alpha * i)
        stable.append(
            hurwitz([[-mu - by_s, 0, tau - by_i], [by_s, -leave_e, by_i], [0, sigma, -leave_i]])
        )
    return (~np.isnan(levels)).sum(axis=0), np.sum(stable, axis=0)


def long_xiang_counts(tau, alpha, A, b, p, omega, mu, beta, sigma, **_):
    leave_e, leave_i = mu + sigma, tau + p * mu
    force, waning = leave_e * leave_i / sigma, omega / (mu + omega)
    inflow, loss = A * (1 - b + waning * b), force + (1 - p) * mu - waning * tau
    levels = positive_roots(loss * alpha, loss - inflow * alpha, mu * force / beta - inflow)
    stable = []
    for i in levels:
        by_s, by_i = beta * i * (1 + alpha * i), force * (1 + 2 * alpha * i) / (1 + alpha * i)
        rows = [
            [-mu - by_s, omega, 0, -by_i - (1 - p) * mu],
            [0, -mu - omega, 0, tau],
            [by_s, 0, -leave_e, by_i],
            [0, 0, sigma, -leave_i],
        ]
        stable.append(hurwitz(rows))
    return (~np.isnan(levels)).sum(axis=0), np.sum(stable, axis=0)


MAPS = {
    "bai_ren_2015": (bai_ren_counts, {"tau": (1, 1e4), "alpha": (1e-7, 1e-3)}),
    "long_xiang_2011": (long_xiang_counts, {"tau": (1, 1e3), "alpha": (1e-4, 100)}),
}


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("size", [24, pytest.param(256, marks=pytest.mark.long)])
def test_maps_agree_with_the_quadratic_and_routh_hurwitz(name, size):
    model, (counts, ranges) = episweep.load_model(name), MAPS[name]
    values = grid(size, **ranges)
    found = episweep.evaluate(model, values)
    with np.errstate(invalid="ignore"):
        n_endemic, n_stable = counts(**(model.parameters | values))
    assert set(n_endemic) == {0, 1, 2}
    np.testing.assert_array_equal(found.n_endemic, n_endemic)
    np.testing.assert_array_equal(found.n_stable_endemic, n_stable)
    assert np.mean(labels(found.regime) == "unresolved") < 0.001


def test_three_equilibria_however_close():
    gaps = np.geomspace(1e-4, 0.2, 12)
    found = episweep.evaluate(
        example("three_equilibria"),
        {"b": 0.6 - gaps},
        outcomes=["branch_level", "branch_stable", "regime"],
    )
    expected = np.column_stack([0.6 + 0 * gaps, 0.6 - gaps, 0.1 + 0 * gaps])
    np.testing.assert_allclose(found.branch_level[:, :3], expected, rtol=1e-8)
    assert (found.branch_stable[:, :3] == [1, 0, 1]).all()
    assert set(labels(found.regime)) == {"multistable"}


def test_a_corner_in_the_rates():
    values = log_uniform(1500, beta=(0.003, 0.1), cap=(0.1, 30), k=(0.3, 10))
    beta, cap, k = values.values()
    below = (0.1 * (beta * 100 / (0.3 + k) - 1)) / beta
    above = positive_roots(0.3 * beta, 0.03 + cap * beta - 10 * beta, 0.1 * cap)
    expected = ((below > 0) & (below < cap / k)) + (above > cap / k).sum(axis=0)
    found = episweep.evaluate(example("limited_treatment"), values, outcomes=COUNTS)
    assert set(expected) == {0, 1, 2, 3}
    np.testing.assert_array_equal(found.n_endemic, expected)


def test_endemic_equilibria_with_r0_zero():
    values = log_uniform(500, k=(0.3, 30), alpha=(0.01, 3), gamma=(3, 40), nu=(0.01, 1))
    k, alpha, gamma, nu = values.values()
    levels = positive_roots(k * (1 + gamma / (1 + nu)) + (1 + gamma) * alpha, -10 * k, 1 + gamma)
    found = episweep.evaluate(example("quadratic_incidence"), values, outcomes=COUNTS)
    assert (found.r0 == 0).all()
    np.testing.assert_array_equal(found.n_endemic, (levels > 0).sum(axis=0))
    np.testing.assert_allclose(
        found.equilibrium.sel(state="I"), np.nan_to_num(levels[0]), rtol=1e-8
    )


def test_two_strains_alone_and_together():
    values = log_uniform(800, beta1=(0.3, 10), beta2=(0.3, 10), s=(0.1, 10))
    b1, b2, s = values.values()
    # Both strains' growth rates vanish; put into the balance of S, that is linear in S.
    with np.errstate(invalid="ignore"):
        S = 0.1 / (0.1 + (b1 * 1.1 - b2 * 0.6) / (s * b2))
    together = (S > 0) & (b1 * S > 0.6) & (b2 * S < 1.1)
    found = episweep.evaluate(example("two_strains"), values, outcomes=COUNTS)
    np.testing.assert_allclose(found.r0, np.maximum(b1 / 0.6, b2 / 1.1), rtol=1e-12)
    assert together.any()
    np.testing.assert_array_equal(found.n_endemic, 1 * (b1 > 0.6) + (b2 > 1.1) + together)


def test_infected_states_that_are_not_people():
    found = point(example("cholera"))
    assert found["r0"] == pytest.approx(0.5 * 1e4 * 1e5 / (1e9 * 0.33 * 0.2001), rel=1e-12)
    S, I, R, B = found["equilibrium"]
    assert pytest.approx((1e4, 1e5 * I / 0.33, 0.2001 * I)) == (
        S + I + R,
        B,
        0.5 * S * B / (1e9 + B),
    )
    assert found["regime"] == "endemic"


def test_hosts_and_vectors_keep_their_own_totals():
    found, squared = point(example("vector_borne")), 0.3**2 * 0.2 * 0.5 * 5 / (0.05 * 0.1)
    assert found["r0"] == pytest.approx(np.sqrt(squared), rel=1e-12)
    infected = 1000 * (squared - 1) / (squared + 0.3 * 0.5 / 0.1)
    assert found["equilibrium"][:2] == pytest.approx([1000 - infected, infected], rel=1e-10)
    assert (found["equilibrium_type"], found["direction"], found["r0_critical"]) == (
        "stable_node",
        "forward",
        1,
    )


def test_hosts_that_limit_themselves_settle_at_their_capacity():
    found = point(example("logistic_hosts"), outcomes=["r0", "disease_free_state"])
    assert found["disease_free_state"] == pytest.approx([4, 0, 0])
    assert found["r0"] == pytest.approx(80 * 4 * 13 / (14 * 74), rel=1e-10)


def test_a_conserved_total_and_a_counter_are_left_out():
    found = point(example("sirs"), {"omega": 0.01, "mu": 0, "N0": 50})
    assert found["equilibrium"][:3] == pytest.approx([10, 40 / 11, 400 / 11], rel=1e-10)
    assert np.isnan(found["equilibrium"][3])
    assert found["equilibrium_type"] == "stable_focus"


def test_rates_of_zero_change_the_structure_point_by_point():
    found = episweep.evaluate(
        example("sirs"),
        {"mu": [0, 0, 0.01, 0], "omega": [0, 0.1, 0, 0], "beta": [0.5, 0.5, 0.5, 0]},
    )
    assert list(labels(found.regime)) == ["burnout", "endemic", "endemic", "disease_free"]
    assert labels(found.equilibrium_type)[0] == "non_hyperbolic"
    np.testing.assert_allclose(found.r0, [5, 5, 0.5 / 0.11, 0])


def test_a_fraction_of_zero_leaves_an_infected_state_empty():
    found = point(episweep.load_model("wang_2012"), {"mu": 0})
    assert (found["regime"], found["n_endemic"], found["equilibrium"][1]) == ("endemic", 1, 0)


def test_exactly_on_the_threshold():
    found = point(example("sirs"), {"beta": 0.11, "mu": 0.01})
    assert (found["n_endemic"], found["equilibrium_type"]) == (0, "non_hyperbolic")
    assert (found["regime"], found["fate"]) == ("disease_free", "disease_free")


@pytest.mark.parametrize(
    "force", ["1 - exp(-beta*I)", "k*log(1 + beta*I/k)", "1 - (1 + beta*I/k)^(-k)"]
)
def test_forces_of_infection_that_cancel_in_rounding(force, tmp_path):
    model = written(
        f"""
name: cancelling
states: {{S: 0.99, I: 0.01}}
parameters: {{beta: 3, k: 2, mu: 0.001}}
flows:
  - -> S: mu
  - S -> I: S*({force})
  - S ->: mu*S
  - I ->: I
infected: [I]
""",
        tmp_path,
    )
    found = point(model)
    assert (found["r0"], found["regime"]) == (pytest.approx(3), "endemic")
    assert found["prevalence"] == pytest.approx(0.001 * 2 / 3, rel=2e-3)


def test_equilibria_on_a_detached_branch(tmp_path):
    # The hosts have a second stable level, 0.1, which alone lets the infection last.
    model = written(
        """
name: island
states: {S: 0.99, I: 0.01}
parameters: {a: 0.05, b: 0.3}
definitions:
  incidence: I*(1.1 - S)*(1 + (I - a)*(b - I))
equations:
  S: (S - 0.1)*(S - 0.7)*(1 - S)
  I: incidence - I
new_infections: {I: incidence}
infected: [I]
""",
        tmp_path,
    )
    found = point(model, outcomes=["branch_level", "regime"])
    assert found["branch_level"][:2] == pytest.approx([0.3, 0.05])
    assert found["regime"] == "disease_free_or_endemic"


def test_an_infection_that_needs_no_new_infections(tmp_path):
    text = "name: m\nstates: {I: 0.1}\nparameters: {a: 0.2}\ninfected: [I]\npopulation: 1\n"
    text += "equations: {I: I*(I - a)*(0.6 - I)}\nnew_infections: {I: 0.01*I}"
    found = point(written(text, tmp_path), outcomes=["branch_level", "regime"])
    assert found["branch_level"][:2] == pytest.approx([0.6, 0.2])
    assert (found["regime"], found["status"]) == ("disease_free_or_endemic", "ok")


def test_a_slow_mode_beside_a_very_fast_one_is_not_taken_for_zero():
    # The eigenvalues run from -2.4e9 to -7.6e-4.
    values = {"A": 1267.3, "b": 0.8786, "p": 0.4521, "omega": 4.416, "mu": 7.63e-4}
    values |= {"beta": 0.1747, "alpha": 0.02722, "sigma": 510, "tau": 5.9}
    found = point(episweep.load_model("long_xiang_2011"), values)
    assert (found["equilibrium_type"], found["regime"]) == ("stable_node", "endemic")


def test_rates_that_are_never_numbers_give_no_answer(tmp_path):
    text = "name: m\nstates: {S: 1, I: 0.1}\nparameters: {b: 1}\ninfected: [I]\n"
    found = point(written(text + "flows:\n - S -> I: sqrt(-b)*S*I\n - I ->: I", tmp_path))
    assert found["regime"] == found["fate"] == found["equilibrium_type"] == "unresolved"
    assert found["status"] == "not_finite" and np.isnan(found["n_endemic"])


def sis_with(incidence, folder, recovery=1):
    text = "name: m\nstates: {S: 0.9, I: 0.1}\nparameters: {b: 2}\ninfected: [I]\ntransmission: b\n"
    return written(f"{text}flows:\n - S -> I: {incidence}\n - I -> S: {recovery}*I", folder)


def test_r0_where_a_derivative_is_a_limit(tmp_path):
    found = point(sis_with("b*S*I*(1 + sqrt(I))", tmp_path))
    assert (found["r0"], found["regime"], found["direction"]) == (2, "endemic", "backward")


def test_an_equilibrium_too_small_to_reach_is_not_left_uncounted(tmp_path):
    # The lower equilibrium is at I = 2^-100.
    assert point(sis_with("b*S*I^1.01", tmp_path))["status"] == "equilibria_unresolved"


def test_an_infection_that_never_ends(tmp_path):
    found = point(sis_with("b*S*I", tmp_path, recovery=0))
    assert (found["r0"], found["regime"], found["prevalence"]) == (
        np.inf,
        "endemic",
        pytest.approx(1),
    )


CAMPAIGN = """
name: campaign
states: {S: 0.999, I: 0.001, R: 0, V: 0}
parameters: {nu: 0.01, w: 0.001, waning: 0}
flows:
  - S -> I: 0.5*S*I
  - I -> R: 0.2*I
  - S -> V: nu*S
  - V -> S: w*V
  - R -> S: waning*R
infected: [I]
"""


def test_a_closed_population_that_is_being_vaccinated(tmp_path):
    nu, w = grid(8, nu=(0.001, 0.05), w=(0.001, 0.05)).values()
    found = episweep.evaluate(written(CAMPAIGN, tmp_path), {"nu": nu, "w": w})
    assert set(labels(found.regime)) == {"burnout"} and (found.n_endemic == 0).all()
    np.testing.assert_allclose(found.r0, 2.5)
    np.testing.assert_allclose(found.equilibrium.sel(state="V"), nu / (nu + w), rtol=1e-8)


def test_a_counter_keeps_those_who_end_in_it(tmp_path):
    found = point(written(CAMPAIGN, tmp_path), {"w": 0, "waning": 0.1})
    assert found["equilibrium"] == pytest.approx([0, 0, 0, 1])
    assert (found["r0"], found["regime"]) == (0, "disease_free")


def test_new_infections_that_do_not_match_the_equations(tmp_path):
    text = "states: {S: 0.9, E: 0, I: 0.1}\nparameters: {b: 2, c: 0.5}\ninfected: [E, I]\n"
    text += "equations: {S: I - b*c*S*I, E: b*c*S*I - E, I: E - I}\nnew_infections: {E: b*S*I}"
    model = written(text, tmp_path)
    assert "differ by a factor" in str(model.warnings[0])
    assert point(model, outcomes=["r0"])["status"] == "r0_undefined"


def test_a_negative_rate_of_infection_has_no_r0():
    found = point(episweep.load_model("sir"), {"beta": -1}, outcomes=["r0"])
    assert found["status"] == "r0_undefined" and np.isnan(found["r0"])
