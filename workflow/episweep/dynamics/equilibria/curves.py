"""Follows curves of equilibria by numerical continuation (Allgower and Georg 1990).

Multiply a strain's new infections by a *factor*, and ask which factor would hold the disease steady
at each prevalence. For a mere trace of infection the answer is 1/R0. As the prevalence rises the
answers make a curve, and the model's own equilibria are where that curve crosses 1. Unlike Newton's
method, this needs no guess, and finds the unstable equilibria of a backward bifurcation too.

The factor acts in one of three ways, whose equations are in `system/steady_equations.py`:

- on the new infections, if there is only one strain;
- on the parameter `transmission`, for the direction of the bifurcation at R0 = 1;
- through its logarithm, as a further growth rate of some states, for any other invader.

This module finds the start of each curve, and the engine follows it.
"""

from collections.abc import Iterator

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at
from episweep.dynamics.eigenvalues import leading_mode
from episweep.dynamics.reproduction.r0 import next_generation, regularised
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import Curve, follow_curves, multiply, solve_linear, total
from episweep.engine.functions import Function
from episweep.engine.thresholds import SMALLEST_FACTOR

#: The longest step, in e-folds, where rates have corners: a flat stretch says nothing of the next.
_STEP_AMONG_CORNERS = 0.7
#: A species that starts as a trace has this share of it as its floor.
_FLOOR_OF_A_TRACE = 1e-3
#: The headings of a curve: towards more of the invader, and towards less.
_UP, _DOWN = 1, -1


def infection_curve(space: PhaseSpace, strain: list[int], by_transmission: bool = False) -> Curve:
    """Follows the curve from the disease-free state into a face, as the states of a `strain` fill.

    The factor is on the new infections or, from a point where R0 is 1, on `transmission`.
    """
    y, sustaining = _first_cases(space, [i for i in space.infected if space.active[i]])
    y = _with_species_fed(space, y)
    if by_transmission:
        equations, factor = space.steady.by_transmission(space.structure.shape), np.ones(len(space))
    else:
        equations, factor = space.steady.by_infection(space.structure.shape), sustaining
    curve = _follow(space, equations, np.vstack([y, factor]), strain, _UP)

    # There is no curve without transmission, or without an end to infection.
    has_no_curve = np.isinf(sustaining) | (sustaining < th.NO_RECOVERY)
    least_factor = np.where(has_no_curve, np.nan, curve.least_factor)
    complete = curve.complete
    if not by_transmission:
        # Nor can it go on where the infection lasts without any new infections.
        complete = complete & ~(least_factor < SMALLEST_FACTOR)
    return curve._replace(complete=complete | has_no_curve, least_factor=least_factor)


def invasion_curve(space: PhaseSpace, resident: Floats, block: list[int]) -> Curve:
    """Follows the curve on which the states of a `block` join an equilibrium (state, point).

    They get the further growth rate `pace * log(factor)`, so that no rate need be taken apart into
    births and deaths. The curve starts with a trace of them, in the proportions in which they would
    grow, and with the factor that cancels that growth.
    """
    trace = th.LIGHTEST * space.typical[block].max(axis=0)
    y = _with_traces(space, resident, trace)
    y[block] = trace
    mode = leading_mode(space.points.jacobian(y)[np.ix_(block, block)])
    y[block] = trace * np.maximum(mode, th.LIGHTEST)
    growth = total(space.points.rates(y)[block]) / total(y[block])
    paces = _paces(space, y, block)
    paces[block] = np.maximum(paces[block], np.abs(growth))
    start = np.vstack([y, np.exp(-growth / paces[block[0]])])
    return _follow(space, space.steady.by_growth(space.structure.shape), start, block, _UP, paces)


def curves_through(space: PhaseSpace, y: Floats, block: list[int]) -> Iterator[Curve]:
    """Follows a curve like the `invasion_curve` both ways from an equilibrium (state, point)."""
    equations = space.steady.by_growth(space.structure.shape)
    start, paces = np.vstack([y, np.ones(len(space))]), _paces(space, y, block)
    for heading in (_UP, _DOWN):
        yield _follow(space, equations, start, block, heading, paces)


def transmission_curves(space: PhaseSpace, y: Floats) -> Iterator[Curve]:
    """Follows the curve with the factor on `transmission` both ways from an endemic equilibrium."""
    equations = space.steady.by_transmission(space.structure.shape)
    start = np.vstack([y, np.ones(len(space))])
    infected = [i for i in space.infected if space.active[i]]
    for heading in (_UP, _DOWN):
        yield _follow(space, equations, start, infected, heading)


