"""R0, where the hosts go without infection."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import newton

from episweep.arrays import Floats
from episweep.model.analysis.healthy_hosts import start_without_infection
from episweep.model.analysis.structure import new_infections, transfers_of
from episweep.model.repeats import repeats_of
from episweep.model.symbolic import symbol
from episweep.recheck.by_scipy.course import Course, Effort, Solver
from episweep.recheck.by_scipy.ending import ending_of, forcing_period, last_change
from episweep.recheck.by_scipy.opinions import Near, NoOpinionError
from episweep.recheck.by_scipy.rest import Steady
from episweep.recheck.by_scipy.system import System

_ACCURACY, _PERIODIC_ACCURACY = 1e-5, 1e-3
#: A period is cut into so many parts, in each of which the rates are taken as constant.
_PARTS = 512
#: With a repeating series each part is cut into so many more, and the two results must agree.
_FINER = 4
_TRACES = (1e-40, 1e-70)
_MOST_INFECTED_WITH_SEASONS = 16


def _matrices(system: System, times: Floats, y: Floats) -> tuple[Floats, Floats]:
    """F and V (sample, infected, infected) at `y` (state, sample), in the order of the states."""
    model, infected = system.model, np.flatnonzero(system.infected).tolist()
    by_state = dict(zip(model.infected, new_infections(model), strict=True))
    new = system.formulas([by_state[model.states[i]] for i in infected])
    # They are taken at a trace of infection, on the right side of any corner. A power of the
    # infected has no derivative at zero, and a slope that depends on the trace.
    traces = [y + share * system.size * system.infected[:, None] for share in _TRACES]
    gains, other = (new.slopes(times, trace, infected) for trace in traces)
    losses = gains - system.rates.slopes(times, traces[0], infected)[:, infected]
    rounding = 1e-12 * np.abs(losses).max()
    if not (np.isfinite(losses).all() and np.allclose(gains, other, 1e-9, rounding)):
        raise NoOpinionError
    return gains, losses


def _radius(gains: Floats, losses: Floats) -> float:
    """The spectral radius of F V⁻¹ (van den Driessche and Watmough 2002)."""
    if np.linalg.cond(losses) > 1e12:
        raise NoOpinionError
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(losses, gains))).max())


def _periodic(system: System, course: Course, period: float, cuts: int = 1) -> float:
    """The divisor of F at which a small infection repeats each period (Wang and Zhao 2008)."""
    end, infected = course.times[-1], np.flatnonzero(system.infected).tolist()
    steps = [t for t in course.times if t > end - period]
    edges = np.union1d(np.linspace(end - period, end, _PARTS + 1), steps)
    edges = np.append(np.linspace(edges[:-1], edges[1:], cuts, endpoint=False, axis=1), end)
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)[:, None, None]
    gains, losses = _matrices(system, middles, course.at(middles))
    jumps = np.tile(np.eye(len(infected)), (len(middles), 1, 1))
    for t, event, y in (jump for jump in course.jumps if jump[0] > end - period * (1 - 1e-9)):
        new = [event.assignments.get(name, symbol(name)) for name in system.model.states]
        slopes = system.formulas(new).slopes(t, y[:, None], infected)[0, infected]
        part = int(np.searchsorted(middles, t)) - 1
        jumps[part] = slopes @ jumps[part]

    def growth(log_r0: float) -> float:
        monodromy, logarithm = np.eye(len(infected)), 0.0
        for matrix in jumps @ expm((gains * np.exp(-log_r0) - losses) * widths):
            monodromy = matrix @ monodromy
            logarithm += np.log(largest := np.abs(monodromy).max())
            monodromy /= largest
        if not np.isfinite(logarithm):
            raise NoOpinionError
        return logarithm + np.log(np.abs(np.linalg.eigvals(monodromy)).max())

    guess = _radius((gains * widths).sum(axis=0), (losses * widths).sum(axis=0))
    if not guess > 0:
        raise NoOpinionError
    root, found = newton(growth, np.log(guess), tol=1e-6, maxiter=12, full_output=True, disp=False)
    if not found.converged:
        raise NoOpinionError
    return float(np.exp(root))


def _is_the_only_choice(system: System, steady: Steady, start: Floats, y: Floats) -> bool:
    """Whether the healthy `start` keeps the totals, and its end `y` lacks no kind of susceptible.

    Links of a network have a total of their own, and fearful hosts may arise only from cases.
    """
    lost = np.abs(steady.totals @ (start - system.initial))
    keeps_totals = (lost <= 1e-9 * np.abs(steady.totals) @ np.abs(system.initial)).all()
    susceptible = {name for x in transfers_of(system.model).susceptibles.values() for name in x}
    lacking = np.isin(system.model.states, list(susceptible)) & (y == 0)
    could_grow = np.diagonal(system.jacobian(steady.time, y))[lacking] > 0
    return bool(keeps_totals and not could_grow.any())


def reproduction_number(system: System, effort: Effort) -> Near:
    """R0 of hosts that come to rest, or to a seasonal cycle, with their susceptibles left."""
    model = system.model
    healthy = start_without_infection(model)
    start = np.array(
        system.constants([healthy.get(symbol(x), 0 * symbol(x)) for x in model.states])
    )
    solver = Solver(system, effort, frozen=model.forcing_period is None)
    period = forcing_period(solver)
    if last_change(solver) > 0 or (
        period > 0 and len(model.infected) > _MOST_INFECTED_WITH_SEASONS
    ):
        raise NoOpinionError
    ending, steady = ending_of(solver, start)
    y = np.where(np.isnan(ending.y), start, ending.y)
    sources = [np.isin(model.states, x) for x in transfers_of(model).susceptibles.values() if x]
    # Where the hosts die out, or move within a closed population, R0 is a matter of definition.
    totals = system.totals(steady.time, ~system.infected)
    is_closed = any(totals[:, each].any() for each in sources)
    has_moved = not np.allclose(y, start, 1e-7, 0)
    has_hosts = all(ending.lasts[each].any() for each in sources) and ending.lasts.any()
    if (is_closed and has_moved) or not has_hosts or ending.held[system.infected].any():
        raise NoOpinionError
    if not _is_the_only_choice(system, steady, start, y):
        raise NoOpinionError
    if period > 0 and np.isclose(ending.period, period):
        r0 = rough = _periodic(system, ending.course, period)
        if repeats_of(model):
            r0 = _periodic(system, ending.course, period, _FINER)
        if abs(r0 - rough) > _PERIODIC_ACCURACY * r0:
            raise NoOpinionError
        return Near(r0, _PERIODIC_ACCURACY * r0)
    if ending.period > 0:
        raise NoOpinionError
    r0 = _radius(*(matrix[0] for matrix in _matrices(system, np.zeros(1), y[:, None])))
    return Near(r0, _ACCURACY * r0 + 1e-9)
