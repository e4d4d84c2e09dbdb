"""Triggered events, `rateOf` and growing compartments, against closed forms."""

import math

import numpy as np
import pytest

import episweep
from models import problems
from sbml_files import Sir, filled, libsbml


def at(sir, time, *names):
    found = episweep.simulate(episweep.load_model(sir.saved()), times=[time])
    return [found[name].item() for name in names]


@pytest.fixture
def clock(tmp_path):
    """A model in which U, from 5, rises at the rate 1."""
    sir = Sir(tmp_path)
    sir.add("RateRule", Variable="U", Math="1")
    return sir


@pytest.mark.filterwarnings("ignore:.*holds from the start")
@pytest.mark.parametrize(
    ("trigger", "starts_true", "values", "expected"),
    [
        ("U > 6", True, {"U": "0", "g": "g + U"}, [3, 12.5]),
        ("time >= T", True, {"T": "T + 3", "g": "g + 1"}, [15, 3.5]),
        ("sin(time) > 0.5", True, {"g": "g + 1"}, [15, 2.5]),
        ("time - 4*floor(time/4) < 1", True, {"g": "g + 1"}, [15, 2.5]),
        ("U > 0", True, {"g": "g + 1"}, [15, 0.5]),
        ("U > 0", False, {"g": "g + 1"}, [15, 1.5]),
    ],
)
def test_events_that_the_state_triggers_or_that_repeat(
    clock, trigger, starts_true, values, expected
):
    clock.event(trigger, starts_true, **values)
    np.testing.assert_allclose(at(clock, 10, "U", "g"), expected, 1e-7)


def test_a_timed_event_beside_a_triggered_one(clock):
    clock.event("time == 2", U="20")
    clock.event("U > 19", g="time")
    np.testing.assert_allclose(at(clock, 10, "U", "g"), [28, 2], 1e-7)


@pytest.mark.filterwarnings("ignore:.*holds from the start")
@pytest.mark.parametrize(("is_persistent", "expected"), [(True, 1.5), (False, 0.5)])
def test_an_event_at_the_start_that_undoes_the_trigger_of_another(clock, is_persistent, expected):
    clock.event("U > 4", False, U="0")
    clock.event("U > 3", False, g="g + 1").getTrigger().setPersistent(is_persistent)
    np.testing.assert_allclose(at(clock, 1, "U", "g"), [1, expected], 1e-7)


@pytest.mark.filterwarnings("ignore:.*holds from the start")
def test_an_event_at_the_start_triggers_another_once(clock):
    clock.event("U > 4", False, U="20")
    clock.event("U > 19", False, g="g + 1")
    np.testing.assert_allclose(at(clock, 1, "U", "g"), [21, 1.5], 1e-7)


def test_events_that_share_only_a_switch_are_apart(clock):
    clock.event("T == 3 && U > 6", g="1")
    clock.event("T == 3 && U > 8", g="2")
    assert at(clock, 2, "g") + at(clock, 4, "g") == [1, 2]


def test_many_steps_at_times_that_are_parameters(tmp_path):
    sir = Sir(tmp_path, reactions=False)
    sir.add("RateRule", Variable="U", Math="b")
    for shift, value in enumerate("02"):
        for count in range(10):
            sir.event(f"time >= {count}*T + {shift + 1}*g", b=value)
    assert at(sir, 30, "U") == pytest.approx([5 + 2 * (30 - 10 * 0.5)], 1e-7)


def test_priorities_are_not_passed_over_where_times_are_parameters(clock):
    for priority, time in enumerate("Tb"):
        filled(clock.event(f"time > {time}", g=time).createPriority(), Math=str(priority))
    assert "at the same time" in problems(at, clock, 1)[0].cause


@pytest.mark.parametrize(
    ("trigger", "delay", "is_early", "is_persistent", "expected"),
    [
        ("time > 1", "T", True, True, 1 + 6),
        ("time > 1", "T", False, True, 4 + 6),
        ("time > 2", "2*time", False, True, 6 + 4),
        ("time > 1 && time < 2", "T", True, True, 1 + 6),
        ("time > 1 && time < 2", "T", True, False, 15),
        ("time > 1 && time < 5", "T", True, False, 1 + 6),
    ],
)
def test_a_timed_event_with_a_delay(clock, trigger, delay, is_early, is_persistent, expected):
    event = filled(clock.event(trigger, U="time"), UseValuesFromTriggerTime=is_early)
    filled(event.createDelay(), Math=delay)
    event.getTrigger().setPersistent(is_persistent)
    assert at(clock, 10, "U") == pytest.approx([expected], 1e-7)


