import math

import pytest
import sympy

from episweep.model.printing.text import to_text
from models import at, loaded, problems

HEAD = "parameters: {x: 2, y: 3, E: 5, I: 7, lambda: 11, β: 13, µ: 17}\ndefinitions:\n"
VALUES = {
    "2^3": 8,
    "-2^2": -4,
    "2^3^2": 512,
    "x**-y": 1 / 8,
    "x^-y*2": 1 / 4,
    "12/x/y": 2,
    "1 - x - y": -4,
    "x - (y - 1)/(x*y)": 5 / 3,
    "E*I*lambda*β": 5005,
    "μ + µ": 34,
    "y − x × 2 ÷ 4 · y²": -6,
    "1e-5*x + .5 + 1.": 1.50002,
    "cos(2*pi*t) + sin(0) + tan(0)": 1,
    "exp(log(y)) + sqrt(2*x) + abs(-x/y)": 17 / 3,
    "tanh(x) + atan(y) + exp(1)": math.tanh(2) + math.atan(3) + math.e,
    "min(x, y, 1) + max(x, y)": 4,
    "floor(y/x) + ceil(y/x) + mod(I, y)": 4,
    "where(x < y and not y > 4, 1, 2)": 1,
    "where(x > y or x ≠ 2, 1, x == 2, 5, 6)": 5,
    "where(where(x < y, E, 0) > 1, 1, 2)": 1,
    "10*(1 < x < y) + (x >= y)": 10,
    "(1 - 1/1000)^3650": 0.999**3650,
    "(0.3*x)^0.987654321": 0.6**0.987654321,
    "(-2*x)^3 + (-x)^(x + 1) + (x/y)^(1/3)": -72 + (2 / 3) ** (1 / 3),
}


def definition(tmp_path, text):
    return loaded(tmp_path, f"{HEAD}  z: {text}\n")


@pytest.mark.parametrize(("text", "value"), VALUES.items())
def test_value_and_printed_form(tmp_path, text, value):
    model = definition(tmp_path, text)
    again = definition(tmp_path, to_text(model.definitions["z"]))
    assert [at(m, m.definitions["z"]) for m in (model, again)] == pytest.approx([value] * 2, 1e-14)


def test_decimals_are_exact_and_pi_can_be_declared(tmp_path):
    model = loaded(tmp_path, "parameters: {pi: 4}\ndefinitions: {a: 0.1 + 0.2, b: pi}")
    assert model.definitions["a"] == sympy.Rational(3, 10)
    assert at(model, model.definitions["b"]) == 4


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x y", "x*y"),
        ("2x", "2*x"),
        ("xy", "'x*y'"),
        ("x(1 - y)", "x*(...)"),
        ("(x)(y)", "operator is missing"),
        ("(x + y", "never closed"),
        ("x +", "missing after '+'"),
        ("0,5", "decimals with a point"),
        ("lamda", "Did you mean 'lambda'?"),
        ("ln(x)", "log(x)"),
        ("exp(x, y)", "takes 1"),
        ("where(x > 1, 2)", "otherwise"),
        ("x if y else 1", "where("),
        ("x.real", "'.'"),
        ("__import__('os')", "unknown function '__import__'"),
        ("x/(y - y)", "divides by zero"),
        ("sqrt(-1)", "real number"),
        ("9^9^9", "not a finite"),
        ("(9*x)^9^9", "exponent"),
        ("(9*x)^999999", "not a finite"),
        ("exp(9^9*log(9) + x)", "not a finite"),
        ("exp(exp(exp(9)))", "not a finite"),
        ("1e999999999", "range of numbers"),
        ("where(" + "+".join(f"(t > {n})" for n in range(9)) + " > x, 1, 0)", "limit of 64"),
        ("1e-999999999", "range of numbers"),
        pytest.param("(" * 101 + "x" + ")" * 101, "limit of 100", id="deep"),
        pytest.param("x+" * 50_000 + "x", "limit of 100000", id="long"),
    ],
)
def test_mistakes_name_their_cause(tmp_path, text, words):
    [problem] = problems(definition, tmp_path, text)
    assert (problem.line, words in str(problem)) == (3, True)


@pytest.mark.parametrize(
    ("first", "step", "words"),
    [
        ("x", "sin({0}) + cos({0})", "100000 terms"),
        ("x", "sin({0})", "100 levels"),
        ("1.0000001", "{0}*{0}", "too many digits"),
    ],
)
def test_definitions_cannot_multiply_without_bound(tmp_path, first, step, words):
    lines = [f"  d{n + 1}: {step.format(f'd{n}')}\n" for n in range(150)]
    [problem] = problems(loaded, tmp_path, f"{HEAD}  d0: {first}\n{''.join(lines)}")
    assert words in problem.cause
