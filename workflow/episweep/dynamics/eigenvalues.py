"""Eigenvalues and null vectors of many small matrices at once.

Stability hangs on the sign of a real part, and the rates of one model may span many decades, from
hours of incubation to a lifetime. So most of the care here goes into keeping small eigenvalues
accurate beside large ones, and into saying when one is lost in rounding.
"""

from collections.abc import Sequence

import numpy as np

from episweep.arrays import Complexes, Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values, max_norm
from episweep.engine.algebra import multiply, solve_linear
from episweep.engine.thresholds import BOUNDS_MEET

#: Beyond this order QR needs a better balance, and powers find one eigenvalue sooner than it does.
SMALL_ORDER = 8
#: A chain of 200 patches whose sizes differ widely takes about 50 rounds of balancing.
_MOST_BALANCINGS = 400
#: A matrix is balanced once a step changes no squared entry by more than so many e-folds.
_BALANCED = 1.0
_MOST_SQUARINGS = 16
_STEPS_PER_SQUARING = 8

#: The rows of each diagonal block of a block triangular matrix.
Blocks = Sequence[Sequence[int]]


def identity(order: int) -> Floats:
    """Returns the identity matrix on (n, n, 1), to broadcast over points."""
    return np.eye(order)[:, :, None]


def diagonal(matrix: Floats) -> Floats:
    """Returns the diagonal (n, point) of a matrix (n, n, point)."""
    return np.einsum("iin->in", matrix)


def eigenvalues(matrix: Floats, blocks: Blocks | None = None) -> Complexes:
    """Returns the eigenvalues (n, point) of a matrix (n, n, point), or NaN where it is not finite.

    They have a closed form up to order 2, and else come from LAPACK's QR algorithm. A matrix with
    `blocks` is solved one block at a time, so that a slow block keeps its digits beside a fast one.
    """
    if blocks is not None:
        parts = [eigenvalues(matrix[np.ix_(block, block)]) for block in blocks]
        return np.concatenate(parts) if parts else np.empty((0, matrix.shape[-1]), complex)
    if len(matrix) < 2:
        return diagonal(matrix).astype(complex)
    if len(matrix) == 2:
        return _of_two_by_two(matrix)
    finite = np.isfinite(matrix).all(axis=(0, 1))
    matrices = np.ascontiguousarray(matrix[:, :, finite].transpose(2, 0, 1))
    if len(matrix) > SMALL_ORDER:
        matrices = _balanced(matrices)
    found = np.full(matrix.shape[1:], np.nan, complex)
    found[:, finite] = np.linalg.eigvals(matrices).T
    return found


def _of_two_by_two(matrix: Floats) -> Complexes:
    """Solves the quadratic. The smaller real root is the determinant over the larger one.

    As a difference it would lose its digits.
    """
    (a, b), (c, d) = matrix
    mean = (a + d) / 2
    discriminant = ((a - d) / 2) ** 2 + b * c
    root = np.sqrt(np.abs(discriminant))
    larger = mean + np.copysign(root, mean)
    smaller = np.where(larger == 0, 0.0, (a * d - b * c) / larger)
    return np.where(discriminant < 0, [mean + 1j * root, mean - 1j * root], [larger, smaller])


def _balanced(matrices: Floats) -> Floats:
    """Returns similar matrices (point, n, n) of nearly the least norm (Osborne 1960).

    LAPACK's own balance leaves a chain of patches that leans one way as it is, and rounding then
    moves its eigenvalues by whole percents.

    Scaling state i by exp(u_i/2) multiplies the square of entry (i, j) by exp(u_j - u_i). The sum
    of the squares is convex in u, and is minimised by Newton's method. Its Hessian is the Laplacian
    of the graph that the squares weigh, and a step that does not lower the sum is cut to a quarter.
    The scales are rounded to powers of two, which change no digit.
    """
    size, order, _ = matrices.shape
    eye = np.eye(order)
    largest = np.abs(matrices).max(axis=(1, 2), keepdims=True)
    squares = (matrices / (largest + 1e-300)) ** 2
    # A Laplacian is singular, so a little is added to its diagonal.
    ridge = 1e-14 * np.einsum("pii->pi", squares)[..., None] + 1e-100
    squares = squares * (1 - eye)

    u = np.zeros((size, order, 1))
    damping = np.ones((size, 1, 1))
    going = np.arange(size)
    for _ in range(_MOST_BALANCINGS):
        weights = squares + squares.swapaxes(1, 2)
        laplacian = eye * ((1 + 1e-12) * weights.sum(axis=2, keepdims=True) + ridge) - weights
        imbalance = squares.sum(axis=2) - squares.sum(axis=1)
        step = np.linalg.solve(laplacian, imbalance[..., None])
        tried = squares * np.exp(np.clip(damping * (step.swapaxes(1, 2) - step), -600, 600))
        is_better = tried.sum(axis=2).sum(axis=1) <= squares.sum(axis=2).sum(axis=1)
        is_better = is_better[:, None, None]
        u[going] += is_better * damping * step
        squares = np.where(is_better, tried, squares)
        damping = np.where(is_better, 1.0, damping / 4)
        left = np.ptp(step, axis=(1, 2)) > _BALANCED
        if not left.any():
            break
        going, squares, damping, ridge = going[left], squares[left], damping[left], ridge[left]
    twos = np.round(u / np.log(4)).astype(int)
    return np.ldexp(matrices, twos.swapaxes(1, 2) - twos)


