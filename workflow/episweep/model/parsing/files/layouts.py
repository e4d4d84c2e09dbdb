"""Finds where a table by group has its numbers, its labels and the titles of its axes.

The number of groups is known, so the values are looked for in the bottom right corner: a square, a
column or a row. All above and beside them must then be titles and labels. A matrix may also be in
the long layout, with a row for each pair of groups.
"""

import re
from collections.abc import Callable, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from episweep.errors import InputError
from episweep.text.tables import labels as naming
from episweep.text.tables.cells import Row, Sheet, is_missing, is_number

#: In the long layout: headings of the group whose contacts are counted, and of the group it meets.
_PARTICIPANT = re.compile(r"(?i)part|from|respond|ego|contactor|individ|^(var1|row|i|age.?group)$")
_CONTACT = re.compile(r"(?i)contact(?!or)|cotactee|cnt|(^|[\W_])to$|alter|^(var2|col|column|j)$")
#: Numbers that head a column: pandas's 0 for a series without a name, or a year.
_NUMBER_HEADING = re.compile(r"0|(19|20)\d\d")
_YEAR = re.compile(r"(?i)year|yr")


class Block(NamedTuple):
    """The cells of the values, and the text round them."""

    rows: list[Row]
    row_labels: list[str]
    column_labels: list[str]
    titles: naming.Titles = naming.Titles()


