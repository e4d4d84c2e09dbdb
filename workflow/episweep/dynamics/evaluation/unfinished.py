"""Finds outbreaks that will end, but have not by the horizon."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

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
from episweep.model.symbolic import Measure, Model, Output, symbol, symbols_in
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


class _Shortfall(NamedTuple):
    """An example of a value that is still to grow. The greatest of these makes the best one."""

    #: Minus its place among the names, so that the final size comes before any output.
    rank: int
    to_come: float
    text: str


def unfinished_outbreaks(
    models: Collection[Model],
    sample: Mapping[str, ArrayLike],
    horizon: float,
    stored: Collection[str],
) -> Problem | None:
    """A warning if some outbreaks are still under way at the horizon, and would end later.

    `sample` holds the values at the points of `sample_rows`, and `stored` the names of the results.
    """
    n_unfinished = n_tried = 0
    examples = []
    for model in models:
        if not model.new_infections:
            continue
        found = _now_and_in_the_end(model, _fewer_if_large(model, sample), horizon)
        names = ["final_size", *_lagging_outputs(model, stored)]
        early, late = np.stack([found[name] for name in names], axis=1)
        is_short = (late > 0) & (late - early > th.UNFINISHED * late)
        n_unfinished += is_short.any(axis=0).sum()
        n_tried += late.shape[1]
        if is_short.any():
            row = int(is_short.any(axis=1).argmax())
            k = np.where(is_short[row], late[row] - early[row], 0.0).argmax()
            text = f"{names[row]} is {early[row, k]:.4g} by then, and {late[row, k]:.4g} in the end"
            examples.append(_Shortfall(rank=-row, to_come=late[row, k] - early[row, k], text=text))
    if not n_unfinished:
        return None
    where = f" at {n_unfinished} of the {n_tried} points tried" if n_tried > 1 else ""
    calendar = shared_calendar(model.calendar for model in models)
    when = calendar.shown(horizon) if calendar else f"t = {horizon:g}"
    cause = f"the outbreak is still under way at the horizon ({when}){where}"
    return Problem(f"{cause}: {max(examples).text}", fix="To follow it, write 'horizon: end'.")


def _fewer_if_large(model: Model, sample: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
    """The sample's values of this model's parameters, thinned out if it has many states."""
    stride = 1 + min(len(model.states) // _MANY_STATES, 3)
    names = sample.keys() & model.parameter_rules.keys()
    return {name: np.atleast_1d(sample[name])[::stride] for name in sample if name in names}


def _lagging_outputs(model: Model, stored: Collection[str]) -> list[str]:
    """The outputs behind those `stored` that may lag behind the infections, as deaths do."""
    needed = behind_outputs(model, stored)
    infecting = symbols_in(model.new_infections.values()) & set(map(symbol, model.states))

    def may_lag(output: Output) -> bool:
        may_grow = output.measure in (Measure.VALUE, Measure.TOTAL, Measure.MAX)
        return may_grow and output.end is None and not output.expression.free_symbols & infecting

    return [name for name, x in model.measured_outputs.items() if name in needed and may_lag(x)]


@np.errstate(all="ignore")
def _now_and_in_the_end(model: Model, values: Mapping[str, ArrayLike], horizon: float) -> Found:
    """`final_size` and the measured outputs, on (2, point); NaN where an outbreak has no end."""
    points = make_points(model, *checked_values(model, values))
    survey = outbreak_survey(points, np.inf)
    status = survey.go_to(np.full(len(points), horizon))
    early = survey.read(survey.run.y)
    last_status = follow_to_end(survey, _MOST_STEPS, _MOST_STOPS)
    ends = (status == Status.OK) & (last_status == Status.OK)
    infections, _, _, *outputs = np.where(ends, [early, survey.values], np.nan).swapaxes(0, 1)
    found = dict(zip(model.measured_outputs, outputs, strict=True))
    return {"final_size": infections / points.compute(model.population)} | found
