"""Reads the time of each row of a series, and checks it against the rest of its table."""

import re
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
        self._table = table
        self._frame = table.frame
        self._rows = rows
        self._keys = keys
        self._setting = setting

    def _cells(self, place: int) -> list[str]:
        return [row.cells[place] for row in self._rows]

    def read(self) -> tuple[Times, datetime | None]:
        """Returns the time of each row, and the series' own date of time 0 if it gives one."""
        reader = self._reader()
        places = self._table.times
        if "time" in places and all(map(is_month_name, self._cells(places["time"]))):
            places = {"month": places["time"]}
        if "time" in places:
            cells = self._cells(places["time"])
            times = self._of_column(places["time"], reader)
        else:
            cells = []
            times = self._of_parts(places, reader)
        found = from_start(times, cells, self._keys, reader)
        for doubt in reader.doubts:
            self._frame.warn(self._frame.header.line, *doubt)
        if not self._setting.repeats:
            dates = [time for time in times if isinstance(time, datetime)]
            for row, doubt in doubts_about_dates(dates):
                self._frame.warn(self._rows[row].line, *doubt)
        return found

    def _reader(self) -> TimeReader:
        """Makes the reader of the times, and tells it if the table suggests dates."""
        reader = time_reader(self._keys, self._setting)
        reader.day_zero = self._frame.sheet.day_zero
        place = self._table.times.get("time")
        is_headed_date = place is not None and is_date_heading(self._frame.headings[place])
        suggests_dates = self._table.is_wide or (is_headed_date and self._keys.start is None)
        # Only in a model that counts years can numbers such as 1960 be its own times.
        if suggests_dates and self._setting.unit != "year":
            reader.starts_at_date = True
        return reader

    def _of_parts(self, places: dict[str, int], reader: TimeReader) -> Times:
        """Reads dates from the columns of their parts."""
        columns = {part: self._cells(place) for part, place in places.items()}
        headings = {part: self._frame.headings[place] for part, place in places.items()}
        self._check_month(places)
        year = 0 if "year" in places else self._year_of_start(reader)
        return reader.of_parts(columns, headings, year)

    def _check_month(self, places: dict[str, int]) -> None:
        """Refuses days that would be read as those of the year, beside a column of months."""
        months = [x for x in self._frame.headings if part_headed(x) == "month"]
        if months and "day" in places and "month" not in places:
            days = self._cells(places["day"])
            is_january = {*self._cells(self._frame.place(months[0]))} <= {"1", "01", "Jan"}
            if not is_january and all(x.isdecimal() and int(x) <= 31 for x in days):
                fix = f"Add 'month: {months[0]}' under 'time'."
                raise DateError(0, "the days are those of a month, and not of the year", fix)

    def _year_of_start(self, reader: TimeReader) -> int:
        """Returns the year for times that have none. Only a series that repeats may lack it."""
        own = self._keys.start
        start = self._setting.start if own is None else date_of_start(str(own), [], reader)
        if not (start and self._setting.repeats):
            fix = "Name it, as in 'time: {year: YEAR, month: MONTH}'. If every year is alike, "
            fix += "write 'repeat', and say with 'start' on which date the model begins."
            raise DateError(0, "the times have no year", fix)
        return start.year

    def _of_column(self, place: int, reader: TimeReader) -> Times:
        """Reads the times from one column, and checks any that are left as numbers."""
        cells = self._cells(place)
        heading = "" if self._table.is_wide else self._frame.headings[place]
        distinct = set(cells)
        is_numeric = all(map(is_number, distinct))
        # 3/2020 is a month or a week, and a fraction only if the format says so.
        if reader.format != NUMBER and any(re.fullmatch(r"\d+/\d{4}", x) for x in distinct):
            is_numeric = False
        numbers = self._frame.numbers(self._rows, place) if is_numeric else None
        if numbers and self._counts_months(numbers):
            return numbers
        times = reader.of_column(cells, numbers, heading)
        if numbers and isinstance(times[0], float) and self._keys.format != NUMBER:
            self._check_count(place, numbers)
        return times

    def _counts_months(self, numbers: list[float]) -> bool:
        """Whether the numbers are months within the year of a `start` such as 202003.

        Their differences from it then count months exactly, as those of dates would not.
        """
        start = str(self._keys.start)
        if self._keys.format or self._setting.unit != "month" or not re.fullmatch(r"\d{6}", start):
            return False
        return all(number // 100 == int(start) // 100 and number % 100 <= 12 for number in numbers)

    def _check_count(self, place: int, numbers: list[float]) -> None:
        """Checks that numbers which are taken as times count time, and are no part of a date."""
        frame, setting = self._frame, self._setting
        heading = frame.headings[place]
        subject = f"the numbers under '{heading}'"
        neighbours = Neighbours(frame, self._rows, place, numbers)
        fix = f"{neighbours.fix or 'Give the year too, or whole dates.'} {AS_NUMBERS}"
        restart = None if setting.repeats else starts_again(numbers, self._cells(place))
        if other := neighbours.overruling:
            cause = f"{subject} start again, as '{other}' shows, so they are not the time"
            raise DateError(restart or 0, cause, fix)
        if restart is not None:
            raise DateError(restart, f"{subject} start again here, so they are not the time", fix)
        if self._keys.start is None:
            if setting.start and neighbours.fix:
                cause = f"{subject} are a part of a date, and not counted from 'start'"
                raise DateError(0, cause, fix)
            are_weeks_or_months = part_headed(heading) in ("week", "month") and max(numbers) <= 53
            if min(numbers) > 1 and (neighbours.fix or (setting.start and are_weeks_or_months)):
                cause = f"{subject} may be a part of a date, but are taken as times"
                frame.warn(frame.header.line, cause, fix)
        if has_a_seam(numbers, heading) and not setting.repeats:
            frame.warn(
                frame.header.line, f"{subject} may start again, but are sorted as the time", fix
            )
        self._doubt_unit(heading)

    def _doubt_unit(self, heading: str) -> None:
        """Warns if the heading names another unit of time than the model's."""
        own = self._setting.unit
        singular = heading.lower().removesuffix("s")
        named = singular if singular in DAYS else part_headed(heading)
        if named and own and named != own:
            cause = f"the column '{heading}' is read as it stands, in the model's unit: {own}"
            self._frame.warn(self._frame.header.line, cause, "Convert it, or give dates.")
