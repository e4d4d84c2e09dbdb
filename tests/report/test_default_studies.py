from ruamel.yaml import YAML

from episweep.model.loading.sources import builtin_names
from episweep.pipeline.prepare import plan_files
from episweep.resources import ROOT


def test_the_default_studies_are_valid_and_cover_the_built_in_models():
    listed = YAML().load(ROOT / "config" / "config.yaml")["studies"]
    paths = [ROOT / path for path in listed]
    assert sorted(paths) == sorted((ROOT / "config" / "studies").glob("*.yaml"))
    used = {model["name"] for plan in plan_files(paths) for model in plan.models.values()}
    assert used == set(builtin_names())
