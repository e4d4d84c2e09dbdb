"""Walks from face to face, along the curves that lead from each equilibrium to others.

Take an equilibrium that lacks some strain or species, and give that invader just enough help or
hindrance for a trace of it to last. As its level is raised from there, the help that it needs
traces a curve; see `curves.py`. Where it needs none, the model has an equilibrium on a fuller face.
That one may lack another invader, and so the walk goes on until no curve is pending.

An equilibrium that Newton's method finds from a guess lies on no known curve. The curves through it
are followed too, since a detached curve tends to hold a second one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.equilibria.curves import curves_through, infection_curve, invasion_curve
from episweep.dynamics.equilibria.slots import Equilibria, Pending
from episweep.dynamics.space.faces import Face
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import Curve
from episweep.model.analysis.invaders import Invader


class _Candidates(NamedTuple):
    """At most one root for each of the points with these `numbers`."""

    numbers: Integers
    #: On (state, number); NaN where there is none.
    y: Floats
    #: On (state, number): an invader with no state above this counts as absent.
    least: Floats


class Walk:
    """Collects the equilibria that curves and Newton's method lead to, each of them once.

    `numbers` are those of the points that a step is to work on, and its states are on them.
    """

    def __init__(self, space: PhaseSpace) -> None:
        self.space = space
        self.faces = space.faces
        self.found = Equilibria.none(space)
        #: On (point,): the curve of an invasion could not be followed to its end.
        self.has_lost_a_curve = np.zeros(len(space), bool)

    def from_disease_free_state(self) -> None:
        """Stores the disease-free state, and all the equilibria that curves lead to from there."""
        space = self.space
        self.found.add(space, np.arange(len(space)), space.disease_free, Pending.INVASIONS)
        self.follow_pending_curves()

    def follow_pending_curves(self) -> None:
        """Follows the curves from every equilibrium that is new, until none is."""
        found = self.found
        while (is_pending := found.is_pending).any():
            slot = int(is_pending.any(axis=1).argmax())
            numbers = np.flatnonzero(is_pending[slot])
            y = found.states[slot].take(numbers, -1)
            is_detached = found.pending[slot, numbers] == Pending.ALL_CURVES
            found.pending[slot] = Pending.NOTHING
            for some, face in self.faces.group_by_face(y > 0):
                for invader in sorted(self.faces.whole - face):
                    self._invade(face, invader, numbers[some], y.take(some, -1))
                detached = some[is_detached[some]]
                if not len(detached):
                    continue
                for resident in sorted(face):
                    helped = frozenset([resident])
                    self.follow_curves_through(face, helped, numbers[detached], y[:, detached])

    def _invade(self, face: Face, invader: Invader, numbers: Integers, y: Floats) -> None:
        """Follows the curve on which an invader joins the equilibria `y` of a face."""
        faces = self.faces
        target, block = faces.invaded(face, invader), faces.arriving(face, invader)
        if not faces.is_habitable(target):
            return
        is_only_infection = faces.strains == {invader} and not faces.is_infected(face)
        if is_only_infection and faces.has_new_infections(target):
            part = replace(self.space[numbers].on(target), disease_free=y)
            curve = infection_curve(part, block)
            # The curve from the state at which R0 is taken also tells how low R0 can go.
            is_principal = (y == self.space.disease_free.take(numbers, -1)).all(axis=0)
            tells = is_principal & curve.complete
            self.found.least_factor[numbers[tells]] = curve.least_factor[tells]
        else:
            part = self.space[numbers].on(target, avoid=block)
            curve = invasion_curve(part, y, block)
        crossings, is_lost = _roots_on_curve(self.space, numbers, part, curve)
        for roots in crossings:
            self._store(target, roots, Pending.INVASIONS, th.SAME_ROOT)
        self.has_lost_a_curve[numbers] |= is_lost

    def follow_curves_through(self, face: Face, helped: Face, numbers: Integers, y: Floats) -> None:
        """Follows both ways the curve through or near `y` on which some invaders are `helped`."""
        block = np.flatnonzero(self.faces.states_of(helped) & self.faces.present(face)).tolist()
        part = self.space[numbers].on(face, avoid=block)
        for curve in curves_through(part, y, block):
            crossings, _ = _roots_on_curve(self.space, numbers, part, curve)
            for roots in crossings:
                self._store(face, roots, Pending.INVASIONS, th.SAME_BY_ANOTHER_ROUTE)

    def solve_on(self, face: Face, numbers: Integers, starts: Floats) -> None:
        """Stores what Newton's method finds on a face from the `starts` (start, state, number)."""
        space, same = self.space, th.SAME_BY_ANOTHER_ROUTE
        places = np.tile(np.arange(len(numbers)), len(starts))
        roots = space[numbers].on(face)[places].equilibrium_near(np.hstack(list(starts)))
        # Nearly all are known already, and need no further look.
        new = np.flatnonzero(self.found.lacks(space, numbers[places], roots, same))
        roots = _confirmed(space, numbers[places[new]], roots.take(new, -1))
        is_root, start_of = ~np.isnan(roots[0]), new // max(len(numbers), 1)
        for start in np.unique(start_of[is_root]):
            own = is_root & (start_of == start)
            some = places[new[own]]
            lightest_guess = th.GUESSED_LOADS[-1] * space.typical.take(numbers[some], -1)
            least = th.FELL_TO_ZERO * np.minimum(starts[start].take(some, -1), lightest_guess)
            candidates = _Candidates(numbers[some], roots.compress(own, -1), least)
            self._store(face, candidates, Pending.ALL_CURVES, same)

    def solve_near(self, numbers: Integers, y: Floats) -> None:
        """Stores what Newton's method finds from `y` (state, number), on the face where it lies."""
        for some, face in self.faces.group_by_face(y > 0):
            self.solve_on(face, numbers[some], y[None, :, some])
            if self.space.layout.read_by_switches.any():
                differs = (y[:, some] > 0) != self.faces.present(face)[:, None]
                off_face = some[differs[self.space.active].any(axis=0)]
                if len(off_face):
                    self._solve_short_of_a_switch(numbers[off_face], y[:, off_face])

    def _solve_short_of_a_switch(self, numbers: Integers, y: Floats) -> None:
        """Stores the roots near `y` whose empty states only a closed switch keeps empty.

        Such states make no face, since they fill once the switch opens.
        """
        roots = self.space[numbers].equilibrium_near(y, pinned=y == 0)
        roots = _confirmed(self.space, numbers, roots)
        self.found.add(self.space, numbers, roots, Pending.NOTHING, th.SAME_BY_ANOTHER_ROUTE)

    def _store(self, face: Face, roots: _Candidates, pending: Pending, same: float) -> None:
        """Stores the roots that belong to this face, unless one is known within `same` of them.

        A root that has lost one of the face's invaders belongs to an emptier face, unless the
        others would give rise to that invader.
        """
        numbers, y, least = roots
        for each in face:
            if each not in self.faces.least_with(face - {each}):
                y = np.where((y > least)[list(each.states)].any(axis=0), y, np.nan)
        if face != self.faces.whole and len(numbers):
            y = np.where(self.space[numbers].is_singular(y), np.nan, y)
        self.found.add(self.space, numbers, y, pending, same)


