"""Turns a study file into a plan, or into one error with all of its mistakes."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from episweep.errors import InputError, Problem
from episweep.model.loading.variants import load_for_study, variable_names
from episweep.model.symbolic import Model
from episweep.outcomes import OUTCOMES, Search
from episweep.study import validation, variables
from episweep.study.designs.base import Design
from episweep.study.designs.read import read_design
from episweep.study.plan import Plan, Study, Variable
from episweep.study.schema import StudyFile
from episweep.text.document import Document, in_file_order, read_document

_SMALL_MODEL_STATES = 5
_FORCING_WEIGHT = 30
_QUICK_WEIGHT = 0.25


def plan_study(path: Path) -> tuple[Plan, list[Problem]]:
    """The plan, and warnings about the study and its models."""
    document = read_document(path)
    if mistake := validation.not_a_study(document):
        raise InputError(mistake)
    spec, problems = document.repair(StudyFile)
    problems += validation.name(path.stem, str(path))
    design = models = None
    try:
        columns = variable_names(document, path.parent) if _varies_any_column(document) else []
        design = read_design(document, path.parent, columns)
    except InputError as error:
        problems += error.problems
    try:
        # Until its table is read, a name that a column defines would be reported as unknown.
        if design or not _varies_any_column(document):
            models = load_for_study(document, path.parent, _typical_values(document, design))
    except InputError as error:
        problems += error.problems
    if spec and models:
        problems += validation.against_models(document, spec, models, design)
    if problems or not (spec and models and design):
        raise InputError(*in_file_order(problems))
    warnings = [*document.warnings, *(w for model in models.values() for w in model.warnings)]
    return build_plan(_resolved(path.stem, document, spec, design), models, design), warnings


def build_plan(study: Study, models: Mapping[str, Model], design: Design) -> Plan:
    """The plan of a study that has no mistakes."""
    every = list(models.values())
    outcomes = variables.choose_outcomes(study.outcomes, every, design)
    stored = variables.describe_variables(outcomes, every, study.times)
    return Plan(
        study=study,
        models={variant: dict(model.document) for variant, model in models.items()},
        design=design,
        parameters={n: variables.describe_name(n, every, s) for n, s in design.scales.items()},
        variables=stored,
        axes=variables.describe_axes(stored, models, study.times),
        weight=_weight(every, stored.values()),
    )


def _resolved(name: str, document: Document, spec: StudyFile, design: Design) -> Study:
    """The study as it was written, with the defaults that it left out."""
    given = document.data.get("design")
    defaults = design.model_dump(include={"method", "n", "seed", "second_order"})
    settings = {"description", "horizon", "outcomes", "analysis", "figures", "shard_size"}
    resolved = {
        "name": name,
        "design": (given if isinstance(given, dict) else {}) | defaults,
        "vary": list(design.names) if design.method == "table" else design.inputs,
        "times": spec.time_points(),
        "variants": {name: document.get(("variants", name)) or {} for name in spec.variants},
    }
    return Study.model_validate(document.data | spec.model_dump(include=settings) | resolved)


def _typical_values(document: Document, design: Design | None) -> dict[str, float]:
    """A value of each varied parameter, so that the models can be checked even without a design."""
    if design is None:
        vary = document.data.get("vary")
        return dict.fromkeys(map(str, vary), 1.0) if isinstance(vary, dict | list) else {}
    return design.medians


def _varies_any_column(document: Document) -> bool:
    return document.get(("design", "method")) == "table" and not document.data.get("vary")


def _weight(models: list[Model], stored: Iterable[Variable]) -> float:
    """Most of a run's cost is the search for equilibria and attractors."""
    states = max(len(model.states) for model in models)
    forced = any(model.forcing_period is not None for model in models)
    searches = {OUTCOMES[variable.outcome].search for variable in stored if variable.outcome}
    weight = max(1.0, states / _SMALL_MODEL_STATES) ** 2 * (_FORCING_WEIGHT if forced else 1)
    return weight if searches - {None, Search.OUTBREAK, Search.R0} else weight * _QUICK_WEIGHT
