import re
from pathlib import Path

import numpy as np
import pytest

import episweep
from episweep.cli import main
from episweep.model.analysis.infection import infected_candidates
from studies import write_yaml

SBML = sorted((Path(__file__).parents[3] / "shared" / "sbml").glob("*.xml"))
SIR = dict(episweep.load_model("sir").document)


@pytest.fixture
def describe(capsys, tmp_path):
    def printed(model, *flags):
        if isinstance(model, dict):
            model = write_yaml(tmp_path / "model.yaml", model)
        assert main(["describe", str(model), *flags]) == 0
        return capsys.readouterr().out

    return printed


def r0_of(text):
    return float(re.search(r"^  R0 = (?:.* = )?(\S+)$", text, re.MULTILINE)[1])


def test_the_first_pages_of_bai_and_ren(describe):
    text = " ".join(describe("bai_ren_2015").split())
    for expected in (
        "dE/dt = beta*S*I*(1 + alpha*I) - mu*E - sigma*E",
        "V = A*p/(omega + mu) = 8571429",
        "V: E I E mu + sigma 0 I -sigma mu + tau + epsilon",
        "*(mu + sigma)*(mu + tau + epsilon)) = 48.12925",
        "I 0 35695.74",
        "Endemic (unstable focus): 4.24218 +/- 5.735184i",
        # The elasticity of R0 by tau is -tau/(mu + tau + epsilon).
        "tau -0.4649",
    ):
        assert expected in text


def test_latex_is_plain_ascii_and_balanced(describe):
    text = describe("bai_ren_2015", "--latex")
    assert text.isascii()
    assert r"\begin{pmatrix}\mu + \sigma & 0\\- \sigma & \mu + \tau + \epsilon\end{pmatrix}" in text
    assert r"\mathcal{R}_0 &= \frac{A \beta \sigma" in text
    assert text.count("{") == text.count("}")
    assert text.count("$") % 2 == 0


def test_every_endemic_equilibrium_is_listed(describe):
    document = episweep.load_model("bai_ren_2015").document
    parameters = {**document["parameters"], "tau": 2100}
    text = describe({**document, "parameters": parameters})
    assert r0_of(text) < 1
    assert "Endemic 1 (" in text
    assert "Endemic 2 (saddle)" in text


def test_a_forced_model_gets_a_number(describe):
    text = describe("seir_seasonal")
    assert "Floquet" in text
    assert r0_of(text) == pytest.approx(1000 / 73, rel=0.01)


def test_an_intervention_is_described_at_time_0(describe):
    text = describe({**SIR, "definitions": {"incidence": "where(t > 3, 0.1, 1)*beta*S*I"}})
    assert "at time 0" in text
    assert "R0 = beta/gamma = 2" in text


def test_what_cannot_be_derived_is_said(describe):
    assert "infected: [I]" in " ".join(describe({**SIR, "infected": []}).split())
    assert r0_of(describe({**SIR, "infected": []}, "--infected", "I")) == 2
    imported = {**SIR, "flows": [*SIR["flows"], {"-> I": 0.1}]}
    assert "There is no R0" in describe(imported)


def test_a_mistake_is_a_message(capsys):
    assert main(["describe", "sirr"]) == 1
    assert "Did you mean 'sir'?" in capsys.readouterr().err


@pytest.mark.long
def test_sixty_four_states(describe):
    contacts = np.random.default_rng(0).uniform(0, 1, (16, 16)).round(2)
    model = {
        "groups": 16,
        "states": {"S": 0.999, "E": 0, "I": 0.001, "R": 0},
        "parameters": {"q": 0.3, "sigma": 2, "gamma": 1, "mu": 0.01, "C": contacts.tolist()},
        "flows": [
            {"S -> E": "q*S*(C @ I)"},
            {"E -> I": "sigma*E"},
            {"I -> R": "gamma*I"},
            {"R -> S": "mu*R"},
        ],
        "infected": ["E", "I"],
    }
    text = describe(model)
    assert r0_of(text) == pytest.approx(0.3 * np.abs(np.linalg.eigvals(contacts)).max(), 1e-6)
    assert "Endemic (stable" in text
    assert "pmatrix" not in describe(model, "--latex")


@pytest.mark.long
@pytest.mark.parametrize("path", SBML, ids=lambda path: path.stem)
def test_published_sbml_models(describe, path):
    assert "--infected" in describe(path)
    infected = infected_candidates(episweep.load_model(path))
    text = describe(path, "--infected", *infected)
    assert r0_of(text) > 0
    assert all(re.search(rf"^  {name} += 0$", text, re.MULTILINE) for name in infected)
