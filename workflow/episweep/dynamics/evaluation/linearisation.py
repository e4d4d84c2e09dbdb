"""The equilibria of one point and the model linearised there, to describe and differentiate."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Complexes, Floats
from episweep.dynamics.evaluation.long_run import in_long_runs
from episweep.dynamics.space.structure import Structure
from episweep.dynamics.system.points import checked_values, make_points
from episweep.model.symbolic import Model


class Linearisation(NamedTuple):
    """The equilibria of one point, with their eigenvalues."""

    #: On (state,); NaN if there is none.
    disease_free: Floats
    #: (equilibrium, state), the largest `observe` first; none in a forced model.
    endemic: Floats
    #: Those of the disease-free state, then of each endemic equilibrium.
    eigenvalues: list[Complexes]
    structure: Structure
    r0: float
    #: `disease_free` is neither a point of the hosts' own cycle nor their limiting proportions.
    is_steady: bool


@np.errstate(all="ignore")
def linearise(model: Model, values: Mapping[str, ArrayLike]) -> Linearisation:
    """The equilibria at the scalar `values`, under the rates of time 0."""
    points = make_points(model, *checked_values(model, values))
    # One point cannot disagree with another, so its searches may be made later.
    [(_, run)] = in_long_runs(points, points.initial, points.initial, lambda _, run: run)
    space, n = run.space, len(model.states)
    endemic = np.empty((0, len(points.initial)))
    if run.equilibria is not None:
        endemic = run.equilibria.states[run.equilibria.is_endemic[:, 0], :, 0]
    at_rest = run.disease_free_state
    disease_free = np.where(np.isnan(at_rest), space.disease_free, at_rest)[:, 0]
    spectra = [space.spectrum(y[:, None])[:, 0] for y in (disease_free, *endemic)]
    is_steady = not np.isnan(space.disease_free[0, 0])
    return Linearisation(
        disease_free=disease_free[:n],
        endemic=endemic[:, :n],
        eigenvalues=spectra,
        structure=space.structure,
        r0=float(run.r0[0]),
        is_steady=is_steady,
    )
