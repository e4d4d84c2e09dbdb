import json

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from episweep.figure_data.typical_points import typical_points
from episweep.outcomes import Regime
from episweep.report import stored
from episweep.report.colours import GREY, REGIME_COLOURS
from episweep.report.figures import panels
from episweep.report.figures.panels import choose_view
from episweep.report.figures.planes.maps import draw_outcome_maps, draw_regime_map
from episweep.report.stored import StoredStudy
from studies import tabulated

AXES = {"beta": np.geomspace(0.1, 100, 31), "gamma": [1, 2, 4, 5, 10]}


def threshold(beta, gamma, *_):
    r0 = beta / gamma
    return {
        "r0": r0,
        "regime": np.where(r0 > 1, Regime.ENDEMIC, Regime.DISEASE_FREE),
        "prevalence": np.maximum(1 - 1 / r0, 0),
        "period": np.where(r0 > 10, r0, np.nan),
    }


def colours_at(png, x, y, panel=0):
    """The colours at shares of a panel's width and height."""
    with Image.open(png) as image:
        left, bottom, width, height = json.loads(image.info["Maps"])[panel]["box"]
        pixels = np.asarray(image.convert("RGB"))[::-1]
    rows = (bottom + np.asarray(y) * height) * pixels.shape[0]
    columns = (left + np.asarray(x) * width) * pixels.shape[1]
    found = pixels[rows.astype(int), columns.astype(int)].reshape(-1, 3)
    return [f"#{bytes(pixel).hex().upper()}" for pixel in found]


def place(beta, gamma):
    """Where a point of AXES lies in its panel. Those on its frame are moved just inside."""
    shares = (np.log10(beta) + 1) / 3, (np.asarray(gamma) - 1) / 9
    return [np.clip(share, 0.008, 0.992) for share in shares]


def draw(folder, outline=()):
    with StoredStudy(tabulated(folder, outline=list(outline))) as study:
        draw_regime_map(study, choose_view(study, None), list(outline), [], folder)
    return folder / "regime_map.png"


def test_every_cell_has_its_regimes_colour_on_uneven_and_logarithmic_axes(store, tmp_path):
    png = draw(store(tmp_path, "sir", AXES, threshold, log=["beta"]))
    beta, gamma = np.meshgrid(*AXES.values())
    expected = np.where(beta > gamma, REGIME_COLOURS["endemic"], REGIME_COLOURS["disease_free"])
    assert colours_at(png, *place(beta, gamma)) == expected.ravel().tolist()
    assert b"/Type3" not in png.with_suffix(".pdf").read_bytes()


def test_a_curve_is_drawn_where_it_lies_and_only_for_its_variant(store, tmp_path):
    store(tmp_path, "sir", AXES, threshold, log=["beta"], variants=["NA", "1"])
    curve = {"kind": "transcritical", "beta": 30, "gamma": [1, 10], "criticality": "", "curve": 0}
    pd.DataFrame(curve | {"variant": "1"}).to_csv(tmp_path / "bifurcations.csv", index=False)
    png = draw(tmp_path)
    assert colours_at(png, *place(30, 6), panel=0) == [REGIME_COLOURS["endemic"]]
    assert colours_at(png, *place(30, 6), panel=1) < ["#5"]


def test_a_claim_is_hatched_only_where_it_applies(store, tmp_path):
    from episweep.resources import MODELS

    claim = "claims: [{source: Costs $1, when: beta > 20, then: r0 > 1}]"
    (tmp_path / "model.yaml").write_text((MODELS / "sir.yaml").read_text() + claim)
    store(tmp_path, tmp_path / "model.yaml", AXES, threshold, log=["beta"])
    png = draw(tmp_path, ["Costs $1"])
    column = np.linspace(1, 10, 200)
    assert len(set(colours_at(png, *place(np.full(200, 16), column)))) == 1
    assert len(set(colours_at(png, *place(np.full(200, 25), column)))) > 1


def test_zero_and_no_value_differ_from_small_values(store, tmp_path):
    with StoredStudy(store(tmp_path, "sir", AXES, threshold, log=["beta"])) as study:
        draw_outcome_maps(study, choose_view(study, None), ["prevalence", "period"], tmp_path)
    png, points = tmp_path / "outcome_maps.png", place([0.2, 100], [1, 1])
    top_of_viridis = "#FDE724"
    assert colours_at(png, *points, panel=0) == [GREY, top_of_viridis]
    assert colours_at(png, *points, panel=1) == ["#FFFFFF", top_of_viridis]


def test_further_parameters_become_panels_or_are_held_at_the_default(store, tmp_path):
    axes = {"p": [0, 0.5, 1], "tau": range(9), "mu": range(6), "omega": [0.04, 0.3], "A": range(8)}
    with StoredStudy(store(tmp_path, "bai_ren_2015", axes, lambda *m: {"r0": m[2]})) as study:
        view = choose_view(study, None)
        assert [axis.name for axis in view.axes] == ["tau", "A"]
        assert [(p.held["p"], p.held["mu"]) for p in view.panels] == [
            (p, mu) for mu in (0, 2, 5) for p in (0, 0.5, 1)
        ]
        assert (view.panels[-1]["r0"] == np.full((9, 8), 5)).all()
        assert view.remarks == " Drawn at omega = 0.04."
        assert choose_view(study, ["A", "p"]).panels[0]["r0"].shape == (8, 3)


def test_a_fine_grid_is_thinned_for_drawing_and_counted_in_full(store, tmp_path, monkeypatch):
    monkeypatch.setattr(panels, "MAP_VALUES", 16)
    monkeypatch.setattr(stored, "BLOCK_POINTS", 3)
    with StoredStudy(store(tmp_path, "sir", AXES, threshold)) as study:
        view = choose_view(study, None)
        np.testing.assert_array_equal(view.panels[0]["r0"][:, 0], AXES["beta"][::2])
        assert view.remarks == " One value of beta in 2 is drawn."
        endemic = sum(beta > gamma for beta in AXES["beta"] for gamma in AXES["gamma"])
        assert study.counts("regime") == {"disease_free": 155 - endemic, "endemic": endemic}


@pytest.mark.parametrize("is_drawn", [True, False])
def test_a_typical_point_lies_in_its_regime(store, tmp_path, is_drawn):
    def ring(beta, gamma):
        radius = np.hypot(beta - 10, gamma - 10)
        return {"regime": np.select([radius < 4, radius < 9], [1, 2], Regime.UNRESOLVED)}

    with StoredStudy(store(tmp_path, "sir", {"beta": range(21), "gamma": range(21)}, ring)) as s:
        points = typical_points(s, choose_view(s, None) if is_drawn else None)
    assert [point.regime for point in points] == ["endemic", "oscillating"]
    assert [ring(**point.values)["regime"] for point in points] == [1, 2]
    if is_drawn:
        assert points[0].values == {"beta": 10, "gamma": 10}
