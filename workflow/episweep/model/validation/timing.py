"""Mistakes in a model's periods, events, windows and series, at its default values."""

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

#: In days. The calendar's months run ahead of average ones by up to the second.
_SHORTEST_MONTH, _UNEVEN_MONTHS, _ROUNDING = 28, 3, 1e-6


def timing_problems(model: Model, document: Document) -> list[Problem]:
    """Periods that are not positive, empty windows, and conditions that hold for an instant."""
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
            yield (
                ("outputs", name),
                f"the times of '{name}' must run forward from {first} or later",
                None,
            )
        if output.measure is Measure.FIRST:
            yield from _instants(model, output.expression, ("outputs", name))


def _instants(model: Model, condition: sympy.Basic, path: KeyPath) -> Iterator[Mistake]:
    moving = [symbol(name) for name, rate in model.rate_of.items() if rate != 0]
    if any(reads(equality, *moving) for equality in found_in(condition, sympy.Eq)):
        fix = "Write >= or <=, to say from which side it is reached."
        yield path, "a state that flows is equal to a level for an instant only", fix


def _near_misses(model: Model, values: Mapping[str, float]) -> Iterator[tuple[str, str]]:
    """A month of the model is an average one, so a round may fall just after a dated `until`."""
    if (calendar := model.calendar) is None:
        return
    for event in (x for x in model.events if x.every is not None and x.until is not None):
        first, every, last = (
            float(compute(x, values)) for x in (event.time, event.every, event.until)
        )
        late = (first - last) % every if every > 0 else 0.0
        is_monthly = every * DAYS[calendar.unit] >= _SHORTEST_MONTH
        if is_monthly and _ROUNDING < late * DAYS[calendar.unit] <= _UNEVEN_MONTHS:
            cause = (
                f"an event would come again on {calendar.shown(last + late)}, just after 'until'"
            )
            yield cause, "Months and years have their average lengths. Move 'until' if it should."


def timing_warnings(model: Model, document: Document) -> list[Problem]:
    """Events that will not happen as they may be meant to, and series that do not repeat."""
    values = model.parameters
    starts = (float(compute(start, values)) for start in model.initial)
    values = values | dict(zip(model.states, starts, strict=True)) | {TIME.name: 0.0}
    warnings = []
    for event in (event for event in model.events if event.time is not None):
        first = float(compute(event.time, values))
        last = (
            first
            if event.every is None
            else math.inf
            if event.until is None
            else compute(event.until, values)
        )
        if last < max(first, 0):
            when = model.calendar.shown(first) if model.calendar else f"time {first:g}"
            cause = f"the event of {when} never happens: it is over before it can begin"
            warnings.append(document.problem(("events",), cause))
    warnings += (document.problem(("events",), *doubt) for doubt in _near_misses(model, values))
    set_at_once = {name for event in model.events if event.time == 0 for name in event.assignments}
    for event in model.triggered_events:
        changes = any(
            compute(new, values) != values[x]
            for x, new in event.assignments.items()
            if x not in set_at_once
        )
        if changes and compute(event.condition, values):
            shown = in_model_order(event.condition, model)
            cause = f"'{shown}' holds from the start, so its event waits until it turns true again"
            fix = "To have it happen at once, add 'and t > 0' to the condition."
            warnings.append(document.problem(("events",), cause, fix))
    return warnings + [document.problem(*mistake) for mistake in _misfits(model)]


def _misfits(model: Model) -> Iterator[Mistake]:
    """Series that do not go with the model's period."""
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
