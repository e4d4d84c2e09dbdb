"""Turns the equilibria that a search has found into the outcomes that are reported of them."""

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


def equilibrium_outcomes(space: PhaseSpace, found: Equilibria, wanted: Collection[str]) -> Found:
    """Returns the outcomes of the equilibria and their `status`; costly ones only if `wanted`.

    Where an equilibrium may be missing, every number is NaN and the type is unresolved.
    """
    equilibrium, kind = _main_equilibrium(space, found)
    endemic = found.endemic(len(BRANCH.values))
    numbers = {
        "n_endemic": found.is_endemic.sum(axis=0),
        "n_stable_endemic": (found.is_endemic & found.stable).sum(axis=0),
        "equilibrium": equilibrium,
    }
    if "branch_level" in wanted or "branch_stable" in wanted:
        levels = np.array([space.points.observed(y) for y in endemic.states])
        numbers["branch_level"] = np.where(endemic.present, levels, np.nan)
        numbers["branch_stable"] = np.where(endemic.present, endemic.stable, np.nan)
    if "lozinskii" in wanted:
        system = space.system
        # The criterion is about the model as written, without the parameters and states of passes.
        values = dict(zip(system.parameters.names, space.points.parameters, strict=False))
        states = endemic.states[:, : system.layout.n_original].transpose(2, 0, 1)
        numbers["lozinskii"] = lozinskii(system.original, values, states)

    outcomes: Found = {name: np.where(found.complete, x, np.nan) for name, x in numbers.items()}
    outcomes["equilibrium_type"] = np.where(found.complete, kind, EquilibriumType.UNRESOLVED)
    outcomes["status"] = np.where(found.complete, Status.OK, Status.EQUILIBRIA_UNRESOLVED)
    return outcomes


def _main_equilibrium(space: PhaseSpace, found: Equilibria) -> tuple[Floats, Integers]:
    """Returns the equilibrium (state, point) that stands for each point, and its type (point,).

    It is the largest endemic one, or else the one at which the hosts rest without infection.
    """
    y, kind = found.states[0].copy(), classify(found.spectra[0])
    kind[~found.present[0]] = EquilibriumType.NOT_APPLICABLE
    is_disease_free = ~found.is_endemic[0] & ~np.isnan(space.disease_free[0])
    if is_disease_free.any():
        y[:, is_disease_free] = at_rest(space[is_disease_free])
    if space.structure.continuum:
        kind[is_disease_free] = EquilibriumType.NON_HYPERBOLIC
    return without_running_counters(space, y), kind
