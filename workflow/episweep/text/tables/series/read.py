"""Values over time from a table, long or wide, for one group or for each."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

from episweep.errors import InputError, Problem
from episweep.text.calendar import DAYS
from episweep.text.date_spellings import is_date
from episweep.text.dates import DateError, NoSuchDateError
from episweep.text.fields import to_number
from episweep.text.syntax import ExpressionError
from episweep.text.tables.cells import Row, Sheet, is_number
from episweep.text.tables.combining import combined, doubt_double_counts
from episweep.text.tables.frame import how_they_differ
from episweep.text.tables.keys import SeriesKeys
from episweep.text.tables.memberships import membership, names_groups
from episweep.text.tables.series.long_form import LongForm, long_form, whole_date
from episweep.text.tables.series.restarts import AS_NUMBERS, Neighbours, has_a_seam, starts_again
from episweep.text.tables.series.sequence import doubts_about_dates
from episweep.text.tables.times import (
    NUMBER,
    TimeReader,
    Times,
    date_of_start,
    is_date_heading,
    is_month_name,
    may_be_time,
    part_headed,
)
from episweep.text.tables.values import read_values

#: By group, and in it by label: the rows of one time, as their numbers.
_Slots = dict[tuple[int, str], list[int]]


@dataclass(frozen=True)
class Setting:
    """What the reading of a series needs to know of its model."""

    groups: tuple[str, ...] = ()
    #: As `unit_named` gives it.
    unit: str = ""
    #: The model's date of time 0, if it gives one.
    start: datetime | None = None
    #: Whether the series comes round again, so that its dates need no year.
    repeats: bool = False


class Observations(NamedTuple):
    """A series as it was read."""

    #: In rising order.
    times: Times
    #: On (time, group), with one column if it is not by group. NaN where there is no value.
    values: list[list[float]]
    is_by_group: bool
    #: The series' own `start`, if that is a date. A number has been taken off the times.
    start: datetime | None
    warnings: list[Problem]


def read_series(sheet: Sheet, name: str, keys: SeriesKeys, setting: Setting) -> Observations:
    """The series that the `keys` point to, or an InputError that names the doubt and its key."""
    table = long_form(sheet, name, keys, setting.groups)
    frame = table.frame
    rows = list(frame.rows)
    values = read_values(frame, rows, table.value, keys.missing)
    # A row without a value still counts for time 0, unless it is a note or a heading.
    kept = [
        number
        for number, (row, value) in enumerate(zip(rows, values, strict=True))
        if not math.isnan(value) or all(may_be_time(row.cells[k]) for k in table.times.values())
    ]
    if all(map(math.isnan, values)):
        raise frame.error(frame.header.line, f"the column '{frame.headings[table.value]}' is empty")
    while True:
        reading = _SeriesReading(table, [rows[k] for k in kept], keys, setting)
        try:
            times, start = reading.times()
            break
        except DateError as error:
            # A table has a column for week 53, or for day 31, whether or not there is one.
            if not (isinstance(error, NoSuchDateError) and math.isnan(values[kept[error.row]])):
                is_heading = table.is_wide and "time" in table.times
                line = frame.header.line if is_heading else rows[kept[error.row]].line
                raise frame.error(line, error.cause, error.fix) from None
            del kept[error.row]
    values = [values[k] for k in kept]
    found = reading.by_time(times, values)
    gaps = sum(any(map(math.isnan, each)) for each in found.values())
    if gaps:
        cause = f"{gaps} of the {len(found)} rows of '{name}' have no value, and are left out"
        frame.warn(None, cause, "The series is interpolated across them. Write 0 if that is meant.")
    in_order = sorted(found)
    is_by_group = table.group is not None
    return Observations(in_order, [found[x] for x in in_order], is_by_group, start, frame.warnings)


def time_reader(keys: SeriesKeys, setting: Setting) -> TimeReader:
    """The reader for the times of a series with these keys."""
    starts_at_date = bool(setting.start) if keys.start is None else is_date(str(keys.start))
    own_year = re.search(r"(?<!\d)[12]\d{3}(?!\d)", str(keys.start)) if starts_at_date else None
    near = datetime(int(own_year[0]), 1, 1) if own_year else setting.start
    return TimeReader(keys.format, keys.weeks, setting.unit, starts_at_date, near)


def from_start(
    times: Times, cells: Sequence[str], keys: SeriesKeys, reader: TimeReader
) -> tuple[Times, datetime | None]:
    """Numbers less the series' own `start`, or else dates with the date that it gives."""
    if keys.start is None:
        return times, None
    start, numbers = str(keys.start), [time for time in times if isinstance(time, float)]
    if not numbers:
        return times, date_of_start(start, cells, reader)
    if not is_number(start):
        fix = "Give the number that is time 0, or leave 'start' out."
        raise DateError(0, "'start' is a date, but the times are not", fix)
    return [number - to_number(start) for number in numbers], None


