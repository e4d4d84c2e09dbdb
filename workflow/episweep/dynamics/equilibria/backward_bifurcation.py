"""What happens as `transmission` moves R0 through 1."""

import numpy as np

from episweep.dynamics.eigenvalues import null_vector
from episweep.dynamics.equilibria.endemic import follow_strain
from episweep.dynamics.reproduction.disease_free import (
    Hosts,
    next_generation,
    reproduction_number,
    settled_hosts,
)
from episweep.engine.algebra import multiply, solve, total
from episweep.engine.workspace import Array
from episweep.model.symbolic import symbol
from episweep.outcomes import Direction

_SECANT_STEPS = 60


def _moved(hosts: Hosts, transmission: Array) -> tuple[Hosts, Array]:
    """The hosts with another transmission, and their R0."""
    equations, moved = hosts.equations, hosts.with_transmission(transmission)
    beta = symbol(str(equations.model.transmission))
    if any(rate.has(beta) for rate in equations.rates_without_infection):
        moved.disease_free = settled_hosts(moved)
    return moved, reproduction_number(moved.points, moved.disease_free)


def _transmission(hosts: Hosts) -> Array:
    return hosts.points.parameters[hosts.equations.row(str(hosts.equations.model.transmission))]


def at_threshold(hosts: Hosts) -> tuple[Hosts, Array]:
    """The hosts with R0 at 1, by the secant method in logarithms, and where that was reached."""
    given = _transmission(hosts)
    x, slope = np.log(np.where(given > 0, given, 1.0)), np.ones(len(hosts))
    moved, r0 = _moved(hosts, np.exp(x))
    for _ in range(_SECANT_STEPS):
        step = np.clip(-np.log(r0) / slope, -10, 10)
        going = (np.abs(r0 - 1) > 1e-14) & (np.abs(x) < 200) & (r0 > 0) & np.isfinite(step)
        if not going.any():
            break
        x, before = np.where(going, x + step, x), r0
        moved, r0 = _moved(hosts, np.exp(x))
        slope = np.where(going, np.maximum(np.log(r0 / before) / step, 1e-3), slope)
    return moved, np.abs(r0 - 1) < 1e-10


def _centre_direction(hosts: Hosts) -> tuple[Array, Array]:
    """The Jacobian's right null vector over all states, and its left one over the infected."""
    layout, infected = hosts.layout, hosts.equations.infected
    gains, losses = next_generation(hosts.points, hosts.disease_free)
    right = np.zeros_like(hosts.disease_free)
    right[infected] = np.abs(null_vector(losses - gains, losses))
    left = np.abs(null_vector((losses - gains).swapaxes(0, 1), losses.swapaxes(0, 1)))
    if rows := [k for k, i in enumerate(layout.free) if i not in infected]:
        jacobian = layout.reduced(hosts.points.jacobian(hosts.disease_free))[rows]
        pushed = multiply(jacobian, right[layout.free])
        right[[layout.free[k] for k in rows]] = -solve(jacobian[:, rows], pushed)
    right[layout.pivots] = -layout.amounts(right)
    return right, left


def _direction(hosts: Hosts) -> tuple[Array, Array]:
    """By the sign of the coefficient a of Castillo-Chavez and Song (2004); and the null vector."""
    right, left = _centre_direction(hosts)
    parameters = np.vstack([hosts.points.parameters, right])
    bending = hosts.equations.curvature(hosts.disease_free, parameters)[1]
    if not np.isfinite(bending).all():
        near = hosts.equations.curvature(hosts.disease_free + 1e-100 * right, parameters)[1]
        bending = np.where(np.isfinite(bending), bending, near)
    parts = np.concatenate(left[:, None] * bending * right)
    a, rounding = total(parts), 1e-10 * total(np.abs(parts))
    cases = [a < -rounding, a > rounding]
    return np.select(cases, [Direction.FORWARD, Direction.BACKWARD], Direction.UNRESOLVED), right


def _least_r0(hosts: Hosts, right: Array) -> Array:
    """R0 at the least transmission on the curve of equilibria that leaves R0 = 1."""
    layout, least = hosts.layout, np.full(len(hosts), np.nan)
    leading = np.array([right[list(strain)].max(axis=0) for strain in layout.strains]) > 1e-6
    for strain, leads in zip(layout.strains, leading, strict=True):
        part = hosts[leads]
        curve, _ = follow_strain(
            part, strain, part.disease_free, hosts.equations.infected, by_transmission=True
        )
        least[leads] = np.fmin(least[leads], np.where(curve.complete, curve.least_factor, np.nan))
    return _moved(hosts, _transmission(hosts) * least)[1]


def threshold_outcomes(hosts: Hosts, r0: Array, least_factor: Array) -> dict[str, Array]:
    """`direction` and `r0_critical`. `least_factor` saves a second curve where it is known."""
    direction = np.where(np.isnan(r0), Direction.UNRESOLVED, Direction.NOT_APPLICABLE)
    critical = np.full(len(hosts), np.nan)
    if hosts.equations.model.transmission and not hosts.layout.continuum:
        moved, reached = at_threshold(hosts)
        numbers = np.flatnonzero(reached)
        moved = moved[numbers]
        direction[numbers], right = _direction(moved)
        if hosts.equations.transmission_scales_infection:
            critical[numbers] = (r0 * least_factor)[numbers]
        if (unknown := np.isnan(critical[numbers])).any() and hosts.layout.strains:
            critical[numbers[unknown]] = _least_r0(moved[unknown], right[:, unknown])
    return {"direction": direction, "r0_critical": np.where(critical > 1 - 1e-10, 1.0, critical)}
