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
    """`y` (state, point) on the conserved totals: by their pivots, or by scaling if one empties."""
    by_pivots = space.with_totals(space.scaled_to_totals(y, space.structure.shared))
    is_positive = (by_pivots[space.structure.pivots] > 0).all(axis=0)
    return np.where(is_positive, by_pivots, space.with_totals(space.scaled_to_totals(y)))


def ready_for_switches(space: PhaseSpace, x: Floats) -> Floats:
    """`x` (state, point), in logarithms, with a trace in the empty states that a switch may feed.

    A logarithm cannot leave zero during a run. A strain or species that is wholly absent gets none,
    since a trace of it would grow even if the switch stayed off.
    """
    layout, faces = space.layout, space.faces
    if not layout.may_switch_on.any():
        return x
    # What is fed already needs none, and would take many steps to rise from so far down.
    x = seed_empty_states(space.points, x, 0.0, np.inf)
    trace = np.log(space.typical) - 2 * th.DYING
    patterns, pattern_of = np.unique(layout.from_logs(x) > 0, axis=1, return_inverse=True)
    for k, is_filled in enumerate(patterns.T):
        may_be_fed = faces.closure(is_filled) & layout.is_logged[:, 0]
        for invader in invaders(space.system.model):
            if not is_filled[list(invader.states)].any():
                may_be_fed[list(invader.states)] = False
        is_seeded = may_be_fed[:, None] & (x < LOG_OF_NOTHING) & (pattern_of.ravel() == k)
        x = np.where(is_seeded, trace, x)
    return x


def outbreak(space: PhaseSpace, share: float, hosts: Floats | None = None) -> Floats:
    """The `hosts` (state, point), or the usual, with about a `share` of susceptibles infected.

    Each infected state takes a slightly different part from the states that feed it.
    """
    hosts = space.hosts if hosts is None else hosts
    layout, y = space.layout, _with_every_species(space, hosts)
    n_fed = np.bincount(layout.susceptible_indices, minlength=len(y))
    parts = np.minimum(share * uneven(len(space.infected)) / 1.5, th.MOST_INFECTED)
    largest = np.where(hosts.any(axis=0), hosts.max(axis=0), np.inf)
    for state, part in zip(layout.infected, parts, strict=True):
        sources = layout.susceptibles[state]
        moved = part * hosts[sources] / n_fed[sources, None]
        if layout.depleted[state]:
            y[sources] -= moved
        # One that no susceptible becomes, such as free virus, gets a small amount of its own.
        unfed = 1e-3 * part * np.minimum(space.typical[state], largest)
        y[state] = np.where(total(moved) > 0, total(moved), unfed)
    return conserving(space, y)


def around_equilibria(space: PhaseSpace, found: Equilibria) -> Iterator[Start]:
    """Starts on each side of every unstable equilibrium, and out from a lightly damped one."""
    # An outbreak leaves the principal disease-free state already.
    for slot, is_other in enumerate(found.present & ~found.is_principal(space)):
        y, spectrum = found.states[slot], found.spectra[slot]
        is_unstable = is_other & ~found.stable[slot]
        if is_unstable.any():
            step = th.BESIDE_UNSTABLE * distance_to_neighbour(space, found, slot)
            yield is_unstable, _beside(space, y, step)
            # Orbits that spiral out all go the same way, as do those that an invader leads off.
            spirals = ((spectrum.real <= 0) | (spectrum.imag != 0)).all(axis=0)
            yield is_unstable & ~spirals & is_saturated(space, y), _beside(space, y, -step)
        is_lightly_damped = damping_ratio(spectrum) < th.LIGHTLY_DAMPED
        may_have_cycle = found.stable[slot] & found.is_endemic[slot] & is_lightly_damped
        if may_have_cycle.any():
            for e_folds in th.AROUND_FOCUS:
                yield may_have_cycle, _beside(space, y, e_folds)


def among_species(space: PhaseSpace) -> Iterator[Start]:
    """Further starts for a model in which more than one strain or species can last."""
    everywhere, faces = np.ones(len(space), bool), space.faces
    if faces.whole - faces.strains:
        # Very few hosts may be too few to last.
        sparse = space.scaled_to_totals(th.SPARSE * space.hosts)
        yield everywhere, outbreak(space, th.LARGE_OUTBREAK, sparse)
    if len(faces.strains) > 1:
        # Strains that help each other may need nearly all the hosts.
        yield everywhere, outbreak(space, th.SATURATING_OUTBREAK)
    if len(faces.whole) > 1:
        for y in first_guesses(space, 2 * th.SCATTERED_STARTS)[: th.SCATTERED_STARTS]:
            yield everywhere, conserving(space, space.scaled_to_totals(y))


def is_possible(space: PhaseSpace, y: Floats) -> Mask:
    """Whether (point,) `y` is in the domain, with every strain and species and nothing negative."""
    rates, _ = space.system.generations.matrices(y, space.points.parameters)
    new_infections = rates[: len(space.infected)]
    has_all = np.all([y[list(each.states)].any(axis=0) for each in space.faces.invaders], axis=0)
    is_positive = (y >= 0)[space.active].all(axis=0) & ~(new_infections < 0).any(axis=0)
    return has_all & space.points.is_in_domain(y) & is_positive


def _with_every_species(space: PhaseSpace, y: Floats) -> Floats:
    """`y` (state, point) with a trace of each species that it lacks."""
    is_species = space.faces.states_of(space.faces.whole - space.faces.strains)[:, None]
    return np.where(is_species & (y == 0), th.TRACE * space.typical * uneven(len(y)), y)


def _beside(space: PhaseSpace, y: Floats, e_folds: Floats | float) -> Floats:
    """An equilibrium with its strains and species scaled, and a trace of those that it lacks."""
    logged, plain, infected = space.layout.logged, space.layout.plain, space.infected
    load, moved = y[infected].max(axis=0), _with_every_species(space, y)
    moved[logged] *= np.exp(e_folds * uneven(len(logged)))
    # Without infection it is the hosts that must be moved off.
    moved[plain] *= np.exp(np.where(load == 0, e_folds, 0.0) * uneven(len(plain)))
    # One that is fed at other parameters may be a species here, and must be able to invade.
    is_empty = (y == 0)[plain] & space.active[plain, None] & (load > 0)
    moved[plain] = np.where(is_empty, th.TRACE * space.typical[plain], moved[plain])
    load = np.where(load > 0, load, th.SMALL_OUTBREAK / th.TRACE * moved.max(axis=0))
    trace = th.TRACE * load * uneven(len(infected))
    moved[infected] = np.where(y[infected] > 0, moved[infected], trace)
    return conserving(space, moved)
