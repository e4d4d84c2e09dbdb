"""One sheet of an Excel workbook, as lines of text with tabs between the cells."""

import warnings
from datetime import datetime, time
from pathlib import Path
from typing import Any

from episweep.errors import InputError, Problem, did_you_mean

SUFFIXES = (".xlsx", ".xlsm")
_MOST_CELLS = 2 * 10**7


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    text = "" if value is None else " ".join(str(value).split())
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text


def _chosen(book: Any, path: Path, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is None:
        shown = (sheet for sheet in sheets.values() if sheet.sheet_state == "visible")
        filled = [x for x in shown if any(any(row) for row in x.iter_rows(values_only=True))]
        if len(filled) <= 1:
            return (filled or book.worksheets)[0]
        cause, fix = "the workbook has several sheets", "Name one with 'sheet:'."
    elif name in sheets:
        return sheets[name]
    else:
        cause, fix = f"the workbook has no sheet '{name}'", did_you_mean(name, sheets) or ""
    raise InputError(Problem(cause, str(path), fix=f"{fix} It has: {', '.join(sheets)}.".strip()))


def _lines(sheet: Any, path: Path) -> list[str]:
    # Some programs write a wrong extent, which would cut the sheet short.
    sheet.reset_dimensions()
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(list(map(_text, row)))
        if (cells := cells + len(row) + 1) > _MOST_CELLS:
            raise InputError(Problem(f"the sheet has over {_MOST_CELLS:,} cells", str(path)))
    width = max(map(len, rows), default=0)
    return ["\t".join(row + [""] * (width - len(row))) for row in rows]


def read_sheet(path: Path, name: str | None) -> list[str]:
    """The sheet of that name, or else the only one with content. Line k is row k.

    A formula gives the value that the spreadsheet last calculated.
    """
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return _lines(_chosen(book, path, name), path)
    except InputError:
        raise
    except FileNotFoundError:
        hint = did_you_mean(path.name, (other.name for other in path.parent.glob("*")))
        raise InputError(Problem("there is no such file", str(path), fix=hint)) from None
    except Exception as error:  # A damaged file raises whatever its ZIP or XML reader does.
        cause = f"this cannot be read as a workbook ({error})"
        raise InputError(Problem(cause, str(path), fix="Save it again, as .xlsx or CSV.")) from None
