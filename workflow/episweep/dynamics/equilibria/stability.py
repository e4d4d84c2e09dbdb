"""Says what the eigenvalues of an equilibrium mean: its type, and how fast its waves fade."""

import numpy as np

from episweep.arrays import Complexes, Floats, Integers
from episweep.dynamics.batch import first_case
from episweep.outcomes import EquilibriumType


def classify(spectrum: Complexes) -> Integers:
    """Returns the `EquilibriumType` (point,) that the eigenvalues (n, point) make.

    Parts are compared with 0 exactly, so rounding must have been removed; see `spectrum_of`. The
    first case that holds counts.
    """
    grows, oscillates = spectrum.real > 0, spectrum.imag != 0
    cases = {
        EquilibriumType.UNRESOLVED: ~np.isfinite(spectrum).all(axis=0),
        EquilibriumType.NON_HYPERBOLIC: (spectrum.real == 0).any(axis=0),
        EquilibriumType.UNSTABLE_FOCUS: (grows & oscillates).any(axis=0),
        EquilibriumType.SADDLE: grows.sum(axis=0) == 1,
        EquilibriumType.UNSTABLE_NODE: grows.any(axis=0),
        EquilibriumType.STABLE_FOCUS: oscillates.any(axis=0),
    }
    return first_case(cases, EquilibriumType.STABLE_NODE)


def damping_ratio(spectrum: Complexes) -> Floats:
    """Returns the least -Re λ/|λ| (point,) among the eigenvalues (n, point).

    It is 1 at a stable node, 0 at a Hopf point, and negative where the equilibrium is unstable.
    """
    return (-spectrum.real / np.abs(spectrum)).min(axis=0, initial=1.0)
