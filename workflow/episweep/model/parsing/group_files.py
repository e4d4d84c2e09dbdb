"""Contact matrices and values by group, from tables into a model's document."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from episweep.errors import InputError, Problem
from episweep.model.parsing.groups import Groups, read_groups
from episweep.model.symbolic import SECTIONS
from episweep.text import labels as naming
from episweep.text.cells import Row, Sheet, is_number
from episweep.text.document import Document

#: In the long layout: headings of the group whose contacts are counted, and of the group it meets.
_PARTICIPANT = re.compile(r"(?i)part|from|respond|ego|contactor|individ|^(var1|row|i|age.?group)$")
_CONTACT = re.compile(r"(?i)contact(?!or)|cotactee|cnt|(^|[\W_])to$|alter|^(var2|col|column|j)$")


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
                    file, sheet = folder / entry.pop("file"), entry.pop("sheet", None)
                    reader = GroupTable(Sheet.read(file, sheet and str(sheet)), groups)
                    entry["value"] = reader.read()
                    document.warnings += reader.warnings
                except InputError as error:
                    here = document.problem(path, f"the file of '{name}' cannot be used")
                    raise InputError(here, *error.problems) from None


class _Block(NamedTuple):
    rows: list[Row]
    row_labels: list[str]
    column_labels: list[str]


class GroupTable:
    """A table with a matrix, or one column or row. Its groups may have labels, or none."""

    def __init__(self, sheet: Sheet, groups: Groups) -> None:
        # The comma of an interval such as [0,5) need not have been quoted.
        lines = [
            re.sub(r"([\[(]-?[\d.]+), ?([\w.]+[\])])", r"\1 to \2", line) for line in sheet.lines
        ]
        self._sheet, self._groups = replace(sheet, lines=lines), groups
        self.warnings: list[Problem] = []

    def read(self) -> list[Any]:
        """The values on (group, group) or (group,), in the order of the model's groups."""
        sheet, count = self._sheet, len(self._groups)
        last = next((line for line in reversed(sheet.lines) if re.search(r"\d", line)), "")
        marks = (mark for mark in ";\t|, " if mark in last.strip() and mark in sheet.delimiters)
        # A semicolon comes last again, for a single column. Its commas are decimal ones, unless a
        # heading or a quote shows that they part the cells.
        parted = any(
            re.search(r'^\s*"[^"]*",|^[^#]*[^\d\s],[^\d\s]|^,', x)
            for x in sheet.lines[-count - 1 :]
        )
        delimiters = [*marks, *[";" if ";" in sheet.delimiters else "\t"] * (not parted)] or [","]
        for delimiter in delimiters:
            rows = _without_empty_columns(sheet.rows(delimiter))
            shapes = ((count, count), (count, 1), (1, count))
            blocks = (self._block(rows, *shape) for shape in shapes)
            if block := self._from_long_layout(rows) or next(filter(None, blocks), None):
                return self._values(block, delimiter)
        rows = _without_empty_columns(sheet.rows(delimiters[0]))
        widths = " or ".join(map(str, sorted({len(row.cells) for row in rows}))) or "0"
        cause = f"expected {count} by {count} numbers, {count} in one column or row"
        cause += f", or a row for each of the {count**2} pairs"
        fix = f"Labels included, the file has {len(rows)} rows of {widths} cells."
        raise InputError(sheet.problem(None, cause, fix))

    def _warn(self, cause: str, fix: str) -> None:
        if (problem := self._sheet.problem(None, cause, fix)) not in self.warnings:
            self.warnings.append(problem)

    def _block(self, rows: list[Row], height: int, width: int) -> _Block | None:
        """The bottom right corner, if all that stands above and beside it is titles and labels."""
        above, body = rows[:-height], rows[-height:]
        if len(body) < height or len(widths := {len(row.cells) for row in body}) > 1:
            return None
        sides = [[row.cells[k] for row in body] for k in range(widths.pop() - width)]
        # R and pandas put the rows' numbers before their labels.
        if (
            len(body[0].cells) < width
            or len(sides) > 2
            or (sides[1:] and not naming.by_count(sides[0]))
        ):
            return None
        row_labels, body = (
            sides[-1] if sides else [],
            [Row(line, cells[-width:]) for line, cells in body],
        )
        # Two headings show that the first column holds labels, whatever they are.
        is_headed = bool(above and sides) and width == 1 and len(above[-1].cells) == len(sides) + 1
        is_headed = is_headed and not any(map(is_number, above[-1].cells[:-1]))
        header = above.pop().cells[-width:] if above else []
        edges = body[0].cells, [row.cells[0] for row in body]
        if not all(any(map(is_number, edge)) for edge in edges):
            return None
        if width > 1 and not all(
            any(map(is_number, x)) for x in zip(*(row.cells for row in body), strict=True)
        ):
            return None
        if any(is_number(cell) for row in above for cell in row.cells):
            return None
        if not (self._are_labels(header) and (is_headed or self._are_labels(row_labels))):
            return None
        return _Block(body, row_labels, header if len(header) == width and all(header) else [])

    def _are_labels(self, cells: list[str]) -> bool:
        """Numbers label groups only if they name them, count them, or rise evenly as ages do."""
        if not all(map(is_number, cells)) or naming.places_of(self._groups.labels, cells):
            return True
        if not cells or naming.by_count(cells):
            return True
        steps = (
            {int(b) - int(a) for a, b in pairwise(cells)} if all(map(str.isdigit, cells)) else set()
        )
        return len(cells) > 3 and len(steps) == 1 and min(steps) > 0

    def _from_long_layout(self, rows: list[Row]) -> _Block | None:
        """The matrix, if there is a row for each pair of groups."""
        count = len(self._groups)
        above, body = rows[: -(count**2)], rows[-(count**2) :]
        if count < 2 or len(body) < count**2 or len({len(row.cells) for row in body}) > 1:
            return None
        columns = [list(cells) for cells in zip(*(row.cells for row in body), strict=True)]
        pairs = combinations((k for k, x in enumerate(columns) if len({*x}) == count), 2)
        pair = next(
            (p for p in pairs if len({*zip(*(columns[k] for k in p), strict=True)}) == count**2),
            None,
        )
        if not pair or any(is_number(cell) for row in above for cell in row.cells):
            return None
        headings = [""] * len(columns) + (above[-1].cells if above else [])
        headings = headings[-len(columns) :]
        value = self._value_column(columns, pair, headings)
        own, met = (columns[k] for k in self._oriented(pair, headings))
        cells = {
            key: (row.line, row.cells[value])
            for key, row in zip(zip(own, met, strict=True), body, strict=True)
        }
        own, met = list(dict.fromkeys(own)), list(dict.fromkeys(met))
        met = own if {*own} == {*met} else met
        return _Block(
            [Row(cells[a, met[0]][0], [cells[a, b][1] for b in met]) for a in own], own, met
        )

    def _value_column(
        self, columns: list[list[str]], pair: Sequence[int], headings: list[str]
    ) -> int:
        rest = [k for k, x in enumerate(columns) if k not in pair and any(map(is_number, x))]
        rest = [
            k for k in rest if len({*columns[k]}) > 1 and not naming.by_count(columns[k])
        ] or rest[-1:]
        if len(rest) != 1:
            found = ", ".join(headings[k] or f"column {k + 1}" for k in rest) or "none"
            cause = f"the pairs of groups need one column of numbers, and have: {found}"
            raise InputError(self._sheet.problem(None, cause, "Keep only the one that is meant."))
        return rest[0]

    def _oriented(self, pair: tuple[int, int], headings: list[str]) -> tuple[int, int]:
        """The column of the matrix's rows, whose people have the contacts, and then the other."""
        first, second = (
            bool(_CONTACT.search(headings[k])) - bool(_PARTICIPANT.search(headings[k]))
            for k in pair
        )
        if first == second:
            name = headings[pair[0]] or f"column {pair[0] + 1}"
            cause = f"'{name}' is taken as the group whose people have the contacts"
            self._warn(
                cause, "To leave no doubt, head the two columns 'participant' and 'contact'."
            )
        return (pair[1], pair[0]) if first > second else pair

    def _values(self, block: _Block, delimiter: str) -> list[Any]:
        width = len(block.rows[0].cells)
        names = block.column_labels or [str(column + 1) for column in range(width)]
        numbers = self._sheet.numbers(block.rows, names, delimiter).tolist()
        rows, columns = map(self._order, (block.row_labels, block.column_labels))
        in_order = range(len(self._groups))
        if len(numbers) == width:
            rows, columns = rows or columns, columns or rows
            return [[numbers[i][j] for j in columns or in_order] for i in rows or in_order]
        flat = [number for row in numbers for number in row]
        return [flat[i] for i in rows or columns or in_order]

    def _order(self, labels: list[str]) -> list[int]:
        """Where each group stands; empty if the labels say no more than their positions."""
        groups = self._groups.labels
        if len(labels) != len(groups) or len(labels) < 2:
            return []
        counted, places = naming.by_count(labels), naming.places_of(groups, labels)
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
        taken = ", ".join(
            f"{labels[k]} as {x}" for k, x in zip(order or range(4), groups[:4], strict=False)
        )
        how = "from the youngest up" if ages else "by position"
        cause = f"its labels are not the model's groups, and are taken {how}: {taken}"
        self._warn(cause + ", ..." * (len(groups) > 4), "Give both the same labels.")
        return order

    def _refuse_shuffled(self, labels: list[str]) -> None:
        wanted = list(map(naming.plain, self._groups.labels))
        for label, expected in zip(labels, wanted, strict=True):
            if (name := naming.plain(label)) in wanted and name != expected and not name.isdigit():
                cause = f"'{label}' is out of order, and other labels are not the model's groups"
                fix = f"Label the groups {', '.join(self._groups.labels)}."
                raise InputError(self._sheet.problem(None, cause, fix))


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    return [Row(line, [x for i, x in enumerate(cells) if i in filled]) for line, cells in rows]
