"""Coordinates in which the equilibria and cycles of one face are isolated."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.continuation.window import Window
from episweep.dynamics.integration.final_phase import final_phase, with_final_rates
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.space.structure import Structure
from episweep.dynamics.system.points import Points
from episweep.dynamics.system.system import System
from episweep.engine.algebra import multiply

#: A step in each direction of the window, which leaves any line on which two rates are equal.
_NEARBY = np.array([[1.0e-3], [0.6180339e-3]])


@dataclass(frozen=True, eq=False)
class Chart:
    """The free states of a face, with strains and species as logarithms: `z` on (free, point)."""

    window: Window
    whole: Structure
    face: Structure
    #: On (state,): a positive size.
    typical: Floats

    @property
    def system(self) -> System:
        return self.whole.system

    @property
    def free(self) -> list[int]:
        return self.face.free

    @property
    def key(self) -> tuple[bytes, ...]:
        """Equal for charts with the same coordinates."""
        return self.face.active.tobytes(), self.face.totals.round(9).tobytes()

    @cached_property
    def is_logged(self) -> Mask:
        """On (free,)."""
        return np.isin(self.free, self.system.layout.logged)

    def units(self, z: Floats) -> Floats:
        """On (free, point): a change that is as large as the state, or one e-fold."""
        sizes = np.abs(z) + th.LEAST_UNIT * self.typical[self.free, None]
        return np.where(self.is_logged[:, None], 1.0, sizes)

    def embed(self, z: Floats, places: Floats) -> tuple[Points, Floats]:
        """The model at `places` (2, point), and its whole state (state, point) in logarithms."""
        system, points, pivots = self.system, self.window.points(places), self.face.pivots
        x = system.layout.to_logs(np.where(self.face.absent[:, None], 0.0, points.initial))
        x[self.free] = z
        if pivots:
            counted = final_phase(points).counted if system.model.events else points.initial
            y = system.layout.from_logs(x)
            y[pivots] = 0.0
            y[pivots] = self._to_pivots @ (self.whole.totals @ (counted - y))
            x[pivots] = system.layout.to_logs(y)[pivots]
            x[:, (y[pivots] < -th.NEGLIGIBLE * self.typical[pivots, None]).any(axis=0)] = np.nan
        return with_final_rates(points), x

    @cached_property
    def _to_pivots(self) -> Floats:
        return np.linalg.pinv(self.whole.totals[:, self.face.pivots]).astype(float)

    def rates(self, z: Floats, places: Floats) -> Floats:
        """The time derivatives of `z`."""
        points, x = self.embed(z, places)
        return self.system.odes.in_logs.rates(x, points.parameters)[0][self.free]

    def linearised(self, z: Floats, places: Floats) -> tuple[Floats, Floats]:
        """The same, and their Jacobian (free, free, point)."""
        points, x = self.embed(z, places)
        free, pivots = self.free, self.face.pivots
        rates, slopes = self.system.odes.in_logs.jacobian(x, points.parameters)
        jacobian = slopes[np.ix_(free, free)]
        if pivots:
            logged, stretch = self.system.layout.logged, np.ones(x.shape)
            stretch[logged] = np.exp(x[logged])
            follows = -self.face.totals[:, free, None] * stretch[free] / stretch[pivots, None]
            jacobian = jacobian + np.einsum("ipn,pjn->ijn", slopes[np.ix_(free, pivots)], follows)
        return rates[free], jacobian

    def _holds(self, points: Points, y: Floats) -> Mask:
        """On (point,): near `y` the face is kept, the totals are too, and no counter is read."""
        totals, holds = self.whole.totals[:, :, None], np.ones(len(points), bool)
        for moment in points.moments():
            jacobian = np.nan_to_num(moment.jacobian(y), posinf=0, neginf=0)
            terms = multiply(np.abs(totals), np.abs(jacobian))
            leaks = np.abs(multiply(totals, jacobian)) > th.CONSERVED * terms
            is_read = jacobian[np.ix_(self.whole.active, ~self.whole.active)] != 0
            holds &= ~leaks.any(axis=(0, 1)) & ~is_read.any(axis=(0, 1))
            holds &= moment.is_balanced(y)[self.face.absent].all(axis=0)
        return holds

    def holds_around(self, z: Floats, places: Floats) -> Mask:
        """On (point,): it serves near these `places` too, and not only on them.

        Where a rate is zero there may be a face or a total that no other place has.
        """
        nearby = places + _NEARBY * np.where(places > 0.5, -1.0, 1.0)
        y = self.system.layout.from_logs(self.embed(z, places)[1])
        return self._holds(with_final_rates(self.window.points(nearby)), y)

    def confirms(self, z: Floats, places: Floats, at_rest: bool) -> Mask:
        """On (point,): what was found at `z` in the chart is true of the whole model.

        The state must be a possible one and, if it is `at_rest`, every rate must vanish there.
        """
        points, x = self.embed(z, places)
        y, active = self.system.layout.from_logs(x), self.whole.active
        is_true = self._holds(points, y) & points.is_in_domain(y, th.ENDS_IN_DOMAIN)
        is_true &= (y >= -th.NEGLIGIBLE * self.typical[:, None])[active].all(axis=0)
        return is_true & points.is_balanced(y)[active].all(axis=0) if at_rest else is_true

    def observed(self, z: Floats, places: Floats) -> Floats:
        """`observe`, on (point,)."""
        points, x = self.embed(z, places)
        return points.observed(self.system.layout.from_logs(x))


def charts_of(window: Window, space: PhaseSpace, present: Mask) -> Iterator[tuple[Integers, Chart]]:
    """The chart of each face, with the numbers of the points whose `present` states make it."""
    whole = space.structure
    present = present | ~space.layout.is_logged
    faces, which = np.unique(present & whole.active[:, None], axis=1, return_inverse=True)
    for k, face in enumerate(faces.T):
        numbers = np.flatnonzero(which.ravel() == k)
        yield numbers, Chart(window, whole, whole.on(face), space.typical[:, numbers].min(axis=1))
