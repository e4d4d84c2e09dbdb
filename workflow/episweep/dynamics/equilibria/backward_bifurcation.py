"""Whether the bifurcation at R0 = 1 is forward or backward, and how far below 1 it reaches.

Both are questions about the curve of endemic equilibria as the model's `transmission` changes. So
each point is first moved along that parameter to where its R0 is 1.
"""

from functools import lru_cache

import numpy as np
import sympy

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Found
from episweep.dynamics.eigenvalues import null_vector
from episweep.dynamics.equilibria.curves import infection_curve, transmission_curves
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.numerics.roots import Guess, find_root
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

_MOST_EVALUATIONS = 61
#: The logarithm of the transmission stays below this in size, and moves by so much at most.
_FARTHEST, _LONGEST_STEP = 200.0, 10.0
#: The least power of the transmission with which R0 is taken to grow.
_LEAST_SLOPE = 1e-3
#: An R0 this close to 1 is as close as rounding lets it be.
_ROUNDING = 1e-14


def _with_transmission(space: PhaseSpace, transmission: Floats) -> tuple[PhaseSpace, Floats]:
    """The points with another transmission (point,), and their R0."""
    system, moved = space.system, space.with_transmission(transmission)
    beta = symbol(str(system.model.transmission))
    if any(rate.has(beta) for rate in system.expressions.rates_without_infection):
        moved.disease_free = settled_hosts(moved, moved.disease_free)
    return moved, reproduction_number(moved.points, moved.disease_free)


def _transmission(space: PhaseSpace) -> Floats:
    row = space.system.parameters.row(str(space.system.model.transmission))
    return space.points.parameters[row]


def _r0_at_factor(space: PhaseSpace, factor: Floats) -> Floats:
    """R0 (point,) with the transmission multiplied by a `factor` (point,)."""
    _, r0 = _with_transmission(space, _transmission(space) * factor)
    return r0


def at_threshold(space: PhaseSpace) -> tuple[PhaseSpace, Mask]:
    """Moves the transmission of each point until R0 is 1, and says where (point,) that succeeded.

    The secant method works on the logarithms of both. Its first step takes R0 to be in proportion
    to the transmission, which as a rule is exact.
    """

    def log_r0(numbers: Integers, log_transmission: Floats) -> Floats:
        part = space if len(numbers) == len(space) else space[numbers]
        _, r0 = _with_transmission(part, np.exp(log_transmission))
        has_hope = (r0 > 0) & np.isfinite(r0) & (np.abs(log_transmission) < _FARTHEST)
        return np.log(np.where(has_hope, r0, np.nan))

    given = _transmission(space)
    start = Guess(
        np.log(np.where(given > 0, given, 1.0)),
        first_step=np.negative,
        longest_step=_LONGEST_STEP,
        least_slope=_LEAST_SLOPE,
        negligible=_ROUNDING,
    )
    roots = find_root(log_r0, start, tolerance=0.0, most_evaluations=_MOST_EVALUATIONS)
    moved, r0 = _with_transmission(space, np.exp(roots.x))
    # Where the hosts must settle anew, R0 may be too noisy for the search and yet near enough.
    return moved, np.abs(r0 - 1) < th.R0_IS_ONE


def _null_vectors(space: PhaseSpace) -> tuple[Floats, Floats]:
    """The null vectors of the Jacobian at the disease-free state, where R0 is 1.

    The right one (state, point) is the direction in which the endemic equilibria leave that state.
    The left one (infected, point) is zero in all other states.
    """
    structure, infected = space.structure, space.infected
    gains, losses = next_generation(space.points, space.disease_free)
    right = np.zeros_like(space.disease_free)
    right[infected] = np.abs(null_vector(losses - gains, losses))
    left = np.abs(null_vector((losses - gains).swapaxes(0, 1), losses.swapaxes(0, 1)))
    uninfected = [k for k, state in enumerate(structure.free) if state not in infected]
    if uninfected:
        jacobian = structure.reduced(space.points.jacobian(space.disease_free))[uninfected]
        pushed = multiply(jacobian, right[structure.free])
        states = [structure.free[k] for k in uninfected]
        right[states] = -solve_linear(jacobian[:, uninfected], pushed)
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


