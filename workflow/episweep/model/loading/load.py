"""Loads a model by name, by path or from its stored document."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from episweep.errors import InputError
from episweep.model.loading.build import build_model
from episweep.model.loading.overrides import LayeredDocument
from episweep.model.loading.sources import find_model
from episweep.model.symbolic import Model
from episweep.model.validation.infection import (
    disease_free_warnings,
    missing_infection,
    no_infection_warnings,
)
from episweep.text.document import Document


def load_model(
    name_or_path: str | Path,
    *,
    infected: Sequence[str] | None = None,
    observe: str | None = None,
    population: str | float | None = None,
    transmission: str | None = None,
    new_infections: Mapping[str, str] | None = None,
    start: str | date | None = None,
    time_unit: str | None = None,
) -> Model:
    """A built-in model or a file, with these keys replaced; see `episweep.load_model`."""
    layered = LayeredDocument.read(find_model(name_or_path))
    names = infected if infected is None or isinstance(infected, str) else list(infected)
    given = {"observe": observe, "population": population, "transmission": transmission}
    given |= {"start": None if start is None else str(start), "time_unit": time_unit}
    gains = dict(new_infections) if isinstance(new_infections, Mapping) else new_infections
    layered.apply(Document({"infected": names, "new_infections": gains, **given}, "arguments"), ())
    return layered.build()


def check_model(name_or_path: str | Path) -> Model:
    """Loads a model, and refuses one that names infected states but could not be studied."""
    layered = LayeredDocument.read(find_model(name_or_path))
    model = layered.build()
    if not (missing := missing_infection(model)):
        checks = (disease_free_warnings, no_infection_warnings)
        found = (warning for check in checks for warning in check(model, layered.document))
        return replace(model, warnings=(*model.warnings, *found))
    if model.infected:
        raise InputError(layered.document.problem(("infected",), *missing))
    return replace(model, warnings=(*model.warnings, layered.document.problem((), *missing)))


def model_from_document(data: Mapping[str, Any]) -> Model:
    """Builds a model again from its `Model.document`."""
    return build_model(Document.from_data(data, "stored model"))
