"""How an empty infected state gets its first trace, from which on its error is relative.

Until then no error shows that a step is too long for it, and its rates may be far faster than the
others. So the step in which it leaves zero is kept tiny.
"""

from episweep.arrays import Mask
from episweep.engine.compiled.lanes import Lanes, at_least, at_most, kernel, where
from episweep.engine.records import Integration
from episweep.engine.scales import Scale

NEAR_UNDERFLOW = 1e-200
#: The part of a step that is tried again.
_RETRIED = 0.2


@kernel
def _tiny_step(w: Integration) -> Lanes:
    """About the error with which any time is known."""
    return at_least(w.rtol, 1e-13) * at_least(w.t, at_most(w.h, w.t_end - w.t))


@kernel
def probe_empty_states(w: Integration, fresh: Mask) -> None:
    """A state that is being fed loses its floor. Others may be fed through it, from the start."""
    waits = fresh & ~fresh
    for i in range(w.n):
        if w.scales[i] == Scale.TRACE.value:
            is_empty = fresh & (w.y[i] == 0)
            w.floor[i] = where(is_empty & (w.f[i] > 0), 0.0, w.floor[i])
            waits |= is_empty & (w.f[i] == 0)
    w.has_empty = where(fresh, where(waits, 1.0, 0.0), w.has_empty)
    w.aim = where(waits, _tiny_step(w), w.aim)


@kernel
def meet_onset(w: Integration, h: Lanes, accepted: Mask) -> Mask:
    """The lanes whose step still stands. A threshold or a series may turn an inflow on."""
    waits = wakes = accepted & ~accepted
    for i in range(w.n):
        if w.scales[i] == Scale.TRACE.value:
            is_empty = (w.y[i] == 0) & (w.floor[i] > 0)
            waits |= is_empty
            wakes |= is_empty & (abs(w.y_new[i]) > NEAR_UNDERFLOW)
    again = accepted & (w.has_empty > 0) & wakes & (h > 2.0 * _tiny_step(w))
    w.has_empty = where(waits, w.has_empty, 0.0)
    w.aim = where(again, _RETRIED * h, w.aim)
    return accepted & ~again
