"""Loads a study's models, and finds the mistakes that show only with both in view.

A variant's model is the named model with two layers over it: the study's own overrides, and then
the variant's. A study without variants has one, whose name is empty.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from episweep.errors import InputError, Problem, did_you_mean
from episweep.model.analysis.offered import behind_outputs, effective_parameters
from episweep.model.analysis.structure import parameters_behind
from episweep.model.axes import element_names
from episweep.model.expansion.names import RESERVED
from episweep.model.expansion.namespace import BUILT_IN
from episweep.model.loading.dates import ModelDates
from episweep.model.loading.overrides import OVERRIDE_KEYS, LayeredDocument
from episweep.model.loading.sources import find_model
from episweep.model.parsing.groups import group_labels
from episweep.model.symbolic import Model
from episweep.model.validation.defaults import not_a_parameter
from episweep.model.validation.infection import (
    disease_free_warnings,
    missing_infection,
    no_infection_warnings,
)
from episweep.outcomes import END, RESERVED_AXES, Search
from episweep.text.calendar import Calendar, shared_calendar
from episweep.text.document import Document, in_file_order
from episweep.text.fields import to_number
from episweep.text.syntax import NAME, ExpressionError, fold, names_in
from episweep.text.yaml_tree import KeyPath

_SECTION_OF = {key: section for section, key in OVERRIDE_KEYS.items()}
_USE_A_MULTIPLIER = "For a scenario that differs at every point, let it set a multiplier instead."
_SINGULAR = {section: section.removesuffix("s") for section in OVERRIDE_KEYS} | {"series": "series"}


@dataclass
class _Variant:
    name: str
    #: The layer that names its model.
    layer: KeyPath
    layered: LayeredDocument
    #: The names that its model used before any layer.
    first_mentioned: set[str]
    #: None if it has mistakes.
    model: Model | None = None


def load_for_study(study: Document, folder: Path, varied: Mapping[str, float]) -> dict[str, Model]:
    """Return the model of each variant, or raise an InputError with every mistake.

    `varied` holds a typical value of each varied name, the default where a model lacks the name.
    """
    taken = [n for n in varied if n in (*RESERVED, *RESERVED_AXES) or not NAME.fullmatch(n)]
    problems = [study.problem(("vary", name), *_unusable(name)) for name in taken]
    varied = {name: value for name, value in varied.items() if name not in taken}
    names = _variant_names(study)
    variants = []
    for name in names:
        try:
            variant = _read_variant(study, folder, name)
            variants.append(variant)
            variant.layered.declare_varied(varied)
            variant.model = variant.layered.build()
            problems += _epidemic_problems(study, variant, variant.model)
        except InputError as error:
            problems += error.problems
    if len(variants) == len(names):
        problems += _override_problems(study, variants) + _varied_problems(study, variants, varied)
    if problems:
        raise InputError(*in_file_order(problems))
    idle = list(_idle_parameters(study, variants, varied))
    return {v.name: _warned(study, v, v.model, varied, idle) for v in variants if v.model}


def unvaried_models(study: Document, folder: Path, new: Mapping[str, float]) -> list[Model]:
    """Build each variant at its own values. A `new` name becomes a parameter."""
    variants = _layered_variants(study, folder)
    for layered in variants:
        layered.declare_varied(new)
    return [layered.build() for layered in variants]


@dataclass
class Timekeeping:
    """How a study's variants keep time."""

    #: Those of the variants that have one.
    calendars: set[Calendar]
    #: Whether a `start` is given, and does not only follow from a series.
    has_start: bool
    _dates: list[ModelDates]

    @property
    def calendar(self) -> Calendar | None:
        """The calendar that they share."""
        return shared_calendar(self.calendars)

    @property
    def times(self) -> set[str]:
        """The names that stand for times in any of them."""
        return {name for dates in self._dates for name in dates.times}


def timekeeping_of(study: Document, folder: Path) -> Timekeeping:
    """Return how the study's variants keep time, even if they have other mistakes."""
    return _timekeeping(_layered_variants(study, folder))


