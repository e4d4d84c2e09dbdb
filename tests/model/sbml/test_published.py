"""Published models against libroadrunner's results. The files are not part of the repository."""

import json
from pathlib import Path

import pytest

import episweep
from episweep.model.analysis.infection import infected_candidates

FOLDER = Path(__file__).parents[4] / "shared" / "sbml"
FILES = sorted(FOLDER.glob("*.xml"))

pytest.importorskip("libsbml")
pytestmark = pytest.mark.skipif(not FILES, reason="no published SBML files beside the checkout")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_states_at_time_50(path):
    expected = json.loads((FOLDER / "at_time_50.json").read_text())[path.name]
    model = episweep.load_model(path)
    result = episweep.simulate(model, {}, [50])
    found = model.parameters | {state: result[state].item() for state in model.states}
    tolerance = 1e-6 * max(expected.values())
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(("name", "r0"), [("*Chitnis*", 1.12666), ("*SIDARTHE*", 2.3782)])
def test_r0_with_the_suggested_states(name, r0):
    [path] = FOLDER.glob(name)
    infected = infected_candidates(episweep.load_model(path))
    result = episweep.evaluate(episweep.load_model(path, infected=infected), {}, outcomes=["r0"])
    assert result.r0.item() == pytest.approx(r0, abs=5e-5)


@pytest.mark.parametrize(("name", "r0"), [("*707*", 60.606), ("*967*", 5)])
def test_models_of_a_virus_with_the_suggested_states(name, r0):
    [path] = (FOLDER / "within_host").glob(name)
    infected = infected_candidates(episweep.load_model(path))
    result = episweep.evaluate(episweep.load_model(path, infected=infected), {}, outcomes=["r0"])
    assert result.r0.item() == pytest.approx(r0, abs=1e-3)
