"""Each method against true values and against SALib, and its intervals over many seeds."""

import warnings

import numpy as np
import pytest
from SALib.analyze import morris as salib_morris
from SALib.analyze import pawn as salib_pawn
from SALib.analyze import sobol as salib_sobol
from scipy import stats

from analysed import (
    ANGLES,
    G_S1,
    G_ST,
    ISHIGAMI_S1,
    ISHIGAMI_ST,
    g_function,
    indices,
    ishigami,
    outcomes,
)
from designs import UNIT, make_design, matrix
from episweep.sensitivity.estimators.efast import efast_indices
from episweep.sensitivity.estimators.morris import morris_indices
from episweep.sensitivity.estimators.pawn import pawn_indices
from episweep.sensitivity.estimators.prcc import partial_rank_correlations
from episweep.sensitivity.estimators.sample import draw_sample
from episweep.sensitivity.estimators.sobol import sobol_indices
from episweep.sensitivity.regimes import probability

THREE = dict.fromkeys(ANGLES, UNIT)
SIX = {f"x{k}": UNIT for k in range(6)}
PROBLEM = {"num_vars": 3, "names": list(ANGLES), "bounds": [[-np.pi, np.pi]] * 3}
KNOWN = {
    "ishigami": (ANGLES, ishigami, ISHIGAMI_S1, ISHIGAMI_ST),
    "g": (SIX, g_function, G_S1, G_ST),
}


def linear(x1, x2, x3):
    return 2 * x1 - x2


def runs(design, function):
    return function(**design.points(np.arange(design.size)))


def coverage(estimates, truth):
    _, low, high = np.swapaxes(estimates, 0, 1)
    return ((low <= truth) & (truth <= high)).mean()


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize(
    ("design", "tolerance"), [({"method": "sobol", "n": 2**14}, 0.004), ("efast", 0.016)], ids=str
)
def test_variance_based_indices_are_the_true_ones(name, design, tolerance):
    vary, function, first, total = KNOWN[name]
    result = indices(design, vary, y=function).sel(outcome="y")
    assert result["S1"].values == pytest.approx(first, abs=tolerance)
    assert result["ST"].values == pytest.approx(total, abs=tolerance)


def test_second_order_indices_find_the_one_interaction_of_ishigami():
    pairs = indices({"method": "sobol", "n": 2**14}, ANGLES, y=ishigami)["S2"].values[0]
    expected = np.array([[np.nan, 0, 0.243684], [0, np.nan, 0], [0.243684, 0, np.nan]])
    assert pairs == pytest.approx(expected, abs=0.005, nan_ok=True)


@pytest.mark.parametrize("second_order", [True, False])
def test_sobol_estimates_equal_those_of_salib(second_order):
    design = {"method": "sobol", "n": 512, "second_order": second_order}

    def shifted(**inputs):
        return 1000 + ishigami(**inputs)

    ours = indices(design, ANGLES, y=shifted).sel(outcome="y")
    values = outcomes(design, ANGLES, y=shifted)["y"].values
    theirs = salib_sobol.analyze(PROBLEM, values, second_order, num_resamples=2)
    assert ("S2" in ours) == second_order
    for name in {"S1", "ST", "S2"} & set(ours.data_vars):
        given = ~np.isnan(theirs[name])
        assert ours[name].values[given] == pytest.approx(theirs[name][given], abs=1e-10, rel=0)


@pytest.mark.parametrize(
    ("design", "estimator", "index"), [("sobol", "total_order", "ST"), ("morris", "analyze", "mu")]
)
def test_the_reported_indices_come_from_salib(monkeypatch, design, estimator, index):
    marked = {"sobol": 0.25, "morris": dict.fromkeys(("mu", "mu_star", "sigma"), [0.25] * 3)}
    module = {"sobol": salib_sobol, "morris": salib_morris}[design]
    monkeypatch.setattr(module, estimator, lambda *_, **__: marked[design])
    assert indices(design, ANGLES, y=ishigami)[index].values.tolist() == [[0.25] * 3]


