"""What is said of outputs and events as they are read."""

import pytest

import episweep
from models import SIR, loaded, problems


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("outputs: {a: I}", "{max: I}"),
        ("outputs: {a: {max: I, min: I}}", "exactly one"),
        ("outputs: {a: {sum: I}}", "The keys here are: final, value, max"),
        ("outputs: {a: {total: I, until: end}}", "Leave it out"),
        ("outputs: {a: {final: I, until: 3}}", "do not suit"),
        ("outputs: {a: {total: I, from: 5, until: 3}}", "must run forward"),
        ("outputs: {a: {value: I, at: S}}", "cannot depend on the state"),
        ("outputs: {a: {first: I}}", "must be a condition"),
        ("outputs: {a: {first: I == 0.1}}", "for an instant"),
        ("outputs: {a: b, b: a + 1}", "circular"),
        ("outputs: {beta: {max: I}}", "declared twice"),
        ("outputs: {peak: {max: I}}", "collides"),
        ("outputs: {a: {max: I}, b: {total: I > a}}", "only in claims, and in formulas"),
        ("events: [{set: {I: 1}}]", "exactly one of"),
        ("events: [{at: 1, until: 3, set: {I: 1}}]", "belong to an event with 'every'"),
        ("events: [{every: 0, set: {I: 1}}]", "must be positive"),
        ("events: [{when: I > 0.1, set: {beta: 0}}]", "equations: {beta: 0}"),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, said):
    assert said in str(problems(loaded, tmp_path, SIR + keys)[0])


def test_a_condition_that_holds_from_the_start_warns(tmp_path):
    [warning] = loaded(tmp_path, SIR + "events: [{when: I > 0, set: {S: 0}}]").warnings
    assert "holds from the start" in warning.cause


def test_units_follow_from_what_is_measured(tmp_path):
    text = (
        SIR.replace("I: 0.01", "I: {value: 0.01, units: people}")
        + """
time_unit: day
definitions: {ill: {value: beta*S*I, units: people/day}}
outputs: {a: {max: I}, b: {total: ill}, c: {total: I}, d: {total: I > 1}, e: {value: a, units: kg}}
"""
    )
    found = episweep.evaluate(loaded(tmp_path, text), horizon=200)
    assert [found[name].units for name in "abcde"] == [
        "people",
        "people",
        "people day",
        "day",
        "kg",
    ]


@pytest.mark.parametrize("name", ["R", "ill"])
def test_the_line_that_is_offered_for_a_state_or_a_definition_works(tmp_path, name):
    text = SIR + "definitions: {ill: beta*S*I}\n"
    [problem] = problems(episweep.evaluate, loaded(tmp_path, text), outcomes=[name])
    model = loaded(tmp_path, text + problem.fix.split("'")[1])
    found = episweep.evaluate(model, horizon="end", outcomes=[*model.outputs, "final_size"])
    assert found[next(iter(model.outputs))] - found.final_size == pytest.approx(
        0.01 * (name == "R"), abs=1e-7
    )


def test_an_output_takes_the_name_of_an_outcome_that_is_not_reserved(tmp_path):
    found = episweep.evaluate(loaded(tmp_path, SIR + "outputs: {long_run: {max: S}}"), horizon=200)
    assert found.long_run == 0.99 and "state" in found.long_run_.dims


@pytest.mark.parametrize(("measured", "warns"), [("x/N", True), ("x/k", False), ("x*x/N", False)])
def test_a_share_that_is_summed_over_groups_warns(tmp_path, measured, warns):
    text = "groups: 2\nstates: {x: N}\nparameters: {N: [1, 2], k: [3, 4]}\nequations: {x: -x/k}\n"
    model = loaded(tmp_path, f"{text}outputs: {{it: {{final: {measured}}}}}")
    assert any("looks like a share" in warning.cause for warning in model.warnings) == warns
