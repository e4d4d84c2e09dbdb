"""Reads a column of measurements, in which some cells have no value.

Agencies mark those by an empty cell, by a word such as NA, or by a *code*: a number such as -999. A
code that the user has not declared would pass for data, so likely ones are looked for.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from statistics import median

from episweep.errors import InputError, Problem
from episweep.text.syntax import plain_signs
from episweep.text.tables.cells import Row, Sheet, is_missing, is_number
from episweep.text.tables.frame import Frame

#: Eurostat's marks for a value that is provisional, estimated and so on.
_FLAGGED = re.compile(r"([-\d.:]+) ([bcdefnprsuz]{1,3})")
#: To five digits: a number made of nines, or a fill value of netCDF's or of GIS programs.
_CODE = re.compile(r"-?(99(\.9+)?|999[\d.]*|9\.99\d*e\+\d+|3276[78]|[\d.]+e\+[23]\d)|-9")
#: Others that stand beside such a code for a trace, a refusal and so on.
_LESSER_CODE = re.compile(r"-?(([5-8])\2{2,}|99+[78])")
#: Among counts that are mostly above this, -1 is a code too.
_MANY = 20


def read_values(
    frame: Frame, rows: Sequence[Row], place: int, missing: list[str] | None, group: int | None
) -> list[float]:
    """Returns the number in each row, or NaN where it has no value or one of the `missing` codes.

    Unless that list is empty, any other number that looks like a code is refused or warned of. It
    is judged among the rows that agree in the column `group`.
    """
    by_group = defaultdict(list)
    for number, row in enumerate(rows):
        by_group[None if group is None else row.cells[group]].append(number)
    rows = _without_flags(frame, rows, place)

    # A code is matched as text, and as a number too: -999 also stands for -999.0.
    codes = set(missing or ())
    numeric_codes = {float(text) for text in map(plain_signs, codes) if _is_plain(text)}
    has_value = [not is_missing(x.cells[place]) and x.cells[place] not in codes for x in rows]
    numbers = iter(_numbers(frame, list(compress(rows, has_value)), place))
    values = [next(numbers) if has else math.nan for has in has_value]
    values = [math.nan if value in numeric_codes else value for value in values]
    if missing != []:
        for own in by_group.values():
            _check_codes(frame, [rows[k] for k in own], [values[k] for k in own], missing or [])
    return values


def _numbers(frame: Frame, rows: list[Row], place: int) -> list[float]:
    """Reads a column's numbers. For a word among them, the error suggests it as `missing`."""
    try:
        return frame.numbers(rows, place) if rows else []
    except InputError:
        odd = next((row for row in rows if not is_number(row.cells[place])), None)
        if odd is None:
            raise
        cell = odd.cells[place]
        # A spreadsheet's error, or a mistyped number, is not meant as a code.
        if cell.startswith("#") or re.search(r"\d", cell):
            raise
        cause = f"column '{frame.headings[place]}': '{cell}' is not a finite number"
        fix = f"If it stands for no value, write 'missing: \"{cell}\"'."
        raise frame.error(odd.line, cause, fix) from None


def _is_plain(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.]*\d([eE][-+]?\d+)?", text)) and is_number(text)


def _without_flags(frame: Frame, rows: Sequence[Row], place: int) -> list[Row]:
    """Drops the letters after numbers, as in "12.3 p". Such a row then ends at that column."""
    found = [_FLAGGED.fullmatch(row.cells[place]) for row in rows]
    if first := next(filter(None, found), None):
        cause = f"the letters after some numbers, as in '{first[0]}', are taken for notes"
        frame.warn(rows[found.index(first)].line, cause, "The numbers are used as they stand.")
    return [
        Row(row.line, [*row.cells[:place], match[1]]) if match else row
        for row, match in zip(rows, found, strict=True)
    ]


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.5g}"))


def is_fill_code(value: float) -> bool:
    """Whether a number, seen by itself, is likely to stand for no value."""
    return value <= -99 and _is_code(value)


def _check_codes(
    frame: Frame, rows: Sequence[Row], values: list[float], missing: list[str]
) -> None:
    """Warns of values that are likely codes, and refuses one that can hardly be anything else.

    Such a value has the digits of a code. It is also far from the other values, or negative where
    they are not.
    """
    known = {value for value in values if not math.isnan(value)}
    lesser = {value for value in known if _LESSER_CODE.fullmatch(f"{value:g}")}
    codes = set(filter(_is_code, known)) | {value for value in lesser if value < 0}
    if -1 in known and _are_large_counts(known - {-1}):
        codes.add(-1.0)
    suspects = codes | lesser
    for code in sorted(codes, key=abs, reverse=True):
        # A far smaller suspect, as 99 is beside 9999, counts among the ordinary values.
        others = [x for x in known if x not in suspects or 10 * abs(x) < min(abs(code), 999)]
        if not others and code > 0:
            continue
        low, high = min(others, default=0.0), max(others, default=0.0)
        is_far = max(low - code, code - high) > max(high - low, abs(high))
        is_apart = is_far or code < 0 <= low
        if not (is_apart or code < min(2 * low, -998)):
            continue
        line = rows[values.index(code)].line
        text = repr(code).removesuffix(".0")
        cause = f"{text} looks like a code for no value"
        listed = f"[{', '.join([*missing, text])}]" if missing else text
        fix = f"Write 'missing: {listed}', or 'missing: []' if it is a value."
        if is_apart and code < -99 and code not in lesser:
            raise frame.error(line, cause, fix)
        frame.warn(line, f"{cause}, but is used", fix)


def _are_large_counts(values: set[float]) -> bool:
    are_counts = all(value >= 0 and value.is_integer() for value in values)
    return bool(values) and are_counts and median(values) > _MANY


def doubt_fill_codes(
    sheet: Sheet, rows: Sequence[Row], values: Sequence[float], warnings: list[Problem]
) -> None:
    """Adds a warning for a code among `values` that must all be there, each from its row."""
    for row, value in zip(rows, values, strict=True):
        if is_fill_code(value):
            cause = f"{value:g} looks like a code for no value, but is used"
            warnings.append(sheet.problem(row.line, cause, "If it is one, put a value there."))
