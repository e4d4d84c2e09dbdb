"""The outcomes and outputs of the window from time 0 to the horizon."""

from typing import NamedTuple

import numpy as np

from episweep.arrays import Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Found, is_among
from episweep.dynamics.integration.outbreak_end import follow_to_end
from episweep.dynamics.integration.survey import Survey
from episweep.dynamics.system.points import Points
from episweep.model.analysis.populations import counted_infections
from episweep.model.symbolic import Measure, Output
from episweep.outcomes import SOUND, Fate, Status

#: The steps in a stretch, and the stops, that an outbreak may take if it is known to end.
_STEPS_TO_END, _STOPS_TO_END = th.MOST_STEPS, 20_000
#: Any other may go on for ever, and gets fewer.
_STEPS_IN_DOUBT, _STOPS_IN_DOUBT = 20_000, 2000


class Outbreak(NamedTuple):
    """What the window gives, each by its name and on (point,)."""

    #: `final_size`, `peak`, `peak_time` and `status`.
    outcomes: Found
    #: The model's measured outputs.
    outputs: Found
    #: The runs, where they have ended.
    survey: Survey


def outbreak_survey(points: Points, horizon: float) -> Survey:
    """A survey of new infections, the peak and its time, and then the model's measured outputs.

    All are always taken together, so that none depends on which others are asked for.
    """
    model = points.system.original
    outputs = [
        Output(Measure.TOTAL, counted_infections(model)),
        Output(Measure.MAX, model.observe),
        Output(Measure.TIME_OF_MAX, model.observe),
        *model.measured_outputs.values(),
    ]
    return Survey.begin(points, outputs, horizon)


def outbreak_outcomes(points: Points, horizon: float, fate: Integers) -> Outbreak:
    """Runs each point to the `horizon`, and measures its outbreak.

    With a `horizon` of inf each outbreak is followed to its end, unless its `fate` (point,) is to
    persist.
    """
    model, survey = points.system.original, outbreak_survey(points, horizon)
    status = survey.go_to(survey.last_mark)
    status[points.starts_negative] = Status.NEGATIVE_STATE
    if np.isinf(horizon):
        status = _to_the_end(survey, status, fate)
    else:
        _, peak, *_ = survey.values
        status[(status == Status.OK) & ~np.isfinite(peak)] = Status.NOT_FINITE
    infections, peak, peak_time, *outputs = np.where(is_among(status, SOUND), survey.values, np.nan)
    # The initial state counts, even if an event at time 0 lowers it.
    first = points.compute(model.observe)
    outcomes: Found = {
        "final_size": infections / points.compute(model.population),
        "peak": np.maximum(peak, first),
        "peak_time": np.where(first > peak, 0.0, peak_time),
        "status": status,
    }
    measured: Found = dict(zip(model.measured_outputs, outputs, strict=True))
    return Outbreak(outcomes=outcomes, outputs=measured, survey=survey)


def _to_the_end(survey: Survey, status: Integers, fate: Integers) -> Integers:
    """Follows the outbreaks whose `status` (point,) is OK to their ends, and gives the new one."""
    status, will_end = status.copy(), fate == Fate.DISEASE_FREE
    is_in_doubt = is_among(fate, (Fate.UNRESOLVED, Fate.NOT_APPLICABLE))
    is_sound = status == Status.OK
    status[is_sound & ~will_end & ~is_in_doubt] = Status.OUTBREAK_NEVER_ENDS
    for which, most_steps, most_stops in (
        (is_sound & will_end, _STEPS_TO_END, _STOPS_TO_END),
        (is_sound & is_in_doubt, _STEPS_IN_DOUBT, _STOPS_IN_DOUBT),
    ):
        if which.any():
            part = survey[which]
            status[which] = follow_to_end(part, most_steps, most_stops)
            survey[which] = part
    return status
