import tracemalloc

import numpy as np
import pytest
from SALib.sample import sobol as salib_sobol
from scipy import stats

from designs import UNIT, make_design, matrix

THREE = {"z": UNIT, "a": UNIT, "m": UNIT}
NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
TIED = [["z", "a", 0.7], ["a", "m", -0.4]]


def test_a_grid_runs_through_every_combination_with_the_last_axis_fastest():
    grid = make_design("grid", {"b": {"min": 0.1, "max": 0.3, "n": 3}, "a": ["1/7", 0.1]})
    assert matrix(grid).tolist() == [[b, a] for b in (0.1, 0.2, 0.3) for a in (0.1, 1 / 7)]


def test_axes_hold_the_numbers_a_person_would_type():
    vary = {
        "a": {"min": -0.3, "max": 0.4, "n": 8},
        "b": {"min": 1e-40, "max": 1e40, "n": 81, "scale": "log"},
    }
    grid = make_design("grid", vary)
    assert grid.axes["a"].tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4]
    assert grid.axes["b"].tolist() == [float(f"1e{power}") for power in range(-40, 41)]
    assert grid.scales == {"a": "linear", "b": "log"}


@pytest.mark.parametrize("second_order", [True, False])
@pytest.mark.parametrize("groups", [{}, {"g": ["z", "m"]}])
def test_sobol_rows_are_those_of_salib(second_order, groups):
    settings = {"method": "sobol", "n": 64, "seed": 0, "second_order": second_order}
    problem = {"num_vars": 3, "names": list(THREE), "bounds": [[0, 1]] * 3}
    if groups:
        problem["groups"] = ["g", "a", "g"]
    expected = salib_sobol.sample(problem, 64, calc_second_order=second_order, seed=0)
    assert np.array_equal(matrix(make_design(settings | {"groups": groups}, THREE)), expected)


def test_doubling_a_sobol_design_keeps_its_rows_and_its_family():
    small, large = (make_design({"method": "sobol", "n": n}, THREE) for n in (32, 64))
    assert np.array_equal(matrix(large)[: small.size], matrix(small))
    assert small.family == large.family


def test_designs_with_other_rows_are_of_other_families():
    designs = [
        make_design("sobol", THREE),
        make_design("sobol", dict(reversed(THREE.items()))),
        make_design("sobol", THREE | {"a": NORMAL}),
        make_design({"method": "sobol", "seed": 2}, THREE),
        make_design({"method": "sobol", "second_order": False}, THREE),
        make_design({"method": "sobol", "groups": {"g": ["a", "m"]}}, THREE),
        make_design({"method": "lhs", "n": 100}, THREE),
        make_design({"method": "lhs", "n": 200}, THREE),
    ]
    assert len({design.family for design in designs}) == len(designs)


@pytest.mark.parametrize("n", [2, 7, 1000])
@pytest.mark.parametrize("correlations", [[], TIED])
def test_a_latin_hypercube_has_one_point_in_each_stratum(n, correlations):
    points = matrix(make_design({"method": "lhs", "n": n, "correlations": correlations}, THREE))
    assert (np.sort(np.floor(points * n), axis=0) == np.arange(n)[:, None]).all()


@pytest.mark.parametrize("n", [20_000, 10**9])
def test_rank_correlations_are_as_asked_and_leave_the_marginals_alone(n):
    vary = THREE | {"a": NORMAL, "free": UNIT}
    points = matrix(
        make_design({"method": "lhs", "n": n, "correlations": TIED}, vary), range(20_000)
    )
    expected = [[1, 0.7, 0, 0], [0.7, 1, -0.4, 0], [0, -0.4, 1, 0], [0, 0, 0, 1]]
    assert stats.spearmanr(points).statistic == pytest.approx(np.array(expected), abs=0.025)
    assert stats.kstest(points[:, 1], "norm").pvalue > 0.01


