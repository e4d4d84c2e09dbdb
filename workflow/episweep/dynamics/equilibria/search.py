"""Every equilibrium on every invariant face.

The faces are walked from the emptiest up: each strain or species that an equilibrium lacks has a
curve that leads into a fuller face. Newton's method looks for equilibria off those curves, and the
index sum says whether one is still missing. While it does, or while new ones turn up, the search
goes on from more guesses.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.equilibria import guesses
from episweep.dynamics.equilibria.curves import (
    curves_through,
    infection_curve,
    invasion_curve,
    roots_on,
)
from episweep.dynamics.equilibria.index_sum import index_sum, rough_ends
from episweep.dynamics.equilibria.slots import Equilibria, Task
from episweep.dynamics.system.faces import Face
from episweep.dynamics.system.phase_space import PhaseSpace
from episweep.engine.algebra import Curve, multiply
from episweep.engine.records import SMALLEST_FACTOR
from episweep.model.analysis.invaders import Invader


def is_simple(system: PhaseSpace) -> bool:
    """Whether one strain enters one state of linear hosts, so that one curve holds all equilibria."""
    equations, faces = system.equations, system.faces
    is_imported = faces.present(frozenset())[system.infected].any()
    is_one = len(faces.whole) == len(faces.strains) <= 1 and not is_imported
    return is_one and equations.hosts_are_linear and sum(x != 0 for x in equations.gains) <= 1


def _is_root(system: PhaseSpace, y: Floats) -> Mask:
    """Whether the rates vanish at `y` (state, point). Far away, Newton's steps may only be lost."""
    rates, terms = np.abs(system.points.rates(y)), multiply(np.abs(system.points.jacobian(y)), y)
    is_near = max_norm(y[system.active]) < th.HEAVIEST * max_norm(system.typical)
    return is_near & ~(rates > th.RATES_VANISH * terms)[system.active].any(axis=0)


