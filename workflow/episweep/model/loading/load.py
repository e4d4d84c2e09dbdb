"""Loads a model by name, by path or from its stored document."""

from collections.abc import Mapping, Sequence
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
    """Load a built-in model or a file, with these keys replaced; see `episweep.load_model`."""
    layered = LayeredDocument.read(find_model(name_or_path))
    # A document holds plain lists and dicts. Anything else is left for the schema to refuse.
    if infected is not None and not isinstance(infected, str):
        infected = list(infected)
    if isinstance(new_infections, Mapping):
        new_infections = dict(new_infections)
    arguments = {
        "infected": infected,
        "new_infections": new_infections,
        "observe": observe,
        "population": population,
        "transmission": transmission,
        "start": None if start is None else str(start),
        "time_unit": time_unit,
    }
    layered.apply(Document(arguments, "arguments"), ())
    return layered.build()


def check_model(name_or_path: str | Path) -> Model:
    """Load a model, and refuse one that names infected states but could not be studied."""
    layered = LayeredDocument.read(find_model(name_or_path))
    model = layered.build()
    document = layered.document
    missing = missing_infection(model)
    if missing and model.infected:
        raise InputError(document.problem(("infected",), *missing))
    if missing:
        warnings = [document.problem((), *missing)]
    else:
        warnings = disease_free_warnings(model, document) + no_infection_warnings(model, document)
    return model.retold([*model.warnings, *warnings])


def model_from_document(data: Mapping[str, Any]) -> Model:
    """Build a model again from its `Model.document`."""
    return build_model(Document.from_data(data, "stored model"))
