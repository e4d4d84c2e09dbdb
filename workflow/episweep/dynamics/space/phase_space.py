"""The space in which equilibria and attractors are sought: a structure's, or one of its faces."""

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
from episweep.engine.algebra import Guess, find_roots, multiply, total

_NUDGE = 1e-3


@dataclass
class PhaseSpace(Batch):
    """Points of one structure. The arrays are on (state, point)."""

    constant = ("points", "counted")

    points: Points
    faces: Faces
    #: A state that has the right conserved totals.
    counted: Floats
    #: The equilibrium at which R0 is taken, or the start of that forced cycle; else NaN.
    disease_free: Floats
    #: A positive size.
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
        return self.structure.active

    @property
    def amounts(self) -> Floats:
        """The conserved totals, on (total, point)."""
        return self.structure.amounts(self.counted)

    @property
    def hosts(self) -> Floats:
        """A state without infection in which there are hosts to infect."""
        susceptible = self.disease_free[self.system.layout.susceptible_indices]
        usable = (susceptible > 0).any(axis=0) if len(susceptible) else self.disease_free[0] >= 0
        start = made_susceptible(self.points, self.points.initial) * ~self.structure.absent[:, None]
        return np.where(usable, self.disease_free, start)

    def on(self, face: Face, avoid: Collection[int] = ()) -> Self:
        """The same points on a face; see `Structure.on`."""
        present = self.faces.present(face)
        if present.all() and not {*avoid} & {*self.structure.pivots}:
            return self
        faces, whole = self.faces.on(face, tuple(avoid)), self.structure
        # The totals are moved onto the face's own pivots.
        counted, pivots = np.zeros_like(self.counted), faces.structure.pivots
        if pivots:
            counted[pivots] = multiply(
                np.linalg.pinv(whole.totals[:, pivots])[..., None].astype(float), self.amounts
            )
        lies_on_it = ~self.disease_free[faces.structure.absent].any(axis=0)
        disease_free = np.where(lies_on_it, self.disease_free, np.nan)
        return replace(self, faces=faces, counted=counted, disease_free=disease_free)

    def guess(self, y: Floats, floor: Floats, *more: Floats) -> Guess:
        """A start `y` (state, point) for Newton's method, with counters and absent states held."""
        rows = [self.points.parameters]
        for weights, amount in zip(self.structure.totals, self.amounts, strict=True):
            rows += [np.repeat(weights[weights != 0, None], len(self), axis=1), amount[None]]
        held, absent = np.zeros((2, len(y), 1), bool)
        held[: len(self.active), 0], absent[: len(self.active), 0] = (
            ~self.active,
            self.structure.absent,
        )
        return Guess(np.where(absent, 0.0, y), np.vstack([*rows, *more]), floor, held)

    def equilibrium_near(self, y: Floats, pinned: Mask | bool = False) -> Floats:
        """The non-negative root (state, point) that Newton's method finds from `y`, or NaN."""
        floor, infected = th.NEGLIGIBLE * self.typical, self.infected
        load = max_norm(y[infected])
        floor[infected] = th.NEGLIGIBLE * np.where(load > 0, load, 1.0)
        guess = self.guess(y, floor)
        guess = guess._replace(pinned=guess.pinned | pinned)
        root, found = find_roots(self.steady.roots(self.structure.shape), guess)
        found &= (root >= -floor).all(axis=0)
        return np.where(found, np.where(root > th.EMPTY * floor, root, 0.0), np.nan)

    def with_totals(self, y: Floats) -> Floats:
        """`y` (state, point) with the pivot states set so that the conserved totals are right."""
        if self.structure.pivots:
            y = y.copy()
            y[self.structure.pivots] = 0.0
            y[self.structure.pivots] = self.amounts - self.structure.amounts(y)
        return y

    def scaled_to_totals(self, y: Floats, which: Collection[int] | None = None) -> Floats:
        """`y` (state, point) with the states of each total, or of some, scaled to make it right."""
        y, totals, amounts = y.copy(), self.structure.totals, self.amounts
        for k in range(len(totals)) if which is None else which:
            y[totals[k] != 0] *= amounts[k] / total(totals[k, :, None] * y)
        return y

    def spectrum(self, y: Floats) -> Complexes:
        """The eigenvalues (free, point) at an equilibrium `y`, without totals and counters."""
        jacobian, structure = self.points.jacobian(y), self.structure
        gross = self.gross_rates(y, jacobian)
        if self.system.layout.species and (y == 0).any():
            # The births and deaths of an absent species may cancel, but do not change alike.
            change = diagonal(self.points.jacobian(y * (1 + _NUDGE))) - diagonal(jacobian)
            gross = np.where(y == 0, np.fmax(gross, np.abs(change) / _NUDGE), gross)
        return spectrum_of(structure.reduced(jacobian), gross[structure.free], structure.blocks)

    def gross_rates(self, y: Floats, jacobian: Floats) -> Floats:
        """On (state, point): the rate at which each state is left, before any gains cancel it."""
        rates, infected = np.abs(diagonal(jacobian)), self.infected
        matrices = derivatives(self.system.generations.matrices, y, self.points.parameters)
        rates[infected] = np.maximum(rates[infected], np.abs(diagonal(matrices[len(infected) :])))
        return rates

    def is_singular(self, y: Floats) -> Mask:
        """On (point,): the rates are 0/0 at `y`, as standard incidence is without hosts."""
        return ~np.all(
            np.isfinite(self.points.rates(y)[self.active | self.structure.absent]), axis=0
        )

    def with_transmission(self, value: Floats) -> Self:
        """These points with `transmission` at `value` (point,)."""
        return replace(self, points=self.points.with_transmission(value))


def made_susceptible(points: Points, y: Floats) -> Floats:
    """`y` (state, point) with its infected back among the susceptibles, pro rata."""
    free = y.copy()
    free[points.layout.infected] = 0.0
    for state, sources in points.layout.depleted.items():
        if sources:
            present = total(y[sources])
            shares = np.where(present > 0, y[sources] / present, 1 / len(sources))
            free[sources] += y[state] * shares
    return free
