"""Computes R0, at the state to which the hosts go without infection.

The infected states are linearised there as x' = (F - V) x, where F holds the new infections and V
all other changes. If the hosts rest, R0 is the spectral radius of F V⁻¹. If they follow a seasonal
cycle, it is the number by which F must be divided for x neither to grow nor to shrink over a
period.
"""

import numpy as np
import sympy
from scipy.linalg import expm
from scipy.optimize import newton

from episweep.arrays import Floats
from episweep.model.analysis.healthy_hosts import start_without_infection
from episweep.model.analysis.structure import new_infections, transfers_of
from episweep.model.repeats import repeats_of
from episweep.model.symbolic import symbol
from episweep.recheck.by_scipy.course import Budget, Course, SciPySolver
from episweep.recheck.by_scipy.ending import Ending, ending_of, forcing_period, last_change
from episweep.recheck.by_scipy.opinions import Near, NoOpinionError
from episweep.recheck.by_scipy.rest import Steady
from episweep.recheck.by_scipy.system import PlainSystem

_ACCURACY = 1e-5
_PERIODIC_ACCURACY = 1e-3
#: A period is cut into so many parts, in each of which the rates are taken as constant.
_PARTS = 512
#: With a repeating series each part is cut into so many more, and the two results must agree.
_FINER = 4
#: Two tiny shares of the model's size, at which the infected states are put.
_TRACES = (1e-40, 1e-70)
_MOST_INFECTED_WITH_SEASONS = 16


