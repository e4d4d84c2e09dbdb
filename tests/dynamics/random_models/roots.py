"""The reference's equilibria: Newton's method from many random starts on every face."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from dynamics.random_models import kernels
from dynamics.random_models.system import ABSENT

FAINT = -150  # the logarithm at which an empty state is linearised, relative to its scale
MARGIN = 1e-3  # a real part counts if it is this share of its eigenvalue and of the slowest rate


class Equilibrium(NamedTuple):
    z: np.ndarray
    present: np.ndarray


def faces(system):
    """Each set of states that can be the occupied ones of an equilibrium. Counters are left out.

    Faces on which a denominator vanishes are left to the orbits.
    """
    if "burnout" in system.model.parts:
        return []
    options = [(False,) if counter else (False, True) for counter in system.counters]
    return [face for face in map(np.array, product(*options)) if can_balance(system, face)]


def can_balance(system, present):
    logs = kernels.log_factors(np.where(present, system.scale, ABSENT), system.sums)
    if (system.terms[:, 3:][:, logs < ABSENT / 2] < 0).any():
        return False
    terms = system.terms[system.active(present)]
    drained, fed = (np.isin(np.arange(len(present)), terms[:, side]) for side in (0, 1))
    balanced = np.where(present, fed & drained, ~fed) | system.counters
    for total in system.totals:
        if not (total & present).any():
            return False
        if (total & present).sum() == 1:
            balanced |= total & present
    return balanced.all()


def equilibria(system, all_faces, starts, random):
    return [found for face in all_faces for found in on_face(system, face, starts, random)]


def on_face(system, present, starts, random):
    terms = system.terms[system.active(present)]
    terms[np.isin(terms[:, 1], np.flatnonzero(system.counters)), 1] = -1
    totals = [
        [np.argmax(total & present), system.initial[total].sum(), *total] for total in system.totals
    ]
    totals = np.array(totals, float).reshape(-1, 2 + len(present))
    depths = random.choice([2, 6, 14], (starts, 1)) * random.random((starts, len(present)))
    found = []
    for start in np.where(present, system.scale + 0.5 - depths, ABSENT):
        z, converged = kernels.newton(start, terms, system.sums, totals)
        if converged and all(np.abs(z - other).max() > 1e-6 for other in found):
            found.append(z)
    return [Equilibrium(np.where(present, z, system.scale + FAINT), present) for z in found]


def stable(system, equilibrium, within=True):
    """Whether disturbances of the states `within` fade; None if it is too close to call."""
    kept = within & ~system.counters
    jacobian = system.jacobian(equilibrium.z)[np.ix_(kept, kept)]
    if system.totals:
        basis = null_space(np.array(system.totals, float)[:, kept])
        jacobian = basis.T @ jacobian @ basis
    values = np.linalg.eigvals(jacobian)
    clear = np.abs(values.real) > MARGIN * np.maximum(np.abs(values), system.slow)
    if (clear & (values.real > 0)).any():
        return False
    return True if clear.all() else None