def _roots_on_curve(
    space: PhaseSpace, numbers: Integers, part: PhaseSpace, curve: Curve
) -> tuple[list[_Candidates], Mask]:
    """Returns the equilibria at each crossing of a curve, and where (number,) one may be lost.

    `part` is the face that the curve lies on. The curve only estimates its crossings, so each is
    refined by Newton's method. That may rightly fail if the estimate has a negative state.
    """
    crossings, is_lost = [], ~curve.complete
    for k in range(curve.n_crossings.max(initial=0)):
        has = np.flatnonzero(curve.n_crossings > k)
        here, estimate = part[has], curve.crossings[k].take(has, axis=-1)
        y = _confirmed(space, numbers[has], here.equilibrium_near(estimate))
        crossings.append(_Candidates(numbers[has], y, least=th.LEAST_ENDEMIC * here.typical))
        should_exist = (estimate > -th.NEGLIGIBLE * here.typical).all(axis=0)
        is_lost[has] |= should_exist & np.isnan(y[0])
    return crossings, is_lost


def _confirmed(space: PhaseSpace, numbers: Integers, roots: Floats) -> Floats:
    """Returns the `roots` (state, number), with NaN for any that is no true equilibrium.

    Newton's method solves other equations: those of one face, per head, and with totals in place of
    some rates. And far away, its steps may only have been lost in rounding.
    """
    is_root = ~np.isnan(roots[0])
    if is_root.any():
        part, y = space[numbers[is_root]], roots.compress(is_root, -1)
        is_near = max_norm(y[part.active]) < th.HEAVIEST * max_norm(part.typical)
        is_root[is_root] = is_near & part.points.is_balanced(y)[part.active].all(axis=0)
    return np.where(is_root, roots, np.nan)
