"""Holds what the reading of a series takes from its model, and places the series' time 0."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from episweep.text.date_spellings import is_date
from episweep.text.dates import DateError
from episweep.text.fields import to_number
from episweep.text.tables.cells import is_number
from episweep.text.tables.keys import SeriesKeys
from episweep.text.tables.times import TimeReader, Times, date_of_start


@dataclass(frozen=True)
class Setting:
    """What the reading of a series needs to know of its model."""

    groups: tuple[str, ...] = ()
    #: The unit of time, as `unit_named` gives it.
    unit: str = ""
    #: The model's date of time 0, if it gives one.
    start: datetime | None = None
    #: Whether the series comes round again, so that its dates need no year.
    repeats: bool = False


def time_reader(keys: SeriesKeys, setting: Setting) -> TimeReader:
    """Makes the reader for the times of a series. Its own `start` goes before the model's."""
    starts_at_date = bool(setting.start) if keys.start is None else is_date(str(keys.start))
    own_year = re.search(r"(?<!\d)[12]\d{3}(?!\d)", str(keys.start)) if starts_at_date else None
    near = datetime(int(own_year[0]), 1, 1) if own_year else setting.start
    return TimeReader(
        format=keys.format,
        weeks=keys.weeks,
        unit=setting.unit,
        starts_at_date=starts_at_date,
        near=near,
    )


def from_start(
    times: Times, cells: Sequence[str], keys: SeriesKeys, reader: TimeReader
) -> tuple[Times, datetime | None]:
    """Applies a series' own `start` to its times, which were read from these `cells`.

    Numbers are returned less the start, and with None. Dates are returned as they are, with the
    date of the start.
    """
    if keys.start is None:
        return times, None
    start = str(keys.start)
    numbers = [time for time in times if isinstance(time, float)]
    if not numbers:
        return times, date_of_start(start, cells, reader)
    if not is_number(start):
        fix = "Give the number that is time 0, or leave 'start' out."
        raise DateError(0, "'start' is a date, but the times are not", fix)
    return [number - to_number(start) for number in numbers], None
