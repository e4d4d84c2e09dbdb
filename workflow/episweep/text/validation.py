"""Pydantic's errors in the words of the file's author."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from episweep.errors import did_you_mean
from episweep.text.yaml_tree import KeyPath

_EXPECTED = {
    "dict": "entries of the form 'name: value'",
    "model": "entries of the form 'name: value'",
    "list": "a list, such as [a, b] or lines that start with '- '",
    "tuple": "a list, such as [a, b] or lines that start with '- '",
    "string": "text",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
}
#: What other tools call our keys.
_SYNONYMS = {
    **dict.fromkeys(("infectious", "infectives", "infected_states"), ("infected",)),
    **dict.fromkeys(("compartments", "variables", "species"), ("states",)),
    **dict.fromkeys(("initial_conditions", "init", "y0"), ("initial", "states")),
    **dict.fromkeys(("transitions", "reactions"), ("flows",)),
    **dict.fromkeys(("odes", "derivatives"), ("equations",)),
    **dict.fromkeys(("params", "constants"), ("parameters",)),
    "scenarios": ("variants",),
    **dict.fromkeys(("start_date", "origin", "t0"), ("start",)),
    **dict.fromkeys(("filter", "where", "select"), ("rows",)),
    **dict.fromkeys(("na_values", "na"), ("missing",)),
    "column": ("value",),
}


@dataclass(frozen=True)
class Rejection:
    """One thing that pydantic refused: the path of its key, the cause and the likely fix."""

    path: KeyPath
    cause: str
    fix: str | None = None
    is_unknown_key: bool = False
    #: The key that an unknown one is a misspelling of.
    meant: str | None = None


def explain(error: ValidationError, schema: type, data: Any, base: KeyPath) -> list[Rejection]:
    """One mistake for each thing that is wrong; `data` stands at `base` in its file."""
    found = [(*_follow(details, data), details) for details in error.errors()]
    # A union fails once per member. The member of the right shape has the useful complaint.
    specific = {path for path, _, details in found if not _is_wrong_shape(details)}
    ancestors = {path[:length] for path, _, _ in found for length in range(len(path))}
    mistakes: dict[KeyPath, Rejection] = {}
    for path, parent, details in found:
        if not (_is_wrong_shape(details) and (path in specific or path in ancestors)):
            mistakes.setdefault(
                path, _mistake((*base, *path), parent, details, _at(schema, path[:-1]))
            )
    misspelt = {(*m.path[:-1], m.meant) for m in mistakes.values() if m.meant}
    return [mistake for mistake in mistakes.values() if mistake.path not in misspelt]


def _at(annotation: Any, path: KeyPath) -> Any:
    """The annotation of what stands at `path`; failing that, the deepest on the way."""
    if not path:
        return annotation
    if get_origin(annotation) in (dict, list):
        return _at(get_args(annotation)[-1], path[1:])
    if get_args(annotation):
        members = [x for x in get_args(annotation) if _key_sets(x, set())]
        return _at(members[0], path) if len(members) == 1 else annotation
    for name, field in getattr(annotation, "model_fields", {}).items():
        if path[0] == (field.alias or name):
            return _at(field.annotation, path[1:])
    return annotation


def _is_wrong_shape(details: ErrorDetails) -> bool:
    return details["type"].endswith(("_type", "_parsing"))


def _follow(details: ErrorDetails, data: Any) -> tuple[KeyPath, Any]:
    """The error's path without the names of union members, and the container it ends in."""
    path: list[str | int] = []
    parent = data
    is_missing = details["type"] == "missing"
    for key in details["loc"][:-1] if is_missing else details["loc"]:
        in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if in_list or (isinstance(data, dict) and key in data):
            parent, data = data, data[key]
            path.append(key)
    return (*path, *(details["loc"][-1:] if is_missing else ())), parent


def _mistake(path: KeyPath, parent: Any, details: ErrorDetails, schema: type) -> Rejection:
    kind, given, context = details["type"], details["input"], details.get("ctx", {})
    key = next((key for key in reversed(path) if isinstance(key, str)), None)
    subject = f"'{key}': " if key else ""
    if kind == "extra_forbidden" and isinstance(parent, dict):
        return _unknown_key(path, parent, schema)
    if kind == "missing":
        return Rejection(path, f"the key '{key}' is missing", f"Add '{key}: ...'.")
    if "error" in context:
        error = context["error"]
        return Rejection(path, f"{subject}{error}", getattr(error, "fix", None))
    if choices := context.get("expected") or context.get("expected_tags"):
        given = context.get("tag", given)
        hint = did_you_mean(str(given), re.findall("'([^']*)'", choices))
        return Rejection(path, f"{subject}expected {choices}, not {_shown(given)}", hint)
    if _is_wrong_shape(details) and (expected := _EXPECTED.get(kind.split("_")[0])):
        fix = _as_entry(given) if kind.startswith("dict") else None
        return Rejection(path, f"{subject}expected {expected}, not {_shown(given)}", fix)
    return Rejection(path, subject + details["msg"].removeprefix("Input "))


def _as_entry(given: Any) -> str | None:
    """The fix for lines such as `dS/dt = ...`, which YAML takes for one text or a list of them."""
    first = given[0] if isinstance(given, list) and given else given
    match = re.match(r"(\S+?)\s*=\s*(.+?)(?= \S+ ?= |$)", first) if isinstance(first, str) else None
    return (
        match and f"Write each on a line of its own with a colon, as in '{match[1]}: {match[2]}'."
    )


def _shown(value: Any) -> str:
    kinds = {dict: "a mapping", list: "a list", type(None): "an empty value"}
    return kinds.get(type(value)) or f"'{str(value)[:60]}'"


def _unknown_key(path: KeyPath, siblings: dict[str, Any], schema: type) -> Rejection:
    key = str(path[-1])

    def likeness(keys: list[str]) -> tuple[int, int]:
        return len(siblings.keys() & keys), len(get_close_matches(key, keys, n=1))

    candidates = [keys for keys in _key_sets(schema, set()) if key not in keys]
    is_one_class = not get_args(schema) or get_origin(schema) is Annotated
    known = max(candidates[:1] if is_one_class else candidates, key=likeness, default=[])
    close = get_close_matches(key.lower(), [other for other in known if other not in siblings], n=1)
    close = [x for x in _SYNONYMS.get(key.lower(), ()) if x in known and x not in siblings] or close
    fix = f"Did you mean '{close[0]}'?" if close else f"The keys here are: {', '.join(known)}."
    if siblings[key] is None and not close and (key[:1].isdigit() or " " in key):
        fix = "Inside { }, a comma ends the value: write decimals with a point, and quote text."
    return Rejection(path, f"unknown key '{key}'", fix, True, close[0] if close else None)


def _key_sets(annotation: Any, seen: set[type]) -> list[list[str]]:
    """The keys of every pydantic class that an annotation leads to."""
    inner, own = get_args(annotation), []
    if not inner and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if annotation in seen:
            return []
        seen.add(annotation)
        fields = annotation.model_fields
        own = [[field.alias or name for name, field in fields.items()]]
        inner = tuple(field.annotation for field in fields.values())
    return own + [keys for part in inner for keys in _key_sets(part, seen)]


def with_synonyms(keys: Iterable[str]) -> set[str]:
    """The keys, and those that they may be other tools' words for."""
    return {own for key in keys for own in (key, *_SYNONYMS.get(key.lower(), ()))}
