"""Reads the times of a table: numbers, dates, or the parts of dates in several columns.

Many dates pass for numbers: 202014 may be a week, 2019.11 a month, and 43900 a spreadsheet's day.
The heading, the model's unit and whether time 0 is a date decide. If they do not, the column is
refused, with the `format` that would settle it.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from episweep.errors import Doubt
from episweep.text.date_spellings import is_date
from episweep.text.dates import (
    COMPACT,
    MONTH_NAME,
    DateError,
    NoSuchDateError,
    Weeks,
    names_weeks,
    read_dates,
    week_dates,
)
from episweep.text.tables.cells import DAY_ZERO, is_number
from episweep.text.tables.headings import loose
from episweep.text.tables.labels import without_note

Times = list[float] | list[datetime]

#: The `format` of times that are plain numbers, whatever they look like.
NUMBER = "number"
#: A spreadsheet's day numbers from about 1955 to 2119.
_DAY_NUMBERS = (20_000, 80_000)
_YEARS = (1800, 2200)
_YEAR = r"(?:19|2[01])\d\d"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"


class _Disguise(NamedTuple):
    """A kind of date that passes for a number."""

    pattern: str
    #: The `format` to suggest.
    written: str
    #: Whether it is suspect even without a heading of dates or a leading zero.
    is_always_suspect: bool = False


_DISGUISES = (
    _Disguise(r"(?:0?[1-9]|1[012])[.,](?:19|20)\d\d?", "mm.yyyy"),
    _Disguise(rf"{_DAY}[0-3]\d{_YEAR}", "ddmmyyyy", is_always_suspect=True),
    _Disguise(rf"{_DAY}/\d\d?", "mm/yy"),
    _Disguise(rf"{_DAY}[.,](?:0[1-9]|1[012]?)\.?", "dd.mm.yyyy"),
    _Disguise(r"\d{6}", "yymmdd"),
)
#: How the parts of a date are headed, in a few of the languages that agencies publish in.
_PART_HEADINGS = {
    "week": r"(?!.*(days?|date|end|ending|start|starting)$).*(week|woche|semaine|semana).*"
    r"|settimana|.*wk|yw|ww|kw|se|ew|sem",
    "month": r".*month.*|mo|mm|mon|mth|monat|mois|mes|mês|mese",
    "year": r"(iso|mmwr|epi)?(year|yr|yyyy|jahr|ann[ée]e|a[nñ]n?o)",
    "day": r"day(of(the)?(month|year))?|dy|dd|doy|yday|jday|tag|jour|d[ií]a|giorno",
}


def part_headed(heading: str) -> str | None:
    """Returns the part of a date that a heading names: year, month, week or day, or None."""
    found = (part for part, form in _PART_HEADINGS.items() if re.fullmatch(form, loose(heading)))
    return next(found, None)


def is_month_name(cell: str) -> bool:
    return bool(re.fullmatch(rf"(?i){MONTH_NAME}\.?", cell))


def may_be_time(cell: str) -> bool:
    """Whether a cell is a number, a date or a month, and so no note or title."""
    is_in_parts = re.fullmatch(r"\d{4}[-/ _][0-5]?\d|[A-Za-z]{1,4}[- ]?\d\d?", cell)
    return is_number(cell) or is_date(cell) or is_month_name(cell) or bool(is_in_parts)


def time_in_heading(heading: str) -> str:
    """Drops a footnote's mark, the X that R puts before a digit, or the World Bank's [YR1960]."""
    return re.sub(r"^[XY](?=\d)| \[YR\d{4}\]$|(?<=^\d{4})(\.0| ?[per])$", "", without_note(heading))


def dated_places(headings: Sequence[str]) -> list[int]:
    """Finds the headings that are dates or years, if several are and no other is a number."""
    places = []
    for place, text in enumerate(map(time_in_heading, headings)):
        if re.fullmatch(rf"{_YEAR}(?:[-/_]?[0-5]\d)?", text) or is_date(text):
            places.append(place)
        elif is_number(text):
            return []
    return places if len(places) > 1 else []


@dataclass
class TimeReader:
    """Reads the times of one series. A mistake is a DateError, and a lesser doubt is listed.

    It fills in `format` and `weeks` as it learns them, so that the series' `start` is read alike.
    """

    format: str | None = None
    weeks: Weeks | None = None
    #: The model's unit of time, as `unit_named` gives it.
    unit: str = ""
    #: Whether time 0 is given as a date. If so, years and a spreadsheet's day numbers are dates.
    starts_at_date: bool = False
    #: A date that tells the century of years with two digits.
    near: datetime | None = None
    day_zero: datetime = DAY_ZERO
    doubts: list[Doubt] = field(default_factory=list)

    def of_column(
        self, cells: Sequence[str], numbers: Sequence[float] | None, heading: str = ""
    ) -> Times:
        """Reads the times in one column, whose cells are given as `numbers` too if they all are."""
        if self.format == NUMBER:
            if numbers is None:
                row = next(k for k, cell in enumerate(cells) if not is_number(cell))
                raise DateError(row, f"'{cells[row]}' is not a number", "Remove 'format: number'.")
            return list(numbers)
        has_fractions = any("/" in cell for cell in cells)
        if (
            numbers is not None
            and not has_fractions
            and all(number.is_integer() for number in numbers)
        ):
            # A spreadsheet or pandas may have saved 202014 as 202,014 or 202014.0.
            cells = [f"{number:.0f}" for number in numbers]
        if self.weeks and all(re.fullmatch(rf"{_YEAR}[-/ _.]?\d\d?", cell) for cell in cells):
            self.format = self.format or "yyyyww"
        self.format = self.format or self._format_of(cells, heading)
        if numbers is None and not self.format and is_number(cells[0]) and not is_date(cells[0]):
            row = next((k for k, cell in enumerate(cells) if not is_number(cell)), 0)
            if row:
                cause = f"'{cells[row]}' is not a number like those before it"
                raise DateError(row, cause, "Write all as numbers, or all as dates.")
        if numbers is None or self.format or all(map(COMPACT.fullmatch, cells)):
            return self.dates(_with_lost_zeros(cells) if numbers else cells, heading)
        _rule_out_dates(cells, heading)
        return self._beside_start_date(numbers, heading) if self.starts_at_date else list(numbers)

    def dates(self, cells: Sequence[str], heading: str = "") -> list[datetime]:
        """Reads cells that are known to be dates."""
        is_bare_week = names_weeks(self.format) and "w" not in cells[0].lower()
        if is_bare_week or "mmwr" in heading.lower():
            self._settle_weeks(heading)
        return read_dates(cells, self.format, self.weeks or "iso", self.near)

    def of_parts(
        self, columns: Mapping[str, Sequence[str]], headings: Mapping[str, str], year: int = 0
    ) -> list[datetime]:
        """Puts dates together from `columns` of their parts. Without years, all are in `year`."""
        size = len(next(iter(columns.values())))
        parts = {part: _whole_numbers(part, cells) for part, cells in columns.items()}
        years = parts.get("year", [year] * size)
        if "week" in parts:
            self._settle_weeks(" ".join(headings.values()))
            self.format = self.format or "yyyyww"
            return week_dates(list(zip(years, parts["week"], strict=True)), self.weeks or "iso")
        dates = []
        for row, own_year in enumerate(years):
            day = parts["day"][row] if "day" in parts else 1
            month = parts["month"][row] if "month" in parts else None
            try:
                dates.append(_date_of(own_year, month, day, may_overrun="year" not in parts))
            except (ValueError, OverflowError):
                told = f"day {day}" if month is None else f"day {day} in month {month}"
                fix = "Check which column is which."
                raise NoSuchDateError(row, f"the year {own_year} has no {told}", fix) from None
        return dates

    def _settle_weeks(self, heading: str) -> None:
        """Settles the kind of weeks: as given, as the heading says, or else ISO with a doubt."""
        if self.weeks is None and "mmwr" in heading.lower():
            self.weeks = "mmwr"
        elif self.weeks is None:
            self.weeks = "iso"
            if "iso" not in heading.lower():
                cause = "the weeks are taken for ISO weeks, which begin on Monday"
                fix = "Write 'weeks: iso', or 'weeks: mmwr' for the CDC's, which begin on Sunday."
                self.doubts.append(Doubt(cause, fix))

    def _format_of(self, cells: Sequence[str], heading: str) -> str | None:
        """Finds the format of cells with a year and one more number, as 202014 or 2019/11."""
        if all(re.fullmatch(rf"{_YEAR}(?!000)([0-2]\d\d|3[0-5]\d|36[0-6])", x) for x in cells):
            return "yyyyddd"
        if all(re.fullmatch(rf"(0?[1-9]|1[012])/{_YEAR}", cell) for cell in cells):
            return "ww/yyyy" if part_headed(heading) == "week" else "mm/yyyy"
        found = [re.fullmatch(rf"({_YEAR})([-/ _.,]|(?=\d\d$))(\d\d?)", cell) for cell in cells]
        if not all(found):
            return None
        years, marks, after_year = zip(*(match.groups() for match in found if match), strict=True)
        mark = marks[0]
        numbers = [int(text) for text in after_year]
        if mark in (".", ",") and not _rises_by_hundredths(years, after_year):
            return None
        if not mark and not all(0 < number <= 53 for number in numbers):
            return None
        is_one_year = len(set(years)) == 1
        next_years = [(int(year) + 1) % 100 for year in years]
        if mark and not is_one_year and numbers == next_years:
            cause = f"'{cells[0]}' looks like a season, which has no one date"
            raise DateError(0, cause, "Give the date on which each season begins.")
        return self._week_or_month(
            cells[0], mark, heading, may_be_month=max(numbers) <= 12, is_one_year=is_one_year
        )

    def _week_or_month(
        self, cell: str, mark: str, heading: str, *, may_be_month: bool, is_one_year: bool
    ) -> str:
        """Decides whether the number after the year and the `mark` is a week or a month.

        Returns the format, or raises a DateError that shows this `cell` and offers the choices.
        """
        weekly, monthly = f"yyyy{mark}ww", f"yyyy{mark}mm"
        may_be_number = mark in ("", ".", ",")
        if part_headed(heading) == "week":
            return weekly
        if part_headed(heading) == "month":
            return monthly
        if self.unit == "week" and not mark and (not may_be_month or is_one_year):
            return weekly
        if may_be_month and self.unit != "week" and not may_be_number:
            return monthly
        if may_be_month and self.unit == "month" and not mark:
            return monthly
        kinds = "a month or a week" if may_be_month else "a year and a week"
        formats = [monthly, weekly] if may_be_month else [weekly]
        if may_be_number:
            formats.append(NUMBER)
        fix = "Add " + " or ".join(f"'format: {each}'" for each in formats) + "."
        raise DateError(0, f"'{cell}' could be {kinds}", fix)

    def _beside_start_date(self, numbers: Sequence[float], heading: str) -> Times:
        """Reads numbers where time 0 is a date: as a spreadsheet's days, as years, or as times."""
        if dates := dates_of_day_numbers(numbers, self.day_zero):
            return dates
        is_in_years = self.unit == "year" or part_headed(heading) == "year" or not heading
        is_in_years |= bool(self.near and min(numbers) - 1 <= self.near.year <= max(numbers) + 1)
        if is_in_years and all(_YEARS[0] <= number < _YEARS[1] for number in numbers):
            return list(map(_date_of_decimal_year, numbers))
        return list(numbers)


