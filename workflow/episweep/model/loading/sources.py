"""Finds a model by name or path, and reads it into a document."""

from pathlib import Path

from episweep.errors import InputError, Problem, did_you_mean
from episweep.model.symbolic import Model
from episweep.resources import MODELS
from episweep.text.document import Document, read_document


def builtin_names() -> list[str]:
    """Return the names of the models that ship with episweep."""
    return sorted(path.stem for path in MODELS.glob("*.yaml"))


def find_model(name_or_path: str | Path, folder: Path = Path()) -> Path:
    """Return the file of the built-in model of that name, or else the path from `folder`."""
    if isinstance(name_or_path, str) and name_or_path in builtin_names():
        return MODELS / f"{name_or_path}.yaml"
    path = folder / Path(name_or_path).expanduser()
    if path.is_file():
        return path
    nearby = (str(Path(name_or_path).parent / other.name) for other in path.parent.glob("*.*ml"))
    hint = did_you_mean(str(name_or_path), [*builtin_names(), *nearby])
    cause = f"'{name_or_path}' is neither a built-in model nor a file in {folder.resolve()}"
    raise InputError(Problem(cause, fix=hint or "'episweep models' lists the built-in ones."))


def is_sbml(path: Path) -> bool:
    """Tell by its extension whether a file is SBML."""
    return path.suffix.lower() in (".xml", ".sbml")


def read_model(path: Path) -> Document:
    """Return the document of a model file. SBML is translated into one."""
    if is_sbml(path):
        from episweep.model.sbml.read import read_sbml

        return read_sbml(path)
    document = read_document(path)
    document.data["name"] = document.data.get("name") or path.stem
    return document


def own_warnings(model: Model) -> list[Problem]:
    """Return the warnings that a user can act on: none about a built-in model's text."""
    return [problem for problem in model.warnings if Path(problem.file or "").parent != MODELS]