def perron_root(matrices: Floats) -> Floats:
    """Returns the spectral radius (point,) of matrices (point, n, n) that have no negative entries.

    For any positive vector x, it lies between the least and the greatest of (Ax)_i / x_i: the
    bounds of Collatz and Wielandt (Varga 2000). For a large matrix, x is multiplied by ever higher
    powers of it until the bounds meet. They are taken of A², since hosts and vectors make the
    powers of A alternate. Where they never meet, and for a small matrix, all eigenvalues are found.
    """
    roots = np.full(len(matrices), np.nan)
    going = np.arange(len(matrices))
    if matrices.shape[-1] > SMALL_ORDER:
        power = square = matrices @ matrices
        x = square.sum(axis=-1, keepdims=True)
        for _ in range(_MOST_SQUARINGS):
            for _ in range(_STEPS_PER_SQUARING):
                growth = x.max(axis=1, keepdims=True)
                x = power @ (x / growth)
            ratios = (square @ x / x)[..., 0]
            low, high = np.fmin.reduce(ratios, axis=1), np.fmax.reduce(ratios, axis=1)
            have_met = high - low <= BOUNDS_MEET * low
            if have_met.any():
                roots[going[have_met]] = np.sqrt((low + high)[have_met] / 2)
                left = ~have_met
                going, x, growth = going[left], x[left], growth[left]
                power, square = power[left], square[left]
            if not len(going):
                return roots
            # Divided by its own radius, the power cannot overflow.
            power = power / growth
            power = power @ power
    roots[going] = max_norm(eigenvalues(matrices[going].transpose(1, 2, 0)))
    return roots


def spectrum_of(matrix: Floats, gross: Floats, blocks: Blocks | None = None) -> Complexes:
    """Returns the eigenvalues (n, point) of a matrix (n, n, point), with rounding set to zero.

    `gross` (n, point) is the size of the terms that each diagonal entry is the sum of. A real part
    far below it may be rounding, or a slow rate. To tell which, the entries are disturbed by a
    little more than rounding, and the part is kept only if that moves the eigenvalue much less.
    """
    values, fastest = eigenvalues(matrix, blocks), max_norm(gross)
    real = values.real.copy()
    doubtful = np.flatnonzero((np.abs(real) < th.DOUBTFUL * fastest).any(axis=0))
    if len(doubtful):
        part, order = matrix[..., doubtful], len(matrix)
        signs = np.sign(generic_values(order, order, 1) - 0.5) * (0.5 + generic_values(order, 1, 1))
        change = signs * part + 2 * identity(order) * gross[:, doubtful]
        disturbed = eigenvalues(part + th.DISTURBANCE * change, blocks)
        moved = np.abs(values[:, None, doubtful] - disturbed).min(axis=1)
        noise = np.minimum(3 * moved, th.DOUBTFUL * fastest[doubtful])
        real[:, doubtful] *= np.abs(real[:, doubtful]) > noise
    is_real = np.abs(values.imag) <= th.COMPLEX * np.abs(values) + th.COMPLEX_FLOOR * fastest
    return real + 1j * np.where(is_real, 0.0, values.imag)


def null_vector(matrix: Floats, nudge: Floats) -> Floats:
    """Returns the null vector (n, point) of a singular matrix (n, n, point), with maximum norm 1.

    The method is inverse iteration (Golub and Van Loan 2013). A little of the matrix `nudge` is
    added first, so that the system can be solved.
    """
    shifted = matrix + 1e-10 * nudge
    vector = np.ones(matrix.shape[1:])
    for _ in range(3):
        vector = solve_linear(shifted, multiply(nudge, vector))
        vector = vector / np.abs(vector).max(axis=0)
    return vector


def leading_mode(matrix: Floats) -> Floats:
    """Returns the sizes (n, point) of the entries in the eigenvector that grows fastest.

    It is that of the eigenvalue with the greatest real part, scaled so that its largest entry is 1.
    """
    if len(matrix) == 1:
        return np.ones(matrix.shape[1:])
    values, vectors = np.linalg.eig(np.nan_to_num(matrix, posinf=0, neginf=0).transpose(2, 0, 1))
    mode = np.abs(vectors[np.arange(len(values)), :, values.real.argmax(axis=1)]).T
    return mode / mode.max(axis=0)
