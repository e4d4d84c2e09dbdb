"""Computes scenarios.csv: each variant's course over time, with its spread over the design."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy

from episweep.arrays import Floats
from episweep.dynamics.integration.simulate import simulate_points
from episweep.figure_data.times import time_columns
from episweep.figure_data.typical_orbits import outbreak_span
from episweep.model.numeric import compute
from episweep.model.printing.text import in_model_order
from episweep.model.symbolic import Model, Note, symbol
from episweep.outcomes import END, Status
from episweep.report.names import observed_quantity
from episweep.report.stored import StoredStudy
from episweep.store.figure_data import SCENARIOS, FigureData
from episweep.study.runs import own_values

#: More lines than this cannot be told apart.
MOST_VARIANTS = 12
_TIMES = 500
#: About so many runs stand for a sample.
_RUNS = 256
#: A longer formula makes no title.
_LONGEST_FORMULA = 23


class _Course(NamedTuple):
    """Something that is followed over time."""

    quantity: str
    units: str
    #: The first output that measures it; empty for `observe`.
    output: str


def write_scenarios(stored: StoredStudy, target: FigureData) -> None:
    """Writes the table for a study with a few variants, with outputs, or with nothing varied."""
    is_wanted = 1 < len(stored.variants) <= MOST_VARIANTS or stored.outputs or not stored.varied
    if not (is_wanted and all(model.states for model in stored.models.values())):
        return
    times, points = _times(stored), _points(stored)
    tables = [_table(stored, variant, points, times) for variant in stored.variants[:MOST_VARIANTS]]
    target.write_table(SCENARIOS, pd.concat(tables))


def _points(stored: StoredStudy) -> dict[str, Floats]:
    """Rows that stand for a sample of probabilities; for any other design, its middle point."""
    if stored.is_uncertain:
        rows, _ = stored.design.representative(_RUNS)
        return stored.design.points(rows)
    return {name: np.array([value]) for name, value in stored.design.medians.items()}


def _times(stored: StoredStudy) -> Floats:
    """Even times up to the last stored one, or else to the horizon or the end of the outbreak."""
    models, medians = stored.models.values(), stored.design.medians
    if times := stored.study.get("times"):
        span = times[-1]
    elif stored.horizon == END:
        span = max(outbreak_span(model, own_values(model, medians)) for model in models)
    else:
        span = stored.horizon
    return np.linspace(0, span or 1, _TIMES)


def _table(
    stored: StoredStudy, variant: str, points: dict[str, Floats], times: Floats
) -> pd.DataFrame:
    """One variant's rows: the quantiles at each time, over the runs that did not fail."""
    model = stored.models[variant]
    given = own_values(model, points)
    states, status = simulate_points(model, given, times)
    values = model.values_along(given, states, times)
    tail = (1 - stored.confidence) / 2
    when = time_columns(times, model.calendar)
    tables = []
    for expression, course in _courses(model, stored.outputs).items():
        runs = np.broadcast_to(compute(expression, values), states.shape[:2])[status == Status.OK]
        low = median = high = np.full(len(times), np.nan)
        if len(runs):
            low, median, high = np.quantile(runs, [tail, 0.5, 1 - tail], axis=0)
        spread = {"median": median, "low": low, "high": high, "runs": len(runs)}
        about = {"variant": variant, **course._asdict(), "time_unit": model.time_unit}
        tables.append(pd.DataFrame({**about, **when, **spread}))
    return pd.concat(tables)


def _courses(model: Model, outputs: Iterable[str]) -> dict[sympy.Expr, _Course]:
    """By its expression: `observe`, and each number that the outputs measure."""
    observed = observed_quantity(model)
    found = {model.observe: _Course(observed.name, observed.units, output="")}
    names = _names_of_expressions(model)
    for output in outputs:
        if output not in model.measured_outputs:
            continue
        measured = model.outputs[output].expression
        is_condition = isinstance(measured, sympy.Piecewise) or not isinstance(measured, sympy.Expr)
        if name := names.get(measured):
            found.setdefault(measured, _Course(name, model.notes.get(name, Note()).units, output))
        elif not is_condition:
            formula = in_model_order(measured, model)
            if len(formula) <= _LONGEST_FORMULA:
                found.setdefault(measured, _Course(formula, "", output))
    return found


def _names_of_expressions(model: Model) -> dict[sympy.Expr, str]:
    """What the model calls its states, its definitions, and each state summed over the groups."""
    names = {symbol(state): state for state in model.states}
    names |= {expression: name for name, expression in model.definitions.items()}
    for name in model.written.states:
        if shares := model.elements(name):
            names[sympy.Add(*map(symbol, shares))] = name
    return names
