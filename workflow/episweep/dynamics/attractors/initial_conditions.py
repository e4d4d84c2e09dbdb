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
from episweep.dynamics.orbits.capture_regions import distance_to_neighbour
from episweep.dynamics.solver.seeding import seed_empty_states
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import total
from episweep.engine.scales import LOG_OF_NOTHING
from episweep.model.analysis.invaders import invaders

#: Which points (point,) have this start, and their states (state, point).
Start = tuple[Mask, Floats]


def conserving(space: PhaseSpace, y: Floats) -> Floats:
    """`y` on the conserved totals: by their pivots, or by scaling if one would be emptied."""
    by_pivots = space.with_totals(space.scaled_to_totals(y, space.structure.shared))
    is_positive = (by_pivots[space.structure.pivots] > 0).all(axis=0)
    return np.where(is_positive, by_pivots, space.with_totals(space.scaled_to_totals(y)))


def _with_every_species(space: PhaseSpace, y: Floats) -> Floats:
    """`y` (state, point) with a trace of each species that it lacks."""
    species = space.faces.states_of(space.faces.whole - space.faces.strains)[:, None]
    return np.where(species & (y == 0), th.TRACE * space.typical * uneven(len(y)), y)


def ready_for_switches(space: PhaseSpace, x: Floats) -> Floats:
    """`x` (state, point), in logarithms, with a trace in the empty states that a switch may feed.

    A logarithm cannot leave zero during a run. A strain or species that is wholly absent gets none,
    since a trace of it would grow even if the switch stayed off.
    """
    system, faces = space.system, space.faces
    if not system.layout.may_switch_on.any():
        return x
    # What is fed already needs none, and would take many steps to rise from so far down.
    x = seed_empty_states(space.points, x, 0.0, np.inf)
    trace = np.log(space.typical) - 2 * th.DYING
    patterns, which = np.unique(system.layout.from_logs(x) > 0, axis=1, return_inverse=True)
    for k, filled in enumerate(patterns.T):
        lacking = (x.states for x in invaders(system.model) if not filled[list(x.states)].any())
        absent = faces.mask([i for states in lacking for i in states])
        may_be_fed = faces.closure(filled) & faces.mask(system.layout.logged) & ~absent
        is_seeded = may_be_fed[:, None] & (x < LOG_OF_NOTHING) & (which.ravel() == k)
        x = np.where(is_seeded, trace, x)
    return x


def outbreak(space: PhaseSpace, share: float, hosts: Floats | None = None) -> Floats:
    """The `hosts` (state, point), or the system's, with a share of the susceptibles infected."""
    hosts = space.hosts if hosts is None else hosts
    system, y = space.system, _with_every_species(space, hosts)
    users = np.bincount(system.layout.susceptible_indices, minlength=len(y))
    parts = share * uneven(len(space.infected)) / 1.5
    parts = np.minimum(parts, th.MOST_INFECTED)
    for state, part in zip(system.layout.infected, parts, strict=True):
        sources = system.layout.susceptibles[state]
        moved = part * hosts[sources] / users[sources, None]
        if system.layout.depleted[state]:
            y[sources] -= moved
        size = np.minimum(
            space.typical[state], np.where(hosts.any(axis=0), hosts.max(axis=0), np.inf)
        )
        y[state] = np.where(total(moved) > 0, total(moved), 1e-3 * part * size)
    return conserving(space, y)


def _beside(space: PhaseSpace, y: Floats, log_factor: Floats | float) -> Floats:
    """An equilibrium with its strains and species scaled, and a trace of those that it lacks."""
    logged, infected, moved = (
        space.layout.logged,
        space.infected,
        _with_every_species(space, y),
    )
    moved[logged] *= np.exp(log_factor * uneven(len(logged)))
    load, plain = y[infected].max(axis=0), space.layout.plain
    moved[plain] *= np.exp(log_factor * (load == 0) * uneven(len(plain)))
    # One that is fed at other parameters may be a species here, and must be able to invade.
    is_empty = (y == 0)[plain] & space.active[plain, None] & (load > 0)
    moved[plain] = np.where(is_empty, th.TRACE * space.typical[plain], moved[plain])
    load = np.where(load > 0, load, th.SMALL_OUTBREAK / th.TRACE * moved.max(axis=0))
    moved[infected] = np.where(
        y[infected] > 0, moved[infected], th.TRACE * load * uneven(len(infected))
    )
    return conserving(space, moved)


def around_equilibria(space: PhaseSpace, found: Equilibria) -> Iterator[Start]:
    """Each side of every unstable equilibrium, and a little way out from a lightly damped one."""
    # An outbreak leaves the principal disease-free state already.
    for slot, others in enumerate(found.present & ~found.is_principal(space)):
        y, spectrum = found.states[slot], found.spectra[slot]
        if (unstable := others & ~found.stable[slot]).any():
            step = th.BESIDE_UNSTABLE * distance_to_neighbour(space, found, slot)
            yield unstable, _beside(space, y, step)
            # Orbits that spiral out all go the same way, as do those that an invader leads off.
            spirals = ((spectrum.real <= 0) | (spectrum.imag != 0)).all(axis=0)
            yield unstable & ~spirals & is_saturated(space, y), _beside(space, y, -step)
        is_focus = damping_ratio(spectrum) < th.LIGHTLY_DAMPED
        if (underdamped := found.stable[slot] & found.is_endemic[slot] & is_focus).any():
            yield from ((underdamped, _beside(space, y, away)) for away in th.AROUND_FOCUS)


def among_species(space: PhaseSpace) -> Iterator[Start]:
    """An outbreak in very few hosts, and scattered states, where more than one kind can last."""
    everywhere, faces = np.ones(len(space), bool), space.faces
    if faces.whole - faces.strains:
        sparse = space.scaled_to_totals(th.SPARSE * space.hosts)
        yield everywhere, outbreak(space, th.LARGE_OUTBREAK, sparse)
    if len(faces.strains) > 1:
        # Strains that help each other may need nearly all the hosts.
        yield everywhere, outbreak(space, th.SATURATING_OUTBREAK)
    if len(faces.whole) > 1:
        for y in first_guesses(space, 2 * th.SCATTERED_STARTS)[: th.SCATTERED_STARTS]:
            yield everywhere, conserving(space, space.scaled_to_totals(y))


def is_possible(space: PhaseSpace, y: Floats) -> Mask:
    """On (point,): `y` is in the domain with every strain and species, and no negative hosts."""
    gains = space.system.generations.matrices(y, space.points.parameters)[0]
    has_all = np.all([y[list(each.states)].any(axis=0) for each in space.faces.invaders], axis=0)
    return (
        has_all
        & space.points.is_in_domain(y)
        & (y >= 0)[space.active].all(axis=0)
        & ~(gains[: len(space.infected)] < 0).any(axis=0)
    )
