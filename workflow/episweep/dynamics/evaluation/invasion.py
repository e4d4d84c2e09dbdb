"""Invasion numbers: how a few of a strain or species multiply in the long run of the rest.

R0 is that of the infection as a whole (Hofbauer and Schreiber 2022).
"""

from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.batch import Found, at, first_case
from episweep.dynamics.evaluation.residents import Residents, accurately_after
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.reproduction.periodic_r0 import ResidentCycle, periodic_r0
from episweep.dynamics.space.faces import Face
from episweep.dynamics.space.phase_space import PhaseSpace, made_susceptible
from episweep.dynamics.system.generations import Generations
from episweep.engine.algebra import total
from episweep.engine.scales import LOG_OF_NOTHING
from episweep.outcomes import Status

#: The e-folds below their typical size to which dying hosts are raised, and by which they move.
_RAISED, _FURTHER = 60.0, 50.0


class Invasion(NamedTuple):
    """An invasion number (point,), where it is taken (state, point), and its Status (point,).

    The state is an equilibrium, the start of a cycle, or limiting proportions.
    """

    number: Floats
    state: Floats
    status: Integers


def invasion_outcomes(space: PhaseSpace, start: Floats, residents: Residents) -> Found:
    """`invasion` (state, point), on the states of each strain and species, and `status`.

    Each meets what the `start` (state, point), in log coordinates, leads to without it.
    """
    faces, numbers = space.faces, np.full(space.typical.shape, np.nan)
    status = np.full(len(space), Status.OK)
    for invader in faces.invaders:
        face = faces.without(frozenset([invader]))
        is_imported = invader in faces.held_by(faces.present(face))
        is_added_by_a_pass = invader.states[0] >= space.layout.n_original
        if is_imported or is_added_by_a_pass or not faces.is_possible(face):
            continue
        others = space.on(face)
        endings = residents.portrait(others).destinations(onto_face(space, start, face)).endings
        generations = space.system.generations_of(tuple(faces.arriving(face, invader)))
        found = invasion_number(others, endings, generations, residents)
        diverges = found.status == Status.NO_DISEASE_FREE_STATE
        numbers[list(invader.states)] = np.where(diverges, np.inf, found.number)
        status = np.where((status == Status.OK) & ~diverges, found.status, status)
    return {"invasion": numbers, "status": status}


def invasion_number(
    space: PhaseSpace, endings: Endings, invader: Generations, residents: Residents
) -> Invasion:
    """The invasion number on the attractors that orbits without the invader have reached."""
    numbers, y = np.full(len(space), np.nan), np.where(endings.is_known, endings.y, np.nan)
    is_dying = (~endings.lasts & (endings.x > LOG_OF_NOTHING))[space.layout.logged].any(axis=0)
    drifts = endings.grows.any(axis=0) | (is_dying & space.is_singular(endings.y))
    drifts &= endings.is_known
    rests = endings.is_known & ~endings.oscillates & ~drifts
    if rests.any():
        numbers[rests] = residents.number_at(space[rests], y[:, rests], invader)
    cycles = (endings.limit == Limit.CYCLE) & ~drifts
    if cycles.any():
        cycle = ResidentCycle(space, x=space.layout.to_logs(y), period=endings.statistics.time)
        numbers[cycles] = periodic_r0(cycle[cycles], invader)
    status = np.where(endings.is_known & np.isnan(numbers), Status.R0_UNDEFINED, endings.status)
    if drifts.any():
        limit = _in_the_limit(space[drifts], endings[drifts], invader, residents)
        numbers[drifts], y[:, drifts], status[drifts] = limit
    return Invasion(numbers, np.where(endings.limit == Limit.IRREGULAR, np.nan, y), status)


def onto_face(space: PhaseSpace, start: Floats, face: Face) -> Floats:
    """The `start` (state, point) moved onto a face, with the infected it lacks made susceptible.

    Both the start and the result are in log coordinates.
    """
    part, y = space.on(face), space.layout.from_logs(start)
    absent = part.structure.absent[:, None]
    staying = y * (space.faces.mask(space.infected)[:, None] & ~absent)
    y = (made_susceptible(space.points, y - staying) + staying) * ~absent
    for strain in part.faces.strains:
        # Cells that divide keep a strain going even if only its free virus was there at first.
        rows = [i for i in strain.states if not absent[i]]
        is_there = np.any(start[rows] > LOG_OF_NOTHING, axis=0)
        is_empty = start[rows] < LOG_OF_NOTHING
        y[rows] += np.where(is_there & is_empty, th.TRACE * y[rows].max(axis=0), 0.0)
    x = space.layout.to_logs(part.with_totals(part.scaled_to_totals(y, part.structure.shared)))
    # A trough below the smallest double has kept its depth only in the start.
    return np.where((x < LOG_OF_NOTHING) & ~absent, start, x)


def _in_the_limit(
    space: PhaseSpace, endings: Endings, invader: Generations, residents: Residents
) -> Invasion:
    """The invasion number in the limiting proportions of residents that grow or die out.

    It is taken twice on the way, and has a limit if the two agree. There is none under mass action
    among ever more hosts.
    """
    moving = np.where(endings.grows.any(axis=0), endings.grows, ~endings.lasts)
    moving &= space.active[:, None]
    sooner = _further(space, _raised(space, endings), moving, residents)
    y = space.layout.from_logs(_further(space, sooner, moving, residents))
    first = residents.number_at(space, space.layout.from_logs(sooner), invader)
    number = residents.number_at(space, y, invader)
    vanishes = (number < th.NO_R0) & (number <= first)
    has_limit = np.isclose(number, first, th.SAME_LIMIT, atol=0.0)
    proportions = np.where(moving, y * space.points.extent() / total(y * moving), y)
    causes = {
        Status.OK: vanishes | has_limit,
        Status.NO_DISEASE_FREE_STATE: (number > th.DIVERGES * first) | np.isinf(number),
    }
    return Invasion(
        number=np.select([vanishes, has_limit], [0.0, number], np.nan),
        state=np.select([vanishes, has_limit], [endings.y, proportions], np.nan),
        status=first_case(causes, Status.ATTRACTOR_UNRESOLVED),
    )


def _raised(space: PhaseSpace, endings: Endings) -> Floats:
    """The end (state, point), with the dying states raised together to where they have digits."""
    is_dying = space.layout.is_logged & ~endings.lasts & (endings.x > LOG_OF_NOTHING)
    top = np.where(is_dying, endings.x - np.log(space.typical), -np.inf).max(axis=0)
    return np.where(is_dying, endings.x - np.minimum(top + _RAISED, 0.0), endings.x)


def _further(space: PhaseSpace, x: Floats, moving: Mask, residents: Residents) -> Floats:
    """`x` (state, point) once the largest of the `moving` states has moved by many more e-folds."""
    is_logged = space.layout.is_logged
    relative_rates = residents.drift(space, x) / np.where(is_logged, 1.0, x)
    speeds = np.where(moving & (x > LOG_OF_NOTHING), relative_rates, 0.0)
    sizes = np.where(moving, np.where(is_logged, x, np.log(np.abs(x))), -np.inf)
    return accurately_after(space, x, _FURTHER / np.abs(at(speeds, sizes.argmax(axis=0))))
