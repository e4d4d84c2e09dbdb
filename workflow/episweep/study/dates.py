"""Turns the dates in a study's `horizon`, `times` and `vary` into times."""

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
    def _models(self) -> Timekeeping:
        """Their files are read for this, so only a study that may have dates asks for it."""
        return timekeeping_of(self.document, self.folder)

    def resolve(self) -> list[str]:
        """Writes the times into the study, and returns the parameters that are varied by date."""
        vary, dated, problems = self.document.data.get("vary"), [], []
        names = list(vary) if isinstance(vary, dict) else []
        for path in [("horizon",), ("times",), *(("vary", name) for name in names)]:
            places = list(_places(self.document.get(path), path))
            try:
                if self._resolve(path, places) and path[0] == "vary":
                    dated.append(path[-1])
                    self._check_range(path[-1], self.document.get(path))
            except ExpressionError as error:
                problems.append(self.document.problem(path, error.cause, error.fix))
        if problems:
            raise InputError(*problems)
        return dated

    def _resolve(self, path: KeyPath, places: list[KeyPath]) -> bool:
        """Whether any of the values at these `places` was a date."""
        document = self.document
        places = [place for place in places if may_hold_date(document.get(place))]
        if not places:
            return False
        models, is_dated = self._models, False
        respeller = Respeller(models.calendar, trusts_start=models.has_start or path[0] != "vary")
        texts = respeller.respelt(
            [as_written(document.get(place)) for place in places],
            lambda: path[0] != "vary" or path[-1] in models.times,
        )
        document.warnings += [document.problem(path, *doubt) for doubt in respeller.doubts]
        for place, text in zip(places, texts, strict=True):
            if ISO_DATE.search(text):
                calendar, tree = self._calendar(text), parse(text)
                time = calculated(with_times(tree, calendar))
                if (
                    path[0] != "vary"
                    and calendar
                    and (time < 0 or (time, path) == (0, ("horizon",)))
                ):
                    cause = f"'{path[0]}': {text} is not after the start, {calendar.shown(0)}"
                    raise ExpressionError(cause, "Give a later date, or an earlier 'start'.")
                document.get(place[:-1])[place[-1]] = time
                is_dated |= is_a_date(tree, lambda name: False)
        return is_dated

    def _check_range(self, name: str, entry: Any) -> None:
        """Of dates, which are times by now."""
        if not isinstance(entry, dict):
            return
        law = re.sub(r"[-_ ]", "", str(entry.get("distribution"))).lower()
        if entry.get("scale") == "log" or law in _FROM_ZERO:
            cause = f"the dates of '{name}' would be spread in a way that depends on the start"
            fix = f"Vary a delay, and set '{name}' to a date plus that delay."
            raise ExpressionError(cause, fix)
        low, high = entry.get("min"), entry.get("max")
        if isinstance(low, float) and isinstance(high, float) and low > high:
            raise ExpressionError(f"'{name}': min is a later date than max", "Swap them.")

    def _calendar(self, text: str) -> Calendar | None:
        if len(calendars := self._models.calendars) > 1:
            told = " and ".join(sorted(map(str, calendars))[:2])
            cause = f"'{text}' is another time in each variant, since they count {told}"
            raise ExpressionError(cause, "Give the study one 'start', or write a number.")
        return self._models.calendar


def _places(value: Any, path: KeyPath) -> Iterator[KeyPath]:
    """Where a value, a list or a range has what may be a time."""
    if isinstance(value, dict):
        for key in (key for key in PLACING_KEYS if key in value):
            yield from _places(value[key], (*path, key))
    elif isinstance(value, list):
        yield from ((*path, place) for place in range(len(value)))
    else:
        yield path
