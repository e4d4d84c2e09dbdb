"""Makes the columns of times that the tables of trajectories and of scenarios share."""

import numpy as np

from episweep.arrays import Floats
from episweep.text.calendar import Calendar


def time_columns(times: Floats, calendar: Calendar | None) -> dict[str, object]:
    """The column `time`, and with a calendar `date`, which is empty where there is no such date."""
    if not calendar:
        return {"time": times}
    dates = calendar.dates_of(times)
    return {"time": times, "date": np.where(np.isnat(dates), "", np.datetime_as_string(dates))}
