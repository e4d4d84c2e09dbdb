"""Gives an empty state of the scale TRACE its first value, from which on its error is relative.

While it is empty, no error shows that a step is too long for it, and its rates may be far faster
than the others. So the step in which it leaves zero is kept tiny.
"""

from episweep.arrays import Mask
from episweep.engine.compiled.lanes import Lanes, at_least, at_most, kernel, no_lanes, where
from episweep.engine.records import Integration
from episweep.engine.scales import Scale

#: A state with a relative error cannot be followed below this size.
NEAR_UNDERFLOW = 1e-200
#: The share of a step that is tried again if a state has left zero in it.
_RETRIED = 0.2


@kernel
def _tiny_step(w: Integration) -> Lanes:
    """Returns a step about as long as the error with which any time is known."""
    return at_least(w.rtol, 1e-13) * at_least(w.t, at_most(w.h, w.t_end - w.t))


@kernel
def probe_empty_states(w: Integration, fresh: Mask, follows_onsets: bool) -> None:
    """Looks at the empty states of runs that have just come into their lanes.

    One that is being fed loses its floor. One that is not may yet be fed through another from the
    very start, so the first step is then tiny, unless the stepper `follows_onsets` itself.
    """
    any_empty = no_lanes()
    for i in range(w.n):
        if w.scales[i] == Scale.TRACE.value:
            is_empty = fresh & (w.y[i] == 0)
            w.floor[i] = where(is_empty & (w.f[i] > 0), 0.0, w.floor[i])
            any_empty |= is_empty & (w.f[i] == 0)
    w.has_empty = where(fresh, where(any_empty, 1.0, 0.0), w.has_empty)
    if not follows_onsets:
        w.h_retry = where(any_empty, _tiny_step(w), w.h_retry)


@kernel
def meet_onset(w: Integration, h: Lanes, accepted: Mask) -> Mask:
    """Takes back a step in which an empty state has left zero, unless the step was tiny.

    A threshold or a series may turn an inflow on at any time. Returns the lanes whose step stands.
    """
    any_empty = any_filled = no_lanes()
    for i in range(w.n):
        if w.scales[i] == Scale.TRACE.value:
            is_empty = (w.y[i] == 0) & (w.floor[i] > 0)
            any_empty |= is_empty
            any_filled |= is_empty & (abs(w.y_new[i]) > NEAR_UNDERFLOW)
    again = accepted & (w.has_empty > 0) & any_filled & (h > 2.0 * _tiny_step(w))
    w.has_empty = where(any_empty, w.has_empty, 0.0)
    w.h_retry = where(again, _RETRIED * h, w.h_retry)
    return accepted & ~again
