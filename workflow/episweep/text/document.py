"""Holds the data of a YAML file, with the place that each value came from.

Later checks name a value by its key path, such as ("vary", "beta", "min"), and the document turns
that into a file, a line and its text.
"""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from episweep.errors import InputError, Problem
from episweep.text.decode import read_text
from episweep.text.validation import Rejection, explain
from episweep.text.yaml_tree import KeyPath, YamlError, parse_yaml

Schema = TypeVar("Schema", bound=BaseModel)

_SHOWN_CHARACTERS = 200
_SIGNS = str.maketrans("\u2126\u212a\u212b", "\u03a9K\u00c5")


@dataclass
class Document:
    """Plain data that can say where a mistake in it stands."""

    data: dict[str, Any]
    name: str
    #: The file, line and text of each key, as a problem that lacks only its cause. A path that is
    #: missing takes the place of its parent.
    places: dict[KeyPath, Problem] = field(default_factory=dict)
    #: Mistakes that did not stop the reading. `validate` reports them with the rest.
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    @classmethod
    def from_data(cls, data: Any, name: str) -> "Document":
        """Makes a document of data that was not read from YAML, and so has no lines."""
        return cls(deepcopy(dict(data)), name)

    def respell(self) -> None:
        """Writes the ohm, kelvin and ångström signs as the letters that netCDF turns them into."""
        self.data = _with_letters(self.data)
        self.places = _with_letters(self.places)

    def get(self, key_path: KeyPath) -> Any:
        """Returns the value at a path, or None if there is none."""
        value: Any = self.data
        try:
            for key in key_path:
                value = value[key]
        except (KeyError, IndexError, TypeError):
            return None
        return value

    def problem(self, key_path: KeyPath, cause: str, fix: str | None = None) -> Problem:
        """Makes a problem at the line of `key_path`, or of the nearest key above it."""
        for length in range(len(key_path), 0, -1):
            if place := self.places.get(tuple(key_path[:length])):
                return replace(place, cause=cause, fix=fix)
        return Problem(cause, self.name, text=".".join(map(str, key_path)) or None, fix=fix)

    def put(self, key_path: KeyPath, origin: "Document", origin_path: KeyPath) -> None:
        """Sets a value from another document, or from elsewhere in this one, keeping its place."""
        depth = len(origin_path)
        moved = {
            (*key_path, *path[depth:]): place
            for path, place in origin.places.items()
            if path[:depth] == origin_path
        }
        moved[key_path] = origin.problem(origin_path, "")
        self.get(key_path[:-1])[key_path[-1]] = deepcopy(origin.get(origin_path))
        kept = {p: place for p, place in self.places.items() if p[: len(key_path)] != key_path}
        self.places = kept | moved

    def validate(self, schema: type[Schema], key_path: KeyPath = ()) -> Schema:
        """Returns the data at `key_path` as a `schema`, or raises every mistake in it."""
        instance, rejections = self._try(schema, key_path)
        problems = self._located(rejections)
        if not key_path:
            problems += self.problems
        if instance is None or problems:
            raise InputError(*in_file_order(problems))
        return instance

    def repair(self, schema: type[Schema]) -> tuple[Schema | None, list[Problem]]:
        """Validates, then corrects or drops unknown keys so that checking can go on.

        Returns the data as a `schema` if that was enough, and the problems as they were before.
        """
        instance, rejections = self._try(schema, ())
        problems = self._located(rejections) + self.problems
        for rejection in rejections:
            if rejection.meant:
                self.put((*rejection.path[:-1], rejection.meant), self, rejection.path)
            if rejection.is_unknown_key:
                self.get(rejection.path[:-1]).pop(rejection.path[-1], None)
        if instance is None:
            instance, _ = self._try(schema, ())
        return instance, problems

    def _try(self, schema: type[Schema], path: KeyPath) -> tuple[Schema | None, list[Rejection]]:
        data = self.get(path)
        try:
            return schema.model_validate(data), []
        except ValidationError as error:
            return None, explain(error, schema, data, tuple(path))

    def _located(self, rejections: list[Rejection]) -> list[Problem]:
        return [self.problem(each.path, each.cause, each.fix) for each in rejections]


def _with_letters(value: Any) -> Any:
    """Replaces the signs in all keys and texts, except in the names of files."""
    if isinstance(value, dict):
        result = {}
        for key, item in value.items():
            is_file_name = key in ("file", "model") and isinstance(item, str)
            result[_with_letters(key)] = item if is_file_name else _with_letters(item)
        return result
    if isinstance(value, list | tuple):
        return type(value)(map(_with_letters, value))
    return value.translate(_SIGNS) if isinstance(value, str) else value


def in_file_order(problems: list[Problem]) -> list[Problem]:
    """Sorts problems from the top of each file down, and drops repeats."""
    return sorted(dict.fromkeys(problems), key=lambda p: (p.file or "", p.line or 0))


def read_document(path: Path | str) -> Document:
    """Reads a YAML file whose top level is a mapping."""
    document = Document({}, str(path))
    text = read_text(Path(path), warnings=document.warnings)
    lines = [_shortened(line) for line in text.split("\n")]

    def at(line: int | None, cause: str = "", fix: str | None = None) -> Problem:
        shown = lines[line - 1] if line and line <= len(lines) else None
        return Problem(cause, str(path), line, text=shown, fix=fix)

    try:
        tree = parse_yaml(text)
    except YamlError as error:
        raise InputError(at(error.line, error.cause, error.fix)) from None
    if tree.data is None:
        raise InputError(at(None, "the file is empty"))
    if not isinstance(tree.data, dict):
        raise InputError(at(tree.lines[()], "expected lines of the form 'key: value'"))
    document.data = tree.data
    document.places = {key_path: at(line) for key_path, line in tree.lines.items()}
    for key_path, line in tree.repeated:
        cause = f"the key '{key_path[-1]}' is given twice, first on line {tree.lines[key_path]}"
        document.problems.append(at(line, cause, "Remove the duplicate, or rename it."))
    return document


def _shortened(line: str) -> str:
    return line if len(line) <= _SHOWN_CHARACTERS else line[:_SHOWN_CHARACTERS] + " ..."
