import numpy as np
import pandas as pd
import pytest
import xarray as xr

from analysed import covers, indices, outcomes, written
from designs import UNIT
from episweep.outcomes import Regime
from episweep.report.text.sensitivity import findings
from episweep.sensitivity.quality import Quality

VARY = {"R0": {"min": 0, "max": 2}, "alpha": {"min": 3e-7, "max": 3e-5, "scale": "log"}, "c": UNIT}
SOBOL = {"method": "sobol", "n": 4096}
TIMES = np.array([0.0, 1, 2])


def regime(R0, alpha, c):
    above = np.where(alpha > 3e-6, Regime.OSCILLATING, Regime.ENDEMIC)
    return np.where(R0 > 1, above, Regime.DISEASE_FREE)


@pytest.mark.parametrize("codes", [[0, 1, 2], [6, 0, 3]])
def test_the_label_has_the_indices_of_its_indicators_together_whatever_its_codes(codes):
    # The indicators' variances are 1/4, 3/16 and 3/16; R0 alone causes 1/4, 1/16 and 1/16.
    result = indices(SOBOL, VARY, regime=lambda **x: np.take(codes, regime(**x)))
    label = result.sel(outcome="regime")
    assert label["S1"].values == pytest.approx([0.6, 0.2, 0], abs=0.005)
    assert label["ST"].values == pytest.approx([0.8, 0.4, 0], abs=0.005)
    assert label["prcc"].isnull().all()


@pytest.mark.parametrize("design", [SOBOL, "efast"], ids=str)
def test_each_regime_has_its_own_indices(design):
    result = indices(design, VARY, regime=regime).sel(outcome="regime=oscillating")
    assert result["ST"].values == pytest.approx([2 / 3, 2 / 3, 0], abs=0.05)
    assert covers(result, "S1", xr.DataArray([1 / 3, 1 / 3, 0], dims="parameter")).all()


@pytest.mark.parametrize("design", [SOBOL, {"method": "lhs", "n": 4000}, "efast"], ids=str)
def test_probabilities_and_rules_are_the_true_ones(design, tmp_path):
    result = written(outcomes(design, VARY, regime=regime), tmp_path)
    assert result["regime"].values.tolist() == ["disease_free", "endemic", "oscillating"]
    assert result["regime_probability"].values == pytest.approx([0.5, 0.25, 0.25], abs=0.015)
    rules = [set(rule.split(" and ")) for rule in result["rule"].values[:, 0]]
    assert rules == [{"R0 < 1"}, {"R0 > 1", "alpha < 3e-06"}, {"R0 > 1", "alpha > 3e-06"}]
    assert (result[["rule_precision", "rule_coverage"]].isel(box=0).to_array() == 1).all()
    assert "The regime is disease_free when R0 < 1 (precision 100" in " ".join(findings(tmp_path))


def test_a_regime_in_two_places_gets_two_rules():
    result = indices(SOBOL, VARY, regime=lambda R0, alpha, c: (c < 0.2) | (c > 0.9))
    endemic = result.sel(regime="endemic")
    assert endemic["rule"].values.tolist() == ["c < 0.2", "c > 0.9"]
    assert endemic["rule_coverage"].values == pytest.approx([2 / 3, 1 / 3], abs=0.01)


