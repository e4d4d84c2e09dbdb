"""Finds outbreaks that will end, but have not by the horizon."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.integration.outbreak import outbreak_survey
from episweep.dynamics.integration.outbreak_end import follow_to_end
from episweep.dynamics.system.parameter_points import checked_values, make_points
from episweep.errors import Problem
from episweep.model.symbolic import Model
from episweep.outcomes import Status

#: So many points stand for all. Only a few stages of a few steps each are spent on one, which is
#: plenty for an outbreak that ends, and little where the infection goes on oscillating.
SAMPLE_SIZE, _MOST_STEPS, _MOST_STOPS = 128, 1000, 100


def sample_rows(size: int) -> Integers:
    """At most SAMPLE_SIZE of so many rows, with no pattern that a grid's columns could share."""
    return np.sort(np.random.default_rng(0).choice(size, min(size, SAMPLE_SIZE), replace=False))


@np.errstate(all="ignore")
def final_sizes(model: Model, values: Mapping[str, ArrayLike], horizon: float) -> Floats:
    """On (2, point): the final size by the horizon, and in the end; NaN if there is none."""
    points = make_points(model, *checked_values(model, values))
    survey = outbreak_survey(points, np.inf)
    status = survey.go_to(np.full(len(points), horizon))
    early = survey.read(survey.run.y)[0]
    survey.run.most_steps = _MOST_STEPS + len(survey.run.points.equations.clock.lines.knots)
    survey.run.log.stops[:] = 0
    survey.closes[1:] = survey.opens[1:] = np.nan
    ends = (status == Status.OK) & (follow_to_end(survey, _MOST_STOPS) == Status.OK)
    return np.where(ends, [early, survey.values[0]], np.nan) / points.compute(model.population)


def unfinished_outbreaks(
    models: Iterable[Model], sample: Mapping[str, ArrayLike], horizon: float
) -> Problem | None:
    """A warning if some are still under way. `sample` holds the points of `sample_rows`."""
    sizes = [
        final_sizes(model, {n: x for n, x in sample.items() if n in model.parameter_rules}, horizon)
        for model in models
        if model.new_infections
    ]
    early, late = np.hstack([np.empty((2, 0)), *sizes])
    to_come = np.where(late - early > th.UNFINISHED * late, late - early, 0.0)
    if not (count := np.count_nonzero(to_come)):
        return None
    worst, where = (
        to_come.argmax(),
        f" at {count} of the {len(late)} points tried" * (len(late) > 1),
    )
    cause = (
        f"the outbreak is still under way at the horizon (t = {horizon:g}){where}: "
        f"a final size of {early[worst]:.3g} by then becomes {late[worst]:.3g} in the end"
    )
    return Problem(cause, fix="For the whole outbreak, set the horizon to 'end'.")
