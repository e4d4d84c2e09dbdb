"""Checks a study's `design` and `vary`, and builds the design; or builds it again from a layout."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from episweep.errors import InputError, Problem, did_you_mean
from episweep.study.designs import schema as spec
from episweep.study.designs import validation as checks
from episweep.study.designs.base import Design
from episweep.study.designs.distributions import DISTRIBUTIONS
from episweep.study.designs.efast import Efast
from episweep.study.designs.grid import Grid
from episweep.study.designs.lhs import Lhs
from episweep.study.designs.morris import Morris
from episweep.study.designs.sobol import Sobol, find_generators
from episweep.study.designs.table import Table, read_columns

if TYPE_CHECKING:
    from episweep.text.document import Document

__all__ = ["Design", "design_from_layout", "read_design"]

_DESIGNS: dict[str, type[Design]] = {
    kind.method: kind for kind in (Grid, Sobol, Lhs, Morris, Efast, Table)
}


def design_from_layout(layout: dict[str, Any]) -> Design:
    fields = {**layout, "inputs": dict(layout["inputs"])}
    return _DESIGNS[fields.pop("method")](**fields)


def read_design(document: "Document", folder: Path, parameters: Sequence[str] = ()) -> Design:
    """The study's design. A table without `vary` varies those `parameters` that it has columns for.

    Raises InputError with every mistake under `design` and `vary`.
    """
    method = _method(document)
    problems: list[Problem] = []
    settings = _settings(document, method, problems)
    if isinstance(settings, spec.TableSpec):
        return Table(read_columns(document, folder / settings.file, parameters))
    inputs = _inputs(document, method, problems) if method != "table" else {}
    if settings is None:
        raise InputError(*problems)
    fields = settings.model_dump(mode="json", exclude={"method"})
    if method == "sobol":
        fields["generators"] = []
    design = _DESIGNS[method](inputs, **fields)
    if inputs:
        problems += [document.problem(*mistake) for mistake in checks.settings(design)]
    problems = problems or [document.problem(*mistake) for mistake in checks.extent(design)]
    if problems:
        raise InputError(*problems)
    if isinstance(design, Sobol):
        design.generators.extend(find_generators(len(inputs), design.n, design.seed))
    return design


def _method(document: "Document") -> str:
    given = document.data.get("design", "grid")
    method = given.get("method") if isinstance(given, dict) else given
    if isinstance(method, str) and method in spec.METHODS:
        return method
    cause = f"'{method}' is not a design" if method else "the design needs a 'method'"
    fix = did_you_mean(str(method), spec.METHODS) or f"Use one of {', '.join(spec.METHODS)}."
    path = ("design", "method") if isinstance(given, dict) and method else ("design",)
    raise InputError(document.problem(path, cause, fix))


def _settings(document: "Document", method: str, problems: list[Problem]) -> BaseModel | None:
    given = document.data.get("design")
    if isinstance(given, dict) and "correlations" in given and method != "lhs":
        problems.append(document.problem(*checks.correlations_refused(method)))
        return None
    if isinstance(given, dict):
        return _validate(document, spec.METHODS[method], ("design",), document.data, problems)
    if method == "table":
        fix = "Write design: {method: table, file: draws.csv}."
        problems.append(document.problem(("design",), "a table design needs a file", fix))
        return None
    return spec.METHODS[method].model_validate({"method": method})


def _inputs(document: "Document", method: str, problems: list[Problem]) -> dict[str, Any]:
    """Each varied parameter's axis or distribution; None where it has a mistake."""
    vary = document.data.get("vary")
    if not vary or not isinstance(vary, dict):
        example = "{min: 0.1, max: 1, n: 32}" if method == "grid" else "{min: 0.1, max: 1}"
        cause = "'vary' must give one parameter or more, each with its range"
        path = ("vary",) if "vary" in document.data else ()
        problems.append(document.problem(path, cause, f"For example, vary: {{beta: {example}}}"))
        return {}
    inputs = {}
    for name, entry in vary.items():
        checked = _input(document, name, entry, method, problems)
        inputs[name] = checked and checked.model_dump(mode="json", exclude_none=True)
    return inputs


def _input(
    document: "Document", name: str, entry: Any, method: str, problems: list[Problem]
) -> BaseModel | None:
    if isinstance(entry, list):
        entry = {"values": entry}
    if mistake := checks.entry_form(name, entry, method):
        problems.append(document.problem(*mistake))
        return None
    kind: type[BaseModel] = spec.Listed if "values" in entry else spec.Axis
    if method != "grid":
        law = checks.distribution_name(entry)
        kind, entry = DISTRIBUTIONS[law], {**entry, "distribution": law}
    return _validate(document, kind, ("vary", name), {"vary": {name: entry}}, problems)


def _validate(
    document: "Document",
    kind: type[BaseModel],
    path: tuple[str, ...],
    data: dict[str, Any],
    problems: list[Problem],
) -> BaseModel | None:
    """Validates what `data` holds at `path`, pointing at the lines of `document`."""
    try:
        return replace(document, data=data).validate(kind, path)
    except InputError as error:
        problems += error.problems
        return None
