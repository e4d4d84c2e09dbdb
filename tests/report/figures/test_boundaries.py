"""A grid's atlas from the study to its figures and sentences."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import episweep
from episweep.outcomes import Regime
from episweep.pipeline.prepare import plan_files
from episweep.refine.boundaries import refine
from episweep.report.colours import REGIME_COLOURS
from episweep.report.text.summary import findings
from studies import make_analysed, make_outcomes, tabulated

BAUTIN = str(Path(__file__).parents[2] / "data" / "models" / "bautin.yaml")
PLANE = {"m": {"min": -0.105, "max": 0.045, "n": 16}, "c": {"min": -0.45, "max": 1.2, "n": 12}}


def results(study, folder):
    return episweep.open_results(tabulated(make_analysed(study, folder).parent))


def colour_at(ax, *place):
    picture = ax.images[0].get_array()
    x, y = (ax.transData + ax.transAxes.inverted()).transform(place)
    return to_hex(picture[int(y * len(picture)), int(x * picture.shape[1]), :3] / 255).upper()


def test_an_attractor_that_the_search_missed_is_found_from_its_fold(tmp_path):
    path = make_outcomes({"model": BAUTIN, "vary": PLANE, "outcomes": ["regime"]}, tmp_path)
    with netCDF4.Dataset(path, "a") as file:
        m, c = np.meshgrid(file["m"][:], file["c"][:], indexing="ij")
        file["regime"][:] = np.where(m < 0, Regime.ENDEMIC, Regime.OSCILLATING)
    refine(plan_files([tmp_path / "study.yaml"])[0], path, path.parent)
    both = (m < 0) & (c > 0) & (m > -(c**2) / 16)
    with netCDF4.Dataset(path) as file:
        np.testing.assert_array_equal(file["regime"][:] == Regime.ENDEMIC_OR_OSCILLATING, both)
    said = " ".join(findings(tabulated(path.parent)))
    assert f"At {both.sum()} points, a search" in said and "100% lie on a located" in said


def test_a_border_without_a_curve_is_counted(tmp_path):
    path = make_analysed(
        {"model": "sir", "vary": {"beta": [0.5, 0.8, 2, 3], "gamma": [1, 1.1]}}, tmp_path
    )
    with netCDF4.Dataset(path, "a") as file:
        file["regime"][3] = Regime.ENDEMIC
    assert "Of 4 borders between neighbouring points of different regimes, 50%" in " ".join(
        findings(tabulated(path.parent))
    )


def test_a_region_that_holds_no_point_of_the_grid_is_coloured_up_to_its_curves(tmp_path):
    vary = {"m": [-0.1, 0.05], "c": [-0.5, 1.2]}
    ax = (
        results({"model": BAUTIN, "vary": vary, "outcomes": ["regime"]}, tmp_path)
        .figure("regime_map")
        .axes[0]
    )
    true = {-0.066: "endemic", -0.059: "endemic_or_oscillating", -0.003: "endemic_or_oscillating"}
    for m, regime in (true | {0.003: "oscillating"}).items():
        assert colour_at(ax, m, 1.0) == REGIME_COLOURS[regime]


def test_each_panel_has_its_own_curves(tmp_path):
    vary = {
        "beta": {"min": 0.5, "max": 4, "n": 5},
        "gamma": {"min": 0.5, "max": 2, "n": 4},
        "k": [1, 2],
    }
    study = {"model": "sir", "definitions": {"incidence": "k*beta*S*I"}, "vary": vary}
    found = results(study | {"outcomes": ["regime"]}, tmp_path)
    table = found.bifurcations
    np.testing.assert_allclose(table.k * table.beta, table.gamma, rtol=1e-7)
    for k, ax in zip((1, 2), found.figure("regime_map").axes, strict=True):
        beta, gamma = ax.lines[0].get_data()
        np.testing.assert_allclose(k * beta, gamma, rtol=1e-7)


def test_a_diagram_has_unstable_cycles_and_periods(tmp_path):
    found = results({"model": BAUTIN, "vary": {"m": PLANE["m"]}}, tmp_path)
    diagram, strip = found.figure("bifurcation_diagram").axes
    cycles = [line for line in diagram.lines if line.get_color() == REGIME_COLOURS["oscillating"]]
    spans = {
        (x.get_linestyle(), *np.round([min(x.get_xdata()), max(x.get_xdata())], 4)) for x in cycles
    }
    assert spans == {("--", -0.0625, 0), ("-", -0.0625, 0.045)}
    np.testing.assert_allclose(
        np.hstack([x.get_ydata() for x in strip.lines]), 2 * np.pi / 3, rtol=1e-5
    )
    pd.testing.assert_frame_equal(found.cycles, pd.read_csv(found.folder / "cycles.csv"))


@pytest.mark.long
def test_coexisting_attractors_have_their_own_colours(tmp_path):
    study = {"model": "seir_seasonal", "vary": {"b1": {"min": 0.06, "max": 0.1, "n": 5}}}
    legend = results(study, tmp_path).figure("bifurcation_diagram").legends[0]
    handles = dict(zip((x.get_text() for x in legend.texts), legend.legend_handles, strict=True))
    assert handles["period 1"].get_color() != handles["period 3"].get_color()


@pytest.mark.long
def test_a_forced_map_shows_the_period(tmp_path):
    study = {"model": "seir_seasonal", "vary": {"b1": [0.01, 0.02, 0.1], "b0": [1700, 1800]}}
    figure = results(study | {"outcomes": ["regime", "fate", "period"]}, tmp_path).figure(
        "period_map"
    )
    assert {"annual", "biennial", "period doubling"} <= {
        x.get_text() for x in figure.legends[0].texts
    }
