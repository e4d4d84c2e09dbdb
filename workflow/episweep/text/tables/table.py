"""A table with a row for each point and a column for each parameter."""

import re
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from episweep.arrays import Floats
from episweep.errors import InputError, Problem, did_you_mean
from episweep.text.calendar import NO_START, Calendar
from episweep.text.date_spellings import is_date
from episweep.text.dates import DateError
from episweep.text.syntax import fold
from episweep.text.tables.cells import Row, Rows, Sheet, is_number
from episweep.text.tables.draws import by_columns, by_comments, doubts_about_draws
from episweep.text.tables.frame import Frame
from episweep.text.tables.headings import Families, Matching
from episweep.text.tables.times import TimeReader
from episweep.text.tables.values import is_fill_code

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
    ignored: list[str]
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
    """The `wanted` columns of the picked `rows`, as numbers. Other columns are ignored.

    Unless `all_needed`, those that the file lacks are left out, but one must be there. A column of
    dates becomes times by the `calendar`. Only those that are `times` may be written as 20200331.
    """
    frame = Frame.find(sheet, [*wanted, *(families or ()), *(rows or ())]).picked(rows or {})
    matching = Matching(frame.headings, wanted, families or {})
    names = [name for name in wanted if all_needed or name in matching.columns] or list(wanted)
    places = dict(zip(names, _columns(sheet, frame.header, names, matching), strict=True))
    if frame.headings[2:] and all(map(is_number, frame.headings[1:])):
        cause = "the table has a row for each parameter, as a summary has, and not a column"
        raise frame.error(frame.header.line, cause, "Give the draws, with a row for each.")
    draws, warm_up = _draws(frame, places.values(), matching)
    dated = {
        name: column
        for name, place in places.items()
        if (column := _as_times(draws, place, calendar, name in times)) is not None
    }
    plain = {name: place for name, place in places.items() if name not in dated}
    found = dated | _as_numbers(draws, plain)
    values = {name: found[name] for name in places}
    headings = {name: frame.headings[place] for name, place in places.items()}
    doubts = [*matching.doubts, *(() if all_needed else matching.near_misses())]
    ignored = [frame.headings[column] for column in matching.unused if frame.headings[column]]
    for name, heading in list(headings.items()):
        is_exact = fold(heading) == fold(name)
        if len(heading) == 1 and (name == "N" or not is_exact) and _counts_rows(values[name]):
            kept = all_needed or is_exact or len(values) == 1
            fate = f"but is taken for '{name}'" if kept else f"so it is not taken for '{name}'"
            doubts.append(
                (
                    f"the column '{heading}' only counts the rows, {fate}",
                    "Rename the column to say which.",
                )
            )
            if not kept:
                ignored.append(headings.pop(name))
                del values[name]
    for name, column in values.items():
        if is_fill_code(least := column.min()) and (column[column > least] >= 0).all():
            doubts.append(
                (
                    f"{least:g} under '{name}' looks like a code for no value, but is used",
                    "Remove those rows, if it is.",
                )
            )
    for doubt in doubts:
        frame.warn(frame.header.line, *doubt)
    return TableValues(values, headings, matching.units, ignored, warm_up, frame.warnings, [*dated])


def _as_numbers(frame: Frame, places: Mapping[str, int]) -> dict[str, Floats]:
    if not places:
        return {}
    kept = list(places.values())
    cells = Rows(lambda: (Row(line, [row[k] for k in kept]) for line, row in frame.rows))
    return dict(zip(places, frame.sheet.numbers(cells, [*places], frame.delimiter).T, strict=True))


def _as_times(frame: Frame, place: int, calendar: Calendar | None, is_time: bool) -> Floats | None:
    """A column of dates as times; None for any other."""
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
    """Whether they rise in ones from 0 or 1. They may begin again, or after a warm-up."""
    steps = np.diff(values)
    return bool(len(steps) and (steps == 1).mean() > 0.5 and (values == np.round(values)).all())


def _draws(frame: Frame, used: Collection[int], matching: Matching) -> tuple[Frame, int]:
    """The rows that are points, and how many were a sampler's warm-up."""
    sheet, header = frame.sheet, frame.header
    lines, last = [], deque[Row](maxlen=_SUMMARY_ROWS)
    uneven = None
    for row in frame.rows:
        lines.append(row.line)
        last.append(row)
        uneven = uneven or (None if frame.fits(row) else row)
    if last and any(_SUMMARY.fullmatch(cell) for cell in last[-1].cells):
        cause, fix = "the last row looks like a summary, not a point", "Remove it, or rename it."
        raise frame.error(last[-1].line, cause, fix)
    frame.check_width([uneven] if uneven else [])
    matching.doubts += doubts_about_draws(sheet, header, frame.rows, last)
    warm_up = by_comments(sheet, header, lines) | by_columns(header, frame.rows, used)
    if len(warm_up) == len(lines):
        cause = "the table has no rows below its header" + " but warm-up" * bool(warm_up)
        raise frame.error(header.line, cause)
    rows = Rows(lambda: (row for row in frame.rows if row.line not in warm_up))
    return replace(frame, rows=rows), len(warm_up)


def _columns(sheet: Sheet, header: Row, names: Sequence[str], matching: Matching) -> list[int]:
    columns: list[int] = []
    mistakes = list(matching.mistakes)
    for name in names:
        found = matching.columns.get(name, [])
        if len(found) > 1 or (found and found[0] in columns):
            mistakes.append(
                (f"it is unclear which column is '{name}'", "Give each a heading of its own.")
            )
        elif not found and not matching.mistakes:
            listed = f"The headings are: {', '.join(header.cells[:20])}."
            mistakes.append(
                (f"there is no column '{name}'", did_you_mean(name, header.cells) or listed)
            )
        columns += found
    if mistakes:
        raise InputError(*(sheet.problem(header.line, *mistake) for mistake in mistakes))
    return columns
