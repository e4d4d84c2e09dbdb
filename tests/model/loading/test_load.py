import json
import re
from pathlib import Path

import pytest
import sympy

from episweep.model.loading.load import check_model, load_model, model_from_document
from episweep.model.loading.sources import builtin_names
from episweep.model.symbolic import symbol
from models import SIR, at, loaded, problems, rates, written

REFERENCE = sorted((Path(__file__).parents[2] / "data/reference/models").glob("*.yaml"))
S, I, beta = map(symbol, ("S", "I", "beta"))


def test_flows_and_equations_give_the_same_model(tmp_path):
    equations = "equations: {dS/dt: -beta*S*I, I': beta*S*I - gamma*I, R: gamma*I}\n"
    text = SIR[: SIR.index("flows")] + equations + "new_infections: {I: beta*S*I}\ninfected: I"
    for model in (loaded(tmp_path, SIR), loaded(tmp_path, text)):
        assert rates(model) == pytest.approx({"S": -0.00495, "I": 0.00245, "R": 0.0025})
        assert model.new_infections == {"I": beta * S * I}
        assert (model.name, model.observe, at(model, model.population)) == ("model", I, 1)
        assert model.warnings == ()


@pytest.mark.parametrize("name", builtin_names())
def test_a_stored_document_builds_the_same_model(name):
    model = check_model(name)
    again = model_from_document(json.loads(json.dumps(model.document)))
    for part in ("rates", "initial", "parameter_rules", "new_infections", "claims", "notes"):
        assert getattr(again, part) == getattr(model, part)


@pytest.mark.parametrize("path", REFERENCE, ids=lambda path: path.stem)
def test_of_the_papers_models_only_long_and_xiang_can_drain_a_state(path):
    lines = [warning.text.strip()[:2] for warning in check_model(path).warnings]
    assert lines == (["S:"] if path.stem == "long_xiang_2011" else [])


def test_parameters_follow_their_rules_in_any_order(tmp_path):
    text = SIR.replace("beta: 0.5", "beta: R0*removal\n  R0: 3") + "definitions: {removal: gamma}"
    model = loaded(tmp_path, text.replace("S: 0.99", "S: 1 - initial(I)"))
    assert model.parameters == {"R0": 3, "gamma": 0.25, "beta": 0.75}
    assert model.parameter_values({"gamma": [1, 2]})["beta"].tolist() == [3, 6]
    assert model.rates[0] == -beta * S * I
    assert at(model, S) == 0.99


def test_only_flows_from_uninfected_states_infect_unless_the_file_says_otherwise(tmp_path):
    text = SIR.replace("flows:", "flows:\n  - -> I: I/10")
    assert loaded(tmp_path, text).new_infections == {"I": beta * S * I}
    listed = loaded(tmp_path, text + "new_infections: {I: beta*S*I + I/10}")
    assert listed.new_infections == {"I": beta * S * I + I / 10}


def test_keywords_replace_the_files_keys(tmp_path):
    model = loaded(tmp_path, SIR, infected=("I", "R"), population=2, transmission="beta")
    assert (model.observe, model.population, model.transmission) == (I + symbol("R"), 2, "beta")


