"""Gives every date in a model's expressions the one spelling that the grammar has."""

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
        """The names that follow the time or are compared with it, and those of events too."""
        texts = [(path, text) for path, each in self._written() for text in each]
        outputs = (path for path, _ in texts if path[0] == "outputs")
        found = {str(path[1]) for path in outputs if path[-1] in ("first", "time_of_max")}
        named = [(str(path[1]), text) for path, text in texts if _is_of_a_name(path)]

        def known() -> set[str]:
            return found

        while True:
            each = (names_of_times(text, _is_time(path, known), found) for path, text in texts)
            new = set[str]().union(*each)
            new |= {name for name, text in named if is_a_time(text, found)}
            new |= {
                name for name, _ in named if found.intersection(element_names(name, self._axes))
            }
            if new <= found:
                return found
            found |= new

    def respell(self, calendar: Calendar | None) -> None:
        """Rewrites the document, and adds to its warnings. Mistakes raise one InputError."""
        document, problems = self._document, []
        sections = (document.data.get(section) for section in NAMING_KEYS)
        names = {name for entries in sections if isinstance(entries, dict) for name in entries}
        has_start = document.data.get("start") is not None
        for path, texts in list(self._written()):
            respeller = Respeller(
                calendar, has_start or _is_time(path, set), names, lambda: self.times
            )
            try:
                respelt = respeller.respelt(texts, partial(_is_time, path, lambda: self.times))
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
        """Each expression, or each list of them by group, with its path."""
        for key in _WITH_EXPRESSIONS:
            yield from _expressions(self._document.data.get(key), (key,))


def _is_text(value: object) -> bool:
    return isinstance(value, str) or (not isinstance(value, list) and may_hold_date(value))


def _expressions(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, list[str]]]:
    if isinstance(value, dict):
        for key, item in value.items():
            if not (len(path) == 2 and key in PROSE_KEYS):
                yield from _expressions(item, (*path, key))
    elif isinstance(value, list) and len(path) == 1:
        for place, item in enumerate(value):
            yield from _expressions(item, (*path, place))
    elif texts := [
        as_written(x) for x in (value if isinstance(value, list) else [value]) if _is_text(x)
    ]:
        yield path, texts


def _with_texts(value: Any, texts: Iterator[str]) -> Any:
    if isinstance(value, list):
        return [item if isinstance(item, list) else _with_texts(item, texts) for item in value]
    return text if _is_text(value) and (text := next(texts)) != as_written(value) else value


def _is_time(path: KeyPath, times: Callable[[], set[str]]) -> bool:
    if path[0] in ("events", "outputs"):
        return len(path) == 3 and path[-1] in _TIME_KEYS
    return _is_of_a_name(path) and path[1] in times()


def _is_of_a_name(path: KeyPath) -> bool:
    return path[0] in ("parameters", "definitions") and len(path) > 1
