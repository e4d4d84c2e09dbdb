"""Which states are suggested as infected."""

from dataclasses import replace

import pytest

from episweep.model.analysis.infection import infected_alternatives
from episweep.model.loading.load import load_model
from models import SIR, loaded

VIRUS = """
states: {x: 9, y: 1, v: 2, z: 3}
equations:
  x: 1 - x/7 - x*v/3
  y: x*v/3 - y - y*z
  v: 5*y - v - x*v/3
  z: y*z/2 - z/5
"""


def test_free_virus_that_infection_uses_up(tmp_path):
    assert infected_alternatives(loaded(tmp_path, VIRUS))[0] == ["y", "v"]


def test_two_strains_are_offered_together_and_apart():
    model = replace(load_model("superinfection"), infected=())
    assert infected_alternatives(model) == [["I1", "I2"], ["I1"], ["I2"]]


@pytest.mark.parametrize(
    "name", ["seir", "seir_age", "hospital", "bai_ren_2015", "gao_2018", "within_host"]
)
def test_the_built_in_models(name):
    model = load_model(name)
    assert {*infected_alternatives(model)[0]} == {*model.infected}


@pytest.mark.parametrize("incidence", ["S*(beta*I + 1e-6)", "beta*S*I + 1e-6*S"])
def test_imported_cases_do_not_hide_the_infection(tmp_path, incidence):
    assert infected_alternatives(loaded(tmp_path, SIR.replace("beta*S*I", incidence))) == [["I"]]
