"""The frequency of a Hopf point, and whether the cycle born there is stable."""

import numpy as np
from numpy.typing import NDArray

from episweep.arrays import Complexes, Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.system.phase_space import PhaseSpace


def _apply(matrix: Floats | Complexes, vector: Complexes) -> Complexes:
    return np.einsum("nij,nj->ni", matrix, vector)


def _solve(matrix: Floats | Complexes, vector: Complexes) -> Complexes:
    return np.linalg.solve(matrix, vector[..., None])[..., 0].astype(complex)


class _Expansion:
    """The flow about equilibria, in their free states relative to their size; points come first."""

    def __init__(self, system: PhaseSpace, y: Floats) -> None:
        self._system, self._y = system, y
        self._size = (np.abs(y) + th.NEGLIGIBLE * system.typical)[system.structure.free].T
        self.linear = self._jacobian(0 * self._size)

    def _jacobian(self, offset: Floats) -> Floats:
        system, y = self._system, self._y.copy()
        y[system.structure.free] += (offset * self._size).T
        reduced = system.structure.reduced(system.points.jacobian(system.with_totals(y)))
        return reduced.transpose(2, 0, 1) * self._size[:, None, :] / self._size[:, :, None]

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


def describe_hopf(system: PhaseSpace, y: Floats) -> tuple[Floats, NDArray[np.str_]]:
    """The angular frequency and the criticality (point,) at equilibria `y` (state, point).

    The criticality is the sign of the first Lyapunov coefficient (Kuznetsov 2004, section 5.4). Its
    second and third derivatives are differences of the exact Jacobian.
    """
    flow, each = _Expansion(system, y), np.arange(len(system))
    values, vectors = np.linalg.eig(flow.linear)
    critical = np.where(values.imag > 0, np.abs(values.real / values), np.inf).argmin(axis=1)
    omega, q = values[each, critical].imag, vectors[each, :, critical]
    p = np.linalg.pinv(vectors)[each, critical]
    rough, fine = (_lyapunov_coefficient(flow, omega, q, p, h) for h in th.HOPF_STEPS)
    unclear = ~(np.abs(rough - fine) < th.HOPF_AGREEMENT * np.abs(fine))
    return omega, np.select([unclear, fine < 0], ["unresolved", "supercritical"], "subcritical")
