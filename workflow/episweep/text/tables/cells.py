"""Splits a table into rows of text, and reads numbers as R, pandas and spreadsheets write them.

Whether 1,250 has a decimal comma cannot be told from that cell. So a column is first searched for
cells that show its decimal mark, such as 0,5, and then converted as a whole.
"""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from episweep.arrays import Floats
from episweep.errors import InputError, Problem
from episweep.text.decode import MEGABYTE, read_text
from episweep.text.fields import to_number
from episweep.text.syntax import plain_signs
from episweep.text.tables import workbook

MAX_BYTES = 500 * MEGABYTE
#: A space stands for any run of blanks, as R's write.table and NumPy's savetxt leave.
DELIMITERS = (",", ";", "\t", "|", " ")
#: The date from which spreadsheets usually count their days.
DAY_ZERO = datetime(1899, 12, 30)
_MAX_PROBLEMS = 10

# The space tells a comment from a spreadsheet's #N/A.
_COMMENT = re.compile(r"#+( |$)")
#: A number with a decimal point, and one with a decimal comma. The other mark may part thousands.
_POINT = re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?")
_COMMA = re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?")
#: What R, pandas, spreadsheets and statistical offices write where there is no value.
_MISSING = re.compile(r"(?i)|#?n/?a|n\.a\.|<na>|na[nt]|null|none|\.{1,3}|…|[-–—?:]|\[[xz]\]")
_MONTH = re.compile(r"(19|20)\d\d/\d\d|0\d/(19|20)\d\d")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \"](?=\d{3}\b)")
_UNCALCULATED = re.compile(workbook.UNCALCULATED + r"(\w+)")
_CALCULATE = (
    "Open the workbook in a spreadsheet, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in "
    "LibreOffice) and save it; or write values in place of the formulas."
)

DecimalMark = Literal["point", "comma"]
#: What a cell shows of the decimal mark. It is _EITHER if it reads both ways, as 1.250 does, and
#: _UNCLEAR if the usual reading, with a decimal point, cannot then be assumed.
_IS_POINT, _IS_COMMA, _EITHER, _UNCLEAR = "point", "comma", "either", "unclear"
#: For each of those, the line and the text of the first cell that shows it.
_Clues = dict[str, tuple[int, str]]


class Row(NamedTuple):
    """The cells of a row, with its line number in the file."""

    line: int
    cells: list[str]


class Rows:
    """Rows that are parsed again on each pass: as text, a million of them would take gigabytes."""

    def __init__(self, make: Callable[[], Iterator[Row]]) -> None:
        self._make = make

    def __iter__(self) -> Iterator[Row]:
        return self._make()