def test_claims_events_forcing_and_geometric(tmp_path):
    model = loaded(
        tmp_path,
        SIR + "forcing_period: 1/gamma\nevents: [{at: 2, set: {S: S/2}}]\n"
        "geometric: {states: [S, I], weights: [S/I], norm: 1}\n"
        'claims: [{source: A, when: r0 > beta, then: regime == "endemic"}]',
    )
    assert model.claims[0].when == (symbol("r0") > beta)
    assert model.claims[0].then == sympy.Eq(symbol("regime"), 1)
    assert (model.geometric.weights, model.geometric.norm) == ((S / I,), "1")
    assert (model.events[0].time, model.events[0].assignments) == (2, {"S": S / 2})
    assert at(model, model.forcing_period) == 4


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("gamma*I", "gama*I", 7, "Did you mean 'gamma'?"),
        ("parameters", "paramters", 2, "Did you mean 'parameters'?"),
        ("gamma: 1/4", "gamma: 1\n  beta: 1", 5, "given twice, first on line 3"),
        ("gamma: 1/4", "gamma: 1\n  µ: 1\n  μ: 2", 6, "given twice"),
        ("gamma: 1/4", "gamma: 1\n  S: 1", 5, "declared twice"),
        ("gamma: 1/4", "gamma: 1\n  peak: 1", 5, "collides with the name of an outcome"),
        ("gamma: 1/4", "gamma: 1\n  t: 1", 5, "the time"),
        ("gamma: 1/4", "gamma: a\n  a: 2*gamma", 4, "circular definition: gamma -> a -> gamma"),
        ("gamma: 1/4", "gamma: I", 4, "cannot depend on the state 'I'"),
        ("gamma: 1/4", "gamma: cos(t)", 4, "under 'definitions'"),
        ("gamma: 1/4", "gamma:", 4, "value is missing"),
        ("gamma: 1/4", "gamma: [1, 2]", 4, "'vary'"),
        ("gamma: 1/4", "gamma: 1/(beta - 0.5)", 4, "no finite value"),
        ("I -> R", "I -> r", 7, "Did you mean 'R'?"),
        ("I -> R", "I to R", 7, "not a flow"),
        ("I -> R", "I -> I", 7, "ends where it starts"),
        ("[I]", "[J]", 8, "not a state"),
        ("[I]", "[I]\ntransmission: bta", 9, "Did you mean 'beta'?"),
        ("[I]", "[I]\nequations: {R: 0}", 9, "already has flows"),
        ("[I]", "[I]\nnew_infections: {R: 1}", 9, "not listed under 'infected'"),
        ("[I]", "[I]\nforcing_period: 0", 9, "positive"),
        ("[I]", "[I]\nclaims: [{source: A, then: r0}]", 9, "must be one condition"),
        ("[I]", "[I]\nclaims: [{source: A, then: fate == 'cycel'}]", 9, "'cycle'?"),
        ("[I]", "[I]\ngeometric: {states: [S, I, R], weights: [1]}", 9, "need 3 weights"),
        ("[I]", "[S]", 8, "no new infections"),
    ],
)
def test_a_mistake_has_one_message_with_its_line(tmp_path, old, new, line, words):
    [problem] = problems(check_model, written(tmp_path, SIR.replace(old, new)))
    assert (problem.line, words in str(problem)) == (line, True)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("flows:", "flows:\n  - -> I: 0.01", 6, "no disease-free state"),
        ("flows:", "flows:\n  - -> S: 0.01", 6, "grows for ever"),
        ("beta*S*I", "beta*S*I + 0.01*S", 8, "no disease-free state"),
    ],
)
def test_a_model_without_r0_is_warned_of(tmp_path, old, new, line, words):
    [warning] = check_model(written(tmp_path, SIR.replace(old, new))).warnings
    assert (warning.line, words in str(warning)) == (line, True)


def test_all_mistakes_come_at_once(tmp_path):
    text = SIR.replace("beta*S*I", "beta S I").replace("gamma*I", "gama*J") + "obsrve: X\nflows: []"
    assert [problem.line for problem in problems(loaded, tmp_path, text)] == [6, 7, 7, 9, 9, 10]


def test_imported_cases_still_load_and_a_relapse_is_no_import(tmp_path):
    assert rates(loaded(tmp_path, SIR.replace("flows:", "flows:\n  - -> I: 1")), I=0)["I"] == 1
    relapsing = written(tmp_path, SIR.replace("flows:", "flows:\n  - R -> I: R/10"))
    assert check_model(relapsing).warnings == ()


def test_missing_keys_come_with_suggestions(tmp_path):
    [warning] = check_model(written(tmp_path, SIR.replace("infected: [I]", ""))).warnings
    assert "infected: [I]" in warning.fix
    text = "states: {I: 1}\nparameters: {b: 1, N: 9}\nequations: {I: b*I*(N - I) - I}\ninfected: I"
    assert "{I: b*I*(N - I)}" in problems(check_model, written(tmp_path, text))[0].fix
    assert problems(load_model, "gao2018")[0].fix == "Did you mean 'gao_2018'?"


def test_the_manuals_models_pass_the_checks(tmp_path):
    manual = (Path(__file__).parents[3] / "docs/model-file.md").read_text(encoding="utf-8")
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert [check_model(written(tmp_path, text)).warnings for text in examples] == [()] * 4