def test_morris_moves_each_factor_once_by_a_full_step_and_stays_finite():
    design = make_design({"method": "morris", "n": 50}, THREE | {"m": NORMAL})
    points = matrix(design).reshape(50, 4, 3)
    moves = np.diff(points, axis=1)
    assert ((moves != 0).sum(axis=1) == 1).all()
    assert ((moves != 0).sum(axis=2) == 1).all()
    assert np.abs(moves[..., 0]).max(axis=1) == pytest.approx(2 / 3)
    assert np.abs(points[..., 2]).max() == pytest.approx(1.959964)


def test_each_efast_curve_is_uniform_and_drives_one_input_fastest():
    design = make_design({"method": "efast", "n": 257, "repeats": 2}, THREE)
    curves = matrix(design).reshape(6, 257, 3)
    frequencies = np.abs(np.fft.rfft(curves - 0.5, axis=1)).argmax(axis=1)
    assert frequencies.argmax(axis=1).tolist() == [0, 1, 2, 0, 1, 2]
    assert (np.sort(frequencies) == [1, 2, 30]).all()
    assert np.abs(np.sort(curves, axis=1) - np.linspace(0, 1, 257)[:, None]).max() < 0.01


@pytest.mark.parametrize(
    "settings",
    [
        "grid",
        {"method": "sobol", "n": 2**27},
        {"method": "lhs", "n": 10**9, "correlations": TIED},
        {"method": "morris", "n": 250_000_000},
        {"method": "efast", "n": 42_000_001},
    ],
    ids=str,
)
def test_any_rows_of_a_billion_come_in_little_memory_whatever_their_company(settings):
    entry = UNIT | {"n": 1000} if settings == "grid" else UNIT
    design = make_design(settings, dict.fromkeys(THREE, entry))
    rows = np.append(np.random.default_rng(0).integers(design.size, size=2000), design.size - 1)
    tracemalloc.start()
    points = matrix(design, rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert design.size >= 10**9
    assert peak < 20e6
    assert np.array_equal(points[5:6], matrix(design, rows[5:6]))
    assert points.mean(axis=0) == pytest.approx(0.5, abs=0.03)
    with pytest.raises(IndexError):
        design.points([design.size])


@pytest.mark.parametrize(
    ("entry", "law"),
    [
        ({"min": 2, "max": 5}, stats.uniform(2, 3)),
        ({"min": 0.1, "max": 10, "scale": "log"}, stats.loguniform(0.1, 10)),
        ({"distribution": "log-uniform", "min": 0.1, "max": 10}, stats.loguniform(0.1, 10)),
        ({"distribution": "normal", "mean": 3, "sd": 2}, stats.norm(3, 2)),
        (
            {"distribution": "truncated normal", "mean": 1, "sd": 2, "min": 0},
            stats.truncnorm(-0.5, np.inf, 1, 2),
        ),
        ({"distribution": "lognormal", "median": 3, "sdlog": 0.5}, stats.lognorm(0.5, scale=3)),
        ({"distribution": "lognormal", "meanlog": 0, "sdlog": 2}, stats.lognorm(2)),
        ({"distribution": "triangular", "min": 1, "mode": 2, "max": 5}, stats.triang(0.25, 1, 4)),
        ({"distribution": "beta", "alpha": 2, "beta": 5, "max": 3}, stats.beta(2, 5, 0, 3)),
        ({"distribution": "gamma", "shape": 2, "scale": 4}, stats.gamma(2, scale=4)),
        ({"distribution": "gamma", "shape": 2, "rate": 4}, stats.gamma(2, scale=0.25)),
        ([3, 1, 2], stats.randint(1, 4)),
        ({"values": [1, 0], "weights": [1, 3]}, stats.bernoulli(0.25)),
    ],
)
def test_distributions_have_the_quantiles_of_scipy(entry, law):
    quantiles = matrix(make_design("lhs", {"x": UNIT}))
    assert matrix(make_design("lhs", {"x": entry})) == pytest.approx(law.ppf(quantiles), rel=1e-10)
    assert make_design("lhs", {"x": entry}).medians == {"x": pytest.approx(law.median())}
