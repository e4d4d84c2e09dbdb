"""A table to rows of text, and text to numbers, as R, pandas and spreadsheets write them."""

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
_MAX_PROBLEMS = 10

# The space tells a comment from a spreadsheet's #N/A.
_COMMENT = re.compile(r"#+( |$)")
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
#: By decimal mark, the line and text of a cell that shows it.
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
    #: Those that it may have.
    delimiters: tuple[str, ...] = DELIMITERS
    #: The date from which a spreadsheet that has lost its formats counts its days.
    day_zero: datetime = datetime(1899, 12, 30)
    #: Doubts about the file as a whole, for whoever uses it to pass on.
    warnings: tuple[Problem, ...] = ()
    #: Only of a workbook: for each line, the columns whose cells are `workbook.Text`.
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
        if first and re.match(r"\s*[-+.]?\d", lines[first]):  # NumPy writes a header as a comment.
            lines[first - 1] = lines[first - 1].lstrip("# ")
        return cls(str(path), lines, decimal=decimal)

    def problem(self, line: int | None, cause: str, fix: str | None = None) -> Problem:
        """A problem at a line of the file, or with None in the file as a whole."""
        # Such a formula may be what is wrong with a date, a heading or the shape of a table.
        concerned = [self.lines[line - 1]] if line else self.lines
        formula = next(filter(None, map(_UNCALCULATED.search, concerned)), None)
        if formula and fix != _CALCULATE:
            note = f"The formula in {formula[1]} was never calculated. {_CALCULATE}"
            fix = f"{fix} {note}" if fix else note
        return Problem(cause, self.name, line, self.lines[line - 1][:200] if line else None, fix)

    def uncalculated(self, line: int, name: str, cell: str) -> Problem:
        """The problem of using a `cell` that `is_uncalculated`, in the column of that `name`."""
        address = cell.removeprefix(workbook.UNCALCULATED)
        cause = f"column '{name}': the formula in {address} was never calculated"
        return self.problem(line, cause, _CALCULATE)

    def rows(self, delimiter: str, limit: int | None = None) -> list[Row]:
        """The first `limit` of `each_row`."""
        return list(islice(self.each_row(delimiter), limit))

    def each_row(self, delimiter: str) -> Iterator[Row]:
        """The rows that are neither empty nor comments, with trimmed cells."""
        # A comment is blanked before the quotes in it can be taken for a cell's.
        lines = ("" if _COMMENT.match(x) else x for x in self.lines)
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if any(cells := [cell.strip() for cell in cells]):
                    # The cell itself says that it is text, as callers pick and regroup cells.
                    if self.text_columns and delimiter == "\t":
                        for column in self.text_columns[reader.line_num - 1]:
                            cells[column] = workbook.Text(cells[column])
                    yield Row(reader.line_num, cells)
        except csv.Error as error:
            raise InputError(self.problem(reader.line_num, f"cannot be read: {error}")) from None

    def numbers(self, rows: Iterable[Row], names: Sequence[str], delimiter: str) -> Floats:
        """Every cell as a number, on (row, column). The columns' `names` are for messages.

        Pass the cells that `each_row` gave, not edited copies: in a workbook they tell the text
        1.125, whose point may separate thousands, from the number.
        """
        clues = _clues(self._written(rows), len(names), delimiter)
        in_file = {mark: clue for column in clues for mark, clue in column.items()}
        readers = [self._decimal_mark(column, in_file) for column in clues]
        number = _number_in_workbook if self.is_workbook else _number
        flat = chain.from_iterable(map(number, row.cells, readers) for row in rows)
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

    def _written(self, rows: Iterable[Row]) -> Iterable[Row]:
        """With a workbook's numbers blanked, as they show nothing of how its text is written."""
        if not self.is_workbook:
            return rows
        return (Row(line, [x if _is_text(x) else "" for x in cells]) for line, cells in rows)

    def _no_number(self, line: int, name: str, cell: str) -> Problem:
        if is_uncalculated(cell):
            return self.uncalculated(line, name, cell)
        cause = f"'{cell}' is not a finite number" if cell else "the cell is empty"
        return self.problem(line, f"column '{name}': {cause}")

    def _decimal_mark(self, column: _Clues, in_file: _Clues) -> Callable[[str], str]:
        """The converter for a column's decimal mark: as the column shows it, else as others do."""
        if self.decimal:
            return _decimal_comma if self.decimal == "comma" else _decimal_point
        fix = "Save the numbers with a decimal point and no separator between thousands."
        if self.is_workbook:
            fix = "The cell holds text. Enter it as a number."
        if "." in column and "," in column:
            (other_line, point), (line, comma) = column["."], column[","]
            cause = f"'{comma}' has a decimal comma, but '{point}' on line {other_line} has a point"
            raise InputError(self.problem(line, cause, fix))
        marks = column.keys() & {".", ","} or in_file.keys() & {".", ","}
        unclear = column.get("unclear")
        if self.is_workbook and "," in marks:
            unclear = unclear or column.get(".,")
        if unclear and len(marks) != 1:
            line, cell = unclear
            cause = f"'{cell}' is ambiguous: its mark may be a decimal one or separate thousands"
            fix = "Say which mark is the decimal one, with 'decimal: point' or 'decimal: comma'."
            fix += " Or enter the cell as a number." * self.is_workbook
            raise InputError(self.problem(line, cause, fix))
        return _decimal_comma if marks == {","} else _decimal_point


def _clues(rows: Iterable[Row], width: int, delimiter: str) -> list[_Clues]:
    """By column: cells that show the decimal mark, and `unclear` ones such as 1,234."""
    columns: list[_Clues] = [{} for _ in range(width)]
    for line, cells in rows:
        for clues, cell in zip(columns, cells, strict=True):
            if "," in cell or ("." not in clues and "." in cell):
                text = _bare(cell).removesuffix("%").strip()
                mark = "." * bool(_POINT.fullmatch(text)) + "," * bool(_COMMA.fullmatch(text))
                if mark == ".," and ("," in cell or delimiter == ";"):
                    mark = "unclear"
                clues.setdefault(mark, (line, cell))
    return columns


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
    return isinstance(cell, workbook.Text) or "," in cell


def _bare(cell: str) -> str:
    """Without the apostrophe or ="..." that keeps a number as text, or spaces in thousands."""
    return _SPACED_THOUSANDS.sub("", plain_signs(cell).lstrip("=").strip('"'))


def _decimal_point(text: str) -> str:
    return text.replace(",", "") if "," in text and _POINT.fullmatch(text) else text


def _decimal_comma(text: str) -> str:
    return text.replace(".", "").replace(",", ".") if _COMMA.fullmatch(text) else text


def _number_in_workbook(cell: str, convert: Callable[[str], str]) -> float:
    return _number(cell, convert if _is_text(cell) else str)


def _number(cell: str, convert: Callable[[str], str]) -> float:
    """NaN for what is no number. A date such as 1-2 or 1/2/2020 is not taken for arithmetic."""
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
