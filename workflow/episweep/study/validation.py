"""Finds the mistakes in a study that its schema cannot see.

They show in its name, or only beside its models and its design.
"""

from collections.abc import Iterator, Mapping

from episweep.errors import Problem, did_you_mean
from episweep.model.analysis.offered import not_an_outcome, too_many_survivors
from episweep.model.symbolic import Model
from episweep.outcomes import Survivors
from episweep.study import variables
from episweep.study.designs.base import Design
from episweep.study.schema import StudyFile
from episweep.study.spans import MOST_SHARDS, shard_count
from episweep.text.document import Document
from episweep.text.validation import with_synonyms

#: The results folder has these beside the studies' folders.
RESERVED = ("papers", "index.html", "readme.md")


def not_a_study(document: Document) -> Problem | None:
    """Returns a problem if a model file was given in place of a study."""
    if "states" not in with_synonyms(document.data) or {"model", "vary"} & document.data.keys():
        return None
    fix = "A study names its `model` and the parameters to `vary`; `episweep init` writes one."
    return document.problem((), "this is a model file, not a study", fix)


def name(study: str, file: str) -> Iterator[Problem]:
    """Yields a problem if the study's name cannot be a folder, and part of Snakemake's patterns."""
    if study.casefold() in RESERVED:
        cause = f"a study cannot be named '{study}': the results folder uses that name"
    elif study[:1] in ("", ".") or not study.isprintable() or set(study) & set("{}/\\"):
        cause = "a study's name cannot start with a dot, or hold braces or slashes"
    else:
        return
    yield Problem(cause, file, fix="A study is named after its file: rename the file.")


def against_models(
    document: Document, spec: StudyFile, models: Mapping[str, Model], design: Design | None
) -> list[Problem]:
    """Lists the keys that do not fit the study's models, which are by variant, or its design.

    Without a `design`, since that had mistakes of its own, what depends on it is not checked.
    """
    every = list(models.values())
    problems = list(_unknown_outcomes(document, spec, every))
    if "" in spec.variants:
        problems.append(document.problem(("variants",), "a variant needs a name"))
    problems += _unusable_baseline(document, spec, every)
    if design is None:
        return problems
    outcomes = variables.choose_outcomes(spec.outcomes, every, design)
    problems += _unfit_settings(document, spec, every, design, outcomes)
    problems += _taken_names(document, spec, models, design, outcomes)
    if shard_count(design.size, len(models), spec.shard_size, 1, 1) > MOST_SHARDS:
        cause = f"this shard size makes more than {MOST_SHARDS:,} jobs"
        problems.append(document.problem(("shard_size",), cause, "Raise it, or leave it out."))
    return problems


def unlike_calendars(document: Document, models: Mapping[str, Model]) -> Iterator[Problem]:
    """Yields a warning if the same time is another date in each variant."""
    calendars = sorted({str(model.calendar) for model in models.values() if model.calendar})
    if len(calendars) > 1:
        cause = f"the variants count {' and '.join(calendars[:2])}, so their times are no dates"
        fix = "Times are shown and compared as each counts them. For dates, give them one 'start'."
        yield document.problem(("variants",), cause, fix)


def _unusable_baseline(
    document: Document, spec: StudyFile, models: list[Model]
) -> Iterator[Problem]:
    if spec.baseline is not None and (spec.baseline not in spec.variants or len(models) < 2):
        cause = f"the baseline '{spec.baseline}' must be one of two or more variants"
        fix = did_you_mean(spec.baseline, spec.variants.keys() - {spec.baseline})
        fix = fix or "List it, even if it changes nothing: 'variants: {nothing: {}, ...}'."
        yield document.problem(("baseline",), cause, fix)
    units = {model.time_unit.lower().removesuffix("s") for model in models} - {""}
    if spec.baseline and len(units) > 1:
        cause = f"the variants count time in different units: {', '.join(sorted(units))}"
        yield document.problem(("baseline",), cause, "Write them in one, to compare them.")


def _unfit_settings(
    document: Document, spec: StudyFile, models: list[Model], design: Design, outcomes: list[str]
) -> Iterator[Problem]:
    """Yields what `analysis` and `figures` ask for, and the study will not have."""
    stored = variables.describe_variables(outcomes, models)
    readable = [*outcomes, *variables.describe_differences(stored, models, spec.baseline)]
    claims = [claim.source for model in models for claim in model.claims]
    mistakes = {
        "analysis": spec.analysis.mistakes(readable, variables.outcomes_in(models)),
        "figures": spec.figures.mistakes(axes=design.axes, outcomes=readable, claims=claims),
    }
    for key, under_key in mistakes.items():
        for path, cause, fix in under_key:
            yield document.problem((key, *path), cause, fix)


def _unknown_outcomes(
    document: Document, spec: StudyFile, models: list[Model]
) -> Iterator[Problem]:
    """Yields a problem for each name under `outcomes` that these models cannot give."""
    catalogue = variables.outcomes_in(models)
    known = list(catalogue)
    for model in models:
        known += [*model.outputs, *model.parameter_definitions]
    for place, asked in enumerate(spec.outcomes or ()):
        path = ("outcomes", place)
        outcome = catalogue.get(asked)
        if outcome and not any(model.has(outcome) for model in models):
            fix = "Name the parameter that is moved to put R0 at 1."
            yield document.problem(path, f"the outcome '{asked}' needs 'transmission'", fix)
        elif outcome and outcome.labels is Survivors and (excess := too_many_survivors(models)):
            yield document.problem(path, *excess)
        elif asked not in known:
            cause, fix = not_an_outcome(models, asked, dict.fromkeys(known))
            if asked.removesuffix("_difference") in known:
                fix = "Ask for the number itself. With a 'baseline', its difference comes with it."
            yield document.problem(path, cause, fix)


def _taken_names(
    document: Document,
    spec: StudyFile,
    models: Mapping[str, Model],
    design: Design,
    outcomes: list[str],
) -> Iterator[Problem]:
    """Yields a problem for each varied parameter or definition whose name outcomes.nc needs."""
    own = [name for name in outcomes if name in variables.outcomes_in(models.values())]
    stored = variables.describe_variables(own, models.values(), spec.time_points())
    taken = {*stored, *variables.describe_axes(stored, models, spec.time_points()), "sample"}
    places: dict[str, tuple[str, ...]] = {name: ("vary", name) for name in design.names}
    places |= {name: ("outcomes",) for name in outcomes if name not in own}
    for name, path in places.items():
        if name in taken:
            cause = f"'{name}' cannot be stored, because outcomes.nc uses that name itself"
            yield document.problem(path, cause, "Rename it in the model.")
