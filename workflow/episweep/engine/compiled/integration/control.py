"""Chooses the size of each step, and between the explicit and the stiff method.

Errors are squared and in tolerances, as a stepper returns them. The `stiffness` of a step is its
size times the fastest rate of the equations.
"""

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
from episweep.engine.compiled.steppers.base import time_resolution
from episweep.engine.records import LARGEST_DENSE, Integration
from episweep.engine.scales import Scale

#: The next step is this share of the one that would just meet the tolerance.
_SAFETY = 0.85
#: The limits on the factor from one step size to the next.
_MOST_GROWTH = 6.0
_MOST_SHRINKING = 0.1
#: How strongly an error that is larger than the last one shortens the next step.
_TREND_WEIGHT = 0.2

#: The stiffness that the explicit steppers are stable to, roughly. Theirs is scaled to this.
_STABILITY_LIMIT = 6.0
#: The stiffness of an explicit step from which on it may cost accuracy.
_STRAINED_STEP = _STABILITY_LIMIT / 4
#: The stiffness from which on it is stability that limits the step, and not the error.
_STIFF_STEP = _STABILITY_LIMIT * 3 / 4
#: The greatest stiffness at which the fast modes are still damped well.
_DAMPING_STEP = _STABILITY_LIMIT * 0.9
#: The share of the fastest rate that is remembered from one step to the next.
_MEMORY = 0.97

#: The votes that any change of method needs, and the most that failed changes add to them.
_LEAST_VOTES = 3.0
_MOST_PATIENCE = 60.0
#: A stiff step that grows by more than this factor has not yet reached its full size.
_BRISK_GROWTH = 1.3
#: A vote for the stiff method counts in full only if its step promises a gain of so many times its
#: cost. The promise is rough, so other votes still count a little.
_LEAST_GAIN, _UNPROMISING_VOTE = 2.5, 0.02
#: A run does not turn stiff within so many steps of its next stop.
_STEPS_WORTH_A_CHANGE = 6.0


@kernel
def time_scale(w: Integration) -> Lanes:
    """Returns the time in which the fastest state changes by its own size, or that to the end."""
    fastest = 1.0 / (w.t_end - w.t)
    for i in range(w.n):
        rate = abs(w.f[i])
        if w.scales[i] != Scale.LOGARITHM.value:
            rate = where(abs(w.y[i]) > w.floor[i], rate / abs(w.y[i]), 0.0)
        fastest = at_least(fastest, rate)
    return 1.0 / fastest


@kernel
def next_step(w: Integration, h: Lanes, squared_error: Lanes, order: float) -> Lanes:
    """Returns the size of the step after one of size `h`, and updates `last_error`.

    This is PI control (Gustafsson 1991) for an error that goes like h to the power `order`. The
    step does not grow straight after a failure, and shrinks the most if the error is NaN.
    """
    error = at_least(squared_error, 1e-100)
    trend = rough_power(w.last_error / error, _TREND_WEIGHT / order)
    passed = squared_error <= 1.0
    factor = _SAFETY * rough_power(error, -0.5 / order) * where(passed, at_most(trend, 1.0), 1.0)
    factor = where(squared_error < 1e100, at_least(factor, _MOST_SHRINKING), _MOST_SHRINKING)
    most_growth = where(w.last_error > 1.0, 1.0, _MOST_GROWTH)
    # A step that was cut short in order to land somewhere says little about the next one.
    cut_short = (h < w.h) & (factor > 1.0)
    remembered = where(passed, at_least(error, 1e-2), 2.0)
    w.last_error = where(cut_short, w.last_error, remembered)
    return at_least(h * at_most(factor, most_growth), where(cut_short, w.h, 0.0))


@kernel
def within_stability(
    w: Integration, h: Lanes, proposed: Lanes, squared_error: Lanes, limit: float
) -> Lanes:
    """Shortens a `proposed` explicit step towards one that damps the fast modes.

    At the very limit of stability, half of all steps would fail. Once the fast modes are damped
    they hide from the stepper's estimate, so the fastest rate is remembered. `stiffness` becomes
    that of the proposed step, which is what the choice of method looks at.
    """
    seen = where(squared_error < 1e8, w.stiffness / h * (_STABILITY_LIMIT / limit), 0.0)
    w.fastest_rate = at_least(_MEMORY * w.fastest_rate, seen)
    w.stiffness = proposed * w.fastest_rate
    return at_most(proposed, at_least(_DAMPING_STEP / w.fastest_rate, 0.8 * h))


@kernel
def is_stuck(w: Integration, h: Lanes) -> Mask:
    """Says whether `h` is about the shortest step that moves the time, with no stop that near."""
    resolution = time_resolution(w)
    is_shortest = (h > 0.2 * resolution) & (h < 4.0 * resolution)
    return is_shortest & (w.t + resolution < at_most(w.t_stop, w.t_save))


@kernel
def _cost_of_stiff_step(w: Integration) -> Lanes:
    """Returns roughly what a stiff step costs, in explicit steps. It bears on speed alone."""
    if w.n <= LARGEST_DENSE:
        return lanes(1.0 + w.order / 12.0 + w.order * w.order / 400.0)
    # Before its first stiff step, a large model may still have its system to compile.
    return where(w.stiff_cost > 0, w.stiff_cost, 1.0 + w.order / 12.0)


@kernel
def wants_other_method(w: Integration, stiff: bool, growth: Lanes) -> Mask:
    """Counts the last step's vote, and returns the lanes that should change their method.

    An explicit step votes for a change if it is near the limit of stability, and a stiff step if it
    is too short to be worth its cost. Each change to the stiff method doubles the `patience` before
    the next, unless that method then clearly pays.

    The stiff method is not judged while the `growth` of its step is brisk: with many states, that
    step must become hundreds of times as long before it pays.
    """
    cost = _cost_of_stiff_step(w)
    if stiff:
        # The first stiff step has the size that the explicit method had come to.
        at_change = at_least(at_most(w.stiffness, _STABILITY_LIMIT), _STABILITY_LIMIT / 6)
        w.explicit_stiffness = where(w.explicit_stiffness > 0, w.explicit_stiffness, at_change)
        if_too_short = where(growth > _BRISK_GROWTH, 0.0, 1.0)
        vote = where(w.stiffness < cost * w.explicit_stiffness, if_too_short, -1.0)
        w.patience = where(w.stiffness > 4.0 * cost * w.explicit_stiffness, 0.0, w.patience)
        needed = lanes(_LEAST_VOTES)
    else:
        vote = where(w.stiffness > _STRAINED_STEP, 0.2, -1.0)
        vote = where(w.stiffness > _STIFF_STEP, 1.0, vote)
        is_promising = w.stiff_gain > _LEAST_GAIN * cost
        vote = where(is_promising, vote, at_most(vote, _UNPROMISING_VOTE))
        least_steps = _STEPS_WORTH_A_CHANGE * at_least(cost / 4.0, 1.0)
        vote = where(w.t_stop - w.t > least_steps * w.h, vote, -1.0)
        # To try the stiff method must not cost much more than the steps that spoke for it.
        needed = (_LEAST_VOTES + w.patience) * at_least(cost / 2.0, 1.0)
    w.votes = at_least(w.votes + vote, 0.0)
    changes = w.votes >= needed
    w.votes = where(changes, 0.0, w.votes)
    if not stiff:
        w.explicit_stiffness = where(changes, 0.0, w.explicit_stiffness)
        doubled = at_most(2.0 * w.patience + _LEAST_VOTES, _MOST_PATIENCE)
        w.patience = where(changes, doubled, w.patience)
    return changes
