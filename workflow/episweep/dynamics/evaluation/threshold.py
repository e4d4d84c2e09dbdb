"""R0, in the long run of the hosts without infection, whatever that is."""

from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.portrait import Portrait
from episweep.dynamics.batch import at
from episweep.dynamics.evaluation.invasion import invasion_number, number_at, onto_face
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.reproduction.disease_free import (
    on_continuum,
    phase_space,
    settled_hosts,
    with_disease_free,
)
from episweep.dynamics.reproduction.periodic_r0 import periodic_hosts
from episweep.dynamics.system.parameter_points import Points
from episweep.dynamics.system.phase_space import PhaseSpace, made_susceptible
from episweep.dynamics.system.structure import Structure
from episweep.engine.algebra import total
from episweep.outcomes import Status


class Threshold(NamedTuple):
    """Some points with their disease-free state, and what holds there."""

    system: PhaseSpace
    #: On (point,).
    r0: Floats
    #: On (state, point): where R0 is taken, be that no equilibrium; NaN if nowhere.
    state: Floats

    @property
    def status(self) -> Integers:
        """On (point,): why there is no R0."""
        causes = [np.isnan(self.state[0]), np.isnan(self.r0)]
        return np.select(causes, [Status.NO_DISEASE_FREE_STATE, Status.R0_UNDEFINED], Status.OK)


def _has_one_way(system: PhaseSpace) -> bool:
    """Whether the hosts alone can have but one attractor, which Newton's method then finds."""
    return system.equations.hosts_are_linear and system.faces.whole == system.faces.strains


def _directly(system: PhaseSpace) -> Floats:
    """The disease-free state (state, point) where it needs no search, and else NaN."""
    equations, start = system.equations, made_susceptible(system.points, system.points.initial)
    if system.structure.continuum:
        return on_continuum(system)
    if _has_one_way(system):
        y = settled_hosts(system, start)
        return periodic_hosts(system, y) if equations.is_forced else y
    return np.full(start.shape, np.nan)


def _most_populous(hosts: Portrait, endings: Endings) -> None:
    """Where hosts die out although they could last, moves the ending to where most of them do."""
    system, found = hosts.system, hosts.search.found
    susceptible = sorted({*system.equations.susceptible_indices})
    better = found.stable & (
        (found.states[:, susceptible] > 0).sum(axis=1) > endings.lasts[susceptible].sum(axis=0)
    )
    sizes = np.array(
        [
            system.points.compute(system.equations.model.population, y) + total(y[system.active])
            for y in found.states
        ]
    )
    y, which = (
        at(found.states, np.where(better, sizes, -np.inf).argmax(axis=0)),
        better.any(axis=0) & endings.is_known,
    )
    endings.y[:, which], endings.x[:, which] = y[:, which], system.equations.to_logs(y)[:, which]
    endings.limit[which], endings.lasts[:, which] = Limit.CAPTURED, y[:, which] > 0


def _by_search(system: PhaseSpace) -> tuple[Floats, Floats, Floats]:
    """R0, where it is taken, and that again if it is an equilibrium or a forced cycle."""
    faces, equations = system.faces, system.equations
    face, nowhere = faces.whole - faces.strains, np.full(system.typical.shape, np.nan)
    present, susceptible = faces.present(face), equations.susceptible_indices
    if present[system.infected].any() or (susceptible and not present[susceptible].any()):
        return nowhere[0], nowhere, nowhere
    hosts = Portrait(system.on(face))
    endings, _ = hosts.endings(onto_face(system, equations.to_logs(system.points.initial), face))
    if not equations.is_forced:
        _most_populous(hosts, endings)
    r0, state = invasion_number(hosts.system, endings, equations.generations)
    is_steady = endings.oscillates == equations.is_forced
    is_steady &= ~endings.grows.any(axis=0) & ~system.is_singular(endings.y)
    # Counters stand as they start, so that the state does not depend on how it was found.
    state = np.where((system.active | ~present)[:, None], state, system.points.initial + 0 * state)
    return r0, state, np.where(is_steady, state, np.nan)


def find_threshold(points: Points, structure: Structure, counted: Floats) -> Threshold:
    """R0 on the totals of `counted` (state, point), from the initial state made healthy.

    It is taken on the equilibrium or the cycle that the hosts reach or, if they grow or die out, in
    their limiting proportions. With imported cases there is none.
    """
    system = phase_space(points, structure, counted)
    state = with_disease_free(system, _directly(system)).disease_free
    disease_free, r0 = state.copy(), np.full(len(system), np.nan)
    if (direct := ~np.isnan(state[0])).any():
        part = with_disease_free(system[direct], state[:, direct])
        r0[direct] = number_at(part, part.disease_free, points.equations.generations)
    if not direct.all() and not structure.continuum:
        part = with_disease_free(system[~direct], state[:, ~direct])
        r0[~direct], state[:, ~direct], disease_free[:, ~direct] = _by_search(part)
    return Threshold(with_disease_free(system, disease_free), r0, state)