@dataclass(frozen=True)
class Sheet:
    """The lines of a file, before its delimiter is known."""

    name: str
    lines: list[str]
    #: The delimiters that it may have.
    delimiters: tuple[str, ...] = DELIMITERS
    #: The date from which a spreadsheet that has lost its formats counts its days.
    day_zero: datetime = DAY_ZERO
    #: Doubts about the file as a whole, for whoever uses it to pass on.
    warnings: tuple[Problem, ...] = ()
    #: Only of a workbook: for each line, the columns whose cells are `workbook.TextCell`.
    text_columns: list[tuple[int, ...]] | None = None
    #: The decimal mark, if the user has said which it is.
    decimal: DecimalMark | None = None

    @classmethod
    def read(
        cls, path: Path, sheet: str | None = None, decimal: DecimalMark | None = None
    ) -> "Sheet":
        """Reads a file, or that `sheet` of a workbook. A header in a comment becomes plain."""
        if path.suffix.lower() in workbook.SUFFIXES:
            found = workbook.read_sheet(path, sheet)
            return cls(
                name=str(path),
                lines=found.lines,
                delimiters=("\t",),
                day_zero=found.day_zero,
                warnings=found.warnings,
                text_columns=found.text_columns,
                decimal=decimal,
            )
        if sheet is not None:
            raise InputError(Problem("only an .xlsx workbook has sheets", str(path)))
        lines = read_text(path, MAX_BYTES).split("\n")
        first = next((i for i, line in enumerate(lines) if not _COMMENT.match(line)), 0)
        # NumPy writes a header as a comment, right above the numbers.
        if first and re.match(r"\s*[-+.]?\d", lines[first]):
            lines[first - 1] = lines[first - 1].lstrip("# ")
        return cls(str(path), lines, decimal=decimal)

    def problem(self, line: int | None, cause: str, fix: str | None = None) -> Problem:
        """Makes a problem at a line of the file, or with None in the file as a whole."""
        # A formula without a result may be what is wrong with a date, a heading or a table's shape.
        concerned = [self.lines[line - 1]] if line else self.lines
        formula = next(filter(None, map(_UNCALCULATED.search, concerned)), None)
        if formula and fix != _CALCULATE:
            note = f"The formula in {formula[1]} was never calculated. {_CALCULATE}"
            fix = f"{fix} {note}" if fix else note
        text = self.lines[line - 1][:200] if line else None
        return Problem(cause, self.name, line, text=text, fix=fix)

    def uncalculated(self, line: int, name: str, cell: str) -> Problem:
        """Makes the problem for a `cell` that `is_uncalculated`, in the column of that `name`."""
        address = cell.removeprefix(workbook.UNCALCULATED)
        cause = f"column '{name}': the formula in {address} was never calculated"
        return self.problem(line, cause, _CALCULATE)

    def rows(self, delimiter: str, limit: int | None = None) -> list[Row]:
        """Returns the first `limit` rows that `each_row` gives."""
        return list(islice(self.each_row(delimiter), limit))

    def each_row(self, delimiter: str) -> Iterator[Row]:
        """Yields the rows that are neither empty nor comments, with trimmed cells."""
        # A comment is blanked before the quotes in it can be taken for a cell's.
        lines = ("" if _COMMENT.match(x) else x for x in self.lines)
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for untrimmed in reader:
                cells = [cell.strip() for cell in untrimmed]
                if not any(cells):
                    continue
                # The cell itself says that it is text, as callers pick and regroup cells.
                if self.text_columns and delimiter == "\t":
                    for column in self.text_columns[reader.line_num - 1]:
                        cells[column] = workbook.TextCell(cells[column])
                yield Row(reader.line_num, cells)
        except csv.Error as error:
            raise InputError(self.problem(reader.line_num, f"cannot be read: {error}")) from None

    def numbers(self, rows: Iterable[Row], names: Sequence[str], delimiter: str) -> Floats:
        """Reads every cell as a number, on (row, column). The columns' `names` are for messages.

        Pass the cells that `each_row` gave, not edited copies: in a workbook they tell the text
        1.125, whose point may separate thousands, from the number.
        """
        clues = _clues(self._text_only(rows), len(names), delimiter)
        in_file = {mark: clue for column in clues for mark, clue in column.items()}
        converters = [self._converter(column, in_file) for column in clues]
        number = _number_in_workbook if self.is_workbook else _number
        flat = chain.from_iterable(map(number, row.cells, converters) for row in rows)
        numbers = np.fromiter(flat, float).reshape(-1, len(names))
        if np.isfinite(numbers).all():
            return numbers
        problems = (
            self._no_number(row.line, name, cell)
            for row, values in zip(rows, numbers, strict=True)
            for name, cell, value in zip(names, row.cells, values, strict=True)
            if not math.isfinite(value)
        )
        raise InputError(*islice(problems, _MAX_PROBLEMS))

    @property
    def is_workbook(self) -> bool:
        return self.text_columns is not None

    def _text_only(self, rows: Iterable[Row]) -> Iterable[Row]:
        """Blanks a workbook's numbers, which show nothing of how its text is written."""
        if not self.is_workbook:
            return rows
        return (Row(line, [x if _is_text(x) else "" for x in cells]) for line, cells in rows)

    def _no_number(self, line: int, name: str, cell: str) -> Problem:
        if is_uncalculated(cell):
            return self.uncalculated(line, name, cell)
        cause = f"'{cell}' is not a finite number" if cell else "the cell is empty"
        return self.problem(line, f"column '{name}': {cause}")

    def _converter(self, column: _Clues, in_file: _Clues) -> Callable[[str], str]:
        """Chooses the function that rewrites a column's numbers as Python reads them.

        The decimal mark is the one that the user gave, else the one that the column shows, else the
        one that the other columns show.
        """
        if self.decimal:
            return _decimal_comma if self.decimal == "comma" else _decimal_point
        if _IS_POINT in column and _IS_COMMA in column:
            other_line, point = column[_IS_POINT]
            line, comma = column[_IS_COMMA]
            cause = f"'{comma}' has a decimal comma, but '{point}' on line {other_line} has a point"
            if self.is_workbook:
                fix = "The cell holds text. Enter it as a number."
            else:
                fix = "Save the numbers with a decimal point and no separator between thousands."
            raise InputError(self.problem(line, cause, fix))
        marks = column.keys() & {_IS_POINT, _IS_COMMA} or in_file.keys() & {_IS_POINT, _IS_COMMA}
        unclear = column.get(_UNCLEAR)
        if self.is_workbook and _IS_COMMA in marks:
            unclear = unclear or column.get(_EITHER)
        if unclear and len(marks) != 1:
            line, cell = unclear
            cause = f"'{cell}' is ambiguous: its mark may be a decimal one or separate thousands"
            fix = "Say which mark is the decimal one, with 'decimal: point' or 'decimal: comma'."
            if self.is_workbook:
                fix += " Or enter the cell as a number."
            raise InputError(self.problem(line, cause, fix))
        return _decimal_comma if marks == {_IS_COMMA} else _decimal_point


