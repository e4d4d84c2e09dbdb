"""Finds outbreaks that will end, but have not by the horizon."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined
from episweep.dynamics.integration.fading import Bounds, bounds_on
from episweep.dynamics.integration.outbreak import outbreak_survey
from episweep.dynamics.integration.outbreak_end import follow_to_end, pass_switches
from episweep.dynamics.integration.survey import Survey
from episweep.dynamics.reproduction.persistence import persists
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
#: A fading outbreak is taken on for so many times as long as its present decline suggests, if that
#: is at most so many times its time so far.
_SPARE_TIME, _MOST_TIME_ADDED = 1.1, 2.0


def sample_rows(size: int) -> Integers:
    """At most SAMPLE_SIZE of so many rows, with no pattern that a grid's columns could share."""
    if size <= SAMPLE_SIZE:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).choice(size, SAMPLE_SIZE, replace=False))


def _stride(model: Model) -> int:
    """Of how many points of the sample one is tried."""
    return 1 + min(len(model.states) // _MANY_STATES, 3)


class SampledRuns:
    """Keeps the runs of the points to be tried among `size`, to go on from the horizon."""

    def __init__(self, model: Model, size: int) -> None:
        self._model, self._size = model, size
        self._parts: list[Survey] = []

    @cached_property
    def _rows(self) -> Integers:
        return sample_rows(self._size)[:: _stride(self._model)]

    def keep(self, rows: Integers, survey: Survey) -> None:
        """Takes its own among the runs of some `rows`, which must come in order."""
        if (is_own := np.isin(rows, self._rows)).any():
            self._parts.append(survey[is_own])

    def survey(self) -> Survey | None:
        """The runs, unless some point has none or a window would open only after the horizon."""
        if sum(map(len, self._parts)) < len(self._rows):
            return None
        survey = joined(self._parts)
        return survey if survey.is_open.all() else None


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
    runs: SampledRuns | None = None,
) -> Problem | None:
    """A warning if some outbreaks are still under way at the horizon, and would end later.

    `sample` holds the values at the points of `sample_rows`, and `stored` the names of the results.
    With one model, the `runs` that gave those results may be taken on.
    """
    n_unfinished = n_tried = 0
    examples = []
    for model in models:
        if not model.new_infections:
            continue
        lagging = _lagging_outputs(model, stored)
        names = ["final_size", *lagging]
        early, late = _now_and_in_the_end(model, sample, horizon, lagging, runs)
        is_short = _is_short(early, late)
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


def _is_short(early: Floats, late: Floats) -> Mask:
    return (late > 0) & (late - early > th.UNFINISHED * late)


def _lagging_outputs(model: Model, stored: Collection[str]) -> list[str]:
    """The outputs behind those `stored` that may lag behind the infections, as deaths do."""
    needed = behind_outputs(model, stored)
    return [name for name in _outputs_that_may_lag(model) if name in needed]


@lru_cache(maxsize=64)
def _outputs_that_may_lag(model: Model) -> list[str]:
    infecting = symbols_in(model.new_infections.values()) & set(map(symbol, model.states))

    def may_lag(output: Output) -> bool:
        may_grow = output.measure in (Measure.VALUE, Measure.TOTAL, Measure.MAX)
        return may_grow and output.end is None and not output.expression.free_symbols & infecting

    return [name for name, output in model.measured_outputs.items() if may_lag(output)]


@np.errstate(all="ignore")
def _now_and_in_the_end(
    model: Model,
    sample: Mapping[str, ArrayLike],
    horizon: float,
    lagging: list[str],
    runs: SampledRuns | None,
) -> Floats:
    """`final_size` and the `lagging` outputs on (2, output, point); see `_in_the_end`."""
    if (survey := runs.survey() if runs else None) is not None:
        early = survey.values
        survey.lift_horizon()
    else:
        own = (name for name in sample if name in model.parameter_rules)
        values = {name: np.atleast_1d(sample[name])[:: _stride(model)] for name in own}
        survey = outbreak_survey(make_points(model, *checked_values(model, values)), np.inf)
        survey.go_to(np.full(len(survey), horizon))
        early = survey.read(survey.run.y)
    # The model's outputs come last in the survey.
    names = list(model.measured_outputs)
    outputs = [0, *(len(early) - len(names) + names.index(name) for name in lagging)]
    early = np.where(survey.run.status() == Status.OK, early[outputs], np.nan)
    found = np.array([early, _in_the_end(survey, outputs, early)])
    if _is_short(*found).any():
        found[:, 0] /= survey.run.points.compute(model.population)
    return found


def _in_the_end(survey: Survey, outputs: list[int], early: Floats) -> Floats:
    """The limits (output, point) of the outputs with these numbers; NaN if there is no end.

    One that is not far above its `early` value may be only a bound.
    """
    late, is_foreseen = np.full(early.shape, np.nan), np.zeros(len(survey), bool)

    def foresee(part: Survey, numbers: Integers) -> Mask:
        """Notes the ends that bounds can tell; see `Foresight`."""
        is_known, limits = _foreseen(part, outputs, early[:, numbers])
        late[:, numbers[is_known]] = limits[:, is_known]
        is_foreseen[numbers] = is_known
        return is_known

    pass_switches(survey)
    survey.run.accuracy = replace(survey.run.accuracy, steps=_MOST_STEPS)
    left = np.flatnonzero(~foresee(survey, np.arange(len(survey))) & ~np.isnan(early[0]))
    if len(left):
        run = survey.run
        left = left[~persists(run.points[left], run.logarithms()[: len(run.points.initial), left])]
    if len(left):
        part = survey[left]
        status = follow_to_end(part, _MOST_STEPS, _MOST_STOPS, lambda x, k: foresee(x, left[k]))
        ends = (status == Status.OK) & ~is_foreseen[left]
        late[:, left[ends]] = part.values[outputs][:, ends]
    return late


def _foreseen(survey: Survey, outputs: list[int], early: Floats) -> tuple[Mask, Floats]:
    """Where (point,) bounds tell enough of the outputs' limits, and those limits (output, point).

    A run whose bounds are closing fast is first taken on until they should have met.
    """
    bounds, t = bounds_on(survey, outputs), survey.run.t
    looseness, limits = _looseness(bounds, early), bounds.most
    time = _SPARE_TIME * np.log(2 * looseness) / bounds.decline
    goes_on = (looseness > 1) & (time <= _MOST_TIME_ADDED * t)
    if goes_on.any():
        with survey.only(goes_on) as part:
            part.go_to((t + time)[goes_on])
            bounds = bounds_on(part, outputs)
        looseness[goes_on], limits[:, goes_on] = _looseness(bounds, early[:, goes_on]), bounds.most
    return (looseness <= 1) & (survey.run.status() == Status.OK), limits


def _looseness(bounds: Bounds, early: Floats) -> Floats:
    """How many times too far apart (point,) the bounds are on an output that may be cut short."""
    widths = (bounds.most - bounds.least) / (th.RELAXED * bounds.most)
    matters = _is_short(early, bounds.most) | np.isnan(bounds.most)
    return np.where(matters, widths, 0.0).max(axis=0)
