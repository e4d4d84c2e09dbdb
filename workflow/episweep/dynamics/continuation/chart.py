"""Coordinates in which the equilibria and cycles of one face are isolated.

Newton's method needs isolated solutions. So a chart leaves out the states that the face lacks and
those that no rate reads, and for each conserved total one *pivot* state, which follows from the
others. The rest are *free*. Strains and species are logarithms, which keeps them positive however
faint they get.
"""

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
    """The free states of a face: `z` on (free, point), which go with `places` on (2, point)."""

    window: Window
    #: The structure of the whole phase space, and that of the face.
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
        """A value that is equal for charts with the same coordinates."""
        return self.face.active.tobytes(), self.face.totals.round(9).tobytes()

    @cached_property
    def is_logged(self) -> Mask:
        """On (free,)."""
        return np.isin(self.free, self.system.layout.logged)

    @property
    def typical_infected(self) -> Floats:
        """On (infected,): the typical sizes of the infected states."""
        return self.typical[self.system.layout.infected]

    def units(self, z: Floats) -> Floats:
        """On (free, point): a change that is as large as the state, or one e-fold."""
        sizes = np.abs(z) + th.LEAST_UNIT * self.typical[self.free, None]
        return np.where(self.is_logged[:, None], 1.0, sizes)

    def embed(self, z: Floats, places: Floats) -> tuple[Points, Floats]:
        """Gives the model at `places`, and its whole state (state, point) in log coordinates.

        The state is NaN where a total would need a negative pivot.
        """
        system, pivots = self.system, self.face.pivots
        points = self.window.points(places)
        x = system.layout.to_logs(np.where(self.face.absent[:, None], 0.0, points.initial))
        x[self.free] = z
        if pivots:
            counted = final_phase(points).counted if system.model.events else points.initial
            y = system.layout.from_logs(x)
            y[pivots] = 0.0
            y[pivots] = self._to_pivots @ (self.whole.totals @ (counted - y))
            x[pivots] = system.layout.to_logs(y)[pivots]
            is_negative = y[pivots] < -th.NEGLIGIBLE * self.typical[pivots, None]
            x[:, is_negative.any(axis=0)] = np.nan
        return with_final_rates(points), x

    @cached_property
    def _to_pivots(self) -> Floats:
        """On (pivot, total): gives the pivots from what the other states leave of the totals."""
        return np.linalg.pinv(self.whole.totals[:, self.face.pivots]).astype(float)

    def rates(self, z: Floats, places: Floats) -> Floats:
        """The time derivatives of `z`."""
        points, x = self.embed(z, places)
        return self.system.odes.in_logs.rates(x, points.parameters)[0][self.free]

    def linearised(self, z: Floats, places: Floats) -> tuple[Floats, Floats]:
        """The time derivatives of `z`, and their Jacobian (free, free, point)."""
        points, x = self.embed(z, places)
        free, pivots = self.free, self.face.pivots
        rates, slopes = self.system.odes.in_logs.jacobian(x, points.parameters)
        jacobian = slopes[np.ix_(free, free)]
        if pivots:
            # The pivots follow the free states. By the chain rule, with dy/dx as the `stretch`:
            logged = self.system.layout.logged
            stretch = np.ones(x.shape)
            stretch[logged] = np.exp(x[logged])
            follows = -self.face.totals[:, free, None] * stretch[free] / stretch[pivots, None]
            jacobian = jacobian + np.einsum("ipn,pjn->ijn", slopes[np.ix_(free, pivots)], follows)
        return rates[free], jacobian

    def _holds(self, points: Points, y: Floats) -> Mask:
        """Says where (point,) the chart's assumptions hold near the state `y` (state, point).

        The totals must be conserved, no rate may read a state that was left out as unread, and the
        states that the face lacks must stay at zero.
        """
        totals = self.whole.totals[:, :, None]
        holds = np.ones(len(points), bool)
        for moment in points.moments():
            jacobian = np.nan_to_num(moment.jacobian(y), posinf=0, neginf=0)
            terms = multiply(np.abs(totals), np.abs(jacobian))
            leaks = np.abs(multiply(totals, jacobian)) > th.CONSERVED * terms
            is_read = jacobian[np.ix_(self.whole.active, ~self.whole.active)] != 0
            holds &= ~leaks.any(axis=(0, 1)) & ~is_read.any(axis=(0, 1))
            holds &= moment.is_balanced(y)[self.face.absent].all(axis=0)
        return holds

    def holds_around(self, z: Floats, places: Floats) -> Mask:
        """Says where (point,) the chart serves near these `places` too, and not only on them.

        Where a rate is zero there may be a face or a total that no other place has.
        """
        nearby = places + _NEARBY * np.where(places > 0.5, -1.0, 1.0)
        _, x = self.embed(z, places)
        y = self.system.layout.from_logs(x)
        return self._holds(with_final_rates(self.window.points(nearby)), y)

    def confirms(self, z: Floats, places: Floats, at_rest: bool) -> Mask:
        """Says where (point,) what was found at `z` in the chart is true of the whole model.

        The state must be a possible one and, if it is `at_rest`, every rate must vanish there.
        """
        points, x = self.embed(z, places)
        y = self.system.layout.from_logs(x)
        active = self.whole.active
        is_true = self._holds(points, y) & points.is_in_domain(y, th.ENDS_IN_DOMAIN)
        is_true &= (y >= -th.NEGLIGIBLE * self.typical[:, None])[active].all(axis=0)
        if at_rest:
            is_true &= points.is_balanced(y)[active].all(axis=0)
        return is_true

    def observed(self, z: Floats, places: Floats) -> Floats:
        """The value (point,) of the model's `observe`."""
        points, x = self.embed(z, places)
        return points.observed(self.system.layout.from_logs(x))


def charts_of(window: Window, space: PhaseSpace, present: Mask) -> Iterator[tuple[Integers, Chart]]:
    """Sorts points into faces by their `present` states (state, point).

    Yields the numbers of each face's points, and its chart.
    """
    whole = space.structure
    present = present | ~space.layout.is_logged
    faces, which = np.unique(present & whole.active[:, None], axis=1, return_inverse=True)
    for k, face in enumerate(faces.T):
        numbers = np.flatnonzero(which.ravel() == k)
        typical = space.typical[:, numbers].min(axis=1)
        yield numbers, Chart(window, whole=whole, face=whole.on(face), typical=typical)
