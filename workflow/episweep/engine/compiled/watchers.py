"""The watched quantities: their extremes, and where a signal falls below zero.

Either is first placed on the step's cubic interpolant. The step is then taken again to end there,
until the interpolant has next to nothing to add, so the result is as accurate as the steps are.
"""

from episweep.arrays import Mask
from episweep.engine.compiled.hermite import Cubic, through, turning_point, value_at, zero_of
from episweep.engine.compiled.lanes import (
    Lanes,
    Rows,
    any_lane,
    at_most,
    call,
    kernel,
    lanes,
    where,
)
from episweep.engine.ends import End
from episweep.engine.records import Integration
from episweep.engine.scales import Scale

#: A run ends within this part of a step after a signal's zero.
_LANDING = 1e-9
#: A signal must be below zero by this share of its terms, so that no rounding can undo that.
_BLUR = 1e-14


@kernel
def _evaluate(w: Integration, t: Lanes, y: Rows, f: Rows) -> None:
    """Sets `watched_new` and `watched_slope_new`. Signals are raised by their `blur`."""
    call(w, w.watch, t, y, w.gradient)
    for j in range(w.n_watched):
        row = w.n_watched + j * (w.n + 1)
        slope = w.gradient[row + w.n]
        for i in range(w.n):
            slope += w.gradient[row + i] * f[i]
        w.watched_new[j], w.watched_slope_new[j] = w.gradient[j], slope
    for j in range(w.n_signals):
        row = w.n_watched + j * (w.n + 1)
        size = abs(w.gradient[row + w.n] * t)
        for i in range(w.n):
            is_logarithm = 1.0 if w.scales[i] == Scale.LOGARITHM.value else 0.0
            size += abs(w.gradient[row + i]) * (abs(y[i]) + is_logarithm)
        w.blur[j] = where(size < 1e300, _BLUR * size, 0.0)
        w.watched_new[j] += w.blur[j]


@kernel
def _note_extreme(w: Integration, j: int, among: Mask, t: Lanes, value: Lanes) -> None:
    """Raises a peak and lowers a trough to `value` in these lanes. A NaN stays."""
    k = j - w.n_signals
    higher = among & ~(value <= w.peak[k]) & (w.peak[k] == w.peak[k])
    w.peak[k] = where(higher, value, w.peak[k])
    w.peak_time[k] = where(higher, t, w.peak_time[k])
    w.trough[k] = where(among, at_most(w.trough[k], value), w.trough[k])


@kernel
def _move_on(w: Integration, among: Mask, t: Lanes) -> None:
    for j in range(w.n_watched):
        w.watched[j] = where(among, w.watched_new[j], w.watched[j])
        w.watched_slope[j] = where(among, w.watched_slope_new[j], w.watched_slope[j])
        if j >= w.n_signals:
            _note_extreme(w, j, among, t, w.watched[j])


@kernel
def start_watching(w: Integration, among: Mask) -> None:
    """Takes the watched quantities afresh in these lanes."""
    _evaluate(w, w.t, w.y, w.f)
    _move_on(w, among, w.t)


@kernel
def end_signalled(w: Integration, among: Mask) -> None:
    """Ends the runs in these lanes that have a signal below zero."""
    for j in range(w.n_signals):
        falls = among & (w.watched[j] < 0) & (w.end == End.RUNNING.value)
        w.end = where(falls, End.SIGNALLED.value, w.end)


@kernel
def _cubic(w: Integration, j: int, h: Lanes, raised: Lanes) -> Cubic:
    start, end = w.watched[j] + raised, w.watched_new[j] + raised
    return through(start, h * w.watched_slope[j], end, h * w.watched_slope_new[j])


@kernel
def _aim(w: Integration, again: Mask, step: Lanes) -> None:
    w.aim = where(again, at_most(w.aim, step), w.aim)


@kernel
def _meet_signal(w: Integration, j: int, h: Lanes, accepted: Mask) -> Mask:
    """The lanes whose step has gone too far past a zero, or may have dipped below it unseen."""
    value, slope = w.watched_new[j], w.watched_slope_new[j]
    margin = _LANDING * w.h * abs(slope) + 10.0 * w.blur[j]
    passed = accepted & (value < 0) & ~(value > -margin) & (h > _LANDING * w.h)
    if any_lane(passed):
        x = zero_of(_cubic(w, j, h, 0.5 * margin))
        _aim(w, passed, where(x > 0, at_most(x, 0.999), 0.5) * h)
    dips = accepted & (value >= 0) & (w.watched_slope[j] < 0) & (slope > 0)
    if any_lane(dips):
        cubic = _cubic(w, j, h, lanes(0.0))
        x = turning_point(cubic)
        least = value_at(cubic, x)
        # Where the ends' tangents meet is the least that it can be, as at the kink of an `abs`.
        fall, rise = h * w.watched_slope[j], h * slope
        corner = w.watched[j] + fall * (value - rise - w.watched[j]) / (fall - rise)
        may_cross = (corner < 0) | (least < at_most(w.watched[j], value) - least)
        dips &= may_cross & (x > 1e-4) & (x < 0.9999)
        _aim(w, dips, x * h)
    return passed | dips


@kernel
def _turns(w: Integration, j: int) -> Mask:
    turns = (w.watched_slope[j] > 0) & (w.watched_slope_new[j] < 0)
    if w.watching_minima:
        turns |= (w.watched_slope[j] < 0) & (w.watched_slope_new[j] > 0)
    return turns


@kernel
def _meet_extreme(w: Integration, j: int, h: Lanes, turns: Mask) -> Mask:
    """The lanes whose step holds an extreme that matters, and that its interpolant may miss."""
    cubic, k = _cubic(w, j, h, lanes(0.0)), j - w.n_signals
    x = turning_point(cubic)
    extreme = value_at(cubic, x)
    excess = at_most(abs(extreme - w.watched[j]), abs(extreme - w.watched_new[j]))
    gain = where(w.watched_slope_new[j] < 0, extreme - w.peak[k], w.trough[k] - extreme)
    again = turns & (gain + excess > 0) & (excess > 0.1 * w.rtol * abs(extreme))
    again &= (x > 1e-4) & (x < 0.9999)
    _aim(w, again, x * h)
    return again


@kernel
def follow_watched(w: Integration, h: Lanes, accepted: Mask) -> Mask:
    """Notes the extremes of the step; returns the lanes whose step still stands."""
    _evaluate(w, w.t + h, w.y_new, w.f_new)
    again = accepted & ~accepted
    for j in range(w.n_signals):
        again |= _meet_signal(w, j, h, accepted)
    for j in range(w.n_signals, w.n_watched):
        if any_lane(accepted & _turns(w, j)):
            again |= _meet_extreme(w, j, h, accepted & _turns(w, j))
    accepted &= ~again
    for j in range(w.n_signals, w.n_watched):
        if any_lane(accepted & _turns(w, j)):
            cubic = _cubic(w, j, h, lanes(0.0))
            x = turning_point(cubic)
            _note_extreme(w, j, accepted & _turns(w, j), w.t + x * h, value_at(cubic, x))
    _move_on(w, accepted, w.t + h)
    return accepted