def test_rules_are_judged_on_runs_they_were_not_learnt_from():
    def only_where_learnt(R0, alpha, c):
        return (c > 0.5) == (np.arange(len(c)) < len(c) // 2)

    assert (indices("lhs", VARY, regime=only_where_learnt)["rule_precision"][:, 0] < 0.02).all()


def test_unresolved_runs_are_failures_with_a_probability_and_a_rare_regime_gets_no_index():
    def labels(**inputs):
        rare = np.where(inputs["c"] > 0.9995, Regime.MULTISTABLE, regime(**inputs))
        return np.where(inputs["c"] < 0.002, Regime.UNRESOLVED, rare)

    result = indices(SOBOL, VARY, regime=labels)
    assert "regime=unresolved" not in result["outcome"]
    assert result["regime_probability"].sel(regime="unresolved") == pytest.approx(0.002, abs=5e-4)
    assert result["quality"].sel(outcome="regime") == Quality.SOME_FAILED
    assert result["quality"].sel(outcome="regime=multistable") == Quality.RARE
    assert result["ST"].sel(outcome="regime=multistable").isnull().all()


def test_indices_within_a_regime_see_only_its_runs():
    functions = {"regime": regime, "y": lambda R0, alpha, c: np.where(R0 > 1, c, -R0)}
    result = indices(SOBOL, VARY, {"given_regime": ["oscillating"]}, **functions)
    within = result.sel(outcome="y|regime=oscillating")
    assert within["prcc"].values == pytest.approx([0, 0, 1], abs=1e-6)
    assert within["n_sample"] == pytest.approx(2048, abs=20)
    assert within["ST"].isnull().all()


def drifting(design):
    """From a constant, through a alone, to a + 2b."""

    def observed(a, b):
        return np.column_stack([0 * a + 1, a, a + 2 * b])

    functions = {"observed": observed, "trajectory": lambda a, b: 2 * observed(a, b)[..., None]}
    dataset = outcomes(design, {"a": UNIT, "b": UNIT}, **functions)
    return dataset.assign_coords(time=TIMES, state=["I"])


@pytest.mark.parametrize(
    ("design", "name", "last"),
    [(SOBOL, "ST", [0.2, 0.8]), ("efast", "S1", [0.2, 0.8]), ("morris", "mu_star", [1, 2])],
    ids=str,
)
def test_indices_follow_the_observed_quantity_in_time(design, name, last, tmp_path):
    result = written(drifting(design), tmp_path)
    expected = np.array([[np.nan, np.nan], [1, 0], last]).T
    assert result[f"{name}_over_time"].values == pytest.approx(expected, abs=0.01, nan_ok=True)
    assert result["quality_over_time"].values.tolist() == [Quality.CONSTANT, Quality.OK, Quality.OK]


def test_bands_are_the_quantiles_at_each_time(tmp_path):
    result = written(drifting("lhs"), tmp_path).sel(time=1)
    assert result["observed_band"].values == pytest.approx(result["quantile"].values, abs=0.002)
    assert covers(result, "trajectory_band", 2 * result["quantile"]).all()
    assert result["prcc_over_time"].values == pytest.approx([1, 0], abs=1e-6)


def test_variants_are_analysed_apart_and_the_table_is_tidy(tmp_path):
    parts = [
        outcomes(SOBOL, VARY, regime=regime, y=lambda R0, alpha, c: c),
        outcomes(SOBOL, VARY, regime=lambda R0, alpha, c: R0 > 1, y=lambda R0, alpha, c: R0),
    ]
    result = written(xr.concat(parts, "variant").assign_coords(variant=["one", "two"]), tmp_path)
    assert result["ST"].dims == ("variant", "outcome", "parameter")
    assert result["ST"].sel(outcome="y").values == pytest.approx(np.eye(3)[[2, 0]], abs=0.001)
    assert result["quality"].sel(variant="two", outcome="regime=oscillating") == Quality.CONSTANT
    assert all("long_name" in variable.attrs for variable in result.variables.values())

    table = pd.read_csv(tmp_path / "sensitivity.csv")
    row = table.query("variant == 'one' and outcome == 'regime' and index == 'S2'").iloc[0]
    stored = result.sel(variant="one", outcome="regime", parameter="R0", partner="alpha")
    assert (row["parameter"], row["partner"]) == ("R0", "alpha")
    for column, name in (("estimate", "S2"), ("low", "S2_low"), ("high", "S2_high")):
        assert row[column] == pytest.approx(stored[name].item())
    assert not table.duplicated(["variant", "outcome", "parameter", "partner", "index"]).any()