class Layouts:
    """Finds the values for these `groups` in the rows of a sheet."""

    def __init__(
        self, sheet: Sheet, groups: Sequence[str], warn: Callable[[str, str], None]
    ) -> None:
        self._sheet = sheet
        self._groups = groups
        self._warn = warn

    def find(self, rows: list[Row]) -> Block | None:
        """Return a matrix, or one column or row; None if the rows have no such shape."""
        count = len(self._groups)
        shapes = ((count, count), (count, 1), (1, count))
        forms = ((rows, ""), self._labels_first(rows))
        blocks = (self._block(x, *shape, title) for x, title in forms for shape in shapes)
        return self._from_long_layout(rows) or next(filter(None, blocks), None)

    def _name_groups(self, cells: Sequence[str]) -> bool:
        return bool(naming.places_of(self._groups, cells))

    def _labels_first(self, rows: list[Row]) -> tuple[list[Row], str]:
        """Return the rows with the groups' column first, and any title beside them.

        Columns of notes are dropped.
        """
        body = rows[-len(self._groups) :]
        if len({len(row.cells) for row in body}) != 1:
            return rows, ""
        columns = _columns(body)
        header = next((x for _, x in rows[: -len(body)][-1:] if len(x) == len(columns)), [])
        named = [k for k, x in enumerate(columns) if self._name_groups(x)]
        if not header or not named:
            return rows, ""
        place = max(named, key=lambda k: (not all(map(is_number, columns[k])), k))
        notes = [k for k, x in enumerate(columns) if k != place and is_note(header[k], x)]
        kept = [place, *(k for k in range(len(columns)) if k != place and k not in notes)]
        moved = [Row(n, [x[k] for k in kept] if len(x) == len(columns) else x) for n, x in rows]
        titles = (columns[k][0] for k in notes if not header[k] and len({*columns[k]} - {""}) == 1)
        return moved, next(titles, "")

    def _block(self, rows: list[Row], height: int, width: int, side_title: str) -> Block | None:
        """Return the bottom right corner, if all above and beside it is titles and labels."""
        above, body = _with_text(rows[:-height]), rows[-height:]
        if len(body) < height or len({len(row.cells) for row in body}) > 1:
            return None
        columns = _columns(body)
        sides, values = columns[:-width], columns[-width:]
        # R and pandas put the rows' numbers before their labels.
        if len(values) < width or len(sides) > 2 or (sides[1:] and not naming.by_count(sides[0])):
            return None
        row_labels = sides[-1] if sides else []
        if not (_look_like_values(values) or (width == 1 and self._name_groups(row_labels))):
            return None
        # They also give the rows' title a row of its own, below the columns' labels.
        has_stub = bool(sides) and width > 1 and len(above) > 1 and not any(above[-1].cells[1:])
        has_stub = has_stub and self._name_groups(above[-2].cells[-width:])
        stub = above.pop().cells[0] if has_stub else ""
        top = above.pop().cells if above else []
        if any(is_number(cell) for row in above for cell in row.cells):
            return None
        if not self._has_label_margins(top, sides, width):
            return None
        body = [Row(line, cells[-width:]) for line, cells in body]
        header = top[-width:] if len(top) >= width and all(top[-width:]) else []
        if not top and not sides:
            self._doubt_first_row(body)
        titles = self._titles(body[0].line, above, " ".join(top[:-width]), stub, side_title)
        return Block(body, row_labels, header, titles)

    def _has_label_margins(self, top: list[str], sides: list[list[str]], width: int) -> bool:
        """Tell whether the row above the values and the columns beside them are labels."""
        corner, header = top[:-width], top[-width:]
        labels = sides[-1] if sides else []
        # An empty corner shows that the first row and the first column are labels, not values.
        if not top and labels[1:] and not labels[0] and all(labels[1:]):
            return False
        if not sides and header[1:] and not header[0] and all(header[1:]):
            return False
        if width > 1 or not top:
            return self._are_labels(header) and self._are_labels(labels)
        # Two headings show that the first column holds labels, whatever they are.
        is_headed = bool(sides) and len(corner) == len(sides) and not any(map(is_number, corner))
        if is_number(header[0]):
            is_heading = is_headed and _heads_numbers(header[0], corner)
            if not (is_heading or (header == ["0"] and not corner)):
                return False
        return is_headed or self._are_labels(labels)

    def _doubt_first_row(self, body: list[Row]) -> None:
        first = body[0].cells
        if body[1:] and first == list(map(str, range(len(first)))):
            cause = f"the first row ({', '.join(first[:4])}) is taken as values"
            fix = "If it is one, a group is missing. If not, put a header above it."
            self._warn(f"{cause}, but may be the header that pandas writes", fix)

    def _titles(
        self, first_line: int, above: list[Row], corner: str, stub: str, side: str
    ) -> naming.Titles:
        """Return the titles of the rows and the columns, and the lines above the table.

        The rows' title may stand in a row of its own (`stub`), beside them (`side`) or in the
        `corner`.
        """
        lines = self._sheet.lines
        # A title that does not begin at the left edge stands over the columns.
        over = (x for n, x in above[-1:] if not x[0] or lines[n - 1].startswith((" ", "\t")))
        columns = corner if stub else " ".join(dict.fromkeys(filter(None, next(over, []))))
        notes = tuple(lines[: first_line - 1])
        return naming.Titles(stub or side or corner, columns, notes)

    def _are_labels(self, cells: list[str]) -> bool:
        """Tell whether cells can be labels.

        Numbers can only if they name the groups, count them, or rise evenly as ages do.
        """
        if not all(map(is_number, cells)) or self._name_groups(cells):
            return True
        if not cells or naming.by_count(cells):
            return True
        if len(cells) <= 3 or not all(map(str.isdigit, cells)):
            return False
        steps = {int(b) - int(a) for a, b in pairwise(cells)}
        return len(steps) == 1 and min(steps) > 0

    def _from_long_layout(self, rows: list[Row]) -> Block | None:
        """Return the matrix, if there is a row for each pair of groups."""
        count = len(self._groups)
        above, body = _with_text(rows[: -(count**2)]), rows[-(count**2) :]
        if count < 2 or len(body) < count**2 or len({len(row.cells) for row in body}) > 1:
            return None
        columns = [_unmerged(column, count) for column in _columns(body)]
        headings = [""] * len(columns) + (above.pop().cells if above else [])
        headings = headings[-len(columns) :]
        pair = _pair(columns, count)
        if not pair or any(is_number(cell) for row in above for cell in row.cells):
            return None
        beside = [headings[k] for k in pair]
        if not all(_heads_numbers(x, beside) for x in headings if is_number(x)):
            return None
        value = self._value_column(columns, pair, headings)
        own, met = (columns[k] for k in self._oriented(pair, headings))
        by_pair = {(a, b): row for a, b, row in zip(own, met, body, strict=True)}
        own, met = list(dict.fromkeys(own)), list(dict.fromkeys(met))
        met = own if {*own} == {*met} else met
        matrix = [
            Row(by_pair[a, met[0]].line, [by_pair[a, b].cells[value] for b in met]) for a in own
        ]
        return Block(matrix, row_labels=own, column_labels=met)

    def _value_column(
        self, columns: list[list[str]], pair: Sequence[int], headings: list[str]
    ) -> int:
        """Return the one column of the long layout that holds the values.

        Row numbers and constant columns count only if there is nothing else.
        """
        numeric = [k for k, x in enumerate(columns) if k not in pair and any(map(is_number, x))]
        numeric = [k for k in numeric if not naming.by_count(columns[k])] or numeric[-1:]
        rest = [k for k in numeric if len({*columns[k]}) > 1] or numeric[-1:]
        if len(rest) != 1:
            found = ", ".join(headings[k] or f"column {k + 1}" for k in rest) or "none"
            cause = f"the pairs of groups need one column of numbers, and have: {found}"
            raise InputError(self._sheet.problem(None, cause, "Keep only the one that is meant."))
        for k in numeric:
            if k not in rest and not is_note(headings[k], columns[k]):
                cause = f"the column '{headings[k] or k + 1}' has only one value, and is ignored"
                self._warn(cause, "Keep only the column of numbers that is meant.")
        return rest[0]

    def _oriented(self, pair: tuple[int, int], headings: list[str]) -> tuple[int, int]:
        """Return the column of the groups that have the contacts, and then the other."""
        first, second = (_leaning_to_contact(headings[k]) for k in pair)
        if first == second:
            name = headings[pair[0]] or f"column {pair[0] + 1}"
            cause = f"'{name}' is taken as the group whose people have the contacts"
            fix = "To leave no doubt, head the two columns 'participant' and 'contact'."
            self._warn(cause, fix)
        return (pair[1], pair[0]) if first > second else pair


