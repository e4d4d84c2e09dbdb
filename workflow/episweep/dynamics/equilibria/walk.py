"""The walk from face to face, along the curves that lead from each equilibrium to others."""

from dataclasses import replace

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.equilibria.curves import (
    curves_through,
    infection_curve,
    invasion_curve,
    roots_on,
)
from episweep.dynamics.equilibria.slots import Equilibria, Task
from episweep.dynamics.space.faces import Face
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import Curve
from episweep.model.analysis.invaders import Invader


def _is_root(space: PhaseSpace, y: Floats) -> Mask:
    """Whether the model's own rates vanish at `y` (state, point), those of empty states too.

    Newton's method solves other equations: those of one face, per head, with totals in place of
    some rates. And far away its steps may only be lost.
    """
    is_near = max_norm(y[space.active]) < th.HEAVIEST * max_norm(space.typical)
    return is_near & space.points.is_balanced(y)[space.active].all(axis=0)


class Walk:
    """Adds equilibria to those `found`. `numbers` are those of points, and states are on them."""

    def __init__(self, space: PhaseSpace) -> None:
        self.space, self.faces, self.found = space, space.faces, Equilibria.none(space)
        #: On (point,): a curve could not be followed to its end.
        self.lost = np.zeros(len(space), bool)

    def explore(self) -> None:
        """Follows the curves from every equilibrium that is new, until none is."""
        found = self.found
        while (tasks := found.tasks * ~found.has_overflowed).any():
            slot = int(tasks.any(axis=1).argmax())
            numbers = np.flatnonzero(tasks[slot])
            y, detached = found.states[slot][:, numbers], found.tasks[slot, numbers] == Task.TRACE
            found.tasks[slot] = Task.NONE
            for some, face in self.faces.sort(y > 0):
                for invader in sorted(self.faces.whole - face):
                    self._invade(face, invader, numbers[some], y[:, some])
                for invader in sorted(face) if len(some := some[detached[some]]) else ():
                    self.trace(face, frozenset([invader]), numbers[some], y[:, some])

    def _invade(self, face: Face, invader: Invader, numbers: Integers, y: Floats) -> None:
        faces = self.faces
        target, block = faces.invaded(face, invader), faces.arriving(face, invader)
        if not faces.is_habitable(target):
            return
        is_first = faces.strains == {invader} and not faces.is_infected(face)
        if is_first and faces.has_new_infections(target):
            part = replace(self.space[numbers].on(target), disease_free=y)
            curve = infection_curve(part, block)
            first = (y == self.space.disease_free[:, numbers]).all(axis=0) & curve.complete
            self.found.least_factor[numbers[first]] = curve.least_factor[first]
        else:
            part = self.space[numbers].on(target, avoid=block)
            curve = invasion_curve(part, y, block)
        self.lost[numbers] |= ~self._add_crossings(target, numbers, part, curve, Task.INVADE)

    def trace(self, face: Face, invaders: Face, numbers: Integers, y: Floats) -> None:
        """Follows the curve through or near `y` on which these strains or species are helped."""
        block = np.flatnonzero(self.faces.states_of(invaders) & self.faces.present(face)).tolist()
        part = self.space[numbers].on(face, avoid=block)
        for curve in curves_through(part, y, block):
            self._add_crossings(face, numbers, part, curve, Task.FOLLOW)

    def solve(self, face: Face, numbers: Integers, starts: Floats) -> None:
        """Newton's method from each of `starts` (start, state, number)."""
        part = self.space[np.tile(numbers, len(starts))].on(face)
        roots = part.equilibrium_near(np.hstack(list(starts)))
        roots = self._confirmed(np.tile(numbers, len(starts)), roots)
        typical = self.space.typical[:, numbers]
        for start, root in zip(starts, np.split(roots, len(starts), axis=1), strict=True):
            if (has := ~np.isnan(root[0])).any():
                least = th.FELL_TO_ZERO * np.minimum(start, th.GUESSED_LOADS[-1] * typical)
                self._add(face, numbers[has], root[:, has], Task.TRACE, least[:, has])

    def polish(self, numbers: Integers, y: Floats) -> None:
        """Newton's method from `y` (state, number), on the face on which it lies."""
        for some, face in self.faces.sort(y > 0):
            self.solve(face, numbers[some], y[None, :, some])
            if self.space.layout.read_by_switches.any():
                differs = (y[:, some] > 0) != self.faces.present(face)[:, None]
                is_short = differs[self.space.active].any(axis=0)
                self._short_of_a_switch(numbers[some[is_short]], y[:, some[is_short]])

    def _short_of_a_switch(self, numbers: Integers, y: Floats) -> None:
        """Takes in the roots near `y` whose empty states only a closed switch keeps empty."""
        if len(numbers):
            roots = self._confirmed(numbers, self.space[numbers].equilibrium_near(y, y == 0))
            self.found.add(self.space, numbers, roots, Task.NONE, th.SAME_BY_ANOTHER_ROUTE)

    def _confirmed(self, numbers: Integers, roots: Floats) -> Floats:
        """The `roots` (state, number), with NaN for any that is no equilibrium of the whole."""
        if len(found := np.flatnonzero(~np.isnan(roots[0]))):
            roots[:, found[~_is_root(self.space[numbers[found]], roots[:, found])]] = np.nan
        return roots

    def _add(self, face: Face, numbers: Integers, y: Floats, task: Task, least: Floats) -> Mask:
        """Stores the roots that hold more than `least` of each strain and species of the face."""
        for each in (x for x in face if x not in self.faces.around(face - {x})):
            y = np.where((y > least)[list(each.states)].any(axis=0), y, np.nan)
        if (face != self.faces.whole) and len(numbers):
            y = np.where(self.space[numbers].is_singular(y), np.nan, y)
        same = th.SAME_ROOT if task == Task.INVADE else th.SAME_BY_ANOTHER_ROUTE
        return self.found.add(self.space, numbers, y, task, same)

    def _add_crossings(
        self, face: Face, numbers: Integers, part: PhaseSpace, curve: Curve, task: Task
    ) -> Mask:
        """Stores the equilibria on a curve; returns where (number,) none of it was lost."""
        is_whole = curve.complete.copy()
        for has, root, inside in roots_on(curve, part):
            y = self._confirmed(numbers[has], root)
            self._add(face, numbers[has], y, task, th.LEAST_ENDEMIC * part.typical[:, has])
            is_whole[has] &= ~(np.isnan(y[0]) & inside)
        return is_whole
