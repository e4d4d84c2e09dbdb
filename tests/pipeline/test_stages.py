"""A stage runs again exactly when its settings, its code or one of its libraries has changed."""

import shutil
import sys
from dataclasses import replace

import pytest

from episweep.pipeline import digest
from episweep.pipeline.stages import STAGES, STUDY_STAGES, results_of, stages_of
from episweep.resources import PACKAGE
from episweep.study.planner import plan_study
from imports import MODULES, reached_from
from studies import write_yaml

BASE = "model: sir\nvary: {beta: [1, 2], gamma: [3, 4]}\n"
#: These move files, report mistakes or read what the plan then holds. None shapes a result.
PLUMBING = (
    "__init__",
    "collector",
    "cores",
    "errors",
    "resources",
    "waiting",
    "pipeline/",
    "jobs/__",
    "store/atomic",
)
PLUMBING_LIBRARIES = {
    "filelock",
    "platformdirs",
    "ruamel",
    "libsbml",
    "openpyxl",
    "markupsafe",
    "pydantic_core",
    "tqdm",
}


@pytest.fixture
def digests(tmp_path):
    return lambda text: digest.stage_digests(plan_study(write_yaml(tmp_path / "a.yaml", text))[0])


def first_changed_stage(before, after):
    return next((stage for stage in before if before[stage] != after[stage]), None)


@pytest.mark.parametrize(
    ("edited", "stage"),
    [
        (f"# A comment\n{BASE}", None),
        (f"{BASE}shard_size: 2\nhorizon: 10", None),
        (f"{BASE}figures: {{outcomes: [peak]}}", "plot"),
        (f"{BASE}figures: {{axes: [gamma, beta]}}", "tabulate"),
        (f"{BASE}analysis: {{confidence: 0.9}}", "gather"),
        (f"{BASE}description: Words", "gather"),
        (f"{BASE}parameters: {{gamma: {{value: 1, description: Words}}}}", "gather"),
        (f"{BASE}horizon: 11", "simulate"),
        (f"{BASE}times: [1]", "simulate"),
        (f"{BASE}initial: {{R: 0.1}}", "simulate"),
        ("model: sir\nvary: {beta: [3, 4], gamma: [1, 2]}", "simulate"),
        ("model: sir\nvary: {gamma: [3, 4], beta: [1, 2]}", "simulate"),
    ],
)
def test_an_edit_repeats_only_the_stages_that_it_affects(digests, edited, stage):
    assert first_changed_stage(digests(BASE), digests(edited)) == stage


@pytest.mark.parametrize(
    ("source", "stage"),
    [
        ("engine/native.py", "simulate"),
        ("dynamics/thresholds.py", "simulate"),
        ("study/variables.py", "simulate"),
        ("refine/regimes.py", "refine"),
        ("sensitivity/estimators/sobol.py", "analyse"),
        ("jobs/claims.py", "claims"),
        ("figure_data/scenarios.py", "tabulate"),
        ("report/figures/panels.py", "tabulate"),
        ("report/figures/style.py", "plot"),
        ("report/html/templates/section.html", "plot"),
        ("cli/run.py", None),
    ],
)
def test_an_edit_of_the_code_repeats_its_stages(digests, tmp_path, monkeypatch, source, stage):
    before = digests(BASE)
    copy = shutil.copytree(PACKAGE, tmp_path / "code", ignore=shutil.ignore_patterns("*.pyc"))
    # Reading it first fails if the file has moved, where writing alone would add a new one.
    (copy / source).write_bytes((copy / source).read_bytes() + b"\n")
    monkeypatch.setattr(digest, "PACKAGE", copy)
    monkeypatch.setattr(digest, "_code", digest._code.__wrapped__)
    assert first_changed_stage(before, digests(BASE)) == stage


@pytest.mark.parametrize(("library", "stage"), [("llvmlite", "simulate"), ("SALib", "analyse")])
def test_a_new_library_repeats_only_the_stages_that_use_it(digests, monkeypatch, library, stage):
    before = digests(BASE)
    monkeypatch.setitem(digest.library_versions(), library, "99")
    monkeypatch.setattr(digest, "_code", digest._code.__wrapped__)
    assert first_changed_stage(before, digests(BASE)) == stage


def test_a_source_that_has_moved_is_an_error(digests, monkeypatch):
    monkeypatch.setitem(STAGES, "plot", replace(STAGES["plot"], sources=("figures_of_old",)))
    monkeypatch.setattr(digest, "_code", digest._code.__wrapped__)
    with pytest.raises(FileNotFoundError, match="figures_of_old"):
        digests(BASE)


@pytest.mark.parametrize("count", range(1, len(STUDY_STAGES) + 1))
def test_a_stage_declares_the_code_and_the_libraries_that_it_imports(count):
    stages = STUDY_STAGES[:count]
    # The kernels are imported by name, when they have to be compiled.
    kernels = [name for name in MODULES if name.startswith("episweep.engine.compiled")]
    reached = reached_from(*kernels, *(f"episweep.jobs.{stage.name}" for stage in stages))
    sources = [name for stage in stages for name in (*stage.sources, f"jobs/{stage.name}.py")]
    files = [MODULES[name].relative_to(PACKAGE).as_posix() for name in reached & MODULES.keys()]
    assert not [file for file in files if not file.startswith((*sources, *PLUMBING))]
    libraries = {name.partition(".")[0] for name in reached} - sys.stdlib_module_names
    declared = {name.replace("pillow", "PIL") for stage in stages for name in stage.libraries}
    assert libraries - PLUMBING_LIBRARIES - {"episweep"} == declared


def test_every_stage_has_its_job_and_reads_only_earlier_stages():
    assert all(f"episweep.jobs.{name}" in MODULES for name in STAGES)
    names = [stage.name for stage in STUDY_STAGES]
    for place, stage in enumerate(STUDY_STAGES):
        assert set(stage.reads) <= set(names[:place])


@pytest.mark.parametrize(
    ("text", "stages", "results"),
    [
        (BASE, "refine recheck tabulate", "bifurcations.csv recheck.csv figure_data"),
        ("model: sir\nrecheck: 0", "tabulate", "figure_data"),
        (
            "model: sir\nrecheck: 0\nvary: {beta: [1, 2]}\nvariants: {a: {}, b: {}}\nbaseline: a",
            "refine analyse tabulate",
            "bifurcations.csv cycles.csv comparison.csv figure_data",
        ),
        (
            "model: sir\ndefinitions: {twice: 2*beta}\noutcomes: [twice]\ndesign: lhs\n"
            "vary: {beta: {min: 1, max: 2}}",
            "analyse",
            "sensitivity.nc sensitivity.csv",
        ),
    ],
)
def test_a_study_has_only_the_stages_that_it_needs(tmp_path, text, stages, results):
    plan, _ = plan_study(write_yaml(tmp_path / "a.yaml", text))
    always = {"simulate", "gather", "claims", "plot"}
    assert {stage.name for stage in stages_of(plan)} == always | set(stages.split())
    assert set(results_of(plan)) == {"outcomes.nc", "claims.csv", "figures", *results.split()}
