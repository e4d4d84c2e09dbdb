"""Tells the number of a week, a month or a day, which starts again, from a count of time.

Weeks 51, 52, 1 and 2, taken as times, would be sorted into the wrong order without any error.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from episweep.text.dates import DateError, read_dates
from episweep.text.tables.cells import Row
from episweep.text.tables.frame import Frame, cell_of, flow_mapping
from episweep.text.tables.times import NUMBER, part_headed

#: The numbers after which a month, a day of the month, a week or a day of the year starts again.
_LAST_NUMBERS = (12, 28, 29, 30, 31, 52, 53, 365, 366)
AS_NUMBERS = f"If they do count time, write 'format: {NUMBER}'."


def starts_again(numbers: Sequence[float], cells: Sequence[str]) -> int | None:
    """Finds the row at which numbers that run one way, as 51, 52, 1, 2 do, start again.

    They must turn back just once, from one extreme to the other, at the end of a cycle. `cells`
    that were merely sorted as text, as 1, 10, 11, 12, 2 are, do not count.
    """
    if not _may_be_parts(numbers) or list(cells) in (sorted(cells), sorted(cells, reverse=True)):
        return None
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    for direction in (1, -1):
        turns = [row for row, step in enumerate(steps, 1) if direction * step < 0]
        forward = [direction * step for step in steps if direction * step > 0]
        if len(turns) == 1 and forward and _meet_at_an_end(numbers, max(forward)):
            [row] = turns
            if {numbers[row - 1], numbers[row]} == {min(numbers), max(numbers)}:
                return row
    return None


def has_a_seam(numbers: Sequence[float], heading: str) -> bool:
    """Whether sorted numbers leave a gap in the middle and meet at the ends, as 1, 2, 51, 52 do."""
    steps = sorted(later - earlier for earlier, later in pairwise(sorted(set(numbers))))
    if len(steps) < 3 or part_headed(heading) in (None, "year") or not _may_be_parts(numbers):
        return False
    has_one_gap = steps[-2] == 1 and steps[-1] > 3
    return min(numbers) > 0 and has_one_gap and _meet_at_an_end(numbers, 1)


def _may_be_parts(numbers: Sequence[float]) -> bool:
    """Whether the numbers could be days, weeks or months within a year."""
    return all(number.is_integer() and 0 <= number <= max(_LAST_NUMBERS) for number in numbers)


def _meet_at_an_end(numbers: Sequence[float], step: float) -> bool:
    """Whether one `step` leads from the highest number past the end of a cycle to the lowest."""
    low, high = min(numbers), max(numbers)
    if low == 0:
        return step == 1 and high + 1 in _LAST_NUMBERS
    return any(0 <= last - high <= step - low and step <= last / 4 for last in _LAST_NUMBERS)


class _DateColumn(NamedTuple):
    place: int
    dates: list[datetime]


class Neighbours:
    """The other columns of a table, which may show that its times are only a part of the date."""

    def __init__(
        self, frame: Frame, rows: Sequence[Row], place: int, numbers: Sequence[float]
    ) -> None:
        self._frame = frame
        self._rows = rows
        self._place = place
        self._numbers = numbers
        #: The places of any columns of the `year` and the `month`.
        self._parts: dict[str, int] = {}
        #: A column of dates of which the numbers are a part.
        self._dated: _DateColumn | None = None
        if _may_be_parts(numbers):
            self._parts = dict(self._columns_of_parts())
            self._dated = next(self._columns_of_dates(), None)

    @property
    def fix(self) -> str | None:
        """A fix with the `time` that gives the whole date, if the table has it."""
        headings = self._frame.headings
        if self._dated:
            return f"Write 'time: {headings[self._dated.place]}'."
        own = part_headed(headings[self._place])
        if own in (None, "year") or "year" not in self._parts:
            return None
        kept = ("year", "month") if own == "day" and max(self._numbers) <= 31 else ("year",)
        parts = {part: headings[self._parts[part]] for part in kept if part in self._parts}
        return f"Write 'time: {flow_mapping(parts | {str(own): headings[self._place]})}'."

    @property
    def overruling(self) -> str | None:
        """The heading of a column by which the rows come in another order than by the numbers."""
        columns = [(place, self._whole(place)) for place in self._parts.values()]
        if self._dated:
            columns.insert(0, (self._dated.place, [date.toordinal() for date in self._dated.dates]))
        for place, values in columns:
            ordered = [value for _, value in sorted(zip(self._numbers, values, strict=True))]
            if ordered != sorted(ordered):
                return self._frame.headings[place]
        return None

    def _cells(self, place: int) -> list[str]:
        return [cell_of(row, place) for row in self._rows]

    def _others(self) -> list[int]:
        return [place for place in range(len(self._frame.headings)) if place != self._place]

    def _whole(self, place: int) -> list[int]:
        """Reads a column as whole numbers, or returns none if any cell is something else."""
        cells = [re.sub(r"\.0+$", "", cell) for cell in self._cells(place)]
        return list(map(int, cells)) if all(map(str.isdecimal, cells)) else []

    def _columns_of_parts(self) -> Iterator[tuple[str, int]]:
        """Yields "year" or "month", and its place, for each other column that holds those."""
        for place in self._others():
            values = self._whole(place)
            if not values:
                continue
            part = part_headed(self._frame.headings[place])
            low, high, distinct = min(values), max(values), len(set(values))
            # Under any heading, years are several, follow each other, and have many rows each.
            behave_as_years = distinct > 1 and high - low < distinct and len(values) > 2 * distinct
            if low >= 1900 and high <= 2200 and (part == "year" or behave_as_years):
                yield "year", place
            elif part == "month" and high <= 12 and max(self._numbers) <= 31:
                yield "month", place

    def _columns_of_dates(self) -> Iterator[_DateColumn]:
        """Yields the columns of whose dates the numbers are the day, the week or the month."""
        for place in self._others():
            cells = self._cells(place)
            for written in (None, "dd/mm/yyyy", "mm/dd/yyyy", "dd/mm/yy", "mm/dd/yy"):
                try:
                    # The first cell alone rules out most columns, and quickly.
                    read_dates(cells[:1], written)
                    dates = read_dates(cells, written)
                except DateError:
                    continue
                if self._are_parts_of(dates):
                    yield _DateColumn(place, dates)

    def _are_parts_of(self, dates: list[datetime]) -> bool:
        pairs = list(zip(self._numbers, dates, strict=True))
        return (
            all(number == date.day for number, date in pairs)
            or all(number == date.month for number, date in pairs)
            or all(number == date.timetuple().tm_yday for number, date in pairs)
            # Weeks of the two kinds differ by up to one, also at the end of a year.
            or (
                max(self._numbers) <= 53
                and all(abs(x - date.isocalendar().week) in (0, 1, 51, 52) for x, date in pairs)
            )
        )
