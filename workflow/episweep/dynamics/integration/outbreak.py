"""The outcomes and outputs of the window from time 0 to the horizon."""

import numpy as np

from episweep.arrays import Mask
from episweep.dynamics.batch import Found, is_among
from episweep.dynamics.integration.outbreak_end import follow_to_end
from episweep.dynamics.integration.survey import Survey
from episweep.dynamics.system.parameter_points import Points
from episweep.model.analysis.populations import counted_infections
from episweep.model.symbolic import Measure, Output
from episweep.outcomes import SOUND, Status

_MOST_STOPS = 2000


def outbreak_survey(points: Points, horizon: float) -> Survey:
    """That of new infections, the peak and its time, and then of the model's measured outputs.

    All are always taken together, so that none depends on which others are asked for.
    """
    model = points.equations.written
    outputs = [Output(Measure.TOTAL, counted_infections(model))]
    outputs += [Output(each, model.observe) for each in (Measure.MAX, Measure.TIME_OF_MAX)]
    return Survey.begin(points, [*outputs, *model.measured_outputs.values()], horizon)


def outbreak_outcomes(points: Points, horizon: float, persists: Mask) -> tuple[Found, Found]:
    """`final_size`, `peak`, `peak_time` and `status`; and the measured outputs. All on (point,).

    With a `horizon` of inf each outbreak is followed to its end, unless the infection `persists`.
    """
    model, survey = points.equations.written, outbreak_survey(points, horizon)
    status = survey.go_to(survey.last_mark)
    if np.isinf(horizon):
        status[(status == Status.OK) & persists] = Status.OUTBREAK_NEVER_ENDS
        if (may_end := status == Status.OK).any():
            part = survey[may_end]
            status[may_end], survey[may_end] = follow_to_end(part, _MOST_STOPS), part
    else:
        status[(status == Status.OK) & ~np.isfinite(survey.values[1])] = Status.NOT_FINITE
    infections, peak, peak_time, *outputs = np.where(is_among(status, SOUND), survey.values, np.nan)
    # The initial state counts, even if an event at time 0 lowers it.
    first = points.compute(model.observe)
    found: Found = {
        "final_size": infections / points.compute(model.population),
        "peak": np.maximum(peak, first),
        "peak_time": np.where(first > peak, 0.0, peak_time),
        "status": status,
    }
    return found, dict(zip(model.measured_outputs, outputs, strict=True))
