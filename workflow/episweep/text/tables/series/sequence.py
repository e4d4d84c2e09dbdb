"""Looks for signs, in the order and spacing of a table's dates, that they are not those meant."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from statistics import median_low

from episweep.errors import Doubt
from episweep.text.dates import iso_text

#: In days: a year, the longest usual step of rows within one, and the slack of a week's first day.
_YEAR = 365
_LONGEST_STEP = 100
_SLACK = 8
#: At least so many dates are needed to suspect that their days and months were swapped.
_FEWEST = 5
#: They are suspect if their longest gap is _UNEVEN times the shortest, and swapping them back
#: leaves it no more than _EVEN times.
_EVEN = 3
_UNEVEN = 15


def doubts_about_dates(dates: Sequence[datetime]) -> Iterator[tuple[int, Doubt]]:
    """Yields each doubt with the position of a date that shows it. They are in the rows' order."""
    distinct = list(dict.fromkeys(dates))
    if len(distinct) < 3:
        return
    if date := _a_year_out(distinct):
        cause = f"by the order of the rows, {iso_text(date)} or the date before it is a year out"
        fix = "Give each row its own year, not its season's. If the dates are right, sort the rows."
        yield dates.index(date), Doubt(cause, fix)
    swapped = [x.replace(month=x.day, day=x.month) if x.day <= 12 else x for x in distinct]
    if len(set(swapped)) == len(distinct) >= _FEWEST and _is_more_even(swapped, distinct):
        date = next(x for x, other in zip(distinct, swapped, strict=True) if x != other)
        cause = f"dates such as {iso_text(date)} look as if their day and month had been swapped"
        fix = (
            "A spreadsheet does that to another country's dates. Use the file as it was published."
        )
        yield dates.index(date), Doubt(cause, fix)


def _a_year_out(dates: Sequence[datetime]) -> datetime | None:
    """Finds the first date that would follow the one before it, if it were moved by a year.

    That happens where January is given the year in which its season began.
    """
    steps = [(later - earlier).days for earlier, later in pairwise(dates)]
    if 2 * sum(step > 0 for step in steps) < len(steps):
        # The newest row comes first.
        steps = [-step for step in steps]
    usual = median_low(step for step in steps if step >= 0)
    # Sorted by the day of the month, dates go back a year after every twelve.
    is_by_day = usual > 20 and len({date.day for date in dates}) > 3
    if usual > _LONGEST_STEP or is_by_day:
        return None
    for date, step in zip(dates[1:], steps, strict=True):
        if abs(step + _YEAR - usual) <= _SLACK:
            return date
    return None


def _is_more_even(dates: Sequence[datetime], others: Sequence[datetime]) -> bool:
    # A few dates may come out fairly even by chance.
    even = _EVEN if len(dates) >= 2 * _FEWEST else 1.2
    return _unevenness(dates) <= even and _unevenness(others) >= _UNEVEN


def _unevenness(dates: Sequence[datetime]) -> float:
    """Returns the longest gap between the dates, divided by the shortest."""
    gaps = [(later - earlier).total_seconds() for earlier, later in pairwise(sorted(dates))]
    return max(gaps) / min(gaps)