def dates_of_day_numbers(numbers: Sequence[float], day_zero: datetime) -> list[datetime]:
    """Reads a spreadsheet's days since `day_zero`, or none unless all the numbers could be such."""
    if not all(_DAY_NUMBERS[0] <= number < _DAY_NUMBERS[1] for number in numbers):
        return []
    return [day_zero + timedelta(seconds=round(86400 * number)) for number in numbers]


def is_date_heading(heading: str) -> bool:
    """Whether a heading says that its column holds dates."""
    return bool(re.match(r"date|dat[au]m?$|fecha", loose(heading)))


def _rule_out_dates(cells: Sequence[str], heading: str) -> None:
    """Raises a DateError for numbers such as 11/19 and 30.03, which are dates without some part."""
    is_suspect = is_date_heading(heading) or any(re.match(r"0\d|\d+/0\d", cell) for cell in cells)
    for pattern, written, is_always_suspect in _DISGUISES:
        if (is_suspect or is_always_suspect) and all(re.fullmatch(pattern, x) for x in cells):
            fix = f"Give its 'format', such as {written}, with the year. Or add 'format: {NUMBER}'."
            raise DateError(0, f"'{cells[0]}' looks like a date, and not like a number", fix)


def _rises_by_hundredths(years: Sequence[str], decimals: Sequence[str]) -> bool:
    """Whether 2019.11 and its like count months or weeks, and are no fractions of a year."""
    hundredths = [int(text.ljust(2, "0")) for text in decimals]
    ordered = sorted({100 * int(year) + k for year, k in zip(years, hundredths, strict=True)})
    steps = Counter(later - earlier for earlier, later in pairwise(ordered))
    is_counted = bool(steps) and steps[1] == max(steps.values())
    return is_counted and all(0 < int(text) <= 53 for text in decimals)