def _leaning_to_contact(heading: str) -> int:
    """Return 1 for a heading of those who are met, -1 for one of participants, and else 0."""
    is_contact = bool(_CONTACT.search(heading))
    if is_contact == bool(_PARTICIPANT.search(heading)):
        return 0
    return 1 if is_contact else -1


def _columns(rows: list[Row]) -> list[list[str]]:
    return [list(cells) for cells in zip(*(row.cells for row in rows), strict=True)]


def _with_text(rows: list[Row]) -> list[Row]:
    """Drop the ruled lines, such as a row of dashes below the header."""
    return [row for row in rows if re.search(r"\w", "".join(row.cells))]


def _look_like_values(columns: list[list[str]]) -> bool:
    """Tell whether the first row and each column have a number.

    Other cells may be mistakes, which get their own message later.
    """
    return all(any(map(is_number, x)) for x in ([cells[0] for cells in columns], *columns))


def _heads_numbers(heading: str, beside: Sequence[str]) -> bool:
    """Tell whether a number is a heading, and not the value of one group too many."""
    return bool(_NUMBER_HEADING.fullmatch(heading)) and not any(map(naming.band_of, beside))


def is_note(heading: str, cells: list[str]) -> bool:
    """Tell whether a column holds no values: text, the year of the data, or row numbers."""
    if not any(map(is_number, cells)):
        # A spreadsheet's error, such as #DIV/0!, is a value that went wrong.
        return not all(is_missing(cell) or cell.startswith("#") for cell in cells)
    if not heading:
        return bool(naming.by_count(cells))
    return bool(_YEAR.fullmatch(heading)) and len({*cells}) == 1


def _unmerged(cells: list[str], count: int) -> list[str]:
    """Fill in a label whose cells a spreadsheet merged, leaving all but the first empty."""
    is_merged = all(bool(cell) == (k % count == 0) for k, cell in enumerate(cells))
    return [cells[k - k % count] for k in range(len(cells))] if is_merged else cells


def _pair(columns: list[list[str]], count: int) -> tuple[int, int] | None:
    """Return two columns that hold each pair of groups once, if there are such."""
    pairs = combinations((k for k, x in enumerate(columns) if len({*x}) == count), 2)
    whole = (p for p in pairs if len({*zip(*(columns[k] for k in p), strict=True)}) == count**2)
    return next(whole, None)
