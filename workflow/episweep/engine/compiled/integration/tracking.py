"""Notes the range of the states, and ends runs in a box, above a ceiling or on a section.

A crossing of the Poincaré section inside a step is first placed on the cubic through the step's
ends. The step is then taken again to end there, until the cubic has next to nothing to add, so the
result is as accurate as the steps are.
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
    no_lanes,
    pick,
    where,
)
from episweep.engine.ends import End
from episweep.engine.records import Integration
from episweep.engine.scales import LOG_OF_NOTHING, LOG_OF_VANISHED, Scale

#: The share of a step that may be bridged by a straight line in order to meet the section.
_LANDING = 1e-5
#: How far above its ceiling a logarithm may land.
_MOST_OVERSHOOT = 5.0


@kernel
def meet_section(w: Integration, h: Lanes, accepted: Mask) -> tuple[Mask, Mask, Mask]:
    """Takes back a step that has gone too far past the crossing at which its run is to end.

    Returns three sets of lanes: those whose step stands, those in which it has landed on that
    crossing, and those in which it passes an earlier crossing.
    """
    before = pick(w.y, w.section, w.n) - w.level
    may_cross = accepted & (before < 0) & (w.t + h > w.t_passed + w.earliest)
    if not any_lane(may_cross):
        return accepted, may_cross, may_cross
    after = pick(w.y_new, w.section, w.n) - w.level
    slope = pick(w.f_new, w.section, w.n)
    passing = may_cross & (w.passes > 0) & (after >= 0)
    may_end = may_cross & (w.passes == 0)
    landed = may_end & (abs(after) < _LANDING * w.h * slope)
    again = may_end & (after > 0) & ~landed
    if any_lane(again):
        x = zero_of(through(before, h * pick(w.f, w.section, w.n), after, h * slope))
        w.h_retry = where(again, at_most(x, 1.0 - _LANDING / 2) * h, w.h_retry)
    return accepted & ~again, landed, passing


@kernel
def meet_ceiling(w: Integration, h: Lanes, accepted: Mask) -> Mask:
    """Halves a step that takes a logarithm far above its ceiling; returns the lanes that stand.

    A logarithm that rises steadily makes no error, so one step could take its amount to overflow.
    """
    overshoots = no_lanes()
    for i in range(w.n):
        if w.scales[i] == Scale.LOGARITHM.value:
            overshoots |= w.y_new[i] > at_least(w.ceiling[i], w.y[i]) + _MOST_OVERSHOOT
    w.h_retry = where(accepted & overshoots, 0.5 * h, w.h_retry)
    return accepted & ~overshoots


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
    """Updates `high`, and ends the runs that are CAPTURED, have ESCAPED or have VANISHED."""
    inside = accepted
    above = no_lanes()
    has_logarithms = False
    highest = lanes(2.0 * LOG_OF_NOTHING)
    for i in range(w.n):
        w.high[i] = at_least(w.high[i], w.y[i])
        inside &= (w.y[i] > w.capture_low[i]) & (w.y[i] < w.capture_high[i])
        above |= w.y[i] > w.ceiling[i]
        if w.scales[i] == Scale.LOGARITHM.value:
            has_logarithms = True
            highest = at_least(highest, w.y[i])
    w.end = where(accepted & above, End.ESCAPED.value, w.end)
    # The step that enters does not count. It leaves a tiny time, which marks the run as inside.
    entered = where(w.time_inside > 0, w.time_inside + h, 1e-300)
    w.time_inside = where(inside, entered, where(accepted, 0.0, w.time_inside))
    if has_logarithms:
        sunk = accepted & (highest < LOG_OF_VANISHED) & (highest > LOG_OF_NOTHING)
        w.end = where(sunk, End.VANISHED.value, w.end)
    w.end = where(inside & (w.time_inside > w.dwell), End.CAPTURED.value, w.end)
