"""Finds outbreaks that will end, but have not by the horizon."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Found
from episweep.dynamics.integration.outbreak import outbreak_survey
from episweep.dynamics.integration.outbreak_end import follow_to_end
from episweep.dynamics.system.points import checked_values, make_points
from episweep.errors import Problem
from episweep.model.analysis.offered import behind_outputs
from episweep.model.symbolic import Measure, Model, symbol, symbols_in
from episweep.outcomes import Status
from episweep.text.calendar import shared_calendar

#: So many points stand for all. Only a few stages of a few steps each are spent on one, which is
#: plenty for an outbreak that ends, and little where the infection goes on oscillating.
SAMPLE_SIZE, _MOST_STEPS, _MOST_STOPS = 128, 1000, 100
#: For each so many states fewer of them are tried, down to a quarter.
_MANY_STATES = 64


def sample_rows(size: int) -> Integers:
    """At most SAMPLE_SIZE of so many rows, with no pattern that a grid's columns could share."""
    return np.sort(np.random.default_rng(0).choice(size, min(size, SAMPLE_SIZE), replace=False))


def _growing(model: Model, stored: Collection[str]) -> list[str]:
    """The outputs behind those `stored` that may lag behind the infections, as deaths do."""
    needed, read = behind_outputs(model, stored), symbols_in(model.new_infections.values())
    return [
        name
        for name, x in model.measured_outputs.items()
        if name in needed
        and x.end is None
        and not x.expression.free_symbols & read & {*map(symbol, model.states)}
        if x.measure in (Measure.VALUE, Measure.TOTAL, Measure.MAX)
    ]


@np.errstate(all="ignore")
def _now_and_in_the_end(model: Model, values: Mapping[str, ArrayLike], horizon: float) -> Found:
    """`final_size` and the measured outputs, on (2, point); NaN where an outbreak has no end."""
    points = make_points(model, *checked_values(model, values))
    survey = outbreak_survey(points, np.inf)
    status = survey.go_to(np.full(len(points), horizon))
    early = survey.read(survey.run.y)
    ends = (status == Status.OK) & (follow_to_end(survey, _MOST_STEPS, _MOST_STOPS) == Status.OK)
    infections, _, _, *outputs = np.where(ends, [early, survey.values], np.nan).swapaxes(0, 1)
    found = dict(zip(model.measured_outputs, outputs, strict=True))
    return {"final_size": infections / points.compute(model.population)} | found


def unfinished_outbreaks(
    models: Collection[Model],
    sample: Mapping[str, ArrayLike],
    horizon: float,
    stored: Collection[str],
) -> Problem | None:
    """A warning if some are still under way. `sample` holds the points of `sample_rows`."""
    count = tried = 0
    examples = []
    for model in (model for model in models if model.new_infections):
        few = slice(None, None, 1 + min(len(model.states) // _MANY_STATES, 3))
        own = {
            name: np.atleast_1d(x)[few]
            for name, x in sample.items()
            if name in model.parameter_rules
        }
        found, names = (
            _now_and_in_the_end(model, own, horizon),
            ["final_size", *_growing(model, stored)],
        )
        early, late = np.stack([found[name] for name in names], axis=1)
        to_come = np.where((late > 0) & (late - early > th.UNFINISHED * late), late - early, 0.0)
        count, tried = count + to_come.any(axis=0).sum(), tried + late.shape[1]
        for row in np.flatnonzero(to_come.any(axis=1))[:1]:
            k = to_come[row].argmax()
            text = f"{names[row]} is {early[row, k]:.4g} by then, and {late[row, k]:.4g} in the end"
            examples.append((-row, to_come[row, k], text))
    if not count:
        return None
    where = f" at {count} of the {tried} points tried" if tried > 1 else ""
    calendar = shared_calendar(model.calendar for model in models)
    when = calendar.shown(horizon) if calendar else f"t = {horizon:g}"
    cause = f"the outbreak is still under way at the horizon ({when}){where}"
    return Problem(f"{cause}: {max(examples)[2]}", fix="To follow it, write 'horizon: end'.")
