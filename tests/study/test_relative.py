"""Ranges round a model's values, and what a study is warned of."""

import pytest

from episweep.study.planner import plan_study
from models import SIR, problems, written

MODEL = (
    SIR.replace("gamma: 1/4", "gamma: 1/4\n  p: 0.9\n  off: 0\n  spare: 3\n  R0: 2")
    .replace("beta: 0.5", "beta: R0*gamma")
    .replace("beta*S*I", "(1 - p)*(1 - off)*beta*S*I")
)


@pytest.fixture
def planned(tmp_path):
    written(tmp_path, MODEL)

    def plan(text):
        found, warnings = plan_study(written(tmp_path, f"model: model.yaml\n{text}", "study.yaml"))
        return found, " ".join(warning.cause for warning in warnings)

    return plan


def test_every_other_number_is_varied_round_its_value(planned):
    plan, said = planned("vary: {R0: {factor: 4}}\nvary_others: {spread: 20%}")
    ranges = {name: (x["min"], x["max"], x["scale"]) for name, x in plan.design.inputs.items()}
    assert ranges == {
        "R0": (0.5, 8, "log"),
        "gamma": (0.2, 0.3, "linear"),
        "p": (0.72, 1.08, "linear"),
    }
    assert plan.design.method == "sobol"
    assert "'spare' is not varied" in said and "1 - p is negative" in said


def test_on_a_grid_the_range_is_round_the_value_that_the_study_sets(planned):
    plan, _ = planned("parameters: {gamma: 2}\nvary: {gamma: {spread: 0.5}, R0: [1, 2]}")
    assert plan.design.axes["gamma"].tolist() == [1, 2, 3]


def test_what_tells_the_variants_apart_is_left_alone(planned):
    plan, said = planned("vary_others: {spread: 0.1}\nvariants: {a: {}, b: {parameters: {R0: 1}}}")
    assert set(plan.design.names) == {"gamma", "p"} and "tells the variants apart" in said


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("vary: {off: {spread: 0.1}}", "is 0"),
        ("vary: {R0: {spread: 20}}", "0.2 for 20%"),
        ("vary: {R0: {factor: 0.5}}", "above 1"),
        ("vary: {R1: {factor: 2}}", "no parameter 'R1'"),
        ("vary: {R0: {factor: 2}}\nvariants: {a: {}, b: {parameters: {R0: 1}}}", "no one centre"),
        ("baseline: c\nvariants: {a: {}, b: {}}", "must be one of"),
        ("horizon: forever", "or 'end'"),
    ],
)
def test_mistakes(planned, text, said):
    assert said in problems(planned, text)[0].cause


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("design: lhs\nvary: {R0: [1, 3]}", "a choice of 1 or 3"),
        ("design: lhs\nvary: {R0: {values: [1, 3]}}", ""),
        ("parameters: {R0: 3}\nvary: {beta: [1, 2]}", "'R0' is given, but has no effect"),
        ("parameters: {beta: 1}\nvariants: {a: {parameters: {R0: 3}}}", "has no effect"),
        ("parameters: {R0: 3}\nvariants: {a: {}, b: {parameters: {beta: 1}}}", ""),
    ],
)
def test_warnings(planned, text, said):
    _, warned = planned(text)
    assert said in warned and bool(said) == bool(warned)


def test_a_variant_may_hold_a_series_of_the_study_constant(planned):
    text = (
        "series: {p: {times: [0, 9], values: [0, 1]}}\nvariants: {a: {}, b: {parameters: {p: 0}}}"
    )
    plan, _ = planned(text)
    assert "p" in plan.models["a"]["series"] and "p" in plan.models["b"]["parameters"]


def test_a_key_that_a_variant_cannot_have_lists_those_that_it_can(planned):
    [problem] = problems(planned, "variants: {a: {horizon: 5}}")
    assert "initial" in problem.fix and "vary" not in problem.fix
