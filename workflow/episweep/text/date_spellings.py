"""Finds the dates in an expression, and tells them from arithmetic that looks like one.

`2020-03-31` and `31 Mar 2020` can only be dates. But `1/12/70` may be a death rate and `20110315`
a population, so such spellings are dates only where they stand for a time.
"""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple

from episweep.text.calendar import Calendar
from episweep.text.dates import (
    COMPACT,
    MONTH_NAME,
    AmbiguousDateError,
    DateError,
    NoSuchDateError,
    iso_text,
    read_dates,
)
from episweep.text.syntax import COMPARISONS, ExpressionError, Node, parse, plain_signs

#: Names that are times in every model.
_TIMES = ("t", "peak_time")
#: A spelling with its year in full is a date if that is at most so far from the year of time 0.
_NEAR_YEARS = 30

_YEAR = r"(?:1[6-9]|2[01])\d\d"
_PART = r"(?:0?[1-9]|[12]\d|3[01])"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_IN_WORDS = (
    rf"{_DAY}(?: of)?[-/. ]*{MONTH_NAME}[-/., ]*(?:{_YEAR}|\d\d)",
    rf"{MONTH_NAME}[-/. ]*{_DAY}[-/, ]+{_YEAR}",
    rf"{_YEAR}[-/. ]{MONTH_NAME}(?:[-/. ]\d\d?)?",
    rf"{MONTH_NAME}[-/., ]+{_YEAR}",
    rf"{_YEAR}[- ]?(?:W\d\d?(?:-[1-7])?|M\d\d?|Q[1-4])",
    rf"{_YEAR}年\d\d?月(?:\d\d?日)?",
)
_IN_FULL = (
    rf"{_YEAR}-[01]\d-[0-3]\d",
    *(f"{_YEAR}{mark}{_PART}{mark}{_PART}" for mark in ("-", "/", r"\.")),
    *(f"{_PART}{mark}{_PART}{mark}{_YEAR}" for mark in ("-", "/", r"\.")),
)
_SHORTENED = (
    *(rf"{_PART}{mark}{_PART}{mark}\d\d" for mark in ("-", "/", r"\.")),
    rf"{_YEAR}[-/](?:0[1-9]|1[012])",
    rf"0[1-9][-/]{_YEAR}",
    COMPACT.pattern,
)
_WEEKDAY = r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\.?,? +)?"
_TIME_OF_DAY = r"(?:[ T,]+\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?: ?Z| ?UTC|[-+]\d\d:\d\d)?)?"
_SPELLING = re.compile(
    rf'(?i)(?<![\w.])(?P<quote>"?)(?P<date>{_WEEKDAY}'
    rf"(?:{'|'.join(_IN_WORDS)}|(?P<full>{'|'.join(_IN_FULL)})|{'|'.join(_SHORTENED)})"
    rf"{_TIME_OF_DAY})(?P=quote)(?![\w.])"
)
#: Nobody writes arithmetic with a word, a leading zero or two points in a number.
_NO_ARITHMETIC = re.compile(rf"[^-/\d]|(?<!\d)0\d|^{_YEAR}-[01]\d-[0-3]\d$")


class Likeness(Enum):
    """How surely a spelling is a date."""

    CERTAIN = auto()
    #: It has a day, a month and a year in full, as 3/14/2020 has.
    LIKELY = auto()
    POSSIBLE = auto()


class Spelling(NamedTuple):
    """What looks like a date, and where it stands in its text."""

    text: str
    start: int
    end: int
    likeness: Likeness


def spellings_in(text: str, names: Collection[str] = ()) -> list[Spelling]:
    """All that may be a date. Where `dec` is among the `names`, `1-dec-10` is arithmetic."""
    found = []
    for match in _SPELLING.finditer(text):
        if any(word in names for word in re.findall(r"(?<!\w)[^\W\d]+(?!\w)", match[0])):
            continue
        if _NO_ARITHMETIC.search(match[0]):
            likeness = Likeness.CERTAIN
        else:
            likeness = Likeness.LIKELY if match["full"] else Likeness.POSSIBLE
        found.append(Spelling(match["date"], *match.span(), likeness))
    return found


def may_hold_date(value: object) -> bool:
    """Whether a value of a file looks as if it had a date or a year in it."""
    if isinstance(value, str):
        return bool(_SPELLING.search(plain_signs(value)) or re.search(rf"\b{_YEAR}\b", value))
    # YAML makes a number of 20200331.
    is_whole = type(value) is int and bool(COMPACT.fullmatch(str(value)))
    return is_whole or bool(re.fullmatch(rf"{_YEAR}(\.\d+)?", str(value)))


def is_date(cell: str) -> bool:
    """Whether a whole cell or heading is a date, in one way or in several."""
    try:
        return bool(_SPELLING.fullmatch(cell.strip()) and read_dates([cell]))
    except DateError as error:
        # It may be a week of the other kind.
        return isinstance(error, AmbiguousDateError) or (
            isinstance(error, NoSuchDateError) and cell.endswith("53")
        )


