"""Turns a study file into a plan, or into one error with all of its mistakes."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from episweep.errors import InputError, Problem
from episweep.model.loading.variants import load_for_study, variable_names
from episweep.model.symbolic import SECTIONS, Model
from episweep.outcomes import OUTCOMES
from episweep.study import validation, variables
from episweep.study.designs.base import Design
from episweep.study.designs.read import read_design
from episweep.study.digest import stage_digests
from episweep.study.plan import Plan, recorded
from episweep.study.schema import StudyFile
from episweep.text.document import Document, in_file_order, read_document

#: What a model says about itself, which changes no outcome.
_REMARKS = ("name", "description", "source", "claims", "time_unit", "units")
_SMALL_MODEL_STATES = 5
_FORCING_WEIGHT = 30
_QUICK_OUTCOMES = ("r0", "disease_free_state", "final_size", "peak", "peak_time", "status")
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


def build_plan(study: dict[str, Any], models: Mapping[str, Model], design: Design) -> Plan:
    every = list(models.values())
    outcomes = variables.choose_outcomes(study["outcomes"], every, design)
    stored = variables.describe_variables(outcomes, every, timed=bool(study["times"]))
    documents = {variant: dict(model.document) for variant, model in models.items()}
    layout = design.layout()
    equations = list(map(_without_remarks, documents.values()))
    settings = {
        "simulate": [equations, design.family, study["horizon"], study["times"], outcomes],
        "gather": [recorded(study), documents, layout],
        "analyse": study["analysis"],
        "plot": study["figures"],
    }
    return Plan(
        name=study["name"],
        study=study,
        models=documents,
        sampling=layout,
        size=design.size,
        outcomes=outcomes,
        parameters=variables.describe_parameters(design, every),
        variables=stored,
        axes=variables.describe_axes(stored, models, study["times"]),
        weight=_weight(every, stored),
        digests=stage_digests(settings),
    )


def _resolved(name: str, document: Document, spec: StudyFile, design: Design) -> dict[str, Any]:
    """The study as it was written, with the defaults that it left out."""
    given = document.data.get("design")
    layout = design.layout()
    defaults = {key: layout[key] for key in ("n", "seed", "second_order") if key in layout}
    settings = {"description", "horizon", "outcomes", "analysis", "figures", "shard_size"}
    study = {
        "name": name,
        **document.data,
        **spec.model_dump(mode="json", include=settings),
        "design": {
            "method": design.method,
            **(given if isinstance(given, dict) else {}),
            **defaults,
        },
        "vary": list(design.names) if design.method == "table" else design.inputs,
        "times": spec.time_points(),
        "variants": {name: document.get(("variants", name)) or {} for name in spec.variants},
    }
    return dict(sorted(study.items()))


def _typical_values(document: Document, design: Design | None) -> dict[str, float]:
    """A value of each varied parameter, so that the models can be checked even without a design."""
    if design is None:
        vary = document.data.get("vary")
        return dict.fromkeys(map(str, vary), 1.0) if isinstance(vary, dict | list) else {}
    return design.medians


def _without_remarks(model: dict[str, Any]) -> dict[str, Any]:
    def bare(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        return {key: value for key, value in entry.items() if key not in _REMARKS}

    sections = {key: model[key] for key in SECTIONS if model.get(key)}
    return bare(model) | {
        key: {name: bare(entry) for name, entry in entries.items()}
        for key, entries in sections.items()
    }


def _varies_any_column(document: Document) -> bool:
    return document.get(("design", "method")) == "table" and not document.data.get("vary")


def _weight(models: list[Model], stored: Iterable[str]) -> float:
    """Most of a run's cost is the search for equilibria and attractors."""
    states = max(len(model.states) for model in models)
    forced = any(model.forcing_period is not None for model in models)
    searches = any(name in OUTCOMES and name not in _QUICK_OUTCOMES for name in stored)
    weight = max(1.0, states / _SMALL_MODEL_STATES) ** 2 * (_FORCING_WEIGHT if forced else 1)
    return weight if searches else weight * _QUICK_WEIGHT
