"""Reads one sheet of an Excel workbook, as lines of text with tabs between the cells.

In the mode that needs little memory, openpyxl tells neither what is hidden or merged nor which
values are a formula's. So the sheet's XML is walked here, and openpyxl converts each row's values.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from episweep.errors import Doubt, InputError, Problem, did_you_mean
from episweep.text.decode import no_such_file
from episweep.text.phrases import first_few

SUFFIXES = (".xlsx", ".xlsm")
#: With the cell's address after it, this stands for a formula that has no result.
UNCALCULATED = "#UNCALCULATED!"
_MOST_CELLS = 2 * 10**7
_MOST_LISTED = 8

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ROW = _MAIN + "row"
_COLUMN = _MAIN + "col"
_MERGE = _MAIN + "mergeCell"
_FORMULA = _MAIN + "f"
_VALUE = _MAIN + "v"
_TRUE = ("1", "true")
_DECIMAL = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")


class TextCell(str):
    """A cell that the workbook holds as text, though it may look like a number with a point."""

    __slots__ = ()


class Contents(NamedTuple):
    """What was read of a sheet. Line k is row k."""

    lines: list[str]
    #: For each line, the columns whose cells are `TextCell`.
    text_columns: list[tuple[int, ...]]
    day_zero: datetime
    warnings: tuple[Problem, ...]


class _Block(NamedTuple):
    """A rectangle of cells. Rows and columns count from 0."""

    rows: range
    columns: range

    @classmethod
    def at(cls, address: str) -> "_Block":
        from openpyxl.utils import range_boundaries

        left, top, right, bottom = range_boundaries(address)
        return cls(range(top - 1, bottom), range(left - 1, right))


@dataclass
class _Layout:
    """What a sheet says beside its values. Rows and columns count from 0."""

    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[_Block] = field(default_factory=list)
    #: Where formulas that were never calculated would put an array of results.
    uncalculated: list[_Block] = field(default_factory=list)


class _Grid:
    """Rows of equal width. They are kept as lines, which take far less memory than cells."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._lines: list[str] = []
        self.text_columns: list[tuple[int, ...]] = []
        self.height = self.width = 0

    def grow(self, height: int, width: int) -> None:
        self.height, self.width = max(self.height, height), max(self.width, width)
        if self.height * self.width > _MOST_CELLS:
            raise InputError(Problem(f"the sheet has over {_MOST_CELLS:,} cells", self._name))
        added = self.height - len(self._lines)
        self._lines += [""] * added
        self.text_columns += [()] * added

    def is_filled(self, index: int) -> bool:
        return index < self.height and bool(self._lines[index].strip())

    def line(self, index: int) -> str:
        line = self._lines[index]
        return line + "\t" * (self.width - 1 - line.count("\t"))

    def __getitem__(self, index: int) -> list[str]:
        row = self.line(index).split("\t")
        for column in self.text_columns[index]:
            row[column] = TextCell(row[column])
        return row

    def __setitem__(self, index: int, row: list[str]) -> None:
        self.grow(index + 1, len(row))
        self._lines[index] = "\t".join(row)
        self.text_columns[index] = tuple(k for k, x in enumerate(row) if isinstance(x, TextCell))


def read_sheet(path: Path, name: str | None) -> Contents:
    """Reads the sheet of that name, or else the only visible one with content.

    A formula gives the value that the spreadsheet last calculated, or else `UNCALCULATED`.
    """
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = _Book(file, path)
            return book.contents(book.choose(name))
    except InputError:
        raise
    except FileNotFoundError:
        raise no_such_file(path) from None
    except Exception as error:  # A damaged file raises whatever its ZIP or XML reader does.
        cause = f"this cannot be read as a workbook ({error})"
        raise InputError(Problem(cause, str(path), fix="Save it again, as .xlsx or CSV.")) from None


