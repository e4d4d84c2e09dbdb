"""Builds a design from a study's `design` and `vary`, or again from its stored layout.

Mistakes are collected in a list as the reading goes on, so that a user sees them all at once.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from pydantic import BaseModel

from episweep.errors import InputError, Mistake, Problem, did_you_mean
from episweep.model.loading.variants import Variables
from episweep.study.designs.base import Design
from episweep.study.designs.distributions import DISTRIBUTIONS
from episweep.study.designs.efast import Efast
from episweep.study.designs.grid import Grid, Listed, Spaced
from episweep.study.designs.lhs import Lhs
from episweep.study.designs.morris import Morris
from episweep.study.designs.relative import Relative
from episweep.study.designs.sobol import Sobol
from episweep.study.designs.table import Table, read_columns
from episweep.text.document import Document
from episweep.text.fields import NumberOrTruth
from episweep.text.tables.table import TableValues
from episweep.text.yaml_tree import KeyPath

#: Each design, by the value of its key `method`.
DESIGNS: dict[str, type[Design]] = {
    get_args(kind.model_fields["method"].annotation)[0]: kind
    for kind in (Grid, Sobol, Lhs, Morris, Efast, Table)
}


def key_types() -> tuple[Any, Any]:
    """Returns the types of `design` and `vary` for the JSON schema. `read_design` checks them."""
    entry: Any = list[NumberOrTruth] | Spaced | Listed | Relative
    for distribution in DISTRIBUTIONS.values():
        entry |= distribution
    design: Any = Literal[tuple(DESIGNS)]
    for kind in DESIGNS.values():
        design |= kind
    return design, dict[str, entry] | list[str]


def design_from_layout(layout: dict[str, Any]) -> Design:
    """Builds a design again from `Design.layout`. A table is yet to be filled or loaded."""
    kind = DESIGNS[layout["method"]]
    keys = {**layout, "inputs": dict(layout["inputs"])}
    # What is no key of a study file is a private attribute, which a layout names without its `_`.
    private = {}
    for attribute in kind.__private_attributes__:
        name = attribute.removeprefix("_")
        if name in keys:
            private[attribute] = keys.pop(name)
    design = kind.model_validate(keys)
    design.__pydantic_private__ = private
    if isinstance(design, Table) and "checksum" not in layout:
        # Format 1 has the rows themselves in the layout.
        design.fill(design.names, np.array(list(design.inputs.values())))
    return design


def read_design(
    document: Document, folder: Path, parameters: Variables | None = None
) -> tuple[Design, TableValues | None]:
    """Returns the study's design and what was read of any table, or raises every mistake in it.

    A table without `vary` varies those `parameters` that it has columns for.
    """
    method = _method(document)
    problems: list[Problem] = []
    design = _keys(document, method, problems)
    inputs = {} if method == "table" else _inputs(document, method, problems)
    if not isinstance(design, Design):
        raise InputError(*problems)
    table = None
    if isinstance(design, Table):
        table = read_columns(document, folder, design, parameters or Variables())
        design.fill(list(table.values), np.array(list(table.values.values())))
    design.inputs.update(inputs)
    if design.inputs:
        problems += [document.problem(*mistake) for mistake in design.key_mistakes()]
    if not problems:
        problems = [document.problem(*mistake) for mistake in _extent_mistakes(design)]
    if problems:
        raise InputError(*problems)
    return design, table


def _method(document: Document) -> str:
    """Returns the name of the design, which stands alone or under `method`."""
    given = document.data.get("design", "grid")
    method = given.get("method") if isinstance(given, dict) else given
    if isinstance(method, str) and method in DESIGNS:
        return method
    cause = f"'{method}' is not a design" if method else "the design needs a 'method'"
    fix = did_you_mean(str(method), DESIGNS) or f"Use one of {', '.join(DESIGNS)}."
    path = ("design", "method") if isinstance(given, dict) and method else ("design",)
    raise InputError(document.problem(path, cause, fix))


def _keys(document: Document, method: str, problems: list[Problem]) -> BaseModel | None:
    """Returns the design without its inputs, or None if it has a mistake."""
    given = document.data.get("design")
    kind = DESIGNS[method]
    keys = given if isinstance(given, dict) else {"method": method}
    if "correlations" in keys and "correlations" not in kind.model_fields:
        is_random = "seed" in kind.model_fields
        reason = "assumes independent inputs" if is_random else "is not drawn at random"
        cause = f"the {method} design {reason}, so it cannot take correlations"
        fix = "Use method: lhs, or remove the correlations."
        problems.append(document.problem(("design", "correlations"), cause, fix))
        return None
    return _validate(document, kind, ("design",), {"design": keys}, problems)


def _inputs(document: Document, method: str, problems: list[Problem]) -> dict[str, Any]:
    """Returns each varied parameter's axis or distribution as data, or None for a wrong one."""
    vary = document.data.get("vary")
    if not vary and method == "grid":
        return {}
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
    document: Document, name: str, entry: Any, method: str, problems: list[Problem]
) -> BaseModel | None:
    """Validates one entry of `vary`: an axis of a grid, or else a distribution."""
    if isinstance(entry, list):
        if method != "grid" and len(entry) == 2 and not isinstance(entry[0], bool):
            cause = f"'{name}' is a choice of {entry[0]} or {entry[1]}, and not the range between"
            fix = f"Write {{min: {entry[0]}, max: {entry[1]}}}, or {{values: [...]}} if so meant."
            document.warnings.append(document.problem(("vary", name), cause, fix))
        entry = {"values": entry}
    if mistake := _entry_mistake(name, entry, method):
        problems.append(document.problem(*mistake))
        return None
    kind: type[BaseModel] = Listed if "values" in entry else Spaced
    if method != "grid":
        distribution = _distribution_name(entry)
        kind = DISTRIBUTIONS[distribution]
        entry = {**entry, "distribution": distribution}
    return _validate(document, kind, ("vary", name), {"vary": {name: entry}}, problems)


