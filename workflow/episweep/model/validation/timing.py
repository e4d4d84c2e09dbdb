"""Finds mistakes in a model's periods, events, windows and series, at its default values."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import sympy

from episweep.errors import Mistake, Problem
from episweep.model.contents import found_in, reads
from episweep.model.numeric import compute
from episweep.model.printing.text import in_model_order
from episweep.model.repeats import common_period, repeating_series, repeats_of
from episweep.model.series import series_in
from episweep.model.symbolic import TIME, Measure, Model, symbol
from episweep.text.calendar import DAYS
from episweep.text.document import Document
from episweep.text.yaml_tree import KeyPath

#: These are in days.
_SHORTEST_MONTH = 28
#: The calendar's months run ahead of average ones by up to this much.
_UNEVEN_MONTHS = 3
_ROUNDING = 1e-6


def timing_problems(model: Model, document: Document) -> list[Problem]:
    """Refuse periods that are not positive, empty windows, and instant conditions."""
    return [document.problem(*mistake) for mistake in _mistakes(model)]


def _mistakes(model: Model) -> Iterator[Mistake]:
    values = model.parameters
    is_declared = model.written.forcing_period is not None
    if is_declared and not compute(model.forcing_period, values) > 0:
        yield ("forcing_period",), "the period must be positive", None
    for event in model.events:
        if event.every is not None and not compute(event.every, values) > 0:
            yield ("events",), "'every' must be positive", None
        if event.condition is not None:
            yield from _instants(model, event.condition, ("events",))
    first = f"the start, {model.calendar.shown(0)}," if model.calendar else "0"
    for name, output in model.outputs.items():
        start = compute(output.start, values)
        end = math.inf if output.end is None else compute(output.end, values)
        if not 0 <= start <= end:
            cause = f"the times of '{name}' must run forward from {first} or later"
            yield ("outputs", name), cause, None
        if output.measure is Measure.FIRST:
            yield from _instants(model, output.expression, ("outputs", name))


def _instants(model: Model, condition: sympy.Basic, path: KeyPath) -> Iterator[Mistake]:
    """Yield a mistake if a condition tests a moving state for equality."""
    moving = [symbol(name) for name, rate in model.rate_of.items() if rate != 0]
    if any(reads(equality, *moving) for equality in found_in(condition, sympy.Eq)):
        fix = "Write >= or <=, to say from which side it is reached."
        yield path, "a state that flows is equal to a level for an instant only", fix


def _near_misses(model: Model, values: Mapping[str, float]) -> Iterator[Mistake]:
    """Yield a doubt for each event whose next round falls just after a dated `until`.

    That happens because a month of the model is an average one.
    """
    calendar = model.calendar
    if calendar is None:
        return
    days = DAYS[calendar.unit]
    for event in model.events:
        if event.every is None or event.until is None:
            continue
        times = (event.time, event.every, event.until)
        first, every, last = (float(compute(time, values)) for time in times)
        late = (first - last) % every if every > 0 else 0.0
        if every * days >= _SHORTEST_MONTH and _ROUNDING < late * days <= _UNEVEN_MONTHS:
            date = calendar.shown(last + late)
            fix = "Months and years have their average lengths. Move 'until' if it should."
            yield ("events",), f"an event would come again on {date}, just after 'until'", fix


def timing_warnings(model: Model, document: Document) -> list[Problem]:
    """Warn of events that may not happen as they are meant to, and series that do not repeat."""
    parameters = model.parameters
    starts = (float(compute(start, parameters)) for start in model.initial)
    at_start = parameters | dict(zip(model.states, starts, strict=True)) | {TIME.name: 0.0}
    doubts = [
        *_never_due(model, at_start),
        *_near_misses(model, at_start),
        *_true_from_the_start(model, at_start),
        *_misfits(model),
    ]
    return [document.problem(*doubt) for doubt in doubts]


def _never_due(model: Model, values: Mapping[str, float]) -> Iterator[Mistake]:
    for event in model.events:
        if event.time is None or event.is_pulse:
            continue
        first = float(compute(event.time, values))
        last = first if event.every is None else float(compute(event.until, values))
        if last < max(first, 0):
            when = model.calendar.shown(first) if model.calendar else f"time {first:g}"
            cause = f"the event of {when} never happens: it is over before it can begin"
            yield ("events",), cause, None


def _true_from_the_start(model: Model, at_start: Mapping[str, float]) -> Iterator[Mistake]:
    """Yield a doubt for each event that would change something at time 0, but has to wait."""
    set_at_once = {name for event in model.events if event.time == 0 for name in event.assignments}
    for event in model.triggered_events:
        changes = any(
            compute(new, at_start) != at_start[state]
            for state, new in event.assignments.items()
            if state not in set_at_once
        )
        if changes and compute(event.condition, at_start):
            shown = in_model_order(event.condition, model)
            cause = f"'{shown}' holds from the start, so its event waits until it turns true again"
            yield ("events",), cause, "To have it happen at once, add 'and t > 0' to the condition."


def _misfits(model: Model) -> Iterator[Mistake]:
    """Yield a doubt for each series that does not go with the model's period."""
    if model.forcing_period is None:
        return
    if model.written.forcing_period is not None:
        for samples in series_in(model.rates):
            if samples.repeat is None:
                cause = f"the series '{samples.name}' does not repeat with the forcing period"
                held = "last value" if samples.outside is None else "value 'outside'"
                fix = f"Its {held} holds for ever. To have it come round again, give it 'repeat'."
                yield ("series", samples.name), cause, fix
    spacings = dict.fromkeys([model.forcing_period, *(event.every for event in model.pulses)])
    periods = [float(compute(spacing, model.parameters)) for spacing in spacings]
    periods += repeats_of(model)
    if repeats_of(model) and np.isnan(common_period(np.array(periods)[:, None])):
        name = repeating_series([*model.rates, model.observe], model.events)[0].name
        listed = ", ".join(f"{period:g}" for period in dict.fromkeys(periods))
        cause = f"the periods {listed} have no short common multiple, so there is no R0 or long run"
        fix = "Make each 'repeat' fit the others a whole number of times, as 7 does 364."
        yield ("series", name), cause, fix
