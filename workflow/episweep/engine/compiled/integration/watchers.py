"""Follows the watched quantities: finds their extremes, and where a signal falls below zero.

Either is first placed on the cubic through the quantity's values and slopes at the step's ends. The
step is then taken again to end there, until the cubic has next to nothing to add, so the result is
as accurate as the steps are. Below, j numbers a watched quantity, and x is a share of the step.
"""

import math

from episweep.arrays import Mask
from episweep.engine.compiled.hermite import Cubic, through, turning_point, value_at, zero_of
from episweep.engine.compiled.lanes import (
    LaneRows,
    Lanes,
    any_lane,
    at_least,
    at_most,
    call,
    kernel,
    lanes,
    no_lanes,
    where,
)
from episweep.engine.ends import End
from episweep.engine.records import Integration
from episweep.engine.scales import Scale
from episweep.engine.thresholds import PLATEAU

#: A run ends within this share of a step after a signal's zero.
_LANDING = 1e-9
#: A signal must be below zero by this share of its terms, so that no rounding can undo that.
_ROUNDING = 1e-14
#: A turning point outside these shares of a step counts as lying on its end.
_NEAR_START, _NEAR_END = 1e-4, 0.9999
#: A step that may hide zeros of a signal is halved down to this share of its usual size.
_LEAST_LOOKED_INTO = 1e-6
#: A step may hide a wave if its change is below this share of the sum of its slopes at the ends.
#: It is then halved, down to this share of its usual size.
_LEAST_CHANGE, _LEAST_HALVED = 0.2, 0.3


@kernel
def _evaluate(w: Integration, t: Lanes, y: LaneRows, f: LaneRows) -> None:
    """Sets `watched_new` and, by the chain rule, `watched_slope_new` at a state `y` with rates `f`.

    Each signal is raised by its `signal_rounding`, so it is below zero only if it surely is.
    """
    call(w, w.watch, t, y, w.gradient)
    for j in range(w.n_watched):
        row = w.n_watched + j * (w.n + 1)
        slope = w.gradient[row + w.n]
        for i in range(w.n):
            slope += w.gradient[row + i] * f[i]
        w.watched_new[j] = w.gradient[j]
        w.watched_slope_new[j] = slope
    for j in range(w.n_signals):
        row = w.n_watched + j * (w.n + 1)
        size = abs(w.gradient[row + w.n] * t)
        for i in range(w.n):
            # A logarithm near zero still has the rounding of its amount.
            least = 1.0 if w.scales[i] == Scale.LOGARITHM.value else 0.0
            size += abs(w.gradient[row + i]) * (abs(y[i]) + least)
        w.signal_rounding[j] = where(size < 1e300, _ROUNDING * size, 0.0)
        w.watched_new[j] += w.signal_rounding[j]


@kernel
def _note_extreme(w: Integration, j: int, among: Mask, t: Lanes, value: Lanes) -> None:
    """Raises a peak and lowers a trough to `value` in these lanes. A NaN stays."""
    k = j - w.n_signals
    higher = among & ~(value <= w.peak[k]) & (w.peak[k] == w.peak[k])
    w.peak[k] = where(higher, value, w.peak[k])
    w.peak_time[k] = where(higher & ~(value <= w.plateau[k]), t, w.peak_time[k])
    w.trough[k] = where(among, at_most(w.trough[k], value), w.trough[k])


@kernel
def _keep_new(w: Integration, among: Mask, t: Lanes) -> None:
    """Makes the new values, which are those at the time `t`, the present ones in these lanes."""
    for j in range(w.n_watched):
        w.watched[j] = where(among, w.watched_new[j], w.watched[j])
        w.watched_slope[j] = where(among, w.watched_slope_new[j], w.watched_slope[j])
        if j >= w.n_signals:
            _note_extreme(w, j, among, t, w.watched[j])


