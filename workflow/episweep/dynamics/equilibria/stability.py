"""What the eigenvalues of an equilibrium say about it."""

import numpy as np

from episweep.arrays import Complexes, Floats, Integers
from episweep.dynamics.batch import first_case
from episweep.outcomes import EquilibriumType


def classify(values: Complexes) -> Integers:
    """The EquilibriumType (point,) of eigenvalues (n, point), by the signs of their real parts."""
    unstable, turning = values.real > 0, values.imag != 0
    cases = {
        EquilibriumType.UNRESOLVED: ~np.isfinite(values).all(axis=0),
        EquilibriumType.NON_HYPERBOLIC: (values.real == 0).any(axis=0),
        EquilibriumType.UNSTABLE_FOCUS: (unstable & turning).any(axis=0),
        EquilibriumType.SADDLE: unstable.sum(axis=0) == 1,
        EquilibriumType.UNSTABLE_NODE: unstable.any(axis=0),
        EquilibriumType.STABLE_FOCUS: turning.any(axis=0),
    }
    return first_case(cases, EquilibriumType.STABLE_NODE)


def damping_ratio(spectrum: Complexes) -> Floats:
    """The least -Re λ/|λ| (point,) of eigenvalues (n, point): 1 at a node, 0 at a Hopf point."""
    return (-spectrum.real / np.abs(spectrum)).min(axis=0, initial=1.0)
