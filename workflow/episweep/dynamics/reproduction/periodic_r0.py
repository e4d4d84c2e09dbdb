"""R0 of a periodically forced model.

It is the number by which new infections must be divided for a small infection to be unchanged
after one period (Bacaër and Guernaoui, 2006; Wang and Zhao, 2008).
"""

from dataclasses import replace

import numpy as np

from episweep.dynamics.batch import largest
from episweep.dynamics.eigenvalues import eigenvalues, identity
from episweep.dynamics.integration.forcing import run_period
from episweep.dynamics.reproduction.disease_free import NEGLIGIBLE, Hosts, reproduction_number
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.algebra import solve, total
from episweep.engine.records import End
from episweep.engine.system import System
from episweep.engine.workspace import Array
from episweep.model.symbolic import TIME

_RTOL = 1e-11
#: The logarithm of an infection that stays in the linear range for a whole period.
_FAINT = -2000.0
_MOST_ITERATIONS = 50


def _after_period(points: Points, system: System, x: Array, typical: Array, *more: Array) -> Array:
    frame = system.runs(x, np.vstack([points.parameters, *more]))
    frame.floor, frame.rtol, frame.steps_left = NEGLIGIBLE * typical, _RTOL, 100_000
    run_period(points, frame)
    return np.where(frame.end == End.DONE, frame.y, np.nan)


def periodic_hosts(hosts: Hosts) -> Array:
    """The disease-free state at the start of a period, by Newton's method on the period map."""
    equations, y = hosts.equations, hosts.disease_free
    free = [i for i in hosts.layout.free if i in equations.uninfected]
    if hosts.layout.continuum or not any(r.has(TIME) for r in equations.rates_without_infection):
        return y

    def image(y: Array) -> Array:
        x = equations.to_logs(hosts.with_totals(y))
        x = _after_period(hosts.points, equations.trajectory(True), x, hosts.typical)
        return equations.from_logs(x)[free]

    y, size = np.where(np.isnan(y), hosts.typical, y), hosts.typical[free]
    y[equations.infected] = 0.0
    done = np.zeros(len(hosts), bool)
    for _ in range(_MOST_ITERATIONS):
        after, nudges = image(y), 1e-5 * identity(len(y))[free] * hosts.typical
        slope = np.stack([(image(y + nudge) - after) / size / 1e-5 for nudge in nudges], axis=1)
        step = (after - y[free]) / size
        # Newton's method would also settle on an unstable state, such as the empty one.
        contracts = largest(eigenvalues(slope)) < 1
        change = np.where(contracts, solve(identity(len(free)) - slope, step), step)
        y[free] = np.where(done, y[free], np.maximum(y[free] + change * size, 0.1 * after))
        done |= contracts & (largest(change) < 1e-9)
        if done.all():
            break
    return np.where(done, hosts.with_totals(y), np.nan)


def _growth(hosts: Hosts, factor: Array) -> Array:
    """The logarithm of the largest Floquet multiplier, with new infections scaled by `factor`."""
    infected, k = hosts.equations.infected, len(hosts.equations.infected)
    starts, ends = np.ones((k, k)) + k * np.eye(k), []
    for start in starts.T:
        x = hosts.equations.to_logs(hosts.disease_free)
        x[infected] = _FAINT + np.log(start)[:, None]
        ends.append(_after_period(hosts.points, hosts.equations.scaled, x, hosts.typical, factor))
    logs = np.array(ends)[:, infected] - _FAINT
    top = logs.max(axis=(0, 1))
    monodromy = solve(np.repeat(starts.T[:, :, None], len(hosts), axis=2), np.exp(logs - top))
    return np.where(top < -_FAINT / 2, top + np.log(largest(eigenvalues(monodromy))), np.inf)


def _first_guess(hosts: Hosts) -> Array:
    """The mean over the period of R0 with the rates frozen."""
    points = hosts.points
    if not points.equations.clock.is_needed:
        return reproduction_number(points, hosts.disease_free)
    period = points.compute(points.equations.model.forcing_period)
    moments = [points.shifted(part * period) for part in np.arange(0.5, 16) / 16]
    return total(np.array([reproduction_number(at, hosts.disease_free) for at in moments])) / 16


def periodic_r0(hosts: Hosts) -> Array:
    """By the secant method on the growth, which rises with the logarithm of the factor."""
    guess = _first_guess(hosts)
    r0 = np.where((guess == 0) | np.isinf(guess), guess, np.nan)
    left = np.flatnonzero(np.isfinite(guess) & (guess > 0))
    x = -np.log(guess[left])
    growth = _growth(hosts[left], np.exp(x))
    step = -0.01 * np.where(growth < 0, -1.0, 1.0)
    for _ in range(_MOST_ITERATIONS):
        if not len(left):
            break
        x, before = x + step, growth
        growth = _growth(hosts[left], np.exp(x))
        step = np.where(np.isinf(growth), -1.0, np.clip(growth * step / (before - growth), -1, 1))
        done = (np.abs(step) < 1e-10) | (growth == 0)
        r0[left[done]] = np.exp(-(x + np.nan_to_num(step)))[done]
        going = ~done & ~np.isnan(step)
        left, x, step, growth = left[going], x[going], step[going], growth[going]
    return r0


def forced_threshold(hosts: Hosts) -> tuple[Hosts, Array]:
    """The hosts on their disease-free cycle, and R0."""
    hosts = replace(hosts, disease_free=periodic_hosts(hosts))
    return hosts, periodic_r0(hosts)
