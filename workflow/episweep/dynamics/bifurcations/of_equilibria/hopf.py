"""The frequency of a Hopf point, and whether the cycle born there is stable."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from episweep.arrays import Complexes, Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.continuation.chart import Chart


def _apply(matrix: Floats | Complexes, vector: Complexes) -> Complexes:
    return np.einsum("nij,nj->ni", matrix, vector)


def _solve(matrix: Floats | Complexes, vector: Complexes) -> Complexes:
    is_regular = (np.linalg.det(matrix) != 0)[:, None, None]
    solved = np.linalg.solve(
        np.where(is_regular, matrix, np.eye(matrix.shape[1])), vector[..., None]
    )
    return np.where(is_regular, solved, np.nan)[..., 0].astype(complex)


class _Expansion:
    """The flow about equilibria, in their chart's units; points come first."""

    def __init__(self, chart: Chart, z: Floats, places: Floats) -> None:
        self._chart, self._z, self._places = chart, z, places
        self._size = chart.units(z).T
        self.linear = self._jacobian(0 * self._size)

    def _jacobian(self, offset: Floats) -> Floats:
        _, found = self._chart.linearised(self._z + (offset * self._size).T, self._places)
        found = np.nan_to_num(found.transpose(2, 0, 1), posinf=0, neginf=0)
        return found * self._size[:, None, :] / self._size[:, :, None]

    def _differences(self, direction: Floats, h: float) -> tuple[Floats, Floats]:
        ahead, behind = self._jacobian(h * direction), self._jacobian(-h * direction)
        return (ahead - behind) / (2 * h), (ahead - 2 * self.linear + behind) / h**2

    def along(self, q: Complexes, h: float) -> tuple[Complexes, Complexes]:
        """The matrices B(q, .) and C(q, q, .)."""
        (b_real, c_real), (b_imag, c_imag) = (self._differences(v, h) for v in (q.real, q.imag))
        mixed = self._differences(q.real + q.imag, h)[1] - c_real - c_imag
        return b_real + 1j * b_imag, c_real - c_imag + 1j * mixed


def _lyapunov_coefficient(
    flow: _Expansion, omega: Floats, q: Complexes, p: Complexes, h: float
) -> Floats:
    a, (b, c) = flow.linear, flow.along(q, h)
    mean_shift = _solve(a, _apply(b, q.conj()))
    harmonic = _solve(2j * omega[:, None, None] * np.eye(q.shape[1]) - a, _apply(b, q))
    cubic = _apply(c, q.conj()) - 2 * _apply(b, mean_shift) + _apply(b.conj(), harmonic)
    return (p * cubic).sum(axis=1).real / (2 * omega)


class HopfPoints:
    """Equilibria `z` (free, point) with a pair of eigenvalues on the imaginary axis."""

    def __init__(self, chart: Chart, z: Floats, places: Floats) -> None:
        self._flow, each = _Expansion(chart, z, places), np.arange(z.shape[1])
        values, vectors = np.linalg.eig(self._flow.linear)
        critical = np.where(values.imag > 0, np.abs(values.real / values), np.inf).argmin(axis=1)
        #: On (point,): the angular frequency.
        self.frequency = values[each, critical].imag
        self._q, self._p = vectors[each, :, critical], np.linalg.pinv(vectors)[each, critical]
        #: On (free, point): a small cycle is the real part of a multiple of this.
        self.mode = self._q.T * chart.units(z)

    @cached_property
    def _estimates(self) -> list[Floats]:
        mode = self._q.astype(complex), self._p.astype(complex)
        return [_lyapunov_coefficient(self._flow, self.frequency, *mode, h) for h in th.HOPF_STEPS]

    @property
    def coefficient(self) -> Floats:
        """On (point,): the first Lyapunov coefficient (Kuznetsov 2004, section 5.4).

        Its second and third derivatives are differences of the exact Jacobian, extrapolated.
        """
        (rough, fine), ratio = self._estimates, th.HOPF_STEPS[0] / th.HOPF_STEPS[1]
        return fine + (fine - rough) / (ratio**2 - 1)

    @property
    def criticality(self) -> NDArray[np.str_]:
        """On (point,): what its sign says of the cycle that is born."""
        rough, fine = self._estimates
        unclear = ~(np.abs(rough - fine) < th.HOPF_AGREEMENT * np.abs(fine))
        return np.select([unclear, fine < 0], ["unresolved", "supercritical"], "subcritical")
