"""Reads a series from a table, long or wide, for one group or for each."""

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
from episweep.text.tables.times import Times, may_be_time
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
    """Reads the series that the `keys` point to, or raises an error that names the key to add."""
    table = long_form(sheet, name, keys, setting.groups)
    frame = table.frame
    rows = _data_rows(table)
    values = read_values(frame, rows, table.value, keys.missing, table.group)
    if all(map(math.isnan, values)):
        raise frame.error(frame.header.line, f"the column '{frame.headings[table.value]}' is empty")
    # A row without a value still counts for time 0, unless it is a note or a heading.
    kept = [k for k, row in enumerate(rows) if not math.isnan(values[k]) or _has_time(row, table)]
    rows, values = [rows[k] for k in kept], [values[k] for k in kept]
    while True:
        try:
            times, start = RowTimes(table, rows, keys, setting).read()
            break
        except DateError as error:
            # A table has a column for week 53, or for day 31, whether or not there is one. Such a
            # row is empty: it is dropped, and the times are read again.
            if not (isinstance(error, NoSuchDateError) and math.isnan(values[error.row])):
                is_heading = table.is_wide and "time" in table.times
                line = frame.header.line if is_heading else rows[error.row].line
                raise frame.error(line, error.cause, error.fix) from None
            del rows[error.row], values[error.row]
    by_time = Merger(table, rows, values, keys, setting.groups).by_time(times, name)
    in_order = sorted(by_time)
    return Observations(
        times=in_order,
        values=[by_time[time] for time in in_order],
        is_by_group=table.group is not None,
        start=start,
        warnings=frame.warnings,
    )


def _data_rows(table: LongForm) -> list[Row]:
    """Returns the rows without any of units below the header, or a total at the end."""
    rows = list(table.frame.rows)
    while len(rows) > 1 and not (
        _has_time(rows[0], table) or is_number(rows[0].cells[table.value])
    ):
        rows.pop(0)
    if len(rows) > 1 and any(is_total(rows[-1].cells[place]) for place in table.times.values()):
        rows.pop()
    return rows


def _has_time(row: Row, table: LongForm) -> bool:
    return all(may_be_time(row.cells[place]) for place in table.times.values())
