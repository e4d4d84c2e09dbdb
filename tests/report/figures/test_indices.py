import numpy as np
import pytest
import xarray as xr

from analysed import outcomes, written
from designs import UNIT
from episweep.report.figures import style
from episweep.report.figures.indices.charts import draw_indices
from episweep.report.figures.indices.parts import outcome_label
from episweep.report.text.sensitivity import findings, warnings

VARY = {"beta": UNIT, "gamma": UNIT, "idle": UNIT}
FUNCTIONS = {
    "y": lambda beta, gamma, idle: beta * (gamma - 0.3) ** 2,
    "regime": lambda beta, gamma, idle: beta > 0.4,
    "period": lambda beta, gamma, idle: np.where(beta > 0.5, gamma, np.nan),
}
SHARED = {"overview", "convergence"}


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Analyses a dataset, and returns its figures by name, laid out but not written."""

    def draw(dataset):
        figures = {}

        def keep(fig, folder, name, caption):
            style.freeze(fig)
            figures[name.removeprefix("indices_")] = fig

        monkeypatch.setattr(style, "save", keep)
        result = written(dataset, tmp_path)
        draw_indices(tmp_path, tmp_path)
        return result, figures

    return draw


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_bars_of_a_sobol_study_are_its_indices_in_order(drawn):
    result, figures = drawn(outcomes("sobol", VARY, **FUNCTIONS))
    assert set(figures) == SHARED | {"sobol", "interactions", "regimes"}
    regime, y, *_ = figures["sobol"].axes
    assert (regime.get_title(), ticks(y)) == ("regime", ["$γ$", "$β$", "idle"])
    lengths = [path.vertices[:, 0].max() for path in y.collections[0].get_paths()]
    assert lengths == pytest.approx(result["ST"].sel(outcome="y").values[[1, 0, 2]])
    assert "partly undefined" in [text.get_text() for text in figures["overview"].axes[0].texts]


def test_a_prcc_that_misleads_is_marked(drawn):
    _, figures = drawn(outcomes("lhs", VARY, **FUNCTIONS))
    assert set(figures) == SHARED | {"prcc", "pawn", "regimes"}
    assert sorted(ticks(figures["prcc"].axes[0])) == ["$β$", "$γ$ †", "idle"]


def test_groups_variants_and_time_are_drawn(drawn):
    design = {"method": "morris", "groups": {"rates": ["beta", "gamma"]}}
    course = {"observed": lambda beta, gamma, idle: np.outer(beta, [0, 1, 2])}
    one = outcomes(design, VARY, **FUNCTIONS, **course).assign_coords(time=[0, 1, 2])
    _, figures = drawn(xr.concat([one, one], "variant").assign_coords(variant=["a$", "b"]))
    assert set(figures) == SHARED | {"morris", "over_time"}
    assert ticks(figures["morris"].axes[0]) == ["rates", "idle"]
    assert [text.get_text() for text in figures["morris"].legends[0].texts] == [r"a\$", "b"]


@pytest.mark.parametrize("method", ["sobol", "lhs", "morris", "efast"])
def test_a_study_with_nothing_to_show_has_no_figure_and_says_why(method, drawn, tmp_path):
    dataset = outcomes(method, VARY, y=lambda **x: 0 * x["beta"], z=lambda **x: x["beta"] * np.nan)
    assert drawn(dataset)[1] == {}
    assert findings(tmp_path) == []
    assert [sentence.split()[0] for sentence in warnings(tmp_path)] == ["Constant", "Defined"]


def test_derived_outcomes_read_as_words():
    assert outcome_label("log(final_size)|regime=disease_free") == "log final size if disease-free"
