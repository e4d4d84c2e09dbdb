"""What is reported of the equilibria."""

from collections.abc import Collection

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.batch import Found
from episweep.dynamics.equilibria.lozinskii_measure import lozinskii
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.equilibria.stability import classify
from episweep.dynamics.reproduction.disease_free import at_rest, without_running_counters
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.outcomes import BRANCH, EquilibriumType, Status


def _first(space: PhaseSpace, found: Equilibria) -> tuple[Floats, Integers]:
    """The largest endemic equilibrium (state, point), else the disease-free one, and its type."""
    y, kind = found.states[0].copy(), classify(found.spectra[0])
    kind[~found.present[0]] = EquilibriumType.NOT_APPLICABLE
    free = ~found.is_endemic[0] & ~np.isnan(space.disease_free[0])
    if free.any():
        y[:, free] = at_rest(space[free])
    if space.structure.continuum:
        kind[free] = EquilibriumType.NON_HYPERBOLIC
    return without_running_counters(space, y), kind


def equilibrium_outcomes(space: PhaseSpace, found: Equilibria, wanted: Collection[str]) -> Found:
    """The `wanted` outcomes of the equilibria, and their `status`."""
    (y, kind), endemic = _first(space, found), found.endemic(len(BRANCH.values))
    numbers = {
        "n_endemic": found.is_endemic.sum(axis=0),
        "n_stable_endemic": (found.is_endemic & found.stable).sum(axis=0),
        "equilibrium": y,
    }
    if "branch_level" in wanted or "branch_stable" in wanted:
        levels = np.array([space.points.observed(y) for y in endemic.states])
        numbers["branch_level"] = np.where(endemic.present, levels, np.nan)
        numbers["branch_stable"] = np.where(endemic.present, endemic.stable, np.nan)
    if "lozinskii" in wanted:
        system = space.system
        values = dict(zip(system.parameters.names, space.points.parameters, strict=False))
        states = endemic.states[:, : system.layout.n_original].transpose(2, 0, 1)
        numbers["lozinskii"] = lozinskii(system.original, values, states)
    kind = np.where(found.complete, kind, EquilibriumType.UNRESOLVED)
    status = np.where(found.complete, Status.OK, Status.EQUILIBRIA_UNRESOLVED)
    outcomes = {name: np.where(found.complete, x, np.nan) for name, x in numbers.items()}
    return outcomes | {"equilibrium_type": kind, "status": status}
