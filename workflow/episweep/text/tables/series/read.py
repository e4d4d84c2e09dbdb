"""Values over time from a table, long or wide, for one group or for each."""

import math
from datetime import datetime
from typing import NamedTuple

from episweep.errors import Problem
from episweep.text.dates import DateError, NoSuchDateError
from episweep.text.tables.cells import Row, Sheet, is_number
from episweep.text.tables.keys import SeriesKeys
from episweep.text.tables.memberships import is_total
from episweep.text.tables.series.long_form import LongForm, long_form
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
    # A row of units may stand below the header, and a total below the rest.
    while rows[1:] and not (_has_time(rows[0], table) or is_number(rows[0].cells[table.value])):
        rows.pop(0)
    if rows[1:] and any(is_total(rows[-1].cells[place]) for place in table.times.values()):
        rows.pop()
    values = read_values(frame, rows, table.value, keys.missing, table.group)
    if all(map(math.isnan, values)):
        raise frame.error(frame.header.line, f"the column '{frame.headings[table.value]}' is empty")
    # A row without a value still counts for time 0, unless it is a note or a heading.
    kept = [
        (row, value)
        for row, value in zip(rows, values, strict=True)
        if not math.isnan(value) or _has_time(row, table)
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
    found = Merger(table, rows, values, keys, setting.groups).by_time(times, name)
    in_order = sorted(found)
    is_by_group = table.group is not None
    return Observations(in_order, [found[x] for x in in_order], is_by_group, start, frame.warnings)


def _has_time(row: Row, table: LongForm) -> bool:
    return all(may_be_time(row.cells[place]) for place in table.times.values())
