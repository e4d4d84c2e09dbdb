"""Every equilibrium on every invariant face.

The faces are walked from the emptiest up: each strain or species that an equilibrium lacks has a
curve that leads into a fuller face. Newton's method looks for equilibria off those curves, and the
index sum says whether one is still missing. While it does, or while new ones turn up, the search
goes on from more guesses.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.equilibria import guesses
from episweep.dynamics.equilibria.index_sum import index_sum, rough_ends
from episweep.dynamics.equilibria.slots import Equilibria, Task
from episweep.dynamics.equilibria.walk import Walk
from episweep.dynamics.space.faces import Face
from episweep.dynamics.space.phase_space import PhaseSpace


def _is_simple(space: PhaseSpace) -> bool:
    """Whether one strain enters one state of linear hosts, so that one curve holds all there is."""
    system, faces = space.system, space.faces
    is_one = len(faces.whole) == len(faces.strains) <= 1 and not faces.is_infected(frozenset())
    return (
        is_one
        and system.expressions.hosts_are_linear
        and sum(x != 0 for x in system.expressions.gains) <= 1
    )


@dataclass
class _Verdict(Batch):
    """What the index sums of all faces say, on (point,)."""

    #: Some sum is not 1.
    differs: Mask
    #: Some sum is not 1 although the theorem applies.
    fails: Mask
    #: Some sum cannot be taken, since an equilibrium is degenerate.
    is_unknown: Mask


class EquilibriumSearch:
    """The search at some points, and what it has `found` in the model's domain.

    Equilibria outside the domain lead to others and count in the index sum, as the theorem knows
    of no such bounds.
    """

    def __init__(self, space: PhaseSpace) -> None:
        self.space, self.faces, self._walk = space, space.faces, Walk(space)
        self._all, everywhere = self._walk.found, np.arange(len(space))
        self._is_simple, self._is_continuum = _is_simple(space), space.structure.continuum
        #: On (point,): the index sum need not be 1 on the face, nor on any that holds it.
        self._exempt: dict[Face, Mask] = {}
        if not self._is_continuum:
            self._all.add(space, everywhere, space.disease_free, Task.INVADE)
        self._walk.explore()
        on_curves = self._all.count
        self._search(everywhere)
        self._all.has_others = (self._all.count > on_curves) | (len(self.faces.whole) > 1)
        self.found = self._reported()

    def _reported(self) -> Equilibria:
        found = self._all.in_domain(self.space)
        # On a continuum the equilibria cannot be counted.
        if self._is_continuum or len(self.faces.whole) != 1:
            found.complete &= ~(found.is_endemic & (found.spectra == 0).any(axis=1)).any(axis=0)
        return found

    def add_near(self, numbers: Integers, y: Floats, is_at_rest: Mask) -> None:
        """Takes in the equilibria near the states `y` (state, number), and all they lead to.

        Where an orbit `is_at_rest` (number,) and yet none is found, the count is unknown.
        """
        before = self._all.count
        self._walk.polish(numbers, y)
        self._walk.explore()
        if len(changed := np.flatnonzero(self._all.count > before)):
            self._search(changed)
        is_missed = self._all.nearest(self.space, numbers, y)[1] >= th.SAME_BY_ANOTHER_ROUTE
        self._all.complete[numbers[is_missed & is_at_rest]] = False
        self.found = self._reported()

    def _may_hold_more(self, face: Face) -> bool:
        """Whether a face can have an isolated equilibrium other than the disease-free state."""
        faces = self.faces
        is_linear = self.space.system.expressions.hosts_are_linear and faces.whole == faces.strains
        is_plain = not faces.is_infected(face) and (is_linear or self._is_continuum)
        return not is_plain and faces.is_habitable(face)

    def _faces_at(self, numbers: Integers) -> Iterator[tuple[Face, Integers]]:
        """The faces to search, each with its points: all, or else those beside an equilibrium."""
        faces, everywhere = self.faces, np.ones(len(numbers), bool)
        wanted = {faces.whole: everywhere}
        if len(faces.whole) <= th.MOST_INVADERS:
            wanted |= dict.fromkeys(faces.every(), everywhere)
        else:
            for some, face in (x for y in self._all.states for x in faces.sort(y[:, numbers] > 0)):
                for beside in (faces.around(face | {each}) for each in faces.whole):
                    wanted.setdefault(beside, ~everywhere)[some] = True
        for face in sorted(wanted, key=lambda face: (len(face), sorted(face))):
            if face != faces.whole and not self._may_hold_more(face):
                continue
            if len(some := numbers[wanted[face] & ~self._all.has_overflowed[numbers]]):
                yield face, some

    def _guess_first(self, face: Face, numbers: Integers) -> None:
        part, strains = self.space[numbers].on(face), face & self.faces.strains
        starts = guesses.first_guesses(part, th.FIRST_GUESSES[not self._is_simple])
        self._walk.solve(face, numbers, starts)
        # With the factor free, a guess need only come near a curve.
        for y in starts[: len(th.GUESSED_LOADS)] if strains and not self._is_simple else ():
            self._walk.trace(face, strains, numbers, part.scaled_to_totals(y))

    def _guess(self, numbers: Integers, attempt: int) -> None:
        for face, some in self._faces_at(numbers):
            if attempt:
                part, count = self.space[some].on(face), th.FURTHER_GUESSES
                scattered = guesses.scattered_guesses(part, count, attempt)
                crossed = guesses.crossed_guesses(part, self._all[some], count, attempt)
                self._walk.solve(face, some, np.concatenate([scattered, crossed]))
            elif self.faces.is_infected(face) or not self._is_continuum:
                self._guess_first(face, some)
        self._walk.explore()

    def _index_sums(self, numbers: Integers) -> Iterator[tuple[Face, Integers, Floats]]:
        for face, some in self._faces_at(numbers):
            whole, part = face == self.faces.whole, self.space[some]
            yield face, some, index_sum(self._all[some], part if whole else part.on(face), whole)

    def _follow_the_flow(self, face: Face, numbers: Integers) -> None:
        """Orbits find stable equilibria, and show where the theorem does not hold."""
        part = self.space[numbers].on(face)
        exempt = self._exempt.setdefault(face, np.zeros(len(self.space), bool))
        exempt[numbers] |= self.space.system.expressions.has_steps
        for start in guesses.flow_starts(part):
            y, breaks = rough_ends(part, start)
            exempt[numbers] |= breaks
            self._walk.polish(numbers[~breaks], y[:, ~breaks])
        self._walk.explore()

    def _check(self, numbers: Integers, by_orbits: bool) -> _Verdict:
        """The verdict (number,), after following the flow where a sum is not 1 if `by_orbits`."""
        verdict, doubted = _Verdict(*np.zeros((3, len(self.space)), bool)), []
        for face, some, sums in self._index_sums(numbers):
            exempt = [mask[some] for inner, mask in self._exempt.items() if inner <= face]
            verdict.differs[some] |= (wrong := np.abs(sums - 1) > 0)
            verdict.fails[some] |= wrong & ~np.any(exempt, axis=0)
            verdict.is_unknown[some] |= np.isnan(sums)
            doubted += [(face, some[wrong])] * bool(by_orbits and wrong.any())
        for face, some in doubted:
            self._follow_the_flow(face, some)
        if doubted:
            verdict.fails[verdict.differs] = self._check(
                np.flatnonzero(verdict.differs), False
            ).fails
        return verdict[numbers]

    def _invites_more(self) -> Mask:
        """On (point,): a curve was lost, or the equilibria are of a kind that comes in numbers."""
        if self._is_simple:
            return self._walk.lost
        return self._walk.lost | self._all.is_crowded | (len(self.faces.strains) > 1)

    def _attempt(self, numbers: Integers) -> _Verdict:
        """Guesses until further attempts are in vain; returns the last verdict (point,)."""
        found, verdict = self._all, _Verdict(*np.zeros((3, len(self.space)), bool))
        in_vain = np.zeros(len(self.space), int)
        for attempt in range(th.MOST_ATTEMPTS):
            before = found.count
            self._guess(numbers, attempt)
            verdict[numbers] = self._check(numbers, by_orbits=attempt == 0)
            has_more = found.count > before
            in_vain = np.where(has_more | (attempt == 0), 0, in_vain + 1)
            needed = (
                1 + found.count // th.EQUILIBRIA_PER_ATTEMPT + th.ATTEMPTS_IN_VAIN * verdict.fails
            )
            if attempt == 0:
                needed *= verdict.differs | has_more | self._invites_more()
            if not len(numbers := numbers[(in_vain < needed)[numbers]]):
                break
        return verdict

    def _search(self, numbers: Integers) -> None:
        found = self._all
        if self._is_continuum:
            self._guess(numbers, 0)
        else:
            verdict = self._attempt(numbers)
            is_unchecked = verdict.is_unknown | (verdict.differs & self._is_simple)
            found.complete &= ~verdict.fails & ~(is_unchecked & self._walk.lost)
        found.put_in_order(self.space)
