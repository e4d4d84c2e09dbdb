"""A column of measurements, in which some cells have no value."""

import math
import re
from collections.abc import Sequence

from episweep.errors import InputError
from episweep.text.syntax import plain_signs
from episweep.text.tables.cells import Row, is_missing, is_number
from episweep.text.tables.frame import Frame

#: Eurostat's marks for a value that is provisional, estimated and so on.
_FLAGGED = re.compile(r"([-\d.:]+) ([bcdefnprsuz]{1,3})")
#: A number that is made of nines, or is one of netCDF's and GIS programs' fill values.
_CODE = re.compile(r"-?9{2,}(\.9+)?|-9|-32768|-?(1e\+?(20|30|35|36)|9\.969\d*e\+36|3\.40\d*e\+38)")
#: Such a number is no measurement if it lies beyond the others by so many times their range.
_FAR = 1.0


def read_values(
    frame: Frame, rows: Sequence[Row], place: int, missing: Sequence[str] | None
) -> list[float]:
    """The number in each row, or NaN for no value, which is also what the `missing` codes mean.

    If those are None, a number that looks like such a code is refused or warned of.
    """
    rows = _without_flags(frame, rows, place)
    codes = set(missing or ())
    coded = {float(text) for code in codes if _is_plain(text := plain_signs(code))}
    has_value = [not is_missing(x.cells[place]) and x.cells[place] not in codes for x in rows]
    filled = [row for row, has in zip(rows, has_value, strict=True) if has]
    try:
        numbers = iter(frame.numbers(filled, place) if filled else ())
    except InputError:
        if (odd := next((x for x in filled if not is_number(x.cells[place])), None)) is None:
            raise
        if odd.cells[place].startswith("#") or re.search(r"\d", odd.cells[place]):
            raise
        cause = f"column '{frame.headings[place]}': '{odd.cells[place]}' is not a finite number"
        fix = f"If it stands for no value, write 'missing: \"{odd.cells[place]}\"'."
        raise frame.error(odd.line, cause, fix) from None
    values = [next(numbers) if has else math.nan for has in has_value]
    if missing is None:
        _doubt_codes(frame, rows, values)
    return [math.nan if value in coded else value for value in values]


def _is_plain(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.]*\d([eE][-+]?\d+)?", text)) and is_number(text)


def _without_flags(frame: Frame, rows: Sequence[Row], place: int) -> list[Row]:
    found = [_FLAGGED.fullmatch(row.cells[place]) for row in rows]
    if first := next(filter(None, found), None):
        cause = f"the letters after some numbers, as in '{first[0]}', are taken for notes"
        frame.warn(rows[found.index(first)].line, cause, "The numbers are used as they stand.")
    return [
        Row(row.line, [*row.cells[:place], match[1]]) if match else row
        for row, match in zip(rows, found, strict=True)
    ]


def _doubt_codes(frame: Frame, rows: Sequence[Row], values: list[float]) -> None:
    known = {value for value in values if not math.isnan(value)}
    codes = {value for value in known if _CODE.fullmatch(f"{value:.12g}")}
    for code in sorted(codes, key=abs, reverse=True):
        others = [value for value in known if value not in codes or abs(value) < abs(code)]
        if not others and code > 0:
            continue
        low, high = min(others, default=0.0), max(others, default=0.0)
        is_far = max(low - code, code - high) > _FAR * max(high - low, abs(high))
        if not (is_far or code < 0 <= low):
            continue
        line = rows[values.index(code)].line
        cause = f"{code:.12g} looks like a code for no value"
        fix = f"Write 'missing: {code:.12g}', or 'missing: []' if it is a value."
        if is_far and code < -99 + 1e-9 and (low >= 0 or code < -99.5):
            raise frame.error(line, cause, fix)
        frame.warn(line, f"{cause}, but is used", fix)