class EquilibriumSearch:
    """The search at some points, and what it has `found`."""

    def __init__(self, system: PhaseSpace) -> None:
        self.system, self.faces, self.found = system, system.faces, Equilibria.none(system)
        self._is_continuum, everywhere = system.structure.continuum, np.arange(len(system))
        #: On (point,): a curve could not be followed to its end.
        self._lost = np.zeros(len(system), bool)
        #: On (point,): the index sum need not be 1 on the face, nor on any that holds it.
        self._exempt: dict[Face, Mask] = {}
        if not self._is_continuum:
            self.found.add(system, everywhere, system.disease_free, Task.INVADE)
        self._explore()
        on_curves = self.found.is_endemic.sum(axis=0)
        self._search(everywhere)
        self.found.has_others = (self.found.is_endemic.sum(axis=0) > on_curves) | (
            len(self.faces.whole) > 1
        )
        self.found.put_in_order(system)

    def add_near(self, numbers: Integers, y: Floats) -> None:
        """Takes in the equilibria near the states `y` (state, number), and all that they lead to."""
        count = self.found.present.sum(axis=0)
        self._polish(numbers, y)
        self._explore()
        if len(changed := np.flatnonzero(self.found.present.sum(axis=0) > count)):
            self._search(changed)
            self.found.put_in_order(self.system)

    def _polish(self, numbers: Integers, y: Floats) -> None:
        for some, face in self.faces.sort(y > 0):
            self._solve(face, numbers[some], y[None, :, some])

    def _add(self, face: Face, numbers: Integers, y: Floats, task: Task, least: Floats) -> Mask:
        """Stores the roots that hold more than `least` (state, number) of all that the face may lack."""
        for each in (x for x in face if x not in self.faces.around(face - {x})):
            y = np.where((y > least)[list(each.states)].any(axis=0), y, np.nan)
        if (face != self.faces.whole) and len(numbers):
            y = np.where(self.system[numbers].is_singular(y), np.nan, y)
        same = th.SAME_ROOT if task == Task.INVADE else th.SAME_BY_ANOTHER_ROUTE
        return self.found.add(self.system, numbers, y, task, same)

    def _add_crossings(
        self, face: Face, numbers: Integers, part: PhaseSpace, curve: Curve, task: Task
    ) -> Mask:
        """Stores the equilibria on a curve; returns where (number,) none of it was lost."""
        is_whole = curve.complete.copy()
        for has, y, inside in roots_on(curve, part):
            self._add(face, numbers[has], y, task, th.LEAST_ENDEMIC * part.typical[:, has])
            is_whole[has] &= ~(np.isnan(y[0]) & inside)
        return is_whole

    def _explore(self) -> None:
        """Follows the curves from every equilibrium that is new, until none is."""
        found = self.found
        while found.tasks.any():
            slot = int(found.tasks.any(axis=1).argmax())
            numbers = np.flatnonzero(found.tasks[slot])
            y, detached = found.states[slot][:, numbers], found.tasks[slot, numbers] == Task.TRACE
            found.tasks[slot] = Task.NONE
            for some, face in self.faces.sort(y > 0):
                for invader in sorted(self.faces.whole - face):
                    self._invade(face, invader, numbers[some], y[:, some])
                for invader in sorted(face) if detached[some].any() else ():
                    traced = some[detached[some]]
                    self._trace(
                        self.faces.around(face), frozenset([invader]), numbers[traced], y[:, traced]
                    )

    def _invade(self, face: Face, invader: Invader, numbers: Integers, y: Floats) -> None:
        target, block = self.faces.around(face | {invader}), self.faces.arriving(face, invader)
        if not self.faces.is_habitable(target):
            return
        if (
            self.faces.strains == {invader}
            and not self.faces.present(face)[self.system.infected].any()
        ):
            part = replace(self.system[numbers].on(target), disease_free=y)
            curve = infection_curve(part, block)
            # Where the infection lasts without any new infections, the curve cannot go on.
            curve = curve._replace(
                complete=curve.complete & ~(curve.least_factor < SMALLEST_FACTOR)
            )
            first = (y == self.system.disease_free[:, numbers]).all(axis=0) & curve.complete
            self.found.least_factor[numbers[first]] = curve.least_factor[first]
        else:
            part = self.system[numbers].on(target, avoid=block)
            curve = invasion_curve(part, y, block)
        self._lost[numbers] |= ~self._add_crossings(target, numbers, part, curve, Task.INVADE)

    def _trace(self, face: Face, invaders: Face, numbers: Integers, y: Floats) -> None:
        """Follows the curve through or near `y` on which these strains or species are helped."""
        block = np.flatnonzero(self.faces.states_of(invaders) & self.faces.present(face)).tolist()
        part = self.system[numbers].on(face, avoid=block)
        for curve in curves_through(part, y, block):
            self._add_crossings(face, numbers, part, curve, Task.FOLLOW)

    def _solve(self, face: Face, numbers: Integers, starts: Floats) -> None:
        """Newton's method from each of `starts` (start, state, number)."""
        part = self.system[np.tile(numbers, len(starts))].on(face)
        roots = part.equilibrium_near(np.hstack(list(starts)))
        if len(found := np.flatnonzero(~np.isnan(roots[0]))):
            roots[:, found[~_is_root(part[found], roots[:, found])]] = np.nan
        typical = self.system.typical[:, numbers]
        for start, root in zip(starts, np.split(roots, len(starts), axis=1), strict=True):
            if (has := ~np.isnan(root[0])).any():
                least = th.FELL_TO_ZERO * np.minimum(start, th.GUESSED_LOADS[-1] * typical)
                self._add(face, numbers[has], root[:, has], Task.TRACE, least[:, has])

    def _faces_at(self, numbers: Integers) -> Iterator[tuple[Face, Integers]]:
        """The faces to search, each with its points: all, or else those beside an equilibrium."""
        faces, found = self.faces, self.found
        wanted = {faces.whole: np.ones(len(numbers), bool)}
        if len(faces.whole) <= th.MOST_INVADERS:
            wanted = dict.fromkeys(faces.every(), wanted[faces.whole]) | wanted
        for y in found.states[..., numbers] if len(faces.whole) > th.MOST_INVADERS else ():
            for some, face in faces.sort(y > 0):
                for beside in (faces.around(face | {each}) for each in faces.whole):
                    wanted.setdefault(beside, np.zeros(len(numbers), bool))[some] = True
        for face in sorted(wanted, key=lambda face: (len(face), sorted(face))):
            is_plain = (
                not faces.present(face)[self.system.infected].any()
                and not face
                and self.system.equations.hosts_are_linear
                and faces.whole == faces.strains
            )
            has_others = face & faces.strains or not (is_plain or self._is_continuum)
            if face == faces.whole or (has_others and faces.is_habitable(face)):
                yield face, numbers[wanted[face]]

    def _guess(self, numbers: Integers, attempt: int) -> None:
        for face, some in self._faces_at(numbers):
            if self._is_continuum and not face & self.faces.strains:
                continue
            part = self.system[some].on(face)
            if attempt:
                scattered = guesses.scattered_guesses(part, th.FURTHER_GUESSES, attempt)
                crossed = guesses.crossed_guesses(
                    part, self.found[some], th.FURTHER_GUESSES, attempt
                )
                self._solve(face, some, np.concatenate([scattered, crossed]))
            elif is_simple(self.system):
                self._solve(face, some, guesses.first_guesses(part, th.FIRST_GUESSES[0]))
            else:
                starts = guesses.first_guesses(part, th.FIRST_GUESSES[1])
                self._solve(face, some, starts)
                # With the factor free, a guess need only come near a curve.
                for y in starts[:2] if face & self.faces.strains else ():
                    self._trace(face, face & self.faces.strains, some, part.scaled_to_totals(y))
        self._explore()

    def _index_sums(self, numbers: Integers) -> Iterator[tuple[Face, Integers, Floats]]:
        for face, some in self._faces_at(numbers):
            whole, part = face == self.faces.whole, self.system[some]
            yield face, some, index_sum(self.found[some], part if whole else part.on(face), whole)

    def _follow_the_flow(self, face: Face, numbers: Integers) -> None:
        """Orbits find stable equilibria, and show where the theorem does not hold."""
        part = self.system[numbers].on(face)
        exempt = self._exempt.setdefault(face, np.zeros(len(self.system), bool))
        exempt[numbers] |= self.system.equations.has_steps
        for start in guesses.flow_starts(part):
            y, breaks = rough_ends(part, start)
            exempt[numbers] |= breaks
            self._polish(numbers[~breaks], y[:, ~breaks])
        self._explore()

    def _check(self, numbers: Integers) -> tuple[Mask, Mask, Mask]:
        """On (point,): some sum is not 1, it ought to be, and some sum cannot be taken."""
        differs, fails, unknown = np.zeros((3, len(self.system)), bool)
        for face, some, sums in self._index_sums(numbers):
            exempt = [mask[some] for inner, mask in self._exempt.items() if inner <= face]
            differs[some] |= np.abs(sums - 1) > 0
            fails[some] |= (np.abs(sums - 1) > 0) & ~np.any(exempt, axis=0)
            unknown[some] |= np.isnan(sums)
        return differs, fails, unknown

    def _is_crowded(self) -> Mask:
        """On (point,): two endemic equilibria share a face, so that there may well be more."""
        filled, endemic = self.found.states > 0, self.found.is_endemic
        alike = (filled[:, None] == filled).all(axis=2) & endemic[:, None] & endemic
        return (alike.sum(axis=1) > 1).any(axis=0) & (not is_simple(self.system))

    def _search(self, numbers: Integers) -> None:
        found, going = self.found, numbers
        fails, unknown = np.zeros((2, len(self.system)), bool)
        quiet = np.zeros(len(self.system), int)
        for attempt in range(th.MOST_ATTEMPTS):
            before = found.present.sum(axis=0)
            self._guess(going, attempt)
            if self._is_continuum:
                break
            differs, failing, degenerate = self._check(going)
            if attempt == 0 and differs.any():
                for face, some, sums in list(self._index_sums(np.flatnonzero(differs))):
                    if (wrong := np.abs(sums - 1) > 0).any():
                        self._follow_the_flow(face, some[wrong])
                failing = self._check(np.flatnonzero(differs))[1]
            fails[going], unknown[going] = failing[going], degenerate[going]
            count = found.present.sum(axis=0)
            quiet = np.where((count > before) | (attempt == 0), 0, quiet + 1)
            doubtful = differs | self._lost | self._is_crowded() | (count > before)
            doubtful |= len(self.faces.strains) > 1
            needed = np.where(doubtful | (attempt > 0), 1 + count // th.EQUILIBRIA_PER_ATTEMPT, 0)
            going = going[(quiet < needed + th.ATTEMPTS_IN_VAIN * failing)[going]]
            if not len(going):
                break
        found.complete &= ~fails & ~(unknown & self._lost)
        # On a continuum the equilibria cannot be counted.
        if self._is_continuum or len(self.faces.whole) != 1:
            found.complete &= ~(found.is_endemic & (found.spectra == 0).any(axis=1)).any(axis=0)
