"""The variants' trajectories, drawn together."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from matplotlib.lines import Line2D

from episweep.arrays import Floats
from episweep.dynamics.integration.simulate import simulate_points
from episweep.model.numeric import compute
from episweep.model.parsing.groups import groups_of
from episweep.model.printing.text import in_model_order
from episweep.model.symbolic import Model, Note, symbol
from episweep.outcomes import END, Status
from episweep.report.figures import style
from episweep.report.figures.date_ticks import label_time
from episweep.report.figures.indices import parts
from episweep.report.figures.lines.diagrams import DASHES
from episweep.report.figures.trajectories import observed_label
from episweep.report.figures.typical_orbits import outbreak_span
from episweep.report.stored import StoredStudy
from episweep.study.runs import own_values

MOST_VARIANTS, MOST_PANELS = 12, 6
_TIMES, _RUNS = 500, 256


def _quantities(model: Model, outputs: Iterable[str]) -> dict[str, sympy.Expr]:
    """By its label: `observe`, and each number that the outputs measure."""
    found = {model.observe: observed_label(model)}
    names = {symbol(x): x for x in model.states} | {
        x: name for name, x in model.definitions.items()
    }
    groups = groups_of(model)
    for name in model.document.get("states", ()) if groups else ():
        names[sympy.Add(*map(symbol, groups.elements(name)))] = name
    for title in (name for name in outputs if name in model.measured_outputs):
        measured = model.outputs[title].expression
        is_condition = isinstance(measured, sympy.Piecewise) or not isinstance(measured, sympy.Expr)
        if name := names.get(measured):
            units = model.notes.get(name, Note()).units
            found.setdefault(measured, style.label(name, units))
        elif not is_condition and len(text := in_model_order(measured, model)) < 24:
            found.setdefault(measured, style.plain(text))
    return {label: expression for expression, label in found.items()}


def _points(stored: StoredStudy) -> dict[str, Floats]:
    if stored.is_uncertain:
        return stored.design.points(stored.design.representative(_RUNS)[0])
    return {name: np.array([value]) for name, value in stored.design.medians.items()}


def _times(stored: StoredStudy) -> Floats:
    models, medians = stored.models.values(), stored.design.medians
    if times := stored.study.get("times"):
        span = times[-1]
    elif stored.horizon == END:
        span = max(outbreak_span(model, own_values(model, medians)) for model in models)
    else:
        span = stored.horizon
    return np.linspace(0, span or 1, _TIMES)


def _courses(model: Model, stored: StoredStudy, times: Floats) -> dict[str, Floats]:
    """Each quantity on (run, time), without the runs that failed."""
    given = own_values(model, _points(stored))
    states, status = simulate_points(model, given, times)
    values, sound = model.values_along(given, states, times), status == Status.OK
    return {
        label: np.broadcast_to(compute(expression, values), states.shape[:2])[sound]
        for label, expression in _quantities(model, stored.outputs).items()
    }


def draw_scenarios(stored: StoredStudy, into: Path) -> None:
    """Draws `observe`, and what the outputs measure, with a line for each variant."""
    is_wanted = 1 < len(stored.variants) <= MOST_VARIANTS or stored.outputs or not stored.varied
    if not (is_wanted and all(model.states for model in stored.models.values())):
        return
    times, variants = _times(stored), stored.variants[:MOST_VARIANTS]
    courses = [_courses(stored.models[variant], stored, times) for variant in variants]
    firsts = {next(iter(each)) for each in courses}
    if len(firsts) > 1:
        courses = [
            dict(zip(["observed", *list(each)[1:]], each.values(), strict=True)) for each in courses
        ]
    labels = list(dict.fromkeys(label for each in courses for label in each))[:MOST_PANELS]
    fig, axes = parts.panels(len(labels), 2.0 if len(labels) > 1 else 2.4)
    units, tail = {model.time_unit for model in stored.models.values()}, (1 - stored.confidence) / 2
    unit = " or ".join(sorted(units - {""}))
    for ax, label in zip(axes, labels, strict=True):
        for place, each in enumerate(courses):
            if len(each.get(label, ())):
                low, median, high = np.quantile(each[label], [tail, 0.5, 1 - tail], axis=0)
                ax.fill_between(
                    times, low, high, color=parts.colour(place), alpha=0.16, linewidth=0
                )
                ax.plot(times, median, **_look(place))
        ax.set(title=label, xlim=times[[0, -1]])
        label_time(ax, stored.calendar, style.label("time", unit))
    if stored.has_variants:
        handles = [Line2D([], [], **_look(place)) for place in range(len(variants))]
        names = list(map(parts.variant_label, variants))
        fig.legend(handles, names, loc=style.BELOW, ncols=4 if len(labels) > 1 else 2)
    style.save(fig, into, "scenarios", _caption(stored))


def _look(place: int) -> dict[str, Any]:
    return {"color": parts.colour(place), "linestyle": DASHES[place % len(DASHES)]}


def _caption(stored: StoredStudy) -> str:
    subject = "Each variant over time" if len(stored.variants) > 1 else "The model over time"
    if stored.is_uncertain:
        return (
            f"{subject}: the median of the runs at each time, with the central "
            f"{stored.confidence:.0%}. A single run may peak higher and more sharply."
        )
    medians = stored.design.medians.items()
    values = ", ".join(f"{name} = {stored.shown(name, x, 4)}" for name, x in medians)
    return f"{subject}, at {values}." if values else f"{subject}."