@kernel
def note_plateaus(w: Integration, among: Mask) -> None:
    """Lets the peaks that these lanes have left behind keep their times against equal ones.

    So the first counts of those at which an event turns an infection back.
    """
    for k in range(w.n_watched - w.n_signals):
        level = where(w.peak_time[k] < w.t, w.peak[k] + PLATEAU * abs(w.peak[k]), -math.inf)
        w.plateau[k] = where(among, level, w.plateau[k])


@kernel
def start_watching(w: Integration, among: Mask) -> None:
    """Takes the watched quantities afresh in these lanes."""
    _evaluate(w, w.t, w.y, w.f)
    _keep_new(w, among, w.t)


@kernel
def end_signalled(w: Integration, among: Mask) -> None:
    """Ends the runs in these lanes that have a signal below zero."""
    for j in range(w.n_signals):
        falls = among & (w.watched[j] < 0) & (w.end == End.RUNNING.value)
        w.end = where(falls, End.SIGNALLED.value, w.end)


@kernel
def _cubic(w: Integration, j: int, h: Lanes, raised: Lanes) -> Cubic:
    """Returns the cubic of quantity j across the step, with a constant added."""
    start = w.watched[j] + raised
    end = w.watched_new[j] + raised
    return through(start, h * w.watched_slope[j], end, h * w.watched_slope_new[j])


@kernel
def _retry(w: Integration, again: Mask, step: Lanes) -> None:
    """Has these lanes try this `step` next, unless a shorter one is already asked for."""
    w.h_retry = where(again, at_most(w.h_retry, step), w.h_retry)


@kernel
def _meet_signal(w: Integration, j: int, h: Lanes, accepted: Mask) -> Mask:
    """Returns the lanes that retry, having gone too far past a zero or maybe dipped below it."""
    value, slope = w.watched_new[j], w.watched_slope_new[j]
    landing = _LANDING * at_most(w.h, w.t_end)
    margin = landing * abs(slope) + 10.0 * w.signal_rounding[j]
    passed = accepted & (value < 0) & ~(value > -margin) & (h > landing)
    if any_lane(passed):
        # Aim at the middle of the margin, so as to land below zero. A step that ends at the
        # signal's least value has no slope there to measure that by.
        aim = at_least(margin, landing * abs(w.watched_slope[j]))
        x = zero_of(_cubic(w, j, h, 0.5 * aim))
        # A signal that rises at first has just left another zero, which the search would find.
        is_found = (x > 0) & ~(w.watched_slope[j] > 0)
        _retry(w, passed, where(is_found, at_most(x, 0.999), 0.5) * h)
    dips = accepted & (value >= 0) & (w.watched_slope[j] < 0) & (slope > 0)
    if any_lane(dips):
        cubic = _cubic(w, j, h, lanes(0.0))
        x = turning_point(cubic)
        least = value_at(cubic, x)
        # Where the ends' tangents meet is the least that it can be, as at the kink of an `abs`.
        fall = h * w.watched_slope[j]
        rise = h * slope
        corner = w.watched[j] + fall * (value - rise - w.watched[j]) / (fall - rise)
        may_cross = (corner < 0) | (least < at_most(w.watched[j], value) - least)
        dips &= may_cross & (x > _NEAR_START) & (x < _NEAR_END)
        _retry(w, dips, x * h)
    return passed | dips


@kernel
def _take_signals_halfway(w: Integration, h: Lanes) -> None:
    """Sets `signal_halfway`, with each state on the cubic through the ends of the step."""
    for i in range(w.n):
        w.y_stage[i] = 0.5 * (w.y[i] + w.y_new[i]) + 0.125 * h * (w.f[i] - w.f_new[i])
    call(w, w.watch, w.t + 0.5 * h, w.y_stage, w.gradient)
    for j in range(w.n_signals):
        w.signal_halfway[j] = w.gradient[j]