def _validate(
    document: Document, kind: type[BaseModel], path: KeyPath, data: Any, problems: list[Problem]
) -> BaseModel | None:
    """Validates what `data` holds at `path`, pointing at the lines of `document`."""
    try:
        return replace(document, data=data).validate(kind, path)
    except InputError as error:
        problems += error.problems
        return None


def _distribution_name(entry: dict[str, Any]) -> str:
    """Names the distribution that an entry means, whatever its case, hyphens and spaces."""
    name = str(entry.get("distribution", "choice" if "values" in entry else "uniform"))
    letters = re.sub(r"[-_ ]", "", name.lower())
    return next((known for known in DISTRIBUTIONS if known.replace("_", "") == letters), name)


def _entry_mistake(name: str, entry: Any, method: str) -> Mistake | None:
    """Returns a mistake if an entry of `vary` is of a kind that the method does not take."""
    path = ("vary", name)
    if not isinstance(entry, dict):
        fix = "Write {min: ..., max: ...} or [..., ...]; a fixed value goes under 'parameters'."
        return path, f"'{name}' needs a range or a list of values", fix
    if method == "grid":
        if "distribution" in entry:
            fix = "Give min, max and n, or choose a sampled design such as 'design: sobol'."
            return path, f"a grid has no distributions, but '{name}' is given one", fix
        return None
    if "n" in entry:
        fix = f"Remove it, and set the size by design: {{method: {method}, n: ...}}."
        return (*path, "n"), f"'n' belongs to a grid's axis, and this design is {method}", fix
    distribution = _distribution_name(entry)
    if distribution not in DISTRIBUTIONS:
        fix = did_you_mean(distribution, DISTRIBUTIONS) or f"Use one of {', '.join(DISTRIBUTIONS)}."
        return (*path, "distribution"), f"'{distribution}' is not a distribution", fix
    return None


def _extent_mistakes(design: Design) -> Iterator[Mistake]:
    """Yields mistakes if the design is too large, or has values that cannot be used."""

    def too_large(size: str, limit: int) -> str:
        return f"the design is too large: {size}, and the limit is {limit:,}"

    if design.size > design.most_points:
        cause = too_large(f"{design.size:,} points", design.most_points)
        if isinstance(design, Grid):
            yield ("vary",), cause, "Use fewer values on each axis, or 'design: sobol'."
        else:
            yield ("design",), cause, "Lower n."
    elif len(design.inputs) > design.most_inputs and not isinstance(design, Table):
        cause = too_large(f"{len(design.inputs)} parameters", design.most_inputs)
        yield ("vary",), cause, "Vary fewer parameters."
    else:
        yield from design.value_mistakes()
