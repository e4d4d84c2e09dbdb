"""Dates as people write them. One format must fit a whole column, and only one reading may."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from itertools import product
from typing import Literal

from episweep.text.syntax import ISO_DATE, ExpressionError

#: ISO weeks begin on Monday, and the MMWR weeks of the CDC and PAHO on Sunday. In both, week 1 is
#: the one with 4 January in it.
Weeks = Literal["iso", "mmwr"]

_YEARS = ("%Y", "%y")
#: With every mark between the parts made a space.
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
_WORDS = {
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
    """A column that is no dates; `row` is the place of a cell that shows it."""

    def __init__(self, row: int, cause: str, fix: str) -> None:
        super().__init__(cause, fix)
        self.row = row


class AmbiguousDateError(DateError):
    """A column that is dates in more than one way."""


class NoSuchDateError(DateError):
    """Parts that make no date, as week 53 does in most years."""


def iso_text(date: datetime) -> str:
    """As 2020-03-31, with the time of day if there is one."""
    return (date.date() if date.time() == time() else date).isoformat()


def first_day_of_week(year: int, week: int, weeks: Weeks) -> datetime:
    """The Monday of an ISO week or the Sunday of an MMWR one; a ValueError if there is none."""

    def first_week(year: int) -> datetime:
        fourth = datetime(year, 1, 4)
        return fourth - timedelta((fourth.weekday() + (weeks == "mmwr")) % 7)

    day = first_week(year) + timedelta(weeks=week - 1)
    if week < 1 or day >= first_week(year + 1):
        raise ValueError(f"{year} has no week {week} in {weeks.upper()} weeks")
    return day


def _has_week_53(year: int, weeks: Weeks) -> bool:
    return (first_day_of_week(year + 1, 1, weeks) - first_day_of_week(year, 1, weeks)).days > 364


def week_dates(pairs: Sequence[tuple[int, int]], weeks: Weeks) -> list[datetime]:
    """The first day of each week, which is given by its year and its number."""
    dates = []
    for row, (year, week) in enumerate(pairs):
        try:
            dates.append(first_day_of_week(year, week, weeks))
        except (ValueError, OverflowError) as error:
            other: Weeks = "mmwr" if weeks == "iso" else "iso"
            fix = f"If the weeks are counted the other way, write 'weeks: {other}'."
            if week != 53 or not _has_week_53(year, other):
                fix = "Check its year: early January may lie in the last week of the year before."
            raise NoSuchDateError(row, str(error), fix) from None
    return dates


def read_dates(
    cells: Sequence[str],
    written: str | None = None,
    weeks: Weeks = "iso",
    near: datetime | None = None,
) -> list[datetime]:
    """The dates, in the format that is `written` as dd/mm/yyyy or %d/%m/%Y, or that fits them.

    A week, a month or a quarter stands for its first day. A year of two digits is in the century
    that puts it nearest to `near`, or else between 1969 and 2068.
    """
    cells = [cell.strip() for cell in cells]
    if names_weeks(written) or (not written and _WEEK.fullmatch(cells[0])):
        return _weeks(cells, written or "", weeks)
    # A workbook's date cells have no format any more.
    is_iso = all(map(ISO_DATE.fullmatch, cells)) and not re.match(r"(?i)%?y", written or "")
    if written and not is_iso:
        if not re.search(r"(?i)yy|%[yGxcDF]", written):
            raise DateError(
                0, f"the format '{written}' has no year", "Give dates with their years."
            )
        return _in_century(cells, _only_reading(*_in_format(cells, written)), written, near)
    dates = _only_reading(cells, _FORMATS)
    if all(re.fullmatch(r"\d\d([-/. ])(\d\d|[A-Za-z]{3})\1\d\d", cell) for cell in cells):
        _rule_out_year_first(cells, dates)
    return _in_century(cells, dates, None, near)


def _in_century(
    cells: Sequence[str], dates: list[datetime], written: str | None, near: datetime | None
) -> list[datetime]:
    if re.search(r"(?i:yyyy)|%[YG]", written) if written else re.search(r"\d{4}", cells[0]):
        return dates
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
    is_week_first = written.lower().find("ww") < written.lower().find("yy")
    form = (
        r"\D*(?P<week>\d\d?)\D*(?P<year>\d{4})"
        if is_week_first
        else r"\D*(?P<year>\d{4})\D*(?P<week>\d\d?)"
    )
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


def _in_format(cells: Sequence[str], written: str) -> tuple[Sequence[str], list[str]]:
    """The cells, and the format as `strptime` takes it."""
    if "%" in written:
        return cells, [_plain(re.sub(r"[ T]%[HI].*", "", written)).replace("%B", "%b")]
    written = re.sub(r"[ t]h+:.*", "", written.lower())
    if written.isalpha() and not cells[0].isalnum():
        written = " ".join(re.findall("|".join(_WORDS), written))
    elif written.isalpha():
        # Saved as a number, 01032020 has lost its zero, and would be read as 10 March.
        cells = [cell.zfill(len(written)) if cell.isdigit() else cell for cell in cells]
    return cells, [_plain(re.sub("|".join(_WORDS), lambda word: _WORDS[word[0]], written))]


def _only_reading(cells: Sequence[str], formats: Sequence[str]) -> list[datetime]:
    parts = [_parts(cell, unpack=len(formats) > 1) for cell in cells]
    readings = [_leading_dates(parts, form) for form in formats]
    longest = max(readings, key=len)
    if len(longest) < len(cells):
        cause = f"'{cells[len(longest)]}' is not a date" + " like those before it" * bool(longest)
        fix = "Write dates as 2020-03-31, or give their 'format', such as dd/mm/yy or yyyy-ww."
        if 0 < sum(map(bool, map(ISO_DATE.fullmatch, cells))) < len(cells) and all(
            re.fullmatch(r"\d+([-/.])\d+\1\d+", cell) for cell in cells
        ):
            fix = "If a spreadsheet has converted only some, it has swapped their days and months. "
            fix += "Use the file as it was published."
        raise DateError(len(longest), cause, fix)
    for other in (reading for reading in readings if len(reading) == len(cells)):
        _compare(cells, longest, other)
    return longest


def _compare(cells: Sequence[str], dates: list[datetime], others: list[datetime]) -> None:
    for row, (one, two) in enumerate(zip(dates, others, strict=True)):
        if one != two:
            cause = f"'{cells[row]}' could be {one:%d %B %Y} or {two:%d %B %Y}"
            fix = "Give their 'format', such as dd/mm/yyyy or mm/dd/yy."
            raise AmbiguousDateError(row, cause, fix)


def _rule_out_year_first(cells: Sequence[str], dates: list[datetime]) -> None:
    """20-03-13 often has the year first, and 20/03/13 may if that puts the dates closer."""
    is_named = cells[0][3].isalpha()
    parts = [_parts(cell, unpack=False) for cell in cells]
    others = _leading_dates(parts, "%y %b %d" if is_named else "%y %m %d")
    if len(others) == len(cells):
        is_closer = max(others) - min(others) < max(dates) - min(dates)
        if is_closer or ("-" in cells[0] and not is_named):
            _compare(cells, dates, others)


def _plain(text: str) -> str:
    """Without a weekday, `th` or the marks between the parts, and with short names of months."""
    text = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b| of\b", "", _WEEKDAY.sub("", text))
    text = re.sub(f"(?i){MONTH_NAME}", lambda month: month[0][:3], text)
    return re.sub(r"[-/.,_\s年月日]+", " ", text).strip()


def _parts(cell: str, unpack: bool) -> tuple[str, timedelta]:
    """The date as plain text, and the time of day. A time zone is ignored.

    To `unpack` it is to write 20200331, 2020M03 and 2020Q1 as numbers with spaces.
    """
    of_day = timedelta()
    if clock := _TIME_OF_DAY.search(cell):
        hours, minutes, seconds, half = clock.groups()
        hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
        of_day = timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds or 0))
        cell = cell[: clock.start()]
    text = _plain(cell)
    if unpack and (compact := COMPACT.fullmatch(text)):
        hour, minute, second = map(int, compact.groups(default="0")[3:])
        of_day += timedelta(hours=hour, minutes=minute, seconds=second)
        text = " ".join(compact.groups()[:3])
    elif unpack and (part := re.fullmatch(r"(?i)(\d{4}) ?(?:M(\d\d?)|Q([1-4]))", text)):
        text = f"{part[1]} {part[2] or 3 * int(part[3]) - 2}"
    return text, of_day


def _leading_dates(parts: Sequence[tuple[str, timedelta]], form: str) -> list[datetime]:
    """Those before the first cell that does not fit."""
    dates = []
    try:
        for text, of_day in parts:
            dates.append(datetime.strptime(text, form) + of_day)
    except (ValueError, re.error):
        pass
    return dates
