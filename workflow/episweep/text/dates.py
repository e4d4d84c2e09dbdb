"""Reads dates as people write them.

A column is read as a whole, so that 14/03/2020 says how to read 03/04/2020. Every known format is
tried on all its cells. One must fit them all, and any other that does must give the same dates.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from itertools import product
from typing import Literal

from episweep.text.syntax import ISO_DATE, ExpressionError

#: ISO weeks begin on Monday, and the MMWR weeks of the CDC and PAHO on Sunday. In both, week 1 is
#: the one with 4 January in it.
Weeks = Literal["iso", "mmwr"]

_YEARS = ("%Y", "%y")
#: The formats that are tried, for text in which every mark between the parts is a space.
_FORMATS = (
    *("%Y %m %d", "%Y %m", "%m %Y"),
    *(f"{order} {year}" for order, year in product(("%d %m", "%m %d"), _YEARS)),
    *("%d %b %Y", "%d %b %y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b", "%d%b%Y", "%d%b%y"),
)
MONTH_NAME = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t(?:ember)?)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_TIME_OF_DAY = re.compile(
    r"(?i)[ T,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?$"
)
#: A year, a month and a day with no marks, and perhaps the hour, minute and second.
COMPACT = re.compile(
    r"((?:19|2[01])\d\d)(0[1-9]|1[012])(0[1-9]|[12]\d|3[01])(?:([012]\d)([0-5]\d)?([0-5]\d)?)?"
)
_WEEK = re.compile(r"(?i)(\d{4})[-/ _]*W ?(\d\d?)(?:-([1-7]))?")
#: Two-digit years that span more than this were put in two centuries.
_HALF_A_CENTURY = timedelta(days=50 * 365)
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
#: The parts of a format such as dd/mm/yyyy, as `strptime` writes them. Longer ones come first.
_FORMAT_WORDS = {
    "yyyy": "%Y",
    "yy": "%y",
    "mmmm": "%b",
    "mmm": "%b",
    "mm": "%m",
    "m": "%m",
    "ddd": "%j",
    "dd": "%d",
    "d": "%d",
}


class DateError(ExpressionError):
    """A column that cannot be read as dates. `row` is the position of a cell that shows it."""

    def __init__(self, row: int, cause: str, fix: str) -> None:
        super().__init__(cause, fix)
        self.row = row


class AmbiguousDateError(DateError):
    """A column that is dates in more than one way."""


class NoSuchDateError(DateError):
    """Parts that make no date, as week 53 does in most years."""


def iso_text(date: datetime) -> str:
    """Writes a date as 2020-03-31, with the time of day if it has one."""
    return (date.date() if date.time() == time() else date).isoformat()


def first_day_of_week(year: int, week: int, weeks: Weeks) -> datetime:
    """Returns the Monday of an ISO week or the Sunday of an MMWR one, or raises ValueError."""

    def first_week(year: int) -> datetime:
        fourth = datetime(year, 1, 4)
        days_since_sunday = fourth.isoweekday() % 7
        return fourth - timedelta(days_since_sunday if weeks == "mmwr" else fourth.weekday())

    day = first_week(year) + timedelta(weeks=week - 1)
    if week < 1 or day >= first_week(year + 1):
        raise ValueError(f"{year} has no week {week} in {weeks.upper()} weeks")
    return day


def _has_week_53(year: int, weeks: Weeks) -> bool:
    try:
        first_day_of_week(year, 53, weeks)
    except (ValueError, OverflowError):
        return False
    return True


def week_dates(pairs: Sequence[tuple[int, int]], weeks: Weeks) -> list[datetime]:
    """Returns the first day of each week, which is given by its year and its number."""
    dates = []
    for row, (year, week) in enumerate(pairs):
        try:
            dates.append(first_day_of_week(year, week, weeks))
        except (ValueError, OverflowError) as error:
            other: Weeks = "mmwr" if weeks == "iso" else "iso"
            if week == 53 and _has_week_53(year, other):
                fix = f"If the weeks are counted the other way, write 'weeks: {other}'."
            else:
                fix = "Check its year: early January may lie in the last week of the year before."
            raise NoSuchDateError(row, str(error), fix) from None
    return dates


def read_dates(
    cells: Sequence[str],
    written: str | None = None,
    weeks: Weeks = "iso",
    near: datetime | None = None,
) -> list[datetime]:
    """Reads a column of dates, or raises a DateError.

    `written` is their format, as dd/mm/yyyy or %d/%m/%Y. Without it, the one that fits is found. A
    week, a month or a quarter stands for its first day. A year of two digits is in the century that
    puts it nearest to `near`, or else between 1969 and 2068.
    """
    cells = [cell.strip() for cell in cells]
    if names_weeks(written) or (not written and _WEEK.fullmatch(cells[0])):
        return _weeks(cells, written or "", weeks)
    # A workbook's date cells come as ISO dates, whatever format they were shown in.
    has_lost_format = all(map(ISO_DATE.fullmatch, cells)) and not re.match(
        r"(?i)%?y", written or ""
    )
    if written and not has_lost_format:
        if not re.search(r"(?i)yy|%[yGxcDF]", written):
            cause = f"the format '{written}' has no year"
            raise DateError(0, cause, "Give dates with their years.")
        cells, form = _for_strptime(cells, written)
        dates = _only_reading(cells, [form])
        has_century = re.search(r"(?i:yyyy)|%[YG]", written)
    else:
        dates = _only_reading(cells, _FORMATS)
        if all(re.fullmatch(r"\d\d([-/. ])(\d\d|[A-Za-z]{3})\1\d\d", cell) for cell in cells):
            _rule_out_year_first(cells, dates)
        has_century = re.search(r"\d{4}", cells[0])
    return dates if has_century else _in_century(dates, near)


def read_alike(texts: Sequence[str], near: datetime | None) -> Iterator[datetime]:
    """Yields the date of each text: in one format if one fits them all, and else each in its own.

    A text that is no date raises its DateError when its turn comes.
    """
    try:
        together = read_dates(texts, near=near) if texts else []
    except DateError:
        for text in texts:
            yield read_dates([text], near=near)[0]
    else:
        yield from together


def _in_century(dates: list[datetime], near: datetime | None) -> list[datetime]:
    """Moves dates whose years had two digits into the century that is nearest to `near`."""
    if near:
        with suppress(ValueError):  # 1900 has no 29 February.
            dates = [
                x.replace(year=x.year + 100 * round((near.year - x.year) / 100)) for x in dates
            ]
    if max(dates) - min(dates) > _HALF_A_CENTURY:
        cause = f"these years would run from {min(dates).year} to {max(dates).year}"
        raise DateError(0, cause, "Write years with four digits.")
    return dates


def names_weeks(written: str | None) -> bool:
    """Whether a format is one of years and weeks."""
    return "ww" in (written or "").lower()


def _weeks(cells: Sequence[str], written: str, weeks: Weeks) -> list[datetime]:
    """Reads weeks: as 2020-W14, perhaps with a day, or as two numbers in the `written` order."""
    if written.lower().find("ww") < written.lower().find("yy"):
        form = r"\D*(?P<week>\d\d?)\D*(?P<year>\d{4})"
    else:
        form = r"\D*(?P<year>\d{4})\D*(?P<week>\d\d?)"
    pairs, days = [], []
    for row, cell in enumerate(cells):
        if spelt := _WEEK.fullmatch(cell):
            year, week, day = spelt.groups(default="1")
        elif written and (match := re.fullmatch(form, cell)):
            year, week, day = match["year"], match["week"], "1"
        else:
            raise DateError(row, f"'{cell}' is not a year and a week", "Write it as 2020-W14.")
        pairs.append((int(year), int(week)))
        days.append(timedelta(int(day) - 1))
    return [first + day for first, day in zip(week_dates(pairs, weeks), days, strict=True)]


def _for_strptime(cells: Sequence[str], written: str) -> tuple[list[str], str]:
    """Returns the cells, and their format as `strptime` takes it, without any time of day."""
    if "%" in written:
        return list(cells), _plain(re.sub(r"[ T]%[HI].*", "", written)).replace("%B", "%b")
    any_word = "|".join(_FORMAT_WORDS)
    written = re.sub(r"[ t]h+:.*", "", written.lower())
    if written.isalpha() and not cells[0].isalnum():
        # The format ddmmyyyy gives only the order, if the cells have marks between their parts.
        written = " ".join(re.findall(any_word, written))
    elif written.isalpha():
        # Saved as a number, 01032020 has lost its zero, and would be read as 10 March.
        cells = [cell.zfill(len(written)) if cell.isdigit() else cell for cell in cells]
    return list(cells), _plain(re.sub(any_word, lambda word: _FORMAT_WORDS[word[0]], written))


def _only_reading(cells: Sequence[str], formats: Sequence[str]) -> list[datetime]:
    """Returns the dates on which all the formats that fit every cell agree."""
    parts = [_parts(cell, unpack=len(formats) > 1) for cell in cells]
    readings = [_leading_dates(parts, form) for form in formats]
    longest = max(readings, key=len)
    if len(longest) < len(cells):
        raise _not_a_date(cells, row=len(longest))
    for reading in readings:
        if len(reading) == len(cells):
            _check_same(cells, longest, reading)
    return longest


def _not_a_date(cells: Sequence[str], row: int) -> DateError:
    """Words the error for the first cell that no format reaches."""
    cause = f"'{cells[row]}' is not a date"
    if row > 0:
        cause += " like those before it"
    fix = "Write dates as 2020-03-31, or give their 'format', such as dd/mm/yy or yyyy-ww."
    are_iso = [bool(ISO_DATE.fullmatch(cell)) for cell in cells]
    are_in_numbers = all(re.fullmatch(r"\d+([-/.])\d+\1\d+", cell) for cell in cells)
    if any(are_iso) and not all(are_iso) and are_in_numbers:
        fix = "If a spreadsheet has converted only some, it has swapped their days and months. "
        fix += "Use the file as it was published."
    return DateError(row, cause, fix)


def _check_same(cells: Sequence[str], dates: list[datetime], others: list[datetime]) -> None:
    """Raises an AmbiguousDateError where two readings of the cells differ."""
    for row, (one, two) in enumerate(zip(dates, others, strict=True)):
        if one != two:
            cause = f"'{cells[row]}' could be {one:%d %B %Y} or {two:%d %B %Y}"
            fix = "Give their 'format', such as dd/mm/yyyy or mm/dd/yy."
            raise AmbiguousDateError(row, cause, fix)


def _rule_out_year_first(cells: Sequence[str], dates: list[datetime]) -> None:
    """Refuses `dates` that were read with a year of two digits last, if it may come first.

    20-03-13 often has the year first, and 20/03/13 may if that puts the dates closer together.
    """
    has_month_name = cells[0][3].isalpha()
    parts = [_parts(cell, unpack=False) for cell in cells]
    others = _leading_dates(parts, "%y %b %d" if has_month_name else "%y %m %d")
    if len(others) == len(cells):
        is_closer = max(others) - min(others) < max(dates) - min(dates)
        if is_closer or ("-" in cells[0] and not has_month_name):
            _check_same(cells, dates, others)


def _plain(text: str) -> str:
    """Drops a weekday and `th`, shortens a month's name, and puts spaces between the parts."""
    text = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b| of\b", "", _WEEKDAY.sub("", text))
    text = re.sub(f"(?i){MONTH_NAME}", lambda month: month[0][:3], text)
    return re.sub(r"[-/.,_\s年月日]+", " ", text).strip()