def _with_lost_zeros(cells: Sequence[str]) -> Sequence[str]:
    """Restores the zero that October 2019, as 2019.10, loses when it is saved as a number.

    A single digit has lost one if other months are written as 01, or if with the zero it would be
    next to another, as 2019.2 would be to the week 2019.19 or 2019.21.
    """
    found = [re.fullmatch(r"\d{4}[.,](\d\d?)", cell) for cell in cells]
    decimals = [match[1] for match in found if match]
    short = {text for text in decimals if len(text) == 1}
    if len(decimals) < len(cells) or not short:
        return cells
    have_leading_zeros = any(text.startswith("0") for text in decimals)
    have_neighbours = all({f"{text}1", str(10 * int(text) - 1)} & set(decimals) for text in short)
    if have_leading_zeros or have_neighbours:
        return [cell.ljust(len("yyyy.mm"), "0") for cell in cells]
    return cells


def _whole_numbers(part: str, cells: Sequence[str]) -> list[int]:
    """Reads a column of years, months, weeks or days, as written in 2,020, Mar, W14 or 3.0."""
    numbers = []
    for row, cell in enumerate(cells):
        if part == "month" and is_month_name(cell):
            numbers.append(_MONTHS.index(cell[:3].lower()) + 1)
            continue
        if re.fullmatch(r"(?i)\d[.,]?\d*e\+?0?[0-3]", cell):
            cell = f"{float(cell.replace(',', '.')):g}"
        digits = r"(\d[,. ]?\d{3})" if part == "year" else r"[^\W\d]*[ .]?(\d{1,3})"
        if not (match := re.fullmatch(digits + r"(?:[.,]0+)?", cell)):
            fix = "Check which column is which."
            if part == "year":
                fix = "Give each row its own year, not its season's, with four digits."
            raise DateError(row, f"'{cell}' is not a {part}", fix)
        numbers.append(int(re.sub(r"\D", "", match[1])))
    return numbers


