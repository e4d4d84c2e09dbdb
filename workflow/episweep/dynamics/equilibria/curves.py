"""Curves of equilibria, by numerical continuation (Allgower and Georg 1990).

Each has a free factor that helps or hinders one strain or species, and leaves the equilibrium
without it where the factor would just sustain a trace. The model's own equilibria are where the
factor is 1.
"""

from collections.abc import Iterator

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at
from episweep.dynamics.eigenvalues import leading_mode
from episweep.dynamics.reproduction.r0 import next_generation, regularised
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import Curve, follow_curves, multiply, solve_linear, total
from episweep.engine.functions import Function
from episweep.engine.records import SMALLEST_FACTOR

#: The longest step, in e-folds, where rates have corners: a flat stretch says nothing of the next.
_STEP_AMONG_CORNERS = 0.7
_FLOOR_OF_A_TRACE = 1e-3


def _follow(
    space: PhaseSpace, f: Function, y: Floats, block: list[int], way: int, *more: Floats
) -> Curve:
    """The zeros of `f` from `y`, whose last row is the factor, towards more (1) or less (-1)."""
    leader = np.array(block)[y[block].argmax(axis=0)]
    lightest = th.LIGHTEST * space.typical[block].max(axis=0)
    floor = np.vstack([th.NEGLIGIBLE * space.typical, np.zeros(len(space))])
    floor[space.infected + block] = 1e-12 * lightest
    # A species that the first cases feed starts as faint as they are, and its rate is per head.
    species = np.flatnonzero(space.faces.states_of(space.faces.whole - space.faces.strains))
    faint = np.where(y[species] > 0, _FLOOR_OF_A_TRACE * y[species], np.inf)
    floor[species] = np.minimum(floor[species], faint)
    bounds = np.minimum(lightest, at(y, leader)) / 2, lightest * th.HEAVIEST / th.LIGHTEST
    longest = _STEP_AMONG_CORNERS if space.layout.read_by_switches.any() else np.inf
    return follow_curves(f, space.guess(y, floor, *more), leader, bounds, way, longest)


def _with_traces(space: PhaseSpace, y: Floats, trace: Floats) -> Floats:
    """With no strain or species of the face wholly empty, since its equations are per head."""
    logged = space.faces.mask(space.layout.logged) & space.active
    return np.where(logged[:, None] & (y == 0), th.LIGHTEST * trace, y)


def _with_inflows(space: PhaseSpace, y: Floats) -> Floats:
    """With each empty species where what feeds it would keep it, such as the recovered."""
    empty = space.faces.states_of(space.faces.whole - space.faces.strains)[:, None] & (y == 0)
    if not empty.any():
        return y
    kept = space.points.rates(y) / np.abs(space.points.own_rates(y))
    y = np.where(empty & (kept > 0) & np.isfinite(kept), kept, y)
    return np.where(empty, _with_traces(space, y, y[space.infected].max(axis=0)), y)


def _first_cases(space: PhaseSpace, arriving: list[int]) -> tuple[Floats, Floats]:
    """The disease-free state with a trace of infection, and the factor that would sustain it."""
    generations, y = space.system.generations, space.disease_free.copy()
    rows, parameters = list(map(space.infected.index, arriving)), space.points.parameters
    y[arriving] = trace = th.LIGHTEST * space.typical[arriving].max(axis=0)
    losses = regularised(next_generation(space.points, y)[1][np.ix_(rows, rows)])
    alternates = sum(generations.gains[k] != 0 for k in rows) > 1
    for generation in range(12 if alternates else 2):
        offspring = np.abs(solve_linear(losses, generations.matrices(y, parameters)[0][rows]))
        growth = total(offspring) / total(y[arriving])
        # Half of the parents are kept, since generations may alternate between hosts and vectors.
        mixed = offspring / growth + (y[arriving] if alternates and generation else 0.0)
        y[arriving] = np.where(growth == 0, trace, mixed * (trace / mixed.max(axis=0)))
    return y, 1 / growth


def infection_curve(space: PhaseSpace, strain: list[int], by_transmission: bool = False) -> Curve:
    """The curve from the disease-free state into a face on which a strain is present.

    The factor is on the new infections or, from a point where R0 is 1, on `transmission`.
    """
    steady, shape = space.steady, space.structure.shape
    y, sustaining = _first_cases(space, [i for i in space.infected if space.active[i]])
    y = _with_inflows(space, y)
    start = np.vstack([y, np.ones(len(space)) if by_transmission else sustaining])
    branch = steady.by_transmission(shape) if by_transmission else steady.by_infection(shape)
    curve = _follow(space, branch, start, strain, 1)
    # There is no curve without transmission, or without an end to infection.
    none = np.isinf(sustaining) | (sustaining < th.NO_RECOVERY)
    least = np.where(none, np.nan, curve.least_factor)
    # Nor can it go on where the infection lasts without any new infections.
    complete = curve.complete & (by_transmission | ~(least < SMALLEST_FACTOR))
    return curve._replace(complete=complete | none, least_factor=least)


def _paces(space: PhaseSpace, y: Floats, block: list[int]) -> Floats:
    """On (state, point): in the `block` the gross rate at which it turns over, and elsewhere 0."""
    gross = multiply(np.abs(space.points.jacobian(y)[block]), y)
    paces = np.zeros(y.shape)
    paces[block] = total(gross) / total(y[block])
    return paces


def invasion_curve(space: PhaseSpace, resident: Floats, block: list[int]) -> Curve:
    """The curve on which the states of a `block` join the equilibrium `resident` (state, point).

    The factor's logarithm is a further growth rate of theirs, so no rate need be taken apart.
    """
    trace = th.LIGHTEST * space.typical[block].max(axis=0)
    y = _with_traces(space, resident, trace)
    y[block] = trace
    mode = leading_mode(space.points.jacobian(y)[np.ix_(block, block)])
    y[block] = trace * np.maximum(mode, th.LIGHTEST)
    paces, growth = _paces(space, y, block), total(space.points.rates(y)[block]) / total(y[block])
    paces[block] = np.maximum(paces[block], np.abs(growth))
    start = np.vstack([y, np.exp(-growth / paces[block[0]])])
    return _follow(space, space.steady.by_growth(space.structure.shape), start, block, 1, paces)


def curves_through(space: PhaseSpace, y: Floats, block: list[int]) -> Iterator[Curve]:
    """The same kind of curve through an equilibrium `y` (state, point), in each direction."""
    branch, paces = space.steady.by_growth(space.structure.shape), _paces(space, y, block)
    for way in (1, -1):
        yield _follow(space, branch, np.vstack([y, np.ones(len(space))]), block, way, paces)


def transmission_curves(space: PhaseSpace, y: Floats) -> Iterator[Curve]:
    """The curve through an endemic equilibrium `y` with the factor on `transmission`, each way."""
    branch = space.steady.by_transmission(space.structure.shape)
    infected = [i for i in space.infected if space.active[i]]
    for way in (1, -1):
        yield _follow(space, branch, np.vstack([y, np.ones(len(space))]), infected, way)


def roots_on(curve: Curve, space: PhaseSpace) -> Iterator[tuple[Integers, Floats, Mask]]:
    """For each crossing: the runs that have it, its root, and whether that should exist."""
    for k in range(curve.n_crossings.max(initial=0)):
        has = np.flatnonzero(curve.n_crossings > k)
        part, estimate = space[has], curve.crossings[k].take(has, axis=-1)
        inside = (estimate > -th.NEGLIGIBLE * part.typical).all(axis=0)
        yield has, part.equilibrium_near(estimate), inside
