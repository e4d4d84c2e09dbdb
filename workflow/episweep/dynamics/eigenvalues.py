"""Eigenvalues and null vectors of many small matrices."""

from collections.abc import Sequence

import numpy as np

from episweep.arrays import Complexes, Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values, max_norm
from episweep.engine.algebra import multiply, solve_linear
from episweep.engine.records import BOUNDS_MEET

#: Beyond this order QR needs a better balance, and powers find one eigenvalue sooner than it does.
SMALL_ORDER = 8
#: A chain of 200 patches whose sizes differ widely takes about 50 rounds.
_MOST_BALANCINGS, _BALANCED = 400, 1.0
_MOST_SQUARINGS, _STEPS_PER_SQUARING = 16, 8


def identity(order: int) -> Floats:
    """The identity matrix on (n, n, 1), to broadcast over points."""
    return np.eye(order)[:, :, None]


def diagonal(matrix: Floats) -> Floats:
    """The diagonal (n, point) of a matrix (n, n, point)."""
    return np.einsum("iin->in", matrix)


def _of_two_by_two(matrix: Floats) -> Complexes:
    (a, b), (c, d) = matrix
    half, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
    root = np.sqrt(np.abs(discriminant))
    larger = half + np.copysign(root, half)
    smaller = np.where(larger == 0, 0.0, (a * d - b * c) / larger)
    return np.where(discriminant < 0, [half + 1j * root, half - 1j * root], [larger, smaller])


def _balanced(matrices: Floats) -> Floats:
    """Similar matrices (point, n, n) of nearly the least norm (Osborne 1960), by Newton's method.

    LAPACK's own balance leaves a chain of patches that leans one way as it is, and rounding then
    moves its eigenvalues by whole percents.
    """
    own = np.eye(matrices.shape[-1])
    squares = (matrices / (np.abs(matrices).max(axis=(1, 2), keepdims=True) + 1e-300)) ** 2
    ridge, squares = 1e-14 * np.einsum("pii->pi", squares)[..., None] + 1e-100, squares * (1 - own)
    logs, going = np.zeros((*squares.shape[:2], 1)), np.arange(len(squares))
    share = np.ones((len(squares), 1, 1))
    for _ in range(_MOST_BALANCINGS):
        both = squares + squares.swapaxes(1, 2)
        laplacian = own * ((1 + 1e-12) * both.sum(axis=2, keepdims=True) + ridge) - both
        step = np.linalg.solve(laplacian, (squares.sum(axis=2) - squares.sum(axis=1))[..., None])
        gaps = np.clip(share * (step.swapaxes(1, 2) - step), -600, 600)
        tried = squares * np.exp(gaps)
        is_less = (tried.sum(axis=2).sum(axis=1) <= squares.sum(axis=2).sum(axis=1))[:, None, None]
        logs[going] += is_less * share * step
        squares, share = np.where(is_less, tried, squares), np.where(is_less, 1.0, share / 4)
        if not (left := np.ptp(step, axis=(1, 2)) > _BALANCED).any():
            break
        going, squares, share, ridge = (x[left] for x in (going, squares, share, ridge))
    twos = np.round(logs / np.log(4)).astype(int)
    return np.ldexp(matrices, twos.swapaxes(1, 2) - twos)


def eigenvalues(matrix: Floats, blocks: Sequence[Sequence[int]] | None = None) -> Complexes:
    """The eigenvalues (n, point) of a matrix (n, n, point); NaN where it is not finite.

    In closed form up to order 2, else by LAPACK's QR algorithm. A block triangular matrix is solved
    one of its diagonal `blocks` at a time, so that a slow block keeps its digits beside a fast one.
    """
    if blocks is not None:
        parts = [eigenvalues(matrix[np.ix_(block, block)]) for block in blocks]
        return np.concatenate(parts) if parts else np.empty((0, matrix.shape[-1]), complex)
    if len(matrix) == 2:
        return _of_two_by_two(matrix)
    if len(matrix) < 2:
        return diagonal(matrix).astype(complex)
    finite = np.isfinite(matrix).all(axis=(0, 1))
    found = np.full(matrix.shape[1:], np.nan, complex)
    matrices = np.ascontiguousarray(matrix[:, :, finite].transpose(2, 0, 1))
    found[:, finite] = np.linalg.eigvals(
        _balanced(matrices) if len(matrix) > SMALL_ORDER else matrices
    ).T
    return found