@kernel
def _meet_hidden_zeros(w: Integration, j: int, h: Lanes, accepted: Mask) -> Mask:
    """Returns the lanes that retry, since a signal may fall below zero and back inside the step.

    The step suits the states, and a signal may bend far more than they do. The quartic through its
    ends and its middle lies above the least of its coefficients in Bernstein's form.
    """
    start, end = w.watched[j], w.watched_new[j]
    early = start + 0.25 * h * w.watched_slope[j]
    late = end - 0.25 * h * w.watched_slope_new[j]
    middle = (16.0 * w.signal_halfway[j] - start - end - 4.0 * (early + late)) * (1 / 6)
    error = at_least(w.rtol * (1 / _ROUNDING), 100.0) * w.signal_rounding[j]
    least = at_most(at_most(early, late), middle)
    again = accepted & (least < at_most(end, 0.0) - error) & (h > _LEAST_LOOKED_INTO * w.h)
    _retry(w, again, 0.5 * h)
    return again


@kernel
def _turns(w: Integration, j: int) -> Mask:
    """Returns the lanes whose step holds a maximum of quantity j, or a minimum if those count."""
    turns = (w.watched_slope[j] > 0) & (w.watched_slope_new[j] < 0)
    if w.watching_minima:
        turns |= (w.watched_slope[j] < 0) & (w.watched_slope_new[j] > 0)
    return turns


@kernel
def _meet_extreme(w: Integration, j: int, h: Lanes, turns: Mask) -> Mask:
    """Returns the lanes that retry, in order to land on an extreme that may be a record.

    The cubic's `excess` over the nearer end of the step stands for its error.
    """
    k = j - w.n_signals
    cubic = _cubic(w, j, h, lanes(0.0))
    x = turning_point(cubic)
    extreme = value_at(cubic, x)
    excess = at_most(abs(extreme - w.watched[j]), abs(extreme - w.watched_new[j]))
    gain = where(w.watched_slope_new[j] < 0, extreme - w.peak[k], w.trough[k] - extreme)
    again = turns & (gain + excess > 0) & (excess > 0.1 * w.rtol * abs(extreme))
    again &= (x > _NEAR_START) & (x < _NEAR_END)
    _retry(w, again, x * h)
    return again


@kernel
def _meet_hidden_peak(w: Integration, j: int, h: Lanes, accepted: Mask) -> Mask:
    """Returns the lanes that retry, since their step may hold a trough and a record peak at once.

    The slopes at its ends then agree, but the change between them is too small for those slopes.
    """
    first, last = h * w.watched_slope[j], h * w.watched_slope_new[j]
    change = w.watched_new[j] - w.watched[j]
    steepest = at_least(abs(first), abs(last))
    top = at_least(w.watched[j], w.watched_new[j])
    wavers = (first * last > 0) & (change / (first + last) < _LEAST_CHANGE)
    matters = (top + steepest > w.peak[j - w.n_signals]) & (steepest > w.rtol * abs(top))
    again = accepted & wavers & matters & (h > _LEAST_HALVED * w.h)
    _retry(w, again, 0.5 * h)
    return again


@kernel
def meet_watched(w: Integration, h: Lanes, accepted: Mask, is_stiff: bool) -> Mask:
    """Takes back steps that pass a zero or an extreme; notes and returns those that stand."""
    # The rates at the ends of a stiff step magnify its error, and say little of its middle.
    looks_inside = w.n_signals and not is_stiff
    if looks_inside:
        _take_signals_halfway(w, h)
    _evaluate(w, w.t + h, w.y_new, w.f_new)
    again = no_lanes()
    for j in range(w.n_signals):
        again |= _meet_signal(w, j, h, accepted)
        if looks_inside:
            again |= _meet_hidden_zeros(w, j, h, accepted & ~again)
    for j in range(w.n_signals, w.n_watched):
        if any_lane(accepted & _turns(w, j)):
            again |= _meet_extreme(w, j, h, accepted & _turns(w, j))
        if w.n_terms:
            again |= _meet_hidden_peak(w, j, h, accepted)
    accepted &= ~again
    for j in range(w.n_signals, w.n_watched):
        if any_lane(accepted & _turns(w, j)):
            cubic = _cubic(w, j, h, lanes(0.0))
            x = turning_point(cubic)
            _note_extreme(w, j, accepted & _turns(w, j), w.t + x * h, value_at(cubic, x))
    _keep_new(w, accepted, w.t + h)
    return accepted
