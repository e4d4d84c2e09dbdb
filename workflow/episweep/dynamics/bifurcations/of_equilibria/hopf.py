"""The frequency of a Hopf point, and whether the cycle that is born there is stable.

The second follows from the sign of the first Lyapunov coefficient (Kuznetsov 2004, section 5.4):

    l1 = Re p . (C(q, q, q*) - 2 B(q, A⁻¹ B(q, q*)) + B(q*, (2iω - A)⁻¹ B(q, q))) / 2ω

Here A, B and C are the first three derivatives of the rates, q and p are the right and the left
eigenvector of A for iω, and * is the conjugate. Within this file points are the first axis, as
NumPy's linear algebra wants, unless a docstring says otherwise.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from episweep.arrays import Complexes, Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.continuation.chart import Chart


class HopfPoints:
    """Equilibria `z` (free, point) with a pair of eigenvalues on the imaginary axis."""

    def __init__(self, chart: Chart, z: Floats, places: Floats) -> None:
        self._expansion = _Expansion(chart, z, places)
        values, vectors = np.linalg.eig(self._expansion.linear)
        critical = np.where(values.imag > 0, np.abs(values.real / values), np.inf).argmin(axis=1)
        each = np.arange(z.shape[1])
        self._right = vectors[each, :, critical]
        self._left = np.linalg.pinv(vectors)[each, critical]
        #: On (point,): the angular frequency.
        self.frequency = values[each, critical].imag
        #: On (free, point): a small cycle is the real part of a multiple of this.
        self.mode = self._right.T * chart.units(z)

    @property
    def coefficient(self) -> Floats:
        """The first Lyapunov coefficient (point,), by Richardson's extrapolation of two steps."""
        rough, fine = self._estimates
        ratio = th.HOPF_STEPS[0] / th.HOPF_STEPS[1]
        return fine + (fine - rough) / (ratio**2 - 1)

    @property
    def criticality(self) -> NDArray[np.str_]:
        """What the coefficient's sign (point,) says of the cycle: a supercritical one is stable."""
        rough, fine = self._estimates
        is_unclear = ~(np.abs(rough - fine) < th.HOPF_AGREEMENT * np.abs(fine))
        return np.select([is_unclear, fine < 0], ["unresolved", "supercritical"], "subcritical")

    @cached_property
    def _estimates(self) -> list[Floats]:
        return [self._estimate(step) for step in th.HOPF_STEPS]

    def _estimate(self, step: float) -> Floats:
        """Evaluates the coefficient's formula, with differences of this `step`."""
        q, p, omega = self._right.astype(complex), self._left.astype(complex), self.frequency
        a = self._expansion.linear
        b, c = self._expansion.along(q, step)
        mean_shift = _solve(a, _apply(b, q.conj()))
        harmonic = _solve(2j * omega[:, None, None] * np.eye(q.shape[1]) - a, _apply(b, q))
        cubic = _apply(c, q.conj()) - 2 * _apply(b, mean_shift) + _apply(b.conj(), harmonic)
        return (p * cubic).sum(axis=1).real / (2 * omega)


class _Expansion:
    """The derivatives of the rates at some equilibria, in their chart's units.

    The first is exact. The second and the third are central differences of it.
    """

    def __init__(self, chart: Chart, z: Floats, places: Floats) -> None:
        self._chart, self._z, self._places = chart, z, places
        self._units = chart.units(z).T
        #: The matrix A, on (point, free, free).
        self.linear = self._jacobian(np.zeros_like(self._units))

    def along(self, q: Complexes, step: float) -> tuple[Complexes, Complexes]:
        """The matrices B(q, .) and C(q, q, .), from differences along real directions."""
        b_real, c_real = self._differences(q.real, step)
        b_imag, c_imag = self._differences(q.imag, step)
        _, c_sum = self._differences(q.real + q.imag, step)
        twice_mixed = c_sum - c_real - c_imag
        return b_real + 1j * b_imag, c_real - c_imag + 1j * twice_mixed

    def _differences(self, direction: Floats, step: float) -> tuple[Floats, Floats]:
        """The first and the second derivative of the Jacobian along a `direction` (point, free)."""
        ahead, behind = self._jacobian(step * direction), self._jacobian(-step * direction)
        return (ahead - behind) / (2 * step), (ahead - 2 * self.linear + behind) / step**2

    def _jacobian(self, offset: Floats) -> Floats:
        _, jacobian = self._chart.linearised(self._z + (offset * self._units).T, self._places)
        jacobian = np.nan_to_num(jacobian.transpose(2, 0, 1), posinf=0, neginf=0)
        return jacobian * self._units[:, None, :] / self._units[:, :, None]


def _apply(matrix: Floats | Complexes, vector: Complexes) -> Complexes:
    return np.einsum("nij,nj->ni", matrix, vector)


def _solve(matrix: Floats | Complexes, vector: Complexes) -> Complexes:
    """Solves each point's linear system. A singular one gives NaN, and does not raise."""
    is_regular = (np.linalg.det(matrix) != 0)[:, None, None]
    regular = np.where(is_regular, matrix, np.eye(matrix.shape[1]))
    solved = np.linalg.solve(regular, vector[..., None])
    return np.where(is_regular, solved, np.nan)[..., 0].astype(complex)
