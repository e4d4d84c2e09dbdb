"""Follows the flow accurately until some states have stopped changing."""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.integration.execution import integrate
from episweep.dynamics.integration.forcing import run_period
from episweep.dynamics.integration.runs import default_floor
from episweep.dynamics.integration.seeding import seed_empty_states
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.records import LOG_OF_NOTHING, End
from episweep.engine.system import OdeRuns

_RTOL = 1e-10
#: The first stage in shortest time scales, how much longer each next one is, and its most steps.
_FIRST_STAGE, _LONGER, _STEPS = 30, 4, 50_000
#: In this share of its time scale the slowest state moves far more than RELAXED, if at all.
_NOTICEABLE = 1e-3
_MOST_STAGES, _MOST_PERIODS = 24, 4096
_LARGEST = 1e250


def run_for(points: Points, work: OdeRuns, time: Floats) -> None:
    """Integrates for a `time` (point,), which a forced model rounds to whole periods."""
    if points.equations.is_forced:
        periods = np.clip(np.nan_to_num(np.round(time / points.period)), 1, _MOST_PERIODS)
        run_period(points, work, periods.astype(int))
    else:
        work.t_end = time
        integrate(points.equations, work)


def time_scales(points: Points, y: Floats) -> tuple[Floats, Floats]:
    """The shortest and the longest time (point,) in which a state of `y` turns over."""
    rates = np.abs(np.nan_to_num(points.own_rates(y), posinf=0, neginf=0))
    rates[rates <= th.STILL * max_norm(rates)] = np.nan
    fastest, slowest = np.nan_to_num([np.fmax.reduce(rates), np.fmin.reduce(rates)], nan=1.0)
    return 1 / fastest, 1 / slowest


def relaxed(
    points: Points,
    x: Floats,
    typical: Floats,
    watched: Mask,
    fading: Mask,
    least: Floats | float = 0.0,
) -> Floats:
    """The state once the `watched` states rest and the `fading` ones are gone, or else NaN.

    `x` is in logarithms and the result is not; they and the masks are on (state, point). The run
    goes in ever longer stages, of which the last takes at `least` that time (point,).
    """
    equations, y = points.equations, points.equations.from_logs(x)
    ended, going = np.full(x.shape, np.nan), np.arange(len(points))
    shortest, longest = time_scales(points, y)
    least, time = np.maximum(least, _NOTICEABLE * longest), _FIRST_STAGE * shortest
    latest = _MOST_PERIODS * points.period if equations.is_forced else np.inf + time
    time = np.maximum(time, latest / _MOST_PERIODS) if equations.is_forced else time
    x, floor = seed_empty_states(points, x, 0.0, np.inf), default_floor(y)
    faint = np.exp(-th.DYING) * typical
    gone, floor = equations.to_logs(faint), np.where(fading, faint, floor)
    for _ in range(_MOST_STAGES):
        ode = equations.trajectory(True)
        work = ode.runs(x[:, going], points.parameters[:, going], tracked=equations.is_forced)
        if equations.is_forced:
            # At the brink of overflow, a run would spend the steps of thousands of periods.
            work.section, work.ceiling = -1, equations.to_logs(np.full(work.y.shape, _LARGEST))
        work.floor, work.rtol, work.steps_left = floor[:, going], _RTOL, _STEPS
        run_for(points[going], work, time[going])
        before, after = y[:, going], equations.from_logs(work.y)
        moved = np.abs(after - before) > th.RELAXED * (np.abs(before) + floor[:, going])
        lingers = fading[:, going] & (
            work.y > np.minimum(gone, np.maximum(x, LOG_OF_NOTHING))[:, going]
        )
        is_done = (work.end == End.DONE) & ~(np.isinf(after) & watched[:, going]).any(axis=0)
        quiet = (
            is_done & (time >= least)[going] & ~(lingers | (moved & watched[:, going])).any(axis=0)
        )
        x[:, going], y[:, going], ended[:, going[quiet]] = work.y, after, after[:, quiet]
        time = _LONGER * time
        if not len(going := going[is_done & ~quiet & (time <= latest)[going]]):
            break
    return np.where(np.abs(ended) < th.RELAXED * floor, 0.0, ended)
