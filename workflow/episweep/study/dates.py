"""Turns the dates in a study's `horizon`, `times` and `vary` into times.

This is done in the document before it is validated, so that all later code sees only numbers.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from episweep.errors import InputError
from episweep.model.loading.variants import Timekeeping, timekeeping_of
from episweep.model.parsing.dating import is_a_date, with_times
from episweep.text.calendar import Calendar
from episweep.text.date_spellings import as_written, may_hold_date
from episweep.text.document import Document
from episweep.text.fields import calculated
from episweep.text.respelling import Respeller
from episweep.text.syntax import ISO_DATE, ExpressionError, parse
from episweep.text.yaml_tree import KeyPath

#: The keys of a range or a distribution that say where it lies, and not how wide it is.
PLACING_KEYS = ("min", "max", "values", "mode", "mean", "median", "interval")
#: The distributions that measure from time 0.
_FROM_ZERO = ("loguniform", "lognormal", "gamma", "exponential")


@dataclass
class StudyDates:
    """The dates of a study whose paths are relative to `folder`."""

    document: Document
    folder: Path

    @cached_property
    def _timekeeping(self) -> Timekeeping:
        """How the study's models count time. It reads their files, and so waits until needed."""
        return timekeeping_of(self.document, self.folder)

    def resolve(self) -> list[str]:
        """Writes the times into the study, and returns the parameters that are varied by date."""
        vary = self.document.data.get("vary")
        paths: list[tuple[str, ...]] = [("horizon",), ("times",)]
        if isinstance(vary, dict):
            paths += [("vary", name) for name in vary]
        dated, problems = [], []
        for path in paths:
            try:
                if self._resolve(path) and path[0] == "vary":
                    dated.append(path[-1])
                    _check_range(path[-1], self.document.get(path))
            except ExpressionError as error:
                problems.append(self.document.problem(path, error.cause, error.fix))
        if problems:
            raise InputError(*problems)
        return dated

    def _resolve(self, path: KeyPath) -> bool:
        """Replaces the dates under one key by times, and says whether any value was a date.

        An expression with dates in it need not be one: their difference is a span.
        """
        document = self.document
        places = [x for x in _places(document.get(path), path) if may_hold_date(document.get(x))]
        if not places:
            return False
        timekeeping = self._timekeeping
        # `horizon` and `times` are surely times, and a varied parameter may be anything.
        is_varied = path[0] == "vary"
        respeller = Respeller(
            timekeeping.calendar, trusts_start=timekeeping.has_start or not is_varied
        )
        texts = respeller.respelt(
            [as_written(document.get(place)) for place in places],
            is_time=lambda: not is_varied or path[-1] in timekeeping.times,
        )
        document.warnings += [document.problem(path, *doubt) for doubt in respeller.doubts]
        is_dated = False
        for place, text in zip(places, texts, strict=True):
            if not ISO_DATE.search(text):
                continue
            calendar = self._calendar(text)
            tree = parse(text)
            time = calculated(with_times(tree, calendar))
            is_too_early = time < 0 or (time == 0 and path == ("horizon",))
            if is_too_early and calendar and not is_varied:
                cause = f"'{path[0]}': {text} is not after the start, {calendar.shown(0)}"
                raise ExpressionError(cause, "Give a later date, or an earlier 'start'.")
            document.get(place[:-1])[place[-1]] = time
            is_dated |= is_a_date(tree, lambda name: False)
        return is_dated

    def _calendar(self, text: str) -> Calendar | None:
        """Returns the calendar by which to read a date, or refuses it if the variants differ."""
        calendars = self._timekeeping.calendars
        if len(calendars) > 1:
            listed = " and ".join(sorted(map(str, calendars))[:2])
            cause = f"'{text}' is another time in each variant, since they count {listed}"
            raise ExpressionError(cause, "Give the study one 'start', or write a number.")
        return self._timekeeping.calendar


def _check_range(name: str, entry: Any) -> None:
    """Refuses a range of dates that is reversed, or whose spread would depend on time 0."""
    if not isinstance(entry, dict):
        return
    distribution = re.sub(r"[-_ ]", "", str(entry.get("distribution"))).lower()
    if entry.get("scale") == "log" or distribution in _FROM_ZERO:
        cause = f"the dates of '{name}' would be spread in a way that depends on the start"
        fix = f"Vary a delay, and set '{name}' to a date plus that delay."
        raise ExpressionError(cause, fix)
    low, high = entry.get("min"), entry.get("max")
    if isinstance(low, float) and isinstance(high, float) and low > high:
        raise ExpressionError(f"'{name}': min is a later date than max", "Swap them.")


def _places(value: Any, path: KeyPath) -> Iterator[KeyPath]:
    """Yields the paths within a value, a list or a range at which a time may stand."""
    if isinstance(value, dict):
        for key in PLACING_KEYS:
            if key in value:
                yield from _places(value[key], (*path, key))
    elif isinstance(value, list):
        yield from ((*path, place) for place in range(len(value)))
    else:
        yield path
