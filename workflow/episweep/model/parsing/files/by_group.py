"""Reads contact matrices and values by group from tables into a model's document.

A table that holds nothing else is recognised by its shape, in `layouts.py`. From a larger one, the
keys `rows`, `column` and `group` pick the values, in `labelled.py`.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from episweep.errors import InputError, Problem
from episweep.model.parsing.files.labelled import LabelledTable
from episweep.model.parsing.files.layouts import Block, Layouts
from episweep.model.parsing.schema import Quantity
from episweep.model.symbolic import SECTIONS
from episweep.text.date_spellings import spellings_in
from episweep.text.document import Document
from episweep.text.tables import labels as naming
from episweep.text.tables.cells import Row, Sheet, is_number
from episweep.text.tables.values import doubt_fill_codes

_NOTE = re.compile(r'(?i)"?(sources?|notes?):')
#: A comma after a quoted cell, between words or at the start of a line is no decimal comma.
_COMMA_PARTS_CELLS = re.compile(r'^\s*"[^"]*",|^[^#]*[^\d\s],[^\d\s]|^,')
_KEPT_KEYS = ("description", "units")


def inline_files(document: Document, folder: Path, groups: Sequence[str]) -> None:
    """Replace each `file` by the `value` that it holds, so that the document stands alone."""
    for section in SECTIONS:
        entries = document.data.get(section)
        if not isinstance(entries, dict):
            continue
        for name, entry in entries.items():
            if isinstance(entry, dict) and isinstance(entry.get("file"), str):
                value = _value_in_file(document, (section, name), folder, groups)
                kept = {key: entry[key] for key in entry if key in _KEPT_KEYS}
                document.data[section][name] = kept | {"value": value}


def _value_in_file(
    document: Document, path: tuple[str, str], folder: Path, groups: Sequence[str]
) -> object:
    keys = document.validate(Quantity, path)
    if keys.value is not None or not (groups or keys.column):
        cause = "'file' needs a model with 'groups' or a 'column', and stands in place of 'value'"
        raise InputError(document.problem(path, cause, "Name a column with 'column'."))
    try:
        table = GroupTable(Sheet.read(folder / str(keys.file), keys.sheet, keys.decimal), groups)
        value = table.value(path[1], keys)
    except InputError as error:
        here = document.problem(path, f"the file of '{path[1]}' cannot be used")
        raise InputError(here, *error.problems) from None
    document.warnings += table.warnings
    return value


class ShapeError(InputError):
    """A table is not just a matrix, or just one value for each group."""


class GroupTable:
    """A table with a matrix, or one column or row. Its groups may have labels, or none."""

    def __init__(self, sheet: Sheet, groups: Sequence[str]) -> None:
        # The comma of an interval such as [0,5) need not have been quoted.
        lines = [
            re.sub(r"([\[(]-?[\d.]+), ?([\w.]+[\])])", r"\1 to \2", line) for line in sheet.lines
        ]
        self._footnotes: list[str] = []
        while lines and (not lines[-1].strip(",;\t ") or _NOTE.match(lines[-1])):
            self._footnotes.append(lines.pop())
        self._sheet = replace(sheet, lines=lines)
        self._groups = groups
        self.warnings: list[Problem] = [*sheet.warnings]

    def value(self, name: str, keys: Quantity) -> object:
        """Return what the `keys` take from the table: a matrix, a list by group or one number.

        Without keys, the table is first tried as a whole. If its shape does not fit, it may still
        have one labelled column of values, or one that is headed `name`.
        """
        shape_error = None
        if not (keys.rows or keys.column or keys.group or keys.combine):
            try:
                return self.read()
            except InputError as error:
                has_dates = any(map(spellings_in, self._sheet.lines[-1:]))
                if not (isinstance(error, ShapeError) or has_dates):
                    raise
                shape_error = error
        table = LabelledTable(self._sheet, name, keys, self._groups)
        if shape_error and table.label_lists != 1:
            raise self._several_matrices(table) or shape_error
        value = self._of_picked(table, keys)
        self.warnings += [x for x in table.frame.warnings if x not in self.warnings]
        return value

    def _of_picked(self, table: LabelledTable, keys: Quantity) -> object:
        if table.is_one_value:
            return table.one_value()
        if table.label_lists == 1:
            return table.by_group()
        if keys.combine:
            cause = "'combine' needs the groups' labels or ages in one column, or in the headings"
            fix = "Name their column with 'group'. A matrix cannot be combined without weights."
            raise InputError(self._sheet.problem(None, cause, fix))
        rows = _without_empty_columns(table.narrowed())
        if block := Layouts(self._sheet, self._groups, self._warn).find(rows):
            return self._values(block, table.frame.delimiter)
        raise self._several_matrices(table) or self._shape_error(rows)

    def _several_matrices(self, table: LabelledTable) -> InputError | None:
        """Return an error for a table with a matrix for each country, say."""
        if table.label_lists == 2 and (found := table.repeats()):
            told, fix = found
            return InputError(self._sheet.problem(None, f"there are several matrices: {told}", fix))
        return None

    def read(self) -> list[Any]:
        """Return the values on (group, group) or (group,), in the order of the model's groups."""
        delimiters = self._delimiters()
        layouts = Layouts(self._sheet, self._groups, self._warn)
        for delimiter in delimiters:
            if block := layouts.find(_without_empty_columns(self._sheet.rows(delimiter))):
                return self._values(block, delimiter)
        raise self._shape_error(_without_empty_columns(self._sheet.rows(delimiters[0])))

    def _delimiters(self) -> list[str]:
        """Return the marks that may part the cells, in the order in which to try them."""
        sheet = self._sheet
        last = next((line for line in reversed(sheet.lines) if re.search(r"\d", line)), "")
        marks = [mark for mark in ";\t|, " if mark in last.strip() and mark in sheet.delimiters]
        last_lines = sheet.lines[-len(self._groups) - 1 :]
        if any(_COMMA_PARTS_CELLS.search(line) for line in last_lines):
            return marks or [","]
        # The table may be a single column with decimal commas, which this mark leaves whole.
        marks.append(";" if ";" in sheet.delimiters else "\t")
        if sheet.decimal == "comma":
            return [mark for mark in marks if mark != ","]
        return marks

    def _shape_error(self, rows: list[Row]) -> ShapeError:
        count = len(self._groups)
        widths = " or ".join(map(str, sorted({len(row.cells) for row in rows}))) or "0"
        cause = f"expected {count} by {count} numbers, {count} in one column or row"
        cause += f", or a row for each of the {count**2} pairs"
        fix = f"Labels included, the file has {len(rows)} rows of {widths} cells."
        if any(re.match(r"(?i)(grand )?total|sum$|all\b", x) for row in rows for x in row.cells):
            fix += " Remove the totals."
        return ShapeError(self._sheet.problem(None, cause, fix))

    def _warn(self, cause: str, fix: str) -> None:
        if (problem := self._sheet.problem(None, cause, fix)) not in self.warnings:
            self.warnings.append(problem)

    def _values(self, block: Block, delimiter: str) -> list[Any]:
        """Return the numbers of a block, put into the order of the model's groups."""
        width = len(block.rows[0].cells)
        names = block.column_labels or [str(column + 1) for column in range(width)]
        numbers = self._sheet.numbers(block.rows, names, delimiter).tolist()
        for row, values in zip(block.rows, numbers, strict=True):
            doubt_fill_codes(self._sheet, [row] * width, values, self.warnings)
        rows, columns = map(self._order, (block.row_labels, block.column_labels))
        in_order = range(len(self._groups))
        if len(numbers) == width:
            # Labels on one side of a matrix order the other side too.
            rows, columns = rows or columns, columns or rows
            matrix = [[numbers[i][j] for j in columns or in_order] for i in rows or in_order]
            notes = (*block.titles.notes, *self._footnotes)
            return self._by_participant(matrix, block.titles._replace(notes=notes))
        flat = [number for row in numbers for number in row]
        return [flat[i] for i in rows or columns or in_order]

    def _by_participant(
        self, matrix: list[list[float]], titles: naming.Titles
    ) -> list[list[float]]:
        """Return the matrix with a row for each group that has the contacts.

        It is transposed if its titles say that those are the columns.
        """
        # Prose can be misunderstood, so the titles of the axes overrule it, and it always warns.
        titles = titles.without_notes if titles.without_notes.are_clear else titles
        if titles.doubtful and not titles.without_notes.are_clear:
            cause = f"'{titles.doubtful}' suggests a column for each participant"
            fate = "so the matrix is" if titles.are_transposed else "but the matrix is not"
            fix = "Write in the corner what rows \\ columns are: "
            fix += "'participant \\ contact' or 'contact \\ participant'."
            self._warn(f"{cause}, {fate} transposed", fix)
        return [list(x) for x in zip(*matrix, strict=True)] if titles.are_transposed else matrix

    def _order(self, labels: list[str]) -> list[int]:
        """Return where each group stands among the labels; empty if they keep their positions.

        Labels are matched by name if they can be, else by the ages in them or by position, with a
        warning.
        """
        groups = self._groups
        if len(labels) != len(groups) or len(labels) < 2:
            return []
        counted = naming.by_count(labels)
        places = naming.places_of(groups, labels)
        if counted and (places or counted) == sorted(counted):
            return []
        if places or (counted and labels == sorted(labels)):
            return places or counted
        self._refuse_shuffled(labels)
        # Bare numbers may be codes, or row names that sorting has left behind.
        are_ages = not all(map(is_number, labels)) or ("0" in labels and labels == sorted(labels))
        ages = naming.by_age(labels) if are_ages else []
        own = naming.by_age(groups) or list(range(len(groups)))
        order = [ages[own.index(k)] for k in range(len(groups))] if ages else []
        pairs = zip(order or range(len(groups)), groups, strict=True)
        unlike = [f"{labels[k]} as {x}" for k, x in pairs if labels[k] != x]
        taken = ", ".join(unlike[:4])
        how = "from the youngest up" if ages else "by position"
        cause = f"its labels are not the model's groups, and are taken {how}: {taken}"
        if len(unlike) > 4:
            cause += ", ..."
        self._warn(cause, "Give both the same labels.")
        return order

    def _refuse_shuffled(self, labels: list[str]) -> None:
        """Refuse labels that match only in part, with a matching one out of its place."""
        wanted = list(map(naming.plain, self._groups))
        for label, expected in zip(labels, wanted, strict=True):
            if (name := naming.plain(label)) in wanted and name != expected and not name.isdigit():
                cause = f"'{label}' is out of order, and other labels are not the model's groups"
                fix = f"Label the groups {', '.join(self._groups)}."
                raise InputError(self._sheet.problem(None, cause, fix))


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    return [Row(line, [x for i, x in enumerate(cells) if i in filled]) for line, cells in rows]
