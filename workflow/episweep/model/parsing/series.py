"""A series of a model file, whose table has been read, as a value of expressions."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from episweep.arrays import Floats
from episweep.model.parsing.expression import Value
from episweep.model.parsing.groups import Groups
from episweep.model.parsing.schema import SeriesEntry
from episweep.model.series import Samples, TimeSeries
from episweep.model.symbolic import TIME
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
    name: str, entry: SeriesEntry, groups: Groups, calendar: Calendar | None
) -> list[Samples]:
    """The series, or that of each group. Its dates become times by the `calendar`."""
    if not (entry.times and entry.values):
        raise ExpressionError(f"the series '{name}' has no data")
    written: list[Any] = entry.times
    if calendar:
        written = [calendar.time_of(datetime.fromisoformat(date)) for date in written]
    times = np.array(written, float)
    _check_repeat(name, entry, times)
    names = groups.elements(name) if entry.is_by_group else [name]
    columns = np.array(entry.values, float).reshape(len(times), -1).T
    outside = None if entry.outside == "hold" else entry.outside
    found = []
    for own, values in zip(names, columns, strict=True):
        if not (known := ~np.isnan(values)).any():
            raise ExpressionError(f"the series '{own}' has no data")
        if outside is not None and known.sum() == 1:
            cause = f"'{own}' has one time, so with 'outside' it would last for an instant"
            raise ExpressionError(cause, "Give the time at which it ends, too.")
        is_step, own_times, values = entry.interpolate == "step", times[known], values[known]
        if (
            is_step
            and outside is not None
            and calendar
            and (end := _next_month(own_times, calendar))
        ):
            own_times, values = np.append(own_times, end), np.append(values, outside)
        found.append(Samples(own, own_times, values, is_step, outside, entry.repeat))
    return found


def _next_month(times: Floats, calendar: Calendar) -> float | None:
    """The end of the last month, quarter or year, if the times are the first days of such."""
    dates = calendar.dates_of(times[-2:])
    months = dates.astype("datetime64[M]")
    if (months != dates).any():
        return None
    return float(calendar.times_of(months[-1:] + np.diff(months))[0])


def value_of(entry: SeriesEntry, samples: list[Samples]) -> Value:
    """What the series' name stands for."""
    values = tuple(TimeSeries(each, TIME) for each in samples)
    return values if entry.is_by_group else values[0]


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
    """Whether so long a stretch beyond the data is more than a matter of where a row is dated."""
    spacing = np.median(np.diff(times)) if len(times) > 1 else 0.0
    return gap > 0 and gap > min(spacing, _NOTICEABLE_SHARE * (times[-1] - times[0]))


def doubts_about(
    entry: SeriesEntry, samples: Samples, calendar: Calendar | None
) -> Iterator[tuple[str, str]]:
    """A cause and a fix for times at which the series is used, but has no data."""
    name, times = samples.name, samples.times
    span = times[-1] - times[0]
    if entry.repeat is not None:
        gap = entry.repeat - span
        if len(times) > 2 and gap > (10 * span if samples.is_step else 2 * np.diff(times).max()):
            cause = f"the data of '{name}' cover {span:g} of its period, {entry.repeat:g}"
            yield (
                cause,
                "Check that 'repeat' is in the model's unit of time.",
            )
        return
    where = "Say which of its times is the model's time 0, with 'start'."
    begins = f"'{name}' begins at {_shown(times[0], calendar)}"
    if times[-1] < 0:
        used = "its last value" if samples.outside is None else "the value outside"
        yield f"'{name}' ends before time 0, so only {used} is used", where
    elif times[0] > 10 * span > 0 and not calendar and entry.outside is None:
        yield f"{begins}, and holds its first value until then", where
    elif times[0] > max(2 * span, _YEAR_LIKE) and not calendar:
        yield f"{begins}, which may be a year or a number for a date", where
    elif entry.outside is None and samples.values[0] != 0 and _is_noticeable(times[0], times):
        cause = f"{begins}, and holds its first value, {samples.values[0]:g}, until then"
        yield cause, _OUTSIDE


def doubt_about_end(
    entry: SeriesEntry, samples: Samples, calendar: Calendar | None, horizon: float
) -> tuple[str, str] | None:
    """A cause and a fix, if the last value is held up to the horizon, and no key says to."""
    last, value = samples.times[-1], samples.values[-1]
    is_held = entry.outside is None and entry.repeat is None and value != 0
    if not (is_held and last >= 0 and _is_noticeable(horizon - last, samples.times)):
        return None
    cause = f"'{samples.name}' ends at {_shown(last, calendar)}, and holds its last value"
    return f"{cause}, {value:g}, up to the horizon", _OUTSIDE


def _shown(time: float, calendar: Calendar | None) -> str:
    return calendar.shown(time) if calendar else f"time {time:g}"
