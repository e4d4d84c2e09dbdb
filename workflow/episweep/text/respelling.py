"""Decides which spellings in an expression are dates, and writes them as the grammar has them.

One that could be arithmetic is a date only where a time is wanted, or near a `start`. Where that
leaves a doubt it stays arithmetic, with a warning.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

from episweep.text.calendar import Calendar
from episweep.text.date_spellings import Likeness, Spelling, is_date, spellings_in
from episweep.text.dates import DateError, iso_text, read_dates
from episweep.text.syntax import COMPARISONS, ISO_DATE, ExpressionError, Node, parse, plain_signs

#: Names that are times in every model.
_TIMES = ("t", "peak_time")
#: In years: how far a date may lie from the start, and how far after it where a time is wanted.
_NEAR, _FAR = 5, 30
_PLACEHOLDER = "_date_at_"
_TWO_WAYS = "Write a date as 2020-03-31, and arithmetic with spaces."


def names_of_times(text: str, is_time: bool, known: Collection[str] = ()) -> set[str]:
    """The names that stand for times in an expression, or for spans that are added to one.

    It `is_time` if its own value is one. `known` are times already.
    """
    return {x for x in _times_of(text, is_time, known) if not x.startswith(_PLACEHOLDER)}


def _times_of(text: str, is_time: bool, known: Collection[str]) -> set[str]:
    """The same, and the placeholders of the spellings that stand for times."""
    tree, dates = _parsed(text)
    return set(_times_in(tree, is_time, {*_TIMES, *known}, dates)) if tree else set()


def is_a_time(text: str, known: Collection[str]) -> bool:
    """Whether an expression is a date, `t` or one of the `known` times, give or take a span."""
    tree, dates = _parsed(text)
    return tree is not None and _holds(tree, {*_TIMES, *known, *dates})


def _parsed(text: str) -> tuple[Node | None, set[str]]:
    """The tree with a name for each spelling, and the names of those that are surely dates."""
    spellings = spellings_in(text := plain_signs(text))
    dates = {_placeholder(x) for x in spellings if x.likeness is Likeness.CERTAIN}
    try:
        return parse(_replaced(text, {x: _placeholder(x) for x in spellings})), dates
    except ExpressionError:
        return None, dates


def _placeholder(spelling: Spelling) -> str:
    return f"{_PLACEHOLDER}{spelling.start}"


def _replaced(text: str, new: dict[Spelling, str]) -> str:
    for spelling in sorted(new, key=lambda spelling: -spelling.start):
        text = text[: spelling.start] + new[spelling] + text[spelling.end :]
    return text


def _times_in(node: Node, is_time: bool, known: set[str], dates: set[str]) -> Iterator[str]:
    if node.kind == "name" and is_time:
        yield node.text
    are_times = False
    if node.kind == "chain" and node.signs[0] in COMPARISONS:
        are_times = any(_holds(x, known | dates) for x in node.arguments)
    elif node.kind == "chain" and node.signs[0] in ("+", "-"):
        # What is added to a date is a span.
        is_beside_date = "-" not in node.signs and _holds(node, dates)
        are_times = not is_beside_date and (is_time or _holds(node, known | dates))
    elif node.kind == "call" and node.text in ("min", "max", "where"):
        are_times = is_time or any(_holds(x, known | dates) for x in node.arguments)
    for argument in node.arguments:
        yield from _times_in(argument, are_times, known, dates)


def _holds(node: Node, names: Collection[str]) -> bool:
    """Whether it is one of the names, or a sum with one in it."""
    if node.kind == "chain" and node.signs[0] in ("+", "-"):
        return any(_holds(x, names) for x in node.arguments)
    return node.kind == "name" and node.text in names


@dataclass
class Respeller:
    """Writes the dates in expressions as 2020-03-31, the one spelling that the grammar has."""

    calendar: Calendar | None
    #: Whether being near the start makes a date of what could be arithmetic. A start that only
    #: follows from a series is weaker evidence than one that was given.
    trusts_start: bool
    #: The model's names, and a function that gives those of them which are times.
    names: Collection[str] = ()
    times: Callable[[], Collection[str]] = tuple
    #: Each a cause and a fix.
    doubts: list[tuple[str, str]] = field(default_factory=list)

    def respelt(self, texts: Sequence[str], is_time: Callable[[], bool]) -> list[str]:
        """The texts, which belong together: 14/03/2020 in one says how to read 03/04/2020."""
        plain = list(map(plain_signs, texts))
        found = [self._dates_in(text, is_time) for text in plain]
        dates = self._read_together([spelling.text for each in found for spelling in each])
        return [
            _replaced(text, {x: _as_token(dates[x.text]) for x in each}) if each else written
            for written, text, each in zip(texts, plain, found, strict=True)
        ]

    def _dates_in(self, text: str, is_time: Callable[[], bool]) -> list[Spelling]:
        spellings = spellings_in(text, self.names)
        self._doubt_years(_replaced(text, dict.fromkeys(spellings, "0")), is_time)
        if all(spelling.likeness is Likeness.CERTAIN for spelling in spellings):
            return spellings
        times = _times_of(text, is_time(), self.times())
        return [x for x in spellings if self._is_date(x, text, _placeholder(x) in times)]

    def _is_date(self, spelling: Spelling, text: str, is_time: bool) -> bool:
        if spelling.likeness is Likeness.CERTAIN:
            return True
        before, after = text[: spelling.start], text[spelling.end :]
        if re.search(r"[*/^]$|\d-$", before) or re.match(r"[*/^]|-\d", after):
            return False  # It is a part of a longer calculation.
        is_likely, years = spelling.likeness is Likeness.LIKELY, self._years_on(spelling.text)
        is_near = -_NEAR <= years <= (_FAR if is_time else _NEAR)
        if (is_likely and is_time) or (self.trusts_start and is_near and (is_likely or is_time)):
            return True
        is_full = is_likely and re.search(r"(19|20)\d\d", spelling.text)
        # 2000/7 is a common way to write so many weeks.
        is_telling = is_time and not re.fullmatch(r"\d{4}.\d|\d.\d{4}", spelling.text)
        if (is_full or is_telling or is_near) and is_date(spelling.text):
            fix = _TWO_WAYS if self.trusts_start else f"{_TWO_WAYS} A date needs a 'start'."
            self.doubts.append((f"'{spelling.text}' looks like a date, but is calculated", fix))
        return False

    def _years_on(self, text: str) -> float:
        """How many years after the start it would be; infinite without one."""
        if self.calendar is None:
            return math.inf
        parts, start = re.findall(r"\d+", text), self.calendar.start.year
        if full := [int(part[:4]) for part in parts if len(part) >= 4]:
            return full[0] - start
        return (int(parts[-1]) - start + 50) % 100 - 50

    def _doubt_years(self, text: str, is_time: Callable[[], bool]) -> None:
        """Where time counts in years from a date, 2050 is that many years on, and no year."""
        if not self.calendar or self.calendar.unit != "year":
            return
        for match in re.finditer(r"(?<![\w.])(1[6-9]|2[01])\d\d(\.\d*)?(?![\w.])", text):
            year = Spelling(match[0], *match.span(), Likeness.POSSIBLE)
            named = _replaced(text, {year: _placeholder(year)})
            if _placeholder(year) in _times_of(named, is_time(), self.times()):
                cause = f"{year.text} is taken for so many years after the start"
                self.doubts.append((cause, f"For that year, write {year.text[:4]}-01-01."))

    def _read_together(self, texts: list[str]) -> dict[str, datetime]:
        """Each date in the format that fits all of its shape, or else in one that fits it alone."""
        dates: dict[str, datetime] = {}
        near = self.calendar.start if self.calendar else None
        for text in (text for text in texts if text not in dates):
            alike = [other for other in texts if _shape(other) == _shape(text)]
            with suppress(DateError):
                dates |= zip(alike, read_dates(alike, near=near), strict=True)
            try:
                dates[text] = dates.get(text) or read_dates([text], near=near)[0]
            except DateError as error:
                raise ExpressionError(error.cause, _TWO_WAYS) from None
        return dates


def _shape(text: str) -> str:
    return re.sub(r"\d\d?", "9", text)


def _as_token(date: datetime) -> str:
    """In a far century it needs its time of day, since 1000-10-10 is a subtraction."""
    return text if ISO_DATE.fullmatch(text := iso_text(date)) else date.isoformat()
