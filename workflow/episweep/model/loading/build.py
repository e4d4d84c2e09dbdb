"""Builds a checked `Model` from the document of a model file: parse, expand, validate."""

from episweep.collector import collector_paused
from episweep.errors import InputError
from episweep.model.expansion.expand import expand
from episweep.model.parsing.parse import parse_model
from episweep.model.symbolic import Model
from episweep.model.validation.defaults import (
    drain_warnings,
    infection_warnings,
    species_warnings,
    value_problems,
)
from episweep.model.validation.timing import timing_problems, timing_warnings
from episweep.text.document import Document, in_file_order


@collector_paused()
def build_model(document: Document) -> Model:
    """Return the model, or raise an InputError with every mistake in the document."""
    model, terms = expand(parse_model(document))
    if problems := value_problems(model, document) or timing_problems(model, document):
        raise InputError(*in_file_order(problems + document.warnings))
    warnings = [
        *model.warnings,
        *drain_warnings(model, terms, document),
        *infection_warnings(model, document),
        *species_warnings(model, document),
        *timing_warnings(model, document),
    ]
    return model.retold(in_file_order(warnings))
