"""The states from which attractors are sought."""

from collections.abc import Iterator

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import uneven
from episweep.dynamics.equilibria.guesses import first_guesses
from episweep.dynamics.equilibria.index_sum import is_saturated
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.equilibria.stability import damping_ratio
from episweep.dynamics.integration.seeding import seed_empty_states
from episweep.dynamics.orbits.capture_regions import distance_to_neighbour
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import total
from episweep.engine.records import LOG_OF_NOTHING
from episweep.model.analysis.invaders import invaders

#: Which points (point,) have this start, and their states (state, point).
Start = tuple[Mask, Floats]


def _conserving(system: PhaseSpace, y: Floats) -> Floats:
    """`y` on the conserved totals: by their pivots, or by scaling if one would be emptied."""
    by_pivots = system.with_totals(system.scaled_to_totals(y, system.structure.shared))
    is_positive = (by_pivots[system.structure.pivots] > 0).all(axis=0)
    return np.where(is_positive, by_pivots, system.with_totals(system.scaled_to_totals(y)))


def _with_every_species(system: PhaseSpace, y: Floats) -> Floats:
    """`y` (state, point) with a trace of each species that it lacks."""
    species = system.faces.states_of(system.faces.whole - system.faces.strains)[:, None]
    return np.where(species & (y == 0), th.TRACE * system.typical * uneven(len(y)), y)


def ready_for_switches(system: PhaseSpace, x: Floats) -> Floats:
    """`x` (state, point), in logarithms, with a trace in the empty states that a switch may feed.

    A logarithm cannot leave zero during a run. A strain or species that is wholly absent gets none,
    since a trace of it would grow even if the switch stayed off.
    """
    equations, faces = system.equations, system.faces
    if not equations.may_switch_on.any():
        return x
    # What is fed already needs none, and would take many steps to rise from so far down.
    x = seed_empty_states(system.points, x, 0.0, np.inf)
    trace = np.log(system.typical) - 2 * th.DYING
    patterns, which = np.unique(equations.from_logs(x) > 0, axis=1, return_inverse=True)
    for k, filled in enumerate(patterns.T):
        lacking = (x.states for x in invaders(equations.model) if not filled[list(x.states)].any())
        absent = faces.mask([i for states in lacking for i in states])
        may_be_fed = faces.closure(filled) & faces.mask(equations.logged) & ~absent
        is_seeded = may_be_fed[:, None] & (x < LOG_OF_NOTHING) & (which.ravel() == k)
        x = np.where(is_seeded, trace, x)
    return x


def outbreak(system: PhaseSpace, share: float, hosts: Floats | None = None) -> Floats:
    """The `hosts` (state, point), or the system's, with a share of the susceptibles infected."""
    hosts = system.hosts if hosts is None else hosts
    equations, y = system.equations, _with_every_species(system, hosts)
    users = np.bincount(equations.susceptible_indices, minlength=len(y))
    parts = share * uneven(len(system.infected)) / 1.5
    parts = np.minimum(parts, th.MOST_INFECTED)
    for state, part in zip(equations.infected, parts, strict=True):
        sources = equations.susceptibles[state]
        moved = part * hosts[sources] / users[sources, None]
        if equations.depleted[state]:
            y[sources] -= moved
        size = np.minimum(
            system.typical[state], np.where(hosts.any(axis=0), hosts.max(axis=0), np.inf)
        )
        y[state] = np.where(total(moved) > 0, total(moved), 1e-3 * part * size)
    return _conserving(system, y)


