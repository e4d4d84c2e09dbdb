"""Presents a sheet as a header and the rows below it, to pick rows and find columns by name."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import filterfalse, islice
from typing import Self

from episweep.errors import Doubt, InputError, Problem, did_you_mean
from episweep.text.phrases import first_few
from episweep.text.tables.cells import Row, Rows, Sheet, is_number, is_uncalculated
from episweep.text.tables.header_search import HEADER_ROWS, HeaderSearch
from episweep.text.tables.headings import Matching

_MOST_LISTED = 12


@dataclass(frozen=True)
class Frame:
    """A table with named columns. Its cells are text."""

    sheet: Sheet
    delimiter: str
    header: Row
    rows: Iterable[Row]
    #: Shared with every frame that is made of this one.
    warnings: list[Problem] = field(default_factory=list)

    @classmethod
    def find(
        cls,
        sheet: Sheet | HeaderSearch,
        wanted: Iterable[str],
        is_header: Callable[[list[str]], bool] | None = None,
    ) -> Self:
        """Makes the frame below the row that shows most of the `wanted` names.

        A row for whose cells `is_header` holds counts as showing one more. To look at one sheet in
        several ways, pass its HeaderSearch.
        """
        search = sheet if isinstance(sheet, HeaderSearch) else HeaderSearch(sheet)
        header = search.best(wanted, is_header)
        return cls.below(search.sheet, header.delimiter, header.row)

    @classmethod
    def below(cls, sheet: Sheet, delimiter: str, header: Row) -> Self:
        """Makes the frame of the rows below a header, without repeats of it or names of rows."""

        def each_row() -> Iterator[Row]:
            for row in sheet.each_row(delimiter):
                if row.line > header.line and row.cells != header.cells:
                    yield row

        rows = Rows(each_row)
        if _has_row_names(rows, len(header.cells), delimiter, sheet):
            rows = Rows(lambda: (Row(line, cells[1:]) for line, cells in each_row()))
        return cls(sheet, delimiter, header, rows, warnings=list(sheet.warnings))

    @property
    def headings(self) -> list[str]:
        return self.header.cells

    def error(self, line: int | None, cause: str, fix: str | None = None) -> InputError:
        return InputError(self.sheet.problem(line, cause, fix))

    def warn(self, line: int | None, cause: str, fix: str | None = None) -> None:
        self.warnings.append(self.sheet.problem(line, cause, fix))

    def has(self, name: str) -> bool:
        """Whether some column has this heading, give or take its case, spaces and unit."""
        return bool(Matching(self.headings, [name], {}).columns)

    def place(self, name: str) -> int:
        """Finds the column with this heading. A number that is no heading counts from 1."""
        found = Matching(self.headings, [name], {}).columns.get(name, [])
        if len(found) == 1:
            return found[0]
        if found:
            cause = f"it is unclear which column is '{name}'"
            fix = f"Give its number, counting from 1: {' or '.join(str(k + 1) for k in found)}."
            raise self.error(self.header.line, cause, fix)
        if name.isdecimal() and 0 < int(name) <= len(self.headings):
            return int(name) - 1
        hint = did_you_mean(name, self.headings) or f"The headings are: {some_of(self.headings)}."
        raise self.error(self.header.line, f"there is no column '{name}'", hint)

    def place_of_values(self, name: str) -> int:
        """Finds a column as `place` does, and warns if its heading stands over further numbers."""
        place = self.place(name)
        if self.has(name) and (count := self._columns_under(place)) > 1:
            cause = f"'{name}' stands over {count} columns, of which the first is used"
            fix = f"Name the one that is meant by its number, from {place + 1} to {place + count}."
            self.warn(self.header.line, cause, fix)
        return place

    def _columns_under(self, place: int) -> int:
        """Counts a heading's own column, and those after it that have numbers but no heading."""
        if cell_of(self.header, place + 1):
            return 1
        rows = list(islice(self.rows, HEADER_ROWS))
        end = place + 1
        while not cell_of(self.header, end) and is_numeric([cell_of(row, end) for row in rows]):
            end += 1
        return end - place

    def column(self, place: int) -> list[str]:
        return [cell_of(row, place) for row in self.rows]

    def numbers(self, rows: Iterable[Row], place: int) -> list[float]:
        """Reads a column of these rows as numbers, or raises an error that names bad cells."""
        cells = [Row(row.line, [row.cells[place]]) for row in rows]
        return self.sheet.numbers(cells, [self.headings[place]], self.delimiter)[:, 0].tolist()

    @cached_property
    def _headed_width(self) -> int:
        """The number of columns up to the last that has a heading."""
        return max((k + 1 for k, heading in enumerate(self.headings) if heading), default=0)

    def fits(self, row: Row) -> bool:
        """Whether a row has a cell under each heading, and no more."""
        return len(row.cells) >= self._headed_width and not any(row.cells[len(self.header.cells) :])

    def check_width(self, rows: Iterable[Row]) -> None:
        """Raises an InputError for a row that does not fit."""
        for line, cells in filterfalse(self.fits, rows):
            cause = f"the header has {self._headed_width} columns, but this row has {len(cells)}"
            fix = "With decimal commas, separate the columns by semicolons."
            raise self.error(line, cause, fix if cells[len(self.headings) :] else None)

    def picked(self, wanted: Mapping[str, Sequence[str]]) -> Self:
        """Keeps the rows that have one of the `wanted` values under each of those headings."""
        frame = self
        for heading, values in wanted.items():
            place = self.place(heading)
            cells = frame._labels(place)
            kept = {cell for value in values for cell in frame._spellings(value, heading, cells)}
            rows = [row for row, cell in zip(frame.rows, cells, strict=True) if cell in kept]
            frame = replace(frame, rows=rows)
        return frame

    def _labels(self, place: int) -> list[str]:
        """Reads a column of labels. One that heads a block of rows fills the empty cells below it.

        Labels are taken to head blocks if the first cell has one, none is repeated, and at least
        half the cells are empty.
        """
        cells = self.column(place)
        if self.sheet.is_workbook:
            for row, cell in zip(self.rows, cells, strict=True):
                if is_uncalculated(cell):
                    raise InputError(self.sheet.uncalculated(row.line, self.headings[place], cell))
        labels = list(filter(None, cells))
        if not (cells and cells[0] and len(set(labels)) == len(labels) <= len(cells) / 2):
            return cells
        cause = f"the empty cells under '{self.headings[place]}' are taken for the label above them"
        self.warn(self.header.line, cause, "Fill them in to leave no doubt.")
        for k in range(1, len(cells)):
            cells[k] = cells[k] or cells[k - 1]
        return cells

    def _spellings(self, value: str, heading: str, cells: list[str]) -> list[str]:
        """Lists the cells that are this value: exactly, or else but for case or leading zeros."""
        distinct = list(dict.fromkeys(cells))
        if value in distinct:
            return [value]
        if found := [cell for cell in distinct if _comparable(cell) == _comparable(value)]:
            return found
        if not distinct:
            raise self.error(self.header.line, "the table has no rows below its header")
        fix = f"{did_you_mean(value, distinct) or ''} That column has: {some_of(distinct)}."
        raise self.error(self.header.line, f"no row has '{value}' under '{heading}'", fix.strip())

    def melted(self, places: Sequence[int], name: str) -> Self:
        """Turns these columns into rows, as pandas' `melt` does.

        Each of their cells gets a row: the other columns, then its heading under `name`, and then
        the cell itself under `value`.
        """
        if wide := next((self.headings[k] for k in places if self._columns_under(k) > 1), None):
            cause = f"the heading '{wide}' stands over several columns"
            raise self.error(self.header.line, cause, "Give each column one heading of its own.")
        others = sorted(set(range(len(self.headings))) - {*places})
        header = Row(self.header.line, [*(self.headings[k] for k in others), name, "value"])
        rows = []
        for row in self.rows:
            labels = [cell_of(row, k) for k in others]
            rows += [Row(row.line, [*labels, self.headings[k], cell_of(row, k)]) for k in places]
        return replace(self, header=header, rows=rows)

    def differ_under(self, rows: Sequence[Row], headings: Iterable[str]) -> bool:
        """Whether the cells under these headings are enough to tell all the rows apart."""
        places = list(map(self.place, headings))
        return len({tuple(cell_of(row, place) for place in places) for row in rows}) == len(rows)

    def told_apart(self, alike: Sequence[Row], used: Collection[int]) -> dict[str, list[str]]:
        """Finds the headings under which rows that should be one differ, with their values there.

        Picking the first value under each leaves one row, if any choice does. `used` columns are
        passed over, and so are those of measurements, where nearly every row has its own number.
        """
        found = {}
        rows = list(alike)
        for place in self._label_places(rows, used):
            values = list(dict.fromkeys(cell_of(row, place) for row in rows))
            if len(values) > 1:
                found[self.headings[place] or str(place + 1)] = values
                rows = [row for row in rows if cell_of(row, place) == values[0]]
        return found

    def _label_places(self, rows: Sequence[Row], used: Collection[int]) -> list[int]:
        """Lists the columns that may tell the rows apart: text from the left, then codes or years.

        A column of whole numbers holds codes if the whole table has few distinct ones in it. Those
        with the fewest come first.
        """
        differing = [
            place
            for place in range(len(self.headings))
            if place not in used and len({cell_of(row, place) for row in rows}) > 1
        ]
        numeric = [k for k in differing if is_numeric([cell_of(row, k) for row in rows])]
        whole = [k for k in numeric if all(cell_of(row, k).isdigit() for row in rows)]
        counts = {place: len({*self.column(place)}) for place in whole}
        codes = [k for k in sorted(whole, key=counts.__getitem__) if counts[k] <= 2 * len(rows)]
        return [*(place for place in differing if place not in numeric), *codes]


