"""Tolerances, step sizes and the choice between the explicit and the stiff method."""

from episweep.arrays import Mask
from episweep.engine.compiled.lanes import (
    Lanes,
    at_least,
    at_most,
    kernel,
    lanes,
    rough_power,
    where,
)
from episweep.engine.records import Integration
from episweep.engine.scales import Scale

_SAFETY = 0.85
_MOST_GROWTH = 6.0
_MOST_SHRINKING = 0.1
_TREND_WEIGHT = 0.2
# Explicit steps, times the fastest rate: where stiffness may begin to cost accuracy, where it is
# what limits the step, and the longest that still damps the fast modes well.
_STRAINED_STEP, _STIFF_STEP, _STABLE_STEP = 1.5, 4.5, 5.0
#: The part of the fastest rate that is remembered from one step to the next.
_MEMORY = 0.97
_LEAST_PATIENCE = 3.0
_BRISK_GROWTH = 1.3
_MOST_STATES_COUNTED = 4.0
_STEPS_WORTH_A_CHANGE = 6.0
#: A logarithm may be off by its change in so many grains of time, up to the second.
_GRAINS, _MOST_BLUR = 8.0, 0.05


@kernel
def grain_of_time(w: Integration) -> Lanes:
    """The least by which the time of the tables is sure to change."""
    return 2.3e-16 * (abs(w.t) + abs(w.origin))


@kernel
def is_stuck(w: Integration, h: Lanes) -> Mask:
    """Whether a step that failed was about the shortest that moves the time at all."""
    grain = grain_of_time(w)
    return (h > 0.2 * grain) & (h < 4.0 * grain) & (w.t + grain < at_most(w.t_stop, w.t_output))


@kernel
def error_weight(w: Integration, i: int) -> Lanes:
    """One over the error allowed in state i."""
    size = at_least(abs(w.y[i]), abs(w.y_new[i]))
    if w.scales[i] == Scale.LOGARITHM.value:
        # A deep logarithm is allowed more, since rounding alone grows with it.
        allowed = w.rtol * at_most(1.0 + 0.01 * size, 1e3) + 1e-14 * size
        if w.n_tables:
            # Where a series starts to feed a deep trough, the rounding of time blurs the rise.
            allowed += at_most(_GRAINS * grain_of_time(w) * abs(w.f[i]), _MOST_BLUR)
        return 1.0 / allowed
    return 1.0 / (w.rtol * (size + w.floor[i]) + 1e-300)


@kernel
def squared_norm(total: Lanes, largest: Lanes) -> Lanes:
    """Of errors whose squares have this total and maximum. Each state is held to its tolerance.

    The total alone would ask more of each state, the more groups a model is divided into.
    """
    return at_most(total, _MOST_STATES_COUNTED * largest)


@kernel
def first_step(w: Integration) -> Lanes:
    """A small part of the time in which the fastest state changes by its own size."""
    fastest = 1.0 / (w.t_end - w.t)
    for i in range(w.n):
        rate = abs(w.f[i])
        if w.scales[i] != Scale.LOGARITHM.value:
            rate = where(abs(w.y[i]) > w.floor[i], rate / abs(w.y[i]), 0.0)
        fastest = at_least(fastest, rate)
    return 0.1 / fastest


@kernel
def next_step(w: Integration, h: Lanes, squared_error: Lanes, order: float) -> Lanes:
    """The next step by PI control (Gustafsson 1991), with no growth straight after a failure."""
    error = at_least(squared_error, 1e-100)
    trend = rough_power(w.last_error / error, _TREND_WEIGHT / order)
    passed = squared_error <= 1.0
    factor = _SAFETY * rough_power(error, -0.5 / order) * where(passed, at_most(trend, 1.0), 1.0)
    factor = where(squared_error < 1e100, at_least(factor, _MOST_SHRINKING), _MOST_SHRINKING)
    most = where(w.last_error > 1.0, 1.0, _MOST_GROWTH)
    # A step that was cut short in order to land somewhere says little about the next one.
    cut_short = (h < w.h) & (factor > 1.0)
    w.last_error = where(cut_short, w.last_error, where(passed, at_least(error, 1e-2), 2.0))
    return at_least(h * at_most(factor, most), where(cut_short, w.h, 0.0))


@kernel
def within_stability(w: Integration, h: Lanes, proposed: Lanes, squared_error: Lanes) -> Lanes:
    """Keeps an explicit step where fast modes are damped. Beyond, half of all steps would fail.

    Once damped they hide from the estimate of stiffness, so the fastest rate is remembered.
    """
    seen = where(squared_error < 1e8, w.stiffness / h, 0.0)
    w.fastest = at_least(_MEMORY * w.fastest, seen)
    w.stiffness = proposed * w.fastest
    return at_most(proposed, at_least(_STABLE_STEP / w.fastest, 0.8 * h))


@kernel
def _stiff_cost(n: int) -> float:
    """Roughly what a Rosenbrock step costs, in explicit steps."""
    return 1.0 + n / 12.0 + n * n / 400.0


@kernel
def wants_other_method(w: Integration, stiff: bool, growth: Lanes) -> Mask:
    """Counts the steps that speak for the other method. A change that fails doubles the wait.

    The stiff method is not judged while the `growth` of its step is brisk: with many states, that
    step must become hundreds of times as long before it pays.
    """
    if stiff:
        w.reach = where(w.reach > 0, w.reach, at_least(at_most(w.stiffness, 6.0), 1.0))
        against = where(growth > _BRISK_GROWTH, 0.0, 1.0)
        vote = where(w.stiffness < _stiff_cost(w.order) * w.reach, against, -1.0)
        w.patience = where(w.stiffness > 4.0 * _stiff_cost(w.order) * w.reach, 0.0, w.patience)
        needed = lanes(_LEAST_PATIENCE)
    else:
        vote = where(w.stiffness > _STIFF_STEP, 1.0, where(w.stiffness > _STRAINED_STEP, 0.2, -1.0))
        worth = _STEPS_WORTH_A_CHANGE * max(1.0, _stiff_cost(w.order) / 4.0)
        vote = where(w.t_stop - w.t > worth * w.h, vote, -1.0)
        # To try the stiff method must not cost much more than the steps that spoke for it.
        needed = (_LEAST_PATIENCE + w.patience) * max(1.0, _stiff_cost(w.order) / 2.0)
    w.votes = at_least(w.votes + vote, 0.0)
    change = w.votes >= needed
    w.votes = where(change, 0.0, w.votes)
    if not stiff:
        w.reach = where(change, 0.0, w.reach)
        w.patience = where(change, at_most(2.0 * w.patience + _LEAST_PATIENCE, 60.0), w.patience)
    return change