def _timekeeping(variants: list[LayeredDocument]) -> Timekeeping:
    calendars = {calendar for layered in variants if (calendar := layered.calendar())}
    has_start = any(layered.document.data.get("start") is not None for layered in variants)
    return Timekeeping(
        calendars, has_start, [ModelDates(layered.document, layered.axes) for layered in variants]
    )


@dataclass
class Variables:
    """What a study could vary."""

    names: list[str] = field(default_factory=list)
    #: By each parameter that has a value for each group: every label's own parameter.
    families: dict[str, dict[str, str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    time_unit: str = ""
    timekeeping: Timekeeping = field(
        default_factory=lambda: Timekeeping(calendars=set(), has_start=False, _dates=[])
    )


def _is_by_group(layered: LayeredDocument, name: str, seen: Collection[str] = ()) -> bool:
    """Tell whether a parameter is a list, or follows one.

    This goes by the document, since no model can be built until the study's open names are known.
    """
    entry = layered.entries("parameters").get(name)
    value = entry.get("value") if isinstance(entry, dict) else entry
    if not isinstance(value, str):
        return isinstance(value, list)
    read = set(names_in(value)).difference(seen)
    return any(_is_by_group(layered, other, {*seen, *read}) for other in read)


def variables_of(study: Document, folder: Path) -> Variables:
    """Return the parameters of a study's models, and the names that it uses but leaves open."""
    variants = _layered_variants(study, folder)
    found = Variables(timekeeping=_timekeeping(variants))
    for layered in variants:
        found.time_unit = str(layered.document.data.get("time_unit") or "")
        for name, entry in layered.entries("parameters").items():
            units = entry.get("units") if isinstance(entry, dict) else None
            elements = element_names(name, layered.axes)
            found.units |= dict.fromkeys([name, *elements], str(units or ""))
            found.names.append(name)
            if _is_by_group(layered, name):
                found.names += elements
                found.families[name] = dict(zip(group_labels(layered.axes), elements, strict=True))
        used = layered.mentioned() - RESERVED.keys() - BUILT_IN.keys()
        found.names += sorted(x for x in used if not (layered.find(x) or layered.find_grouped(x)))
    return replace(found, names=list(dict.fromkeys(found.names)))


def _layered_variants(study: Document, folder: Path) -> list[LayeredDocument]:
    return [_read_variant(study, folder, name).layered for name in _variant_names(study)]


def _variant_names(study: Document) -> list[str]:
    variants = study.get(("variants",))
    return list(variants) if isinstance(variants, dict) and variants else [""]


def _unusable(name: str) -> tuple[str, str]:
    """Return why a name cannot be that of a varied parameter, and the fix."""
    if not NAME.fullmatch(name):
        return f"'{name}' cannot be the name of a parameter", "Use letters, digits and '_'."
    owner = RESERVED.get(name, "the name of a dimension of the results")
    return f"'{name}' collides with {owner}", "Give the parameter another name."


def _layers(name: str) -> list[KeyPath]:
    """Return the paths in the study of a variant's layers, the lowest first."""
    return [(), ("variants", name)] if name else [()]


def _read_variant(study: Document, folder: Path, name: str) -> _Variant:
    naming = [layer for layer in _layers(name) if study.get((*layer, "model")) is not None]
    if not naming:
        fix = "Add 'model:' with a built-in name, or the path of a model file."
        raise InputError(study.problem(_layers(name)[-1], "no model is named", fix))
    key = (*naming[-1], "model")
    layered = _named_model(study, key, folder)
    layered.respell()
    mentioned = layered.mentioned()
    for layer in _layers(name):
        layered.apply(study, layer, folder)
    return _Variant(name=name, layer=naming[-1], layered=layered, first_mentioned=mentioned)


def _named_model(study: Document, key: KeyPath, folder: Path) -> LayeredDocument:
    """Read the model that the study names at `key`, or writes out there."""
    if isinstance(entries := study.get(key), dict):
        own = Document({}, study.name)
        for name in entries:
            own.put((name,), study, (*key, name))
        return LayeredDocument(own, folder)
    try:
        path = find_model(str(entries), folder)
    except InputError as error:
        raise InputError(*(study.problem(key, p.cause, p.fix) for p in error.problems)) from None
    return LayeredDocument.read(path)


def _asked(study: Document) -> set[str]:
    """Return the study's `outcomes`; empty if it names none."""
    asked = study.get(("outcomes",)) or []
    return set(map(str, asked)) if isinstance(asked, list | dict) else {str(asked)}


def _searches(study: Document, model: Model) -> set[Search | None]:
    """Return the searches that the study's outcomes need in this model."""
    outcomes = model.outcomes
    asked = behind_outputs(model, _asked(study) or outcomes)
    return {outcomes[name].search for name in outcomes.keys() & asked}


def _epidemic_problems(study: Document, variant: _Variant, model: Model) -> list[Problem]:
    """Return what keeps a model from giving the outcomes that the study asks for."""
    if _searches(study, model) <= {None}:
        return []
    if missing := missing_infection(model):
        if model.infected:
            return [variant.layered.document.problem(("infected",), *missing)]
        return [study.problem((*variant.layer, "model"), *missing)]
    return []


def _effective(study: Document, variant: _Variant, varied: Collection[str]) -> set[str]:
    """Return the names that can change a result; for a model with mistakes, all it mentions."""
    model, layered = variant.model, variant.layered
    if model is not None:
        return effective_parameters(model, {*_asked(study), *model.outputs}, varied)

    def written_name(name: str) -> str:
        whole = layered.find_grouped(name)
        return whole[1] if whole else name

    mentioned = layered.mentioned()
    return {name for name in varied if fold(written_name(name)) in mentioned}


def _varied_problems(
    study: Document, variants: list[_Variant], varied: Collection[str]
) -> list[Problem]:
    """Refuse varied names that are no parameters, or that change nothing."""
    effective = set().union(*(_effective(study, variant, varied) for variant in variants))
    known = {name for v in variants for name in v.layered.entries("parameters")} - set(varied)
    problems = []
    for name in varied:
        misplaced = (_misplaced(variant, name, "parameters") for variant in variants)
        mistake = next(filter(None, misplaced), None)
        if not mistake and name not in effective:
            mistake = _unused(name, variants, known)
        if mistake:
            problems.append(study.problem(("vary", name), *mistake))
    return problems


def _unused(name: str, variants: list[_Variant], known: Collection[str]) -> tuple[str, str]:
    users = "no variant uses it" if variants[0].name else "the model does not use it"
    cause = f"'{name}' is varied, but {users}"
    if any(fold(name) in variant.layered.mentioned() for variant in variants):
        return cause, "It stands only in expressions that are unused, overridden or varied too."
    fix = "Remove it, or use it in a rate, as in 'parameters: {beta: R0*gamma}'."
    return cause, did_you_mean(name, known) or fix


def _misplaced(variant: _Variant, name: str, section: str) -> tuple[str, str] | None:
    """Return the cause and the fix, if the model has `name` outside that `section`."""
    place = variant.layered.find(name) or variant.layered.find_grouped(name)
    if section == "parameters" and variant.model and place:
        is_parameter = name in variant.model.parameter_rules
        return None if is_parameter else not_a_parameter(variant.model, name)
    if place is None or place[0] == section:
        return None
    cause = f"'{name}' is one of the model's {place[0]}"
    return cause, f"Set it under '{OVERRIDE_KEYS[place[0]]}'."


def _override_problems(study: Document, variants: list[_Variant]) -> list[Problem]:
    """Refuse overrides under the wrong key, and new names that nothing uses.

    The latter are most likely misspelt.
    """
    problems = []
    for path in dict.fromkeys(path for variant in variants for path in variant.layered.additions):
        *layer, key, name = map(str, path)
        section = _SECTION_OF[key]
        reached = [variant for variant in variants if not layer or variant.name == layer[1]]
        kept = [variant for variant in reached if fold(name) not in variant.layered.moved]
        mistake = next(filter(None, (_misplaced(v, name, section) for v in kept)), None)
        if not mistake and not any(_is_used(study, v, path) for v in reached):
            added = {other[-1] for variant in reached for other in variant.layered.additions}
            known = [n for v in reached for n in v.layered.entries(section) if n not in added]
            fix = did_you_mean(name, known) or f"Its {section} are: {', '.join(known) or 'none'}."
            mistake = f"the model has no {_SINGULAR[section]} '{name}', and nothing uses it", fix
        if mistake:
            problems.append(study.problem(path, *mistake))
    return problems


def _is_used(study: Document, variant: _Variant, path: KeyPath) -> bool:
    """Tell whether the override at `path` has a use in this variant."""
    name = str(path[-1])
    layered = variant.layered
    if path not in layered.additions or path[-2] == "outputs":
        return True
    if path[-2] == "initial":
        return layered.find(name) is not None
    mentioned = layered.mentioned() | _asked(study)
    return fold(name) in mentioned or name in _effective(study, variant, [name])


def _idle_parameters(
    study: Document, variants: list[_Variant], varied: Collection[str]
) -> Iterator[Problem]:
    """Warn of parameters that the study sets, but whose readers it has replaced."""
    read = {v.name: _read_parameters(v.model, _asked(study), varied) for v in variants if v.model}
    for layer in dict.fromkeys(layer for name in read for layer in _layers(name)):
        used = set().union(*(read[name] for name in read if layer in _layers(name)))
        for name in study.get((*layer, "parameters")) or ():
            if fold(name) not in used and any(fold(name) in v.first_mentioned for v in variants):
                cause = f"'{name}' is given, but has no effect: what read it is replaced or varied"
                fix = "Give it or the quantity that followed from it, but not both."
                yield study.problem((*layer, "parameters", name), cause, fix)


def _read_parameters(model: Model, asked: set[str], varied: Collection[str]) -> set[str]:
    """Return the folded names of the parameters that a result or a claim may read.

    A matrix or a value by group counts as read.
    """
    claimed = [claim.when for claim in model.claims] + [claim.then for claim in model.claims]
    read = effective_parameters(model, {*asked, *model.outputs}, varied)
    read |= parameters_behind(model, claimed, varied) | {*varied}
    read |= {name for name in model.written.parameters if model.axes_by_name[name]}
    return set(map(fold, read))


def _warned(
    study: Document, variant: _Variant, model: Model, varied: Collection[str], idle: list[Problem]
) -> Model:
    """Return the model with the warnings that depend on the study."""
    warnings = list(_overruled_values(study, variant.name, model, varied))
    searches = _searches(study, model)
    if {Search.OUTBREAK, Search.FATE} & searches:
        warnings += no_infection_warnings(model, variant.layered.document, varied)
    if Search.R0 in searches:
        warnings += disease_free_warnings(model, variant.layered.document, varied)
    # A horizon that is no number is the study's to report.
    with suppress(ExpressionError):
        horizon = study.get(("horizon",))
        warnings += variant.layered.short_series(math.inf if horizon == END else to_number(horizon))
    return model.retold([*model.warnings, *warnings, *idle])


def _overruled_values(
    study: Document, variant: str, model: Model, varied: Collection[str]
) -> Iterator[Problem]:
    """Warn of a variant's value, or a study's formula, for a parameter that the design varies."""
    for layer in _layers(variant):
        for name in varied:
            path = (*layer, "parameters", name)
            if study.get(path) is None:
                continue
            cause = f"'{name}' is varied, so this value is only its default"
            if layer:
                yield study.problem(path, cause, _USE_A_MULTIPLIER)
            elif model.parameter_rules[name].free_symbols:
                yield study.problem(path, cause)
