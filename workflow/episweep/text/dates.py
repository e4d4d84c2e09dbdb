"""Dates as people write them. One format must fit a whole column, and only one reading may."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import product

from episweep.text.syntax import ExpressionError

_YEARS, _NAMED_MONTHS = ("%Y", "%y"), ("%b", "%B")
#: With every mark between the parts made a space.
_FORMATS = (
    *("%Y %m %d", "%Y %m", "%Y%m%d", "%G W%V %u", "%m %Y"),
    *(f"{order} {year}" for order, year in product(("%d %m", "%m %d"), _YEARS)),
    *(f"%d {month} {year}" for month, year in product(_NAMED_MONTHS, _YEARS)),
    *(form.format(m) for m in _NAMED_MONTHS for form in ("{} %d %Y", "%Y {} %d", "{} %Y")),
    *("%Y %b", "%d%b%Y"),
)
_TIME_OF_DAY = re.compile(
    r"(?i)[ T,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?$"
)
#: What would otherwise pass for arithmetic.
ISO_DATE = re.compile(r"(?<![\w.])(?:1[6-9]|20)\d\d-[01]\d-[0-3]\d(?![\w.])")
DATE = re.compile(r"(?:1[6-9]|20)\d\d([-/])\d\d?\1\d\d?|\d\d?([-/])\d\d?\2(?:1[6-9]|20)\d\d")
#: Two-digit years that span more than this were put in two centuries.
_HALF_A_CENTURY = timedelta(days=50 * 365)
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_WORDS = {
    "yyyy": "%Y",
    "yy": "%y",
    "mmmm": "%B",
    "mmm": "%b",
    "mm": "%m",
    "m": "%m",
    "dd": "%d",
    "d": "%d",
}


class DateError(ExpressionError):
    """A column that is no dates; `row` is the place of a cell that shows it."""

    def __init__(self, row: int, cause: str, fix: str) -> None:
        super().__init__(cause, fix)
        self.row = row


def _plain(text: str) -> str:
    """Without a weekday, `th` or the marks between the parts. A week stands for its Monday."""
    text = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b| of\b", "", _WEEKDAY.sub("", text))
    text = re.sub(r"(?i)\bsept\b", "Sep", re.sub(r"[-/.,_\s年月日]+", " ", text).strip())
    return re.sub(r"(?i)^(\d{4}) ?W(\d\d?)$", r"\1 W\2 1", text)


def _parts(cell: str) -> tuple[str, timedelta]:
    """The date as plain text, and the time of day. A time zone is ignored."""
    if not (clock := _TIME_OF_DAY.search(cell)):
        return _plain(cell), timedelta()
    hours, minutes, seconds, half = clock.groups()
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    time = timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds or 0))
    return _plain(cell[: clock.start()]), time


def _leading_dates(parts: Sequence[tuple[str, timedelta]], form: str) -> list[datetime]:
    """Those before the first cell that does not fit."""
    dates = []
    try:
        for text, time in parts:
            dates.append(datetime.strptime(text, form) + time)
    except (ValueError, re.error):
        pass
    return dates


def read_dates(cells: Sequence[str], written: str | None = None) -> list[datetime]:
    """The dates, in the format that is `written` as dd/mm/yyyy or %d/%m/%Y, or that fits them."""
    formats: Sequence[str] = _FORMATS
    if written and "ww" in written.lower():
        cells, written = [re.sub(r"[-/ ]*W?(\d\d?)$", r"-W\1", x) for x in cells], None
    elif all(re.fullmatch(r"\d\d-\d\d-\d\d", cell) for cell in cells):
        formats = (*formats, "%y %m %d")
    if written:
        spelt = re.sub("|".join(_WORDS), lambda word: _WORDS[word[0]], written.lower())
        formats = [_plain(re.sub(r"[ T]%[HI].*", "", written) if "%" in written else spelt)]
    parts = [_parts(cell.strip()) for cell in cells]
    readings = [_leading_dates(parts, form) for form in formats]
    longest = max(readings, key=len)
    if len(longest) < len(cells):
        cause = f"'{cells[len(longest)]}' is not a date" + " like those before it" * bool(longest)
        fix = "Write dates as 2020-03-31, or give their 'format', such as dd/mm/yy."
        raise DateError(len(longest), cause, fix)
    for other in (reading for reading in readings if len(reading) == len(cells)):
        for row, (one, two) in enumerate(zip(longest, other, strict=True)):
            if one != two:
                cause = f"'{cells[row]}' could be {one:%d %B %Y} or {two:%d %B %Y}"
                raise DateError(row, cause, "Give their 'format', such as dd/mm/yyyy or mm/dd/yy.")
    if max(longest) - min(longest) > _HALF_A_CENTURY and not re.search(r"\d{4}", cells[0]):
        cause = f"these years would run from {min(longest).year} to {max(longest).year}"
        raise DateError(0, cause, "Write years with four digits.")
    return longest
