"""Triggered events, `rateOf` and growing compartments, against closed forms."""

import math

import numpy as np
import pytest

import episweep
from models import problems
from sbml_files import Sir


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