class _SeriesReading:
    """The steps that need a table's rows, its keys and the model's setting."""

    def __init__(
        self, table: LongForm, rows: list[Row], keys: SeriesKeys, setting: Setting
    ) -> None:
        self._table, self._frame, self._rows = table, table.frame, rows
        self._keys, self._setting = keys, setting

    def _cells(self, place: int) -> list[str]:
        return [row.cells[place] for row in self._rows]

    def times(self) -> tuple[Times, datetime | None]:
        """The time of each row, and the series' own date of time 0."""
        places = self._table.times
        reader = replace(
            time_reader(self._keys, self._setting), day_zero=self._frame.sheet.day_zero
        )
        cells = self._cells(next(iter(places.values())))
        # Only in a model that counts years can headings such as 1960 be its own times.
        reader.starts_at_date |= self._table.is_wide and self._setting.unit != "year"
        if self._keys.start is None and "time" in places:
            is_date_column = is_date_heading(self._frame.headings[places["time"]])
            reader.starts_at_date |= is_date_column and self._setting.unit != "year"
        if "time" in places and all(map(is_month_name, cells)):
            places = {"month": places["time"]}
        if "time" in places:
            times = self._of_column(places["time"], reader)
        else:
            columns = {part: self._cells(place) for part, place in places.items()}
            headings = {part: self._frame.headings[place] for part, place in places.items()}
            self._check_month(places)
            year = 0 if "year" in places else self._year_of_start(reader)
            times, cells = reader.of_parts(columns, headings, year), []
        found = from_start(times, cells, self._keys, reader)
        for doubt in reader.doubts:
            self._frame.warn(self._frame.header.line, *doubt)
        dates = [time for time in times if isinstance(time, datetime)]
        for row, cause, fix in () if self._setting.repeats else doubts_about_dates(dates):
            self._frame.warn(self._rows[row].line, cause, fix)
        return found

    def _check_month(self, places: dict[str, int]) -> None:
        """Without a month, days are those of the year, which they are not beside one."""
        months = [x for x in self._frame.headings if part_headed(x) == "month"]
        if months and "day" in places and "month" not in places:
            days = self._cells(places["day"])
            is_january = {*self._cells(self._frame.place(months[0]))} <= {"1", "01", "Jan"}
            if not is_january and all(x.isdecimal() and int(x) <= 31 for x in days):
                fix = f"Add 'month: {months[0]}' under 'time'."
                raise DateError(0, "the days are those of a month, and not of the year", fix)

    def _year_of_start(self, reader: TimeReader) -> int:
        own = self._keys.start
        start = self._setting.start if own is None else date_of_start(str(own), [], reader)
        if not (start and self._setting.repeats):
            fix = "Name it, as in 'time: {year: YEAR, month: MONTH}'. If every year is alike, "
            fix += "write 'repeat', and say with 'start' on which date the model begins."
            raise DateError(0, "the times have no year", fix)
        return start.year

    def _of_column(self, place: int, reader: TimeReader) -> Times:
        cells = self._cells(place)
        heading = "" if self._table.is_wide else self._frame.headings[place]
        is_numeric = all(is_number(x) and not re.fullmatch(r"\d+/\d{4}", x) for x in {*cells})
        numbers = self._frame.numbers(self._rows, place) if is_numeric else None
        times = reader.of_column(cells, numbers, heading)
        if numbers and isinstance(times[0], float) and self._keys.format != NUMBER:
            self._check_count(place, numbers)
        return times

    def _check_count(self, place: int, numbers: list[float]) -> None:
        """Numbers are taken as they stand, so they must count time, in the model's unit."""
        frame, setting, heading = self._frame, self._setting, self._frame.headings[place]
        neighbours = Neighbours(frame, self._rows, place, numbers)
        fix = f"{neighbours.fix or 'Give the year too, or whole dates.'} {AS_NUMBERS}"
        again = None if setting.repeats else starts_again(numbers, self._cells(place))
        if other := neighbours.overruling:
            cause = f"the numbers under '{heading}' start again, as '{other}' shows"
            raise DateError(again or 0, f"{cause}, so they are not the time", fix)
        if again is not None:
            cause = f"the numbers under '{heading}' start again here, so they are not the time"
            raise DateError(again, cause, fix)
        if setting.start and self._keys.start is None and neighbours.fix:
            cause = (
                f"the numbers under '{heading}' are a part of a date, and not counted from 'start'"
            )
            raise DateError(0, cause, fix)
        if has_a_seam(numbers, heading) and not setting.repeats:
            cause = f"the numbers under '{heading}' may start again, but are sorted as the time"
            frame.warn(frame.header.line, cause, fix)
        unit = heading.lower().removesuffix("s")
        unit = unit if unit in DAYS else part_headed(heading) or ""
        if unit and setting.unit not in ("", unit):
            cause = (
                f"the column '{heading}' is read as it stands, in the model's unit: {setting.unit}"
            )
            frame.warn(frame.header.line, cause, "Convert it, or give dates.")

    def by_time(self, times: Times, values: list[float]) -> dict[Any, list[float]]:
        """The value of each group at each time. One that lacks a part has none."""
        members, slots = self._members(), defaultdict[Any, _Slots](lambda: defaultdict(list))
        group_of = {label: group for group, labels in enumerate(members) for label in labels}
        place = self._table.group
        for number, (row, time) in enumerate(zip(self._rows, times, strict=True)):
            if (label := "" if place is None else row.cells[place]) in group_of:
                slots[time][group_of[label], label].append(number)
        self._check_repeats([each for at in slots.values() for each in at.values()], values)

        def parts(at: _Slots, group: int, label: str) -> list[float]:
            found = [values[number] for number in at.get((group, label), ())]
            return found if self._keys.combine else [x for x in found if not math.isnan(x)]

        return {
            time: [
                combined(
                    [x for label in labels for x in parts(at, group, label) or [math.nan]],
                    self._keys.combine,
                )
                for group, labels in enumerate(members)
            ]
            for time, at in slots.items()
        }

    def _members(self) -> list[list[str]]:
        """The labels of each group."""
        if self._table.group is None:
            return [[""]]
        if isinstance(self._keys.value, list):
            return [[label] for label in self._setting.groups]
        labels = self._cells(self._table.group)
        try:
            found = membership(self._setting.groups, labels, bool(self._keys.combine))
        except ExpressionError as error:
            raise self._frame.error(self._frame.header.line, error.cause, error.fix) from None
        for doubt in found.doubts:
            self._frame.warn(None, *doubt)
        return found.members

    def _check_repeats(self, slots: list[list[int]], values: list[float]) -> None:
        """Rows of one time and one label must be one row, or be meant to be combined."""
        table, frame, keys = self._table, self._frame, self._keys
        fullest = max(slots, key=lambda numbers: sum(not math.isnan(values[k]) for k in numbers))
        alike = [self._rows[k] for k in fullest if keys.combine or not math.isnan(values[k])]
        if len(alike) < 2:
            return
        used = {k for k in (*table.times.values(), table.value, table.group) if k is not None}
        differences = frame.told_apart(alike, used)
        listed = {frame.place(heading) for heading in keys.rows}
        are_listed = all(frame.place(heading) in listed for heading in differences)
        if not (keys.combine and differences and (table.group is None or are_listed)):
            raise self._given_twice(alike, differences)
        if not are_listed:
            parts = [{self._rows[k].line: values[k] for k in numbers} for numbers in slots]
            doubt_double_counts(frame, differences, parts)
        if len(counts := {len(numbers) for numbers in slots}) > 1:
            cause = f"from {min(counts)} to {max(counts)} rows are combined, depending on the time"
            frame.warn(None, cause, "Check that a row is left out only where its value is 0.")

    def _given_twice(self, alike: list[Row], differences: dict[str, list[str]]) -> InputError:
        time = " ".join(alike[0].cells[place] for place in self._table.times.values())
        cause = f"the time '{time}' is given twice"
        if not differences:
            fix = "Keep one row for each time. For jumps, write 'interpolate: step'."
            return self._frame.error(alike[1].line, cause, fix)
        told, fix = how_they_differ(differences, self._keys.rows)
        if all(map(part_headed, differences)) and (whole := whole_date(self._frame.headings)):
            return self._frame.error(alike[1].line, f"{cause}: {told}", f"Write 'time: {whole}'.")
        for heading, labels in differences.items():
            if self._table.group is None and names_groups(self._setting.groups, labels):
                fix += f" For a value in each group, write 'group: {heading}'."
        if self._table.group is None and not self._keys.combine:
            fix += " To add them up, write 'combine: sum'."
        return self._frame.error(alike[1].line, f"{cause}: {told}", fix)