class _Book:
    """An open workbook. Every use of openpyxl's private names is here."""

    def __init__(self, file: Any, path: Path) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.xml.functions import fromstring

        reader = ExcelReader(file, read_only=True, data_only=True)
        reader.read()
        self._book = reader.wb
        self._name = str(path)
        # From the XML itself, as openpyxl takes an absent fullCalcOnLoad for true.
        settings = fromstring(reader.archive.read(reader.parser.workbook_part_name))
        # A program that cannot calculate stores 0 or nothing in place of a formula's result.
        self._has_stand_ins = any(map(_awaits_calculation, settings.iter(_MAIN + "calcPr")))

    def choose(self, name: str | None) -> Any:
        """Returns the sheet of that name, or else the only visible one with content."""
        sheets = {sheet.title: sheet for sheet in self._book.worksheets}
        if name is None:
            shown = (sheet for sheet in sheets.values() if sheet.sheet_state == "visible")
            filled = [x for x in shown if any(row for _, row in self._rows(x, _Layout()))]
            if len(filled) <= 1:
                return (filled or self._book.worksheets)[0]
            cause, fix = "the workbook has several sheets", "Name one with 'sheet:'."
        elif name in sheets:
            return sheets[name]
        else:
            cause, fix = f"the workbook has no sheet '{name}'", did_you_mean(name, sheets) or ""
        fix = f"{fix} It has: {', '.join(sheets)}.".strip()
        raise InputError(Problem(cause, self._name, fix=fix))

    def contents(self, sheet: Any) -> Contents:
        """Reads a sheet's cells, with merged ones filled in and uncalculated ones marked."""
        layout = _Layout()
        grid = _Grid(self._name)
        for index, row in self._rows(sheet, layout):
            if row:
                grid[index] = row
        for block in layout.uncalculated:
            grid.grow(block.rows.stop, block.columns.stop)
            for index in block.rows:
                row = grid[index]
                for column in block.columns:
                    row[column] = _uncalculated(index, column)
                grid[index] = row
        doubts = [*_hidden(grid, layout), *_unmerge(grid, layout.merged)]
        return Contents(
            lines=[grid.line(index) for index in range(grid.height)],
            text_columns=grid.text_columns,
            day_zero=self._book.epoch,
            warnings=tuple(Problem(cause, self._name, fix=fix) for cause, fix in doubts),
        )

    def _rows(self, sheet: Any, layout: _Layout) -> Iterator[tuple[int, list[str]]]:
        """Yields each row's index and its cells up to the last filled one. Fills in `layout`."""
        from openpyxl.worksheet._reader import WorkSheetParser
        from openpyxl.xml.functions import iterparse

        parser = WorkSheetParser(
            None,
            sheet._shared_strings,
            data_only=True,
            epoch=self._book.epoch,
            date_formats=self._book._date_formats,
            timedelta_formats=self._book._timedelta_formats,
        )
        with sheet._get_source() as source:
            for _, element in iterparse(source):
                if element.tag == _ROW:
                    number, cells = parser.parse_row(element)
                    parser.row_dimensions.clear()
                    if _is_hidden(element, "ht"):
                        layout.hidden_rows.append(number - 1)
                    yield number - 1, self._row(element, cells, layout)
                    element.clear()
                elif element.tag == _COLUMN and _is_hidden(element, "width"):
                    first, last = int(element.get("min")), int(element.get("max"))
                    layout.hidden_columns.update(range(first - 1, min(last, 2**14)))
                elif element.tag == _MERGE:
                    layout.merged.append(_Block.at(element.get("ref")))

    def _row(self, element: Element, cells: list[dict[str, Any]], layout: _Layout) -> list[str]:
        """Turns a row's XML, and the `cells` that openpyxl has made of it, into texts."""
        row: list[str] = []
        for source, cell in zip(element, cells, strict=True):
            column = cell["column"] - 1
            formula = source.find(_FORMULA)
            if formula is None or self._has_result(source):
                text = _text(cell["value"])
            else:
                text = _uncalculated(cell["row"] - 1, column)
                if formula.get("t") in ("array", "dataTable") and (area := formula.get("ref")):
                    layout.uncalculated.append(_Block.at(area))
            if text and column == len(row):
                row.append(text)
            elif text:
                row += [""] * (column + 1 - len(row))
                row[column] = text
        return row

    def _has_result(self, cell: Element) -> bool:
        """Whether the value that is stored with a formula was calculated."""
        stored = cell.findtext(_VALUE)
        if stored is None or (self._has_stand_ins and stored in ("", "0", "0.0")):
            return False
        return stored != "" or cell.get("t") == "str"  # A formula may give the empty text.


