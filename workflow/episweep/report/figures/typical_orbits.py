"""Simulates one point from enough starts, for long enough, that its regime can be seen."""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.model.numeric import compute
from episweep.model.symbolic import Model
from episweep.outcomes import END, Horizon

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


def typical_orbits(
    model: Model, point: dict[str, float], regime: str, horizon: Horizon
) -> TimeCourses:
    """The observed quantity (start, time) at one point, over a span that shows its regime.

    The span grows by factors of √2 until `shows_regime` holds; failing that it is the horizon.
    Then times are added around the peaks.
    """
    given = {name: value for name, value in point.items() if name in model.parameter_rules}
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
    """A time by which the outbreak at one point is seen to be over, or to have settled."""
    from episweep.dynamics.solver.rest import time_scales
    from episweep.dynamics.system.points import checked_values, make_points

    points = make_points(model, *checked_values(model, given))
    shortest = float(time_scales(points, points.initial)[0][0])
    for power in np.arange(3, 3 + LONGEST, 0.5):
        times = np.linspace(0, shortest * 2**power, SAMPLES)
        [level] = _simulate(model, given, _starts(model, given, ""), times).levels
        late = level[-SAMPLES // 8 :]
        if not np.ptp(late) >= _SETTLED * np.ptp(level) or len(peaks(level)) > MOST_PEAKS:
            break
    return float(times[-1])


def _starts(model: Model, given: dict[str, float], regime: str) -> Floats:
    """The model's initial state and, where attractors coexist, states near each equilibrium."""
    parameters = model.parameter_values(given)
    starts = [np.array([compute(start, parameters) for start in model.initial], dtype=float)]
    if model.forcing_period is None and (regime == "multistable" or "_or_" in regime):
        from episweep.dynamics.evaluation.linearisation import linearise

        found = linearise(model, given)
        # States on the line to the disease-free one keep any conserved total.
        origin = starts[0] if np.isnan(found.disease_free).any() else found.disease_free
        offsets = found.endemic - origin
        starts += [origin + 0.95 * offset for offset in offsets]
        starts += [origin + s * offset for offset in offsets[-1:] for s in (0.4, 0.01)]
    return np.array(starts)


def _simulate(model: Model, given: dict[str, float], starts: Floats, times: Floats) -> TimeCourses:
    from episweep.dynamics.integration.simulate import simulate_points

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
    is_level = is_still & (movement < 0.1 * np.abs(late).max(axis=1))
    may_end = regime.startswith("disease_free") or regime in ("burnout", "multistable")
    is_cycling = "oscillating" in regime
    has_peaks = counts >= (CYCLE_PEAKS if is_cycling else DAMPED_PEAKS)
    is_done = has_peaks | (is_still if may_end else is_level)
    return bool(is_done.all() and (has_peaks.any() or not is_cycling))


def _around_peaks(orbits: TimeCourses) -> Floats:
    """More times around each peak, since an outbreak can be far briefer than the step."""
    times = orbits.times
    highest = np.nan_to_num(orbits.levels, nan=-np.inf).argmax(axis=1)
    tops = np.concatenate([highest, *(peaks(level)[: 2 * MOST_PEAKS] for level in orbits.levels)])
    before, after = times[np.maximum(tops - 1, 0)], times[np.minimum(tops + 1, len(times) - 1)]
    return np.union1d(times, np.linspace(before, after, 24)[1:-1])
