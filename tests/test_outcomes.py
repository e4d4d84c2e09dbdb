"""A new outcome needs one entry and its computation, and takes no name from anybody's model."""

from enum import IntEnum

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import episweep
from episweep.claims.check import write_claims
from episweep.dynamics.evaluation import r0_outcomes
from episweep.outcomes import (
    ALGEBRAIC,
    OUTCOMES,
    RESERVED_OUTCOMES,
    Dimension,
    Fate,
    Outcome,
    Search,
)
from episweep.sensitivity.analyse import find_indices
from episweep.store.read import open_outcomes, stored_outcomes
from episweep.study.settings import AnalysisSettings
from models import SIR, loaded, written
from studies import make_outcomes

NEW = (
    Outcome("immunity", "herd immunity threshold", Search.R0, ALGEBRAIC),
    Outcome("verdict", "whether R0 is above 1", Search.R0, 0, Fate),
    Outcome("powers", "R0 and its square", Search.R0, axis=Dimension("power", ("one", "two"))),
)
#: A model written before those outcomes, which happens to use their names.
OLD = SIR.replace("gamma: 1/4", "gamma: 1/4\n  power: 1\n  verdict: 3") + (
    "definitions: {immunity: 7*beta*power, immunity_: 8}\n"
)


@pytest.fixture
def computed(monkeypatch):
    for outcome in NEW:
        monkeypatch.setitem(OUTCOMES, outcome.name, outcome)

    def with_the_new(r0):
        return {"r0": r0, "immunity": 1 - 1 / r0, "verdict": r0 > 1, "powers": r0 ** [[1], [2]]}

    monkeypatch.setattr(r0_outcomes, "of_r0", with_the_new)


@pytest.mark.parametrize("search", Search)
@pytest.mark.parametrize("model", ["sir", "seir_seasonal"])
def test_one_that_is_declared_but_not_computed_is_an_error(monkeypatch, model, search):
    monkeypatch.setitem(OUTCOMES, "forgotten", Outcome("forgotten", "", search))
    model = episweep.load_model(model)
    if model.forcing_period is not None and search in (Search.EQUILIBRIA, Search.DIRECTION):
        assert np.isnan(episweep.evaluate(model, outcomes=["forgotten"]).forgotten)
    else:
        with pytest.raises(NotImplementedError, match="'forgotten' is declared"):
            episweep.evaluate(model, outcomes=["forgotten"])


@pytest.mark.parametrize("name", OUTCOMES)
def test_each_one_is_computed_when_it_is_asked_for_alone(name):
    found = episweep.evaluate(episweep.load_model("gao_2018"), {"m": [0.1, 2]}, outcomes=[name])
    assert not found.status.any() and found[name].long_name == OUTCOMES[name].long_name


def test_a_label_can_always_be_unresolved_and_nan_is_that(computed, monkeypatch):
    with pytest.raises(TypeError, match="need UNRESOLVED and NOT_APPLICABLE"):
        Outcome("ringing", "", Search.R0, 0, IntEnum("Ringing", "SMOOTH RINGS"))
    monkeypatch.setattr(r0_outcomes, "of_r0", lambda r0: {"verdict": np.nan * r0})
    found = episweep.evaluate(episweep.load_model("sir"), outcomes=["verdict"])
    assert found.verdict.item() == Fate.UNRESOLVED


def test_the_reserved_names_are_those_of_the_first_release():
    assert len(RESERVED_OUTCOMES) == 26 and tuple(OUTCOMES)[:26] == RESERVED_OUTCOMES


def test_a_new_one_is_given_by_default(computed, tmp_path):
    found = episweep.evaluate(loaded(tmp_path, SIR))
    assert found.immunity.item() == pytest.approx(0.5)
    assert found.powers.sel(power="two").item() == pytest.approx(4)


def test_a_models_own_names_win_in_the_library(computed, tmp_path):
    model = loaded(tmp_path, OLD)
    found = episweep.evaluate(model, {"power": 2}, outcomes=["immunity", "immunity__", "powers"])
    assert (found.immunity.item(), found.immunity__.item()) == pytest.approx((7, 0.5))
    assert found.powers.dims == ("sample", "power_") and found.power.item() == 2
    assert {"immunity__", "verdict_"} <= episweep.evaluate(model).data_vars.keys()


def test_a_models_own_names_win_in_a_study_and_its_claims(computed, tmp_path):
    own = 'verdict == 3 and immunity == 7*beta and verdict_ == "endemic" and immunity__ < 1'
    written(tmp_path, f"{OLD}claims: [{{source: own, then: {own}}}]", "old.yaml")
    written(tmp_path, f"{SIR}claims: [{{source: new, then: immunity == 1 - 1/r0}}]", "new.yaml")
    study = {
        "vary": {"beta": [0.5, 1]},
        "outcomes": ["immunity", "powers"],
        "variants": {"old": {"model": "old.yaml"}, "new": {"model": "new.yaml"}},
    }
    path = make_outcomes(study, tmp_path)
    with xr.open_dataset(path) as stored:
        np.testing.assert_allclose(stored.immunity, [[3.5, 7], [np.nan, np.nan]])
        np.testing.assert_allclose(stored.immunity__, [[0.5, 0.75], [0.5, 0.75]])
        assert stored.powers.dims == ("variant", "beta", "power_")
        assert "immunity" not in stored_outcomes(stored)
    write_claims(path, tmp_path)
    assert pd.read_csv(tmp_path / "claims.csv")["confirmed"].tolist() == [2, 2]


def test_a_new_one_gets_its_indices(computed, tmp_path):
    vary = {"beta": {"min": 0.3, "max": 1}, "gamma": {"min": 0.1, "max": 0.2}}
    study = {"model": "sir", "design": "lhs", "vary": vary, "outcomes": ["immunity", "powers"]}
    with open_outcomes(make_outcomes(study, tmp_path)) as stored:
        prcc = find_indices(stored, AnalysisSettings()).prcc
    assert prcc.outcome.values.tolist() == ["immunity", "powers[one]", "powers[two]"]
    assert (np.sign(prcc) == [1, -1]).all()
