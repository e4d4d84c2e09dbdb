"""The equilibria of one point and the model linearised there, to describe and differentiate."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from episweep.dynamics.evaluation.evaluate import long_runs
from episweep.dynamics.evaluation.long_run import ForcedLongRun
from episweep.dynamics.system.parameter_points import checked_values, make_points
from episweep.engine.workspace import Array
from episweep.model.symbolic import Model


class Linearisation(NamedTuple):
    #: NaN if there is none.
    disease_free: Array
    #: (equilibrium, state), the largest `observe` first; none in a forced model.
    endemic: Array
    #: Of the disease-free state, then of each endemic equilibrium.
    eigenvalues: list[Array]
    #: Rows c with c.y conserved.
    totals: Array
    #: The states that are no pure counters.
    active: Array
    continuum: bool
    r0: float


@np.errstate(all="ignore")
def linearise(model: Model, values: Mapping[str, ArrayLike]) -> Linearisation:
    """With the rates as they stand at time 0."""
    points = make_points(model, *checked_values(model, values))
    _, run = next(long_runs(points, points.initial, points.initial))
    hosts, layout = run.hosts, run.hosts.layout
    endemic = np.empty((0, len(model.states)))
    if not isinstance(run, ForcedLongRun):
        endemic = run.equilibria.states[run.equilibria.present[:, 0], :, 0]
    states = [
        np.where(np.isnan(run.disease_free_state), hosts.disease_free, run.disease_free_state)[
            :, 0
        ],
        *endemic,
    ]
    spectra = [hosts.spectrum(y[:, None])[:, 0] for y in states]
    return Linearisation(
        states[0],
        endemic,
        spectra,
        layout.totals,
        layout.active,
        layout.continuum,
        float(run.r0[0]),
    )
