"""Reads a table that has a row for each point and a column for each parameter.

It often holds a sampler's posterior draws. So its warm-up is left out, and signs that the rows are
something else are reported.
"""

import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from episweep.arrays import Floats
from episweep.errors import Doubt, InputError, Problem, did_you_mean
from episweep.text.calendar import NO_START, Calendar
from episweep.text.date_spellings import is_date
from episweep.text.dates import DateError
from episweep.text.syntax import fold
from episweep.text.tables.cells import Row, Rows, Sheet, is_number
from episweep.text.tables.draws import doubts_about_draws
from episweep.text.tables.frame import Frame
from episweep.text.tables.headings import Families, Matching
from episweep.text.tables.times import TimeReader
from episweep.text.tables.values import is_fill_code
from episweep.text.tables.warm_up import warm_up_by_columns, warm_up_by_comments

#: How many rows at the end may be statistics of the others.
_SUMMARY_ROWS = 10
_SUMMARY = re.compile(r"(?i)(grand )?total:?|sum:?")


@dataclass
class TableValues:
    """What was read of a table."""

    #: By name: the column (row,), its heading, and any unit in that heading.
    values: dict[str, Floats]
    headings: dict[str, str]
    units: dict[str, str]
    #: The headings of the columns that were not used.
    ignored: list[str]
    #: The number of rows that were left out as a sampler's warm-up.
    warm_up: int
    warnings: list[Problem]
    #: The names whose columns held dates.
    dated: list[str]


def read_table(
    sheet: Sheet,
    wanted: Sequence[str],
    *,
    all_needed: bool = True,
    families: Families | None = None,
    rows: Mapping[str, Sequence[str]] | None = None,
    calendar: Calendar | None = None,
    times: Collection[str] = (),
) -> TableValues:
    """Reads the `wanted` columns of the picked `rows` as numbers. Other columns are ignored.

    Unless `all_needed`, those that the file lacks are left out, but one must be there. A column of
    dates becomes times by the `calendar`. Only those that are `times` may be written as 20200331.
    """
    frame = Frame.find(sheet, [*wanted, *(families or ()), *(rows or ())]).picked(rows or {})
    matching = Matching(frame.headings, wanted, families or {})
    # If no name has a column, all are asked for, so that the error lists them.
    names = [name for name in wanted if all_needed or name in matching.columns] or list(wanted)
    places = dict(zip(names, _columns(sheet, frame.header, names, matching), strict=True))
    if len(frame.headings) > 2 and all(map(is_number, frame.headings[1:])):
        cause = "the table has a row for each parameter, as a summary has, and not a column"
        raise frame.error(frame.header.line, cause, "Give the draws, with a row for each.")

    lines, doubts_about_rows = _survey_rows(frame)
    draws, warm_up = _without_warm_up(frame, lines, places.values())
    dated = {}
    for name, place in places.items():
        column = _as_times(draws, place, calendar, is_time=name in times)
        if column is not None:
            dated[name] = column
    undated = {name: place for name, place in places.items() if name not in dated}
    columns = dated | _as_numbers(draws, undated)

    table = TableValues(
        values={name: columns[name] for name in places},
        headings={name: frame.headings[place] for name, place in places.items()},
        units=matching.units,
        ignored=[frame.headings[column] for column in matching.unused if frame.headings[column]],
        warm_up=warm_up,
        warnings=frame.warnings,
        dated=list(dated),
    )
    doubts = matching.doubts + doubts_about_rows
    if not all_needed:
        doubts += matching.near_misses()
    doubts += _drop_row_numbers(table, all_needed)
    doubts += _fill_code_doubts(table.values)
    table.warnings += [sheet.problem(frame.header.line, *doubt) for doubt in doubts]
    return table


def _drop_row_numbers(table: TableValues, all_needed: bool) -> list[Doubt]:
    """Doubts each column such as `n` that only counts the rows, and drops it if it may.

    It is kept if it was asked for, is spelt exactly as the parameter, or is the only one.
    """
    doubts = []
    for name, heading in list(table.headings.items()):
        is_exact = fold(heading) == fold(name)
        is_suspect = len(heading) == 1 and (name == "N" or not is_exact)
        if not (is_suspect and _counts_rows(table.values[name])):
            continue
        if all_needed or is_exact or len(table.values) == 1:
            verdict = f"but is taken for '{name}'"
        else:
            verdict = f"so it is not taken for '{name}'"
            table.ignored.append(heading)
            del table.headings[name], table.values[name]
        cause = f"the column '{heading}' only counts the rows, {verdict}"
        doubts.append(Doubt(cause, "Rename the column to say which."))
    return doubts


