import math

import pytest

from episweep.cli import main
from episweep.model.loading.load import load_model
from episweep.model.loading.variants import load_for_study
from episweep.model.symbolic import symbol
from episweep.text.document import read_document
from models import at, problems, rates, written
from sbml_files import Sir, filled

S, I, b = map(symbol, "SIb")


def test_reactions_become_flows_by_their_net_change(tmp_path):
    model = load_model(Sir(tmp_path, size=4).saved(), infected=["I"])
    assert rates(model) == pytest.approx({"S": -0.18, "I": 0.13, "R": 0.05})
    assert model.new_infections == {"I": b * S * I}
    assert model.warnings == ()


def test_compartments_boundaries_local_parameters_and_functions(tmp_path):
    sir = Sir(tmp_path, reactions=False, size=4)
    sir.compartment("ward", 2)
    sir.species("H", 1, Compartment="ward")
    sir.species("D", 3, HasOnlySubstanceUnits=True)
    sir.species("W", 5, BoundaryCondition=True)
    sir.add("FunctionDefinition", Id="twice", Math="lambda(b, 2*b)")
    sir.reaction("S W", "H H D", "twice(g)*W + b", g=7)
    model = load_model(sir.saved())
    assert rates(model) == {"S": -72 / 4, "H": 2 * 72 / 2, "D": 72}
    assert at(model, symbol("D")) == 12
    assert [model.parameters[name] for name in ("W", "I", "J0_g", "g")] == [5, 0.1, 7, 0.5]


def test_rules_and_initial_assignments(tmp_path):
    sir = Sir(tmp_path)
    for name in ("N", "N0", "cases", "t"):
        sir.parameter(name, 1)
    sir.add("AssignmentRule", Variable="N", Math="S + I + R + time")
    sir.add("InitialAssignment", Symbol="N0", Math="N")
    sir.add("InitialAssignment", Symbol="S", Math="T - I")
    sir.add("RateRule", Variable="cases", Math="J0/N0 + t*N")
    model = load_model(sir.saved())
    assert (model.parameters["N0"], model.parameters["t_"]) == (3, 1)
    assert rates(model, 2, T=5.0)["cases"] == pytest.approx(2 * 4.9 * 0.1 / 5 + 7)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log10(U) + ln(U) + log(2, U)", math.log10(5) + math.log(5) + math.log2(5)),
        ("root(3, U) + sqrt(U) + U^-2", 5 ** (1 / 3) + 5**0.5 + 0.04),
        ("arcsin(g) - arccos(g) + sinh(g)", -math.pi / 6 + math.sinh(0.5)),
        ("piecewise(1, T > U, 2, xor(T > 1, U < 1), 3)", 2),
        ("ceil(g) + abs(-T) + 1e-3 + exponentiale", 4.001 + math.e),
    ],
)
def test_mathml(tmp_path, formula, value):
    sir = Sir(tmp_path, reactions=False)
    sir.add("RateRule", Variable="R", Math=formula)
    assert rates(load_model(sir.saved()))["R"] == pytest.approx(value, 1e-14)


@pytest.mark.parametrize("form", ["rules", "one reaction per term", "virus used up"])
def test_new_infections_are_inferred_where_no_reaction_shows_them(tmp_path, form):
    sir = Sir(tmp_path, reactions=False)
    if form == "rules":
        for name, rate in {"S": "-b*S*I", "I": "I*(b*S - g) + T*R", "R": "g*I - T*R"}.items():
            sir.add("RateRule", Variable=name, Math=rate)
    else:
        ends = [("S", ""), ("", "I")] if form == "one reaction per term" else [("R S", "I")]
        for reactants, products in ends:
            sir.reaction(reactants, products, "b*S*I")
        sir.reaction("", "R", "g*I")
    model = load_model(sir.saved(), infected=["I", "R"])
    assert model.new_infections == {"I": b * S * I}
    assert "inferred" in model.warnings[-1].cause


def transmission(model, t, **given):
    return -rates(model, t, S=1.0, I=1.0, **given)["S"]


def test_events_step_parameters_from_their_value_just_before(tmp_path):
    sir = Sir(tmp_path)
    sir.event("time >= 4", b="b/2", S="S*b")
    sir.event("2 < time", b="b + time")
    model = load_model(sir.saved())
    assert [transmission(model, t) for t in (0, 2, 3, 4)] == [2, 2, 4, 2]
    assert [(event.time, at(model, event.assignments["S"])) for event in model.events] == [(4, 3.6)]


