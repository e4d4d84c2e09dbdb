"""The frequency of a Hopf point, and whether the cycle born there is stable.

The first Lyapunov coefficient follows Kuznetsov, Elements of Applied Bifurcation Theory, section
5.4. Its second and third derivatives are differences of the exact Jacobian.
"""

import numpy as np

from episweep.dynamics.reproduction.disease_free import NEGLIGIBLE, Hosts
from episweep.engine.workspace import Array

#: Relative changes of the state. The sign of the coefficient must not depend on which is used.
_STEPS = (1e-3, 2e-4)


def _apply(matrix: Array, vector: Array) -> Array:
    return np.einsum("nij,nj->ni", matrix, vector)


def _solve(matrix: Array, vector: Array) -> Array:
    return np.linalg.solve(matrix, vector[..., None])[..., 0]


class _Expansion:
    """The flow about equilibria, in their free states relative to their size; points come first."""

    def __init__(self, hosts: Hosts, y: Array) -> None:
        self._hosts, self._y = hosts, y
        self._size = (np.abs(y) + NEGLIGIBLE * hosts.typical)[hosts.layout.free].T
        self.linear = self._jacobian(0 * self._size)

    def _jacobian(self, offset: Array) -> Array:
        hosts, y = self._hosts, self._y.copy()
        y[hosts.layout.free] += (offset * self._size).T
        reduced = hosts.layout.reduced(hosts.points.jacobian(hosts.with_totals(y)))
        return reduced.transpose(2, 0, 1) * self._size[:, None, :] / self._size[:, :, None]

    def _differences(self, direction: Array, h: float) -> tuple[Array, Array]:
        ahead, behind = self._jacobian(h * direction), self._jacobian(-h * direction)
        return (ahead - behind) / (2 * h), (ahead - 2 * self.linear + behind) / h**2

    def along(self, q: Array, h: float) -> tuple[Array, Array]:
        """The matrices B(q, .) and C(q, q, .)."""
        (b_real, c_real), (b_imag, c_imag) = (self._differences(v, h) for v in (q.real, q.imag))
        mixed = self._differences(q.real + q.imag, h)[1] - c_real - c_imag
        return b_real + 1j * b_imag, c_real - c_imag + 1j * mixed


def _lyapunov_coefficient(flow: _Expansion, omega: Array, q: Array, p: Array, h: float) -> Array:
    a, (b, c) = flow.linear, flow.along(q, h)
    mean_shift = _solve(a, _apply(b, q.conj()))
    harmonic = _solve(2j * omega[:, None, None] * np.eye(q.shape[1]) - a, _apply(b, q))
    cubic = _apply(c, q.conj()) - 2 * _apply(b, mean_shift) + _apply(b.conj(), harmonic)
    return (p * cubic).sum(axis=1).real / (2 * omega)


def describe_hopf(hosts: Hosts, y: Array) -> tuple[Array, Array]:
    """The angular frequency and the criticality at the equilibria `y`."""
    flow, each = _Expansion(hosts, y), np.arange(len(hosts))
    values, vectors = np.linalg.eig(flow.linear)
    critical = np.where(values.imag > 0, np.abs(values.real / values), np.inf).argmin(axis=1)
    omega, q = values[each, critical].imag, vectors[each, :, critical]
    p = np.linalg.pinv(vectors)[each, critical]
    rough, fine = (_lyapunov_coefficient(flow, omega, q, p, h) for h in _STEPS)
    unclear = ~(np.abs(rough - fine) < 0.5 * np.abs(fine))
    return omega, np.select([unclear, fine < 0], ["unresolved", "supercritical"], "subcritical")
