"""Whether the bifurcation at R0 = 1 is forward or backward, and how far below 1 it reaches."""

from functools import lru_cache

import numpy as np
import sympy

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Found
from episweep.dynamics.eigenvalues import null_vector
from episweep.dynamics.equilibria.curves import infection_curve, transmission_curves
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.reproduction.disease_free import settled_hosts
from episweep.dynamics.reproduction.r0 import next_generation, reproduction_number
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.system.system import System
from episweep.engine.algebra import multiply, solve_linear, total
from episweep.engine.functions import Function
from episweep.model.contents import found_in
from episweep.model.derivatives import along_a_direction
from episweep.model.symbolic import symbol
from episweep.outcomes import Direction, Status

_SECANT_STEPS = 60


def _moved(space: PhaseSpace, transmission: Floats) -> tuple[PhaseSpace, Floats]:
    """The system with another transmission, and its R0."""
    system, moved = space.system, space.with_transmission(transmission)
    beta = symbol(str(system.model.transmission))
    if any(rate.has(beta) for rate in system.expressions.rates_without_infection):
        moved.disease_free = settled_hosts(moved, moved.disease_free)
    return moved, reproduction_number(moved.points, moved.disease_free)


def _transmission(space: PhaseSpace) -> Floats:
    return space.points.parameters[
        space.system.parameters.row(str(space.system.model.transmission))
    ]


def at_threshold(space: PhaseSpace) -> tuple[PhaseSpace, Mask]:
    """The system with R0 at 1, by the secant method, and where (point,) that succeeded."""
    given = _transmission(space)
    x, slope = np.log(np.where(given > 0, given, 1.0)), np.ones(len(space))
    moved, r0 = _moved(space, np.exp(x))
    for _ in range(_SECANT_STEPS):
        step = np.clip(-np.log(r0) / slope, -10, 10)
        going = (np.abs(r0 - 1) > 1e-14) & (np.abs(x) < 200) & (r0 > 0) & np.isfinite(step)
        if not going.any():
            break
        x, before = np.where(going, x + step, x), r0
        moved, r0 = _moved(space, np.exp(x))
        slope = np.where(going, np.maximum(np.log(r0 / before) / step, 1e-3), slope)
    return moved, np.abs(r0 - 1) < th.R0_IS_ONE


def _centre_direction(space: PhaseSpace) -> tuple[Floats, Floats]:
    """The Jacobian's right null vector over all states, and its left one over the infected."""
    structure, infected = space.structure, space.infected
    gains, losses = next_generation(space.points, space.disease_free)
    right = np.zeros_like(space.disease_free)
    right[infected] = np.abs(null_vector(losses - gains, losses))
    left = np.abs(null_vector((losses - gains).swapaxes(0, 1), losses.swapaxes(0, 1)))
    if rows := [k for k, i in enumerate(structure.free) if i not in infected]:
        jacobian = structure.reduced(space.points.jacobian(space.disease_free))[rows]
        pushed = multiply(jacobian, right[structure.free])
        right[[structure.free[k] for k in rows]] = -solve_linear(jacobian[:, rows], pushed)
    right[structure.pivots] = -structure.amounts(right)
    return right, left


@lru_cache(maxsize=64)
def _curvature(system: System) -> Function:
    """The infected rates' derivatives along a direction, which is given after the parameters."""
    states = system.layout.states
    rates = [system.expressions.rates[i] for i in system.layout.infected]
    slopes, direction = along_a_direction(rates, states)
    # As h I^h/I, the slope of a power would have only rounding for its derivative at h = 1.
    slopes = [sympy.powsimp(x, deep=True) if _has_power_law(x) else x for x in slopes]
    return Function(slopes, states, [*system.parameters.symbols, *direction], by=states)


def _has_power_law(node: sympy.Expr) -> bool:
    return any(power.exp.free_symbols for power in found_in(node, sympy.Pow))


