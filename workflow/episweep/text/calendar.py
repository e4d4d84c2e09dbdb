"""The date of time 0 and the unit of time, which together turn dates into times and back."""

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
_SHORT = {
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
    "wk": "week",
    "yr": "year",
    "y": "year",
}
_SECONDS_A_DAY = 86400
_FIRST, _LAST = np.datetime64(datetime.min, "s"), np.datetime64(datetime.max, "s")


def unit_named(time_unit: object) -> str:
    """A `time_unit` as DAYS spells it, if it is one of those; empty for none."""
    unit = str(time_unit or "").strip().lower()
    return _SHORT.get(unit) or unit.removesuffix("s")


@dataclass(frozen=True)
class Calendar:
    """Time counted from `start`, in one of the units of DAYS."""

    start: datetime
    unit: str

    def __str__(self) -> str:
        return f"{self.unit}s since {iso_text(self.start)}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """The inverse of `str`; None for no text."""
        if not text:
            return None
        unit, _, start = text.partition("s since ")
        return cls(datetime.fromisoformat(start), unit)

    def time_of(self, date: datetime) -> float:
        return (date - self.start) / timedelta(days=1) / DAYS[self.unit]

    def times_of(self, dates: NDArray[Any]) -> Floats:
        """The same for NumPy's dates."""
        return (dates - np.datetime64(self.start)) / np.timedelta64(1, "D") / DAYS[self.unit]

    def dates_of(self, times: ArrayLike) -> NDArray[np.datetime64]:
        """The dates to the second; NaT where a time is NaN or outside the years 1 to 9999."""
        start = np.datetime64(self.start, "s")
        seconds = np.round(np.asarray(times, float) * DAYS[self.unit] * _SECONDS_A_DAY)
        earliest, latest = ((end - start).astype(float) for end in (_FIRST, _LAST))
        exists = (seconds >= earliest) & (seconds <= latest)
        dates = start + np.where(exists, seconds, 0).astype("timedelta64[s]")
        return np.where(exists, dates, np.datetime64("NaT", "s"))

    def shown(self, time: float) -> str:
        """The day in which a time falls, or the minute if the unit is shorter than a day."""
        date = self.dates_of(time)
        if np.isnat(date):
            return f"{time:g}"
        return str(np.datetime_as_string(date, "m" if DAYS[self.unit] < 1 else "D"))


def shared_calendar(calendars: Iterable[Calendar | None]) -> Calendar | None:
    """The one calendar of those that have any; None if they differ."""
    distinct = set(filter(None, calendars))
    return distinct.pop() if len(distinct) == 1 else None
