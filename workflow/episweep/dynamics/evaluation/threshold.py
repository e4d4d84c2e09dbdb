"""R0, in the long run of the hosts without infection, whatever that is."""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.batch import Batch, first_case
from episweep.dynamics.evaluation.invasion import invasion_number, onto_face
from episweep.dynamics.evaluation.residents import Residents
from episweep.dynamics.reproduction.disease_free import on_continuum, phase_space, with_disease_free
from episweep.dynamics.reproduction.dying_hosts import have_died_out, r0_on_the_way_out
from episweep.dynamics.space.phase_space import PhaseSpace, made_susceptible
from episweep.dynamics.space.structure import Structure
from episweep.dynamics.system.points import Points
from episweep.outcomes import Status


@dataclass
class Threshold(Batch):
    """Some points with their disease-free state, and what holds there."""

    space: PhaseSpace
    #: On (point,): R0, and why there is none.
    r0: Floats
    status: Integers
    #: On (state, point): where R0 is taken, be that no equilibrium; NaN if nowhere.
    state: Floats


def find_threshold(
    points: Points, structure: Structure, counted: Floats, residents: Residents
) -> Threshold:
    """R0 on the totals of `counted` (state, point), from the initial state made healthy.

    It is taken on the equilibrium or the cycle that the hosts reach or, if they grow or die out, in
    their limiting proportions. With imported cases there is none.
    """
    space = phase_space(points.frozen(), structure, counted)
    threshold = _threshold_at(space, _without_a_search(space, residents), residents)
    if (died_out := have_died_out(threshold.space, threshold.state)).any():
        threshold.r0[died_out] = r0 = r0_on_the_way_out(threshold.space[died_out])
        threshold.status[died_out] = np.where(np.isnan(r0), Status.R0_UNDEFINED, Status.OK)
    is_lacking = np.isnan(threshold.state[0])
    if is_lacking.any():
        threshold[is_lacking] = _by_search(threshold.space[is_lacking], residents)
    return threshold


def _without_a_search(space: PhaseSpace, residents: Residents) -> Floats:
    """The disease-free state (state, point) where it needs no search, and else NaN."""
    if space.structure.continuum:
        return on_continuum(space)
    if space.system.expressions.hosts_are_linear and space.faces.whole == space.faces.strains:
        # Such hosts have one attractor at most, which Newton's method then finds.
        return residents.steady_near(space, made_susceptible(space.points, space.points.initial))
    return np.full(space.typical.shape, np.nan)


def _threshold_at(space: PhaseSpace, y: Floats, residents: Residents) -> Threshold:
    """The threshold at the disease-free state `y` (state, point), which may be NaN."""
    space = with_disease_free(space, y)
    exists, r0 = ~np.isnan(space.disease_free[0]), np.full(len(space), np.nan)
    if exists.any():
        infection = space.system.generations
        part = space[exists]
        r0[exists] = residents.number_at(part, part.disease_free, infection)
    causes = {Status.NO_DISEASE_FREE_STATE: ~exists, Status.R0_UNDEFINED: np.isnan(r0)}
    return Threshold(space, r0, first_case(causes, Status.OK), state=space.disease_free.copy())


def _no_threshold(space: PhaseSpace) -> Threshold:
    return Threshold(
        space,
        r0=np.full(len(space), np.nan),
        status=np.full(len(space), Status.NO_DISEASE_FREE_STATE),
        state=np.full(space.typical.shape, np.nan),
    )


def _by_search(space: PhaseSpace, residents: Residents) -> Threshold:
    """The threshold of hosts whose own long run has to be found, as any other is."""
    faces, initial = space.faces, space.points.initial
    face = faces.whole - faces.strains
    if faces.is_infected(face):
        # Cases come from outside, unless a switch keeps them out.
        y = residents.short_of_a_switch(space)
        return _no_threshold(space) if y is None else _threshold_at(space, y, residents)
    present, susceptible = faces.present(face), space.layout.susceptible_indices
    if susceptible and not present[susceptible].any():
        return _no_threshold(space)

    healthy = space.on(face)
    start = onto_face(space, space.layout.to_logs(initial), face)
    endings = residents.healthy_endings(healthy, start)
    # R0 is the invasion number of the infection as a whole.
    r0, state, status = invasion_number(healthy, endings, space.system.generations, residents)
    # Counters stand as they start, so that the state does not depend on how it was found.
    is_counter = (present & ~space.active)[:, None]
    state = np.where(is_counter, np.where(np.isfinite(state), initial, np.nan), state)
    is_steady = residents.portrait(healthy).is_steady(endings)
    is_steady &= ~endings.grows.any(axis=0) & ~space.is_singular(endings.y)
    space = with_disease_free(space, np.where(is_steady, state, np.nan))
    return Threshold(space, r0, status, state)