def cell_of(row: Row, place: int) -> str:
    """Returns a row's cell, which is empty if the row ends before it."""
    return row.cells[place] if place < len(row.cells) else ""


def has_numbers(row: Row) -> bool:
    """Whether a row has a number beyond its first cell, where a footnote has its own."""
    return any(map(is_number, row.cells[1:]))


def is_numeric(cells: Collection[str]) -> bool:
    """Whether most of the cells that are not empty are numbers."""
    filled = list(filter(None, cells))
    return 2 * sum(map(is_number, filled)) > len(filled)


def some_of(texts: Sequence[str]) -> str:
    """Lists the first few cells or headings for a message, with long ones cut short."""
    return first_few([text[:60] or "''" for text in texts], _MOST_LISTED)


def flow_mapping(entries: Mapping[str, str | Sequence[str]]) -> str:
    """Writes a mapping as YAML on one line, which can be pasted into a file."""

    def quoted(text: str) -> str:
        is_plain = re.fullmatch(r"(?!0\d|null$)\w[\w ./+-]*", text, re.IGNORECASE)
        return text if is_plain else json.dumps(text, ensure_ascii=False)

    def written(value: str | Sequence[str]) -> str:
        if isinstance(value, str):
            return quoted(value)
        return quoted(value[0]) if len(value) == 1 else f"[{', '.join(map(quoted, value))}]"

    return "{" + ", ".join(f"{quoted(key)}: {written(x)}" for key, x in entries.items()) + "}"


def how_they_differ(
    differences: Mapping[str, list[str]], picked: Mapping[str, Sequence[str]]
) -> Doubt:
    """Words the result of `told_apart`. The fix keeps the rows that were `picked` already."""
    told = " and in ".join(f"'{name}' ({some_of(values)})" for name, values in differences.items())
    rows = {**picked, **{name: values[0] for name, values in differences.items()}}
    return Doubt(f"the rows differ in {told}", f"Pick some, as in 'rows: {flow_mapping(rows)}'.")


def _comparable(cell: str) -> str:
    """Drops a cell's case and extra spaces, and a whole number's leading zeros and ".0"."""
    text = " ".join(cell.casefold().split())
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"(?<=^\d)\.0$|(?<=\d\d)\.0$", "", text))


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
