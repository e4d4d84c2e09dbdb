"""Holds the equilibria that have been found at each point, with their eigenvalues.

Points differ in how many equilibria they have, and yet are worked on together. So the arrays have a
first axis of *slots*, as long as the most that any point needs. Each point fills its slots from the
first on, and has NaN in the rest.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, Scalar, max_norm
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import total


class Pending(IntEnum):
    """The curves that are still to be followed from an equilibrium; see `walk.py`."""

    NOTHING = 0
    #: One for each strain or species that it lacks.
    INVASIONS = 1
    #: Those, and the ones through it, since it lies on no known curve.
    ALL_CURVES = 2


def distance(a: Floats, b: Floats, floor: Floats | float) -> Floats:
    """Returns the largest relative difference (point,) between two states (state, point).

    Differences far below the `floor` do not count.
    """
    return max_norm((a - b) / (np.maximum(np.abs(a), np.abs(b)) + floor))


@dataclass
class Equilibria(Batch):
    """The equilibria of some points. A finished search has `put_in_order` the slots."""

    #: On (slot, state, point).
    states: Floats
    #: The eigenvalues, on (slot, free, point).
    spectra: Complexes
    #: On (slot, point): it has some infection, and what is `Pending` there.
    is_endemic: Mask
    pending: Integers
    #: On (point,): the count can be trusted.
    complete: Mask
    #: On (point,), if there is one strain: the least factor on the new infections that sustains
    #: it, along the curve from the disease-free state. Else NaN.
    least_factor: Floats
    #: On (point,): some endemic equilibrium may lie off that curve.
    has_others: Mask

    @classmethod
    def none(cls, space: PhaseSpace) -> Self:
        """Returns one empty slot for each point."""
        n_states, size = space.typical.shape
        return cls(
            states=np.full((1, n_states, size), np.nan),
            spectra=np.full((1, len(space.structure.free), size), np.nan, complex),
            is_endemic=np.zeros((1, size), bool),
            pending=np.full((1, size), Pending.NOTHING.value),
            complete=np.ones(size, bool),
            least_factor=np.full(size, np.nan),
            has_others=np.zeros(size, bool),
        )

    @property
    def present(self) -> Mask:
        """On (slot, point): the slot holds an equilibrium."""
        return ~np.isnan(self.states[:, 0])

    @property
    def stable(self) -> Mask:
        """On (slot, point): every eigenvalue has a negative real part."""
        return self.present & (self.spectra.real < 0).all(axis=1)

    @property
    def count(self) -> Integers:
        """On (point,): how many there are."""
        return self.present.sum(axis=0)

    @property
    def has_overflowed(self) -> Mask:
        """On (point,): no slot is free and the count is unknown, so no search can change it."""
        return (self.count == th.MOST_EQUILIBRIA) & ~self.complete

    @property
    def is_pending(self) -> Mask:
        """On (slot, point): curves are still to be followed from it, and that is worth while."""
        return (self.pending != Pending.NOTHING.value) & ~self.has_overflowed

    @property
    def is_crowded(self) -> Mask:
        """On (point,): two endemic ones have the same states filled."""
        filled, crowded = self.states > 0, np.zeros(len(self), bool)
        for slot in self.slots():
            alike = (filled[:slot] == filled[slot]).all(axis=1)
            crowded |= self.is_endemic[slot] & alike.any(axis=0)
        return crowded

    def slots(self) -> range:
        """Returns the slots that some point uses."""
        return range(int(self.present.any(axis=1).sum()))

    def is_principal(self, space: PhaseSpace) -> Mask:
        """Returns whether (slot, point) it is the disease-free state at which R0 is taken."""
        return (self.states == space.disease_free).all(axis=1)

    def nearest(self, space: PhaseSpace, numbers: Integers, y: Floats) -> tuple[Integers, Floats]:
        """Returns the slot (number,) nearest to each of `y` (state, number), and its `distance`."""
        gaps = self._gaps(space, numbers, y)
        return gaps.argmin(axis=0), gaps.min(axis=0)

    def lacks(self, space: PhaseSpace, numbers: Integers, y: Floats, same: float) -> Mask:
        """Whether (number,) `y` (state, number) is a state with none known within `same` of it."""
        is_new = ~np.isnan(y[0])
        if is_new.any():
            gaps = self._gaps(space, numbers[is_new], y.compress(is_new, -1))
            is_new[is_new] = (gaps >= same).all(axis=0)
        return is_new

    def _gaps(self, space: PhaseSpace, numbers: Integers, y: Floats) -> Floats:
        """Returns the `distance` (slot, number) of `y` (state, number) from each equilibrium.

        The infected states are judged against the infection in `y`, however light that is.
        """
        floor = th.NEGLIGIBLE * space.typical.take(numbers, -1)
        floor[space.infected] = th.NEGLIGIBLE * max_norm(y[space.infected]) + 1e-300
        y, floor, states = y[space.active], floor[space.active], self.states.take(numbers, -1)
        return np.fmin([distance(y, known[space.active], floor) for known in states], np.inf)

    def endemic(self, n_slots: int) -> Self:
        """Returns exactly so many slots from the first on, with only the endemic ones filled."""
        kept = replace(self)
        kept._resize(n_slots)
        kept.states = np.where(kept.is_endemic[:, None], kept.states, np.nan)
        kept.spectra = np.where(kept.is_endemic[:, None], kept.spectra, np.nan)
        return kept

    def in_domain(self, space: PhaseSpace) -> Self:
        """Returns a copy without the equilibria that break a condition of the model's `domain`."""
        kept = self[np.arange(len(self))]
        if not space.system.original.domain:
            return kept
        for slot, y in enumerate(self.states):
            outside = ~space.points.is_in_domain(y)
            kept.states[slot, :, outside] = np.nan
            kept.spectra[slot, :, outside] = np.nan
            kept.is_endemic[slot, outside] = False
        kept.put_in_order(space)
        return kept

    def add(
        self,
        space: PhaseSpace,
        numbers: Integers,
        y: Floats,
        pending: Pending,
        same: float = th.SAME_ROOT,
    ) -> None:
        """Stores the roots `y` (state, number) at the points with these `numbers`.

        One that is NaN, or within the distance `same` of a known one, is left out. A point that has
        no room for a new one is no longer `complete`.
        """
        is_new = self.lacks(space, numbers, y, same)
        if not is_new.any():
            return
        slot = self.present.take(numbers, -1).sum(axis=0)
        has_room = slot < th.MOST_EQUILIBRIA
        self.complete[numbers[is_new & ~has_room]] = False
        stored = is_new & has_room
        slot, numbers, y = slot[stored], numbers[stored], y.compress(stored, -1)
        if slot.max(initial=0) == len(self.states):
            self._resize(len(self.states) + 1)
        self.states[slot, :, numbers] = y.T
        self.spectra[slot, :, numbers] = space[numbers].spectrum(y).T
        self.is_endemic[slot, numbers] = y[space.infected].any(axis=0)
        self.pending[slot, numbers] = pending

    def put_in_order(self, space: PhaseSpace) -> None:
        """Sorts each point's slots.

        The endemic equilibria come first, by falling `observe`. Then comes the principal one, and
        then the others, by how many states they fill. Ties go to the larger sum of the states.
        """
        levels = np.array([space.points.observed(y) for y in self.states])
        sizes = np.array([total(y[space.active]) for y in self.states])
        n_filled = (self.states[:, space.active] > 0).sum(axis=1)
        kind = np.select([self.is_endemic, self.is_principal(space), self.present], [0, 1, 2], 3)
        order = np.lexsort((-sizes, np.where(self.is_endemic, -levels, -n_filled), kind), axis=0)
        self.states = np.take_along_axis(self.states, order[:, None], axis=0)
        self.spectra = np.take_along_axis(self.spectra, order[:, None], axis=0)
        self.is_endemic = np.take_along_axis(self.is_endemic, order, axis=0)

    def _resize(self, n_slots: int) -> None:
        self.states = _resized(self.states, n_slots, np.nan)
        self.spectra = _resized(self.spectra, n_slots, np.nan)
        self.is_endemic = _resized(self.is_endemic, n_slots, False)
        self.pending = _resized(self.pending, n_slots, Pending.NOTHING)


def _resized(slots: NDArray[Scalar], n_slots: int, blank: float) -> NDArray[Scalar]:
    """Returns a copy of an array (slot, ...), cut or padded with `blank` to that length."""
    padding = np.full((max(n_slots - len(slots), 0), *slots.shape[1:]), blank, slots.dtype)
    return np.concatenate([slots[:n_slots], padding])
