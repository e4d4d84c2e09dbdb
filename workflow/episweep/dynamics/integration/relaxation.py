"""Follows the flow accurately until some states have stopped changing."""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.eigenvalues import diagonal
from episweep.dynamics.integration.execution import integrate
from episweep.dynamics.integration.forcing import run_period
from episweep.dynamics.integration.trajectories import default_floor, seed_empty_states
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.records import LOG_OF_NOTHING, End, Integration

_RTOL = 1e-10
#: Each stage is so much longer than the last, and may take so many steps.
_LONGER, _STEPS = 4, 50_000
#: In this share of its time scale the slowest state moves far more than RELAXED, if at all.
_NOTICEABLE = 1e-3
_MOST_STAGES, _MOST_PERIODS = 24, 4096


def run_for(points: Points, work: Integration, time: Floats) -> None:
    """Integrates for a `time` (point,), which a forced model rounds to whole periods."""
    if points.equations.is_forced:
        periods = np.clip(np.nan_to_num(np.round(time / points.period)), 1, _MOST_PERIODS)
        run_period(points, work, periods.astype(int))
    else:
        work.t_end = time
        integrate(points.equations, work)


def time_scales(points: Points, y: Floats) -> tuple[Floats, Floats]:
    """The shortest and the longest time (point,) in which a state of `y` turns over."""
    rates = np.abs(diagonal(points.jacobian(y)))
    rates = np.where(
        (rates > th.STILL * max_norm(np.nan_to_num(rates, posinf=0))) & (rates < np.inf),
        rates,
        np.nan,
    )
    fastest, slowest = np.nan_to_num([np.fmax.reduce(rates), np.fmin.reduce(rates)], nan=1.0)
    return 1 / fastest, 1 / slowest


def relaxed(points: Points, x: Floats, typical: Floats, watched: Mask, fading: Mask) -> Floats:
    """The state once the `watched` states rest and the `fading` ones are gone; NaN if they never do.

    `x` is in logarithms and the result is not. All the arrays are on (state, point).
    """
    equations, y = points.equations, points.equations.from_logs(x)
    ended, going = np.full(x.shape, np.nan), np.arange(len(points))
    shortest, longest = time_scales(points, y)
    x, floor, time = seed_empty_states(points, x, 0.0, np.inf), default_floor(y), 30 * shortest
    time = np.maximum(time, points.period) if equations.is_forced else time
    gone = np.where(fading, equations.to_logs(np.exp(-th.DYING) * typical), np.inf)
    gone[equations.plain] = np.inf
    for _ in range(_MOST_STAGES):
        part, before = points[going], y[:, going]
        work = equations.trajectory(True).runs(x[:, going], part.parameters)
        work.floor, work.rtol, work.steps_left = floor[:, going], _RTOL, _STEPS
        run_for(part, work, time[going])
        falls = (work.y <= x[:, going]) | (work.y < LOG_OF_NOTHING) | np.isinf(gone[:, going])
        x[:, going], y[:, going] = work.y, equations.from_logs(work.y)
        moved = np.abs(y[:, going] - before) > th.RELAXED * (np.abs(before) + floor[:, going])
        quiet = ((work.y < gone[:, going]) & falls & ~(moved & watched[:, going])).all(axis=0)
        quiet &= (time >= _NOTICEABLE * longest)[going] & (work.end == End.DONE)
        ended[:, going[quiet]] = y[:, going[quiet]]
        time, going = _LONGER * time, going[~quiet & (work.end == End.DONE)]
        if equations.is_forced:
            going = going[(time <= _LONGER * _MOST_PERIODS * points.period)[going]]
        if not len(going):
            break
    return np.where(np.abs(ended) < th.RELAXED * floor, 0.0, ended)
