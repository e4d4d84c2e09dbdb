"""Resolves ranges round a model's own values: `spread`, `factor` and `vary_others`.

They are rewritten in the study's document as plain ranges, before the design is read.
"""

from collections.abc import Collection, Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from episweep.errors import InputError, Problem
from episweep.model.analysis.offered import effective_parameters
from episweep.model.symbolic import Model, symbol
from episweep.model.validation.defaults import not_a_parameter
from episweep.text.document import Document
from episweep.text.fields import NUMBER_OR_TEXT, Number, Section, to_number
from episweep.text.syntax import fold

_GRID_VALUES = 3
_FIRST_AND_LAST = "Give its first and last date under 'vary', as min and max."


def _share(value: Any) -> Any:
    """Lets a share be written as a percentage."""
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    return to_number(value.strip()[:-1]) / 100 if is_percent else value


class Relative(Section):
    """A range round the model's value."""

    spread: Annotated[Number, BeforeValidator(_share), NUMBER_OR_TEXT] | None = None
    """Uniform within this share of it, such as 0.2."""
    factor: Number | None = None
    """Log-uniform from it over this factor to it times this factor."""
    n: int | None = Field(None, ge=2)
    """The values on a grid. Default: 3."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if (self.spread is None) == (self.factor is None):
            raise ValueError("give either a spread or a factor")
        if self.spread is not None and not 0 < self.spread <= 1:
            raise ValueError("a spread is a share above 0 and at most 1: 0.2 for 20%")
        if self.factor is not None and self.factor <= 1:
            raise ValueError("a factor must be above 1: 2 for half to double")
        return self

    def around(self, value: float, on_grid: bool) -> dict[str, Any]:
        """Returns the plain entry of `vary` for this range round a value."""
        if self.factor:
            ends = [value / self.factor, value * self.factor]
        else:
            spread = self.spread or 0.0
            ends = [value * (1 - spread), value * (1 + spread)]
        low, high = sorted(ends)
        entry: dict[str, Any] = {"min": float(f"{low:.14g}"), "max": float(f"{high:.14g}")}
        if self.factor:
            entry["scale"] = "log"
        if on_grid or self.n:
            entry["n"] = self.n or _GRID_VALUES
        return entry


def relative_names(document: Document) -> list[str]:
    """Lists the entries of `vary` that have a spread or a factor."""
    vary = document.data.get("vary")
    if not isinstance(vary, dict):
        return []
    return [
        name
        for name, entry in vary.items()
        if isinstance(entry, dict) and entry.keys() & {"spread", "factor"}
    ]


def resolve_ranges(document: Document, models: Collection[Model]) -> list[str]:
    """Writes each relative range into the study's `vary` as plain ends, and returns their names.

    `models` are the variants with nothing varied. Warnings are added to the document's.
    """
    data = document.data
    ranges = {
        name: document.validate(Relative, ("vary", name)) for name in relative_names(document)
    }
    if data.get("vary_others") is not None:
        others = document.validate(Relative, ("vary_others",))
        ranges |= dict.fromkeys(_others(document, models), others)
    vary = data["vary"] = data.get("vary") or {}
    if data.get("design") is None:
        entries = [data.get("vary_others") or {}, *vary.values()]
        is_grid = any(not isinstance(x, dict) or x.keys() & {"n", "values"} for x in entries)
        data["design"] = "grid" if is_grid else "sobol"
    on_grid = "grid" in (data["design"], document.get(("design", "method")))
    checked = (_problem(document, models, name, relative) for name, relative in ranges.items())
    if problems := list(filter(None, checked)):
        raise InputError(*problems)
    for name, relative in ranges.items():
        vary[name] = relative.around(_values(models, name).pop(), on_grid)
        _warn_of_share(document, models, name)
    return list(ranges)


def _values(models: Collection[Model], name: str) -> set[float]:
    """Returns the distinct values that the variants give a parameter."""
    return {model.parameters[name] for model in models if name in model.parameter_rules}


def _others(document: Document, models: Collection[Model]) -> Iterator[str]:
    """Yields the parameters of `vary_others`: numbers that are not zero, and not varied already.

    Those of them that cannot usefully be varied are left out, with a warning.
    """
    vary = document.data.get("vary") or {}
    path = ("vary_others",)
    if not isinstance(vary, dict) or document.get(("design", "method")) == "table":
        raise InputError(document.problem(path, "'vary_others' needs ranges, and not a table"))
    used = set().union(*(effective_parameters(model, model.outputs, vary) for model in models))
    for name in dict.fromkeys(name for model in models for name in model.parameter_rules):
        rules = {x.parameter_rules[name] for x in models if name in x.parameter_rules}
        if fold(name) in map(fold, vary) or not any(rule.is_number and rule != 0 for rule in rules):
            continue
        if any(name in model.dated for model in models):
            cause = f"'{name}' is not varied, since it is a date"
            document.warnings.append(document.problem(path, cause, _FIRST_AND_LAST))
        elif len(rules) > 1:
            cause = f"'{name}' is not varied, since it tells the variants apart"
            document.warnings.append(document.problem(path, cause, _use_a_multiplier(name)))
        elif name not in used:
            cause = f"'{name}' is not varied, since no result depends on it"
            document.warnings.append(document.problem(path, cause))
        else:
            yield name


def _use_a_multiplier(name: str) -> str:
    return f"To vary it too, let the variants set a multiplier, as in '{name}*(1 - cut)'."


def _problem(
    document: Document, models: Collection[Model], name: str, relative: Relative
) -> Problem | None:
    """Says why no such range can lie round this parameter, if none can."""
    values = _values(models, name)
    path = ("vary", name)
    if not values:
        return document.problem(path, *not_a_parameter(next(iter(models)), name))
    if any(name in model.dated for model in models):
        cause = f"'{name}' is a date, which has no share and no multiple"
        return document.problem(path, cause, _FIRST_AND_LAST)
    if len(values) > 1:
        cause = f"the variants give '{name}' different values, so its range has no one centre"
        return document.problem(path, cause, _use_a_multiplier(name))
    value = values.pop()
    if value == 0 or (value < 0 and relative.factor):
        cause = f"'{name}' is {value:g}, so no such range lies round it"
        return document.problem(path, cause, "Give its min and max.")
    return None


def _warn_of_share(document: Document, models: Collection[Model], name: str) -> None:
    """Warns if the range takes p past 1, although the model has 1 - p and so p seems a share."""
    top = document.data["vary"][name]["max"]
    if not top > 1 >= _values(models, name).pop():
        return
    formulas = []
    for model in models:
        formulas += [*model.rates, *model.initial, *model.parameter_rules.values()]
    complement = 1 - symbol(name)
    if any(formula.has(complement, -complement) for formula in formulas):
        cause = f"'{name}' reaches {top:g}, where 1 - {name} is negative"
        path = ("vary", name) if ("vary", name) in document.places else ("vary_others",)
        fix = "If it is a share, give it a min and a max under 'vary'."
        document.warnings.append(document.problem(path, cause, fix))
