"""Eigenvalues of many small matrices, and what they say about an equilibrium."""

from collections.abc import Sequence

import numpy as np

from episweep.engine.algebra import multiply, solve
from episweep.engine.frame import Array
from episweep.outcomes import EquilibriumType

#: A real part below this part of the fastest rate is zero.
_ZERO = 1e-12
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


def without_rounding(values: Array, fastest_rate: Array) -> Array:
    """Eigenvalues with the parts that only rounding can have made set to zero."""
    real = np.where(np.abs(values.real) <= _ZERO * fastest_rate, 0.0, values.real)
    noise = _COMPLEX * np.abs(values) + _ZERO * fastest_rate
    return real + 1j * np.where(np.abs(values.imag) <= noise, 0.0, values.imag)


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
