"""A CSV file to rows of text, and text to numbers, as R, pandas and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from episweep.errors import InputError, Problem
from episweep.text.decode import MEGABYTE, read_text
from episweep.text.fields import to_number
from episweep.text.syntax import plain_signs

MAX_BYTES = 200 * MEGABYTE
#: A space stands for any run of blanks, as R's write.table and NumPy's savetxt leave.
DELIMITERS = (",", ";", "\t", "|", " ")
_MAX_PROBLEMS = 10

_POINT = re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?")
_COMMA = re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \"](?=\d{3}\b)")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The lines of a file, before its delimiter is known."""

    name: str
    lines: list[str]

    @classmethod
    def read(cls, path: Path) -> "Sheet":
        return cls(str(path), read_text(path, MAX_BYTES).split("\n"))

    def problem(self, line: int | None, cause: str, fix: str | None = None) -> Problem:
        return Problem(cause, self.name, line, self.lines[line - 1][:200] if line else None, fix)

    def rows(self, delimiter: str, limit: int | None = None) -> list[Row]:
        """The first `limit` rows that are neither empty nor comments, with trimmed cells."""
        # A comment is blanked before the quotes in it can be taken for a cell's.
        lines = ("" if re.match(r"#(\s*$| *[^\s,;|N])", x) else x for x in self.lines)
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = []
        try:
            for cells in reader:
                if any(cells := [cell.strip() for cell in cells]):
                    rows.append(Row(reader.line_num, cells))
                if len(rows) == limit:
                    break
        except csv.Error as error:
            raise InputError(self.problem(reader.line_num, f"cannot be read: {error}")) from None
        return rows

    def numbers(
        self, rows: Sequence[Row], names: Sequence[str], delimiter: str
    ) -> list[list[float]]:
        """Every cell as a number. `names` are the columns' names, for messages."""
        convert = _decimal_comma if self._has_decimal_comma(rows, delimiter) else _decimal_point
        numbers = [[_number(cell, convert) for cell in row.cells] for row in rows]
        problems: list[Problem] = []
        for row, values in zip(rows, numbers, strict=True):
            for name, cell, value in zip(names, row.cells, values, strict=True):
                if not math.isfinite(value) and len(problems) < _MAX_PROBLEMS:
                    found = f"'{cell}' is not a finite number" if cell else "the cell is empty"
                    problems.append(self.problem(row.line, f"column '{name}': {found}"))
        if problems:
            raise InputError(*problems)
        return numbers

    def _has_decimal_comma(self, rows: Sequence[Row], delimiter: str) -> bool:
        """Decided by the cells that can be read only one way; 1,234 and 1.234 can be either."""
        examples: dict[str, tuple[int, str]] = {}
        for line, cells in rows:
            for cell in cells:
                if "," in cell or ("." in cell and "." not in examples):
                    text = _bare(cell).removesuffix("%").strip()
                    marks = "." * bool(_POINT.fullmatch(text)) + "," * bool(_COMMA.fullmatch(text))
                    examples.setdefault(marks, (line, cell))
                    if marks == ".," and ("," in cell or delimiter == ";"):
                        examples.setdefault("unclear", (line, cell))
        fix = "Save the numbers with a decimal point and no separator between thousands."
        if "." in examples and "," in examples:
            (other_line, point), (line, comma) = examples["."], examples[","]
            cause = f"'{comma}' has a decimal comma, but '{point}' on line {other_line} has a point"
            raise InputError(self.problem(line, cause, fix))
        if "unclear" in examples and not examples.keys() & {".", ","}:
            line, cell = examples["unclear"]
            cause = f"'{cell}' is ambiguous: its mark may be a decimal one or separate thousands"
            raise InputError(self.problem(line, cause, f"{fix} Separate columns with commas."))
        return "," in examples


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(math.isfinite(_number(cell, mark)) for mark in (_decimal_point, _decimal_comma))


def _bare(cell: str) -> str:
    """Without the apostrophe or ="..." that keeps a number as text, or spaces in thousands."""
    return _SPACED_THOUSANDS.sub("", plain_signs(cell).lstrip("=").strip('"'))


def _decimal_point(text: str) -> str:
    return text.replace(",", "") if "," in text and _POINT.fullmatch(text) else text


def _decimal_comma(text: str) -> str:
    return text.replace(".", "").replace(",", ".") if _COMMA.fullmatch(text) else text


def _number(cell: str, convert: Callable[[str], str]) -> float:
    """NaN for what is no number. A date such as 1-2 or 1/2/2020 is not taken for arithmetic."""
    try:
        return float(convert(cell).replace("_", "?"))
    except ValueError:
        text = _bare(cell)
    try:
        if text.endswith("%"):
            return float(Decimal(convert(text[:-1].strip())) / 100)
        return (
            to_number(text)
            if re.fullmatch(r"[\d.]+/[\d.]+", text)
            else float(convert(text).replace("_", "?"))
        )
    except (ValueError, ArithmeticError):
        return math.nan