def _parts(cell: str, unpack: bool) -> tuple[str, timedelta]:
    """Splits a cell into its date, as `_plain` text, and its time of day. A time zone is ignored.

    With `unpack`, 20200331, 2020M03 and 2020Q1 are written as numbers with spaces.
    """
    of_day = timedelta()
    if clock := _TIME_OF_DAY.search(cell):
        hours, minutes, seconds, am_or_pm = clock.groups()
        hour = int(hours)
        if am_or_pm:
            hour = hour % 12 + (12 if am_or_pm.lower() == "pm" else 0)
        of_day = timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds or 0))
        cell = cell[: clock.start()]
    text = _plain(cell)
    if not unpack:
        return text, of_day
    if compact := COMPACT.fullmatch(text):
        hour, minute, second = map(int, compact.groups(default="0")[3:])
        of_day += timedelta(hours=hour, minutes=minute, seconds=second)
        text = " ".join(compact.groups()[:3])
    elif period := re.fullmatch(r"(?i)(\d{4}) ?(?:M(\d\d?)|Q([1-4]))", text):
        year, month, quarter = period.groups()
        text = f"{year} {month or 3 * int(quarter) - 2}"
    return text, of_day


def _leading_dates(parts: Sequence[tuple[str, timedelta]], form: str) -> list[datetime]:
    """Reads dates in one format, up to the first that does not fit it."""
    dates = []
    with suppress(ValueError, re.error):
        for text, of_day in parts:
            dates.append(datetime.strptime(text, form) + of_day)
    return dates