def _clues(rows: Iterable[Row], width: int, delimiter: str) -> list[_Clues]:
    """Finds, for each column, the first cell that gives each kind of clue to its decimal mark."""
    columns: list[_Clues] = [{} for _ in range(width)]
    for line, cells in rows:
        for clues, cell in zip(columns, cells, strict=True):
            # Once a decimal point has been seen, only a comma can tell anything new.
            if "," in cell or (_IS_POINT not in clues and "." in cell):
                kind = _clue_in(cell, delimiter)
                if kind:
                    clues.setdefault(kind, (line, cell))
    return columns


def _clue_in(cell: str, delimiter: str) -> str | None:
    """Says what a cell shows of the decimal mark, or returns None if it is no number."""
    text = _bare(cell).removesuffix("%").strip()
    fits_point, fits_comma = _POINT.fullmatch(text), _COMMA.fullmatch(text)
    if fits_point and fits_comma:
        # Semicolons part the columns where commas are decimal, so there 1.250 is in doubt too.
        return _UNCLEAR if "," in cell or delimiter == ";" else _EITHER
    if fits_point:
        return _IS_POINT
    return _IS_COMMA if fits_comma else None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return bool(_MISSING.fullmatch(cell))


def is_uncalculated(cell: str) -> bool:
    """Whether a cell is a workbook's formula that has no result."""
    return cell.startswith(workbook.UNCALCULATED)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark.

    A formula that was never calculated counts as one. So its column is not passed over for
    another, and `Sheet.numbers` gets to refuse it.
    """
    if is_uncalculated(cell):
        return True
    return any(math.isfinite(_number(cell, mark)) for mark in (_decimal_point, _decimal_comma))


def _is_text(cell: str) -> bool:
    """Whether a workbook's cell is text with a point or a comma."""
    return isinstance(cell, workbook.TextCell) or "," in cell


def _bare(cell: str) -> str:
    """Drops the apostrophe or ="..." that keeps a number as text, and spaces in thousands."""
    return _SPACED_THOUSANDS.sub("", plain_signs(cell).lstrip("=").strip('"'))


def _decimal_point(text: str) -> str:
    return text.replace(",", "") if "," in text and _POINT.fullmatch(text) else text


def _decimal_comma(text: str) -> str:
    return text.replace(".", "").replace(",", ".") if _COMMA.fullmatch(text) else text


def _number_in_workbook(cell: str, convert: Callable[[str], str]) -> float:
    """Reads a workbook's cell. One that holds a number has a decimal point, and needs no change."""
    return _number(cell, convert if _is_text(cell) else str)


def _number(cell: str, convert: Callable[[str], str]) -> float:
    """Reads a number, a percentage or a fraction, or returns NaN.

    `convert` rewrites its decimal mark. A date such as 1-2 or 1/2/2020 is not taken for arithmetic,
    and Python's 1_000 is no number.
    """
    try:
        return float(convert(cell).replace("_", "?"))
    except ValueError:
        text = _bare(cell)
    try:
        if text.endswith("%"):
            return float(Decimal(convert(text[:-1].strip())) / 100)
        is_fraction = re.fullmatch(r"[\d.]+/[\d.]+", text) and not _MONTH.fullmatch(text)
        return to_number(text) if is_fraction else float(convert(text).replace("_", "?"))
    except (ValueError, ArithmeticError):
        return math.nan
