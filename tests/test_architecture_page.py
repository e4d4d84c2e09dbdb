"""The examples of docs/architecture.md work as they are printed."""

import re
from importlib import import_module
from operator import attrgetter

import numpy as np
import pytest
import xarray as xr

import episweep
from episweep import outcomes
from episweep.dynamics.evaluation import r0_outcomes
from episweep.report.figures.draw import draw_study
from episweep.report.html.page import page_entry
from episweep.report.stored import StoredStudy
from episweep.resources import PACKAGE, ROOT
from episweep.sensitivity.analyse import analyse
from episweep.study.designs.read import DESIGNS
from episweep.study.settings import AnalysisSettings, FigureSettings
from studies import make_outcomes

PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"(?s)```python\n(.*?)```", PAGE)
STEPS, SOLVES, DECLARATION, COMPUTATION, DESIGN, FIGURE, *_ = BLOCKS


def defined(code, name):
    exec(code, names := {})
    return names[name]


@pytest.fixture
def herd_immunity(monkeypatch):
    def with_it(r0):
        found = {"r0": r0}
        exec(COMPUTATION, {"np": np, "r0": r0, "found": found})
        return found

    monkeypatch.setitem(outcomes.OUTCOMES, "herd_immunity", eval(DECLARATION, vars(outcomes)))
    monkeypatch.setattr(r0_outcomes, "of_r0", with_it)


def test_the_steps_to_a_regime_and_the_two_calls_of_the_solver():
    exec(STEPS + SOLVES, names := {})
    model = names["model"]
    found = episweep.evaluate(model, outcomes=["r0", "regime", "period"])
    assert names["regime"] == found.regime == outcomes.Regime.OSCILLATING
    assert names["r0"] == found.r0.values
    assert names["period"] == pytest.approx(found.period.values, rel=1e-4)
    states = episweep.simulate(model, times=names["times"], rtol=1e-9)
    last = names["states"][: len(model.states), 0, -1]
    assert last == pytest.approx([states[x].values[0, -1] for x in model.states], rel=1e-12)


def test_the_outcome(herd_immunity):
    found = episweep.evaluate(episweep.load_model("sir"), {"beta": [0.5, 4], "gamma": 1})
    assert found.herd_immunity.values == pytest.approx([0, 0.75])


def test_the_design_and_the_figure_reach_the_page(herd_immunity, monkeypatch, tmp_path):
    monkeypatch.setitem(DESIGNS, "random", defined(DESIGN, "MonteCarlo"))
    vary = {"beta": {"min": 1, "max": 4}, "gamma": {"min": 0.5, "max": 1}}
    study = {"model": "sir", "design": "random", "vary": vary}
    path = make_outcomes(study | {"outcomes": ["final_size", "herd_immunity"]}, tmp_path)
    analyse(path, AnalysisSettings(), path.parent)
    indices = xr.load_dataset(path.with_name("sensitivity.nc"))
    assert indices.prcc.sel(outcome="herd_immunity").values == pytest.approx([1, -1], abs=0.15)
    draw_study(path.parent, FigureSettings(), path.with_name("figures"))
    with StoredStudy(path.parent) as stored:
        defined(FIGURE, "draw_final_sizes")(stored, path.with_name("figures"))
    html = page_entry(path.parent, "study")["html"]
    for text in ("Monte Carlo sample with n = 1,024", "indices_prcc.png", "each final size"):
        assert text in html


def test_each_step_names_what_its_file_defines():
    steps = re.findall(r"(?m)^\| \d+\. [^|]+ \| (.+) in `([\w/]+\.py)` \|", PAGE)
    assert len(steps) == 12
    for names, path in steps:
        module = import_module("episweep." + path.removesuffix(".py").replace("/", "."))
        for name in re.findall(r"`([\w.]+)`", names):
            assert attrgetter(name)(module).__module__ == module.__name__


def test_every_file_and_folder_that_it_names_exists():
    prose = re.sub(r"(?s)```.*?```", "", PAGE)
    named = set(re.findall(r"`([a-z_/]+(?:/|\.py))`", prose)) - {"results/", "bundled/", "bs3.py"}
    folders = [PACKAGE, *(ROOT / name for name in ("tests", "scripts", "config", "workflow"))]
    paths = {f"{x}/" if x.is_dir() else str(x) for top in folders for x in (top, *top.rglob("*"))}
    assert len(named) > 60
    assert not [name for name in named if not any(x.endswith(f"/{name}") for x in paths)]