def _follow(
    space: PhaseSpace,
    equations: Function,
    start: Floats,
    block: list[int],
    heading: int,
    *more_parameters: Floats,
) -> Curve:
    """Follows the zeros of some equations from a `start` (row, point), with the factor last.

    The largest state of the `block` leads: the curve ends when that is lighter than a trace, or
    heavier than any population.
    """
    leader = np.array(block)[start[block].argmax(axis=0)]
    trace = th.LIGHTEST * space.typical[block].max(axis=0)
    lightest = np.minimum(trace, at(start, leader)) / 2
    heaviest = trace * th.HEAVIEST / th.LIGHTEST

    floor = np.vstack([th.NEGLIGIBLE * space.typical, np.zeros(len(space))])
    floor[space.infected + block] = 1e-12 * trace
    # A species that the first cases feed starts as faint as they are, and its rate is per head.
    species = np.flatnonzero(space.faces.states_of(space.faces.species))
    faint = np.where(start[species] > 0, _FLOOR_OF_A_TRACE * start[species], np.inf)
    floor[species] = np.minimum(floor[species], faint)

    longest_step = _STEP_AMONG_CORNERS if space.layout.read_by_switches.any() else np.inf
    guess = space.guess(start, floor, *more_parameters)
    return follow_curves(equations, guess, leader, (lightest, heaviest), heading, longest_step)


def _first_cases(space: PhaseSpace, arriving: list[int]) -> tuple[Floats, Floats]:
    """Returns the disease-free state with a trace of infection, and the factor that sustains it.

    The trace is spread over the `arriving` states as the infection would be, by the power method
    on V⁻¹F. Its growth in a generation then is R0, and the factor (point,) is the reciprocal.
    """
    generations, parameters = space.system.generations, space.points.parameters
    rows = [space.infected.index(i) for i in arriving]
    trace = th.LIGHTEST * space.typical[arriving].max(axis=0)
    y = space.disease_free.copy()
    y[arriving] = trace
    _, v = next_generation(space.points, y)
    losses = regularised(v[np.ix_(rows, rows)])
    # If new cases enter a single state, F has rank 1 and one generation gives the proportions.
    enters_several = sum(generations.gains[k] != 0 for k in rows) > 1
    for generation in range(12 if enters_several else 2):
        new_cases = generations.matrices(y, parameters)[0][rows]
        offspring = np.abs(solve_linear(losses, new_cases))
        growth = total(offspring) / total(y[arriving])
        mixed = offspring / growth
        if enters_several and generation > 0:
            # The parents are kept too, since generations may alternate between hosts and vectors.
            mixed = mixed + y[arriving]
        y[arriving] = np.where(growth == 0, trace, mixed * (trace / mixed.max(axis=0)))
    return y, 1 / growth


def _with_traces(space: PhaseSpace, y: Floats, trace: Floats) -> Floats:
    """Returns `y` with far less than a `trace` (point,) in each empty state of a strain or species.

    None of the face's may be wholly empty, since its equations are divided by its size.
    """
    logged = space.faces.mask(space.layout.logged) & space.active
    return np.where(logged[:, None] & (y == 0), th.LIGHTEST * trace, y)


def _with_species_fed(space: PhaseSpace, y: Floats) -> Floats:
    """Returns `y` with each empty species at the level at which its inflow would keep it.

    The first cases may feed a species, as they do the recovered if these breed.
    """
    empty = space.faces.states_of(space.faces.species)[:, None] & (y == 0)
    if not empty.any():
        return y
    level = space.points.rates(y) / np.abs(space.points.own_rates(y))
    y = np.where(empty & (level > 0) & np.isfinite(level), level, y)
    return np.where(empty, _with_traces(space, y, y[space.infected].max(axis=0)), y)


def _paces(space: PhaseSpace, y: Floats, block: list[int]) -> Floats:
    """Returns the gross rate (state, point) at which the `block` turns over, and 0 outside it.

    It is the unit of the further growth, so that a curve is the same in any unit of time.
    """
    gross = multiply(np.abs(space.points.jacobian(y)[block]), y)
    paces = np.zeros(y.shape)
    paces[block] = total(gross) / total(y[block])
    return paces
