"""Signs, in the order and the spacing of a table's dates, that they are not the ones meant."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from statistics import median_low

from episweep.text.dates import iso_text

#: In days: a year, the longest usual step of rows within one, and the slack of a week's first day.
_YEAR, _LONGEST_STEP, _SLACK = 365, 100, 8
#: So many dates are in doubt if swapping their days and months leaves no gap much longer than the
#: shortest, where one was very much longer.
_FEWEST, _EVEN, _UNEVEN = 5, 3, 15


def doubts_about_dates(dates: Sequence[datetime]) -> Iterator[tuple[int, str, str]]:
    """Each a row, a cause and a fix. The `dates` are in the order of the rows."""
    distinct = list(dict.fromkeys(dates))
    if len(distinct) < 3:
        return
    if date := _a_year_out(distinct):
        cause = f"by the order of the rows, {iso_text(date)} or the date before it is a year out"
        fix = "Give each row its own year, not its season's. If the dates are right, sort the rows."
        yield dates.index(date), cause, fix
    swapped = [x.replace(month=x.day, day=x.month) if x.day <= 12 else x for x in distinct]
    if len({*swapped}) == len(distinct) >= _FEWEST and _is_more_even(swapped, distinct):
        date = next(x for x, other in zip(distinct, swapped, strict=True) if x != other)
        cause = f"dates such as {iso_text(date)} look as if their day and month had been swapped"
        fix = (
            "A spreadsheet does that to another country's dates. Use the file as it was published."
        )
        yield dates.index(date), cause, fix


def _a_year_out(dates: Sequence[datetime]) -> datetime | None:
    """The first that would follow the one before it if it were a year later, or earlier."""
    steps = [(later - earlier).days for earlier, later in pairwise(dates)]
    way = 1 if 2 * sum(step > 0 for step in steps) >= len(steps) else -1
    usual = median_low(way * step for step in steps if way * step >= 0)
    # Sorted by the day of the month, dates go back a year after every twelve.
    is_by_day = usual > 20 and len({date.day for date in dates}) > 3
    if usual > _LONGEST_STEP or is_by_day:
        return None
    jumps = (k for k, step in enumerate(steps, 1) if abs(way * step + _YEAR - usual) <= _SLACK)
    return next((dates[k] for k in jumps), None)


def _is_more_even(dates: Sequence[datetime], others: Sequence[datetime]) -> bool:
    # A few dates may come out fairly even by chance.
    even = _EVEN if len(dates) >= 2 * _FEWEST else 1.2
    return _unevenness(dates) <= even and _unevenness(others) >= _UNEVEN


def _unevenness(dates: Sequence[datetime]) -> float:
    """The longest gap over the shortest."""
    gaps = [(later - earlier).total_seconds() for earlier, later in pairwise(sorted(dates))]
    return max(gaps) / min(gaps)
