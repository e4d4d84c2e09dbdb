"""Knows the units of time, and turns dates into a model's times and back.

A `Calendar` is the date of time 0 together with the unit. Months and years have their mean lengths,
so that equal times are equal spans.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from episweep.arrays import Floats
from episweep.text.dates import iso_text

#: The length of each unit in days.
DAYS = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
#: The fix for a date where nothing says which date time 0 is.
NO_START = "Say which date is time 0, as in 'start: 2020-03-01', in the model or the study."
#: What a model may write for its unit of time.
_ABBREVIATIONS = {
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
    "wk": "week",
    "yr": "year",
    "y": "year",
}
#: Further words by which the unit of a quantity, such as "per annum", mentions one of time.
_MENTIONS = {
    "hr": "hour",
    "hourly": "hour",
    "daily": "day",
    "weekly": "week",
    "mo": "month",
    "monthly": "month",
    "annum": "year",
    "annual": "year",
    "yearly": "year",
}
_SECONDS_A_DAY = 86400
_FIRST, _LAST = np.datetime64(datetime.min, "s"), np.datetime64(datetime.max, "s")


def unit_named(time_unit: object) -> str:
    """Spells a model's `time_unit` as DAYS does, if it is one of those. It may be empty."""
    unit = str(time_unit or "").strip().lower()
    return _ABBREVIATIONS.get(unit) or unit.removesuffix("s")


def time_units_in(text: str) -> set[str]:
    """Finds the units of time that a text such as "1/day" or "% p.a." mentions.

    Seconds and minutes are not looked for, since `s` and `min` often mean something else.
    """
    words = [word.rstrip("s") for word in re.findall("[a-z]+", text.lower().replace("p.a", "year"))]
    units = {_ABBREVIATIONS.get(word) or _MENTIONS.get(word, word) for word in words}
    return units & (DAYS.keys() - {"second", "minute"})


@dataclass(frozen=True)
class Calendar:
    """Time counted from `start`, in one of the units of DAYS."""

    start: datetime
    unit: str

    def __str__(self) -> str:
        return f"{self.unit}s since {iso_text(self.start)}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """Reads a text such as "days since 2020-03-01", as `str` writes it. No text gives None."""
        if not text:
            return None
        unit, _, start = text.partition("s since ")
        return cls(datetime.fromisoformat(start), unit)

    def time_of(self, date: datetime) -> float:
        return (date - self.start) / timedelta(days=1) / DAYS[self.unit]

    def times_of(self, dates: NDArray[Any]) -> Floats:
        """Turns an array of NumPy's dates into times."""
        return (dates - np.datetime64(self.start)) / np.timedelta64(1, "D") / DAYS[self.unit]

    def dates_of(self, times: ArrayLike) -> NDArray[np.datetime64]:
        """Turns times into dates, to the second. NaN, or a year outside 1 to 9999, gives NaT."""
        start = np.datetime64(self.start, "s")
        seconds = np.round(np.asarray(times, float) * DAYS[self.unit] * _SECONDS_A_DAY)
        earliest, latest = ((end - start).astype(float) for end in (_FIRST, _LAST))
        exists = (seconds >= earliest) & (seconds <= latest)
        dates = start + np.where(exists, seconds, 0).astype("timedelta64[s]")
        return np.where(exists, dates, np.datetime64("NaT", "s"))

    def shown(self, time: float) -> str:
        """Writes the day in which a time falls, or the minute if the unit is under a day."""
        date = self.dates_of(time)
        if np.isnat(date):
            return f"{time:g}"
        return str(np.datetime_as_string(date, "m" if DAYS[self.unit] < 1 else "D"))


def shared_calendar(calendars: Iterable[Calendar | None]) -> Calendar | None:
    """Returns the calendar on which all that have one agree, or else None."""
    distinct = set(filter(None, calendars))
    return distinct.pop() if len(distinct) == 1 else None
