"""Equilibria of the written equations, and their stability."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from episweep.arrays import Complexes, Floats, Mask
from episweep.recheck.by_scipy.system import System

_ITERATIONS, _CONVERGED = 12, 1e-10
#: A state below this share of the model's size is empty, and one below the second has that size.
EMPTY, _SMALL = 1e-14, 1e-9
#: A real part counts if it is this share of its eigenvalue, and the second of the largest.
_CLEAR, _ROUNDING = 1e-4, 1e-9


@dataclass
class Steady:
    """A system whose rates stay as they are at `time`."""

    system: System
    time: float

    def __post_init__(self) -> None:
        self.counters = self.system.counters(self.time)
        self.totals = self.system.totals(self.time, ~self.counters)

    def root_near(self, start: Floats, free: Mask) -> Floats | None:
        """Where Newton's method leads from `start` (state,) as it moves the `free` states.

        The totals stay as they are. None if it finds no isolated root.
        """
        y, system = start.copy(), self.system
        for _ in range(_ITERATIONS):
            sizes = (np.abs(y) + _SMALL * system.size)[free]
            slopes = np.vstack([system.jacobian(self.time, y)[free], self.totals])[:, free] * sizes
            gaps = np.r_[np.array(system.rates.at(self.time, y))[free], self.totals @ (y - start)]
            scale = np.abs(slopes).max(axis=1, initial=1e-300)
            if not (np.isfinite(slopes).all() and np.isfinite(gaps / scale).all()):
                return None
            step, _, rank, _ = np.linalg.lstsq(slopes / scale[:, None], gaps / scale, rcond=1e-13)
            if rank < free.sum():
                return None
            y[free] -= step * sizes
            if np.abs(step).max(initial=0.0) < _CONVERGED:
                is_root = np.abs(gaps / scale).max(initial=0.0) < 1e3 * _CONVERGED
                return (
                    np.where(np.abs(y) > EMPTY * _SMALL * system.size, y, 0.0) if is_root else None
                )
        return None

    def imbalance(self, y: Floats) -> float:
        """The largest rate at `y` (state,), as a share of the terms that it should balance."""
        rates = np.abs(self.system.rates.at(self.time, y))
        terms = np.abs(self.system.jacobian(self.time, y)) @ (np.abs(y) + _SMALL * self.system.size)
        return float((rates / (terms + 1e-300))[~self.counters].max(initial=0.0))

    def growth_rates(self, y: Floats, among: Mask) -> Complexes:
        """The eigenvalues of disturbances to some states that keep the totals.

        A real part that rounding could account for is 0.
        """
        among = among & ~self.counters
        sizes = np.where(y > 0, y, _SMALL * self.system.size)[among]
        jacobian = self.system.jacobian(self.time, y)[np.ix_(among, among)] * sizes / sizes[:, None]
        if not np.isfinite(jacobian).all():
            return np.array([np.nan], complex)
        values = np.linalg.eigvals(jacobian)
        # Each total has an eigenvalue of 0.
        totals = self.totals[:, among]
        count = among.sum() - null_space(totals, 1e-9).shape[1] if totals.size else 0
        values = values[np.argsort(np.abs(values))[count:]]
        noise = _CLEAR * np.abs(values) + _ROUNDING * np.abs(np.diagonal(jacobian)).max(initial=0.0)
        return np.where(np.abs(values.real) > noise, values.real, 0.0) + 1j * values.imag
