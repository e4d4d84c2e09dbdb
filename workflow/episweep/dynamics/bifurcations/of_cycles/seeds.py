"""Stable cycles, found by simulation, from which branches that no Hopf point leads to begin."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.initial_conditions import outbreak
from episweep.dynamics.batch import generic_values, max_norm
from episweep.dynamics.bifurcations.of_cycles.branches import faintest
from episweep.dynamics.bifurcations.of_equilibria.signatures import in_runs_at
from episweep.dynamics.continuation.chart import Chart, charts_of
from episweep.dynamics.continuation.cycles import Cycles, Rings
from episweep.dynamics.continuation.newton import along, correct
from episweep.dynamics.continuation.window import Window
from episweep.dynamics.evaluation.long_run import LongRun
from episweep.dynamics.orbits.orbits import Orbits
from episweep.dynamics.orbits.returns import next_return
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.scales import LOG_OF_NOTHING

#: A forced model's cycles are sought from so many starts at each place, after so many periods.
_STARTS, _SETTLING, _RTOL = 10, 120, 1e-6
#: The starts lie within these e-folds of a settled orbit: the logarithms, and the other states.
_SCATTER = 9.0, 0.6
_REMESHINGS = 5
#: The numbers of some places, the states (state, seed) that last and lie on a cycle, its period.
Found = tuple[Integers, Mask, Floats, Floats]


def _of_census(run: LongRun) -> Found:
    attractors = run.census.attractors
    slot, numbers = np.nonzero(attractors.period > 0)
    x = attractors.states[slot, :, numbers].T
    return numbers, x > LOG_OF_NOTHING, x, attractors.period[slot, numbers]


def _settled(run: LongRun, numbers: Integers, x: Floats, periods: int) -> Orbits:
    orbits = run.portrait.attractors.orbits(numbers, x, _RTOL)
    segment = next_return(orbits, count=periods)
    return replace(orbits, x=segment.x)[segment.has_returned]


def _of_seasons(run: LongRun) -> Found:
    """The regime needs only one lasting orbit, so the cycles beside it have their own search."""
    system, places = run.space.system, np.arange(len(run.space))
    x = np.hstack([run.start, system.layout.to_logs(outbreak(run.space, th.FORCED_OUTBREAK))])
    first = _settled(run, np.tile(places, 2), x, _SETTLING // 2)
    orbits = first[np.repeat(np.arange(len(first)), _STARTS // 2)]
    shifts = (generic_values(*orbits.x.shape) - 0.5) * (np.arange(len(orbits)) % (_STARTS // 2) > 0)
    x = orbits.x * np.exp(_SCATTER[1] * shifts)
    x[system.layout.logged] = (
        orbits.x + _SCATTER[0] * (shifts - np.abs(shifts[system.layout.infected[0]]))
    )[system.layout.logged]
    orbits = _settled(run, orbits.point, orbits.on_totals(x), _SETTLING)
    visits = [orbits.x]
    for _ in range(2 * th.MOST_LAPS):
        visits.append(next_return(replace(orbits, x=visits[-1])).x)
    return _repeating(orbits, np.array(visits))


def _repeating(orbits: Orbits, visits: Floats) -> Found:
    """The orbits whose `visits` (period, state, orbit) nearly repeat, and the least lag."""
    early, late = (half.max(axis=0) for half in np.array_split(visits, 2))
    lasts = (late > LOG_OF_NOTHING) & ~((late < orbits.depth) & (late < early - th.REPEATS))
    counts = (lasts & orbits.space.active[:, None]) / orbits.units(visits[-1])
    lags = np.arange(1, th.MOST_LAPS + 1)
    gaps = np.array([max_norm((visits[-1] - visits[-1 - lag]) * counts) for lag in lags])
    lag = np.argmax(gaps <= 0.01 + 3 * gaps.min(axis=0), axis=0) + 1
    good = (gaps.min(axis=0) < th.REPEATS) & lasts[orbits.infected].any(axis=0)
    return orbits.point[good], lasts[:, good], visits[-1][:, good], lag[good].astype(float)


def _rings(chart: Chart, z: Floats, period: Floats, places: Floats) -> Rings:
    """The cycles near these states, with both parameters held."""
    sheet = Cycles(chart, exact=False)
    times = (
        np.zeros((1, 1)) if sheet.is_forced else np.arange(sheet.n_nodes)[:, None] / sheet.n_nodes
    )
    nodes = (
        z[:, None] if sheet.is_forced else sheet.flow(z[:, None], places[:, None], times * period)
    )
    found = sheet.at(nodes, period, places)
    for _ in range(0 if sheet.is_forced else _REMESHINGS):
        sheet.linearise(found)
        sheet.settle(found)
    found = found[correct(sheet, None, found, along(found.held - 1, len(found.u)))]
    return found[_is_least(sheet, found)] if len(found) else found


def _is_least(sheet: Cycles, found: Rings) -> Mask:
    """Whether a forced cycle is not a shorter one gone round again, and a free one has a size."""
    sheet.settle(found)
    if not sheet.is_forced:
        return (found.amplitude > th.SMALLEST_CYCLE) & found.is_stable
    lags = np.arange(1.0, th.MOST_LAPS)[:, None]
    later = sheet.flow(found.nodes, found.place[:, None], lags)
    is_back = max_norm((later - found.nodes) / sheet.units(found.nodes)) < 10 * sheet.tolerance
    is_infected = faintest(sheet, found)[1] > th.NEGLIGIBLE
    return ~(is_back & (lags < found.laps)).any(axis=0) & found.is_stable & is_infected


def stable_cycles(window: Window, parameters: Floats) -> Iterator[tuple[Chart, Rings]]:
    """Those at `parameters` (axis, point), by their chart."""
    places = window.places(parameters)

    def search(_: Integers, run: LongRun) -> tuple[PhaseSpace, Found]:
        return run.space, _of_seasons(run) if run.space.system.model.is_periodic else _of_census(
            run
        )

    for numbers, (space, cycles) in in_runs_at(window.model, window.named(parameters), search):
        which, lasts, x, period = cycles
        for some, chart in charts_of(window, space[which], lasts) if len(which) else ():
            if len(chart.free) <= th.MOST_FOLLOWED_STATES:
                z, own = x[chart.free][:, some], numbers[which[some]]
                if not (holds := chart.holds_around(z, places[:, own])).any():
                    continue
                found = _rings(chart, z[:, holds], period[some[holds]], places[:, own[holds]])
                if len(found):
                    yield chart, found
