"""Where the initial state ends."""

import numpy as np

from episweep.dynamics.attractors.orbits import Limit
from episweep.dynamics.attractors.search import Endings
from episweep.dynamics.batch import Found, at
from episweep.outcomes import Fate, Status

_FATES = {
    Limit.EXTINCT: Fate.DISEASE_FREE,
    Limit.CAPTURED: Fate.ENDEMIC,
    Limit.AT_REST: Fate.ENDEMIC,
    Limit.CYCLE: Fate.CYCLE,
    Limit.IRREGULAR: Fate.IRREGULAR,
}


def fate_outcomes(endings: Endings) -> Found:
    """`fate`, `status` and the long-run numbers of `observe`, each on (orbit,).

    They are those of the equilibrium that captured the orbit, or the statistics of its oscillation.
    """
    orbits, stats, limit = endings.orbits, endings.statistics, endings.orbits.limit
    system, infected = orbits.system, orbits.infected
    is_captured = (limit == Limit.EXTINCT) & ~np.isnan(orbits.regions.dwell[0])
    is_captured |= limit == Limit.CAPTURED
    region = np.where(limit == Limit.CAPTURED, orbits.region, 0)
    centred = is_captured & system.active[:, None]
    y = orbits.equations.from_logs(np.where(centred, at(orbits.regions.centre, region), orbits.x))
    y[infected] *= limit != Limit.EXTINCT
    level = system.points.observed(y)
    fate = np.select([limit == kind for kind in _FATES], list(_FATES.values()), Fate.UNRESOLVED)
    rests, moves = fate <= Fate.ENDEMIC, (fate == Fate.CYCLE) | (fate == Fate.IRREGULAR)
    endemic = fate == Fate.ENDEMIC
    # A counter that is still counting has no long-run level.
    read = [system.equations.observe.has(state) for state in system.equations.states]
    if (counting := ~system.active & read).any():
        bounded = rests & (system.points.rates(y)[counting] == 0).all(axis=0)
        level, moves = np.where(bounded, level, np.nan), np.zeros_like(moves)
    causes = [fate != Fate.UNRESOLVED, limit == Limit.NEGATIVE, limit == Limit.FAILED]
    codes = [Status.OK, Status.NEGATIVE_STATE, Status.NOT_FINITE]
    return {
        "fate": fate,
        "prevalence": np.select([rests, moves], [level, stats.integral / stats.time], np.nan),
        "amplitude": np.select([rests, moves], [0 * level, stats.high - stats.low], np.nan),
        "period": np.where(fate == Fate.CYCLE, stats.time, np.nan),
        "log10_trough": np.select([endemic, moves], [np.log10(level), stats.log10_low], np.nan),
        "lyapunov": np.where(fate == Fate.IRREGULAR, stats.lyapunov, np.nan),
        "status": np.select(causes, codes, Status.ATTRACTOR_UNRESOLVED),
    }
