"""Bifurcation points, and the direction at R0 = 1."""

import numpy as np
import pytest
from scipy.optimize import brentq

import episweep
from episweep.dynamics.bifurcations.atlas import locate
from labels import example, labels, point, written

TAU = np.geomspace(1, 1e4, 9)


def on_line(table, kind, alpha):
    return table[(table.kind == kind) & (table.alpha == alpha)].sort_values("tau")


def test_bai_and_ren():
    table = locate(
        episweep.load_model("bai_ren_2015"),
        {"tau": TAU, "alpha": np.array([1e-6, 2e-6, 5e-6, 5e-5])},
        cycles=False,
    )
    assert list(on_line(table, "hopf", 2e-6).tau) == pytest.approx(
        [39.683643, 2019.029466], rel=1e-7
    )
    assert list(on_line(table, "hopf", 5e-6).tau) == pytest.approx([2041.782114], rel=1e-7)
    assert on_line(table, "hopf", 5e-5).empty and on_line(table, "hopf", 1e-6).empty
    for alpha in (1e-6, 2e-6, 5e-6, 5e-5):
        [tau] = on_line(table, "transcritical", alpha).tau
        assert tau == pytest.approx(2047.500448, rel=1e-7)
        assert len(on_line(table, "fold", alpha)) == (alpha == 5e-5)


@pytest.mark.parametrize(("a", "criticality"), [(-0.5, "supercritical"), (0.5, "subcritical")])
def test_hopf_frequency_and_criticality(a, criticality):
    table = locate(example("rings"), {"b": np.array([-0.2, 0.1]) + 1e-3, "a": np.array([a])})
    (hopf,) = table[table.kind == "hopf"].itertuples()
    assert (hopf.kind, hopf.criticality) == ("hopf", criticality)
    assert (hopf.b, hopf.frequency) == pytest.approx((0, 3), abs=1e-9)


def test_folds_of_the_quadratic():
    gamma = np.linspace(4, 12, 5)
    table = locate(example("quadratic_incidence"), {"k": np.array([0.1, 20]), "gamma": gamma})
    folds = table[table.kind == "fold"]
    a = folds.k * (1 + folds.gamma / 1.1) + 0.1 * (1 + folds.gamma)
    assert (
        sorted(folds.gamma[folds.gamma.isin(gamma)]) == list(gamma) and folds.curve.nunique() == 1
    )
    np.testing.assert_allclose(100 * folds.k**2, 4 * a * (1 + folds.gamma), rtol=1e-7)


def test_a_point_on_a_node_of_the_grid_is_found_once():
    table = locate(
        episweep.load_model("sir"), {"beta": np.linspace(0, 2, 5), "gamma": np.array([0.5, 1])}
    )
    np.testing.assert_allclose(table.beta, table.gamma, rtol=1e-8)
    assert np.diff(np.sort(table.gamma)).min() > 1e-3 and {0.5, 1} <= set(table.gamma.round(8))


def test_a_strain_that_invades_another():
    model = example("two_strains")
    table = locate(model, {"beta2": np.array([0.5, 8]), "s": np.array([2.0])})
    # Strain 2 can grow at strain 1's equilibrium, where S = 0.2 and I1 = 0.4/3.
    assert (
        np.isclose(
            table[table.kind == "transcritical"].beta2, 1.1 / (0.2 + 2 * 0.4 / 3), rtol=1e-7
        ).sum()
        == 1
    )


def test_no_boundary_gives_an_empty_table():
    table = locate(episweep.load_model("gao_2018"), {"m": np.array([1.0, 2.0])})
    assert table.empty and list(table.columns[:2]) == ["kind", "m"]


def test_direction_turns_at_bai_and_rens_alpha0():
    # At R0 = 1 the quadratic's linear coefficient changes sign there.
    alpha0 = (45.62 * 43.02 / 45.6 - 20) / (1e6 * (1 - 0.6 * 0.02 / 0.07))
    assert alpha0 == pytest.approx(2.78e-5, rel=1e-3)
    ratio = np.array([0.1, 1 - 1e-6, 1 + 1e-6, 2, 100])
    found = episweep.evaluate(
        episweep.load_model("bai_ren_2015"),
        {"alpha": alpha0 * ratio},
        outcomes=["direction", "r0_critical"],
    )
    assert list(labels(found.direction)) == ["forward"] * 2 + ["backward"] * 3
    np.testing.assert_allclose(
        found.r0_critical, np.where(ratio > 1, 4 * ratio / (1 + ratio) ** 2, 1), rtol=1e-7
    )


def test_direction_turns_at_long_and_xiangs_alpha_prime():
    waning = 0.05 / 0.07
    turn = (45.62 * 52.016 / 45.6 + 0.004 - 52 * waning) / (20 * (0.4 + 0.6 * waning))
    found = episweep.evaluate(
        episweep.load_model("long_xiang_2011"),
        {"alpha": turn * np.array([1 - 1e-6, 1 + 1e-6, 3])},
        outcomes=["direction", "r0_critical"],
    )
    assert list(labels(found.direction)) == ["forward", "backward", "backward"]
    assert found.r0_critical[2] == pytest.approx(0.75, rel=1e-7)


def test_transmission_that_is_one_route_of_two(tmp_path):
    model = written(
        """
name: routes
states: {S: 0.9, I: 0.1}
parameters: {beta: 2, other: 0.3, h: 4, scaled: beta*h}
flows:
  - S -> I: (beta + other + scaled*I)*S*I
  - I -> S: I
infected: [I]
transmission: beta
""",
        tmp_path,
    )
    fold = brentq(lambda b: (b + 0.3 + 4 * b) ** 2 - 16 * b, 0.3, 0.7)
    for beta in (0, 0.1, 2):
        found = point(model, {"beta": beta})
        assert (found["direction"], found["r0_critical"]) == (
            "backward",
            pytest.approx(fold + 0.3, rel=1e-7),
        )
    assert point(model, {"other": 1.5})["direction"] == "not_applicable"


def test_a_second_strain_leaves_the_disease_free_state_above_the_threshold():
    table = locate(example("two_strains"), {"beta2": np.array([0.5, 2])})
    assert list(table.kind) == ["transcritical"]
    assert (table.beta2[0], table.level[0]) == pytest.approx((1.1, 0), rel=1e-7)
