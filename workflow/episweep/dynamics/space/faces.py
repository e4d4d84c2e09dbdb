"""The invariant faces of the state space: what is left when some strains and species are absent.

A strain or a species, an *invader* for short, is a set of states that stays empty once it is empty,
and yet can grow. An orbit that starts without one never gains it, and so stays on a *face*. With
two strains there are four: the hosts alone, with one strain, with the other, and with both.

A face is named by the invaders that it holds. Not every set of them is a face, as one may give rise
to another, and most states belong to none: the recovered are present wherever their strain is. All
this is found by experiment. Some states of a trial state are filled and the rest emptied, and an
empty state whose rate is then not zero is *fed* by the filled ones.
"""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from itertools import chain, combinations, compress

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.space.agreement import agreed
from episweep.dynamics.space.structure import Structure
from episweep.dynamics.space.trials import beyond_switches, trial_states
from episweep.dynamics.system.points import Points, at_each
from episweep.model.analysis.graphs import components
from episweep.model.analysis.invaders import Invader, self_renewing

#: The strains and species that a face holds.
Face = frozenset[Invader]
_VANISHING = 1e-100


class Faces:
    """The faces of a structure. They are found from its rates, since a rate of 0 makes new ones.

    The rates are tried at all of its points, which must agree; see `agreement.py`.
    """

    def __init__(self, structure: Structure, invaders: list[Invader] | None = None) -> None:
        self.structure = structure
        self._layout = structure.layout
        points = structure.points
        # A switch may shut transmission off wholly in all but a faint infection.
        trials = [trial_states(points, load, count=2) for load in (1.0, th.LIGHT_TRIAL)]
        trials.append(beyond_switches(points))
        #: On (state, trial, point).
        self._trials = np.hstack(trials) * ~structure.absent[:, None, None]
        self._moments = points.moments()

        # The searches ask the same questions again and again, and each answer takes experiments.
        self._fed = cache(self._fed_by)
        self._loops = cache(self._loops_among)
        self._infected = cache(self._infected_by)
        self.present = cache(self._present)
        self.on = cache(self._on)
        self.arriving = cache(self._arriving)
        self.is_habitable = cache(self._is_habitable)
        self.has_new_infections = cache(self._has_new_infections)

        if invaders is None:
            invaders = self._find_strains() + self._find_species()
        self.invaders = invaders
        #: The face that holds every invader, and its two parts.
        self.whole: Face = frozenset(invaders)
        self.strains: Face = frozenset(each for each in invaders if each.is_strain)
        self.species: Face = self.whole - self.strains

    def _on(self, face: Face, avoid: tuple[int, ...]) -> "Faces":
        """Returns the faces inside one face. See `Structure.on` for the states to `avoid`."""
        structure = self.structure.on(self.present(face), avoid)
        kept = [each for each in self.invaders if not structure.absent[list(each.states)].all()]
        return Faces(structure, kept)

    def mask(self, states: list[int]) -> Mask:
        """Returns whether each state (state,) is one of these."""
        return self.structure.mask(states)

    # The experiments

    def _tried(self, function: Callable[[Points, Floats], Floats], filled: Mask) -> list[Floats]:
        """Returns, for each moment, a function of the trials with only some states `filled`.

        `filled` is on (state, case). The trials are on (state, run), where the runs go over (case,
        trial, point).
        """
        y = filled[:, :, None, None] * self._trials[:, None]
        n_states, n_cases, n_trials, size = y.shape
        numbers = np.tile(np.arange(size), n_cases * n_trials)
        return at_each([x[numbers] for x in self._moments], function, y.reshape(n_states, -1))

    def _rates(self, filled: Mask) -> Floats:
        """Returns the rates (rate, case, trial, point) with only some states (state, case) filled.

        The trials of all moments follow one another.
        """
        shape = (*filled.shape, *self._trials.shape[1:])
        rates = [x.reshape(shape) for x in self._tried(_rates_or_limits, filled)]
        return np.concatenate(rates, axis=2) if len(rates) > 1 else rates[0]

    def _newly_infected(self, filled: Mask) -> Mask:
        """Returns which states (state,) get new infections while only some (state,) are filled."""
        return self._infected(tuple(filled.tolist()))

    def _infected_by(self, filled: tuple[bool, ...]) -> Mask:
        infected = self._layout.infected
        gains_and_losses = self.structure.system.generations.matrices

        def gains_at(points: Points, y: Floats) -> Floats:
            return gains_and_losses(y, points.parameters)[0][: len(infected)]

        gains = self._tried(gains_at, np.array(filled)[:, None])
        size = self._trials.shape[-1]
        # A gain that cannot be computed is none.
        by_trial = (np.abs(np.hstack(gains)) > 0).reshape(len(infected), -1, size)
        return self.mask(list(compress(infected, agreed(np.any(by_trial, axis=1)))))

    def _fed_by(self, filled: tuple[bool, ...]) -> Mask:
        """Returns these states (state,), and those that they feed directly."""
        case = np.array(filled)[:, None]
        if case.all():
            return case[:, 0]
        return agreed(case | self._rates(case).any(axis=(1, 2)))

    def closure(self, filled: Mask) -> Mask:
        """Returns these states (state,), and all that they fill in time."""
        more = self._fed(tuple(filled.tolist()))
        return filled if (more == filled).all() else self.closure(more)

    def _feeding_loops(self, among: list[int], beside: Mask) -> list[list[int]]:
        """Parts some states into sets that feed each other, while those `beside` are filled.

        One state feeds another if filling it changes the other's rate. The sets are the strongly
        connected components of that graph.
        """
        return self._loops(tuple(among), tuple(beside.tolist()))

    def _loops_among(self, among: tuple[int, ...], beside: tuple[bool, ...]) -> list[list[int]]:
        if len(among) == 1:
            return [list(among)]
        rows, others = list(among), np.array(beside)[:, None]
        one_at_a_time = np.eye(len(beside), dtype=bool)[:, rows]
        with_each, with_none = self._rates(others | one_at_a_time)[rows], self._rates(others)[rows]
        feeds = (with_each != with_none).any(axis=2)
        feeds = agreed(feeds | np.eye(len(among), dtype=bool)[..., None])
        return [[among[k] for k in part] for part in components(feeds)]

    # The invaders

    def _find_strains(self) -> list[Invader]:
        """Finds the least sets of infected states that keep an infection going among themselves."""
        infected = self._layout.infected
        uninfected = ~self.mask(infected)
        return [
            Invader(tuple(sorted(loop)), is_strain=True)
            for loop in self._feeding_loops(infected, beside=uninfected)
            if self._newly_infected(uninfected | self.mask(loop))[loop].any()
        ]

    def _find_species(self) -> list[Invader]:
        """Lists the model's species, but for any that a conserved total keeps from dying out."""
        found = []
        for species in self._layout.species:
            if self.structure.active[list(species.states)].any():
                gone = self.mask([*species.states, *self._layout.infected])
                if self._has_every_total(self._fullest(self._always_filled, gone)):
                    found.append(species)
        return found

    # From invaders to states, and back

    @cached_property
    def _always_filled(self) -> Mask:
        """On (state,): it is fed from outside, or by the hosts of a closed population."""
        return self.closure(
            self.mask([i for i in self.structure.pivots if i in self._layout.plain])
        )

    def _has_every_total(self, filled: Mask) -> bool:
        return len(self.structure.on(filled).pivots) == len(self.structure.pivots)

    def _fullest(self, filled: Mask, gone: Mask) -> Mask:
        """Adds to the `filled` states as many uninfected ones as leave those that are `gone` empty.

        All are tried together, and then one at a time, the susceptibles first. The counters are
        added in any case. All masks are on (state,).
        """
        layout, structure = self._layout, self.structure
        spare = self.mask(layout.uninfected) & ~gone & ~structure.absent
        in_order = dict.fromkeys(layout.susceptible_indices + layout.uninfected)
        singly = (self.mask([i]) & spare for i in in_order)
        for added in (spare, *singly):
            if (added & ~filled).any():
                more = self.closure(filled | added)
                if not (more & gone & ~filled).any():
                    filled = more
        counters = ~(structure.active | structure.absent)
        return filled | counters

    def states_of(self, face: Face) -> Mask:
        """Returns which states (state,) are those that keep these strains and species going."""
        return self.mask([i for each in face for i in each.states]) & ~self.structure.absent

    def _present(self, face: Face) -> Mask:
        """Returns which states (state,) may be filled on a face.

        They are its invaders' own, all that these feed, and any other uninfected states that give
        rise to no further invader.
        """
        hosts = self.closure(self.states_of(face - self.strains) | self._always_filled)
        strains = [self._states_in_hosts(strain, hosts) for strain in face & self.strains]
        filled = self.closure(np.any([hosts, *strains], axis=0))
        return self._fullest(filled, gone=self.states_of(self.whole - self.held_by(filled)))

    def _states_in_hosts(self, strain: Invader, hosts: Mask) -> Mask:
        """Returns a strain's states (state,), without any that breed or recover into other hosts.

        A strain of two species can so be on a face with only one of them.
        """
        states = self.states_of(frozenset([strain]))
        other_species = self.states_of(self.species) & ~hosts
        if not other_species.any():
            return states
        singly = np.eye(len(hosts), dtype=bool)[states & ~hosts]
        kept = [one for one in singly if not (self.closure(hosts | one) & other_species).any()]
        return np.any(kept, axis=0) if kept else states

    def held_by(self, filled: Mask) -> Face:
        """Returns the strains and species that have one of these states (state,)."""
        return frozenset(each for each in self.invaders if filled[list(each.states)].any())

    def group_by_face(self, filled: Mask) -> Iterator[tuple[Integers, Face]]:
        """Groups points by the states that are `filled` (state, point).

        Yields the numbers of each group, and the face on which it lies.
        """
        filled = filled & self.states_of(self.whole)[:, None]
        left = np.ones(filled.shape[1], bool)
        while left.any():
            first = filled[:, left.argmax()]
            alike = (filled == first[:, None]).all(axis=0)
            left &= ~alike
            yield np.flatnonzero(alike), self._face_of(first)

    def _face_of(self, filled: Mask) -> Face:
        """Returns the least face on which these states (state,) of invaders may be filled."""
        face = self.held_by(filled)
        if (filled & ~self.present(face)).any():
            face = self.held_by(self.closure(filled | self.present(face)))
        # An invader is not needed if its filled states are there without it, as imported cases are.
        for each in sorted(face):
            without_it = self.present(face - {each})
            differs = (filled & ~without_it) | (without_it & ~self.present(face))
            if not differs.any():
                face = face - {each}
        return self.least_with(face)

    # From face to face

    def least_with(self, invaders: Face) -> Face:
        """Returns the least face that holds these invaders, since one may give rise to another.

        A further one counts only if all its states are filled. Imported cases fill only a part of
        a strain if its vectors are absent, and that is not the strain.
        """
        filled = self.present(invaders) | self.structure.absent
        return invaders | {each for each in self.invaders if filled[list(each.states)].all()}

    def invaded(self, face: Face, invader: Invader) -> Face:
        """Returns the least face that holds an invader together with all that is on this one."""
        target = self.least_with(face | {invader})
        both = self.present(face) | self.present(target)
        if (both == self.present(target)).all():
            return target
        # The residents have hosts that are no species, from which the invader makes one.
        return self.least_with(target | self.held_by(self.closure(both)))

    def without(self, gone: Face) -> Face:
        """Returns the face on which these are absent, and all that would give rise to them."""
        face: Face = frozenset()
        for each in sorted(self.whole - gone, key=lambda each: (each.is_strain, each)):
            if not self.least_with(face | {each}) & gone:
                face |= {each}
        return face

    def _arriving(self, face: Face, invader: Invader) -> list[int]:
        """Returns the states among which an invader multiplies while it is rare on a face.

        They may be more than its own, as where a strain also infects the hosts of another.
        """
        residents = self.present(face)
        is_new = self.present(self.invaded(face, invader)) & ~residents
        if invader.is_strain:
            own, candidates = [], [i for i in self._layout.infected if is_new[i]]
        else:
            own, candidates = (
                [i for i in invader.states if is_new[i]],
                np.flatnonzero(is_new).tolist(),
            )
        loops = self._feeding_loops(candidates, beside=residents)
        joined = [loop for loop in loops if not set(loop).isdisjoint(invader.states)]
        return list(dict.fromkeys(chain(own, *joined)))

    def all_possible(self) -> list[Face]:
        """Lists every face that `is_possible`, from the emptiest up."""
        sizes = range(len(self.invaders) + 1)
        sets = (frozenset(some) for size in sizes for some in combinations(self.invaders, size))
        return [face for face in sets if self.least_with(face) == face and self.is_possible(face)]

    # What a face is like

    def is_infected(self, face: Face) -> bool:
        """Whether the face has infection, if only from imported cases."""
        return bool(self.present(face)[self._layout.infected].any())

    def is_possible(self, face: Face) -> bool:
        """Whether every conserved total has a state on the face."""
        return self._has_every_total(self.present(face))

    def _is_habitable(self, face: Face) -> bool:
        """Whether an equilibrium could lie there: the rates exist, and every strain can multiply.

        A strain does so by new infections or by dividing. One that is fed from outside need not.
        """
        present = self.present(face)
        rates = self.structure.points.rates(self._trials[:, 0] * present[:, None])
        rates_exist = agreed(np.all(np.isfinite(rates), axis=0))
        unaided = (face & self.strains) - self.held_by(self.present(face - self.strains))
        dividing = present & self.mask(self_renewing(self.structure.system.model))
        return bool(rates_exist) and unaided <= self.held_by(
            self._newly_infected(present) | dividing
        )

    def _has_new_infections(self, face: Face) -> bool:
        """Whether the face has susceptibles for its infection."""
        return bool(self._newly_infected(self.present(face)).any())


def _rates_or_limits(points: Points, y: Floats) -> Floats:
    """Returns the rates at `y` (state, point), and for 0/0 the limit as healthy hosts vanish."""
    rates = points.rates(y)
    if np.isfinite(rates).all():
        return rates
    if np.isnan(rates).any():
        near = y.copy()
        near[points.layout.uninfected] += _VANISHING
        limits = points.rates(near)
        is_real = np.abs(limits) > np.sqrt(_VANISHING)
        rates = np.where(np.isnan(rates), limits * is_real, rates)
    return np.nan_to_num(rates)
