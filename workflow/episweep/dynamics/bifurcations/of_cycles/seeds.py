"""Stable cycles, found by simulation, from which branches that no Hopf point leads to begin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.initial_conditions import outbreak
from episweep.dynamics.batch import Batch, generic_values, max_norm
from episweep.dynamics.bifurcations.long_runs import in_long_runs_at
from episweep.dynamics.continuation.chart import Chart, charts_of
from episweep.dynamics.continuation.cycles.kinds import cycle_manifold
from episweep.dynamics.continuation.cycles.solutions import Cycles
from episweep.dynamics.continuation.manifold import other_axis, unit_vectors
from episweep.dynamics.continuation.newton import correct
from episweep.dynamics.continuation.window import Window
from episweep.dynamics.evaluation.long_run import LongRun
from episweep.dynamics.orbits.orbits import Orbits
from episweep.dynamics.orbits.returns import next_return
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.scales import LOG_OF_NOTHING

#: A forced model's two first orbits each give so many starts, which run for so many periods.
_STARTS, _SETTLING = 5, 120
_RTOL = 1e-6
#: The e-folds over which those starts are scattered: in the logarithms, and in the other states.
_LOG_SCATTER, _PLAIN_SCATTER = 9.0, 0.6


@dataclass
class _Sightings(Batch):
    """Orbits that seem to have settled on a cycle."""

    #: The number of each one's point, among those of the run.
    point: Integers
    #: On (state, orbit): a state on the cycle in log coordinates, and the states that last.
    x: Floats
    lasts: Mask
    #: In the unit of `Cycles.period`.
    period: Floats


def stable_cycles(window: Window, parameters: Floats) -> Iterator[tuple[Chart, Cycles]]:
    """Finds the stable cycles at `parameters` (axis, point), and yields them by their chart."""
    places = window.places(parameters)
    sight = _forced_sightings if window.model.is_periodic else _sightings_of_census

    def search(_: Integers, run: LongRun) -> tuple[PhaseSpace, _Sightings]:
        return run.space, sight(run)

    for numbers, (space, seen) in in_long_runs_at(window.model, window.named(parameters), search):
        if not len(seen):
            continue
        for some, chart in charts_of(window, space[seen.point], seen.lasts):
            if len(chart.free) > th.MOST_FOLLOWED_STATES:
                continue
            cycles = _solved(chart, seen[some], places[:, numbers[seen.point[some]]])
            if cycles is not None:
                yield chart, cycles


def _solved(chart: Chart, seen: _Sightings, places: Floats) -> Cycles | None:
    """Solves for the cycles that were seen, each at its place. Keeps the stable and proper ones."""
    z = seen.x[chart.free]
    holds = chart.holds_around(z, places)
    if not holds.any():
        return None
    manifold = cycle_manifold(chart)
    guesses = manifold.guesses_through(z[:, holds], seen.period[holds], places[:, holds])
    normal = unit_vectors(other_axis(guesses.held), len(guesses.u))
    cycles, converged = correct(manifold, None, guesses, normal)
    if not converged.any():
        return None
    cycles = cycles[converged]
    manifold.settle(cycles)
    is_kept = cycles.is_stable & manifold.is_proper(cycles)
    return cycles[is_kept] if is_kept.any() else None


def _sightings_of_census(run: LongRun) -> _Sightings:
    """Takes the cycles that the search for the regime has found."""
    attractors = run.census.attractors
    slot, point = np.nonzero(attractors.period > 0)
    x = attractors.states[slot, :, point].T
    return _Sightings(point, x, lasts=x > LOG_OF_NOTHING, period=attractors.period[slot, point])


def _forced_sightings(run: LongRun) -> _Sightings:
    """Looks for the cycles of a forced model from scattered starts.

    The regime needs only one lasting orbit, so its search does not find those that coexist. Here
    the model's own start and an outbreak settle first, and the starts are scattered around both.
    """
    space = run.space
    x = np.hstack([run.start, space.layout.to_logs(outbreak(space, th.FORCED_OUTBREAK))])
    first = _settled(run, np.tile(np.arange(len(space)), 2), x, _SETTLING // 2)
    copies = first[np.repeat(np.arange(len(first)), _STARTS)]
    orbits = _settled(run, copies.point, _scattered(copies), _SETTLING)
    visits = [orbits.x]
    for _ in range(2 * th.MOST_LAPS):
        visits.append(next_return(replace(orbits, x=visits[-1])).x)
    return _repeating(orbits, np.array(visits))


def _settled(run: LongRun, numbers: Integers, x: Floats, n_periods: int) -> Orbits:
    """Runs from `x` (state, orbit) at the points with these numbers. Drops orbits that fail."""
    orbits = run.portrait.attractors.orbits(numbers, x, _RTOL)
    segment = next_return(orbits, count=n_periods)
    return replace(orbits, x=segment.x)[segment.has_returned]


def _scattered(copies: Orbits) -> Floats:
    """Scatters the states (state, orbit) of each orbit's copies, all but the first.

    The logarithms are also lowered together, so that the first infected state never rises.
    """
    layout = copies.space.layout
    is_first = np.arange(len(copies)) % _STARTS == 0
    shifts = np.where(is_first, 0.0, generic_values(*copies.x.shape) - 0.5)
    plain = copies.x * np.exp(_PLAIN_SCATTER * shifts)
    logged = copies.x + _LOG_SCATTER * (shifts - np.abs(shifts[layout.infected[0]]))
    return copies.on_totals(np.where(layout.is_logged, logged, plain))


def _repeating(orbits: Orbits, visits: Floats) -> _Sightings:
    """Picks the infected orbits whose `visits` (period, state, orbit) nearly repeat.

    The period is the least lag at which they do so about as well as at any.
    """
    early, late = (half.max(axis=0) for half in np.array_split(visits, 2))
    is_dying = (late < orbits.depth) & (late < early - th.REPEATS)
    lasts = (late > LOG_OF_NOTHING) & ~is_dying
    is_compared = lasts & orbits.space.active[:, None]
    weights = np.where(is_compared, 1.0, 0.0) / orbits.units(visits[-1])

    lags = np.arange(1, th.MOST_LAPS + 1)
    gaps = np.array([max_norm((visits[-1] - visits[-1 - lag]) * weights) for lag in lags])
    lag = lags[np.argmax(gaps <= 0.01 + 3 * gaps.min(axis=0), axis=0)]
    repeats = (gaps.min(axis=0) < th.REPEATS) & lasts[orbits.infected].any(axis=0)
    return _Sightings(orbits.point, visits[-1], lasts=lasts, period=lag.astype(float))[repeats]
