"""The built-in models against the reference files, and their theorems against the engine."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import episweep
from episweep.claims.check import check_claims
from episweep.model.loading.sources import builtin_names
from episweep.study.variables import outcomes_read

REFERENCE = sorted((Path(__file__).parents[1] / "data" / "reference" / "models").glob("*.yaml"))
WITH_THEOREMS = [
    *("bai_ren_2015", "gao_2018", "long_xiang_2011", "wang_xu_2015"),
    *("wang_2012", "wang_2012_limit", "wang_2012_reduced"),
]
sample = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "check_theorems.py"))["sample"]


@pytest.mark.parametrize("path", REFERENCE, ids=lambda path: path.stem)
def test_a_built_in_model_is_its_reference_file(path):
    built_in, reference = episweep.load_model(path.stem), episweep.load_model(path)
    for part in ("states", "initial", "rates", "parameters", "infected", "observe", "population"):
        assert getattr(built_in, part) == getattr(reference, part)
    assert reference.definitions.items() <= built_in.definitions.items()


@pytest.mark.parametrize("name", builtin_names())
def test_a_built_in_model_says_what_it_is(name):
    model = episweep.load_model(name)
    assert model.description
    assert model.transmission
    assert all(model.notes[parameter].description for parameter in model.parameters)


@pytest.mark.parametrize("name", WITH_THEOREMS)
@pytest.mark.parametrize(
    ("size", "spread"), [(200, 3), pytest.param(5000, 10, marks=pytest.mark.long)]
)
def test_the_printed_r0_and_the_theorems_hold(name, size, spread):
    model = episweep.load_model(name)
    values = sample(model, size, spread)
    points = episweep.evaluate(model, values, outcomes=[*outcomes_read(model), "R0_printed"])
    np.testing.assert_allclose(points["R0_printed"], points["r0"], rtol=1e-8)
    table = check_claims(points, model)
    assert table["counterexamples"].sum() == 0, table["counterexample"].tolist()
    assert table["confirmed"].sum() > size
    assert (table["unresolved"] < 0.05 * size).all()
    assert table["source"].is_unique


def test_thresholds_at_the_papers_values():
    bai_ren = episweep.evaluate(episweep.load_model("bai_ren_2015"), {}, outcomes=["alpha0"])
    assert bai_ren["alpha0"].item() == pytest.approx(2.78e-5, rel=1e-3)
    wang_xu = episweep.evaluate(episweep.load_model("wang_xu_2015"), {}, outcomes=["m1", "m2"])
    assert [wang_xu["m1"].item(), wang_xu["m2"].item()] == pytest.approx([0.07994, 0.25438], 1e-3)


def test_wangs_stability_theorem_needs_a_positive_recovery_rate():
    point = {"A": 26.56, "d": 1.27e-4, "beta": 0.0865, "alpha": 2.536, "mu": 0.811}
    point |= {"epsilon": 2.629, "m": 0.0221, "n": 0.055, "delta": 0.269}
    model = episweep.load_model("wang_2012_reduced")
    assert episweep.evaluate(model, point, outcomes=["n_stable_endemic"])["n_stable_endemic"] == 0
