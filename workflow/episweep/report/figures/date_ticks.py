"""Puts ticks on round dates along an axis whose values are the model's times."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.ticker import Formatter, Locator, NullLocator

from episweep.text.calendar import DAYS, Calendar


class _Spacing(NamedTuple):
    """The distance between ticks, as a multiple of one of NumPy's units of time."""

    unit: Literal["m", "h", "D", "M", "Y"]
    unit_days: float
    multiple: int


#: From the finest up.
_SPACINGS = (
    *(_Spacing("m", DAYS["minute"], count) for count in (1, 5, 15, 30)),
    *(_Spacing("h", DAYS["hour"], count) for count in (1, 3, 6, 12)),
    *(_Spacing("D", DAYS["day"], count) for count in (1, 2, 4, 7, 14)),
    *(_Spacing("M", DAYS["month"], count) for count in (1, 2, 3, 4, 6)),
    *(_Spacing("Y", DAYS["year"], count * 10**power) for power in range(4) for count in (1, 2, 5)),
)
#: NumPy counts days from a Thursday, and years from 1970. Ticks fall on Mondays and round years.
_OFFSETS = {"D": 3, "Y": 1970}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class _DateLocator(Locator):
    """Places at most about `most` ticks, at the finest spacing that allows."""

    def __init__(self, calendar: Calendar, most: int) -> None:
        self._calendar, self._most = calendar, most

    def __call__(self) -> Sequence[float]:
        return self.tick_values(*self.axis.get_view_interval()) if self.axis else []

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        ends = self._calendar.dates_of([low, high])
        days = (high - low) * DAYS[self._calendar.unit]
        if np.isnat(ends).any():
            return []
        fitting = (x for x in _SPACINGS if days <= self._most * x.unit_days * x.multiple)
        unit, _, count = next(fitting, _SPACINGS[-1])
        first, last = ends.astype(f"datetime64[{unit}]").astype(int)
        numbers = np.arange(first, last + 1)
        numbers = numbers[(numbers + _OFFSETS.get(unit, 0)) % count == 0]
        dates = numbers.astype(f"datetime64[{unit}]").astype("datetime64[s]")
        return self._calendar.times_of(dates[dates >= ends[0]]).tolist()


class _DateFormatter(Formatter):
    """Writes dates as briefly as the ticks allow, adding the year or the day where it changes."""

    def __init__(self, calendar: Calendar, is_horizontal: bool) -> None:
        self._calendar = calendar
        self._break = "\n" if is_horizontal else " "

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._calendar.shown(x)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        dates: list[datetime] = self._calendar.dates_of(values).tolist()
        if not all(dates):
            return list(map(self, values))
        days = [f"{date.day} {_MONTHS[date.month - 1]}" for date in dates]
        years = [str(date.year) for date in dates]
        span = (max(dates) - min(dates)).days if dates else 0
        if span < len(dates) - 1 and any(date.hour or date.minute for date in dates):
            return self._joined([f"{date:%H:%M}" for date in dates], days)
        if any(date.day != 1 for date in dates):
            return self._joined(days, years)
        if any(date.month != 1 for date in dates):
            return self._joined([_MONTHS[date.month - 1] for date in dates], years)
        return years

    def _joined(self, fine: list[str], coarse: list[str]) -> list[str]:
        """Joins each tick's `fine` text to its `coarse` one, where that differs from the last."""
        # A label with one line would stand higher than its neighbours.
        none = self._break.strip(" ")
        return [
            text + (self._break + own if own != before else none)
            for text, own, before in zip(fine, coarse, ["", *coarse], strict=False)
        ]


def set_date_ticks(
    ruler: Any, calendar: Calendar, count: int = 5, at: Sequence[float] | None = None
) -> None:
    """Gives an axis about `count` ticks on round dates, or else ticks `at` these times."""
    if at is None:
        ruler.set_major_locator(_DateLocator(calendar, count + 1))
    else:
        ruler.set_ticks(at)
    ruler.set_major_formatter(_DateFormatter(calendar, ruler.axis_name == "x"))
    ruler.set_minor_locator(NullLocator())


def label_time(ax: Any, calendar: Calendar | None, label: str, count: int = 5) -> None:
    """Makes the horizontal axis one of time, with this `label`, or of dates if they all exist."""
    if calendar and not np.isnat(calendar.dates_of(ax.get_xlim())).any():
        set_date_ticks(ax.xaxis, calendar, count)
        label = "date"
    ax.set_xlabel(label)
