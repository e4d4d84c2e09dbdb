"""The invariant faces of the state space: what is left when some strains and species are absent."""

from collections.abc import Iterator
from functools import cache, cached_property
from itertools import chain, combinations, compress

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.space.agreement import agreed
from episweep.dynamics.space.structure import Structure
from episweep.dynamics.space.trials import beyond_switches, trial_states
from episweep.dynamics.system.points import Points
from episweep.model.analysis.graphs import components
from episweep.model.analysis.invaders import Invader, self_renewing

#: The strains and species that a face holds.
Face = frozenset[Invader]
_VANISHING = 1e-100


def _limits(points: Points, y: Floats) -> Floats:
    """The rates at `y` (state, point). Where they are 0/0, their limits as healthy hosts vanish."""
    rates = points.rates(y)
    if np.isnan(rates).any():
        near = y.copy()
        near[points.layout.uninfected] += _VANISHING
        limits = points.rates(near)
        rates = np.where(np.isnan(rates), limits * (np.abs(limits) > np.sqrt(_VANISHING)), rates)
    return np.nan_to_num(rates)


class Faces:
    """Those of a structure. They are found from its rates, since a rate of zero makes new ones.

    The rates are tried at all of its points, which must agree; see `agreement`.
    """

    def __init__(self, structure: Structure, invaders: list[Invader] | None = None) -> None:
        self.structure, self._system = structure, structure.system
        points = structure.points
        # A switch may shut transmission off wholly in all but a faint infection.
        trials = [trial_states(points, load, count=2) for load in (1.0, th.LIGHT_TRIAL)]
        self._y = np.hstack([*trials, beyond_switches(points)]) * ~structure.absent[:, None, None]
        self._moments = points.moments()
        self._fed = cache(self._fed_by)
        self.present, self.on = cache(self._present), cache(self._on)
        self.arriving, self.is_habitable = cache(self._arriving), cache(self._is_habitable)
        self.has_new_infections = cache(self._has_new_infections)
        self.invaders = self._strains() + self._species() if invaders is None else invaders

    def _on(self, face: Face, avoid: tuple[int, ...]) -> "Faces":
        """Those inside one face; see `Structure.on`."""
        structure = self.structure.on(self.present(face), avoid)
        kept = (each for each in self.invaders if not structure.absent[list(each.states)].all())
        return Faces(structure, list(kept))

    def _trials(self, present: Mask) -> Iterator[tuple[Points, Floats]]:
        """At each moment, the trial states with only the `present` (state, case) states filled.

        They are on (state, run), where the runs go over (case, trial, point).
        """
        y = present[:, :, None, None] * self._y[:, None]
        numbers = np.tile(np.arange(y.shape[-1]), y.shape[1] * y.shape[2])
        for moment in self._moments:
            yield moment[numbers], y.reshape(len(y), -1)

    def _rates(self, present: Mask) -> Floats:
        """On (rate, case, trial, point): the rates with only `present` (state, case) filled."""
        shape = (*present.shape, *self._y.shape[1:])
        return np.concatenate([_limits(*x).reshape(shape) for x in self._trials(present)], axis=2)

    def _infected_on(self, present: Mask) -> Mask:
        """On (state,): whether it gets new infections with only the `present` states filled."""
        infected, matrices = self._system.layout.infected, self._system.generations.matrices
        trials = self._trials(present[:, None])
        gains = np.hstack([matrices(y, at.parameters)[0][: len(infected)] for at, y in trials])
        gains = np.nan_to_num(gains).reshape(len(infected), -1, self._y.shape[-1])
        return self.mask(list(compress(infected, agreed(np.any(gains, axis=1)))))

    def _fed_by(self, present: tuple[bool, ...]) -> Mask:
        """These states (state,), and those that they feed."""
        filled = np.array(present)[:, None]
        return agreed(filled | self._rates(filled).any(axis=(1, 2)))

    def closure(self, present: Mask) -> Mask:
        """These states (state,), and all that they fill in time."""
        more = self._fed(tuple(present.tolist()))
        return present if (more == present).all() else self.closure(more)

    def feeding_loops(self, among: list[int], beside: Mask) -> list[list[int]]:
        """The least sets `among` some states that feed each other, if those `beside` are filled."""
        rates = self._rates(beside[:, None] | np.eye(len(beside), dtype=bool)[:, among])[among]
        feeds = (rates != self._rates(beside[:, None])[among]).any(axis=2)
        feeds = agreed(feeds | np.eye(len(among), dtype=bool)[..., None])
        return [[among[k] for k in part] for part in components(feeds)]

    def _strains(self) -> list[Invader]:
        """The least sets of infected states that can keep an infection going among themselves."""
        infected = self._system.layout.infected
        healthy = ~self.mask(infected)
        loops = self.feeding_loops(infected, healthy)
        strains = (x for x in loops if self._infected_on(healthy | self.mask(x))[x].any())
        return [Invader(tuple(sorted(states)), True) for states in strains]

    def _species(self) -> list[Invader]:
        """Those of the model, but for any that a conserved total keeps from dying out."""
        structure, system = self.structure, self._system
        living = [
            each for each in system.layout.species if structure.active[list(each.states)].any()
        ]
        others = ((each, self.mask([*each.states, *system.layout.infected])) for each in living)
        return [each for each, gone in others if self._has_totals(self._without(gone))]

    @cached_property
    def _always(self) -> Mask:
        """On (state,): it is fed from outside, or by the hosts of a closed population."""
        plain = self._system.layout.plain
        return self.closure(self.mask([i for i in self.structure.pivots if i in plain]))

    def _without(self, gone: Mask) -> Mask:
        """The states that can be filled while those that are `gone` stay empty."""
        return self._filled(self._always, gone)

    def _has_totals(self, present: Mask) -> bool:
        return len(self.structure.on(present).pivots) == len(self.structure.pivots)

    def _filled(self, present: Mask, gone: Mask) -> Mask:
        """`present`, with as many more uninfected states as leave those that are `gone` empty."""
        system = self._system
        spare = self.mask(system.layout.uninfected) & ~gone & ~self.structure.absent
        singly = dict.fromkeys(system.layout.susceptible_indices + system.layout.uninfected)
        for added in (spare, *(self.mask([i]) & spare for i in singly)):
            if (added & ~present).any():
                more = self.closure(present | added)
                present = present if (more & gone & ~present).any() else more
        return present | ~(self.structure.active | self.structure.absent)

    def mask(self, states: list[int]) -> Mask:
        """On (state,): whether it is one of these."""
        return np.isin(np.arange(len(self._y)), states)

    def states_of(self, face: Face) -> Mask:
        """On (state,): whether it is one of those that keep these strains and species going."""
        return self.mask([i for each in face for i in each.states]) & ~self.structure.absent

    def _present(self, face: Face) -> Mask:
        """On (state,): whether it may be filled on the face."""
        hosts = self.closure(self.states_of(face - self.strains) | self._always)
        strains = (self._in_hosts(each, hosts) for each in face & self.strains)
        present = self.closure(np.any([hosts, *strains], axis=0))
        return self._filled(present, self.states_of(self.whole - self.held_by(present)))

    def _in_hosts(self, strain: Invader, hosts: Mask) -> Mask:
        """A strain's states (state,) without those that would breed or recover into other hosts."""
        states = self.states_of(frozenset([strain]))
        others = self.states_of(self.whole - self.strains) & ~hosts
        if not others.any():
            return states
        alone = np.eye(len(hosts), dtype=bool)[states & ~hosts]
        kept = [one for one in alone if not (self.closure(hosts | one) & others).any()]
        return np.any(kept, axis=0) if kept else states

    def held_by(self, present: Mask) -> Face:
        """The strains and species that have one of these states (state,)."""
        return frozenset(each for each in self.invaders if present[list(each.states)].any())

    def around(self, face: Face) -> Face:
        """The least face that holds these, since one may give rise to another.

        Imported cases fill only a part of a strain if its vectors are absent, and that is not it.
        """
        present = self.present(face) | self.structure.absent
        return face | {each for each in self.invaders if present[list(each.states)].all()}

    def invaded(self, face: Face, invader: Invader) -> Face:
        """The least face that holds an invader together with all that is on this one."""
        target = self.around(face | {invader})
        both = self.present(face) | self.present(target)
        if (both == self.present(target)).all():
            return target
        # The residents have hosts that are no species, from which the invader makes one.
        return self.around(target | self.held_by(self.closure(both)))

    def without(self, gone: Face) -> Face:
        """The face on which these are absent, and all that would give rise to them."""
        face: Face = frozenset()
        for each in sorted(self.whole - gone, key=lambda each: (each.is_strain, each)):
            face = face if self.around(face | {each}) & gone else face | {each}
        return face

    def _arriving(self, face: Face, invader: Invader) -> list[int]:
        """The states among which an invader multiplies while it is rare on a face."""
        beside, kind = self.present(face), self._system.layout.infected
        new = self.present(self.invaded(face, invader)) & ~beside
        among = [i for i in (kind if invader.is_strain else range(len(new))) if new[i]]
        loops = (x for x in self.feeding_loops(among, beside) if {*x} & {*invader.states})
        own = [] if invader.is_strain else [i for i in invader.states if new[i]]
        return list(dict.fromkeys(chain(own, *loops)))

    def is_infected(self, face: Face) -> bool:
        """Whether the face has infection, if only from imported cases."""
        return bool(self.present(face)[self._system.layout.infected].any())

    def is_possible(self, face: Face) -> bool:
        """Whether every conserved total has a state on the face."""
        return self._has_totals(self.present(face))

    def _is_habitable(self, face: Face) -> bool:
        """Whether an equilibrium could lie there: the rates exist, and every strain has hosts."""
        present = self.present(face)
        rates = self.structure.points.rates(self._y[:, 0] * present[:, None])
        exist = agreed(np.all(np.isfinite(rates), axis=0))
        unaided = (face & self.strains) - self.held_by(self.present(face - self.strains))
        dividing = present & self.mask(self_renewing(self._system.model))
        return bool(exist) and unaided <= self.held_by(self._infected_on(present) | dividing)

    def _has_new_infections(self, face: Face) -> bool:
        """Whether the face has susceptibles for its infection."""
        return bool(self._infected_on(self.present(face)).any())

    @cached_property
    def whole(self) -> Face:
        return frozenset(self.invaders)

    @cached_property
    def strains(self) -> Face:
        return frozenset(each for each in self.invaders if each.is_strain)

    def every(self) -> list[Face]:
        """All the possible faces, from the emptiest up."""
        sizes = range(len(self.invaders) + 1)
        sets = (frozenset(some) for size in sizes for some in combinations(self.invaders, size))
        return [face for face in sets if self.around(face) == face and self.is_possible(face)]

    def sort(self, filled: Mask) -> Iterator[tuple[Integers, Face]]:
        """The points with the same face, given which states are `filled` (state, point)."""
        filled, left = filled & self.states_of(self.whole)[:, None], np.ones(filled.shape[1], bool)
        while left.any():
            first = filled[:, left.argmax()]
            alike, face = (filled == first[:, None]).all(axis=0), self.held_by(first)
            if (first & ~self.present(face)).any():
                face = self.held_by(self.closure(first | self.present(face)))
            for each in sorted(face):
                fewer = self.present(face - {each})
                differs = (first & ~fewer) | (fewer & ~self.present(face))
                face = face if differs.any() else face - {each}
            left &= ~alike
            yield np.flatnonzero(alike), self.around(face)
