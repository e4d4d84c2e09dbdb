import time

import pytest
import sympy

import episweep
from episweep.dynamics.evaluation.linearisation import linearise
from episweep.model.analysis import closed_forms
from episweep.model.analysis.closed_forms import (
    disease_free_formulas,
    matrices,
    r0_formula,
    within_time,
)
from episweep.model.loading.load import model_from_document
from episweep.model.numeric import compute

CASES = {
    "vector and host": (
        {"Ih": 0.01, "Iv": 0.01},
        {"Ih": "a*Iv*(1 - Ih) - g*Ih", "Iv": "b*Ih*(1 - Iv) - m*Iv"},
        {"Ih": "a*Iv*(1 - Ih)", "Iv": "b*Ih*(1 - Iv)"},
        "sqrt(a*b/(g*m))",
    ),
    "two strains": (
        {"S": 1, "I1": 0.01, "I2": 0.01},
        {"S": "m - m*S - a*S*I1 - b*S*I2", "I1": "a*S*I1 - g*I1", "I2": "b*S*I2 - m*I2"},
        {"I1": "a*S*I1", "I2": "b*S*I2"},
        "max(a/g, b/m)",
    ),
    "two groups": (
        {"I1": 0.01, "I2": 0.01},
        {"I1": "(a*I1 + b*I2)*(1 - I1) - g*I1", "I2": "(b*I1 + m*I2)*(1 - I2) - g*I2"},
        {"I1": "(a*I1 + b*I2)*(1 - I1)", "I2": "(b*I1 + m*I2)*(1 - I2)"},
        "(a + m + sqrt((a - m)^2 + 4*b^2))/(2*g)",
    ),
    "logistic hosts": (
        {"S": 1, "I": 0.01},
        {"S": "m*S*(1 - S/b) - a*S*I", "I": "a*S*I - g*I"},
        {"I": "a*S*I"},
        "a*b/g",
    ),
    "a closed population with waning": (
        {"S": "b", "I": 1, "R": 2},
        {"S": "m*R - a*S*I", "I": "a*S*I - g*I", "R": "g*I - m*R"},
        {"I": "a*S*I"},
        "a*(b + 3)/g",
    ),
    "births that equal deaths": (
        {"S": "b*(1 - g/10)", "I": "b*g/10", "R": 0},
        {"S": "m*(S + I + R) - m*S - a*S*I", "I": "a*S*I - (g + m)*I", "R": "g*I - m*R"},
        {"I": "a*S*I"},
        "a*b/(g + m)",
    ),
    "limited treatment": (
        {"I": 0.01},
        {"I": "a*I*(1 - I) - g*I - m*min(I, b)"},
        {"I": "a*I*(1 - I)"},
        "a/(g + m)",
    ),
    "relapse": (
        {"I": 0.01, "L": 0},
        {"I": "a*I*(1 - I - L) + b*L - (g + m)*I", "L": "g*I - (b + m)*L"},
        {"I": "a*I*(1 - I - L)"},
        "a*(b + m)/(m*(b + g + m))",
    ),
}


def derived(model):
    linear = linearise(model, {})
    formulas = disease_free_formulas(model, linear.disease_free, linear.structure.continuum)
    return r0_formula(*matrices(model, formulas), model.parameters, linear.r0)


def assert_same_elsewhere(model, found, expected):
    for factor in (0.37, 2.9):
        values = {name: x * factor**k for k, (name, x) in enumerate(model.parameters.items())}
        assert compute(found, values) == pytest.approx(compute(expected, values), rel=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_r0_as_a_formula(case):
    states, equations, new, expected = CASES[case]
    model = model_from_document(
        {
            "states": states,
            "parameters": {"a": 3, "b": 2, "g": 1.5, "m": 0.7},
            "definitions": {"expected": expected},
            "equations": equations,
            "new_infections": new,
            "infected": [name for name in states if name[0] in "IL"],
        }
    )
    assert_same_elsewhere(model, derived(model), model.definitions["expected"])


@pytest.mark.parametrize("name", ["bai_ren_2015", "gao_2018", "wang_2012", "wang_xu_2015"])
def test_r0_is_the_papers_formula(name):
    model = episweep.load_model(name)
    assert_same_elsewhere(model, derived(model), model.definitions["R0_printed"])


def test_a_formula_that_misses_the_number_is_not_given():
    beta = sympy.Symbol("beta")
    assert r0_formula(sympy.Matrix([beta]), sympy.Matrix([2]), {"beta": 3}, 1.5) == beta / 2
    assert r0_formula(sympy.Matrix([beta]), sympy.Matrix([2]), {"beta": 3}, 1.6) is None


def test_endless_algebra_is_given_up(monkeypatch):
    monkeypatch.setattr(closed_forms, "SECONDS", 0.05)

    def endless():
        while True:
            try:
                time.process_time()
            except Exception:
                continue

    assert within_time(endless) is None
    assert within_time(lambda: 7) == 7
