"""Turns a study file into a plan, or into one error with all of its mistakes."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from episweep.errors import InputError, Problem
from episweep.model.analysis.healthy_hosts import rests_without_infection, starts_at_rest
from episweep.model.loading.sources import own_warnings
from episweep.model.loading.variants import (
    load_for_study,
    unvaried_models,
    variables_of,
)
from episweep.model.symbolic import Model
from episweep.outcomes import END, OUTCOMES, Horizon, Search
from episweep.study import validation, variables
from episweep.study.dates import StudyDates
from episweep.study.designs.base import Design
from episweep.study.designs.read import read_design
from episweep.study.designs.relative import relative_names, resolve_ranges
from episweep.study.designs.table import account_of
from episweep.study.plan import Plan, Study, Variable
from episweep.study.schema import StudyFile
from episweep.text.document import Document, in_file_order, read_document

_SMALL_MODEL_STATES = 5
#: How the cost of a run changes with forcing, and when the long run is not asked for.
_FORCING_WEIGHT = 30
_QUICK_WEIGHT = 0.25


def plan_study(path: Path) -> tuple[Plan, list[Problem]]:
    """The plan of a study file, and warnings about the study and its models."""
    return plan_document(read_document(path), path.stem, path.parent)


def plan_document(document: Document, name: str, folder: Path) -> tuple[Plan, list[Problem]]:
    """The plan of a study that has been read, whose paths are relative to `folder`, and warnings.

    The keys, the design and the models are each checked even if another has mistakes, so that
    the user hears of all of them at once.
    """
    if mistake := validation.not_a_study(document):
        raise InputError(mistake)
    document.respell()
    dated = StudyDates(document, folder).resolve()
    spec, problems = document.repair(StudyFile)
    problems += validation.name(name, document.name)
    design = models = table = None
    try:
        relative = _resolve_relative(document, folder)
    except InputError as error:
        raise InputError(*in_file_order([*problems, *error.problems])) from None
    try:
        is_table = document.get(("design", "method")) == "table"
        known = variables_of(document, folder) if is_table else None
        design, table = read_design(document, folder, known)
    except InputError as error:
        problems += error.problems
    try:
        # Until its table is read, a name that a column defines would be reported as unknown.
        if design or not _varies_any_column(document):
            models = load_for_study(document, folder, _typical_values(document, design))
    except InputError as error:
        problems += error.problems
    if spec and models:
        problems += validation.against_models(document, spec, models, design)
    if problems or not (spec and models and design):
        raise InputError(*in_file_order(problems))
    warnings = [*document.warnings, *(w for model in models.values() for w in own_warnings(model))]
    warnings += validation.unlike_calendars(document, models)
    account = ""
    if table:
        account = account_of(table, document.data["design"]["file"], models.values())
        dated = table.dated
    found = {"relative": relative, "table": account, "dated": dated}
    study = _resolved(name, document, spec, design).model_copy(update=found)
    return build_plan(study, models, design), warnings


def _resolve_relative(document: Document, folder: Path) -> list[str]:
    """Turns ranges round the model's values into plain ones, and returns the names of those."""
    relative = relative_names(document)
    if not relative and document.data.get("vary_others") is None:
        return []
    others = {n: x for n, x in _typical_values(document, None).items() if n not in relative}
    return resolve_ranges(document, unvaried_models(document, folder, others))


def build_plan(study: Study, models: Mapping[str, Model], design: Design) -> Plan:
    """The plan of a study that has no mistakes."""
    every = list(models.values())
    outcomes = variables.choose_outcomes(study.outcomes, every, design)
    stored = variables.describe_variables(outcomes, every, study.times, study.horizon)
    return Plan(
        study=study,
        models={variant: dict(model.document) for variant, model in models.items()},
        design=design,
        parameters={
            name: variables.describe_name(name, every, scale, is_dated=name in study.dated)
            for name, scale in design.scales.items()
        },
        variables=stored,
        differences=variables.describe_differences(stored, every, study.baseline),
        axes=variables.describe_axes(stored, models, study.times),
        dates=variables.shared_dates(every),
        date_axis=variables.date_axis(every, study.times),
        states=max(len(model.states) for model in every),
        weight=_weight(every, stored.values(), study.horizon),
    )


def _resolved(name: str, document: Document, spec: StudyFile, design: Design) -> Study:
    """The study as it was written, with the defaults that it left out."""
    given = document.data.get("design")
    defaults = design.model_dump(include={"method", "n", "seed", "second_order"})
    settings = {
        "description",
        "horizon",
        "outcomes",
        "analysis",
        "figures",
        "shard_size",
        "baseline",
        "recheck",
    }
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
    """Whether the design is a table that leaves it to its headings what is varied."""
    return document.get(("design", "method")) == "table" and not document.data.get("vary")


def _weight(models: list[Model], stored: Iterable[Variable], horizon: Horizon) -> float:
    """Guesses the cost of a run, where the long run of a small model without forcing costs 1.

    Most of it is the search for equilibria and attractors, whose matrices grow with the square of
    the states. An outbreak alone grows with the states themselves.
    """
    size = max(1.0, max(len(model.states) for model in models) / _SMALL_MODEL_STATES)
    forcing = _FORCING_WEIGHT if any(model.forcing_period is not None for model in models) else 1
    searches = {OUTCOMES[variable.outcome].search for variable in stored if variable.outcome}
    if searches - {None, Search.OUTBREAK, Search.R0}:
        return forcing * size**2
    has_matrices = Search.R0 in searches and not all(map(starts_at_rest, models))
    has_matrices |= horizon == END and not all(map(rests_without_infection, models))
    return forcing * _QUICK_WEIGHT * (size**2 if has_matrices else size)
