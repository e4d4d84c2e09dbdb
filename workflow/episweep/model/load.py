"""The ways in to a model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from episweep.model.build import build_model
from episweep.model.sources import builtin_names, find_model, read_model
from episweep.model.symbolic import Model
from episweep.text.document import Document

__all__ = ["builtin_names", "load_model", "model_from_document"]


def load_model(
    name_or_path: str | Path,
    *,
    infected: Sequence[str] | None = None,
    observe: str | None = None,
    population: str | float | None = None,
    transmission: str | None = None,
) -> Model:
    """Loads a built-in model by name, or a YAML or SBML file by path.

    The keywords replace the file's keys of the same names. An SBML file has none of them, and
    needs `infected` for anything but `simulate`. Mistakes raise one `InputError` that lists them.
    """
    document = read_model(find_model(name_or_path))
    names = infected if infected is None or isinstance(infected, str) else list(infected)
    given = {"observe": observe, "population": population, "transmission": transmission}
    arguments = Document.from_data({"infected": names, **given}, "arguments")
    for key, value in arguments.data.items():
        if value is not None:
            document.put((key,), arguments, (key,))
    return build_model(document)


def model_from_document(data: Mapping[str, Any]) -> Model:
    """The inverse of `Model.document`."""
    return build_model(Document.from_data(data, "stored model"))
