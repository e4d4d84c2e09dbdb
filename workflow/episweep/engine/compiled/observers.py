"""What is noted along a run: ranges, capture and the Poincaré section.

A crossing inside a step is first placed on the step's interpolant. The step is then
taken again to end there, until the interpolant has next to nothing to add, so the result is as
accurate as the steps are.
"""

from episweep.arrays import Mask
from episweep.engine.compiled.hermite import through, zero_of
from episweep.engine.compiled.lanes import (
    Lanes,
    any_lane,
    at_least,
    at_most,
    kernel,
    lanes,
    pick,
    where,
)
from episweep.engine.ends import End
from episweep.engine.records import Integration
from episweep.engine.scales import LOG_OF_NOTHING, LOG_OF_VANISHED, Scale

#: The part of a step that may be bridged by a straight line in order to meet the section.
_LANDING = 1e-5
#: How far above its ceiling a logarithm may land.
_LEAP = 5.0


@kernel
def meet_section(w: Integration, h: Lanes, accepted: Mask) -> tuple[Mask, Mask, Mask]:
    """The lanes whose step still stands, those in which it ends on the section, and passes it."""
    before = pick(w.y, w.section, w.n) - w.level
    armed = accepted & (before < 0) & (w.t + h > w.t_passed + w.earliest)
    if not any_lane(armed):
        return accepted, armed, armed
    after, slope = pick(w.y_new, w.section, w.n) - w.level, pick(w.f_new, w.section, w.n)
    passing, armed = armed & (w.passes > 0) & (after >= 0), armed & (w.passes == 0)
    landed = armed & (abs(after) < _LANDING * w.h * slope)
    again = armed & (after > 0) & ~landed
    if any_lane(again):
        x = zero_of(through(before, h * pick(w.f, w.section, w.n), after, h * slope))
        w.aim = where(again, at_most(x, 1.0 - _LANDING / 2) * h, w.aim)
    return accepted & ~again, landed, passing


@kernel
def meet_ceiling(w: Integration, h: Lanes, accepted: Mask) -> Mask:
    """The lanes whose step still stands. A logarithm that rises steadily could leap to overflow."""
    leaps = accepted & ~accepted
    for i in range(w.n):
        if w.scales[i] == Scale.LOGARITHM.value:
            leaps |= w.y_new[i] > at_least(w.ceiling[i], w.y[i]) + _LEAP
    w.aim = where(accepted & leaps, 0.5 * h, w.aim)
    return accepted & ~leaps


@kernel
def slide_to_section(w: Integration, landed: Mask) -> None:
    """Bridges the last gap to the section by an Euler step, and ends those runs."""
    dt = (w.level - pick(w.y, w.section, w.n)) / pick(w.f, w.section, w.n)
    for i in range(w.n):
        w.y[i] = where(landed, w.y[i] + dt * w.f[i], w.y[i])
    w.t = where(landed, w.t + dt, w.t)
    w.end = where(landed, End.CROSSED.value, w.end)


@kernel
def track(w: Integration, h: Lanes, accepted: Mask) -> None:
    """Ends the runs that have stayed in their box, escaped, or whose logarithms have all sunk."""
    inside, highest = accepted, lanes(2.0 * LOG_OF_NOTHING)
    has_logarithms, above = False, accepted & ~accepted
    for i in range(w.n):
        w.high[i] = at_least(w.high[i], w.y[i])
        inside &= (w.y[i] > w.capture_low[i]) & (w.y[i] < w.capture_high[i])
        above |= w.y[i] > w.ceiling[i]
        if w.scales[i] == Scale.LOGARITHM.value:
            highest, has_logarithms = at_least(highest, w.y[i]), True
    w.end = where(accepted & above, End.ESCAPED.value, w.end)
    # The step that enters does not count.
    entered = where(w.time_inside > 0, w.time_inside + h, 1e-300)
    w.time_inside = where(inside, entered, where(accepted, 0.0, w.time_inside))
    if has_logarithms:
        sunk = accepted & (highest < LOG_OF_VANISHED) & (highest > LOG_OF_NOTHING)
        w.end = where(sunk, End.VANISHED.value, w.end)
    w.end = where(inside & (w.time_inside > w.dwell), End.CAPTURED.value, w.end)
