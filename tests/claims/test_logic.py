import numpy as np
import pytest
import sympy

from episweep.claims.logic import Evidence, margin
from episweep.outcomes import EXACT

x, y, count = sympy.symbols("x y count", real=True)
NAN = np.nan


def verdicts(statement, accuracy=None, ties_hold=False, **values):
    arrays = {name: np.array(value, dtype=float) for name, value in values.items()}
    evidence = Evidence(arrays, {"count": EXACT} | (accuracy or {}))
    signs = np.atleast_1d(margin(statement, evidence, ties_hold=ties_hold))
    return "".join("T" if sign > 0 else "F" if sign < 0 else "?" for sign in signs)


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ((x > 0) & (y > 0), "TF?FFF?F?"),
        ((x > 0) | (y > 0), "TTTTF?T??"),
        (~((x > 0) & (y > 0)), "FT?TTT?T?"),
        (sympy.Xor(x > 0, y > 0), "FT?TF????"),
    ],
)
def test_kleene_truth_tables(statement, expected):
    values = [1, -1, NAN]
    assert verdicts(statement, x=np.repeat(values, 3), y=np.tile(values, 3)) == expected


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        (x < 1, "TF?F?F"),
        (x <= 1, "TT?F?F"),
        (x > 1, "FF?T?T"),
        (x >= 1, "FT?T?T"),
        (sympy.Eq(x, 1), "FTTF?F"),
        (sympy.Ne(x, 1), "TFFT?T"),
    ],
)
def test_comparisons_at_ties_roundings_and_missing_values(statement, expected):
    assert verdicts(statement, x=[0.5, 1, 1 + 1e-15, 1 + 1e-9, NAN, np.inf]) == expected


def test_an_outcome_is_compared_only_as_closely_as_it_is_known():
    values = {"x": [1 + 1e-6, 1 + 1e-4], "accuracy": {"x": 1e-5}}
    assert verdicts(x < 1, **values) == "?F"
    assert verdicts(x <= 1, ties_hold=True, **values) == "TF"
    assert verdicts(x - y > 0, y=1, **values) == "?T"


def test_zero_is_not_a_near_tie():
    assert verdicts(x > 0, {"x": 1e-3}, x=[0, 1e-300]) == "FT"
    assert verdicts(sympy.Eq(count, 0), count=[0, 1, NAN]) == "TF?"


def test_where_does_not_hide_a_missing_value():
    choice = sympy.Piecewise((1, x > 2), (0, True))
    assert verdicts(sympy.StrictLessThan(choice, y), x=[1, 3, NAN], y=0.5) == "TF?"
