"""Finds what looks like a date in a text, and says how surely it is one.

`2020-03-31` and `31 Mar 2020` can only be dates. But `1/12/70` may be a death rate and `20110315`
a population.
"""

import re
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from episweep.text.dates import (
    COMPACT,
    MONTH_NAME,
    AmbiguousDateError,
    DateError,
    NoSuchDateError,
    read_dates,
)
from episweep.text.syntax import plain_signs

_YEAR = r"(?:1[6-9]|2[01])\d\d"
_ANY_YEAR = r"[12]\d{3}"
#: A day or a month, as a number.
_PART = r"(?:0?[1-9]|[12]\d|3[01])"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
#: As in 31 March 2020, March 31st, 2020, 2020-Mar, Mar 2020, 2020-W14, 2020Q1 and 2020年3月.
_IN_WORDS = (
    rf"{_DAY}(?: of)?[-/. ]*{MONTH_NAME}[-/., ]*(?:{_ANY_YEAR}|\d\d)",
    rf"{MONTH_NAME}[-/. ]*{_DAY}[-/, ]+{_ANY_YEAR}",
    rf"{_YEAR}[-/. ]{MONTH_NAME}(?:[-/. ]\d\d?)?",
    rf"{MONTH_NAME}[-/., ]+{_YEAR}",
    rf"{_YEAR}[- ]?(?:W\d\d?(?:-[1-7])?|M\d\d?|Q[1-4])",
    rf"{_YEAR}年\d\d?月(?:\d\d?日)?",
)
#: A day, a month and a year of four digits, in numbers.
_IN_FULL = (
    rf"{_ANY_YEAR}-[01]\d-[0-3]\d",
    *(f"{_YEAR}{mark}{_PART}{mark}{_PART}" for mark in ("-", "/", r"\.")),
    *(f"{_PART}{mark}{_PART}{mark}{_YEAR}" for mark in ("-", "/", r"\.")),
)
#: As in 31/3/20, 2020-03, 3/2020 and 20200331.
_SHORTENED = (
    *(rf"{_PART}{mark}{_PART}{mark}\d\d" for mark in ("-", "/", r"\.")),
    r"(?:19|2[01])\d\d[-/](?:1[012]|0?[1-9])",
    r"(?:1[012]|0?[1-9])[-/](?:19|2[01])\d\d",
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

    #: It cannot be arithmetic.
    CERTAIN = auto()
    #: It has a day, a month and a year in full, as 3/14/2020 has.
    LIKELY = auto()
    #: It is shortened, as 1/12/70 is.
    POSSIBLE = auto()


class Spelling(NamedTuple):
    """What looks like a date, and where it stands in its text."""

    text: str
    start: int
    end: int
    likeness: Likeness


def spellings_in(text: str, names: Collection[str] = ()) -> list[Spelling]:
    """Finds all that may be a date. If `dec` is among the `names`, `1-dec-10` is arithmetic."""
    found = []
    for match in _SPELLING.finditer(text):
        if any(word in names for word in re.findall(r"(?<!\w)[^\W\d]\w*", match[0])):
            continue
        if _NO_ARITHMETIC.search(match[0]):
            likeness = Likeness.CERTAIN
        elif match["full"]:
            likeness = Likeness.LIKELY
        else:
            likeness = Likeness.POSSIBLE
        found.append(Spelling(match["date"], *match.span(), likeness))
    return found


def may_hold_date(value: object) -> bool:
    """Whether a value of a file looks as if it had a date or a year in it."""
    if isinstance(value, str):
        return bool(_SPELLING.search(plain_signs(value)) or re.search(rf"\b{_YEAR}\b", value))
    # YAML makes a number of 20200331.
    text = as_written(value)
    return bool(COMPACT.fullmatch(text) or re.fullmatch(rf"{_YEAR}(\.\d+)?", text))


def as_written(value: object) -> str:
    """Turns a file's value back into text, without the ".0" that a whole number has gained."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def is_date(cell: str) -> bool:
    """Whether a whole cell or heading is a date, in one way or in several."""
    if not _SPELLING.fullmatch(cell.strip()):
        return False
    try:
        read_dates([cell])
    except AmbiguousDateError:
        return True
    except NoSuchDateError:
        # A year that has no ISO week 53 may have an MMWR one.
        return cell.endswith("53")
    except DateError:
        return False
    return True
