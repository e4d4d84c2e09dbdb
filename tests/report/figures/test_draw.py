"""Figures of real results."""

import numpy as np
import pytest

from episweep.figure_data.typical_orbits import peaks, typical_orbits
from episweep.model.loading.load import load_model
from episweep.report.figures import style
from episweep.report.figures.draw import draw_study
from episweep.study.settings import FigureSettings
from studies import make_analysed, make_outcomes, tabulated

# SIS with incidence beta*S*I*(1 + 3*I): equilibria have beta*(1 - I)*(1 + 3*I) = g.
BACKWARD = """
states: {S: 0.99, I: 0.01}
parameters: {beta: 1, g: 1}
flows: [{S -> I: beta*S*I*(1 + 3*I)}, {I -> S: g*I}]
infected: [I]
"""


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Runs a study, and returns its figures by name."""

    def run(study, **settings):
        figures = {}
        monkeypatch.setattr(style, "save", lambda fig, _, name, *__: figures.update({name: fig}))
        make = make_outcomes if "design" in study else make_analysed
        folder = tabulated(make(study, tmp_path).parent, **settings)
        draw_study(folder, FigureSettings(**settings), folder / "figures")
        return figures

    return run


def test_the_diagram_of_a_backward_bifurcation(drawn, tmp_path):
    (tmp_path / "sis.yaml").write_text(BACKWARD)
    figures = drawn({"model": "sis.yaml", "vary": {"beta": {"min": 0.52, "max": 1.52, "n": 21}}})
    assert set(figures) == {"bifurcation_diagram", "outcome_curves", "trajectories"}
    lines = figures["bifurcation_diagram"].axes[0].lines
    found = set()
    for line in lines:
        beta, level = line.get_xydata().T
        np.testing.assert_allclose(level * (beta * (1 - level) * (1 + 3 * level) - 1), 0, atol=1e-5)
        ends = (beta.min(), beta.max(), level.max())
        found.add((line.get_linestyle(), *(round(float(end), 2) for end in ends)))
    assert found == {
        ("-", 0.52, 1, 0),
        ("--", 1, 1.52, 0),
        ("-", 0.75, 1.52, 0.81),
        ("--", 0.75, 1, 0.33),
        ("None", 0.75, 0.75, 0.33),
        ("None", 1, 1, 0),
    }


def test_a_parameter_may_share_its_name_with_a_column_of_the_bifurcations(drawn):
    study = {"model": "denes_rost_2016", "parameters": {"beta": "level"}, "vary": {"level": [1, 2]}}
    marker = drawn(study, outcomes=[])["bifurcation_diagram"].axes[0].lines[-1]
    np.testing.assert_allclose(marker.get_xydata(), [[1.02, 0]], rtol=1e-6)


def test_the_envelope_of_a_cycle_opens_at_its_hopf_point(drawn):
    study = {"model": "bai_ren_2015", "parameters": {"alpha": 2e-6}, "vary": {"tau": [30, 45, 50]}}
    ax = drawn(study, outcomes=[])["bifurcation_diagram"].axes[0]
    low, high = (line.get_xydata() for line in ax.lines if line.get_color() == "#CC6677")
    np.testing.assert_allclose(low[[0, -1], 0], [39.683643, 50], rtol=1e-6)
    np.testing.assert_allclose((high - low)[[0, -1], 1], [0, 88333.46], rtol=1e-3)


def test_the_seasonal_diagram_doubles(drawn):
    study = {"model": "seir_seasonal", "vary": {"b1": [0.15, 0.18]}}
    lines = drawn(study, outcomes=[])["bifurcation_diagram"].axes[0].lines
    spans = [sorted(x.get_xdata()[[0, -1]]) for x in lines if x.get_linestyle() == "-"]
    counts = [sum(low < b1 < high for low, high in spans) for b1 in (0.152, 0.178)]
    # At 0.152 a cycle of five years coexists, whose small basin may be missed.
    assert counts in ([1, 2], [1 + 5, 2])


def test_an_outcome_with_a_further_axis_gets_a_map_for_each_entry(drawn, tmp_path):
    (tmp_path / "sis.yaml").write_text(BACKWARD)
    study = {"model": "sis.yaml", "vary": {"beta": [0.5, 2], "g": [0.01, 0.1, 1]}}
    maps = drawn(study, outcomes=["equilibrium"])["outcome_maps"].axes[:2]
    assert [ax.get_title() for ax in maps] == ["equilibrium, S", "equilibrium, I"]
    assert maps[0].get_yscale() == "log"


def test_brief_outbreaks_are_drawn_at_their_full_height():
    orbits = typical_orbits(load_model("bai_ren_2015"), {"beta": 1.2e-6}, "oscillating", 10)
    tops = peaks(orbits.levels[0])[-2:]
    np.testing.assert_allclose(orbits.levels[0, tops], 17023258, rtol=1e-2)
    np.testing.assert_allclose(np.diff(orbits.times[tops]), 428.3428, rtol=1e-3)


def test_coexisting_attractors_are_both_shown():
    point = {"tau": 2500, "alpha": 1e-3}
    orbits = typical_orbits(load_model("bai_ren_2015"), point, "disease_free_or_endemic", 10)
    ends = orbits.levels[:, -1]
    assert ends[0] < 1
    assert ends.max() == pytest.approx(33116, rel=0.05)
