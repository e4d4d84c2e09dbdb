"""The files of figure_data/ hold true values, and all that is needed to draw the figures."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import episweep
from episweep.dynamics import thresholds
from episweep.report.text.summary import findings
from episweep.resources import ROOT
from studies import make_analysed, make_outcomes, tabulated

DATA = Path(__file__).parents[1] / "data"
#: Logistic growth: I tends to N*(1 - g/b) at the rate b - g.
SIS = {
    "states": {"S": {"value": 99, "units": "people"}, "I": {"value": 1, "units": "people"}},
    "parameters": {"b": 2, "g": 1},
    "flows": [{"S -> I": "b*S*I/100"}, {"I -> S": "g*I"}],
    "infected": ["I"],
    "time_unit": "day",
}


def infected(b, time, g=1):
    limit = 100 * (1 - g / b)
    return limit / (1 + (limit - 1) * np.exp(-(b - g) * time))


def figure_data(study, folder, make=make_analysed, **settings):
    return tabulated(make(study, folder).parent, **settings) / "figure_data"


def test_typical_trajectories_have_their_points_dates_and_units(tmp_path):
    study = {"model": SIS, "start": "2020-03-01", "vary": {"b": [0.5, 2, 3, 4]}}
    folder = figure_data(study, tmp_path)
    points = pd.read_csv(folder / "typical_points.csv").set_index("point")
    assert points[["regime", "b", "quantity", "units", "time_unit"]].values.tolist() == [
        ["disease_free", 0.5, "I", "people", "day"],
        ["endemic", 3, "I", "people", "day"],
    ]
    table = pd.read_csv(folder / "trajectories.csv", parse_dates=["date"])
    expected = infected(table.point.map(points.b), table.time)
    np.testing.assert_allclose(table.observed, expected, rtol=1e-6)
    days = (table.date - pd.Timestamp("2020-03-01")) / pd.Timedelta(days=1)
    np.testing.assert_allclose(days, table.time, atol=1e-5)


def test_scenarios_hold_the_quantiles_that_are_drawn(tmp_path):
    study = {
        "model": SIS,
        "design": {"method": "lhs", "n": 64},
        "vary": {"b": {"min": 2, "max": 3}},
        "outputs": {"fewest": {"min": "S"}},
        "variants": {"NA": {}, "slow": {"parameters": {"g": 0.5}}},
    }
    folder = figure_data(study, tmp_path, make_outcomes)
    table = pd.read_csv(folder / "scenarios.csv", keep_default_na=False)
    b = xr.load_dataset(folder.parent / "outcomes.nc").b.values[:, None]
    ax = episweep.open_results(folder.parent).figure("scenarios").axes[0]
    for (variant, g), line in zip({"NA": 1, "slow": 0.5}.items(), ax.lines, strict=True):
        rows = table[(table.variant == variant) & (table.quantity == "I")]
        runs = infected(b, rows.time.values, g)
        expected = np.quantile(runs, [0.025, 0.5, 0.975], axis=0)
        np.testing.assert_allclose(rows[["low", "median", "high"]].T, expected, rtol=1e-6)
        np.testing.assert_allclose(line.get_ydata(), expected[1], rtol=1e-6)
    about = table[["quantity", "units", "output", "runs"]].drop_duplicates()
    assert about.values.tolist() == [["I", "people", "", 64], ["S", "people", "fewest", 64]]


@pytest.fixture(scope="module")
def diagram(tmp_path_factory):
    variants = {"plain": {}, "fewer": {"initial": {"S": 49}}}
    study = {"model": SIS, "observe": "S", "vary": {"b": [0.5, 1.5, 3]}, "variants": variants}
    return figure_data(study, tmp_path_factory.mktemp("diagram")) / "layers.nc"


def test_the_disease_free_branch_lies_on_the_grid(diagram):
    layers = xr.load_dataset(diagram)
    xr.align(layers, xr.load_dataset(diagram.parents[1] / "outcomes.nc"), join="exact")
    np.testing.assert_allclose(layers.disease_free_level, [[100] * 3, [50] * 3], rtol=1e-9)
    assert layers.disease_free_level.original_units == "people"
    assert layers.disease_free_stable.values.tolist() == [[1, 0, 0], [1, 1, 0]]


def test_the_layers_pass_a_cf_checker(diagram):
    program = "compliance-checker"
    checker = shutil.which(program, path=Path(sys.executable).parent) or shutil.which(program)
    if not checker:
        pytest.skip(f"{program} is not installed")
    command = [checker, "-t", "cf:1.8", "-c", "strict", diagram]
    assert "All tests passed" in subprocess.run(command, capture_output=True, text=True).stdout


def test_parameters_may_have_the_names_of_columns_and_layers(tmp_path):
    names = ["point", "point_", "depth", "condition_1"]
    study = {
        "model": SIS,
        "parameters": {"b": "*".join(names)},
        "vary": dict(zip(names, [[0.3, 2, 3], [1, 1.1, 1.2], [1, 2], [1]], strict=True)),
        "outcomes": ["regime"],
        "claims": [{"source": "Large", "when": "point*depth > 2.5", "then": "point > 0"}],
    }
    folder = figure_data(study, tmp_path, outline=["Large"])
    points = pd.read_csv(folder / "typical_points.csv")
    assert points.point__.tolist() == ["a", "b"] and (points.depth_ < 1).all()
    assert (points[names].prod(axis=1) > 1).tolist() == [False, True]
    layers = xr.load_dataset(folder / "layers.nc")
    assert layers.condition_1_.claim == "Large"
    assert (layers.condition_1_ == (layers.point * layers.depth > 2.5)).all()
    figure = episweep.open_results(folder.parent).figure("regime_map")
    assert sorted(text.get_text() for ax in figure.axes for text in ax.texts) == ["a", "b"]


def test_a_region_between_the_points_of_the_grid_has_its_regime(tmp_path):
    study = {
        "model": str(DATA / "models" / "bautin.yaml"),
        "vary": {"m": [-0.1, 0.05], "c": [-0.5, 1.2]},
        # One variant has a parameter that the other lacks.
        "variants": {"plain": {}, "other": {"parameters": {"k": 1}, "observe": "k*I"}},
        "outcomes": ["regime"],
    }
    study["vary"]["k"] = [1]
    regions = pd.read_csv(figure_data(study, tmp_path) / "regions.csv")
    assert regions.variant.tolist() == ["plain", "other"]
    assert set(regions.regime) == {"endemic_or_oscillating"}
    # It lies between the fold of cycles and the Hopf curve.
    assert ((-(regions.c**2) / 16 < regions.m) & (regions.m < 0)).all()


def test_cycles_are_classed_by_the_forcing_periods_that_they_last(tmp_path):
    model = SIS | {
        "parameters": {"b": 2, "g": 1, "T": 1},
        "flows": [{"S -> I": "b*(1 + 0.2*cos(2*pi*t/T))*S*I/100"}, {"I -> S": "g*I"}],
        "forcing_period": "T",
    }
    study = {"model": model, "vary": {"b": [0.5, 2], "T": [3, 5]}, "outcomes": ["fate", "period"]}
    folder = figure_data(study, tmp_path, make_outcomes)
    layers = xr.load_dataset(folder / "layers.nc")
    assert layers.forcing_period.values.tolist() == [[3, 5], [3, 5]]
    labels = np.array(layers.period_class.flag_meanings.split())[layers.period_class]
    assert labels.tolist() == [["disease_free"] * 2, ["1_forcing_period"] * 2]
    legend = episweep.open_results(folder.parent).figure("period_map").legends[0]
    assert [text.get_text() for text in legend.texts] == ["disease-free", "1 forcing period"]


@pytest.mark.parametrize("design", ["grid", "lhs"])
def test_only_a_grid_is_told_that_its_model_is_too_large_to_map(tmp_path, monkeypatch, design):
    monkeypatch.setattr(thresholds, "MOST_MAPPED_STATES", 1)
    vary = {"b": [0.5, 2] if design == "grid" else {"min": 0.5, "max": 2}}
    study = {"model": SIS, "design": design, "vary": vary, "outcomes": ["r0"]}
    folder = figure_data(study, tmp_path, make_analysed if design == "grid" else make_outcomes)
    assert ("only R₀ = 1 is located" in " ".join(findings(folder.parent))) == (design == "grid")


def test_a_folder_of_the_first_release_is_drawn_and_left_as_it_is(tmp_path):
    shutil.copy(DATA / "format_1" / "outcomes.nc", tmp_path)
    results = episweep.open_results(tmp_path)
    assert len(results.figure("scenarios").axes[0].lines) == 2
    assert results.figure("trajectories").axes[0].lines
    assert "In plain: " in repr(results) and "In latent: " in results._repr_html_()
    assert [path.name for path in tmp_path.iterdir()] == ["outcomes.nc"]


def test_a_folder_without_figure_data_gives_the_same_findings(tmp_path):
    study = {"model": "sir", "horizon": 1, "vary": {"beta": [0.5, 2, 3]}}
    folder = make_analysed(study, tmp_path).parent
    without = repr(episweep.open_results(folder))
    assert "still under way" in without and "100% lie on a located" in without
    assert repr(episweep.open_results(tabulated(folder))) == without
    assert json.loads((folder / "figure_data" / "diagnostics.json").read_text())["borders"] == 1


def test_the_example_of_the_docs(tmp_path, monkeypatch):
    study = {"model": SIS, "variants": {"plain": {}, "slow": {"parameters": {"g": 0.5}}}}
    tabulated(make_outcomes(study, tmp_path / "results", "deaths_averted").parent)
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], names := {})
    time, level = names["ax"].lines[1].get_data()
    pyplot.close()
    np.testing.assert_allclose(level, infected(2, time, 0.5), rtol=1e-6)
    assert (tmp_path / "my_scenarios.pdf").exists()
