"""The outcomes and outputs of the window from time 0 to the horizon."""

import numpy as np

from episweep.arrays import Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Found, is_among
from episweep.dynamics.integration.outbreak_end import follow_to_end
from episweep.dynamics.integration.survey import Survey
from episweep.dynamics.system.parameter_points import Points
from episweep.model.analysis.populations import counted_infections
from episweep.model.symbolic import Measure, Output
from episweep.outcomes import SOUND, Fate, Status

#: The steps in a stretch, and the stops, spent on an outbreak that is known to end, and on another.
_BUDGETS = {True: (th.MOST_STEPS, 20_000), False: (20_000, 2000)}


def outbreak_survey(points: Points, horizon: float) -> Survey:
    """That of new infections, the peak and its time, and then of the model's measured outputs.

    All are always taken together, so that none depends on which others are asked for.
    """
    model = points.equations.written
    outputs = [Output(Measure.TOTAL, counted_infections(model))]
    outputs += [Output(each, model.observe) for each in (Measure.MAX, Measure.TIME_OF_MAX)]
    return Survey.begin(points, [*outputs, *model.measured_outputs.values()], horizon)


def outbreak_outcomes(points: Points, horizon: float, fate: Integers) -> tuple[Found, Found]:
    """`final_size`, `peak`, `peak_time` and `status`; and the measured outputs. All on (point,).

    With a `horizon` of inf each outbreak is followed to its end, unless its `fate` (point,) is to
    persist.
    """
    model, survey = points.equations.written, outbreak_survey(points, horizon)
    status = survey.go_to(survey.last_mark)
    status[points.starts_negative] = Status.NEGATIVE_STATE
    if np.isinf(horizon):
        persists = ~is_among(fate, (Fate.DISEASE_FREE, Fate.UNRESOLVED, Fate.NOT_APPLICABLE))
        status[(status == Status.OK) & persists] = Status.OUTBREAK_NEVER_ENDS
        may_end = status == Status.OK
        for will_end, budget in _BUDGETS.items():
            if (some := may_end & ((fate == Fate.DISEASE_FREE) == will_end)).any():
                part = survey[some]
                status[some], survey[some] = follow_to_end(part, *budget), part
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
