"""Invasion numbers: how a few of a strain or species multiply in the long run of the rest.

R0 is that of the infection as a whole (Hofbauer and Schreiber 2022).
"""

from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.portrait import Portrait
from episweep.dynamics.batch import Found, at
from episweep.dynamics.integration.relaxation import run_for
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.reproduction.periodic_r0 import Residents, periodic_r0
from episweep.dynamics.reproduction.r0 import reproduction_number
from episweep.dynamics.space.faces import Face
from episweep.dynamics.space.phase_space import PhaseSpace, made_susceptible
from episweep.dynamics.system.generations import Generations
from episweep.engine.algebra import total
from episweep.engine.records import LOG_OF_NOTHING, End
from episweep.outcomes import Status

_RTOL, _STEPS = 1e-11, 200_000
#: The e-folds below their typical size to which dying hosts are raised, and by which they move.
_RAISED, _STRETCH = 60.0, 50.0


class Invasion(NamedTuple):
    """An invasion number (point,), where it is taken (state, point), and its Status (point,).

    The state is an equilibrium, the start of a cycle, or limiting proportions.
    """

    number: Floats
    state: Floats
    status: Integers


def _further(system: PhaseSpace, x: Floats, moving: Mask) -> Floats:
    """`x` (state, point) once the `moving` states have grown or shrunk by many more e-folds."""
    ode, points = system.equations.trajectory(True), system.points
    rates = ode.rates(x, points.parameters)[0]
    if system.equations.is_forced:
        rates = (_after(system, x, points.period) - x) / points.period
    logged = system.faces.mask(system.equations.logged)[:, None]
    speeds = np.where(moving & (x > LOG_OF_NOTHING), rates / np.where(logged, 1.0, x), 0.0)
    sizes = np.where(moving, np.where(logged, x, np.log(np.abs(x))), -np.inf)
    return _after(system, x, _STRETCH / np.abs(at(speeds, sizes.argmax(axis=0))))


def _after(system: PhaseSpace, x: Floats, time: Floats) -> Floats:
    work = system.equations.trajectory(True).runs(x, system.points.parameters)
    work.floor, work.rtol, work.steps_left = th.NEGLIGIBLE * system.typical, _RTOL, _STEPS
    run_for(system.points, work, np.where(np.isfinite(time), time, 1.0))
    return np.where(work.end == End.DONE, work.y, np.nan)


def _raised(system: PhaseSpace, endings: Endings) -> Floats:
    """The end (state, point), with the dying states raised together to where they have digits."""
    dying = system.faces.mask(system.equations.logged)[:, None] & ~endings.lasts
    dying &= endings.x > LOG_OF_NOTHING
    top = np.where(dying, endings.x - np.log(system.typical), -np.inf).max(axis=0)
    return np.where(dying, endings.x - np.minimum(top + _RAISED, 0.0), endings.x)


def number_at(system: PhaseSpace, y: Floats, of: Generations) -> Floats:
    """The number (point,) at an equilibrium `y` (state, point), or over a forced cycle."""
    if system.equations.is_forced:
        return periodic_r0(Residents(system, system.equations.to_logs(y), system.points.period), of)
    y = y.copy()
    if not {*of.block} <= {*system.infected}:
        # Hosts that come alone have no infection among them, where 0/0 would say otherwise.
        y[of.block] = 1e-100 * system.typical[of.block]
    return reproduction_number(system.points, y, of)


