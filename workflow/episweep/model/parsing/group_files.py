"""Contact matrices and values by group, from CSV files into a model's document."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from episweep.errors import InputError
from episweep.model.parsing.groups import Groups, read_groups, suffix
from episweep.model.symbolic import SECTIONS
from episweep.text.cells import Row, Sheet, is_number
from episweep.text.document import Document


def inline_files(document: Document, folder: Path) -> None:
    """Replaces each `file` by the `value` that it holds, so that the document stands alone."""
    for section in SECTIONS:
        entries = document.data.get(section)
        for name, entry in entries.items() if isinstance(entries, dict) else ():
            if isinstance(entry, dict) and isinstance(entry.get("file"), str):
                path, groups = (section, name), read_groups(document)
                if not groups or "value" in entry:
                    cause = "'file' needs a model with 'groups', and stands in place of 'value'"
                    raise InputError(document.problem(path, cause))
                try:
                    entry["value"] = read_by_group(folder / entry.pop("file"), groups)
                except InputError as error:
                    here = document.problem(path, f"the file of '{name}' cannot be used")
                    raise InputError(here, *error.problems) from None


def read_by_group(path: Path, groups: Groups) -> list[Any]:
    """Reads a matrix (group, group) or one column or row (group,), in the order of `groups`.

    The file may have labels for the groups, or none.
    """
    sheet, count = Sheet.read(path), len(groups)
    last = next((line for line in reversed(sheet.lines) if re.search(r"\d", line)), "")
    # A semicolon comes last again, for a single column with decimal commas.
    delimiters = [*(mark for mark in ";\t|, " if mark in last.strip()), ";"]
    for delimiter in delimiters:
        rows = _without_empty_columns(sheet.rows(delimiter))
        for height, width in ((count, count), (count, 1), (1, count)):
            if block := _block(rows, height, width, groups):
                return _values(sheet, block, delimiter, groups)
    rows = _without_empty_columns(sheet.rows(delimiters[0]))
    widths = " or ".join(map(str, sorted({len(row.cells) for row in rows}))) or "0"
    cause = f"expected {count} by {count} numbers, or {count} in one column or row"
    fix = f"Labels included, the file has {len(rows)} rows of {widths} cells."
    raise InputError(sheet.problem(None, cause, fix))


class _Block(NamedTuple):
    rows: list[Row]
    row_labels: list[str]
    column_labels: list[str]


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    return [Row(line, [x for i, x in enumerate(cells) if i in filled]) for line, cells in rows]


def _block(rows: list[Row], height: int, width: int, groups: Groups) -> _Block | None:
    """The bottom right corner, if all that stands above and beside it is titles and labels."""
    above, body = rows[:-height], rows[-height:]
    if len(body) < height or {len(row.cells) for row in body} not in ({width}, {width + 1}):
        return None
    row_labels = [row.cells[0] for row in body if len(row.cells) > width]
    body = [Row(line, cells[-width:]) for line, cells in body]
    header = above.pop().cells[-width:] if above else []
    edges = body[0].cells, [row.cells[0] for row in body]
    if not all(any(map(is_number, edge)) for edge in edges):
        return None
    if any(is_number(cell) for row in above for cell in row.cells):
        return None
    if not (_are_labels(header, groups) and _are_labels(row_labels, groups)):
        return None
    return _Block(body, row_labels, header if len(header) == width and all(header) else [])


def _are_labels(cells: list[str], groups: Groups) -> bool:
    """Numbers label groups only if they are the groups' names or count up evenly, as ages do."""
    if not all(map(is_number, cells)) or sorted(cells) == sorted(groups.labels):
        return True
    if not all(cell.isdigit() for cell in cells):
        return False
    steps = {int(b) - int(a) for a, b in pairwise(cells)}
    is_count = cells[:1] in ([], ["0"], ["1"]) and steps <= {1}
    return is_count or (len(cells) > 3 and len(steps) == 1 and min(steps) > 0)


def _values(sheet: Sheet, block: _Block, delimiter: str, groups: Groups) -> list[Any]:
    width = len(block.rows[0].cells)
    names = block.column_labels or [str(column + 1) for column in range(width)]
    numbers = sheet.numbers(block.rows, names, delimiter)
    rows, columns = (_order(sheet, x, groups) for x in (block.row_labels, block.column_labels))
    in_order = range(len(groups))
    if len(numbers) == width:
        rows, columns = rows or columns, columns or rows
        return [[numbers[i][j] for j in columns or in_order] for i in rows or in_order]
    flat = [number for row in numbers for number in row]
    return [flat[i] for i in rows or columns or in_order]


def _order(sheet: Sheet, labels: list[str], groups: Groups) -> list[int]:
    """Where each group stands, if the labels name the groups. Other labels go by position."""
    # R puts an X before a heading that starts with a digit.
    found = [suffix(re.sub(r"^X(?=\d)", "", label)).casefold() for label in labels]
    wanted = [suffix(label).casefold() for label in groups.labels]
    if sorted(found) == sorted(wanted):
        return [found.index(name) for name in wanted]
    for label, name, expected in zip(labels, found, wanted, strict=False):
        if name in wanted and name != expected and not name.isdigit() and len(labels) > 1:
            cause = f"'{label}' is out of order, and other labels are not the model's groups"
            fix = f"Label the groups {', '.join(groups.labels)}."
            raise InputError(sheet.problem(None, cause, fix))
    return []
