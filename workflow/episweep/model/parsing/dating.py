"""Works out a model's calendar, turns its dates into times, and finds its names for dates."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

from episweep.errors import InputError, Problem
from episweep.model.axes import element_names
from episweep.model.written import WrittenExpression, WrittenModel, usable
from episweep.text.calendar import DAYS, NO_START, Calendar, unit_named
from episweep.text.dates import DateError, iso_text, read_dates
from episweep.text.document import Document
from episweep.text.syntax import ExpressionError, Node
from episweep.text.yaml_tree import KeyPath


def given_start(document: Document) -> datetime | None:
    """Return the date under `start`, if there is one. A year stands for its first day."""
    if (written := document.data.get("start")) is None:
        return None
    try:
        text = str(written)
        return read_dates([f"{text}-01-01" if re.fullmatch(r"\d{4}", text) else text])[0]
    except DateError as error:
        problem = document.problem(("start",), f"'start': {error.cause}", "Write it as 2020-03-31.")
        raise InputError(problem) from None


def _dated_series(document: Document) -> dict[str, Any]:
    entries = document.data.get("series")
    if not isinstance(entries, dict):
        return {}
    filled = {name: entry for name, entry in entries.items() if entry.get("times")}
    return {name: x for name, x in filled.items() if isinstance(x["times"][0], str)}


class Dating:
    """The dates of time 0 in a document whose series have been read.

    A series counts from its own `start`, or else from the model's, or else from its first date.
    Without a `start` the model has a calendar only if all its dated series count from one date.
    """

    def __init__(self, document: Document) -> None:
        self._document = document
        self._start = given_start(document)
        self.warnings: list[Problem] = []
        #: The series whose times are dates.
        self._series = _dated_series(document)
        #: The date of time 0 for each of them.
        self._zeros = {name: self._zero_of(entry) for name, entry in self._series.items()}
        starts = {self._start} if self._start else set(self._zeros.values())
        self._unit = self._checked_unit() if starts else ""
        self.calendar = Calendar(starts.pop(), self._unit) if len(starts) == 1 else None
        self.warnings += self._disagreements()

    def _zero_of(self, entry: dict[str, Any]) -> datetime:
        if "start" in entry:
            return datetime.fromisoformat(entry["start"])
        return self._start or datetime.fromisoformat(entry["times"][0])

    def _checked_unit(self) -> str:
        document = self._document
        path: KeyPath = ("start",) if self._start else ("series", next(iter(self._series)))
        if not (unit := unit_named(document.data.get("time_unit"))):
            cause = "dates are counted in days, since the model has no 'time_unit'"
            fix = "Add 'time_unit: day', or the unit that the rates are in."
            self.warnings.append(document.problem(path, cause, fix))
        elif unit not in DAYS:
            cause = f"dates cannot be counted in the time unit '{unit}'"
            raise InputError(document.problem(path, cause, f"Use one of {', '.join(DAYS)}."))
        return unit or "day"

    def _disagreements(self) -> Iterator[Problem]:
        """Warn of a series whose time 0 is not the model's, or else not an earlier series'."""
        for place, (name, zero) in enumerate(self._zeros.items()):
            told = f"time 0 is {iso_text(zero)} for '{name}'"
            path = ("series", name)
            if self._start:
                if zero != self._start:
                    cause = f"{told}, but {iso_text(self._start)} for the model"
                    fix = "Remove the series' own 'start', unless its dates are meant to be moved."
                    yield self._document.problem(path, cause, fix)
                continue
            for other, start in list(self._zeros.items())[:place]:
                are_given = "start" in self._series[name] and "start" in self._series[other]
                if start != zero and not are_given:
                    cause = f"{told}, but {iso_text(start)} for '{other}'"
                    yield self._document.problem(path, cause, "Give the model one 'start'.")

    def calendar_of(self, series: str) -> Calendar | None:
        """Return the calendar by which a series' dates become times; None if it has numbers."""
        return Calendar(self._zeros[series], self._unit) if series in self._zeros else None


def with_times(node: Node, calendar: Calendar | None) -> Node:
    """Return a tree with the time of each date in its place."""
    if node.kind != "date":
        return replace(node, arguments=tuple(with_times(x, calendar) for x in node.arguments))
    if calendar is None:
        raise ExpressionError(f"the date '{node.text}' cannot be turned into a time", NO_START)
    try:
        time = calendar.time_of(datetime.fromisoformat(node.text))
    except ValueError:
        raise ExpressionError(f"there is no date '{node.text}'") from None
    number = Node("number", repr(abs(time)))
    return Node("prefix", "-", (number,)) if time < 0 else number


def is_a_date(node: Node, is_dated: Callable[[str], bool]) -> bool:
    """Tell whether an expression is a moment, as a date plus a week is.

    A span, or any other number, is not. `is_dated` says which names are moments.
    """
    if node.kind in ("date", "name"):
        return node.kind == "date" or is_dated(node.text)
    if node.kind == "list" or (node.kind == "call" and node.text in ("min", "max", "where")):
        values = node.arguments
        if node.text == "where":
            values = (*values[1::2], values[-1])
        return any(is_a_date(value, is_dated) for value in values)
    if node.kind != "chain" or node.signs[0] not in ("+", "-"):
        return False
    terms = list(zip(("+", *node.signs), node.arguments, strict=True))
    # A name that is taken away may be a time too, which leaves a span.
    has_span = any(sign == "-" and x.kind != "number" for sign, x in terms)
    return not has_span and sum(is_a_date(x, is_dated) for _, x in terms) == 1


def dated_names(written: WrittenModel) -> frozenset[str]:
    """Return the flat parameters, definitions and outputs that are moments, to be shown as dates.

    Outputs that measure a time are moments, and so is whatever `is_a_date` in those found so far.
    """
    quantities = {**written.parameters, **written.definitions}
    values = {name: quantity.value for name, quantity in quantities.items()}
    values |= {name: output.formula for name, output in written.outputs.items() if output.formula}
    trees = {name: usable(x.tree) for name, x in values.items() if isinstance(x, WrittenExpression)}
    # The outcome `peak_time` is a moment too, unless the model means something else by that name.
    outcomes = {"peak_time"} - quantities.keys() - written.outputs.keys()
    found: set[str] = set()

    def is_dated(name: str) -> bool:
        return name in found or name in outcomes

    def add(names: Iterable[str]) -> None:
        for name in names:
            found.update([name, *element_names(name, written.axes)])

    add(name for name, x in written.outputs.items() if x.measured.keys() & {"first", "time_of_max"})
    while new := [x for x in trees.keys() - found if is_a_date(trees[x], is_dated)]:
        add(new)
    return frozenset(found)
