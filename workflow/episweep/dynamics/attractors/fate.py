"""Where the initial state ends, and what each state is there."""

from collections.abc import Collection

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.batch import Found, first_case
from episweep.dynamics.integration.relaxation import relaxed, run_for
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.system.phase_space import PhaseSpace
from episweep.engine.records import End
from episweep.model.analysis.invaders import invaders
from episweep.outcomes import Fate, Status, Survivors

_RTOL = 3e-8


def fate_of(system: PhaseSpace, endings: Endings) -> Integers:
    """The Fate (point,) of one orbit for each point."""
    cases = {
        Fate.DISEASE_FREE: endings.dies_out,
        Fate.UNRESOLVED: ~endings.is_known,
        Fate.UNBOUNDED: endings.grows[system.infected].any(axis=0),
        Fate.CYCLE: endings.limit == Limit.CYCLE,
        Fate.IRREGULAR: endings.limit == Limit.IRREGULAR,
    }
    return first_case(cases, Fate.ENDEMIC)


def _means(system: PhaseSpace, endings: Endings) -> Floats:
    """Each state's mean (state, point) over an oscillation; NaN for a counter that counts on it."""
    n, time = len(endings.x), endings.statistics.time
    x = np.vstack([endings.x, np.zeros_like(endings.x)])
    x[:n][~system.active & ~system.faces.mask(system.equations.logged)] = 0.0
    work = system.equations.averaged.runs(x, system.points.parameters)
    work.floor = th.NEGLIGIBLE * np.vstack([system.typical, system.typical * time])
    work.rtol, work.steps_left = _RTOL, th.MOST_STEPS
    run_for(system.points, work, time)
    means = np.where(work.end == End.DONE, work.y[n:] / time, np.nan)
    counts = ~(np.abs(work.y[:n]) < th.EMPTY * th.NEGLIGIBLE * system.typical)
    return np.where(system.active[:, None], means * endings.lasts, np.where(counts, np.nan, 0.0))


def _depends_on_the_way(system: PhaseSpace, endings: Endings, y: Floats) -> Mask:
    """On (state, point): no equation fixes its last value, as with the dead of an outbreak."""
    is_free = ~system.active[:, None] | (endings.limit == Limit.AT_REST)
    return is_free & endings.is_known & ~np.isnan(y) & ~endings.grows.any(axis=0)


def long_run_means(system: PhaseSpace, start: Floats, endings: Endings) -> Floats:
    """The long-run mean (state, point) of each state from `start`, which is in logarithms.

    It is NaN for a counter that keeps counting, for a state that grows without bound, and for every
    state if the infected do.
    """
    y, counters = endings.y.copy(), ~system.active[:, None]
    y[counters & (np.nan_to_num(system.points.rates(y)) != 0)] = np.nan
    if (moves := endings.oscillates).any():
        y[:, moves] = _means(system[moves], endings[moves])
    logged = system.faces.mask(system.equations.logged)[:, None]
    fading = logged & ~endings.lasts
    watched = _depends_on_the_way(system, endings, y) & ~fading
    if system.equations.is_forced and system.structure.continuum:
        watched |= ~endings.is_infected & ~fading & ~np.isnan(y)
    if (some := watched.any(axis=0)).any():
        fading &= (counters & watched).any(axis=0)
        masks = watched[:, some], fading[:, some]
        last = relaxed(system.points[some], start[:, some], system.typical[:, some], *masks)
        y[:, some] = np.where(masks[0], last, y[:, some])
    is_known = endings.is_known & ~endings.grows[system.infected].any(axis=0)
    y[:, ~is_known] = np.nan
    return np.where(endings.grows, np.nan, y)


def survivors(system: PhaseSpace, endings: Endings) -> Integers:
    """On (point,): the code of the strains and species that last; see `survivor_meanings`."""
    lasting = (
        endings.lasts[list(x.states)].any(axis=0) for x in invaders(system.equations.written)
    )
    code = sum((lasts * 2**k for k, lasts in enumerate(lasting)), np.zeros(len(system), int))
    return np.where(endings.is_known, Survivors.NONE + code, Survivors.UNRESOLVED)


def _observed(system: PhaseSpace, endings: Endings, fate: Integers, y: Floats) -> Found:
    """The numbers of `observe`: those of the equilibrium `y`, or the oscillation's statistics."""
    equations, stats = system.equations, endings.statistics
    is_active = system.active[[equations.observe.has(state) for state in equations.states]]
    gone = (fate == Fate.DISEASE_FREE) & equations.infection.vanishes(equations.observe)
    level = np.where(gone, 0.0, system.points.observed(y))
    moves = endings.oscillates & ~gone & is_active.all()
    # A counter may have stopped while the hosts go on.
    rests = gone | (
        endings.is_known & (fate != Fate.UNBOUNDED) & ~(endings.oscillates & is_active.any())
    )
    trough = np.select([rests, moves], [np.log10(level), stats.log10_low], np.nan)
    return {
        "prevalence": np.select([rests, moves], [level, stats.integral / stats.time], np.nan),
        "amplitude": np.select([rests, moves], [0 * level, stats.high - stats.low], np.nan),
        "log10_trough": np.where(endings.dies_out, np.nan, trough),
    }


def fate_outcomes(
    system: PhaseSpace, start: Floats, endings: Endings, wanted: Collection[str]
) -> Found:
    """The `wanted` outcomes of the orbits from `start` (state, point), and their `status`."""
    equations, stats, fate = system.equations, endings.statistics, fate_of(system, endings)
    counters = [y for y, active in zip(equations.states, system.active, strict=True) if not active]
    reads_hosts = equations.observe.has(*counters) or not equations.infection.vanishes(
        equations.observe
    )
    needs_means = "long_run" in wanted or reads_hosts
    means = long_run_means(system, start, endings) if needs_means else endings.y
    is_found = endings.is_known | (
        endings.dies_out & (not needs_means and "survivors" not in wanted)
    )
    if needs_means:
        is_found &= ~(np.isnan(means) & ~endings.grows)[system.active].any(axis=0) | (
            fate == Fate.UNBOUNDED
        )
    causes = [is_found, endings.limit == Limit.NEGATIVE, endings.limit == Limit.FAILED]
    codes = [Status.OK, Status.NEGATIVE_STATE, Status.NOT_FINITE]
    found = _observed(system, endings, fate, means if reads_hosts else endings.y)
    if "survivors" in wanted:
        found["survivors"] = survivors(system, endings)
    return found | {
        "fate": fate,
        "period": np.where(fate == Fate.CYCLE, stats.time, np.nan),
        "lyapunov": np.where(fate == Fate.IRREGULAR, stats.lyapunov, np.nan),
        "long_run": means,
        "status": np.select(causes, codes, Status.ATTRACTOR_UNRESOLVED),
    }
