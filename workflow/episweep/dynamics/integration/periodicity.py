"""Whether the rates of a forced model repeat with the period that it declares."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values, max_norm
from episweep.dynamics.system.points import Points, at_each

#: Cycles may coincide only now and then, so this many of the longest are compared, that many
#: periods at a time, up to the most.
_TOGETHER, _MOST_PERIODS = 16, 1024
#: Where the rates are compared between two stops. A smooth pulse has its centre at the second.
_PARTS = (0.5, 1 - 1e-7)
_STRETCHES_AT_ONCE = 16
#: The flank of a pulse magnifies the rounding of time.
_SAME_AT_STOPS = 1e-6
#: R0 takes one period, in which a slip such as that of 3.14159 for pi does not add up.
_SAME_FOR_R0 = 1e-5
#: How many periods later a condition that has no known last switch is read again.
_FAR_PERIODS = 3 ** np.arange(1, 12)


def same_rates(a: Sequence[Points], b: Sequence[Points], tolerance: float) -> Mask:
    """Whether (point,) the rates agree at a generic state, in each pair of moments.

    The largest of all sets the scale, since they may be next to nothing at one moment.
    """
    return _same_in_sets(a, b, tolerance, n_sets=1)[0]


def _same_in_sets(a: Sequence[Points], b: Sequence[Points], tolerance: float, n_sets: int) -> Mask:
    """`same_rates` (set, point) for the moments split into so many equal sets."""
    y = generic_values(len(a[0].initial), 1) * a[0].extent()
    shape = (2, n_sets, len(a) // n_sets * len(y), len(a[0]))
    first, second = np.reshape(at_each([*a, *b], Points.rates, y), shape)
    scale = max_norm(first.swapaxes(0, 1))[:, None]
    return ~np.any(np.abs(first - second) > tolerance * scale, axis=1)


def _stretches(points: Points, period: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yields the clock's times (point,) between the stops of the first period and of the second."""
    clock, values = points.system.clock, points.values
    now, end = points.origin, points.origin + period
    while (now < end).any():
        # A stop and its repeat differ by rounding, and what lies between them is passed over.
        after = np.minimum(now + th.SAME_TIME * (end + period), end)
        repeat = clock.next_stop(values, after + period, end + period) - period
        now = np.minimum(clock.next_stop(values, after, end), np.maximum(repeat, after))
        yield after, now


def _repeats_between_stops(points: Points, period: Floats) -> Mask:
    """Whether (point,) the first period agrees with the second, between all stops of either."""
    origin, same = points.origin, np.ones(len(points), bool)
    if seasons := points.in_seasons():
        same = same_rates(seasons, [x.shifted(period) for x in seasons], _SAME_AT_STOPS)
    stretches, is_left = _stretches(points, period), same
    while is_left.any() and (some := list(islice(stretches, _STRETCHES_AT_ONCE))):
        first, second = [], []
        for after, stop in some:
            middle = (after + stop) / 2 - origin
            times = [after + part * (stop - after) - origin for part in _PARTS]
            first += [points.shifted(t, phase=middle) for t in times]
            second += [points.shifted(t + period, phase=middle + period) for t in times]
        is_empty = np.array([after >= stop for after, stop in some])
        same &= (_same_in_sets(first, second, _SAME_AT_STOPS, len(some)) | is_empty).all(axis=0)
        is_left = same & (some[-1][1] < origin + period)
    return same


def _periods_in_doubt(points: Points) -> Floats:
    """How many periods (point,) may differ, since a cycle in the rates does not fit in one."""
    period, count = points.period, np.zeros(len(points))
    for length in points.system.clock.cycle_lengths:
        turns = period / points.compute(length)
        misfits = np.abs(turns - np.round(turns)) > th.PERIODIC * turns
        count = np.where(misfits, np.maximum(count, _TOGETHER * np.ceil(1 / turns)), count)
    return np.minimum(count, _MOST_PERIODS)


def _telling_moments(points: Points) -> list[Points]:
    """The points at a few generic times of the period, and wherever a repeating series acts."""
    period = points.period
    generic = [points.shifted(part * period) for part in generic_values(5)]
    return generic + points.in_seasons()


def is_periodic(points: Points, tolerance: float = th.PERIODIC) -> Mask:
    """Whether (point,) the rates repeat, at generic times and in every window and pulse."""
    period, clock = points.period, points.system.clock
    moments = _telling_moments(points)
    same = same_rates(moments, [x.shifted(period) for x in moments], tolerance) & (period > 0)
    if not (clock.stops_in_a_period or clock.pulses) or not same.any():
        return same
    same[same] = _repeats_between_stops(points[same], period[same])
    count, first = _periods_in_doubt(points), 0
    while len(left := np.flatnonzero(same & (first < count))):
        numbers = np.repeat(left, _TOGETHER)
        lags = np.tile(first + 1 + np.arange(_TOGETHER), len(left)) * period[numbers]
        repeats = _repeats_between_stops(points[numbers].shifted(lags), period[numbers])
        same[left] = repeats.reshape(-1, _TOGETHER).all(axis=1)
        first += _TOGETHER
    return same


def stays_periodic(points: Points) -> Mask:
    """Whether (point,) the rates repeat, and no condition on a series and the time ends that."""
    same = is_periodic(points)
    if points.system.clock.may_drift_off:
        period = points.period
        seasons = _telling_moments(points)
        for lag in _FAR_PERIODS:
            same &= same_rates(seasons, [x.shifted(lag * period) for x in seasons], _SAME_AT_STOPS)
    return same


def starts_periodic(points: Points) -> Mask:
    """Whether (point,) the first period is like the next or, failing that, the one before."""
    same = is_periodic(points, _SAME_FOR_R0)
    if len(left := np.flatnonzero(~same)):
        before = points[left].shifted(-points.period[left])
        is_defined = ~np.isnan(before.rates(before.initial)).any(axis=0)
        same[left] = is_defined & is_periodic(before, _SAME_FOR_R0)
    return same