def perron_root(matrices: Floats) -> Floats:
    """The spectral radius (point,) of matrices (point, n, n) that have no negative entries.

    A large one is squared until the bounds of Collatz and Wielandt meet (Varga 2000).
    They are those of its square, since hosts and vectors make the powers alternate.
    """
    roots, going = np.full(len(matrices), np.nan), np.arange(len(matrices))
    if matrices.shape[-1] > SMALL_ORDER:
        power = square = matrices @ matrices
        x = square.sum(axis=-1, keepdims=True)
        for _ in range(_MOST_SQUARINGS):
            for _ in range(_STEPS_PER_SQUARING):
                x = power @ (x / (growth := x.max(axis=1, keepdims=True)))
            ratios = (square @ x / x)[..., 0]
            low, high = np.fmin.reduce(ratios, axis=1), np.fmax.reduce(ratios, axis=1)
            if (met := high - low <= BOUNDS_MEET * low).any():
                roots[going[met]] = np.sqrt((low + high)[met] / 2)
                going, x, growth, power, square = (
                    z[~met] for z in (going, x, growth, power, square)
                )
            if not len(going):
                return roots
            power = power / growth
            power = power @ power
    roots[going] = max_norm(eigenvalues(matrices[going].transpose(1, 2, 0)))
    return roots


def spectrum_of(
    matrix: Floats, gross: Floats, blocks: Sequence[Sequence[int]] | None = None
) -> Complexes:
    """The eigenvalues (n, point) of a matrix (n, n, point), with rounding set to zero.

    `gross` (n, point) is the size of the terms that each diagonal entry is the sum of. A real part
    far below it is kept only if it survives a disturbance of the entries a little larger than
    rounding.
    """
    values, fastest = eigenvalues(matrix, blocks), max_norm(gross)
    real = values.real.copy()
    doubtful = np.flatnonzero((np.abs(real) < th.DOUBTFUL * fastest).any(axis=0))
    if len(doubtful):
        part, order = matrix[..., doubtful], len(matrix)
        signs = np.sign(generic_values(order, order, 1) - 0.5) * (0.5 + generic_values(order, 1, 1))
        change = signs * part + 2 * identity(order) * gross[:, doubtful]
        others = eigenvalues(part + th.DISTURBANCE * change, blocks)
        moved = np.abs(values[:, None, doubtful] - others).min(axis=1)
        noise = np.minimum(3 * moved, th.DOUBTFUL * fastest[doubtful])
        real[:, doubtful] *= np.abs(real[:, doubtful]) > noise
    is_real = np.abs(values.imag) <= th.COMPLEX * np.abs(values) + th.COMPLEX_FLOOR * fastest
    return real + 1j * np.where(is_real, 0.0, values.imag)


def null_vector(matrix: Floats, nudge: Floats) -> Floats:
    """The null vector (n, point) of a singular matrix (n, n, point), with maximum norm 1.

    By inverse iteration (Golub and Van Loan 2013), shifted by a little of the matrix `nudge`.
    """
    shifted, vector = matrix + 1e-10 * nudge, np.ones(matrix.shape[1:])
    for _ in range(3):
        vector = solve_linear(shifted, multiply(nudge, vector))
        vector = vector / np.abs(vector).max(axis=0)
    return vector


def leading_mode(matrix: Floats) -> Floats:
    """The sizes (n, point) in the eigenvector of the rightmost eigenvalue; the largest is 1."""
    if len(matrix) == 1:
        return np.ones(matrix.shape[1:])
    values, vectors = np.linalg.eig(np.nan_to_num(matrix, posinf=0, neginf=0).transpose(2, 0, 1))
    mode = np.abs(vectors[np.arange(len(values)), :, values.real.argmax(axis=1)]).T
    return mode / mode.max(axis=0)
