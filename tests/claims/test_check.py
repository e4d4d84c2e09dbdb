import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import episweep
from episweep.claims import check
from episweep.claims.check import applies, check_claims, write_claims
from episweep.model.loading.load import model_from_document
from episweep.outcomes import Regime
from episweep.store.read import open_outcomes, stored_models
from episweep.study.variables import outcomes_read
from studies import make_outcomes

BETAS = [0.25, 0.5, 1.5, 2.5, 4.0]


def sir_with(*claims):
    entries = [{"source": "claim", "when": when, "then": then} for when, then in claims]
    return model_from_document({**episweep.load_model("sir").document, "claims": entries})


def claims_csv(study, folder):
    write_claims(make_outcomes(study, folder), folder)
    return pd.read_csv(folder / "claims.csv")


def test_a_false_claim_is_caught_and_its_counterexample_reruns(tmp_path):
    study = {
        "model": "sir",
        "parameters": {"gamma": 0.8},
        "vary": {"beta": BETAS},
        "outcomes": ["peak"],
        "claims": [
            {"source": "true", "when": "r0 < 0.5", "then": 'regime == "disease_free"'},
            {"source": "false", "when": "r0 > 1", "then": 'regime == "endemic"'},
            {"source": "=partly", "when": "beta > 0.3", "then": "r0 < 2"},
        ],
    }
    table = claims_csv(study, tmp_path)
    assert list(table.columns[:3]) == ["source", "applicable", "counterexamples"]
    assert table["source"].tolist() == ["true", "false", "'=partly"]
    assert table["applicable"].tolist() == [1, 3, 4]
    assert table["counterexamples"].tolist() == [0, 3, 2]
    np.testing.assert_allclose(table["coverage"], [1 / 2, np.nan, 2 / 3])
    assert table["found"][1] == "r0 = 5, regime = burnout"
    point = json.loads(table["counterexample"][1])
    assert point == {"beta": 4.0, "gamma": 0.8}
    assert episweep.evaluate(episweep.load_model("sir"), point)["regime"] == Regime.BURNOUT


def test_variants_are_counted_apart_and_derived_parameters_are_given_as_numbers(tmp_path):
    study = {
        "model": "sir",
        "parameters": {"beta": "R0*gamma"},
        "design": {"method": "lhs", "n": 20},
        "vary": {"R0": {"min": 1, "max": 3}},
        "claims": [{"source": "small", "then": "beta < 2"}],
        "variants": {"slow": {"parameters": {"gamma": 0.5}}, "fast": {}},
    }
    table = claims_csv(study, tmp_path).set_index("variant")
    assert table["counterexamples"].to_dict() == {"slow": 0, "fast": 10}
    point = json.loads(table.loc["fast", "counterexample"])
    assert set(point) == {"beta", "gamma"}
    assert 2.9 < point["beta"] < 3


def test_a_model_without_claims_gets_only_the_header(tmp_path):
    table = claims_csv({"model": "sir", "vary": {"beta": [1, 2]}, "outcomes": ["r0"]}, tmp_path)
    assert table.empty
    assert tuple(table.columns) == check.COLUMNS


def test_theorems_that_read_an_intervention_cannot_be_told(tmp_path):
    study = {
        "model": "gao_2018",
        "definitions": {"incidence": "where(t > 5, 0.9, 1)*m*S*I/(1 + n*I)"},
        "vary": {"m": [0.8, 1.6]},
    }
    table = claims_csv(study, tmp_path).set_index("source")
    assert table["counterexamples"].sum() == 0
    assert table.loc["Theorem 2.1", "confirmed"] == 2


def test_unresolved_and_undefined_outcomes_make_no_counterexample():
    regimes = [Regime.UNRESOLVED, Regime.NOT_APPLICABLE, Regime.ENDEMIC, Regime.BURNOUT]
    points = xr.Dataset(
        {
            "status": ("beta", np.zeros(5, np.int8)),
            "regime": ("beta", np.int8([*regimes, Regime.ENDEMIC])),
            "r0": ("beta", [2, 2, 2, 2, np.nan]),
            "period": ("beta", [np.nan, np.nan, np.nan, 3, 1]),
        },
        {"beta": BETAS},
    )
    model = sir_with(
        ("r0 > 1", 'regime == "endemic"'),
        ("r0 > 1", 'not regime == "burnout"'),
        ("beta > 0", "period > 2"),
        ('regime != "endemic"', "r0 < 1"),
    )
    columns = ["applicable", "confirmed", "counterexamples", "unresolved", "undecided"]
    assert check_claims(points, model)[columns].values.tolist() == [
        [4, 1, 1, 2, 1],
        [4, 1, 1, 2, 1],
        [5, 1, 1, 3, 0],
        [1, 0, 1, 0, 2],
    ]


def test_a_state_stands_for_its_equilibrium_value(tmp_path):
    study = {
        "model": "denes_rost_2016",
        "parameters": {"a": 0},
        "vary": {"beta": BETAS, "gamma": [0.3, 0.7]},
        "outcomes": ["r0"],
        "claims": [{"source": "herd", "when": "I > 0", "then": "S == 1/r0"}],
    }
    with open_outcomes(make_outcomes(study, tmp_path)) as points:
        model = stored_models(points)[""]
        assert outcomes_read(model) == ["r0", "equilibrium"]
        where = applies(points, model, model.claims[0])
        xr.testing.assert_equal(where, (points["beta"] > points["gamma"] + 0.02))
        assert check_claims(points, model)["confirmed"][0] == where.sum() == 7


def grid(*shape):
    axes = dict(
        zip(("beta", "gamma", "unused"), (np.linspace(1, 2, n) for n in shape), strict=True)
    )
    return xr.Dataset({"status": (tuple(axes), np.zeros(shape, np.int8))}, axes)


@pytest.mark.parametrize("slab", [1, 4, 30, 1000])
def test_the_size_of_a_slab_changes_nothing(monkeypatch, slab):
    monkeypatch.setattr(check, "SLAB_POINTS", slab)
    table = check_claims(grid(5, 3, 7), sir_with(("beta > 1.1", "beta < 0.9*gamma")))
    assert table.loc[0, ["points", "applicable", "counterexamples"]].tolist() == [105, 84, 56]
    assert json.loads(table["counterexample"][0]) == {"beta": 2.0, "gamma": 1.0}


def test_ten_million_points_need_little_memory():
    points, model = grid(2, 2000, 2500), sir_with(("beta > gamma", "beta > 1"))
    tracemalloc.start()
    table = check_claims(points, model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table["confirmed"][0] == 1999 * 2500
    assert peak < 20e6