def _awaits_calculation(settings: Element) -> bool:
    """Whether the program that wrote the workbook left its formulas for a spreadsheet to do."""
    # For manual calculation, XlsxWriter shows only in the version that it claims.
    is_manual = settings.get("calcId") == "124519" and settings.get("calcOnSave") == "0"
    return is_manual or settings.get("fullCalcOnLoad") in _TRUE


def _is_hidden(element: Element, size: str) -> bool:
    return element.get("hidden") in _TRUE or element.get(size) in ("0", "0.0")


def _text(value: object) -> str:
    """Writes a cell's value as a CSV file would have it, with a date in ISO form."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime):
        # Days are stored as fractions, so midnight may come back as 23:59:59.999.
        if value.microsecond >= 500_000 and value.year < datetime.max.year:
            value += timedelta(seconds=1)
        value = value.replace(microsecond=0)
        return (value.date() if value.time() == time() else value).isoformat()
    text = "" if value is None else " ".join(str(value).split())
    if '"' in text:
        text = '"{}"'.format(text.replace('"', '""'))
    return TextCell(text) if "." in text else text


def _letters(column: int) -> str:
    from openpyxl.utils import get_column_letter

    return str(get_column_letter(column + 1))


def _uncalculated(row: int, column: int) -> str:
    return f"{UNCALCULATED}{_letters(column)}{row + 1}"


def _hidden(grid: _Grid, layout: _Layout) -> Iterator[Doubt]:
    """Yields a doubt for the hidden rows, and one for the hidden columns, that hold something."""
    if rows := [k for k in layout.hidden_rows if grid.is_filled(k)]:
        fix = "Unhide them if they are meant. If not, delete them, or pick rows with 'rows:'."
        yield Doubt(_says_hidden("row", rows, lambda k: str(k + 1)), fix)
    columns = [k for k in range(grid.width) if k in layout.hidden_columns]
    if not columns:
        return
    filled: set[int] = set()
    for index in range(grid.height):
        row = grid[index]
        filled.update(k for k in columns if row[k])
    if filled:
        fix = "Unhide them if they are meant. If not, delete them."
        yield Doubt(_says_hidden("column", sorted(filled), _letters), fix)


def _says_hidden(noun: str, indices: list[int], name: Callable[[int], str]) -> str:
    """Words which rows or columns are hidden, with neighbours as ranges such as "3 to 7"."""
    ranges = []
    # Along a run of neighbours, an index and its position in the list differ by the same.
    for _, run in groupby(enumerate(indices), lambda pair: pair[1] - pair[0]):
        first, *rest = (index for _, index in run)
        ranges.append(f"{name(first)} to {name(rest[-1])}" if rest else name(first))
    counted = f"{len(indices):,} {noun}s are" if len(indices) > 1 else f"1 {noun} is"
    listed = first_few(ranges, _MOST_LISTED, rest=", ...")
    return f"{counted} hidden ({listed}), but read like the others"


def _unmerge(grid: _Grid, merged: list[_Block]) -> list[Doubt]:
    """Repeats each merged cell down its column, and returns a doubt if that repeats a value."""
    covered = {(row, block.columns.start) for block in merged for row in block.rows[: grid.height]}
    doubtful = []
    for block in merged:
        top, column = block.rows.start, block.columns.start
        if top >= grid.height or column >= grid.width:
            continue
        first = grid[top]
        # A row that holds nothing else stays empty: it only makes a title or a record taller.
        below = list(filter(grid.is_filled, range(top + 1, min(block.rows.stop, grid.height))))
        for index in below:
            row = grid[index]
            row[column] = first[column]
            grid[index] = row
        # A label such as a year stands left of what it groups. Further right may be a total.
        is_label = all((top, k) in covered or not first[k] for k in range(column))
        if below and not is_label and _DECIMAL.fullmatch(first[column]):
            doubtful.append(f"{_letters(column)}{top + 1}")
    if not doubtful:
        return []
    listed = first_few(doubtful, _MOST_LISTED, rest=", ...")
    cause = f"a number that is merged over several rows ({listed}) counts in each"
    return [Doubt(cause, "Unmerge it, and give each row its own value.")]