def _fill_code_doubts(values: Mapping[str, Floats]) -> Iterator[Doubt]:
    """Yields a doubt for each column whose only negative value looks like a code for no value."""
    for name, column in values.items():
        least = column.min()
        if is_fill_code(least) and (column[column > least] >= 0).all():
            cause = f"{least:g} under '{name}' looks like a code for no value, but is used"
            yield Doubt(cause, "Remove those rows, if it is.")


def _as_numbers(frame: Frame, places: Mapping[str, int]) -> dict[str, Floats]:
    if not places:
        return {}
    kept = list(places.values())
    cells = Rows(lambda: (Row(line, [row[k] for k in kept]) for line, row in frame.rows))
    return dict(zip(places, frame.sheet.numbers(cells, [*places], frame.delimiter).T, strict=True))


def _as_times(frame: Frame, place: int, calendar: Calendar | None, is_time: bool) -> Floats | None:
    """Reads a column of dates as times (row,), or returns None if it holds no dates."""
    first = next(iter(frame.rows))
    cell = first.cells[place]
    if is_number(cell) and not (is_time and calendar):
        return None
    if not (is_number(cell) or is_date(cell)):
        return None
    if calendar is None:
        cause = f"column '{frame.headings[place]}': '{cell}' is not a finite number, but a date"
        raise frame.error(first.line, cause, NO_START)
    rows = list(frame.rows)
    reader = TimeReader(
        unit=calendar.unit, starts_at_date=True, near=calendar.start, day_zero=frame.sheet.day_zero
    )
    numbers = frame.numbers(rows, place) if is_number(cell) else None
    try:
        found = reader.of_column([row.cells[place] for row in rows], numbers, frame.headings[place])
    except DateError as error:
        raise frame.error(rows[error.row].line, error.cause, "Write dates as 2020-03-31.") from None
    dates = [date for date in found if isinstance(date, datetime)]
    return np.array(list(map(calendar.time_of, dates))) if dates else None


def _counts_rows(values: Floats) -> bool:
    """Whether whole numbers mostly rise in ones. They may begin again, or after a warm-up."""
    steps = np.diff(values)
    return bool(len(steps) and (steps == 1).mean() > 0.5 and (values == np.round(values)).all())


def _survey_rows(frame: Frame) -> tuple[list[int], list[Doubt]]:
    """Passes over the rows once, and refuses a total at the end or a row of another width.

    Returns the line of each row, and any signs that the rows are no draws.
    """
    lines = []
    last: deque[Row] = deque(maxlen=_SUMMARY_ROWS)
    uneven: list[Row] = []
    for row in frame.rows:
        lines.append(row.line)
        last.append(row)
        if not uneven and not frame.fits(row):
            uneven.append(row)
    if last and any(_SUMMARY.fullmatch(cell) for cell in last[-1].cells):
        cause = "the last row looks like a summary, not a point"
        raise frame.error(last[-1].line, cause, "Remove it, or rename it.")
    frame.check_width(uneven)
    return lines, doubts_about_draws(frame.sheet, frame.header, frame.rows, last)


def _without_warm_up(frame: Frame, lines: list[int], used: Collection[int]) -> tuple[Frame, int]:
    """Returns the frame without a sampler's warm-up, and how many of its `lines` that was."""
    header = frame.header
    warm_up = warm_up_by_comments(frame.sheet, header, lines)
    warm_up |= warm_up_by_columns(header, frame.rows, used)
    if len(warm_up) == len(lines):
        cause = "the table has no rows below its header"
        raise frame.error(header.line, f"{cause} but warm-up" if warm_up else cause)
    rows = Rows(lambda: (row for row in frame.rows if row.line not in warm_up))
    return replace(frame, rows=rows), len(warm_up)


def _columns(sheet: Sheet, header: Row, names: Sequence[str], matching: Matching) -> list[int]:
    """Returns the column of each name, or raises an error for all that have none or several."""
    columns: list[int] = []
    mistakes = list(matching.mistakes)
    for name in names:
        found = matching.columns.get(name, [])
        if len(found) > 1 or (found and found[0] in columns):
            cause = f"it is unclear which column is '{name}'"
            mistakes.append(Doubt(cause, "Give each a heading of its own."))
        elif not found and not matching.mistakes:
            listed = f"The headings are: {', '.join(header.cells[:20])}."
            fix = did_you_mean(name, header.cells) or listed
            mistakes.append(Doubt(f"there is no column '{name}'", fix))
        columns += found
    if mistakes:
        raise InputError(*(sheet.problem(header.line, *mistake) for mistake in mistakes))
    return columns