def test_a_group_has_the_index_of_its_members_together():
    design = {"method": "sobol", "n": 2**13, "groups": {"pair": ["x1", "x3"]}}
    result = indices(design, ANGLES, y=ishigami).sel(outcome="y")
    assert result["parameter"].values.tolist() == ["pair", "x2", "x1", "x3"]
    for name in ("S1", "ST"):
        expected = [0.557589, 0.442411, np.nan, np.nan]
        assert result[name].values == pytest.approx(expected, abs=0.01, nan_ok=True)
    assert result["pawn"].isnull().values.tolist() == [True, False, False, False]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("design", ["sobol", "efast"])
def test_shares_of_variance_do_not_depend_on_the_unit(design, scale):
    result = indices(design, THREE, y=lambda **x: scale * linear(**x))
    assert result["ST"].values[0] == pytest.approx([0.8, 0.2, 0], abs=0.01)


def test_morris_gives_the_slopes_of_a_linear_function_over_each_range():
    vary = THREE | {"x2": {"min": 0, "max": 5}}
    result = indices("morris", vary, y=linear).sel(outcome="y")
    assert result["mu"].values == pytest.approx([2, -5, 0])
    assert result["mu_star"].values == pytest.approx([2, 5, 0])
    assert result["sigma"].values == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("groups", [{}, {"pair": ["x1", "x3"]}])
def test_morris_estimates_equal_those_of_salib(groups):
    design = make_design({"method": "morris", "levels": 6, "groups": groups}, ANGLES)
    values = runs(design, ishigami)
    problem = PROBLEM | ({"groups": ["pair", "x2", "pair"]} if groups else {})
    theirs = salib_morris.analyze(problem, matrix(design), values, num_levels=6)
    ours = morris_indices(design, values, False, 0.95)
    for name in ("mu_star", "sigma") if groups else ours:
        assert ours[name].value == pytest.approx(np.array(theirs[name]), abs=1e-10, nan_ok=True)


def test_prcc_is_the_correlation_of_what_the_other_ranks_leave():
    design = {"method": "lhs", "n": 200, "correlations": [["x1", "x3", 0.6]]}
    dataset = outcomes(design, ANGLES | {"x2": [0, 1, 2]}, y=ishigami)
    ours = indices(design, ANGLES | {"x2": [0, 1, 2]}, y=ishigami).sel(outcome="y")
    ranks = stats.rankdata([dataset[name] for name in (*ANGLES, "y")], axis=1).T
    for column in range(3):
        others = np.column_stack([np.ones(200), np.delete(ranks[:, :3], column, axis=1)])
        pair = ranks[:, [column, 3]]
        r = stats.pearsonr(*(pair - others @ np.linalg.lstsq(others, pair)[0]).T).statistic
        p = 2 * stats.t.sf(abs(r) * np.sqrt(196 / (1 - r**2)), 196)
        assert ours["prcc"].values[column] == pytest.approx(r, abs=1e-10)
        assert ours["prcc_p"].values[column] == pytest.approx(p, rel=1e-6)


def test_an_input_that_explains_everything_leaves_no_prcc_to_the_others():
    result = indices("lhs", THREE, y=lambda x1, x2, x3: np.exp(-9 * x1)).sel(outcome="y")
    assert result["prcc"].values == pytest.approx([-1, 0, 0], abs=1e-6)
    assert result["prcc_monotone"].values.tolist() == [1, 1, 1]


def test_prcc_says_which_relation_is_not_monotone():
    result = indices("lhs", THREE, y=lambda x1, x2, x3: x1 + 4 * (x2 - 0.4) ** 2)
    assert result["prcc_monotone"].values.tolist() == [[1, 0, 1]]
    assert result["ranked_by"].values.tolist() == ["pawn"]


def test_pawn_is_true_for_an_outcome_that_is_one_input():
    # In tenth k the gap is max(k, 9 - k)/10, and the median of those is 0.7.
    result = indices({"method": "lhs", "n": 20_000}, THREE, y=lambda x1, x2, x3: x1**3)
    assert result["pawn"].values[0] == pytest.approx([0.7, 0, 0], abs=0.025)