def _beside(system: PhaseSpace, y: Floats, log_factor: Floats | float) -> Floats:
    """An equilibrium with its strains and species scaled, and a trace of those that it lacks."""
    logged, infected, moved = (
        system.equations.logged,
        system.infected,
        _with_every_species(system, y),
    )
    moved[logged] *= np.exp(log_factor * uneven(len(logged)))
    load, plain = y[infected].max(axis=0), system.equations.plain
    moved[plain] *= np.exp(log_factor * (load == 0) * uneven(len(plain)))
    # One that is fed at other parameters may be a species here, and must be able to invade.
    is_empty = (y == 0)[plain] & system.active[plain, None] & (load > 0)
    moved[plain] = np.where(is_empty, th.TRACE * system.typical[plain], moved[plain])
    load = np.where(load > 0, load, th.SMALL_OUTBREAK / th.TRACE * moved.max(axis=0))
    moved[infected] = np.where(
        y[infected] > 0, moved[infected], th.TRACE * load * uneven(len(infected))
    )
    return _conserving(system, moved)


def around_equilibria(system: PhaseSpace, found: Equilibria) -> Iterator[Start]:
    """Each side of every unstable equilibrium, and a little way out from a lightly damped one."""
    # An outbreak leaves the principal disease-free state already.
    for slot, others in enumerate(found.present & ~found.is_principal(system)):
        y, spectrum = found.states[slot], found.spectra[slot]
        if (unstable := others & ~found.stable[slot]).any():
            step = th.BESIDE_UNSTABLE * distance_to_neighbour(system, found, slot)
            yield unstable, _beside(system, y, step)
            # Orbits that spiral out all go the same way, as do those that an invader leads off.
            spirals = ((spectrum.real <= 0) | (spectrum.imag != 0)).all(axis=0)
            yield unstable & ~spirals & is_saturated(system, y), _beside(system, y, -step)
        is_focus = damping_ratio(spectrum) < th.LIGHTLY_DAMPED
        if (underdamped := found.stable[slot] & found.is_endemic[slot] & is_focus).any():
            yield from ((underdamped, _beside(system, y, away)) for away in th.AROUND_FOCUS)


def among_species(system: PhaseSpace) -> Iterator[Start]:
    """An outbreak in very few hosts, and scattered states, where more than one kind can last."""
    everywhere, faces = np.ones(len(system), bool), system.faces
    if faces.whole - faces.strains:
        sparse = system.scaled_to_totals(th.SPARSE * system.hosts)
        yield everywhere, outbreak(system, th.LARGE_OUTBREAK, sparse)
    if len(faces.strains) > 1:
        # Strains that help each other may need nearly all the hosts.
        yield everywhere, outbreak(system, th.SATURATING_OUTBREAK)
    if len(faces.whole) > 1:
        for y in first_guesses(system, 2 * th.SCATTERED_STARTS)[: th.SCATTERED_STARTS]:
            yield everywhere, _conserving(system, system.scaled_to_totals(y))


def is_possible(system: PhaseSpace, y: Floats) -> Mask:
    """On (point,): `y` is in the domain with every strain and species, and no negative hosts."""
    gains = system.equations.generations.matrices(y, system.points.parameters)[0]
    has_all = np.all([y[list(each.states)].any(axis=0) for each in system.faces.invaders], axis=0)
    return (
        has_all
        & system.points.is_in_domain(y)
        & (y >= 0)[system.active].all(axis=0)
        & ~(gains[: len(system.infected)] < 0).any(axis=0)
    )


def sampled(system: PhaseSpace) -> Iterator[Floats]:
    """States (state, point) from a Sobol sequence, for basin stability (Menck et al. 2013).

    Each has the population of the disease-free state. The infected share is log-uniform from 1e-6
    to 1, and the infected and the uninfected are each spread uniformly over their states.
    """
    from scipy.stats import qmc

    equations, active = system.equations, system.active[:, None]
    size = total(system.hosts * active)
    size = np.where(size > 0, size, system.points.extent())
    for draw in qmc.Sobol(len(active) + 1, seed=1).random(th.BASIN_SAMPLES):
        weights, sick = -np.log(draw[1:, None]) * active, 10 ** (-6 * draw[0])
        y = np.empty_like(system.hosts)
        for rows, share in ((equations.infected, sick), (equations.uninfected, 1 - sick)):
            y[rows] = size * share * weights[rows] / total(weights[rows])
        y = np.where(active, y, system.hosts)
        yield _conserving(system, system.scaled_to_totals(y))
