"""Named columns of numbers from a CSV file or a workbook."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats
from episweep.errors import InputError, Problem, did_you_mean
from episweep.text.syntax import fold
from episweep.text.tables.cells import Row, Rows, Sheet, is_number
from episweep.text.tables.draws import by_columns, by_comments, doubts_about_draws
from episweep.text.tables.headings import Families, Matching, loose, stems

#: How far below titles and notes the header is looked for.
_HEADER_ROWS = 30
#: How many rows at the end may be statistics of the others.
_SUMMARY_ROWS = 10
_SUMMARY = re.compile(r"(?i)(grand )?total:?|sum:?")


class Columns(NamedTuple):
    """The cells under some headings, as text."""

    #: The names that have a column, in the order of each row's cells.
    names: list[str]
    rows: Rows
    delimiter: str
    header: Row
    matching: Matching
    #: How many rows were a sampler's warm-up, and are left out.
    warm_up: int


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


def read_table(
    sheet: Sheet,
    wanted: Sequence[str],
    *,
    all_needed: bool = True,
    families: Families | None = None,
) -> TableValues:
    """The `wanted` columns as numbers. Other columns are ignored.

    Unless `all_needed`, those that the file lacks are left out, but one must be there.
    """
    found = read_cells(sheet, wanted, all_needed=all_needed, families=families)
    numbers = sheet.numbers(found.rows, found.names, found.delimiter)
    values = {name: numbers[:, column] for column, name in enumerate(found.names)}
    cells, matching = found.header.cells, found.matching
    headings = {name: cells[matching.columns[name][0]] for name in values}
    doubts = [*matching.doubts, *(() if all_needed else matching.near_misses())]
    ignored = [cells[column] for column in matching.unused if cells[column]]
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
    warnings = [*sheet.warnings, *(sheet.problem(found.header.line, *doubt) for doubt in doubts)]
    return TableValues(values, headings, matching.units, ignored, found.warm_up, warnings)


def _counts_rows(values: Floats) -> bool:
    """Whether they rise in ones from 0 or 1. They may begin again, or after a warm-up."""
    steps = np.diff(values)
    return bool(len(steps) and (steps == 1).mean() > 0.5 and (values == np.round(values)).all())


def read_cells(
    sheet: Sheet,
    wanted: Sequence[str],
    *,
    all_needed: bool = True,
    families: Families | None = None,
) -> Columns:
    """The same as text."""
    delimiter, header = _find_header(sheet, [*wanted, *(families or ())])
    matching = Matching(header.cells, wanted, families or {})
    names = [name for name in wanted if all_needed or name in matching.columns] or list(wanted)
    columns = _columns(sheet, header, names, matching)
    body = _body(sheet, header, delimiter)
    lines, last = _survey(sheet, header, body)
    matching.doubts += doubts_about_draws(sheet, header, body, last)
    warm_up = by_comments(sheet, header, lines) | by_columns(header, body, columns)
    if len(warm_up) == len(lines):
        cause = "the table has no rows below its header" + " but warm-up" * bool(warm_up)
        raise InputError(sheet.problem(header.line, cause))
    rows = Rows(lambda: (Row(n, [x[k] for k in columns]) for n, x in body if n not in warm_up))
    return Columns(names, rows, delimiter, header, matching, len(warm_up))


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


def _find_header(sheet: Sheet, wanted: Sequence[str]) -> tuple[str, Row]:
    """The delimiter and row that show most of the wanted names, with numbers below."""
    names = set(map(loose, wanted))
    candidates = []
    for delimiter in sheet.delimiters:
        rows = sheet.rows(delimiter, _HEADER_ROWS)
        for row, below in zip(rows, [*rows[1:], Row(0, [])], strict=False):
            named = sum(bool(names & stems(cell)) for cell in dict.fromkeys(row.cells))
            numbers = sum(map(is_number, below.cells))
            fits = -abs(len(below.cells) - len(row.cells))
            candidates.append(
                ((named > 0, fits >= -1, named, numbers > 0, fits, numbers > 1), delimiter, row)
            )
    if not candidates:
        raise InputError(sheet.problem(None, "the table is empty"))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _body(sheet: Sheet, header: Row, delimiter: str) -> Rows:
    """The rows below the header, without any repeat of it, and without row names."""
    rows = Rows(
        lambda: (
            row
            for row in sheet.each_row(delimiter)
            if row.line > header.line and row.cells != header.cells
        )
    )
    if _has_row_names(rows, len(header.cells), delimiter, sheet):
        return Rows(lambda: (Row(line, cells[1:]) for line, cells in rows))
    return rows


def _survey(sheet: Sheet, header: Row, rows: Rows) -> tuple[list[int], deque[Row]]:
    """The rows' lines and the last few rows, if each is a point with a cell under each heading."""
    lines, last, uneven = [], deque[Row](maxlen=_SUMMARY_ROWS), None
    width = len(header.cells)
    named = max(column for column, heading in enumerate(header.cells) if heading) + 1
    for row in rows:
        lines.append(row.line)
        last.append(row)
        if not uneven and (len(row.cells) < named or any(row.cells[width:])):
            uneven = row
    if last and any(_SUMMARY.fullmatch(cell) for cell in last[-1].cells):
        cause, fix = "the last row looks like a summary, not a point", "Remove it, or rename it."
        raise InputError(sheet.problem(last[-1].line, cause, fix))
    if uneven:
        cause = f"the header has {named} columns, but this row has {len(uneven.cells)}"
        fix = "With decimal commas, separate the columns by semicolons."
        raise InputError(sheet.problem(uneven.line, cause, fix if uneven.cells[width:] else None))
    return lines, last


def _has_row_names(rows: Rows, width: int, delimiter: str, sheet: Sheet) -> bool:
    """Whether each row starts with a name that has no heading, as R's write.table writes.

    An unquoted decimal comma also adds a cell, so the names must be quoted, text or a count.
    """
    if any(len(cells) != width + 1 or not cells[-1] for _, cells in rows):
        return False
    names = [cells[0] for _, cells in rows]
    counts = [[str(start + n) for n in range(len(names))] for start in (0, 1)]
    is_quoted = all(sheet.lines[line - 1].startswith('"') for line, _ in rows)
    has_points = delimiter != "," or any("." in cell for _, cells in rows for cell in cells)
    return is_quoted or not any(map(is_number, names)) or (has_points and names in counts)
