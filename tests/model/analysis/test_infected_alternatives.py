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


@pytest.mark.parametrize(
    "more",
    [
        {"y": "- y*z", "z": "y*z - z"},
        {"y": "- y*z", "w": "w*x*y - w*y - w", "z": "w*y - z"},
        {"w": "x - w*v - w", "z": "w*v + x - z"},
        {"x": "- x*IFN", "IFN": "y - IFN"},
    ],
    ids=["killers gain what they kill", "killers mature", "macrophages turn", "interferon"],
)
def test_the_immune_response_is_not_infected(tmp_path, more):
    rates = {"x": "1 - x/7 - x*v/3", "y": "x*v/3 - y", "v": "5*y - v"}
    rates |= {name: f"{rates.get(name, '')} {term}" for name, term in more.items()}
    text = f"states: {dict.fromkeys(rates, 2)}\nequations: {rates}"
    assert infected_alternatives(loaded(tmp_path, text))[0] == ["y", "v"]


TRACING = """
states: {S: 999, Sq: 0, E: 0, Eq: 0, I: 1, R: 0}
flows:
  - S -> E: S*I/2000
  - S -> Sq: S*I/1000
  - S -> Eq: S*I/9000
  - Sq -> S: Sq/14
  - E -> I: E/3
  - Eq -> R: Eq/9
  - I -> R: I/5
"""


def test_traced_contacts_who_escaped_are_not_infected(tmp_path):
    assert infected_alternatives(loaded(tmp_path, TRACING)) == [["E", "Eq", "I"]]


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
