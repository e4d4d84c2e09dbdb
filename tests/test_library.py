"""Studies from Python: scenarios and their differences, results, figures, and a notebook's view."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import lambertw

import episweep
from models import SIR, problems, written
from studies import assert_same_arrays


def size(r0):
    return 0.99 + lambertw(-r0 * 0.99 * np.exp(-r0)).real / r0


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    table = written(folder, "date,contact\n2020-03-01,0.75\n2020-04-01,0.75\n", "contact.csv")
    text = SIR.replace("beta*S", "contact*beta*S").replace("beta: 0.5", "beta: 0.5\n  contact: 1")
    dates = pd.date_range("2020-03-01", periods=2)
    study = {
        "model": episweep.load_model(written(folder, f"{text}time_unit: day")),
        "horizon": "end",
        "outputs": {"cases": {"total": "contact*beta*S*I"}},
        "outcomes": ["cases"],
        "claims": [{"source": "few", "then": "cases < 0.99"}],
        "design": {"method": "sobol", "n": np.int64(256)},
        "vary": {"beta": {"spread": 0.2}, "gamma": {"spread": 0.1}},
        "baseline": "nothing",
        "variants": {
            "nothing": {},
            "less": {"series": {"contact": {"file": table}}},
            "same": {"series": {"contact": {"times": dates, "values": np.ones(2)}}},
        },
    }
    found = episweep.run(study, folder / "results")
    table.unlink()
    return found


def test_differences_are_taken_point_by_point(results):
    found = results.outcomes
    r0 = (found.beta / found.gamma).values
    expected = [0 * r0, size(0.75 * r0) - size(r0), 0 * r0]
    np.testing.assert_allclose(found.cases_difference, expected, 1e-6)
    rows = results.comparison.set_index("variant")
    less, independent = rows.loc["less"], expected[1].reshape(256, -1)[:, [0, -1]]
    ends = np.quantile(independent, [0.025, 0.975])
    np.testing.assert_allclose([less.difference_low, less.difference_high], ends, 1e-6)
    assert less.difference_mean == pytest.approx(independent.mean(), 1e-6)
    assert rows.p_lower.tolist() == rows.p_lowest.tolist() == [0, 1, 0]
    assert rows.p_highest.tolist() == [0.5, 0, 0.5]
    assert results.sensitivity.ST.sel(variant="less", outcome="cases_difference").idxmax() == "beta"
    assert results.claims.confirmed.tolist() == [found.sizes["sample"]] * 3
    assert results.bifurcations is None


def test_the_tornado_moves_one_parameter_at_a_time(results):
    rows = results.tornado.query("variant == 'nothing' and outcome == 'cases'")
    r0 = np.array([[1.6, 2, 2.4], [2 / 0.9, 2, 2 / 1.1]])
    np.testing.assert_allclose(rows[["at_low", "at_centre", "at_high"]], size(r0), 1e-6)


def test_figures_are_objects_and_leave_the_settings_of_matplotlib_alone(results):
    assert {"scenarios", "differences", "tornado", "indices_sobol_of_differences"} < {
        *results.figures
    }
    with matplotlib.rc_context({"font.size": 21}):
        figures = {name: results.figure(name) for name in results.figures}
        assert matplotlib.rcParams["font.size"] == 21
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert len(figures["scenarios"].axes[0].lines) == 3
    assert "whole outbreak" in figures["differences"].axes[0].get_title()
    assert figures["tornado"]._repr_png_().startswith(b"\x89PNG")
    assert "Did you mean 'tornado'" in problems(results.figure, "tornad")[0].fix


def test_a_notebook_shows_results_and_models(results):
    opened = episweep.open_results(results.folder)
    assert "less against nothing" in repr(opened) and "In same: " in repr(opened)
    assert "cases lower by" in opened._repr_html_() and "<img" in opened._repr_html_()
    shown = episweep.load_model("hospital")._repr_html_()
    assert "<math" in shown and "length of stay" in shown
    assert "study" in problems(episweep.open_results, results.folder.parent)[0].fix


def test_results_rerun_without_the_table_of_their_series(results):
    again = episweep.run(results.folder / "outcomes.nc")
    assert_same_arrays(results.folder / "outcomes.nc", again.folder / "outcomes.nc")


def test_a_study_needs_nothing_to_vary(capsys):
    with pytest.warns(UserWarning, match="still under way"):
        found = episweep.run({"model": "sir", "horizon": 1, "parameters": {"beta": 3, "gamma": 1}})
    assert found.outcomes.r0.dims == () and found.outcomes.r0 == pytest.approx(3)
    assert "100%|" in capsys.readouterr().out and "scenarios" in found.figures


def test_what_can_have_no_effect_warns(tmp_path):
    model = episweep.load_model(
        written(tmp_path, SIR.replace("beta: 0.5", "beta: R0*gamma\n  R0: 2"))
    )
    with pytest.warns(UserWarning, match="'R0' is given, but has no effect"):
        episweep.simulate(model, model.parameters | {"R0": 3}, [1])
    with pytest.warns(UserWarning, match="is a copy"):
        model.parameters["R0"] = 3


@pytest.mark.filterwarnings("error")
def test_the_defaults_need_not_be_given_and_may_be():
    model = episweep.load_model("seir_age")
    given, plain = (
        episweep.simulate(model, model.parameters, [5]),
        episweep.simulate(model, times=[5]),
    )
    np.testing.assert_allclose(given[model.infected[0]], plain[model.infected[0]], 1e-12)