def _matrices(system: PlainSystem, times: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Returns F and V on (sample, infected, infected), at the states `y` (state, sample).

    They are taken at a trace of infection, so as to be on the right side of any corner. A power of
    the infected has no derivative at zero, which shows in a slope that depends on the trace.
    """
    model = system.model
    infected = np.flatnonzero(system.infected).tolist()
    by_state = dict(zip(model.infected, new_infections(model), strict=True))
    new = system.formulas([by_state[model.states[i]] for i in infected])
    trace, smaller_trace = (y + share * system.size * system.infected[:, None] for share in _TRACES)
    gains = new.slopes(times, trace, infected)
    gains_at_smaller = new.slopes(times, smaller_trace, infected)
    losses = gains - system.rates.slopes(times, trace, infected)[:, infected]
    rounding = 1e-12 * np.abs(losses).max()
    if not np.isfinite(losses).all():
        raise NoOpinionError
    if not np.allclose(gains, gains_at_smaller, rtol=1e-9, atol=rounding):
        raise NoOpinionError
    return gains, losses


def _radius(gains: Floats, losses: Floats) -> float:
    """Returns the spectral radius of F V⁻¹ (van den Driessche and Watmough 2002)."""
    if np.linalg.cond(losses) > 1e12:
        raise NoOpinionError
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(losses, gains))).max())


def _pulse_matrices(system: PlainSystem, course: Course, period: float, middles: Floats) -> Floats:
    """Returns what the events of the last period do to a small infection, after each part of it.

    The result is on (part, infected, infected), and is the identity where there is no event.
    """
    infected = np.flatnonzero(system.infected).tolist()
    matrices = np.tile(np.eye(len(infected)), (len(middles), 1, 1))
    for t, event, before in course.jumps:
        if t > course.times[-1] - period * (1 - 1e-9):
            after = [event.assignments.get(name, symbol(name)) for name in system.model.states]
            slopes = system.formulas(after).slopes(t, before[:, None], infected)[0, infected]
            part = int(np.searchsorted(middles, t)) - 1
            matrices[part] = slopes @ matrices[part]
    return matrices


def _periodic_r0(system: PlainSystem, course: Course, period: float, cuts: int = 1) -> float:
    """Finds the divisor of F at which a small infection repeats each period (Wang and Zhao 2008).

    The last period of the course is divided into parts, and each of those into `cuts`. With F and V
    constant in each, the monodromy matrix is a product of matrix exponentials. The secant method
    brings its spectral radius to 1, starting from the R0 of the mean rates.
    """
    end = course.times[-1]
    steps = [t for t in course.times if t > end - period]
    edges = np.union1d(np.linspace(end - period, end, _PARTS + 1), steps)
    edges = np.append(np.linspace(edges[:-1], edges[1:], cuts, endpoint=False, axis=1), end)
    middles = (edges[1:] + edges[:-1]) / 2
    widths = np.diff(edges)[:, None, None]
    gains, losses = _matrices(system, middles, course.at(middles))
    pulses = _pulse_matrices(system, course, period, middles)

    def log_growth(log_r0: float) -> float:
        # The product is scaled at every factor, lest it overflow.
        monodromy = np.eye(gains.shape[1])
        log_scale = 0.0
        for matrix in pulses @ expm((gains * np.exp(-log_r0) - losses) * widths):
            monodromy = matrix @ monodromy
            largest = np.abs(monodromy).max()
            monodromy /= largest
            log_scale += np.log(largest)
        if not np.isfinite(log_scale):
            raise NoOpinionError
        return log_scale + np.log(np.abs(np.linalg.eigvals(monodromy)).max())

    guess = _radius((gains * widths).sum(axis=0), (losses * widths).sum(axis=0))
    if not guess > 0:
        raise NoOpinionError
    root, search = newton(
        log_growth, np.log(guess), tol=1e-6, maxiter=12, full_output=True, disp=False
    )
    if not search.converged:
        raise NoOpinionError
    return float(np.exp(root))


def _hosts_settle_plainly(system: PlainSystem, ending: Ending, start: Floats, y: Floats) -> bool:
    """Whether the hosts went from `start` to a state `y` (state,) at which R0 is plainly defined.

    Where they die out, or move within a closed population, R0 is a matter of definition.
    """
    model = system.model
    susceptibles = transfers_of(model).susceptibles.values()
    sources = [np.isin(model.states, names) for names in susceptibles if names]
    totals = system.totals(ending.steady.time, ~system.infected)
    is_closed = any(totals[:, source].any() for source in sources)
    has_moved = not np.allclose(y, start, rtol=1e-7, atol=0)
    has_hosts = all(ending.lasts[source].any() for source in sources) and ending.lasts.any()
    was_infected = ending.ever_filled[system.infected].any()
    return bool(has_hosts and not was_infected and not (is_closed and has_moved))


def _is_the_only_choice(system: PlainSystem, steady: Steady, start: Floats, y: Floats) -> bool:
    """Whether the healthy `start` keeps the totals, and its end `y` lacks no kind of susceptible.

    Otherwise there are other disease-free states with as good a claim. Links of a network have a
    total of their own, and fearful hosts may arise only from cases.
    """
    lost = np.abs(steady.totals @ (start - system.initial))
    keeps_totals = (lost <= 1e-9 * np.abs(steady.totals) @ np.abs(system.initial)).all()
    susceptible = {name for x in transfers_of(system.model).susceptibles.values() for name in x}
    lacking = np.isin(system.model.states, list(susceptible)) & (y == 0)
    could_grow = np.diagonal(system.jacobian(steady.time, y))[lacking] > 0
    return bool(keeps_totals and not could_grow.any())


def reproduction_number(system: PlainSystem, budget: Budget) -> Near:
    """Computes R0 for hosts that, without infection, come to rest or follow the seasons."""
    model = system.model
    healthy = start_without_infection(model)
    start = np.array(system.constants([healthy.get(symbol(x), sympy.S.Zero) for x in model.states]))
    solver = SciPySolver(system, budget, frozen=model.forcing_period is None)
    period = forcing_period(solver)
    is_too_large = period > 0 and len(model.infected) > _MOST_INFECTED_WITH_SEASONS
    if last_change(solver) > 0 or is_too_large:
        raise NoOpinionError

    ending = ending_of(solver, start)
    y = np.where(np.isnan(ending.y), start, ending.y)
    if not _hosts_settle_plainly(system, ending, start, y):
        raise NoOpinionError
    if not _is_the_only_choice(system, ending.steady, start, y):
        raise NoOpinionError

    if period > 0 and np.isclose(ending.period, period):
        rough = _periodic_r0(system, ending.course, period)
        r0 = _periodic_r0(system, ending.course, period, _FINER) if repeats_of(model) else rough
        if abs(r0 - rough) > _PERIODIC_ACCURACY * r0:
            raise NoOpinionError
        return Near(r0, _PERIODIC_ACCURACY * r0)
    if ending.period > 0:
        # The hosts have a cycle of their own.
        raise NoOpinionError
    gains, losses = _matrices(system, np.zeros(1), y[:, None])
    r0 = _radius(gains[0], losses[0])
    return Near(r0, _ACCURACY * r0 + 1e-9)
