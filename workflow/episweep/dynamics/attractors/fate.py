"""Where the initial state ends, and what each state is there."""

from collections.abc import Collection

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


def fate_outcomes(
    space: PhaseSpace, start: Floats, endings: Endings, wanted: Collection[str]
) -> Found:
    """The `wanted` outcomes of the orbits from `start` (state, point), and their `status`.

    The long-run means cost a further run. They are taken only if they are wanted, or if `observe`
    reads more than the infection.
    """
    statistics, fate = endings.statistics, fate_of(space, endings)
    observes_hosts = _observes_counter(space) or not _vanishes_with_infection(space)
    found: Found = {"fate": fate}
    means, is_found = endings.y, endings.is_known | endings.dies_out
    if "survivors" in wanted:
        found["survivors"] = survivors(space, endings)
        is_found = endings.is_known
    if "long_run" in wanted or observes_hosts:
        means, is_found = long_run_means(space, start, endings)
    is_irregular = is_among(fate, (Fate.IRREGULAR, Fate.QUASI_PERIODIC))
    cause = np.where(endings.is_known, Status.ATTRACTOR_UNRESOLVED, endings.status)
    return found | {
        **_observed(space, endings, fate, means if observes_hosts else endings.y),
        "long_run": means,
        "period": np.where((fate == Fate.CYCLE) & endings.is_known, statistics.time, np.nan),
        "lyapunov": np.where(is_irregular, statistics.lyapunov, np.nan),
        "status": np.where(is_found, Status.OK, cause),
    }


def fate_of(space: PhaseSpace, endings: Endings) -> Integers:
    """The Fate (point,) of one orbit for each point."""
    is_irregular = endings.limit == Limit.IRREGULAR
    cases = {
        Fate.DISEASE_FREE: endings.dies_out,
        Fate.UNRESOLVED: ~endings.is_known & (endings.limit != Limit.SOME_CYCLE),
        Fate.UNBOUNDED: endings.grows[space.infected].any(axis=0),
        Fate.CYCLE: is_among(endings.limit, (Limit.CYCLE, Limit.SOME_CYCLE)),
        Fate.QUASI_PERIODIC: is_irregular & (endings.statistics.lyapunov == 0),
        Fate.IRREGULAR: is_irregular,
    }
    return first_case(cases, Fate.ENDEMIC)


def survivors(space: PhaseSpace, endings: Endings) -> Integers:
    """The code (point,) of the strains and species that last, with one bit for each."""
    code = np.full(len(space), Survivors.NONE)
    for bit, invader in enumerate(invaders(space.system.original)):
        code[endings.lasts[list(invader.states)].any(axis=0)] += 2**bit
    return np.where(endings.is_known, code, Survivors.UNRESOLVED)


def long_run_means(space: PhaseSpace, start: Floats, endings: Endings) -> tuple[Floats, Mask]:
    """Each state's long-run mean (state, point) from `start`, and whether (point,) all were found.

    It is NaN for a counter that keeps counting, for a state that grows without bound, and for every
    state if the infected do.
    """
    y, is_counter = endings.y.copy(), ~space.active[:, None]
    y[is_counter & (np.nan_to_num(space.points.rates(y)) != 0)] = np.nan
    oscillates = endings.oscillates & endings.lasts[space.active].any(axis=0)
    if oscillates.any():
        y[:, oscillates] = _means(space[oscillates], endings[oscillates])
    exists = ~endings.grows & ~endings.grows[space.infected].any(axis=0)
    exists &= ~(is_counter & np.isnan(y))
    y = _with_history(space, start, endings, np.where(exists & endings.is_known, y, np.nan))
    return y, endings.is_known & ~(exists & np.isnan(y)).any(axis=0)


def _means(space: PhaseSpace, endings: Endings) -> Floats:
    """Each state's mean (state, point) over an oscillation; NaN for a counter that counts on it."""
    means = endings.statistics.sums / endings.statistics.time
    is_nonzero = ~(np.abs(means) < th.EMPTY * th.NEGLIGIBLE * space.typical)
    lasts = endings.lasts
    if space.system.model.pulses:
        # A pulse may empty a state just where the cycle is looked at.
        lasts = lasts | (is_nonzero & ~space.layout.is_logged)
    return np.where(space.active[:, None], means * lasts, np.where(is_nonzero, np.nan, 0.0))


def _with_history(space: PhaseSpace, start: Floats, endings: Endings, y: Floats) -> Floats:
    """`y` (state, point) with the states that depend on the way there taken from an accurate run.

    No equation fixes the last value of a counter, such as the dead, nor where on a continuum of
    equilibria an orbit comes to rest.
    """
    is_counter, is_logged = ~space.active[:, None], space.layout.is_logged
    has_collapsed = ~endings.lasts[space.active].any(axis=0)
    fading = ~endings.lasts & (is_logged | (has_collapsed & ~is_counter))
    is_free = (is_counter | (endings.limit == Limit.AT_REST)) & ~np.isnan(y) & ~fading
    some = np.flatnonzero(is_free.any(axis=0))
    if not len(some):
        return y
    # Susceptibles that seem used up may stay at a trace.
    fading &= is_logged
    # While the hosts are on their way, an infection that seems gone may still come back.
    hosts_rest = ~endings.oscillates & ~endings.grows.any(axis=0)
    watched = is_free | (~is_counter & ~fading & hosts_rest)
    # Only a counter has to wait for the last of an infection.
    fading &= (is_counter & is_free).any(axis=0)
    n_turns = np.where(endings.limit == Limit.CYCLE, _LEAST_TURNS, 1)
    at_rest = relaxed(
        space.points[some],
        start[:, some],
        typical=space.typical[:, some],
        watched=watched[:, some],
        fading=fading[:, some],
        least_time=(n_turns * endings.statistics.time)[some],
    )
    y[:, some] = np.where(is_free[:, some], at_rest, y[:, some])
    return y


def _vanishes_with_infection(space: PhaseSpace) -> bool:
    """Whether `observe` is zero wherever there is no infection."""
    return space.system.coordinates.infection.vanishes(space.system.expressions.observe)


def _observed_states(space: PhaseSpace) -> list[bool]:
    """Whether `observe` reads each state."""
    return [reads(space.system.expressions.observe, state) for state in space.layout.states]


def _observes_counter(space: PhaseSpace) -> bool:
    return not space.active[_observed_states(space)].all()


def _observed(space: PhaseSpace, endings: Endings, fate: Integers, y: Floats) -> Found:
    """The numbers of `observe`: those of the equilibrium `y`, or the oscillation's statistics."""
    statistics, is_active = endings.statistics, space.active[_observed_states(space)]
    is_gone = (fate == Fate.DISEASE_FREE) & _vanishes_with_infection(space)
    level = np.where(is_gone, 0.0, space.points.observed(y))
    moves = endings.oscillates & ~is_gone & is_active.all()
    # A counter may have stopped while the hosts go on.
    is_still = ~(endings.oscillates & is_active.any())
    rests = is_gone | (endings.is_known & is_still & (fate != Fate.UNBOUNDED))

    def either(at_rest: Floats, moving: Floats) -> Floats:
        return np.select([rests, moves], [at_rest, moving], np.nan)

    no_amplitude = np.where(np.isfinite(level), 0.0, np.nan)
    trough = either(np.log10(level), statistics.log10_low)
    return {
        "prevalence": either(level, statistics.integral / statistics.time),
        "amplitude": either(no_amplitude, statistics.high - statistics.low),
        "log10_trough": np.where(endings.dies_out, np.nan, trough),
    }
