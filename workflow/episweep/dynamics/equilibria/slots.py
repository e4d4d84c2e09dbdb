"""The equilibria found so far at each point, with their eigenvalues."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import total


class Task(IntEnum):
    """The curves that are still to be followed from an equilibrium."""

    NONE = 0
    #: One for each strain or species that it lacks.
    INVADE = 1
    #: The same, for one that was met on a curve through another.
    FOLLOW = 2
    #: And also those through it, since it lies on no known curve.
    TRACE = 3


def distance(a: Floats, b: Floats, floor: Floats | float) -> Floats:
    """On (point,): the largest relative difference between two states (state, point)."""
    return max_norm((a - b) / (np.maximum(np.abs(a), np.abs(b)) + floor))


@dataclass
class Equilibria(Batch):
    """Slots (slot, state, point), NaN when empty; see `put_in_order`."""

    states: Floats
    spectra: Complexes
    #: On (slot, point).
    is_endemic: Mask
    tasks: Integers
    #: The count can be trusted.
    complete: Mask
    #: On the curve from the disease-free state, if there is one strain.
    least_factor: Floats
    #: Some endemic equilibrium may lie off that curve.
    has_others: Mask

    @classmethod
    def none(cls, space: PhaseSpace) -> Self:
        """One empty slot."""
        (n, size), free = space.typical.shape, len(space.structure.free)
        states, spectra = np.full((1, n, size), np.nan), np.full((1, free, size), np.nan, complex)
        slots = np.zeros((1, size), bool), np.zeros((1, size), int)
        return cls(
            states,
            spectra,
            *slots,
            np.ones(size, bool),
            np.full(size, np.nan),
            np.zeros(size, bool),
        )

    @property
    def present(self) -> Mask:
        """On (slot, point)."""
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
    def is_crowded(self) -> Mask:
        """On (point,): two endemic ones have the same states filled."""
        filled, crowded = self.states > 0, np.zeros(len(self), bool)
        for slot in self.slots():
            alike = (filled[:slot] == filled[slot]).all(axis=1)
            crowded |= self.is_endemic[slot] & alike.any(axis=0)
        return crowded

    def slots(self) -> range:
        """The slots that some point uses."""
        return range(int(self.present.any(axis=1).sum()))

    def _resized(self, count: int) -> tuple[Floats, Complexes, Mask, Integers]:
        def resized(slots: Any, blank: float) -> Any:
            more = np.full((max(count - len(slots), 0), *slots.shape[1:]), blank, slots.dtype)
            return np.concatenate([slots[:count], more])

        arrays = (
            (self.states, np.nan),
            (self.spectra, np.nan),
            (self.is_endemic, 0),
            (self.tasks, 0),
        )
        return tuple(resized(*pair) for pair in arrays)

    def endemic(self, count: int) -> Self:
        """The first `count` slots, with those that hold no infection emptied."""
        states, spectra, is_endemic, tasks = self._resized(count)
        states, spectra = (np.where(is_endemic[:, None], x, np.nan) for x in (states, spectra))
        return type(self)(
            states, spectra, is_endemic, tasks, self.complete, self.least_factor, self.has_others
        )

    def in_domain(self, space: PhaseSpace) -> Self:
        """These without any that break a condition of the model's domain, in order."""
        if not space.system.original.domain:
            return self
        kept = self[np.arange(len(self))]
        for slot, y in enumerate(self.states):
            outside = ~space.points.is_in_domain(y)
            kept.states[slot, :, outside] = kept.spectra[slot, :, outside] = np.nan
            kept.is_endemic[slot, outside] = False
        kept.put_in_order(space)
        return kept

    def nearest(self, space: PhaseSpace, numbers: Integers, y: Floats) -> tuple[Integers, Floats]:
        """The slot (number,) nearest to each of `y` (state, number), and its distance."""
        floor, rows = th.NEGLIGIBLE * space.typical[:, numbers], space.active
        floor[space.infected] = th.NEGLIGIBLE * max_norm(y[space.infected]) + 1e-300
        gaps = [distance(y[rows], known[:, numbers][rows], floor[rows]) for known in self.states]
        known = np.nan_to_num(gaps, nan=np.inf)
        return known.argmin(axis=0), known.min(axis=0)

    def add(
        self,
        space: PhaseSpace,
        numbers: Integers,
        y: Floats,
        task: Task,
        same: float = th.SAME_ROOT,
    ) -> Mask:
        """Stores the roots `y` (state, number) that are new; returns which were."""
        is_new = ~np.isnan(y[0])
        if is_new.any():
            is_new[is_new] = self.nearest(space, numbers[is_new], y[:, is_new])[1] >= same
        if not is_new.any():
            return is_new
        slot = self.present[:, numbers].sum(axis=0)
        self.complete[numbers[is_new & (slot == th.MOST_EQUILIBRIA)]] = False
        is_new &= slot < th.MOST_EQUILIBRIA
        slot, numbers, y = slot[is_new], numbers[is_new], y[:, is_new]
        if slot.max(initial=0) == len(self.states):
            self.states, self.spectra, self.is_endemic, self.tasks = self._resized(slot.max() + 1)
        self.states[slot, :, numbers], self.tasks[slot, numbers] = y.T, task
        self.spectra[slot, :, numbers] = space[numbers].spectrum(y).T
        self.is_endemic[slot, numbers] = y[space.infected].any(axis=0)
        return is_new

    def is_principal(self, space: PhaseSpace) -> Mask:
        """On (slot, point): it is the state at which R0 is taken."""
        return (self.states == space.disease_free).all(axis=1)

    def put_in_order(self, space: PhaseSpace) -> None:
        """The endemic ones by falling `observe`, the principal one, then the fullest others."""
        levels = np.array([space.points.observed(y) for y in self.states])
        sizes = np.array([total(y[space.active]) for y in self.states])
        filled = (self.states[:, space.active] > 0).sum(axis=1)
        rank = np.select([self.is_endemic, self.is_principal(space), self.present], [0, 1, 2], 3)
        order = np.lexsort((-sizes, np.where(self.is_endemic, -levels, -filled), rank), axis=0)
        self.states = np.take_along_axis(self.states, order[:, None], axis=0)
        self.spectra = np.take_along_axis(self.spectra, order[:, None], axis=0)
        self.is_endemic = np.take_along_axis(self.is_endemic, order, axis=0)
