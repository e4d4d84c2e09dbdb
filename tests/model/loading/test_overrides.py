import pytest

from episweep.model.loading.load import model_from_document
from episweep.model.loading.variants import load_for_study, variables_of
from episweep.model.symbolic import symbol
from episweep.text.document import read_document
from models import SIR, at, problems, rates, written

MODEL = SIR.replace("beta*S*I", "incidence") + "definitions: {incidence: beta*S*I}\n"


def study(folder, text, model=MODEL):
    written(folder, model)
    document = read_document(written(folder, f"model: model.yaml\n{text}", "study.yaml"))
    return load_for_study(document, folder, dict.fromkeys(document.data.get("vary", ()), 2.0))


def test_a_variant_lies_over_the_study_and_the_study_over_the_model(tmp_path):
    models = study(
        tmp_path,
        "parameters: {beta: R0*gamma}\ninitial: {I: 0.5, E: 0.25}\nvary: {R0: 1, k: 1}\n"
        "claims: [{source: Mine, then: r0 == R0}]\nvariants:\n  plain:\n"
        "  saturated: {definitions: {incidence: beta*S*I/(1 + k*I)}, initial: {S: 2}}\n"
        "  latent: {model: seir}\n",
    )
    assert rates(models["plain"], R0=4.0)["S"] == -0.495
    assert rates(models["saturated"])["S"] == -0.25
    assert at(models["latent"], symbol("E")) == 0.25
    for model in models.values():
        assert model.claims[-1].source == "Mine"
        assert model_from_document(model.document).parameters["k"] == 2


def test_a_parameter_can_become_a_function_of_time(tmp_path):
    model = study(tmp_path, "definitions: {gamma: where(t > t0, 1, 0)}\nvary: {t0: 1}")[""]
    assert [rates(model, t)["R"] for t in (1, 3)] == [0, 0.01]


def test_the_studys_spelling_of_a_look_alike_letter_wins(tmp_path):
    model = study(tmp_path, "vary: {\u03bc: 1}", MODEL.replace("gamma", "\u00b5"))[""]
    assert rates(model, **{"\u03bc": 100.0})["R"] == 1


def test_one_groups_share_can_be_set_or_varied(tmp_path):
    text = "variants: {a: {model: seir_age, initial: {I: 0, I_young: 1}}}\nvary: {N_child: 1}"
    model = study(tmp_path, text)["a"]
    assert (at(model, model.observe), model.parameters["N_child"]) == (1, 0.2)


def test_only_the_outcomes_asked_for_need_an_epidemic(tmp_path):
    text = "vary: {x: 1}\noutcomes: [y]"
    assert study(tmp_path, text, "definitions: {y: sin(x)}")[""].states == ()
    imported = MODEL.replace("flows:", "flows:\n  - -> I: gamma")
    assert not study(tmp_path, "outcomes: [peak]", imported)[""].warnings
    assert not study(tmp_path, "vary: {gamma: 1}", imported)[""].warnings
    assert "no disease-free state" in study(tmp_path, "", imported)[""].warnings[0].cause


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameters: {gama: 1}", "Did you mean 'gamma'?"),
        ("parameters: {gamma: 2*bta}", "Did you mean 'beta'?"),
        ("parameters: {I: 1}", "is a state"),
        ("initial: {beta: 1}", "under 'parameters'"),
        ("initial: {i: 1}", "Did you mean 'I'?"),
        ("definitions: {incidense: S*I}", "Did you mean 'incidence'?"),
        ("variants: {a: {model: sier}}", "neither a built-in model nor a file"),
        ("vary: {betta: 1}", "Did you mean 'beta'?"),
        ("vary: {incidence: 1}", "Vary or set beta"),
        ("vary: {I: 1}", "initial: {I: I0}"),
        ("vary: {period: 1}", "collides with the name of an outcome"),
        ("vary: {beta: 1}\nvariants: {a: {definitions: {incidence: S*I}}}", "no variant uses"),
        ("vary: {R0: 1, beta: 1}\nparameters: {beta: R0*gamma}", "'R0' is varied, but"),
        ("infected: [S]", "no new infections"),
    ],
)
def test_a_mistake_points_at_the_studys_line(tmp_path, text, words):
    [problem] = problems(study, tmp_path, text)
    assert (problem.file, problem.line) == (str(tmp_path / "study.yaml"), 2)
    assert words in str(problem)


def test_mistakes_in_both_files_come_together(tmp_path):
    found = problems(study, tmp_path, "vary: {betta: 1}", MODEL.replace("gamma*I", "gamma I"))
    assert [(problem.file[-10:], problem.line) for problem in found] == [
        ("model.yaml", 7),
        ("study.yaml", 2),
    ]


def test_a_value_that_the_design_replaces_is_a_warning(tmp_path):
    model = study(tmp_path, "vary: {beta: 1}\nvariants: {a: {parameters: {beta: 0}}}")["a"]
    assert [warning.line for warning in model.warnings] == [3]


def test_names_that_a_table_may_set(tmp_path):
    written(tmp_path, MODEL)
    path = written(tmp_path, "model: model.yaml\nparameters: {beta: exp(R0)*1e-5}", "study.yaml")
    assert variables_of(read_document(path), tmp_path).names == ["beta", "gamma", "R0"]
