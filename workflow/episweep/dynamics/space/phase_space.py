"""The `PhaseSpace`: a batch of points with their structure, in which the long run is sought.

It knows which states matter and what the conserved totals are, and so can solve for an equilibrium
and judge its stability. A face of a phase space is a phase space too, so whatever searches the
whole model can also search the hosts without infection, or the residents that an invader meets.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from episweep.arrays import Complexes, Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.eigenvalues import diagonal, spectrum_of
from episweep.dynamics.space.faces import Face, Faces
from episweep.dynamics.space.structure import Structure
from episweep.dynamics.system.layout import StateLayout
from episweep.dynamics.system.points import Points, derivatives
from episweep.dynamics.system.steady_equations import SteadyEquations, steady_equations
from episweep.dynamics.system.system import System
from episweep.engine.algebra import NewtonStart, find_roots, multiply, total

#: The share by which all states are raised, to see how the growth of an absent species responds.
_NUDGE = 1e-3


@dataclass
class PhaseSpace(Batch):
    """Points of one structure, or of one of its faces. The arrays are on (state, point)."""

    constant = ("points", "counted")

    points: Points
    faces: Faces
    #: Any state that has the right conserved totals.
    counted: Floats
    #: The equilibrium at which R0 is taken, or the start of that forced cycle; else NaN.
    disease_free: Floats
    #: A positive size for each state, against which small and large are judged.
    typical: Floats

    @property
    def structure(self) -> Structure:
        return self.faces.structure

    @property
    def system(self) -> System:
        return self.points.system

    @property
    def layout(self) -> StateLayout:
        return self.points.system.layout

    @property
    def steady(self) -> SteadyEquations:
        return steady_equations(self.system)

    @property
    def infected(self) -> list[int]:
        return self.points.layout.infected

    @property
    def active(self) -> Mask:
        """On (state,): it is neither a counter nor absent from this face."""
        return self.structure.active

    @property
    def amounts(self) -> Floats:
        """The conserved totals, on (total, point)."""
        return self.structure.amounts(self.counted)

    @property
    def hosts(self) -> Floats:
        """A state (state, point) without infection in which there are hosts to infect.

        It is the disease-free state if that has any, and else the initial one `made_susceptible`.
        """
        susceptible = self.disease_free[self.layout.susceptible_indices]
        is_usable = (susceptible > 0).any(axis=0) if len(susceptible) else self.disease_free[0] >= 0
        start = made_susceptible(self.points, self.points.initial) * ~self.structure.absent[:, None]
        return np.where(is_usable, self.disease_free, start)

    def on(self, face: Face, avoid: Collection[int] = ()) -> Self:
        """Returns the same points on a face. See `Structure.on` for the states to `avoid`."""
        keeps_pivots = set(avoid).isdisjoint(self.structure.pivots)
        if self.faces.present(face).all() and keeps_pivots:
            return self
        faces = self.faces.on(face, tuple(avoid))
        # The totals keep their amounts, which are moved onto the face's own pivots.
        counted, pivots = np.zeros_like(self.counted), faces.structure.pivots
        if pivots:
            inverse = np.linalg.pinv(self.structure.totals[:, pivots])
            counted[pivots] = multiply(inverse[..., None].astype(float), self.amounts)
        lies_on_face = ~self.disease_free[faces.structure.absent].any(axis=0)
        disease_free = np.where(lies_on_face, self.disease_free, np.nan)
        return replace(self, faces=faces, counted=counted, disease_free=disease_free)

    def guess(self, y: Floats, floor: Floats, *more_parameters: Floats) -> NewtonStart:
        """Makes `y` (row, point) a start for Newton's method on the `steady` equations.

        The counters are pinned as they are, and the absent states at zero. Rows after the states,
        such as the factor of a curve, are free. A change far below `floor` (row, point) is none.
        """
        parameters = [self.points.parameters]
        for weights, amount in zip(self.structure.totals, self.amounts, strict=True):
            parameters.append(np.repeat(weights[weights != 0, None], len(self), axis=1))
            parameters.append(amount[None])
        n_states = len(self.active)
        pinned, absent = np.zeros((2, len(y), 1), bool)
        pinned[:n_states, 0] = ~self.active
        absent[:n_states, 0] = self.structure.absent
        return NewtonStart(
            y=np.where(absent, 0.0, y),
            parameters=np.vstack([*parameters, *more_parameters]),
            floor=floor,
            pinned=pinned,
        )

    def equilibrium_near(self, y: Floats, pinned: Mask | bool = False) -> Floats:
        """Returns the non-negative root (state, point) that Newton's method finds from `y`, or NaN.

        The states that are `pinned` (state, point) keep their values.
        """
        floor = th.NEGLIGIBLE * self.typical
        # An infection may be far lighter than is typical, and must still get all its digits.
        load = max_norm(y[self.infected])
        floor[self.infected] = th.NEGLIGIBLE * np.where(load > 0, load, 1.0)
        guess = self.guess(y, floor)
        guess = guess._replace(pinned=guess.pinned | pinned)
        root, found = find_roots(self.steady.roots(self.structure.shape), guess)
        found &= (root >= -floor).all(axis=0)
        root = np.where(root > th.EMPTY * floor, root, 0.0)
        return np.where(found, root, np.nan)

    def with_totals(self, y: Floats) -> Floats:
        """Returns `y` (state, point) with its pivots set so that the conserved totals are right."""
        return self.structure.with_totals(y, self.amounts) if self.structure.pivots else y

    def scaled_to_totals(self, y: Floats, which: Collection[int] | None = None) -> Floats:
        """Returns `y` (state, point) with the states of each total scaled to make that total right.

        `which` may give the numbers of some totals only. Unlike `with_totals`, this keeps the
        proportions among the states of a total.
        """
        y = y.copy()
        totals, amounts = self.structure.totals, self.amounts
        if which is None:
            which = range(len(totals))
        for k in which:
            y[totals[k] != 0] *= amounts[k] / total(totals[k, :, None] * y)
        return y

    def spectrum(self, y: Floats) -> Complexes:
        """Returns the eigenvalues (free, point) at an equilibrium `y` (state, point).

        They are those of the reduced Jacobian, without the zeros of totals and counters. A real
        part that rounding could account for is exactly 0; see `spectrum_of`.
        """
        jacobian, structure = self.points.jacobian(y), self.structure
        gross = self.gross_rates(y, jacobian)
        if self.layout.species and (y == 0).any():
            # The births and deaths of an absent species may cancel, but do not change alike.
            change = diagonal(self.points.jacobian(y * (1 + _NUDGE))) - diagonal(jacobian)
            gross = np.where(y == 0, np.fmax(gross, np.abs(change) / _NUDGE), gross)
        return spectrum_of(structure.reduced(jacobian), gross[structure.free], structure.blocks)

    def gross_rates(self, y: Floats, jacobian: Floats) -> Floats:
        """Returns the rate (state, point) at which each state is left, before gains cancel it.

        That is the size of the Jacobian's diagonal. But for an infected state near R0 = 1, new
        infections and recovery cancel there, so the diagonal of V counts too.
        """
        rates, infected = np.abs(diagonal(jacobian)), self.infected
        f_and_v = derivatives(self.system.generations.matrices, y, self.points.parameters)
        v = f_and_v[len(infected) :]
        rates[infected] = np.maximum(rates[infected], np.abs(diagonal(v)))
        return rates

    def is_singular(self, y: Floats) -> Mask:
        """Whether (point,) the rates are 0/0 at `y`, as standard incidence is without hosts."""
        rates = self.points.rates(y)[self.active | self.structure.absent]
        return ~np.all(np.isfinite(rates), axis=0)

    def with_transmission(self, value: Floats) -> Self:
        """Returns these points with `transmission` at `value` (point,)."""
        return replace(self, points=self.points.with_transmission(value))


def made_susceptible(points: Points, y: Floats) -> Floats:
    """Returns `y` (state, point) with its infected put back among their susceptibles.

    They are shared out in proportion to those susceptibles, or equally if there are none left. An
    infected state that has no susceptibles, such as free virus, is only emptied.
    """
    healthy = y.copy()
    healthy[points.layout.infected] = 0.0
    for state, sources in points.layout.depleted.items():
        if sources:
            present = total(y[sources])
            shares = np.where(present > 0, y[sources] / present, 1 / len(sources))
            healthy[sources] += y[state] * shares
    return healthy
