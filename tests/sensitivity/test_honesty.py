"""What must be labelled or withheld rather than given as a confident number."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from analysed import ANGLES, ISHIGAMI_ST, indices, ishigami, outcomes, written
from designs import UNIT
from episweep.errors import InputError
from episweep.outcomes import OUTCOMES, Status
from episweep.report.text.sensitivity import findings, warnings
from episweep.sensitivity.analyse import find_indices
from episweep.sensitivity.quality import Quality
from episweep.study.designs.read import design_from_layout
from episweep.study.settings import AnalysisSettings

TWO = {"a": UNIT, "b": UNIT}
SOBOL = {"method": "sobol", "n": 4096}


def with_failures(design, rows):
    dataset = outcomes(design, ANGLES, y=ishigami)
    dataset["y"][rows] = np.nan
    dataset["status"][rows] = Status.NOT_FINITE
    return dataset


def said(sentences, *words):
    return any(all(word in sentence for word in words) for sentence in sentences)


@pytest.mark.parametrize("design", [SOBOL, "efast"], ids=str)
def test_one_failed_run_costs_its_block_and_nothing_more(design, tmp_path):
    result = written(with_failures(design, [77]), tmp_path).sel(outcome="y")
    assert result["ST"].values == pytest.approx(ISHIGAMI_ST, abs=0.015)
    assert (result["quality"], result["n_failed"]) == (Quality.SOME_FAILED, 1)
    assert result["n_undefined"] == 0
    assert said(warnings(tmp_path), "Failed runs", "y (1 of ")


@pytest.mark.parametrize(("design", "index"), [("sobol", "ST"), ("efast", "ST"), ("morris", "mu")])
def test_many_failed_runs_leave_only_the_methods_for_any_sample(design, index):
    dataset = with_failures(design, slice(None, None, 11))
    result = find_indices(dataset, AnalysisSettings()).sel(outcome="y")
    assert result["quality"] == Quality.TOO_MANY_FAILED
    assert result[index].isnull().all()
    assert result["pawn"].notnull().all()


def test_an_outcome_undefined_in_places_is_counted_and_gets_no_sobol_index(tmp_path):
    dataset = outcomes(SOBOL, TWO, period=lambda a, b: np.where(a > 0.01, b, np.nan))
    result = written(dataset, tmp_path).sel(outcome="period")
    assert result["quality"] == Quality.PARTLY_UNDEFINED
    assert (result["n_undefined"], result["n_failed"]) == (dataset["period"].isnull().sum(), 0)
    assert result[["S1", "ST", "S2", "ST_low"]].to_array().isnull().all()
    assert result["pawn"].values == pytest.approx([0, 0.7], abs=0.03)
    table = pd.read_csv(tmp_path / "sensitivity.csv").query("index == 'ST'")
    assert table["note"].tolist() == ["partly_undefined"] * 2


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("y", lambda a, b: 0 * a),
        ("y", lambda a, b: (a + b) * 3 / (a + b)),
        ("y", lambda a, b: np.sin(9 * a) ** 2 + np.cos(9 * a) ** 2 - 1),
        ("peak", lambda a, b: 5 + 1e-7 * a),
    ],
)
def test_what_varies_only_by_rounding_is_constant(name, function):
    result = indices("sobol", TWO, {"transform": {name: "rank"}}, **{name: function})
    assert (result["quality"] == Quality.CONSTANT).all()
    assert result[["S1", "ST", "pawn", "prcc"]].to_array().isnull().all()


@pytest.mark.parametrize("function", [lambda a, b: 1e-20 * a, lambda a, b: 1e9 + a])
def test_a_small_real_effect_is_not_constant(function):
    assert indices("sobol", TWO, y=function)["ST"].values[0] == pytest.approx([1, 0], abs=0.01)


def test_a_heavy_tail_is_withheld_and_its_transforms_are_offered(tmp_path):
    dataset = outcomes(SOBOL, TWO, y=lambda a, b: 1 / (a * a * b), z=lambda a, b: 1 / a)
    result = written(dataset, tmp_path, transform={"y": "log", "z": "rank"})
    assert result["outcome"].values.tolist() == ["y", "log(y)", "z", "rank(z)"]
    assert result["quality"].values.tolist() == [Quality.HEAVY_TAILED, Quality.OK] * 2
    expected = np.array([[np.nan] * 2, [0.8, 0.2], [np.nan] * 2, [1, 0]])
    assert result["ST"].values == pytest.approx(expected, abs=0.01, nan_ok=True)
    assert said(warnings(tmp_path), "Heavy-tailed", "transform")
    insisted = find_indices(dataset, AnalysisSettings(transform={"y": "none"})).sel(outcome="y")
    assert insisted["quality"] == Quality.HEAVY_TAILED
    assert insisted["ST"].notnull().all()


def test_a_moderate_skew_is_no_heavy_tail():
    vary = {name: {"min": 0.1, "max": 1, "scale": "log"} for name in "abc"}
    assert indices(SOBOL, vary, y=lambda a, b, c: a * b / c)["quality"] == Quality.OK


def test_a_sample_too_small_to_rank_says_so_and_a_larger_one_does_not(tmp_path):
    for n, enough in ((64, False), (8192, True)):
        result = written(outcomes({"method": "sobol", "n": n}, ANGLES, y=ishigami), tmp_path)
        assert result["enough_runs"].item() == enough
        assert said(warnings(tmp_path), f"(n = {n}) is too small to rank") != enough
    assert result["n_ranked"] == 3
    assert said(findings(tmp_path), "What moves y most, by total index: x1 0.56 (")


def test_equal_inputs_are_a_tie_and_not_a_call_for_more_runs():
    assert indices(SOBOL, TWO, y=lambda a, b: a + b)["enough_runs"] == 1


def test_crowded_efast_frequencies_are_warned_of(tmp_path):
    result = written(outcomes({"method": "efast", "n": 65}, ANGLES, y=ishigami), tmp_path)
    assert result["enough_runs"] == 0
    assert said(warnings(tmp_path), "interfere", "n = 136")


@pytest.mark.parametrize(("method", "index"), [("sobol", "ST"), ("morris", "mu_star")])
def test_convergence_holds_what_a_quarter_and_half_the_runs_would_give(method, index):
    result = indices({"method": method, "n": 256}, ANGLES, y=ishigami)
    for place, n in enumerate((64, 128, 256)):
        fresh = indices({"method": method, "n": n}, ANGLES, y=ishigami)
        assert result["runs"][place] == fresh["runs"][-1]
        for end in ("", "_low", "_high"):
            stored = result[f"{index}_convergence{end}"].isel(fraction=place)
            assert stored.values == pytest.approx(fresh[index + end].values)


@pytest.mark.parametrize("change", ["shuffled", "renumbered", "shortened"])
def test_rows_that_left_their_order_are_refused(change):
    dataset = outcomes("sobol", ANGLES, y=ishigami)
    rows = np.arange(dataset.sizes["sample"])
    order = rows[:-8] if change == "shortened" else np.random.default_rng(0).permutation(rows)
    dataset = dataset.isel(sample=order)
    if change == "renumbered":
        dataset["sample"] = rows
    with pytest.raises(InputError, match="not those of its sobol design"):
        find_indices(dataset, AnalysisSettings())


def test_seed_zero_is_a_seed_like_any_other():
    first, second = (indices({"method": "sobol", "seed": 0}, ANGLES, y=ishigami) for _ in "12")
    xr.testing.assert_identical(first, second)


def test_table_columns_that_cannot_be_told_apart_get_no_prcc():
    a, b = np.random.default_rng(0).random((2, 500))
    columns = {"a": a, "twin": a**2, "b": np.sort(b), "fixed": 0 * a}
    inputs = [(name, column.tolist()) for name, column in columns.items()]
    table = design_from_layout({"method": "table", "inputs": inputs})
    result = indices(table, None, y=lambda a, b, **_: a + b).sel(outcome="y")
    assert result["prcc"].isnull().values.tolist() == [True, True, False, True]
    assert result["pawn"].isnull().values.tolist() == [False, False, False, True]
    quarter, _, whole = result["pawn_convergence"].sel(parameter="b").values
    assert quarter == pytest.approx(whole, abs=0.1)


@pytest.mark.parametrize("method", ["sobol", "lhs", "morris"])
def test_the_smallest_designs_end_in_a_warning_and_not_a_crash(method, tmp_path):
    dataset = outcomes({"method": method, "n": 2}, TWO, y=lambda a, b: a, regime=lambda a, b: a > b)
    assert not written(dataset, tmp_path)["enough_runs"].any()
    assert said(warnings(tmp_path), "too small to rank")


def test_settings_name_their_mistakes():
    settings = AnalysisSettings(transform={"peek": "log", "fate": "rank"}, given_regime=["endemik"])
    paths, _, fixes = zip(*settings.mistakes(["peak", "fate"], OUTCOMES), strict=True)
    assert paths == (
        ("transform", "peek"),
        ("transform", "fate"),
        ("given_regime", 0),
        ("given_regime",),
    )
    assert (fixes[0], fixes[2]) == ("Did you mean 'peak'?", "Did you mean 'endemic'?")