def _direction(space: PhaseSpace) -> tuple[Integers, Floats]:
    """By the sign of the coefficient a of Castillo-Chavez and Song (2004); and the null vector."""
    right, left = _centre_direction(space)
    parameters = np.vstack([space.points.parameters, right])
    bending = _curvature(space.system)(space.disease_free, parameters)[1]
    if not np.isfinite(bending).all():
        near = _curvature(space.system)(space.disease_free + 1e-100 * right, parameters)[1]
        bending = np.where(np.isfinite(bending), bending, near)
    parts = np.concatenate(left[:, None] * bending * right)
    a, rounding = total(parts), th.NO_CURVATURE * total(np.abs(parts))
    cases = [a < -rounding, a > rounding]
    return np.select(cases, [Direction.FORWARD, Direction.BACKWARD], Direction.UNRESOLVED), right


def _least_r0(space: PhaseSpace, right: Floats) -> Floats:
    """R0 at the least transmission on the curve of equilibria that leaves R0 = 1."""
    faces, least = space.faces, np.full(len(space), np.nan)
    for some, face in faces.sort(space.disease_free > 0):
        for strain in sorted(faces.strains):
            leads = some[right[list(strain.states)][:, some].max(axis=0) > th.LEADING_STRAIN]
            part = space[leads].on(faces.invaded(face, strain))
            curve = infection_curve(part, faces.arriving(face, strain), by_transmission=True)
            lowest = np.where(curve.complete, curve.least_factor, np.nan)
            least[leads] = np.fmin(least[leads], lowest)
    return _moved(space, _transmission(space) * least)[1]


def _least_r0_of_others(space: PhaseSpace, found: Equilibria) -> Floats:
    """The same for the curves through the known endemic equilibria, which may lie apart from it."""
    least = np.full(len(space), np.nan)
    for y, endemic in zip(found.states, found.is_endemic & found.has_others, strict=True):
        numbers = np.flatnonzero(endemic)
        for some, face in space.faces.sort(y[:, numbers] > 0):
            part, here = space[numbers[some]].on(face), numbers[some]
            curves = transmission_curves(part, y[:, here])
            least[here] = np.fmin.reduce([least[here], *(curve.least_factor for curve in curves)])
    if len(numbers := np.flatnonzero(~np.isnan(least))):
        part = space[numbers]
        least[numbers] = _moved(part, _transmission(part) * least[numbers])[1]
    return least


def direction_outcomes(space: PhaseSpace, r0: Floats, found: Equilibria) -> Found:
    """`direction`, `r0_critical` and `status`, each on (point,), as `r0` is.

    The direction is the sign of the coefficient a of Castillo-Chavez and Song (2004). The critical
    R0 is that of the lowest fold, on the curve that leaves R0 = 1 or on one through an equilibrium
    that was `found`.
    """
    is_undefined = np.isnan(r0) & ~np.isnan(space.disease_free[0])
    direction = np.where(is_undefined, Direction.UNRESOLVED, Direction.NOT_APPLICABLE)
    critical = np.full(len(space), np.nan)
    if space.system.model.transmission and not space.structure.continuum:
        moved, reached = at_threshold(space)
        numbers = np.flatnonzero(reached)
        moved = moved[numbers]
        direction[numbers], right = _direction(moved)
        if space.steady.transmission_scales_infection:
            critical[numbers] = (r0 * found.least_factor)[numbers]
        if (unknown := np.isnan(critical[numbers])).any() and space.faces.strains:
            critical[numbers[unknown]] = _least_r0(moved[unknown], right[:, unknown])
        others = _least_r0_of_others(space, found)
        critical = np.where(others < critical, others, critical)
    missing = (direction != Direction.NOT_APPLICABLE) & np.isnan(critical)
    missing |= direction == Direction.UNRESOLVED
    return {
        "status": np.where(missing, Status.EQUILIBRIA_UNRESOLVED, Status.OK),
        "direction": direction,
        "r0_critical": np.where(critical > 1 - th.R0_IS_ONE, 1.0, critical),
    }