def _direction(space: PhaseSpace, right: Floats, left: Floats) -> Integers:
    """The `Direction` (point,) of the bifurcation, from the null vectors at R0 = 1.

    It is the sign of the coefficient a of Castillo-Chavez and Song (2004): the second derivative of
    the rates along the `right` vector, weighted by the `left` one.
    """
    curvature = _curvature(space.system)
    parameters = np.vstack([space.points.parameters, right])
    _, bending = curvature(space.disease_free, parameters)
    if not np.isfinite(bending).all():
        # A power of an infected state may have no derivative at 0 itself.
        _, nearby = curvature(space.disease_free + 1e-100 * right, parameters)
        bending = np.where(np.isfinite(bending), bending, nearby)
    terms = np.concatenate(left[:, None] * bending * right)
    a = total(terms)
    rounding = th.NO_CURVATURE * total(np.abs(terms))
    cases = [a < -rounding, a > rounding]
    return np.select(cases, [Direction.FORWARD, Direction.BACKWARD], Direction.UNRESOLVED)


def _least_r0_from_threshold(space: PhaseSpace, right: Floats) -> Floats:
    """R0 (point,) at the least transmission on the curve of equilibria that leaves R0 = 1.

    The points are at that threshold, and the `right` null vector tells which strains invade there.
    """
    faces = space.faces
    least = np.full(len(space), np.nan)
    for some, face in faces.group_by_face(space.disease_free > 0):
        for strain in sorted(faces.strains):
            leads = some[right[list(strain.states)][:, some].max(axis=0) > th.LEADING_STRAIN]
            part = space[leads].on(faces.invaded(face, strain))
            curve = infection_curve(part, faces.arriving(face, strain), by_transmission=True)
            lowest = np.where(curve.complete, curve.least_factor, np.nan)
            least[leads] = np.fmin(least[leads], lowest)
    return _r0_at_factor(space, least)


def _least_r0_from_equilibria(space: PhaseSpace, found: Equilibria) -> Floats:
    """R0 (point,) at the least transmission on the curves through the known endemic equilibria.

    Those curves need not reach the threshold. It is NaN where there are none.
    """
    least = np.full(len(space), np.nan)
    for y, endemic in zip(found.states, found.is_endemic & found.has_others, strict=True):
        numbers = np.flatnonzero(endemic)
        for some, face in space.faces.group_by_face(y[:, numbers] > 0):
            here = numbers[some]
            curves = transmission_curves(space[here].on(face), y[:, here])
            least[here] = np.fmin.reduce([least[here], *(curve.least_factor for curve in curves)])
    numbers = np.flatnonzero(~np.isnan(least))
    if len(numbers):
        least[numbers] = _r0_at_factor(space[numbers], least[numbers])
    return least


def direction_outcomes(space: PhaseSpace, r0: Floats, found: Equilibria) -> Found:
    """Gives `direction`, `r0_critical` and `status`, each on (point,), as `r0` is.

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
        right, left = _null_vectors(moved)
        direction[numbers] = _direction(moved, right, left)
        if space.steady.transmission_scales_infection:
            critical[numbers] = (r0 * found.least_factor)[numbers]
        unknown = np.isnan(critical[numbers])
        if unknown.any() and space.faces.strains:
            critical[numbers[unknown]] = _least_r0_from_threshold(moved[unknown], right[:, unknown])
        others = _least_r0_from_equilibria(space, found)
        critical = np.where(others < critical, others, critical)
    missing = (direction != Direction.NOT_APPLICABLE) & np.isnan(critical)
    missing |= direction == Direction.UNRESOLVED
    return {
        "status": np.where(missing, Status.EQUILIBRIA_UNRESOLVED, Status.OK),
        "direction": direction,
        "r0_critical": np.where(critical > 1 - th.R0_IS_ONE, 1.0, critical),
    }
