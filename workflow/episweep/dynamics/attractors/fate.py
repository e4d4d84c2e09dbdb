"""Where the initial state ends, and what each state is there."""

from collections.abc import Collection
from itertools import compress

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.batch import Found, first_case, is_among
from episweep.dynamics.integration.relaxation import relaxed
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.model.analysis.invaders import invaders
from episweep.model.contents import reads
from episweep.outcomes import Fate, Status, Survivors

#: The least turns of the hosts' own cycle after which a counter may have its last value.
_LEAST_TURNS = 100


def fate_of(space: PhaseSpace, endings: Endings) -> Integers:
    """The Fate (point,) of one orbit for each point."""
    cases = {
        Fate.DISEASE_FREE: endings.dies_out,
        Fate.UNRESOLVED: ~endings.is_known & (endings.limit != Limit.SOME_CYCLE),
        Fate.UNBOUNDED: endings.grows[space.infected].any(axis=0),
        Fate.CYCLE: is_among(endings.limit, (Limit.CYCLE, Limit.SOME_CYCLE)),
        Fate.QUASI_PERIODIC: (endings.limit == Limit.IRREGULAR)
        & (endings.statistics.lyapunov == 0),
        Fate.IRREGULAR: endings.limit == Limit.IRREGULAR,
    }
    return first_case(cases, Fate.ENDEMIC)


def _means(space: PhaseSpace, endings: Endings) -> Floats:
    """Each state's mean (state, point) over an oscillation; NaN for a counter that counts on it."""
    means = endings.statistics.sums / endings.statistics.time
    counts = ~(np.abs(means) < th.EMPTY * th.NEGLIGIBLE * space.typical)
    # A pulse may empty a state just where the cycle is looked at.
    is_plain = space.faces.mask(space.layout.plain)[:, None]
    lasts = endings.lasts | (counts & is_plain & bool(space.system.model.pulses))
    return np.where(space.active[:, None], means * lasts, np.where(counts, np.nan, 0.0))


def _along_the_way(space: PhaseSpace, start: Floats, endings: Endings, y: Floats) -> Floats:
    """`y` with the states that no equation fixes, such as the dead, from an accurate run."""
    counters, logged = ~space.active[:, None], space.layout.is_logged
    has_collapsed = ~endings.lasts[space.active].any(axis=0)
    fading = ~endings.lasts & (logged | (has_collapsed & ~counters))
    is_free = (counters | (endings.limit == Limit.AT_REST)) & ~np.isnan(y) & ~fading
    if not len(some := np.flatnonzero(is_free.any(axis=0))):
        return y
    # Susceptibles that seem used up may stay at a trace.
    fading &= logged
    # While the hosts are on their way, an infection that seems gone may still come back.
    watched = is_free | (~counters & ~fading & ~endings.oscillates & ~endings.grows.any(axis=0))
    fading &= (counters & is_free).any(axis=0)
    least = np.where(endings.limit == Limit.CYCLE, _LEAST_TURNS, 1) * endings.statistics.time
    at_rest = relaxed(
        space.points[some],
        start[:, some],
        typical=space.typical[:, some],
        watched=watched[:, some],
        fading=fading[:, some],
        least_time=least[some],
    )
    y[:, some] = np.where(is_free[:, some], at_rest, y[:, some])
    return y


def long_run_means(space: PhaseSpace, start: Floats, endings: Endings) -> tuple[Floats, Mask]:
    """Each state's long-run mean (state, point) from `start`, and whether (point,) all were found.

    It is NaN for a counter that keeps counting, for a state that grows without bound, and for every
    state if the infected do.
    """
    y = endings.y.copy()
    y[~space.active[:, None] & (np.nan_to_num(space.points.rates(y)) != 0)] = np.nan
    if (moves := endings.oscillates & endings.lasts[space.active].any(axis=0)).any():
        y[:, moves] = _means(space[moves], endings[moves])
    exists = ~endings.grows & ~endings.grows[space.infected].any(axis=0)
    exists &= space.active[:, None] | ~np.isnan(y)
    y = _along_the_way(space, start, endings, np.where(exists & endings.is_known, y, np.nan))
    return y, endings.is_known & ~(exists & np.isnan(y)).any(axis=0)


def survivors(space: PhaseSpace, endings: Endings) -> Integers:
    """On (point,): the code of the strains and species that last; see `survivor_meanings`."""
    code = np.full(len(space), Survivors.NONE)
    for k, invader in enumerate(invaders(space.system.original)):
        code += 2**k * endings.lasts[list(invader.states)].any(axis=0)
    return np.where(endings.is_known, code, Survivors.UNRESOLVED)


def _observed(space: PhaseSpace, endings: Endings, fate: Integers, y: Floats) -> Found:
    """The numbers of `observe`: those of the equilibrium `y`, or the oscillation's statistics."""
    system, stats = space.system, endings.statistics
    is_active = space.active[
        [reads(system.expressions.observe, state) for state in system.layout.states]
    ]
    gone = (fate == Fate.DISEASE_FREE) & system.coordinates.infection.vanishes(
        system.expressions.observe
    )
    level = np.where(gone, 0.0, space.points.observed(y))
    moves = endings.oscillates & ~gone & is_active.all()
    # A counter may have stopped while the hosts go on.
    is_still = ~(endings.oscillates & is_active.any())
    rests = gone | (endings.is_known & is_still & (fate != Fate.UNBOUNDED))
    trough = np.select([rests, moves], [np.log10(level), stats.log10_low], np.nan)
    return {
        "prevalence": np.select([rests, moves], [level, stats.integral / stats.time], np.nan),
        "amplitude": np.select([rests, moves], [0 * level, stats.high - stats.low], np.nan),
        "log10_trough": np.where(endings.dies_out, np.nan, trough),
    }


def fate_outcomes(
    space: PhaseSpace, start: Floats, endings: Endings, wanted: Collection[str]
) -> Found:
    """The `wanted` outcomes of the orbits from `start` (state, point), and their `status`."""
    system, stats, fate = space.system, endings.statistics, fate_of(space, endings)
    reads_counter = reads(
        system.expressions.observe, *compress(system.layout.states, ~space.active)
    )
    reads_hosts = reads_counter or not system.coordinates.infection.vanishes(
        system.expressions.observe
    )
    found: Found = {"long_run": endings.y}
    is_found = endings.is_known | endings.dies_out
    if "survivors" in wanted:
        found["survivors"], is_found = survivors(space, endings), endings.is_known
    if "long_run" in wanted or reads_hosts:
        means, is_found = long_run_means(space, start, endings)
        found["long_run"] = means
    why = np.where(endings.is_known, Status.ATTRACTOR_UNRESOLVED, endings.status)
    found |= _observed(space, endings, fate, means if reads_hosts else endings.y)
    return found | {
        "fate": fate,
        "period": np.where((fate == Fate.CYCLE) & endings.is_known, stats.time, np.nan),
        "lyapunov": np.where(
            is_among(fate, (Fate.IRREGULAR, Fate.QUASI_PERIODIC)), stats.lyapunov, np.nan
        ),
        "status": np.where(is_found, Status.OK, why),
    }
