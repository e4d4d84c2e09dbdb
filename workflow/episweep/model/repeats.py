"""Finds the repeating series that make a model periodic, and the period that they share."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.model.series import Samples, series_in
from episweep.model.symbolic import Event, Model

#: Periods have a common one if it is at most this many times the longer.
_MOST_MULTIPLES = 64
#: A count of periods is whole if it is off by less than this share.
_WHOLE = 1e-12


def repeating_series(expressions: Iterable[sympy.Basic], events: Iterable[Event]) -> list[Samples]:
    """Return the series that repeat, the longest period first.

    They are those in the expressions, and in events that may go on happening for ever.
    """
    lasting = (event for event in events if event.is_pulse or event.condition is not None)
    found = series_in([*expressions, *(x for event in lasting for x in event.expressions)])
    return sorted((x for x in found if x.period), key=lambda x: -x.period)


@lru_cache(maxsize=64)
def repeats_of(model: Model) -> tuple[float, ...]:
    """Return the distinct periods of the series that force a model.

    A series that only outputs read forces nothing.
    """
    found = repeating_series([*model.rates, model.observe], model.events)
    return tuple(dict.fromkeys(x.period for x in found))


def common_period(periods: Sequence[Floats] | Floats) -> Floats:
    """Return the least common multiple (point,) of periods on (period, point).

    It is NaN where there is no short one. The periods are taken in one by one, each time by trying
    the first multiples of the longer of the two.
    """
    multiples = np.arange(1, _MOST_MULTIPLES + 1)[:, None]
    common = periods[0]
    for period in periods[1:]:
        longer, shorter = np.maximum(common, period), np.minimum(common, period)
        counts = multiples * longer / shorter
        fits = np.abs(counts - np.round(counts)) < _WHOLE * counts
        common = np.where(fits.any(axis=0), (1 + fits.argmax(axis=0)) * longer, np.nan)
    return common
