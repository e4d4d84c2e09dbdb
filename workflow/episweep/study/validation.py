"""Mistakes in a study that show only in its name, or beside its models and its design."""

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
    """For a model file that was given in place of a study."""
    if "states" not in with_synonyms(document.data) or {"model", "vary"} & document.data.keys():
        return None
    fix = "A study names its `model` and the parameters to `vary`; `episweep init` writes one."
    return document.problem((), "this is a model file, not a study", fix)


def name(study: str, file: str) -> Iterator[Problem]:
    """The name becomes a folder, and part of Snakemake's patterns."""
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
    """Keys that do not fit the study's models or its design."""
    every = list(models.values())
    problems = list(_unknown_outcomes(document, spec, every))
    if "" in spec.variants:
        problems.append(document.problem(("variants",), "a variant needs a name"))
    if spec.baseline is not None and (spec.baseline not in spec.variants or len(models) < 2):
        cause = f"the baseline '{spec.baseline}' must be one of two or more variants"
        fix = did_you_mean(spec.baseline, spec.variants.keys() - {spec.baseline})
        fix = fix or "List it, even if it changes nothing: 'variants: {nothing: {}, ...}'."
        problems.append(document.problem(("baseline",), cause, fix))
    if (
        spec.baseline
        and len(units := {x.time_unit.lower().removesuffix("s") for x in every} - {""}) > 1
    ):
        cause = f"the variants count time in different units: {', '.join(sorted(units))}"
        problems.append(
            document.problem(("baseline",), cause, "Write them in one, to compare them.")
        )
    if design is None:
        return problems
    outcomes = variables.choose_outcomes(spec.outcomes, every, design)
    stored = variables.describe_variables(outcomes, every)
    readable = [*outcomes, *variables.describe_differences(stored, every, spec.baseline)]
    claims = [claim.source for model in every for claim in model.claims]
    for key, mistakes in (
        ("analysis", spec.analysis.mistakes(readable, variables.outcomes_in(every))),
        (
            "figures",
            spec.figures.mistakes(axes=design.axes, outcomes=readable, claims=claims),
        ),
    ):
        problems += [document.problem((key, *path), cause, fix) for path, cause, fix in mistakes]
    problems += _taken_names(document, spec, models, design, outcomes)
    if shard_count(design.size, len(models), spec.shard_size, 1, 1) > MOST_SHARDS:
        cause = f"this shard size makes more than {MOST_SHARDS:,} jobs"
        problems.append(document.problem(("shard_size",), cause, "Raise it, or leave it out."))
    return problems


def unlike_calendars(document: Document, models: Mapping[str, Model]) -> Iterator[Problem]:
    """A warning if a time is another date in each variant."""
    calendars = sorted({str(model.calendar) for model in models.values() if model.calendar})
    if len(calendars) > 1:
        cause = f"the variants count {' and '.join(calendars[:2])}, so their times are no dates"
        fix = "Times are shown and compared as each counts them. For dates, give them one 'start'."
        yield document.problem(("variants",), cause, fix)


def _unknown_outcomes(
    document: Document, spec: StudyFile, models: list[Model]
) -> Iterator[Problem]:
    catalogue = variables.outcomes_in(models)
    known = [
        *catalogue,
        *(x for model in models for x in (*model.outputs, *model.parameter_definitions)),
    ]
    for place, outcome in enumerate(spec.outcomes or ()):
        if outcome in catalogue and not any(model.has(catalogue[outcome]) for model in models):
            cause = f"the outcome '{outcome}' needs 'transmission'"
            fix = "Name the parameter that is moved to put R0 at 1."
        elif (
            outcome in catalogue
            and catalogue[outcome].labels is Survivors
            and (excess := too_many_survivors(models))
        ):
            cause, fix = excess
        elif outcome in known:
            continue
        else:
            cause, fix = not_an_outcome(models, outcome, dict.fromkeys(known))
            if outcome.removesuffix("_difference") in known:
                fix = "Ask for the number itself. With a 'baseline', its difference comes with it."
        yield document.problem(("outcomes", place), cause, fix)


def _taken_names(
    document: Document,
    spec: StudyFile,
    models: Mapping[str, Model],
    design: Design,
    outcomes: list[str],
) -> Iterator[Problem]:
    """Varied parameters and definitions share the names in outcomes.nc with its own variables."""
    own = [name for name in outcomes if name in variables.outcomes_in(models.values())]
    stored = variables.describe_variables(own, models.values(), spec.time_points())
    taken = {*stored, *variables.describe_axes(stored, models, spec.time_points()), "sample"}
    places: dict[str, tuple[str, ...]] = {name: ("vary", name) for name in design.names}
    places |= {name: ("outcomes",) for name in outcomes if name not in own}
    for name, path in places.items():
        if name in taken:
            cause = f"'{name}' cannot be stored, because outcomes.nc uses that name itself"
            yield document.problem(path, cause, "Rename it in the model.")
