"""Dates in Python's, NumPy's and pandas' forms, or as text, to times."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from episweep.errors import InputError, Problem
from episweep.text.calendar import DAYS, NO_START, Calendar
from episweep.text.date_spellings import is_date
from episweep.text.dates import COMPACT, DateError, read_dates


def as_times(value: Any, calendar: Calendar | None, what: str, is_time: bool) -> tuple[Any, bool]:
    """A value or an array with a time for each date, and whether it had any.

    Anything else is left as it is. `what` names it in a mistake. Only if it `is_time` may a date
    be a number, such as 20200331.
    """
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        return value, False
    if array.dtype.kind == "M":
        return _needed(calendar, what).times_of(array), True
    if array.dtype.kind == "m":
        # In a list, NumPy would give a plain number the unit of a span beside it.
        spans = [
            _span(item, calendar, what)
            for item in (value if isinstance(value, list | tuple) else array.flat)
        ]
        return np.reshape(spans, array.shape), False
    may_be_compact = is_time and calendar and array.dtype.kind in "iu" and array.size
    if array.dtype.kind not in "OU" and not (may_be_compact and _is_compact(array.flat[0])):
        return value, False
    items = np.asarray(value, dtype=object).ravel().tolist()
    dates = _dates_among(items, what, is_time, calendar.start if calendar else None)
    times = [
        _needed(calendar, what).time_of(dates[place])
        if place in dates
        else _span(x, calendar, what)
        for place, x in enumerate(items)
    ]
    if not dates and not any(isinstance(item, timedelta | np.timedelta64) for item in items):
        return value, False
    return np.array(times, dtype=object).reshape(array.shape).tolist(), bool(dates)


def _is_compact(item: object) -> bool:
    return bool(COMPACT.fullmatch(str(item)))


def _dates_among(
    items: Sequence[Any], what: str, is_time: bool, near: datetime | None
) -> dict[int, datetime]:
    """By their places. A time zone is ignored."""
    dates, texts = {}, {}
    for place, item in enumerate(items):
        if isinstance(item, datetime) and item == item:
            dates[place] = datetime.combine(item.date(), item.time())
        elif isinstance(item, date | np.datetime64) or type(item).__name__ == "Period":
            texts[place] = str(getattr(item, "start_time", item))
        elif is_date(str(item)) and (is_time or not _is_compact(item)):
            texts[place] = str(item)
    try:
        return dates | dict(zip(texts, _read(list(texts.values()), near), strict=True))
    except DateError as error:
        raise InputError(Problem(f"{what}: {error.cause}", fix="Write it as 2020-03-31.")) from None


def _read(texts: list[str], near: datetime | None) -> list[datetime]:
    """In one format if there is one, since 14/03/2020 says how to read 03/04/2020."""
    try:
        return read_dates(texts, near=near) if texts else []
    except DateError:
        return [read_dates([text], near=near)[0] for text in texts]


def _span(item: Any, calendar: Calendar | None, what: str) -> Any:
    if not isinstance(item, timedelta | np.timedelta64):
        return item
    unit = DAYS[_needed(calendar, what, "span").unit]
    if isinstance(item, timedelta):
        return item / timedelta(days=1) / unit
    if np.datetime_data(item.dtype)[0] in ("M", "Y"):
        return item / np.timedelta64(1, "M") * DAYS["month"] / unit
    return item / np.timedelta64(1, "D") / unit


def _needed(calendar: Calendar | None, what: str, kind: str = "date") -> Calendar:
    if calendar is None:
        cause = f"{what} is given as a {kind}, but the model has no calendar"
        raise InputError(Problem(cause, fix=f"{NO_START} Or give load_model a start."))
    return calendar
