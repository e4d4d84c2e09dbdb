"""Turns a series, whose table has been read, into `Samples`, and doubts times that it lacks."""

from datetime import datetime
from typing import Any

import numpy as np

from episweep.arrays import Floats
from episweep.model.axes import Axes, flat_names
from episweep.model.parsing.schema import SeriesEntry
from episweep.model.series import Samples
from episweep.text.calendar import Calendar
from episweep.text.syntax import ExpressionError

_OUTSIDE = "Write 'outside: 0' for none before and after the data, or 'outside: hold'."
#: From here on, a first time may be a year, or some program's count of days or seconds.
_YEAR_LIKE = 1800
_ROUNDING = 1e-9
#: A stretch without data is worth a warning from this share of the series' span on, or from one of
#: its spacings.
_NOTICEABLE_SHARE = 0.1


def samples_of(
    name: str, entry: SeriesEntry, axes: Axes, calendar: Calendar | None
) -> list[Samples]:
    """Return the samples of a series: one set, or one for each group of the model's `axes`.

    Its dates become times by the `calendar`. A group keeps only the times of its own values.
    """
    if not (entry.times and entry.values):
        raise ExpressionError(f"the series '{name}' has no data")
    written: list[Any] = entry.times
    if calendar:
        written = [calendar.time_of(datetime.fromisoformat(date)) for date in written]
    times = np.array(written, float)
    _check_repeat(name, entry, times)
    names = flat_names(name, axes if entry.is_by_group else ())
    columns = np.array(entry.values, float).reshape(len(times), -1).T
    found = []
    for flat_name, values in zip(names, columns, strict=True):
        is_known = ~np.isnan(values)
        found.append(_samples(flat_name, times[is_known], values[is_known], entry, calendar))
    return found


def _samples(
    name: str, times: Floats, values: Floats, entry: SeriesEntry, calendar: Calendar | None
) -> Samples:
    outside = None if entry.outside == "hold" else entry.outside
    is_step = entry.interpolate == "step"
    if not len(times):
        raise ExpressionError(f"the series '{name}' has no data")
    if outside is not None and len(times) == 1:
        cause = f"'{name}' has one time, so with 'outside' it would last for an instant"
        raise ExpressionError(cause, "Give the time at which it ends, too.")
    # Months differ in length, so the last step cannot simply last as long as the one before it.
    if is_step and outside is not None and calendar and (end := _next_month(times, calendar)):
        times = np.append(times, end)
        values = np.append(values, outside)
    return Samples(name, times, values, is_step, outside, entry.repeat)


def _next_month(times: Floats, calendar: Calendar) -> float | None:
    """Return the end of the last month, quarter or year, if the times are their first days."""
    dates = calendar.dates_of(times[-2:])
    months = dates.astype("datetime64[M]")
    if (months != dates).any():
        return None
    return float(calendar.times_of(months[-1:] + np.diff(months))[0])


def _check_repeat(name: str, entry: SeriesEntry, times: Floats) -> None:
    if entry.repeat is None:
        return
    if entry.outside is not None:
        raise ExpressionError(f"'{name}' repeats, so it has no 'outside'", "Give one of the two.")
    if (span := times[-1] - times[0]) > entry.repeat * (1 + _ROUNDING):
        cause = f"the data of '{name}' span {span:g}, which is more than 'repeat: {entry.repeat:g}'"
        fix = "Pick one period's rows with 'rows', or repeat them all. It is in the unit of time."
        raise ExpressionError(cause, fix)


def _is_noticeable(gap: float, times: Floats) -> bool:
    """Tell whether a stretch beyond the data is more than a matter of where a row is dated."""
    spacing = np.median(np.diff(times)) if len(times) > 1 else 0.0
    return gap > 0 and gap > min(spacing, _NOTICEABLE_SHARE * (times[-1] - times[0]))


def doubt_about_start(
    entry: SeriesEntry, samples: Samples, calendar: Calendar | None
) -> tuple[str, str] | None:
    """Return a cause and a fix if the data lie far from time 0, or fill little of their period."""
    if entry.repeat is not None:
        return _doubt_about_period(samples, entry.repeat)
    name, times = samples.name, samples.times
    span = times[-1] - times[0]
    fix = "Say which of its times is the model's time 0, with 'start'."
    begins = f"'{name}' begins at {_shown(times[0], calendar)}"
    if times[-1] < 0:
        used = "its last value" if samples.outside is None else "the value outside"
        return f"'{name}' ends before time 0, so only {used} is used", fix
    if times[0] > 10 * span > 0 and not calendar and entry.outside is None:
        return f"{begins}, and holds its first value until then", fix
    if times[0] > max(2 * span, _YEAR_LIKE) and not calendar:
        return f"{begins}, which may be a year or a number for a date", fix
    if entry.outside is None and samples.values[0] != 0 and _is_noticeable(times[0], times):
        return f"{begins}, and holds its first value, {samples.values[0]:g}, until then", _OUTSIDE
    return None


def _doubt_about_period(samples: Samples, period: float) -> tuple[str, str] | None:
    times = samples.times
    if len(times) <= 2:
        return None
    span = times[-1] - times[0]
    # A last step may well be meant to last long. A line across a wide gap is more likely a slip.
    longest_gap = 10 * span if samples.is_step else 2 * np.diff(times).max()
    if period - span <= longest_gap:
        return None
    cause = f"the data of '{samples.name}' cover {span:g} of its period, {period:g}"
    return cause, "Check that 'repeat' is in the model's unit of time."


def doubt_about_end(
    entry: SeriesEntry, samples: Samples, calendar: Calendar | None, horizon: float
) -> tuple[str, str] | None:
    """Return a cause and a fix if the last value is held up to the horizon, and no key says to."""
    last, value = samples.times[-1], samples.values[-1]
    is_held = entry.outside is None and entry.repeat is None and value != 0
    if not (is_held and last >= 0 and _is_noticeable(horizon - last, samples.times)):
        return None
    cause = f"'{samples.name}' ends at {_shown(last, calendar)}, and holds its last value"
    return f"{cause}, {value:g}, up to the horizon", _OUTSIDE


def _shown(time: float, calendar: Calendar | None) -> str:
    return calendar.shown(time) if calendar else f"time {time:g}"
