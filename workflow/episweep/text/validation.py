"""Rewords pydantic's errors for the author of a file.

Pydantic reports a value once for each member of a union, under paths that name its classes. Here
each mistake becomes one `Rejection`, under the path of its key in the file.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from episweep.errors import did_you_mean
from episweep.text.yaml_tree import KeyPath

#: What to ask for, by the first word of the type of pydantic's error.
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


class _Failure(NamedTuple):
    """One of pydantic's errors, located in the data."""

    path: KeyPath
    #: The mapping or the list in which the path ends.
    parent: Any
    details: ErrorDetails


def explain(error: ValidationError, schema: type, data: Any, base: KeyPath) -> list[Rejection]:
    """Returns one rejection for each thing that is wrong. `data` stands at `base` in its file."""
    failures = [_located(details, data) for details in error.errors()]
    # A union fails once per member. The member of the right shape has the useful complaint, at the
    # same path or below it.
    explained = {each.path for each in failures if not _is_wrong_shape(each.details)}
    explained |= {each.path[:length] for each in failures for length in range(len(each.path))}
    by_path: dict[KeyPath, Rejection] = {}
    for path, parent, details in failures:
        if path in by_path or (_is_wrong_shape(details) and path in explained):
            continue
        by_path[path] = _rejection(
            (*base, *path), parent, details, _annotation_at(schema, path[:-1])
        )
    # A key that is only misspelt is not also reported as missing.
    meant = {(*each.path[:-1], each.meant) for each in by_path.values() if each.meant}
    return [each for each in by_path.values() if each.path not in meant]


def _annotation_at(annotation: Any, path: KeyPath) -> Any:
    """Returns the annotation of what stands at `path`, or failing that the deepest on the way."""
    if not path:
        return annotation
    if get_origin(annotation) in (dict, list):
        return _annotation_at(get_args(annotation)[-1], path[1:])
    if get_args(annotation):
        members = [x for x in get_args(annotation) if _key_sets(x, set())]
        return _annotation_at(members[0], path) if len(members) == 1 else annotation
    for name, field in getattr(annotation, "model_fields", {}).items():
        if path[0] == (field.alias or name):
            return _annotation_at(field.annotation, path[1:])
    return annotation


def _is_wrong_shape(details: ErrorDetails) -> bool:
    return details["type"].endswith(("_type", "_parsing"))


def _located(details: ErrorDetails, data: Any) -> _Failure:
    """Follows an error's path through the data, which leaves out the names of union members."""
    keys = details["loc"]
    absent: KeyPath = ()
    if details["type"] == "missing":
        keys, absent = keys[:-1], keys[-1:]
    path: list[str | int] = []
    parent = data
    for key in keys:
        in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if in_list or (isinstance(data, dict) and key in data):
            parent, data = data, data[key]
            path.append(key)
    return _Failure((*path, *absent), parent, details)


def _rejection(path: KeyPath, parent: Any, details: ErrorDetails, schema: type) -> Rejection:
    """Words one error. `parent` holds the value, and `schema` is the annotation of `parent`."""
    kind = details["type"]
    given = details["input"]
    context = details.get("ctx", {})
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
    """Returns the fix for lines such as `dS/dt = ...`, which YAML takes for text."""
    first = given[0] if isinstance(given, list) and given else given
    if not isinstance(first, str):
        return None
    if match := re.match(r"(\S+?)\s*=\s*(.+?)(?= \S+ ?= |$)", first):
        return f"Write each on a line of its own with a colon, as in '{match[1]}: {match[2]}'."
    return None


def _shown(value: Any) -> str:
    kinds = {dict: "a mapping", list: "a list", type(None): "an empty value"}
    return kinds.get(type(value)) or f"'{str(value)[:60]}'"


def _unknown_key(path: KeyPath, siblings: dict[str, Any], schema: type) -> Rejection:
    """Words the error for an unknown key, with the one that it may be meant for."""
    key = str(path[-1])
    known = _likely_keys(key, siblings, schema)
    unused = [other for other in known if other not in siblings]
    synonyms = [other for other in _SYNONYMS.get(key.lower(), ()) if other in unused]
    meant = next(iter(synonyms or get_close_matches(key.lower(), unused, n=1)), None)
    if meant:
        fix = f"Did you mean '{meant}'?"
    elif siblings[key] is None and (key[:1].isdigit() or " " in key):
        fix = "Inside { }, a comma ends the value: write decimals with a point, and quote text."
    else:
        fix = f"The keys here are: {', '.join(known)}."
    return Rejection(path, f"unknown key '{key}'", fix, is_unknown_key=True, meant=meant)


def _likely_keys(key: str, siblings: dict[str, Any], schema: type) -> list[str]:
    """Lists the keys of the class that refused `key`. In a union, that is the most alike one."""

    def likeness(keys: list[str]) -> tuple[int, int]:
        return len(siblings.keys() & keys), len(get_close_matches(key, keys, n=1))

    candidates = [keys for keys in _key_sets(schema, set()) if key not in keys]
    is_one_class = not get_args(schema) or get_origin(schema) is Annotated
    return max(candidates[:1] if is_one_class else candidates, key=likeness, default=[])


def _key_sets(annotation: Any, seen: set[type]) -> list[list[str]]:
    """Lists the keys of every pydantic class that an annotation leads to, outermost first."""
    key_sets = []
    inner = get_args(annotation)
    if not inner and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if annotation in seen:
            return []
        seen.add(annotation)
        fields = annotation.model_fields
        key_sets.append([field.alias or name for name, field in fields.items()])
        inner = tuple(field.annotation for field in fields.values())
    for part in inner:
        key_sets += _key_sets(part, seen)
    return key_sets


def with_synonyms(keys: Iterable[str]) -> set[str]:
    """Returns the keys, together with ours that they may be other tools' words for."""
    return {own for key in keys for own in (key, *_SYNONYMS.get(key.lower(), ()))}