def _date_of(year: int, month: int | None, day: int, may_overrun: bool) -> datetime:
    """Makes a date, or raises ValueError. Without a month, the day is that of the year.

    If it `may_overrun`, any year has a day 366.
    """
    if month is not None:
        return datetime(year, month, day)
    date = datetime(year, 1, 1) + timedelta(day - 1)
    if date.year != year and not (may_overrun and day == 366):
        raise ValueError
    return date


def _date_of_decimal_year(number: float) -> datetime:
    first, following = datetime(int(number), 1, 1), datetime(int(number) + 1, 1, 1)
    return first + timedelta(seconds=round((following - first).total_seconds() * (number % 1)))


def date_of_start(start: str, cells: Sequence[str], reader: TimeReader) -> datetime:
    """Reads a series' `start`, written as its own `cells` are or in a way that leaves no doubt."""
    if is_date(start) and not (reader.format and re.fullmatch(r"\d{4}[-/]\d\d?", start)):
        with suppress(DateError):
            return read_dates([start], weeks=reader.weeks or "iso", near=reader.near)[0]
    for together in ([*cells, start], [start]):
        with suppress(DateError):
            return reader.dates(together)[-1]
    if re.fullmatch(_YEAR, start):
        return datetime(int(start), 1, 1)
    cause = f"the start '{start}' is not a date, or could be either of two"
    raise DateError(0, cause, "Write it as 2020-03-31.")
