import pytest

import episweep
from episweep.model.loading.load import model_from_document
from episweep.model.printing.latex import derivative_latex, escape, latex, name_latex


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *(("beta", r"\beta"), ("β", r"\beta"), ("µ", r"\mu"), ("Λ", r"\Lambda")),
        *(("lambda", r"\lambda"), ("delta0", r"\delta_{0}"), ("β_h", r"\beta_{h}")),
        ("S_child", r"S_{\mathrm{child}}"),
        # SymPy would read this ending as an accent.
        ("kdot", r"\mathrm{kdot}"),
    ],
)
def test_names(name, expected):
    assert name_latex(name) == expected


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("-I*S*beta/(1 + I)", r"- \frac{\beta S I}{1 + I}"),
        ("(1 - beta)*2.5e-7", r"2.5 \times 10^{-7} - 2.5 \times 10^{-7} \beta"),
        ("1/(beta*S)", r"\frac{1}{\beta S}"),
        ("3*2^t", r"3 \cdot 2^{t}"),
        ("beta*rate*S", r"\beta \, \mathrm{rate} \, S"),
        ("S/3", r"\frac{1}{3} S"),
    ],
)
def test_expressions(written, expected):
    document = {"states": {"S": 1, "I": 1}, "parameters": {"beta": 1, "rate": 1}}
    model = model_from_document({**document, "equations": {"S": written, "I": 0}})
    assert latex(model.rates[0], model) == expected


def test_equations_stand_as_in_a_paper():
    expected = r"\frac{dE}{dt} = \beta S I \left(1 + \alpha I\right) - \mu E - \sigma E"
    model = episweep.load_model("bai_ren_2015")
    assert f"{derivative_latex('E')} = {latex(model.rate_of['E'], model)}" == expected


def test_text_is_escaped():
    assert escape(r"\input{a_b} 5%") == r"\textbackslash{}input\{a\_b\} 5\%"
