"""Finds equilibria of the written equations, and judges their stability.

Two things would make the Jacobian singular. A counter, such as the cumulative deaths, never rests,
and is left out. A conserved total makes a whole line of equilibria, and is held at its value.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from episweep.arrays import Complexes, Floats, Mask
from episweep.recheck.by_scipy.system import PlainSystem

_ITERATIONS = 12
#: Newton's method has converged once its relative step is below this.
_CONVERGED = 1e-10
#: A state below this share of the model's size is empty.
EMPTY = 1e-14
#: Where a state needs a scale and is itself too small, it has this share of the model's size.
_SMALL = 1e-9
#: A real part counts if it exceeds this share of its eigenvalue, plus rounding: the second share of
#: the largest entry on the Jacobian's diagonal.
_CLEAR = 1e-4
_ROUNDING = 1e-9


@dataclass
class Steady:
    """A system whose rates stay as they are at `time`."""

    system: PlainSystem
    time: float

    def __post_init__(self) -> None:
        self.counters = self.system.counters(self.time)
        self.totals = self.system.totals(self.time, ~self.counters)

    def root_near(self, start: Floats, free: Mask) -> Floats | None:
        """Runs Newton's method from `start` (state,), and returns an isolated root or else None.

        Only the `free` states move, and the totals stay as they are. That makes more equations than
        unknowns, so each step is by least squares. States are scaled by their sizes, and equations
        by their largest slopes.
        """
        system = self.system
        y = start.copy()
        for _ in range(_ITERATIONS):
            sizes = (np.abs(y) + _SMALL * system.size)[free]
            slopes = np.vstack([system.jacobian(self.time, y)[free], self.totals])[:, free] * sizes
            scale = np.abs(slopes).max(axis=1, initial=1e-300)
            rates = np.array(system.rates.at(self.time, y))
            residual = np.r_[rates[free], self.totals @ (y - start)] / scale
            if not (np.isfinite(slopes).all() and np.isfinite(residual).all()):
                return None
            step, _, rank, _ = np.linalg.lstsq(slopes / scale[:, None], residual, rcond=1e-13)
            if rank < free.sum():
                return None
            y[free] -= step * sizes
            if np.abs(step).max(initial=0.0) < _CONVERGED:
                # Least squares also converges where the equations cannot all be met.
                if np.abs(residual).max(initial=0.0) >= 1e3 * _CONVERGED:
                    return None
                return np.where(np.abs(y) > EMPTY * _SMALL * system.size, y, 0.0)
        return None

    def imbalance(self, y: Floats) -> float:
        """Returns the largest rate at `y` (state,), as a share of the terms that should cancel."""
        rates = np.abs(self.system.rates.at(self.time, y))
        terms = np.abs(self.system.jacobian(self.time, y)) @ (np.abs(y) + _SMALL * self.system.size)
        return float((rates / (terms + 1e-300))[~self.counters].max(initial=0.0))

    def growth_rates(self, y: Floats, among: Mask) -> Complexes:
        """Returns the eigenvalues at `y` (state,) of disturbances that keep the totals.

        Only the states that `among` (state,) marks are disturbed. A real part that rounding could
        account for is 0.
        """
        among = among & ~self.counters
        sizes = np.where(y > 0, y, _SMALL * self.system.size)[among]
        jacobian = self.system.jacobian(self.time, y)[np.ix_(among, among)] * sizes / sizes[:, None]
        if not np.isfinite(jacobian).all():
            return np.array([np.nan], complex)
        values = np.linalg.eigvals(jacobian)
        # Each independent total has an eigenvalue of 0, so that many of the smallest are dropped.
        totals = self.totals[:, among]
        count = among.sum() - null_space(totals, 1e-9).shape[1] if totals.size else 0
        values = values[np.argsort(np.abs(values))[count:]]
        noise = _CLEAR * np.abs(values) + _ROUNDING * np.abs(np.diagonal(jacobian)).max(initial=0.0)
        return np.where(np.abs(values.real) > noise, values.real, 0.0) + 1j * values.imag

    def is_stable(self, y: Floats, among: Mask) -> bool:
        """Whether every disturbance of the states `among` (state,) clearly dies away at `y`."""
        return bool((self.growth_rates(y, among).real < 0).all())