def _in_the_limit(system: PhaseSpace, endings: Endings, of: Generations) -> Invasion:
    """That in the limiting proportions of residents that grow or die out.

    There is none under mass action among ever more hosts.
    """
    moving = np.where(endings.grows.any(axis=0), endings.grows, ~endings.lasts)
    moving &= system.active[:, None]
    sooner = _further(system, _raised(system, endings), moving)
    y = system.equations.from_logs(_further(system, sooner, moving))
    first, number = (number_at(system, x, of) for x in (system.equations.from_logs(sooner), y))
    vanishes = (number < th.NO_R0) & (number <= first)
    has_limit = np.isclose(number, first, th.SAME_LIMIT, 0.0)
    y = np.where(moving, y * system.points.extent() / total(y * moving), y)
    causes = [vanishes | has_limit, (number > th.DIVERGES * first) | np.isinf(number)]
    return Invasion(
        np.select([vanishes, has_limit], [0.0, number], np.nan),
        np.select([vanishes, has_limit], [endings.y, y], np.nan),
        np.select(causes, [Status.OK, Status.NO_DISEASE_FREE_STATE], Status.ATTRACTOR_UNRESOLVED),
    )


def invasion_number(system: PhaseSpace, endings: Endings, of: Generations) -> Invasion:
    """That on the attractors which orbits without the invader have reached."""
    numbers, y = np.full(len(system), np.nan), np.where(endings.is_known, endings.y, np.nan)
    dying = (~endings.lasts & (endings.x > LOG_OF_NOTHING))[system.equations.logged].any(axis=0)
    drifts = endings.grows.any(axis=0) | (dying & system.is_singular(endings.y))
    drifts &= endings.is_known
    if (rests := endings.is_known & ~endings.oscillates & ~drifts).any():
        numbers[rests] = number_at(system[rests], y[:, rests], of)
    if (cycles := (endings.limit == Limit.CYCLE) & ~drifts).any():
        residents = Residents(system, system.equations.to_logs(y), endings.statistics.time)
        numbers[cycles] = periodic_r0(residents[cycles], of)
    status = np.where(endings.is_known & np.isnan(numbers), Status.R0_UNDEFINED, endings.status)
    if drifts.any():
        limit = _in_the_limit(system[drifts], endings[drifts], of)
        numbers[drifts], y[:, drifts], status[drifts] = limit
    return Invasion(numbers, np.where(endings.limit == Limit.IRREGULAR, np.nan, y), status)


def onto_face(system: PhaseSpace, start: Floats, face: Face) -> Floats:
    """The `start` (state, point) moved onto a face, with the infected it lacks made susceptible."""
    part, y = system.on(face), system.equations.from_logs(start)
    absent = part.structure.absent[:, None]
    staying = y * (system.faces.mask(system.infected)[:, None] & ~absent)
    y = (made_susceptible(system.points, y - staying) + staying) * ~absent
    for each in part.faces.strains:
        # Cells that divide keep a strain going even if only its free virus was there at first.
        rows = [i for i in each.states if not absent[i]]
        is_held = np.any(start[rows] > LOG_OF_NOTHING, axis=0)
        y[rows] += is_held * (start[rows] < LOG_OF_NOTHING) * th.TRACE * y[rows].max(axis=0)
    x = system.equations.to_logs(part.with_totals(part.scaled_to_totals(y, part.structure.shared)))
    return np.where((x < LOG_OF_NOTHING) & ~absent, start, x)


def invasion_outcomes(system: PhaseSpace, start: Floats) -> Found:
    """`invasion` (state, point), on the states of each strain and species, and `status`."""
    faces, numbers = system.faces, np.full(system.typical.shape, np.nan)
    status = np.full(len(system), Status.OK)
    for invader in faces.invaders:
        face = faces.without(frozenset([invader]))
        is_imported = invader in faces.held_by(faces.present(face))
        if (
            is_imported
            or not faces.is_possible(face)
            or invader.states[0] >= system.equations.n_written
        ):
            continue
        residents = system.on(face)
        endings, _ = Portrait(residents).endings(onto_face(system, start, face))
        of = system.equations.generations_of(tuple(faces.arriving(face, invader)))
        found = invasion_number(residents, endings, of)
        diverges = found.status == Status.NO_DISEASE_FREE_STATE
        numbers[list(invader.states)] = np.where(diverges, np.inf, found.number)
        status = np.where((status == Status.OK) & ~diverges, found.status, status)
    return {"invasion": numbers, "status": status}
