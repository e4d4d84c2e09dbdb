"""Eigenvalues of many small matrices, and what they say about an equilibrium."""

from collections.abc import Sequence

import numpy as np

from episweep.dynamics.batch import irregular_numbers, largest
from episweep.engine.algebra import multiply, solve
from episweep.engine.workspace import Array
from episweep.outcomes import EquilibriumType

_DOUBTFUL, _ROUNDING = 1e-10, 1e-13
#: Rounding splits a double eigenvalue by about the square root of the precision.
_COMPLEX = 1e-6


def identity(order: int) -> Array:
    return np.eye(order)[:, :, None]


def diagonal(matrix: Array) -> Array:
    return np.einsum("iin->in", matrix)


def _of_two_by_two(matrix: Array) -> Array:
    (a, b), (c, d) = matrix
    half, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
    root = np.sqrt(np.abs(discriminant))
    larger = half + np.copysign(root, half)
    smaller = np.where(larger == 0, 0.0, (a * d - b * c) / larger)
    return np.where(discriminant < 0, [half + 1j * root, half - 1j * root], [larger, smaller])


def eigenvalues(matrix: Array, blocks: Sequence[Sequence[int]] | None = None) -> Array:
    """Those (n, run) of a matrix (n, n, run), whose diagonal `blocks` make it triangular."""
    if blocks is not None:
        parts = [eigenvalues(matrix[np.ix_(block, block)]) for block in blocks]
        return np.concatenate(parts) if parts else np.empty((0, matrix.shape[-1]), complex)
    if len(matrix) == 2:
        return _of_two_by_two(matrix)
    if len(matrix) < 2:
        return diagonal(matrix).astype(complex)
    finite = np.isfinite(matrix).all(axis=(0, 1))
    found = np.full(matrix.shape[1:], np.nan, complex)
    found[:, finite] = np.linalg.eigvals(matrix[:, :, finite].transpose(2, 0, 1)).T
    return found


def spectrum_of(
    matrix: Array, gross: Array, blocks: Sequence[Sequence[int]] | None = None
) -> Array:
    """The eigenvalues, with the parts that rounding can have made set to zero.

    `gross` is the size of the terms that each diagonal entry is the sum of. A real part far below
    it is kept only if it survives a disturbance of the entries a little larger than rounding.
    """
    values, fastest = eigenvalues(matrix, blocks), largest(gross)
    real = values.real.copy()
    doubtful = np.flatnonzero((np.abs(real) < _DOUBTFUL * fastest).any(axis=0))
    if len(doubtful):
        part, order = matrix[..., doubtful], len(matrix)
        signs = np.sign(irregular_numbers(order, order, 1) - 0.5) * (
            0.5 + irregular_numbers(order, 1, 1)
        )
        disturbed = part + _ROUNDING * (signs * part + 2 * identity(order) * gross[:, doubtful])
        others = eigenvalues(disturbed, blocks)
        moved = np.abs(values[:, None, doubtful] - others).min(axis=1)
        real[:, doubtful] *= np.abs(real[:, doubtful]) > np.minimum(
            3 * moved, _DOUBTFUL * fastest[doubtful]
        )
    is_real = np.abs(values.imag) <= _COMPLEX * np.abs(values) + 1e-16 * fastest
    return real + 1j * np.where(is_real, 0.0, values.imag)


def classify(values: Array) -> Array:
    """The EquilibriumType of each column of eigenvalues."""
    unstable, turning = values.real > 0, values.imag != 0
    cases = {
        EquilibriumType.UNRESOLVED: ~np.isfinite(values).all(axis=0),
        EquilibriumType.NON_HYPERBOLIC: (values.real == 0).any(axis=0),
        EquilibriumType.UNSTABLE_FOCUS: (unstable & turning).any(axis=0),
        EquilibriumType.SADDLE: unstable.sum(axis=0) == 1,
        EquilibriumType.UNSTABLE_NODE: unstable.any(axis=0),
        EquilibriumType.STABLE_FOCUS: turning.any(axis=0),
    }
    return np.select(list(cases.values()), list(cases), EquilibriumType.STABLE_NODE)


def null_vector(matrix: Array, nudge: Array) -> Array:
    """Of a singular matrix, by inverse iteration; `nudge` is the matrix that shifts it."""
    shifted, vector = matrix + 1e-10 * nudge, np.ones(matrix.shape[1:])
    for _ in range(3):
        vector = solve(shifted, multiply(nudge, vector))
        vector = vector / np.abs(vector).max(axis=0)
    return vector
