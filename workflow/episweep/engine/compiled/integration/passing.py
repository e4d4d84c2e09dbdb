"""Decides whether a stiff step passes over the saved times, or ends on the next one.

Its interpolant is of a lower order than the step, and takes two more stages to check. So a step
passes over the saved times only if that spares several others.
"""

import math

from episweep.arrays import Mask
from episweep.engine.compiled.lanes import (
    Lanes,
    at_most,
    bits,
    first_lane,
    kernel,
    lane_of,
    lanes,
    where,
    with_lane,
)
from episweep.engine.records import Integration

#: The fewest saved times that a step passes over. The times are padded with more than so many.
_FEWEST_PASSED = 3
#: Once the interpolant has failed, it is trusted for this share of the step, which slowly grows.
_TRUSTED_SHARE, _RECOVERY = 0.5, 1.02


@kernel
def stop_at_saved_time(w: Integration, among: Mask) -> None:
    """Makes the next saved time a stop, in the lanes whose next step would pass too few."""
    reach = at_most(w.t + at_most(w.h, w.h_interpolated), w.t_stop)
    far_enough = lanes(math.inf)
    pending = bits(among & (reach > w.t_save))
    while pending:
        lane, pending = first_lane(pending)
        last = int(lane_of(w.next_saved, lane)) + _FEWEST_PASSED - 1
        far_enough = with_lane(far_enough, lane, w.times[last])
    # A step that ended on a saved time by chance has left it to the next one.
    stops = among & ~(reach > far_enough) & (w.t_save > w.t)
    w.t_stop = where(stops, at_most(w.t_stop, w.t_save), w.t_stop)
    w.h_interpolated *= _RECOVERY


@kernel
def note_failed_interpolant(w: Integration, h: Lanes, failed: Mask) -> None:
    """Keeps a run from trying again and again to pass over the saved times."""
    w.h_interpolated = where(failed, _TRUSTED_SHARE * h, w.h_interpolated)
