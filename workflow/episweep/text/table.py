"""Named columns of numbers from a CSV file."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from episweep.arrays import Floats
from episweep.errors import InputError, did_you_mean
from episweep.text.cells import DELIMITERS, Row, Sheet, is_number
from episweep.text.syntax import fold

#: How far below titles and notes the header is looked for.
_HEADER_ROWS = 30
_SUMMARY = re.compile(r"(?i)(grand )?total:?|sum:?")


def read_table(path: Path, wanted: Sequence[str], *, all_needed: bool = True) -> dict[str, Floats]:
    """The `wanted` columns of a CSV file, each on (row,). Other columns are ignored.

    Unless `all_needed`, those that the file lacks are left out, but one must be there.
    """
    sheet = Sheet.read(Path(path))
    names, rows, delimiter = read_cells(sheet, wanted, all_needed=all_needed)
    numbers = np.array(sheet.numbers(rows, names, delimiter), dtype=float)
    return {name: numbers[:, column].copy() for column, name in enumerate(names)}


def read_cells(
    sheet: Sheet, wanted: Sequence[str], *, all_needed: bool = True
) -> tuple[Sequence[str], list[Row], str]:
    """The same as text: the names of the columns, their rows, and the file's delimiter."""
    delimiter, header = _find_header(sheet, wanted)
    if not all_needed:
        wanted = [name for name in wanted if _matches(header, name, wanted)] or wanted
    columns = _columns(sheet, header, wanted)
    rows = [row for row in sheet.rows(delimiter) if row.line > header.line]
    rows = [row for row in rows if row.cells != header.cells]
    if not rows:
        raise InputError(sheet.problem(header.line, "the table has no rows below its header"))
    if any(_SUMMARY.fullmatch(cell) for cell in rows[-1].cells):
        cause, fix = "the last row looks like a summary, not a point", "Remove it, or rename it."
        raise InputError(sheet.problem(rows[-1].line, cause, fix))
    rows = _aligned(sheet, header, rows, delimiter)
    return wanted, [Row(line, [cells[k] for k in columns]) for line, cells in rows], delimiter


def _loose(heading: str) -> str:
    """A heading without case, inner spaces, or the quotes and marks that exports add."""
    return re.sub(r"[\s_.'\"#-]", "", fold(heading).casefold())


def _find_header(sheet: Sheet, wanted: Sequence[str]) -> tuple[str, Row]:
    """The delimiter and row that show most of the wanted names, with numbers below."""
    names = set(map(_loose, wanted))
    candidates = []
    for delimiter in DELIMITERS:
        rows = sheet.rows(delimiter, _HEADER_ROWS)
        for row, below in zip(rows, [*rows[1:], Row(0, [])], strict=False):
            named = len(names & set(map(_loose, row.cells)))
            numbers = sum(map(is_number, below.cells))
            fits = -abs(len(below.cells) - len(row.cells))
            candidates.append(((named, numbers > 0, fits, numbers > 1), delimiter, row))
    if not candidates:
        raise InputError(sheet.problem(None, "the table is empty"))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _matches(header: Row, name: str, wanted: Sequence[str]) -> list[int]:
    """The columns headed `name`. An exact heading wins, so that `N` and `n` can both be columns."""
    headings = list(enumerate(map(fold, header.cells)))
    exact = [column for column, heading in headings if heading == fold(name)]
    taken = set(map(fold, wanted))
    return exact or [i for i, x in headings if _loose(x) == _loose(name) and x not in taken]


def _columns(sheet: Sheet, header: Row, wanted: Sequence[str]) -> list[int]:
    columns: list[int] = []
    problems = []
    for name in wanted:
        found = _matches(header, name, wanted)
        if len(found) > 1 or (found and found[0] in columns):
            cause = f"it is unclear which column is '{name}'"
            problems.append(sheet.problem(header.line, cause, "Give each a heading of its own."))
        elif not found:
            fix = (
                did_you_mean(name, header.cells)
                or f"The headings are: {', '.join(header.cells[:20])}."
            )
            problems.append(sheet.problem(header.line, f"there is no column '{name}'", fix))
        columns += found
    if problems:
        raise InputError(*problems)
    return columns


def _aligned(sheet: Sheet, header: Row, rows: list[Row], delimiter: str) -> list[Row]:
    """Rows with a cell under each heading."""
    width = len(header.cells)
    if _has_row_names(rows, width, delimiter, sheet):
        return [Row(line, cells[1:]) for line, cells in rows]
    named = max(column for column, heading in enumerate(header.cells) if heading) + 1
    for line, cells in rows:
        if len(cells) < named or any(cells[width:]):
            cause = f"the header has {named} columns, but this row has {len(cells)}"
            fix = "With decimal commas, separate the columns by semicolons."
            raise InputError(sheet.problem(line, cause, fix if len(cells) > width else None))
    return rows


def _has_row_names(rows: list[Row], width: int, delimiter: str, sheet: Sheet) -> bool:
    """Whether each row starts with a name that has no heading, as R's write.table writes.

    An unquoted decimal comma also adds a cell, so the names must be quoted, text or a count.
    """
    if any(len(cells) != width + 1 or not cells[-1] for _, cells in rows):
        return False
    names = [cells[0] for _, cells in rows]
    counts = [[str(start + n) for n in range(len(rows))] for start in (0, 1)]
    is_quoted = all(sheet.lines[line - 1].startswith('"') for line, _ in rows)
    has_points = delimiter != "," or any("." in cell for _, cells in rows for cell in cells)
    return is_quoted or not any(map(is_number, names)) or (has_points and names in counts)
