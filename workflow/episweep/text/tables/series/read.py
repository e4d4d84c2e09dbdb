"""Values over time from a table, long or wide, for one group or for each."""

import math
from datetime import datetime
from typing import NamedTuple

from episweep.errors import Problem
from episweep.text.dates import DateError, NoSuchDateError
from episweep.text.tables.cells import Sheet
from episweep.text.tables.keys import SeriesKeys
from episweep.text.tables.series.long_form import long_form
from episweep.text.tables.series.merging import Merger
from episweep.text.tables.series.row_times import RowTimes
from episweep.text.tables.series.setting import Setting
from episweep.text.tables.times import (
    Times,
    may_be_time,
)
from episweep.text.tables.values import read_values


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
    frame, rows = table.frame, list(table.frame.rows)
    values = read_values(frame, rows, table.value, keys.missing)
    if all(map(math.isnan, values)):
        raise frame.error(frame.header.line, f"the column '{frame.headings[table.value]}' is empty")
    # A row without a value still counts for time 0, unless it is a note or a heading.
    kept = [
        (row, value)
        for row, value in zip(rows, values, strict=True)
        if not math.isnan(value) or all(may_be_time(row.cells[k]) for k in table.times.values())
    ]
    rows, values = [row for row, _ in kept], [value for _, value in kept]
    while True:
        try:
            times, start = RowTimes(table, rows, keys, setting).read()
            break
        except DateError as error:
            # A table has a column for week 53, or for day 31, whether or not there is one.
            if not (isinstance(error, NoSuchDateError) and math.isnan(values[error.row])):
                is_heading = table.is_wide and "time" in table.times
                line = frame.header.line if is_heading else rows[error.row].line
                raise frame.error(line, error.cause, error.fix) from None
            del rows[error.row], values[error.row]
    found = Merger(table, rows, values, keys, setting.groups).by_time(times)
    gaps = sum(any(map(math.isnan, each)) for each in found.values())
    if gaps:
        cause = f"{gaps} of the {len(found)} rows of '{name}' have no value, and are left out"
        frame.warn(None, cause, "The series is interpolated across them. Write 0 if that is meant.")
    in_order = sorted(found)
    is_by_group = table.group is not None
    return Observations(in_order, [found[x] for x in in_order], is_by_group, start, frame.warnings)
