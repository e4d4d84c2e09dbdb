"""The time of each row of a series, checked against the rest of its table."""

import re
from dataclasses import replace
from datetime import datetime

from episweep.text.calendar import DAYS
from episweep.text.dates import DateError
from episweep.text.tables.cells import Row, is_number
from episweep.text.tables.keys import SeriesKeys
from episweep.text.tables.series.long_form import LongForm
from episweep.text.tables.series.restarts import AS_NUMBERS, Neighbours, has_a_seam, starts_again
from episweep.text.tables.series.sequence import doubts_about_dates
from episweep.text.tables.series.setting import Setting, from_start, time_reader
from episweep.text.tables.times import (
    NUMBER,
    TimeReader,
    Times,
    date_of_start,
    is_date_heading,
    is_month_name,
    part_headed,
)


class RowTimes:
    """Reads the times of some `rows` of a table. A mistake is a DateError."""

    def __init__(
        self, table: LongForm, rows: list[Row], keys: SeriesKeys, setting: Setting
    ) -> None:
        self._table, self._frame, self._rows = table, table.frame, rows
        self._keys, self._setting = keys, setting

    def _cells(self, place: int) -> list[str]:
        return [row.cells[place] for row in self._rows]

    def read(self) -> tuple[Times, datetime | None]:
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
        if numbers and self._counts_months(numbers):
            return numbers
        times = reader.of_column(cells, numbers, heading)
        if numbers and isinstance(times[0], float) and self._keys.format != NUMBER:
            self._check_count(place, numbers)
        return times

    def _counts_months(self, numbers: list[float]) -> bool:
        """Within the year of a `start` such as 202003, such numbers count months exactly."""
        start = str(self._keys.start)
        if self._keys.format or self._setting.unit != "month" or not re.fullmatch(r"\d{6}", start):
            return False
        return all(number // 100 == int(start) // 100 and number % 100 <= 12 for number in numbers)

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
        is_late_part = (
            part_headed(heading) in ("week", "month") and 1 < min(numbers) <= max(numbers) <= 53
        )
        if (
            self._keys.start is None
            and min(numbers) > 1
            and (neighbours.fix or (setting.start and is_late_part))
        ):
            cause = f"the numbers under '{heading}' may be a part of a date, but are taken as times"
            frame.warn(frame.header.line, cause, fix)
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
