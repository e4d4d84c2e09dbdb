"""The outcomes of the window from time 0 to the horizon."""

import numpy as np

from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Found
from episweep.dynamics.integration.trajectories import advance, start
from episweep.dynamics.system.parameter_points import Points
from episweep.outcomes import Status

_RTOL = 1e-8


def outbreak_outcomes(points: Points, horizon: float) -> Found:
    """`final_size`, `peak`, `peak_time` and `status`, each on (point,).

    New infections are integrated as one more state. The peak is located on the cubic Hermite
    interpolant of its step, which is then taken again to end there.
    """
    model, run = points.equations.model, start(points, _RTOL, outbreak=True)
    status = advance(run, horizon)
    first = points.compute(model.observe)
    last = points.compute(model.observe, run.y, horizon)
    peak = np.maximum(run.peak, np.maximum(first, last))
    # On a plateau only rounding would pick the time: it is the end that the plateau reaches.
    near = peak - th.PLATEAU * np.abs(peak)
    peak_time = np.select([first >= near, last >= near], [0.0, horizon], run.peak_time)
    status[(status == Status.OK) & ~np.isfinite(peak)] = Status.NOT_FINITE
    found = {
        "final_size": run.y[-1] / points.compute(model.population),
        "peak": peak,
        "peak_time": peak_time,
    }
    sound = {name: np.where(status == Status.OK, x, np.nan) for name, x in found.items()}
    return {**sound, "status": status}
