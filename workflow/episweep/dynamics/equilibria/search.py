"""Searches for every equilibrium on every invariant face.

No single method finds all the roots of a nonlinear system, so three work together:

1. The *walk* of `walk.py` starts at the disease-free state. Each strain or species that an
   equilibrium lacks has a curve that leads into a fuller face, and to the equilibria there.
2. Newton's method starts from the guesses of `guesses.py`, for equilibria that lie off those
   curves. The walk goes on from whatever it finds.
3. The *index sum* of `index_sum.py` says whether an equilibrium is still missing.

The last two make an *attempt*. Attempts are repeated while the sum is wrong or new equilibria turn
up. If the sum stays wrong, the point's equilibria are marked as not `complete`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.equilibria import guesses
from episweep.dynamics.equilibria.index_sum import IndexCheck, check_index_sums, follow_test_orbits
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.equilibria.walk import Walk
from episweep.dynamics.space.faces import Face
from episweep.dynamics.space.phase_space import PhaseSpace


class EquilibriumSearch:
    """The equilibria that have been `found` at some points, and the means to search further.

    It is kept because an orbit may later come to rest on an equilibrium that was missed; see
    `add_near`. `numbers` are always those of the points that a step is to work on.
    """

    def __init__(self, space: PhaseSpace) -> None:
        self.space = space
        self._faces = space.faces
        self._has_one_curve = _has_one_curve(space)
        self._is_continuum = space.structure.continuum
        self._walk = Walk(space)
        #: On (point,): the index theorem does not apply on the face, nor on any that holds it.
        self._exempt: dict[Face, Mask] = {}
        #: The equilibria in the model's domain. `add_near` replaces this, and never changes it.
        self.found = self._from_the_disease_free_state()

    def _from_the_disease_free_state(self) -> Equilibria:
        walk = self._walk
        if not self._is_continuum:
            walk.from_disease_free_state()
        n_on_curves = walk.found.count
        self._search_off_the_curves(np.arange(len(self.space)))
        walk.found.has_others = (walk.found.count > n_on_curves) | (len(self._faces.whole) > 1)
        return _reported(self.space, walk.found)

    def add_near(self, numbers: Integers, y: Floats, is_at_rest: Mask) -> Equilibria:
        """Searches on from the states `y` (state, number), and returns all that is then `found`.

        Where an orbit `is_at_rest` (number,) and yet no equilibrium is near, the count is unknown.
        """
        walk = self._walk
        n_before = walk.found.count
        walk.solve_near(numbers, y)
        walk.follow_pending_curves()
        have_more = np.flatnonzero(walk.found.count > n_before)
        if len(have_more):
            self._search_off_the_curves(have_more)
        _, gap = walk.found.nearest(self.space, numbers, y)
        walk.found.complete[numbers[is_at_rest & (gap >= th.SAME_BY_ANOTHER_ROUTE)]] = False
        self.found = _reported(self.space, walk.found)
        return self.found

    def _search_off_the_curves(self, numbers: Integers) -> None:
        """Makes the attempts, marks the counts that cannot be trusted, and orders the result."""
        found = self._walk.found
        if self._is_continuum:
            # The index theorem needs isolated equilibria, so there is nothing to check against.
            self._try_first_guesses(numbers)
        else:
            check = self._attempt_until_in_vain(numbers)
            # Without a sum that vouches for the count, a curve that was lost may hide a root.
            is_unchecked = check.is_unknown | (check.differs & self._has_one_curve)
            found.complete &= ~check.fails & ~(is_unchecked & self._walk.has_lost_a_curve)
        found.put_in_order(self.space)

    def _attempt_until_in_vain(self, numbers: Integers) -> IndexCheck:
        """Makes attempts until enough in a row find nothing, and returns the last check."""
        found = self._walk.found
        n_before = found.count
        self._try_first_guesses(numbers)
        check = self._check_with_test_orbits(numbers)
        goes_on = check.differs | (found.count > n_before) | self._may_have_many()

        n_in_vain = np.zeros(len(self.space), int)
        for attempt in range(1, th.MOST_ATTEMPTS):
            numbers = numbers[goes_on[numbers]]
            if not len(numbers):
                break
            n_before = found.count
            self._try_further_guesses(numbers, seed=attempt)
            latest, _ = self._check(numbers)
            check[numbers] = latest[numbers]
            n_in_vain = np.where(found.count > n_before, 0, n_in_vain + 1)
            patience = 1 + found.count // th.EQUILIBRIA_PER_ATTEMPT
            patience += np.where(check.fails, th.ATTEMPTS_IN_VAIN, 0)
            goes_on = n_in_vain < patience
        return check

    def _may_have_many(self) -> Mask:
        """Whether (point,) a curve was lost, or there are signs of many equilibria."""
        walk = self._walk
        if self._has_one_curve:
            return walk.has_lost_a_curve
        return walk.has_lost_a_curve | walk.found.is_crowded | (len(self._faces.strains) > 1)

    def _try_first_guesses(self, numbers: Integers) -> None:
        walk = self._walk
        few, more = th.FIRST_GUESSES
        for face, some in _faces_to_search(self.space, walk.found, numbers):
            if self._is_continuum and not self._faces.is_infected(face):
                continue
            part = self.space[some].on(face)
            starts = guesses.first_guesses(part, few if self._has_one_curve else more)
            walk.solve_on(face, some, starts)
            strains = face & self._faces.strains
            if strains and not self._has_one_curve:
                # With the factor free, a guess need only come near a curve, and not near a root.
                for y in starts[: len(th.GUESSED_LOADS)]:
                    walk.follow_curves_through(face, strains, some, part.scaled_to_totals(y))
        walk.follow_pending_curves()

    def _try_further_guesses(self, numbers: Integers, seed: int) -> None:
        walk = self._walk
        for face, some in _faces_to_search(self.space, walk.found, numbers):
            part = self.space[some].on(face)
            scattered = guesses.scattered_guesses(part, th.FURTHER_GUESSES, seed)
            crossed = guesses.crossed_guesses(part, walk.found[some], th.FURTHER_GUESSES, seed)
            walk.solve_on(face, some, np.concatenate([scattered, crossed]))
        walk.follow_pending_curves()

    def _check(self, numbers: Integers) -> tuple[IndexCheck, dict[Face, Integers]]:
        found = self._walk.found
        faces = _faces_to_search(self.space, found, numbers)
        return check_index_sums(self.space, found, faces, self._exempt)

    def _check_with_test_orbits(self, numbers: Integers) -> IndexCheck:
        """Checks the index sums, and where one is wrong follows some orbits and checks again."""
        first, wrong_on = self._check(numbers)
        if not wrong_on:
            return first
        for face, some in wrong_on.items():
            self._try_test_orbits(face, some)
        second, _ = self._check(np.flatnonzero(first.differs))
        # A sum that was wrong at first calls for further attempts, even if the orbits mended it.
        return replace(first, fails=second.fails)

    def _try_test_orbits(self, face: Face, numbers: Integers) -> None:
        """Lets orbits lead to a missing equilibrium, or show that the theorem does not apply."""
        part = self.space[numbers].on(face)
        exempt = self._exempt.setdefault(face, np.zeros(len(self.space), bool))
        # The theorem needs continuous rates.
        exempt[numbers] |= self.space.system.expressions.has_steps
        for start in guesses.flow_starts(part):
            y, breaks_theorem = follow_test_orbits(part, start)
            exempt[numbers] |= breaks_theorem
            self._walk.solve_near(numbers[~breaks_theorem], y[:, ~breaks_theorem])
        self._walk.follow_pending_curves()


def _has_one_curve(space: PhaseSpace) -> bool:
    """Whether one strain enters one state of linear hosts, so that one curve holds all there is."""
    expressions, faces = space.system.expressions, space.faces
    return (
        not faces.species
        and len(faces.strains) <= 1
        and not faces.is_infected(frozenset())
        and expressions.hosts_are_linear
        and sum(gain != 0 for gain in expressions.gains) <= 1
    )


def _faces_to_search(
    space: PhaseSpace, found: Equilibria, numbers: Integers
) -> Iterator[tuple[Face, Integers]]:
    """Yields the faces from the emptiest up, each with those of the points that should search it.

    The number of faces doubles with each invader. If there are too many, a point searches only the
    whole space, and the faces that have at most one invader more than one of its equilibria.
    """
    faces = space.faces
    everywhere = np.ones(len(numbers), bool)
    wanted = {faces.whole: everywhere}
    if len(faces.whole) <= th.MOST_INVADERS:
        wanted |= dict.fromkeys(faces.all_possible(), everywhere)
    else:
        for y in found.states:
            for some, face in faces.group_by_face(y[:, numbers] > 0):
                for invader in faces.whole:
                    beside = faces.least_with(face | {invader})
                    wanted.setdefault(beside, ~everywhere)[some] = True
    for face in sorted(wanted, key=lambda face: (len(face), sorted(face))):
        if face == faces.whole or _may_hold_more(space, face):
            some = numbers[wanted[face] & ~found.has_overflowed[numbers]]
            if len(some):
                yield face, some


def _may_hold_more(space: PhaseSpace, face: Face) -> bool:
    """Whether a face can have an isolated equilibrium other than the disease-free state."""
    faces = space.faces
    is_linear = space.system.expressions.hosts_are_linear and not faces.species
    if not faces.is_infected(face) and (is_linear or space.structure.continuum):
        return False
    return faces.is_habitable(face)


def _reported(space: PhaseSpace, found: Equilibria) -> Equilibria:
    """Returns a copy of the equilibria that lie in the model's domain.

    The search itself keeps those outside too. They lead to others, and count in the index sum, as
    the theorem knows of no such bounds.
    """
    reported = found.in_domain(space)
    if space.structure.continuum or len(space.faces.whole) != 1:
        # An eigenvalue of 0 may then mean a continuum of endemic states, which cannot be counted.
        is_degenerate = reported.is_endemic & (reported.spectra == 0).any(axis=1)
        reported.complete &= ~is_degenerate.any(axis=0)
    return reported
