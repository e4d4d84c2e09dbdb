"""Turns the dates among a library call's arguments into times.

They may be Python's, NumPy's or pandas' dates, or text. Durations become numbers too.
"""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from episweep.errors import InputError, Problem
from episweep.text.calendar import DAYS, NO_START, Calendar
from episweep.text.date_spellings import is_date
from episweep.text.dates import COMPACT, DateError, read_alike


def as_times(value: Any, calendar: Calendar | None, what: str, is_time: bool) -> tuple[Any, bool]:
    """Replaces the dates and durations in a value or an array, and says whether it had dates.

    A sequence of plain numbers becomes an array, and anything else is left as it is. `what` names
    the value in a message. Only if it `is_time` may a date be a number, such as 20200331.
    """
    if isinstance(value, float):
        return value, False
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        return value, False
    if array.dtype.kind == "M":
        return _needed(calendar, what).times_of(array), True
    if array.dtype.kind == "m":
        # In a list, NumPy would give a plain number the unit of a duration beside it.
        given = value if isinstance(value, list | tuple) else array.flat
        return np.reshape([_duration(item, calendar, what) for item in given], array.shape), False
    is_objects_or_text = array.dtype.kind in "OU"
    may_be_compact = is_time and calendar and array.dtype.kind in "iu" and array.size
    if not (is_objects_or_text or (may_be_compact and _is_compact(array.flat[0]))):
        return array if array.ndim and array.dtype.kind in "fiu" else value, False

    items = np.asarray(value, dtype=object).ravel().tolist()
    dates = _dates_among(items, what, is_time, calendar.start if calendar else None)
    if not dates and not any(isinstance(item, timedelta | np.timedelta64) for item in items):
        return value, False
    times = []
    for place, item in enumerate(items):
        if place in dates:
            times.append(_needed(calendar, what).time_of(dates[place]))
        else:
            times.append(_duration(item, calendar, what))
    return np.array(times, dtype=object).reshape(array.shape).tolist(), bool(dates)


def _is_compact(item: object) -> bool:
    return bool(COMPACT.fullmatch(str(item)))


def _dates_among(
    items: Sequence[Any], what: str, is_time: bool, near: datetime | None
) -> dict[int, datetime]:
    """Returns the items that are dates, by their positions. A time zone is ignored."""
    dates, texts = {}, {}
    for place, item in enumerate(items):
        # pandas' NaT is a datetime that does not equal itself.
        if isinstance(item, datetime) and item == item:
            dates[place] = datetime.combine(item.date(), item.time())
        elif isinstance(item, date | np.datetime64) or type(item).__name__ == "Period":
            texts[place] = str(getattr(item, "start_time", item))
        elif is_date(str(item)) and (is_time or not _is_compact(item)):
            texts[place] = str(item)
    try:
        return dates | dict(zip(texts, read_alike(list(texts.values()), near), strict=True))
    except DateError as error:
        raise InputError(Problem(f"{what}: {error.cause}", fix="Write it as 2020-03-31.")) from None


def _duration(item: Any, calendar: Calendar | None, what: str) -> Any:
    """Turns a duration into the model's unit of time, and leaves anything else as it is."""
    if not isinstance(item, timedelta | np.timedelta64):
        return item
    unit = DAYS[_needed(calendar, what, "span").unit]
    if isinstance(item, timedelta):
        return item / timedelta(days=1) / unit
    if np.datetime_data(item.dtype)[0] in ("M", "Y"):
        return item / np.timedelta64(1, "M") * DAYS["month"] / unit
    return item / np.timedelta64(1, "D") / unit


def _needed(calendar: Calendar | None, what: str, kind: str = "date") -> Calendar:
    """Returns the calendar, or raises an InputError that says what needs one."""
    if calendar is None:
        cause = f"{what} is given as a {kind}, but the model has no calendar"
        raise InputError(Problem(cause, fix=f"{NO_START} Or give load_model a start."))
    return calendar