def test_the_latest_event_wins_when_a_sweep_reorders_them(tmp_path):
    sir = Sir(tmp_path)
    sir.event("time > T", b="10")
    sir.event("time - U > 0", b="20")
    model = load_model(sir.saved())
    assert [transmission(model, t) for t in (1, 4, 6)] == [2, 10, 20]
    assert [transmission(model, t, T=7.0) for t in (4, 6, 8)] == [2, 20, 10]


@pytest.mark.parametrize(
    ("trigger", "starts_true", "later"),
    [
        ("time >= 0", True, 2),
        ("time >= 0", False, 9),
        ("time > 0", True, 9),
        ("time > 1 && time < 2", True, 9),
        ("time > 1 && T > U", True, 2),
    ],
)
def test_an_event_fires_only_when_its_trigger_turns_true(tmp_path, trigger, starts_true, later):
    sir = Sir(tmp_path)
    sir.event(trigger, starts_true, b="9")
    assert transmission(load_model(sir.saved()), 10) == later


def test_a_parameter_set_from_a_state_becomes_a_state(tmp_path):
    sir = Sir(tmp_path)
    sir.event("time > 1", b="I")
    model = load_model(sir.saved())
    assert (rates(model)["b"], model.events[0].assignments) == (0, {"b": I})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sir: sir.reaction("R", "S", "delay(I, 1)"), "delays are not"),
        (lambda sir: sir.add("AlgebraicRule", Math="T - S"), "algebraic rules are not"),
        (lambda sir: [sir.event("I > 0.2", b=x) for x in "12"], "at the same time"),
        (lambda sir: filled(sir.event("I > 0.2", b="0").createDelay(), Math="1"), "event delays"),
        (lambda sir: filled(sir.event("time > 1", b="I").createDelay(), Math="1"), "event delays"),
        (lambda sir: filled(sir.event("time > 1", b="0").createDelay(), Math="I"), "event delays"),
        (lambda sir: [sir.event("time > 1", b=x) for x in "12"], "at the same time"),
        (lambda sir: sir.reaction("R", "S", "R").setFast(True), "fast reactions"),
        (lambda sir: sir.reaction("R", "S", "factorial(R)"), "'factorial' is not"),
        (lambda sir: sir.reaction("R", "S", "k*R"), "unknown name 'k'"),
        (lambda sir: sir.add("AssignmentRule", Variable="town", Math="1 + time"), "size changes"),
        (lambda sir: sir.add("AssignmentRule", Variable="b", Math="2*b"), "circular"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(tmp_path, change, words):
    change(sir := Sir(tmp_path))
    problem = problems(load_model, sir.saved())[0]
    assert words in problem.cause
    assert problem.line > 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE sbml [<!ENTITY x SYSTEM "other.txt">]><sbml>&x;</sbml>', "entities"),
        ("<sbml><model>", "not valid XML"),
        ("<html/>", "not SBML"),
        ("<sbml/>", "not valid SBML"),
        pytest.param("<sbml>" + "<a>" * 300, "nested deeper", id="deep"),
        (
            '<sbml><submodel xmlns="http://www.sbml.org/sbml/level3/version1/comp/version1"/></sbml>',
            "package 'comp'",
        ),
    ],
)
def test_xml_that_is_not_read(tmp_path, text, words):
    assert words in problems(load_model, written(tmp_path, text, "bad.xml"))[0].cause


def test_a_study_is_told_what_to_vary_and_what_may_be_infected(tmp_path):
    sir = Sir(tmp_path)
    sir.add("AssignmentRule", Variable="b", Math="T*g")
    sir.saved()
    study = read_document(written(tmp_path, "model: sir.xml\nvary: {b: [1]}", "study.yaml"))
    missing, overwritten = problems(load_for_study, study, tmp_path, {"b": 1})
    assert "'infected: [I]'" in missing.fix
    assert "Vary or set g, T instead" in overwritten.fix


def test_convert_writes_the_same_model_and_overwrites_nothing(tmp_path, capsys):
    sir, out = Sir(tmp_path), tmp_path / "new.yaml"
    sir.event("time > 1", b="0", S="S/2")
    command = ["convert", str(sir.saved()), "--out", str(out), "--infected", "I"]
    assert (main(command), main(command)) == (0, 1)
    assert "  - S -> I: b_t*S*I\n" in out.read_text()
    converted, original = load_model(out), load_model(sir.path, infected=["I"])
    assert converted.document == original.document
    assert main(command[:2]) == 0
    assert "# infected: [I]" in capsys.readouterr().out
