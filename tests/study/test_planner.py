import json

import jsonschema
import pytest
from ruamel.yaml import YAML

from designs import columns
from episweep.errors import InputError
from episweep.model.parsing.schema import ModelFile
from episweep.resources import ROOT
from episweep.study.planner import plan_study
from episweep.study.schema import StudyFile
from models import SIR
from studies import write_yaml

BASE = "model: sir\nvary: {beta: [1, 2], gamma: [3, 4]}\n"


@pytest.fixture
def plan(tmp_path):
    return lambda text, name="study": plan_study(write_yaml(tmp_path / f"{name}.yaml", text))[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("horizn: 5", "Did you mean 'horizon'"),
        ("horizon: -1", "greater than 0"),
        ("outcomes: [regim]", "Did you mean 'regime'"),
        ("outcomes: []", "at least 1"),
        ("times: [2, 1]", "must increase"),
        ("times: {min: 5, max: 1}", "must be below"),
        ("shard_size: 0", "greater than or equal to 1"),
        ("variants: {a: {horizon: 5}}", "unknown key 'horizon'"),
        ("variants: [a, b]", "name: value"),
        ("figures: {axes: [beta, gama]}", "Did you mean 'gamma'"),
        ("analysis: {transform: {peek: log}}", "Did you mean 'peak'"),
    ],
)
def test_a_mistake_is_reported_once_with_its_line(plan, line, message):
    with pytest.raises(InputError, match=message) as raised:
        plan(f"{BASE}{line}\n")
    assert [problem.line for problem in raised.value.problems] == [3]


def test_mistakes_of_every_kind_come_together(plan):
    with pytest.raises(InputError) as raised:
        plan("model: sir\nhorizn: 1\nvary:\n  beta: {min: 2, max: 1, n: 3}\noutcomes: [peek]\n")
    assert [problem.line for problem in raised.value.problems] == [2, 4, 5]


@pytest.mark.parametrize("name", ["papers", ".work", "a{b}"])
def test_a_name_that_cannot_be_a_folder_of_results_is_refused(plan, name):
    with pytest.raises(InputError, match="rename the file"):
        plan(BASE, name)


def test_a_parameter_cannot_take_the_name_of_a_stored_variable(plan):
    study = "model: sir\nparameters: {beta: observed}\nvary: {observed: [1, 2]}\n"
    assert "observed" in plan(study).parameters
    with pytest.raises(InputError, match="uses that name itself"):
        plan(f"{study}times: [1]")


def test_the_threshold_needs_a_transmission_parameter(plan, tmp_path):
    write_yaml(tmp_path / "plain.yaml", SIR)
    with pytest.raises(InputError, match="'direction' needs 'transmission'"):
        plan("model: plain.yaml\nvary: {beta: [1, 2]}\noutcomes: [direction]")


def test_a_model_file_is_not_taken_for_a_study():
    with pytest.raises(InputError, match="model file, not a study"):
        plan_study(ROOT / "config" / "models" / "sir.yaml")


def test_a_table_varies_the_parameters_that_it_has_columns_for(plan, tmp_path):
    (tmp_path / "draws.csv").write_text("chain,R0,gamma\n1,2.5,0.1\n2,3.5,0.2\n")
    study = "model: sir\nparameters: {beta: R0*gamma}\ndesign: {method: table, file: draws.csv}"
    assert columns(plan(study).design) == {"R0": [2.5, 3.5], "gamma": [0.1, 0.2]}


@pytest.mark.parametrize(
    ("name", "keys", "folder"), [("model", ModelFile, "models"), ("study", StudyFile, "studies")]
)
def test_the_schemas_are_current_and_accept_the_shipped_files(name, keys, folder):
    schema = json.loads((ROOT / "workflow" / "schemas" / f"{name}.schema.json").read_text())
    del schema["$schema"]
    assert schema == keys.model_json_schema(), "Run scripts/write_schemas.py."
    validator = jsonschema.Draft202012Validator(schema)
    config = ROOT / "config"
    for path in [config / "starter" / f"{name}.yaml", *(config / folder).glob("*.yaml")]:
        validator.validate(YAML(typ="safe").load(path))
    assert not validator.is_valid({"horizn": 1})
