"""What a long step, or rates that are rearranged for speed, must not get wrong."""

import numpy as np
import pytest

import episweep
from labels import written

CLOCKED = """
states: {I: 1, c: 0}
parameters: {a: 10}
equations: {I: -0.001*I, c: 1}
outputs: {inside: {total: CONDITION}}
"""


@pytest.mark.parametrize(
    ("condition", "time"),
    [
        ("c*(c - a - 30)*(c - a - 50) < 0 and c > 1", 20),
        ("(c - a)^2 < 25", 10),
        ("(c - a)*(c - a - 10)*(c - a - 40)*(c - a - 50) < 0", 20),
    ],
)
def test_a_condition_may_bend_far_more_than_the_states(condition, time, tmp_path):
    model = written(CLOCKED.replace("CONDITION", condition), tmp_path)
    for horizon in (200, 1000):
        found = episweep.evaluate(model, {"a": np.arange(10, 50.0)}, horizon, ["inside"])
        np.testing.assert_allclose(found.inside, time, rtol=1e-6)


@pytest.mark.parametrize(
    "rates",
    [
        "{S: -2*S*I/N, I: 2*S*I/N - I + 1 - S/N}",
        "{S: -2*S*I/N, I: 2*S*I/N - I + S - S^2/N}",
        "{S: S*(S + I)/N - S, I: -I}",
    ],
)
def test_a_rest_that_is_exact_as_written_is_kept(rates, tmp_path):
    model = written(f"states: {{S: N, I: 0}}\nparameters: {{N: 49}}\nequations: {rates}", tmp_path)
    found = episweep.simulate(model, {"N": np.arange(1, 201.0)}, [100])
    assert (found.I == 0).all() and (found.S == found.N).all()


def test_a_divisor_that_a_parameter_of_zero_makes_infinite(tmp_path):
    text = """
states: {S: 0.9, I: 0.1}
parameters: {K: 1}
flows: [S -> I: 3*S*I/(1 + I/K), I -> S: I]
infected: [I]
"""
    found = episweep.simulate(written(text, tmp_path), {"K": [0, 1e-310]}, [5])
    np.testing.assert_allclose(found.I, 0.1 * np.exp(-5), rtol=1e-7)
