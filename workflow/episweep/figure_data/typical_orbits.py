"""Computes trajectories.csv: each typical point, followed for long enough to show its regime.

No one span suits a fast cycle and a slow decay alike, so spans are tried in turn. Where attractors
coexist, the model's initial state reaches only one of them, so further starts are added.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from episweep.arrays import Floats, Integers
from episweep.dynamics.evaluation.linearisation import linearise
from episweep.dynamics.integration.simulate import simulate_points
from episweep.dynamics.solver.rest import time_scales
from episweep.dynamics.system.points import checked_values, make_points
from episweep.figure_data.times import time_columns
from episweep.figure_data.typical_points import TypicalPoint
from episweep.model.numeric import compute
from episweep.model.symbolic import Model
from episweep.outcomes import END, Horizon
from episweep.report.names import observed_quantity
from episweep.report.stored import StoredStudy
from episweep.store.figure_data import TRAJECTORIES, TYPICAL_POINTS, FigureData
from episweep.study.runs import own_values

#: The evenly spaced times of a course, before more are added around its peaks.
SAMPLES = 1500
#: The peaks needed to show a cycle and a damped oscillation, and the most that can be told apart.
CYCLE_PEAKS, DAMPED_PEAKS, MOST_PEAKS = 5, 9, 30
#: Spans are tried between these powers of two times the horizon.
SHORTEST, LONGEST = -4, 14
#: A course that ends within this share of its range looks level.
_SETTLED = 0.004


@dataclass(frozen=True)
class TimeCourses:
    """The observed quantity against time, from one or more starts."""

    times: Floats
    #: The observed quantity on (start, time). The first start is the model's own.
    levels: Floats


def write_typical_orbits(
    stored: StoredStudy, points: Sequence[TypicalPoint], target: FigureData
) -> None:
    """Writes the typical points and their trajectories, if there are any."""
    rows, tables = [], []
    for point in points:
        model = stored.models[point.variant]
        about = {"point": point.letter, "variant": point.variant, "regime": point.regime}
        observed = observed_quantity(model)
        units = {"quantity": observed.name, "units": observed.units, "time_unit": model.time_unit}
        rows.append({**about, **units, "depth": point.depth})
        orbits = typical_orbits(model, point.values, point.regime, stored.horizon)
        when = time_columns(orbits.times, model.calendar)
        for start, level in enumerate(orbits.levels):
            tables.append(pd.DataFrame({**about, "start": start, **when, "observed": level}))
    if points:
        target.write_points(TYPICAL_POINTS, pd.DataFrame(rows), [x.values for x in points])
        target.write_table(TRAJECTORIES, pd.concat(tables))


def typical_orbits(
    model: Model, point: dict[str, float], regime: str, horizon: Horizon
) -> TimeCourses:
    """The observed quantity (start, time) at one point, over a span that shows its regime.

    The span grows by factors of √2 until `shows_regime` holds; failing that it is the horizon.
    Then times are added around the peaks, three times over.
    """
    given = own_values(model, point)
    starts = _starts(model, given, regime)
    horizon = outbreak_span(model, given) if horizon == END else float(horizon)
    # An intervention may come late, so a model with time in it is followed to the horizon.
    for power in np.arange(0 if model.changes_with_time else SHORTEST, LONGEST, 0.5):
        orbits = _simulate(model, given, starts, np.linspace(0, horizon * 2**power, SAMPLES))
        if shows_regime(orbits.levels, regime):
            break
    else:
        orbits = _simulate(model, given, starts, np.linspace(0, horizon, SAMPLES))
    for _ in range(3):
        orbits = _simulate(model, given, starts, _around_peaks(orbits))
    return orbits


@np.errstate(all="ignore")
def outbreak_span(model: Model, given: dict[str, float]) -> float:
    """A time by which the outbreak at one point is seen to be over, or to have settled.

    It grows from eight times the model's shortest time scale, until the last eighth is level.
    """
    points = make_points(model, *checked_values(model, given))
    shortest = float(time_scales(points, points.initial)[0][0])
    start = np.array([_initial_state(model, given)])
    for power in np.arange(3, 3 + LONGEST, 0.5):
        times = np.linspace(0, shortest * 2**power, SAMPLES)
        [level] = _simulate(model, given, start, times).levels
        # This is False for a run that has failed, which also ends the search.
        is_moving = np.ptp(level[-SAMPLES // 8 :]) >= _SETTLED * np.ptp(level)
        if not is_moving or len(peaks(level)) > MOST_PEAKS:
            break
    return float(times[-1])


def _initial_state(model: Model, given: dict[str, float]) -> Floats:
    parameters = model.parameter_values(given)
    return np.array([compute(start, parameters) for start in model.initial], dtype=float)


def _starts(model: Model, given: dict[str, float], regime: str) -> Floats:
    """The model's initial state and, where attractors coexist, others. They are (start, state).

    One start lies near each endemic equilibrium, and two more lie on the way to the smallest.
    """
    starts = [_initial_state(model, given)]
    if model.forcing_period is None and (regime == "multistable" or "_or_" in regime):
        found = linearise(model, given)
        # States on the line to the disease-free one keep any conserved total.
        origin = starts[0] if np.isnan(found.disease_free).any() else found.disease_free
        offsets = found.endemic - origin
        starts += [origin + 0.95 * offset for offset in offsets]
        if len(offsets):
            starts += [origin + share * offsets[-1] for share in (0.4, 0.01)]
    return np.array(starts)


def _simulate(model: Model, given: dict[str, float], starts: Floats, times: Floats) -> TimeCourses:
    states, _ = simulate_points(model, given, times, initial=starts)
    return TimeCourses(times, model.observed(given, states, times))


def peaks(level: Floats) -> Integers:
    """The indices of the local maxima of `level` (time,) that are larger than rounding errors."""
    middle = level[1:-1]
    rise = middle - np.minimum(level[:-2], level[2:])
    is_peak = (middle > level[:-2]) & (middle >= level[2:]) & (rise > 1e-7 * np.abs(middle))
    return np.flatnonzero(is_peak) + 1


def shows_regime(levels: Floats, regime: str) -> bool:
    """Whether `levels` (start, time) have settled, or have enough peaks, to show `regime`."""
    counts = np.array([len(peaks(level)) for level in levels])
    if counts.max() >= MOST_PEAKS or np.isnan(levels).any():
        return True
    if regime == "irregular":
        return False
    late = levels[:, -SAMPLES // 3 :]
    movement = np.ptp(late, axis=1)
    is_still = movement < 0.03 * np.ptp(levels, axis=1)
    # Where the infection lasts, a slow climb out of a trough must not pass for a level.
    is_level = is_still & (movement < 0.1 * np.abs(late).max(axis=1))
    may_end = regime.startswith("disease_free") or regime in ("burnout", "multistable")
    is_cycling = "oscillating" in regime
    has_peaks = counts >= (CYCLE_PEAKS if is_cycling else DAMPED_PEAKS)
    is_done = has_peaks | (is_still if may_end else is_level)
    return bool(is_done.all() and (has_peaks.any() or not is_cycling))


def _around_peaks(orbits: TimeCourses) -> Floats:
    """The times with more around each peak, since an outbreak can be far briefer than the step."""
    times = orbits.times
    highest = np.nan_to_num(orbits.levels, nan=-np.inf).argmax(axis=1)
    tops = np.concatenate([highest, *(peaks(level)[: 2 * MOST_PEAKS] for level in orbits.levels)])
    before = times[np.maximum(tops - 1, 0)]
    after = times[np.minimum(tops + 1, len(times) - 1)]
    return np.union1d(times, np.linspace(before, after, 24)[1:-1])
