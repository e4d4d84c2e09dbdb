"""The disease-free state, where it can be had without a search among the hosts' own attractors."""

from dataclasses import replace

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.eigenvalues import diagonal, spectrum_of
from episweep.dynamics.integration.relaxation import relaxed
from episweep.dynamics.space.faces import Faces
from episweep.dynamics.space.phase_space import PhaseSpace, made_susceptible
from episweep.dynamics.space.structure import Structure
from episweep.dynamics.system.points import Points
from episweep.engine.algebra import total


def phase_space(points: Points, structure: Structure, counted: Floats) -> PhaseSpace:
    """The points on the totals of `counted` (state, point), with no disease-free state yet."""
    start = made_susceptible(points, points.initial)
    return PhaseSpace(
        points=points,
        faces=Faces(structure),
        counted=counted,
        disease_free=np.full(start.shape, np.nan),
        typical=np.minimum(np.where(start != 0, np.abs(start), np.inf), points.extent()),
    )


def with_disease_free(space: PhaseSpace, y: Floats) -> PhaseSpace:
    """The space with `y` (state, point) as its disease-free state, unless cases arise there.

    A state's typical size becomes the larger of its values there and at the start. One that is
    empty at both takes that of the whole population.
    """
    points = space.points
    start = np.abs(made_susceptible(points, points.initial))
    known = np.abs(np.where(np.isnan(y), start, y))
    population = total(known[space.active])
    population = np.where(population > 0, population, points.extent())
    own_size = np.maximum(known, start)
    typical = np.where(own_size > th.NEGLIGIBLE * population, own_size, population)

    moments = [points.pulsed(), *points.pulsed().in_seasons()]
    inflows = np.vstack([moment.rates(y)[space.infected] for moment in moments])
    rounding = th.IMPORTED * population * max_norm(points.own_rates(y))
    has_imports = (np.abs(inflows) > rounding).any(axis=0)
    return replace(space, disease_free=np.where(has_imports, np.nan, y), typical=typical)


def settled_hosts(space: PhaseSpace, y: Floats) -> Floats:
    """The stable equilibrium without infection (state, point) near `y`, or NaN."""
    y, plain = space.with_totals(y), space.layout.plain
    y = space.equilibrium_near(y, pinned=space.layout.is_logged & (y == 0))
    # At zero itself, a slope may be 0/0.
    beside = y.copy()
    beside[plain] += 1e-100 * space.typical[plain]
    block = space.structure.of_hosts(space.points.jacobian(beside))
    values = spectrum_of(block, np.abs(diagonal(block)))
    # Newton's method also finds the empty state of a population that grows without bound.
    runs_away = ((values.real > 0) & (values.imag == 0)).any(axis=0)
    return np.where(runs_away, np.nan, y)


def hosts_at_rest(space: PhaseSpace, watched: Mask) -> Floats:
    """Where the flow without infection leaves the `watched` states; both are on (state, point)."""
    points = space.points
    y = space.with_totals(made_susceptible(points, points.initial))
    # Under seasons, rates that vanish at one moment need not do so at the next.
    may_move = np.any(points.rates(y), axis=0) | (points.period > 0)
    moves = may_move & np.any(watched, axis=0)
    if moves.any():
        y[:, moves] = relaxed(
            points[moves],
            points.layout.to_logs(y[:, moves]),
            typical=space.typical[:, moves],
            watched=watched[:, moves],
            fading=np.zeros_like(watched[:, moves]),
        )
    return y


def on_continuum(space: PhaseSpace) -> Floats:
    """The disease-free state (state, point) where any split of a closed population is one.

    Hosts that are never susceptible again stay as they start, even if vaccination would move them.
    All others come to rest, as they would if nobody died of the disease; it is NaN if they do not.
    """
    faces, start = space.faces, made_susceptible(space.points, space.points.initial)
    settling = space.active & ~faces.mask(space.infected) & ~space.structure.is_never_renewed
    rest = hosts_at_rest(space, np.broadcast_to(settling[:, None], start.shape))
    y = np.where(settling[:, None], rest, start)
    return np.where(np.isnan(y).any(axis=0), np.nan, y)


def at_rest(space: PhaseSpace) -> Floats:
    """The disease-free equilibrium (state, point), with counters as the flow leaves them.

    Vaccination, say, may still move the hosts of the state at which R0 is taken.
    """
    y = space.disease_free
    by_flow = ~space.active[:, None] & ~np.isnan(without_running_counters(space, y))
    by_flow |= space.structure.continuum & space.active[:, None]
    by_flow &= ~np.isnan(y)
    return np.where(by_flow, hosts_at_rest(space, by_flow), y)


def without_running_counters(space: PhaseSpace, y: Floats) -> Floats:
    """`y` (state, point) with NaN for a counter that keeps counting, and so has no equilibrium."""
    counters = ~(space.active | space.structure.absent)
    if not counters.any():
        return y
    return np.where(counters[:, None] & (space.points.rates(y) != 0), np.nan, y)
