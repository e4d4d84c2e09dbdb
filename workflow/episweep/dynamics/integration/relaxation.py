"""Follows orbits accurately until some of their states have stopped changing."""

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.solver.kernel import default_floor
from episweep.dynamics.solver.options import Accuracy, EndAt
from episweep.dynamics.solver.rest import FIRST_STAGE, LONGER, has_moved, run_to_rest, time_scales
from episweep.dynamics.solver.seeding import seed_empty_states
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.dynamics.system.points import MOST_PERIODS, Points
from episweep.engine.ends import End
from episweep.engine.scales import LOG_OF_NOTHING

_RTOL, _STEPS, _MOST_STAGES = 1e-10, 50_000, 24
#: In this share of its time scale the slowest state moves far more than RELAXED, if at all.
_NOTICEABLE = 1e-3
#: Near overflow, where a periodic run would otherwise spend the steps of thousands of periods.
_LARGEST = 1e250


def relaxed(
    points: Points,
    x: Floats,
    *,
    typical: Floats,
    watched: Mask,
    fading: Mask,
    least_time: Floats | float = 0.0,
) -> Floats:
    """The state once the `watched` states rest and the `fading` ones are gone, or else NaN.

    The start `x` is in log coordinates and the result is not. Both are on (state, point), as are
    the masks and the `typical` sizes. The last stage takes at least `least_time` (point,).
    """
    layout, period = points.layout, points.period
    y = layout.from_logs(x)
    scales = time_scales(points, y)
    least_time = np.maximum(least_time, _NOTICEABLE * scales.longest)
    longest_time = np.nan_to_num(MOST_PERIODS * period, nan=np.inf)
    x = seed_empty_states(points, x, 0.0, np.inf)
    faint = np.exp(-th.DYING) * typical
    floor, gone = np.where(fading, faint, default_floor(y)), layout.to_logs(faint)
    at_rest = np.full(x.shape, np.nan)

    def run_stage(going: Integers, time: Floats) -> Mask:
        some = points[going]
        until, n_periods = some.in_whole_periods(time)
        end_at = None
        if points.system.model.is_periodic:
            end_at = EndAt(ceiling=layout.to_logs(np.full((len(x), len(going)), _LARGEST)))
        accuracy = Accuracy(rtol=_RTOL, floor=floor[:, going], steps=_STEPS * n_periods)
        run = solve(some, OnOrbit(x[:, going]), until=until, accuracy=accuracy, end_at=end_at)

        after, is_watched = layout.from_logs(run.x), watched[:, going]
        moves = is_watched & has_moved(y[:, going], after, floor[:, going])
        # A state has faded once it is faint and still falling, or absent.
        faded_below = np.minimum(gone, np.maximum(x, LOG_OF_NOTHING))[:, going]
        lingers = fading[:, going] & (run.x > faded_below)
        is_sound = (run.end == End.DONE) & ~(np.isinf(after) & is_watched).any(axis=0)
        rests = is_sound & (time >= least_time[going]) & ~(lingers | moves).any(axis=0)
        x[:, going], y[:, going] = run.x, after
        at_rest[:, going[rests]] = after[:, rests]
        return is_sound & ~rests & (LONGER * time <= longest_time[going])

    run_to_rest(run_stage, np.fmax(FIRST_STAGE * scales.shortest, period), _MOST_STAGES)
    return np.where(np.abs(at_rest) < th.RELAXED * floor, 0.0, at_rest)