@pytest.mark.parametrize("trigger", ["time > 1", "U > 6"])
def test_an_event_that_resizes_a_compartment_keeps_the_amounts(tmp_path, trigger):
    sir = Sir(tmp_path, reactions=False, size=2)
    sir.reaction("I", "R", "town*g*I")
    sir.add("RateRule", Variable="U", Math="1")
    sir.add("RateRule", Variable="S", Math="0.1")
    sir.event(trigger, town="8")
    np.testing.assert_allclose(at(sir, 4, "I", "S"), [0.1 * np.exp(-2) / 4, 1 / 4 + 0.3], 1e-7)


def test_a_size_that_follows_what_an_event_sets_is_refused(tmp_path):
    sir = Sir(tmp_path, reactions=False)
    for name in "SIR":
        sir.add("RateRule", Variable=name, Math="1")
    sir.add("AssignmentRule", Variable="town", Math="2*T")
    sir.event("time > 1", T="1")
    assert "size changes" in problems(at, sir, 2)[0].cause


def test_a_rule_without_mathematics_has_no_effect(clock):
    assert clock.document.setLevelAndVersion(3, 2, False)
    clock.model = clock.document.getModel()
    clock.add("AssignmentRule", Variable="b")
    clock.add("InitialAssignment", Symbol="U")
    assert at(clock, 1, "U") == pytest.approx([6])


def test_the_functions_of_level_1(tmp_path):
    document = libsbml.SBMLDocument(1, 2)
    model = document.createModel()
    model.createCompartment().setId("town")
    filled(model.createSpecies(), Id="X", Compartment="town", InitialAmount=0)
    reaction = filled(model.createReaction(), Id="J")
    reaction.createProduct().setSpecies("X")
    reaction.createKineticLaw().setFormula("log(5) + log10(1000) + pow(2, 3) + sqr(3) + ceil(0.5)")
    (path := tmp_path / "old.xml").write_text(libsbml.writeSBMLToString(document))
    assert float(episweep.load_model(path).rates[0]) == pytest.approx(math.log(5) + 21)


def test_level_2_may_declare_a_layout(tmp_path):
    sir = Sir(tmp_path)
    assert sir.document.setLevelAndVersion(2, 4, False)
    space = "http://www.sbml.org/sbml/level3/version1/layout/version1"
    declared = f'<sbml xmlns:layout="{space}" layout:required="false" '
    sir.path.write_text(sir.saved().read_text().replace("<sbml ", declared))
    assert episweep.load_model(sir.path).states == ("S", "I", "R")


@pytest.mark.parametrize("as_copasi", [False, True])
def test_rate_of(tmp_path, as_copasi):
    sir = Sir(tmp_path)
    if as_copasi:
        function = sir.add("FunctionDefinition", Id="slope", Math="lambda(a, NaN)")
        address = 'definition="http://en.wikipedia.org/wiki/Derivative"'
        function.setAnnotation(f'<symbols xmlns="http://sbml.org/annotations/symbols" {address}/>')
    else:
        assert sir.document.setLevelAndVersion(3, 2, False)
        sir.model = sir.document.getModel()
    name = "slope" if as_copasi else "rateOf"
    sir.add("RateRule", Variable="U", Math=f"2*{name}(S) + {name}(b)")
    gone, twice = at(sir, 3, "S", "U")
    assert twice - 5 == pytest.approx(2 * (gone - 0.9), 1e-7)


def test_a_compartment_that_grows_dilutes_even_where_its_size_cancels(tmp_path):
    sir = Sir(tmp_path, reactions=False, size=2)
    sir.species("W", 3, BoundaryCondition=True)
    sir.reaction("I", "R", "town*g*I")
    sir.add("RateRule", Variable="town", Math="1")
    left, thinned = 0.1 * np.exp(-0.5 * 4), 2 / 6
    np.testing.assert_allclose(
        at(sir, 4, "I", "R", "W"), np.array([left, 0.1 - left, 3]) * thinned, 1e-7
    )


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("arcsinh(-T)", math.asinh(-3)),
        ("arccosh(T)", math.acosh(3)),
        ("arccoth(T)", math.atanh(1 / 3)),
        ("arcsec(T)", math.acos(1 / 3)),
        ("arccsch(T)", math.asinh(1 / 3)),
        ("sech(T)*factorial(4)", 24 / math.cosh(3)),
    ],
)
def test_the_rarer_functions(tmp_path, formula, value):
    sir = Sir(tmp_path)
    sir.add("RateRule", Variable="U", Math=formula)
    assert at(sir, 1, "U") == pytest.approx([5 + value], 1e-9)


def test_a_model_without_states_is_told_so(tmp_path):
    sir = Sir(tmp_path, reactions=False)
    sir.add("AssignmentRule", Variable="U", Math="2*time")
    assert "no states" in problems(at, sir, 1)[0].cause


def test_new_infections_may_be_given_to_the_library(tmp_path):
    keys = {"infected": ["I"], "new_infections": {"I": "b*S*I/2"}}
    model = episweep.load_model(Sir(tmp_path).saved(), **keys)
    assert str(model.new_infections["I"]) == "I*S*b/2"
