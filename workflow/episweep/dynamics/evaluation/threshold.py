"""R0, in the long run of the hosts without infection, whatever that is."""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.portrait import Portrait
from episweep.dynamics.batch import Batch, at
from episweep.dynamics.evaluation.invasion import invasion_number, number_at, onto_face
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.reproduction.disease_free import (
    on_continuum,
    phase_space,
    settled_hosts,
    with_disease_free,
)
from episweep.dynamics.reproduction.periodic_r0 import periodic_hosts
from episweep.dynamics.space.phase_space import PhaseSpace, made_susceptible
from episweep.dynamics.space.structure import Structure
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.algebra import total
from episweep.outcomes import Status


@dataclass
class Threshold(Batch):
    """Some points with their disease-free state, and what holds there."""

    system: PhaseSpace
    #: On (point,): R0, and why there is none.
    r0: Floats
    status: Integers
    #: On (state, point): where R0 is taken, be that no equilibrium; NaN if nowhere.
    state: Floats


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
    # Susceptibles that are no species may all be vaccinated, but cannot die out.
    susceptible = sorted({*system.equations.susceptible_indices} & {*system.equations.logged})
    if not susceptible:
        return
    kinds = (found.states[:, susceptible] > 0).sum(axis=1)
    better = found.stable & (kinds > endings.lasts[susceptible].sum(axis=0)) & endings.is_known
    sizes = np.where(better, total(found.states[:, susceptible].swapaxes(0, 1)), -np.inf)
    which = better.any(axis=0)
    y = at(found.states, sizes.argmax(axis=0))[:, which]
    endings.y[:, which], endings.x[:, which] = y, system.equations.to_logs(y)
    endings.limit[which], endings.lasts[:, which] = Limit.CAPTURED, y > 0


def _at(system: PhaseSpace, y: Floats) -> Threshold:
    """That at the disease-free state `y` (state, point), which is NaN where there is none."""
    system = with_disease_free(system, y)
    exists, r0 = ~np.isnan(system.disease_free[0]), np.full(len(system), np.nan)
    if exists.any():
        generations = system.equations.generations
        r0[exists] = number_at(system[exists], system.disease_free[:, exists], generations)
    causes = [~exists, np.isnan(r0)]
    status = np.select(causes, [Status.NO_DISEASE_FREE_STATE, Status.R0_UNDEFINED], Status.OK)
    return Threshold(system, r0, status, system.disease_free.copy())


def _short_of_a_switch(system: PhaseSpace) -> Threshold:
    """That of hosts who are infected from outside only beyond a threshold, such as a least dose.

    No face is then free of infection, but an equilibrium may be. R0 is taken at the fullest one
    that is stable while the infection stays out.
    """
    found, y = Portrait(system).search.found, np.full(system.typical.shape, np.nan)
    for slot in reversed(found.slots()):
        is_free = found.present[slot] & ~found.is_endemic[slot]
        rest = settled_hosts(system, found.states[slot])
        y = np.where(is_free & ~np.isnan(rest), found.states[slot], y)
    return _at(system, y)


def _by_search(system: PhaseSpace) -> Threshold:
    """That of hosts whose own long run has to be found, as any other is."""
    faces, equations = system.faces, system.equations
    present = faces.present(face := faces.whole - faces.strains)
    susceptible, nowhere = equations.susceptible_indices, system.disease_free
    may_stay_out = equations.read_by_switches[system.infected].any() and not equations.is_forced
    if faces.is_infected(face) and may_stay_out:
        return _short_of_a_switch(system)
    if faces.is_infected(face) or (susceptible and not present[susceptible].any()):
        status = np.full(len(system), Status.NO_DISEASE_FREE_STATE)
        return Threshold(system, nowhere[0], status, nowhere)
    hosts = Portrait(system.on(face))
    endings, _ = hosts.endings(onto_face(system, equations.to_logs(system.points.initial), face))
    if not equations.is_forced:
        _most_populous(hosts, endings)
    r0, state, status = invasion_number(hosts.system, endings, equations.generations)
    is_steady = endings.oscillates == equations.is_forced
    is_steady &= ~endings.grows.any(axis=0) & ~system.is_singular(endings.y)
    # Counters stand as they start, so that the state does not depend on how it was found.
    state = np.where((system.active | ~present)[:, None], state, system.points.initial + 0 * state)
    return Threshold(
        with_disease_free(system, np.where(is_steady, state, np.nan)), r0, status, state
    )


def find_threshold(points: Points, structure: Structure, counted: Floats) -> Threshold:
    """R0 on the totals of `counted` (state, point), from the initial state made healthy.

    It is taken on the equilibrium or the cycle that the hosts reach or, if they grow or die out, in
    their limiting proportions. With imported cases there is none.
    """
    system = phase_space(points.frozen(), structure, counted)
    threshold = _at(system, _directly(system))
    lacking = np.isnan(threshold.state[0])
    if lacking.any():
        threshold[lacking] = _by_search(threshold.system[lacking])
    return threshold