def names_of_times(text: str, is_time: bool, known: Collection[str] = ()) -> set[str]:
    """The names that stand for times in an expression, or for spans that are added to one.

    It `is_time` if its own value is one. `known` are times already.
    """
    spellings = spellings_in(text := plain_signs(text))
    try:
        tree = parse(_replaced(text, {x: _placeholder(x) for x in spellings}))
    except ExpressionError:
        return set()
    certain = (_placeholder(x) for x in spellings if x.likeness is Likeness.CERTAIN)
    return set(_times_in(tree, is_time, {*_TIMES, *known, *certain}))


def _placeholder(spelling: Spelling) -> str:
    return f"_date_at_{spelling.start}"


def _replaced(text: str, new: dict[Spelling, str]) -> str:
    for spelling in sorted(new, key=lambda spelling: -spelling.start):
        text = text[: spelling.start] + new[spelling] + text[spelling.end :]
    return text


def _times_in(node: Node, is_time: bool, known: Collection[str]) -> Iterator[str]:
    if node.kind == "name" and is_time:
        yield node.text
    if node.kind == "chain" and node.signs[0] in (*COMPARISONS, "+", "-"):
        is_sum = node.signs[0] not in COMPARISONS
        are_times = (is_time and is_sum) or any(_holds_time(x, known) for x in node.arguments)
    elif node.kind == "call" and node.text in ("min", "max", "where"):
        are_times = is_time or any(_holds_time(x, known) for x in node.arguments)
    else:
        are_times = False
    for argument in node.arguments:
        yield from _times_in(argument, are_times, known)


def _holds_time(node: Node, known: Collection[str]) -> bool:
    """Whether it is a time, or a sum with one in it."""
    if node.kind == "chain" and node.signs[0] in ("+", "-"):
        return any(_holds_time(x, known) for x in node.arguments)
    return node.kind == "name" and node.text in known


@dataclass
class Respeller:
    """Writes the dates in expressions as 2020-03-31, the one spelling that the grammar has."""

    calendar: Calendar | None
    #: The model's names, and a function that gives those of them which are times.
    names: Collection[str]
    times: Callable[[], Collection[str]]
    #: Each a cause and a fix.
    doubts: list[tuple[str, str]] = field(default_factory=list)

    def respelt(self, texts: Sequence[str], is_time: Callable[[], bool]) -> list[str]:
        """The texts, which belong together: 14/03/2020 in one says how to read 03/04/2020."""
        plain = list(map(plain_signs, texts))
        found = [self._dates_in(text, is_time) for text in plain]
        dates = _read_together([spelling.text for each in found for spelling in each])
        return [
            _replaced(text, {x: iso_text(dates[x.text]) for x in each}) if each else written
            for written, text, each in zip(texts, plain, found, strict=True)
        ]

    def _dates_in(self, text: str, is_time: Callable[[], bool]) -> list[Spelling]:
        spellings = spellings_in(text, self.names)
        self._doubt_years(_replaced(text, dict.fromkeys(spellings, "0")), is_time)
        if all(spelling.likeness is Likeness.CERTAIN for spelling in spellings):
            return spellings
        times, dates = names_of_times(text, is_time(), self.times()), []
        for spelling in spellings:
            is_factor = re.search(r"[*/^]\s*$", text[: spelling.start]) or re.match(
                r"\s*[*/^]", text[spelling.end :]
            )
            if spelling.likeness is Likeness.CERTAIN or _placeholder(spelling) in times:
                dates.append(spelling)
            elif spelling.likeness is Likeness.LIKELY and not is_factor:
                dates += [spelling] if self._is_near_start(spelling) else []
        return dates

    def _doubt_years(self, text: str, is_time: Callable[[], bool]) -> None:
        """Where time counts in years from a date, 2050 is that many years on, and no year."""
        if not self.calendar or self.calendar.unit != "year":
            return
        for match in re.finditer(rf"(?<![\w.]){_YEAR}(\.\d*)?(?![\w.])", text):
            year = Spelling(match[0], *match.span(), Likeness.POSSIBLE)
            named = _replaced(text, {year: _placeholder(year)})
            if _placeholder(year) in names_of_times(named, is_time(), self.times()):
                cause = f"{year.text} is taken for so many years after the start"
                self.doubts.append((cause, f"For that year, write {year.text[:4]}-01-01."))

    def _is_near_start(self, spelling: Spelling) -> bool:
        """If it is not, it stays arithmetic, with a warning."""
        year = max(map(int, re.findall(r"\d+", spelling.text)))
        if self.calendar and abs(year - self.calendar.start.year) <= _NEAR_YEARS:
            return True
        if is_date(spelling.text):
            cause = f"'{spelling.text}' looks like a date, but is no time, and is calculated"
            fix = "Write a date as 2020-03-31, and arithmetic with spaces."
            self.doubts.append((cause, fix))
        return False


def _read_together(texts: list[str]) -> dict[str, datetime]:
    """Each date in the format that fits all of its shape, or else in the one that fits it alone."""
    dates: dict[str, datetime] = {}
    for text in texts:
        alike = [other for other in texts if _shape(other) == _shape(text)]
        with suppress(DateError):
            dates |= {} if text in dates else dict(zip(alike, read_dates(alike), strict=True))
        try:
            dates[text] = dates.get(text) or read_dates([text])[0]
        except DateError as error:
            fix = "Write a date as 2020-03-31, and arithmetic with spaces."
            raise ExpressionError(error.cause, fix) from None
    return dates


def _shape(text: str) -> str:
    return re.sub(r"\d\d?", "9", text)