def test_pawn_agrees_with_salib():
    design = make_design({"method": "lhs", "n": 4000}, ANGLES)
    values = runs(design, ishigami)
    with warnings.catch_warnings(action="ignore"):
        theirs = salib_pawn.analyze(PROBLEM, matrix(design), values)["median"]
    ours = pawn_indices(draw_sample(design), values, False, 0.95).pawn.value
    assert ours == pytest.approx(theirs, abs=0.002)


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("n", [64, 512, pytest.param(4096, marks=pytest.mark.long)])
def test_sobol_intervals_cover_the_truth_at_about_their_rate(name, n):
    vary, function, first, total = KNOWN[name]
    found = []
    for seed in range(200):
        design = make_design({"method": "sobol", "n": n, "seed": seed, "second_order": False}, vary)
        result = sobol_indices(design, runs(design, function), False, 0.95)
        found.append(np.hstack([result["S1"], result["ST"]]))
    truth = np.append(first, total)
    each = [coverage(np.array(found)[..., k], value) for k, value in enumerate(truth)]
    print(f"\n{name}, n = {n}: {np.mean(each):.1%} covered, the worst index {min(each):.1%}")
    assert 0.9 <= np.mean(each) <= 0.99


def test_the_confidence_level_sets_the_width():
    usual, low = (indices("sobol", ANGLES, {"confidence": c}, y=ishigami) for c in (0.95, 0.8))
    ratio = (low["S1_high"] - low["S1"]) / (usual["S1_high"] - usual["S1"])
    assert ratio.values == pytest.approx(stats.t.ppf(0.9, 15) / stats.t.ppf(0.975, 15))


def test_efast_intervals_cover_the_truth():
    found = []
    for seed in range(30):
        design = make_design({"method": "efast", "n": 257, "seed": seed}, ANGLES)
        result = efast_indices(design, runs(design, ishigami), False, 0.95)
        found.append(np.hstack([result["S1"], result["ST"]]))
    assert coverage(found, np.append(ISHIGAMI_S1, ISHIGAMI_ST)) >= 0.9


def test_morris_intervals_cover_the_truth_at_about_their_rate():
    # The effect of either factor of x1*x2 is the other's level: 0, 1/3, 2/3 or 1.
    found = []
    for seed in range(100):
        design = make_design({"method": "morris", "seed": seed}, {"x1": UNIT, "x2": UNIT})
        result = morris_indices(design, runs(design, lambda x1, x2: x1 * x2), False, 0.95)
        found.append(np.hstack([result["mu_star"], result["sigma"]]))
    assert 0.9 <= coverage(found, np.repeat([0.5, np.sqrt(5) / 6], 2)) <= 0.99


def test_intervals_from_any_sample_cover_the_truth():
    def analysed(n, seed):
        sample = draw_sample(make_design({"method": "lhs", "n": n, "seed": seed}, THREE))
        values = linear(*sample.inputs)
        return (
            partial_rank_correlations(sample, values, 0.95).prcc,
            pawn_indices(sample, values, False, 0.95).pawn,
            np.array(probability(sample, values > 0, 0.95))[:, None],
        )

    prcc, pawn, chance = zip(*(analysed(500, seed) for seed in range(100)), strict=True)
    limit = analysed(2**18, 100)
    assert 0.88 <= coverage(prcc, limit[0].value * [1, 1, 0]) <= 0.99
    assert coverage(pawn, limit[1].value * [1, 1, 0]) >= 0.93
    assert coverage(chance, 0.75) >= 0.93


def test_a_prcc_of_almost_perfect_order_has_an_interval_that_excludes_chance():
    sample = draw_sample(make_design({"method": "lhs", "n": 32}, THREE))
    values = sample.inputs[0].copy()
    pair = np.argsort(values)[10:12]
    values[pair] = values[pair[::-1]]
    found = partial_rank_correlations(sample, values, 0.95).prcc
    assert found.low[0] > 0.99
