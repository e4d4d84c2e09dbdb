"""Gives every date in a model's expressions the one spelling that the grammar has.

This comes before parsing, since 3/4/2020 would parse as a division. Whether such text is a date may
depend on where it stands, so the names that stand for times are worked out too.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

from episweep.errors import InputError
from episweep.model.axes import Axes, element_names
from episweep.model.symbolic import NAMING_KEYS
from episweep.text.calendar import Calendar
from episweep.text.date_spellings import as_written, may_hold_date
from episweep.text.document import Document
from episweep.text.respelling import Respeller, is_a_time, names_of_times
from episweep.text.syntax import ExpressionError
from episweep.text.yaml_tree import KeyPath

_WITH_EXPRESSIONS = (
    *("states", "parameters", "definitions", "flows", "equations", "new_infections", "events"),
    *("outputs", "observe", "population", "forcing_period", "domain", "claims"),
)
#: Those of an entry that hold no expression.
PROSE_KEYS = ("description", "source", "units")
_TIME_KEYS = ("at", "from", "until")


class ModelDates:
    """The dates in a model's document, and which of its names stand for times."""

    def __init__(self, document: Document, axes: Axes) -> None:
        self._document = document
        self._axes = axes

    @cached_property
    def times(self) -> set[str]:
        """The names that follow the time or are compared with it, and those of events too.

        One such name leads to others, so the search is repeated until it finds no more.
        """
        texts = [(path, text) for path, each in self._written() for text in each]
        outputs = (path for path, _ in texts if path[0] == "outputs")
        found = {str(path[1]) for path in outputs if path[-1] in ("first", "time_of_max")}
        named = [(str(path[1]), text) for path, text in texts if _is_of_a_name(path)]
        while True:
            new: set[str] = set()
            for path, text in texts:
                new.update(names_of_times(text, _holds_a_time(path, lambda: found), found))
            for name, text in named:
                if is_a_time(text, found) or found.intersection(element_names(name, self._axes)):
                    new.add(name)
            if new <= found:
                return found
            found.update(new)

    def respell(self, calendar: Calendar | None) -> None:
        """Rewrite the document, and add to its warnings. Mistakes raise one InputError."""
        document = self._document
        problems = []
        sections = (document.data.get(section) for section in NAMING_KEYS)
        names = {name for entries in sections if isinstance(entries, dict) for name in entries}
        has_start = document.data.get("start") is not None
        for path, texts in list(self._written()):
            # `times` goes through the whole document, so it is asked only where there is a doubt.
            expects_dates = has_start or _is_time_key(path)
            respeller = Respeller(calendar, expects_dates, names, lambda: self.times)
            try:
                respelt = respeller.respelt(texts, partial(_holds_a_time, path, lambda: self.times))
            except ExpressionError as error:
                problems.append(document.problem(path, error.cause, error.fix))
                continue
            document.warnings += [document.problem(path, *doubt) for doubt in respeller.doubts]
            if respelt != texts:
                new = _with_texts(document.get(path), iter(respelt))
                document.get(path[:-1])[path[-1]] = new
        if problems:
            raise InputError(*problems)

    def _written(self) -> Iterator[tuple[KeyPath, list[str]]]:
        """Yield the path of each expression or list by group, with the texts in it."""
        for key in _WITH_EXPRESSIONS:
            yield from _expressions(self._document.data.get(key), (key,))


def _is_text(value: object) -> bool:
    """Tell whether a value is text, or something that YAML may have made of a date."""
    return isinstance(value, str) or (not isinstance(value, list) and may_hold_date(value))


def _expressions(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, list[str]]]:
    if isinstance(value, dict):
        for key, item in value.items():
            is_prose = len(path) == 2 and key in PROSE_KEYS
            if not is_prose:
                yield from _expressions(item, (*path, key))
    elif isinstance(value, list) and len(path) == 1:
        # A section such as `flows` is a list of entries. Deeper down, a list runs over groups.
        for place, item in enumerate(value):
            yield from _expressions(item, (*path, place))
    else:
        items = value if isinstance(value, list) else [value]
        if texts := [as_written(item) for item in items if _is_text(item)]:
            yield path, texts


def _with_texts(value: Any, texts: Iterator[str]) -> Any:
    """Put new texts back, in the order in which `_expressions` gave the old ones."""
    if isinstance(value, list):
        return [item if isinstance(item, list) else _with_texts(item, texts) for item in value]
    if not _is_text(value):
        return value
    text = next(texts)
    return value if text == as_written(value) else text


def _holds_a_time(path: KeyPath, times: Callable[[], set[str]]) -> bool:
    """Tell whether the value at `path` is a time: by its key, or as one of the names in `times`."""
    return _is_time_key(path) or (_is_of_a_name(path) and path[1] in times())


def _is_time_key(path: KeyPath) -> bool:
    return path[0] in ("events", "outputs") and len(path) == 3 and path[-1] in _TIME_KEYS


def _is_of_a_name(path: KeyPath) -> bool:
    return path[0] in ("parameters", "definitions") and len(path) > 1
