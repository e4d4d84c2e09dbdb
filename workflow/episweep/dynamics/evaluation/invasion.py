"""Invasion numbers: how a few of a strain or species multiply in the long run of the rest.

R0 is that of the infection as a whole (Hofbauer and Schreiber 2022).
"""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.portrait import Portrait
from episweep.dynamics.batch import Found, at
from episweep.dynamics.integration.relaxation import run_for
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.reproduction.periodic_r0 import Residents, periodic_r0
from episweep.dynamics.reproduction.r0 import reproduction_number
from episweep.dynamics.system.equations import Generations
from episweep.dynamics.system.faces import Face
from episweep.dynamics.system.phase_space import PhaseSpace, made_susceptible
from episweep.engine.algebra import total
from episweep.engine.records import LOG_OF_NOTHING, End
from episweep.outcomes import Status

_RTOL, _STEPS = 1e-11, 200_000
#: The e-folds below their typical size to which dying hosts are raised, and by which they then move.
_RAISED, _STRETCH = 60.0, 50.0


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
    """The number (point,) at an equilibrium `y` (state, point), or over one forcing period from it."""
    if system.equations.is_forced:
        return periodic_r0(Residents(system, system.equations.to_logs(y), system.points.period), of)
    y = y.copy()
    if not {*of.block} <= {*system.infected}:
        # Hosts that come alone have no infection among them, where 0/0 would say otherwise.
        y[of.block] = 1e-100 * system.typical[of.block]
    number = reproduction_number(system.points, y, of)
    return np.where(number < 1 / th.INFINITE_R0, 0.0, number)


def _in_the_limit(system: PhaseSpace, endings: Endings, of: Generations) -> tuple[Floats, Floats]:
    """The number (point,) in the limiting proportions of residents that grow or die out, and they.

    It is NaN if it has no limit, as under mass action among ever more hosts.
    """
    moving = (
        np.where(endings.grows.any(axis=0), endings.grows, ~endings.lasts) & system.active[:, None]
    )
    sooner = _further(system, _raised(system, endings), moving)
    later = _further(system, sooner, moving)
    first, number = (number_at(system, system.equations.from_logs(x), of) for x in (sooner, later))
    vanishes = (number < th.NO_R0) & (number <= first)
    has_limit = np.abs(number - first) <= th.SAME_LIMIT * first
    y = system.equations.from_logs(later)
    y = np.where(moving, y * system.points.extent() / total(y * moving), y)
    return np.select([vanishes, has_limit], [0.0, number], np.nan), np.where(vanishes, endings.y, y)


def invasion_number(system: PhaseSpace, endings: Endings, of: Generations) -> tuple[Floats, Floats]:
    """The number (point,) on the attractors that orbits without the invader have reached.

    Also the state (state, point) at which it is taken: an equilibrium, the start of a cycle, or
    limiting proportions. Both are NaN where the residents move irregularly.
    """
    numbers, y = np.full(len(system), np.nan), np.where(endings.is_known, endings.y, np.nan)
    dying = (~endings.lasts & (endings.x > LOG_OF_NOTHING))[system.equations.logged].any(axis=0)
    drifts = endings.is_known & (
        endings.grows.any(axis=0) | (dying & system.is_singular(endings.y))
    )
    cycles = (endings.limit == Limit.CYCLE) & ~drifts
    rests = endings.is_known & ~endings.oscillates & ~drifts
    x = system.equations.to_logs(endings.y)
    if rests.any():
        numbers[rests] = number_at(system[rests], y[:, rests], of)
    if cycles.any():
        numbers[cycles] = periodic_r0(Residents(system, x, endings.statistics.time)[cycles], of)
    if drifts.any():
        numbers[drifts], y[:, drifts] = _in_the_limit(system[drifts], endings[drifts], of)
    return numbers, np.where(
        (drifts & np.isnan(numbers)) | (endings.limit == Limit.IRREGULAR), np.nan, y
    )


def onto_face(system: PhaseSpace, start: Floats, face: Face) -> Floats:
    """The `start` (state, point) moved onto a face, with the infected it lacks made susceptible."""
    part, y = system.on(face), system.equations.from_logs(start)
    absent = part.structure.absent[:, None]
    staying = y * (system.faces.mask(system.infected)[:, None] & ~absent)
    y = (made_susceptible(system.points, y - staying) + staying) * ~absent
    return system.equations.to_logs(
        part.with_totals(part.scaled_to_totals(y, part.structure.shared))
    )


def invasion_outcomes(system: PhaseSpace, start: Floats) -> Found:
    """`invasion` (state, point), on the states of each strain and species, and `status` (point,)."""
    faces, numbers = system.faces, np.full(system.typical.shape, np.nan)
    missing = np.zeros(len(system), bool)
    for invader in (
        each for each in faces.invaders if min(each.states) < system.equations.n_written
    ):
        face = faces.without(frozenset([invader]))
        if invader in faces.held_by(faces.present(face)) or not faces.is_possible(face):
            continue
        residents = system.on(face)
        endings, _ = Portrait(residents).endings(onto_face(system, start, face))
        of = system.equations.generations_of(tuple(faces.arriving(face, invader)))
        numbers[list(invader.states)] = number = invasion_number(residents, endings, of)[0]
        missing |= np.isnan(number)
    return {
        "invasion": numbers,
        "status": np.where(missing, Status.ATTRACTOR_UNRESOLVED, Status.OK),
    }
