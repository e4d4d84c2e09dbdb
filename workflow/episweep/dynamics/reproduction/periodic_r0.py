"""R0 where the rates or the hosts are periodic.

It is the number by which new infections must be divided for a small infection to be unchanged
after one period (Bacaër and Guernaoui, 2006; Wang and Zhao, 2008).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import chain, product

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.clock.schedule import Schedule
from episweep.dynamics.clock.switching_times import ORIGIN
from episweep.dynamics.eigenvalues import eigenvalues, identity
from episweep.dynamics.integration.forcing import run_period
from episweep.dynamics.integration.relaxation import run_for
from episweep.dynamics.reproduction.r0 import next_generation, regularised, reproduction_number
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.system.generations import Generations
from episweep.dynamics.system.jumps import PULSE
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.algebra import solve, total
from episweep.engine.records import LOG_OF_NOTHING, End
from episweep.engine.system import Ode
from episweep.model.contents import reads
from episweep.model.symbolic import TIME

_RTOL = 1e-11
#: The logarithm of an infection that stays in the linear range for a whole period.
_FAINT = -2000.0
_MOST_ITERATIONS = 50
_DIFFERENCE = 1e-5
#: The share of the period that a pulse is first guessed to last.
_PULSE_SHARE = 1e-3


@dataclass
class Residents(Batch):
    """What an invader meets: a cycle through `x` (state, point), in logarithms, and its period."""

    system: PhaseSpace
    x: Floats
    period: Floats


def _after_period(residents: Residents, ode: Ode, x: Floats, *more: Floats) -> Floats:
    """`x` (state, point) a period later; infinite if a faint state has left the linear range."""
    system = residents.system
    work = ode.runs(x, np.vstack([system.points.parameters, *more]), tracked=True)
    work.section, work.ceiling = -1, np.where(np.abs(x - _FAINT) < 10, _FAINT / 2, np.inf)
    work.floor, work.rtol, work.steps_left = th.NEGLIGIBLE * system.typical, _RTOL, 100_000
    run_for(system.points, work, residents.period)
    return np.select([work.end == End.DONE, work.end == End.ESCAPED], [work.y, np.inf], np.nan)


def periodic_hosts(system: PhaseSpace, y: Floats) -> Floats:
    """The disease-free cycle near `y` (state, point), by Newton's method on the period map."""
    equations = system.equations
    free = [i for i in system.structure.free if i in equations.uninfected]
    if not free or not any(reads(rate, TIME, PULSE) for rate in equations.rates_without_infection):
        return y

    def image(y: Floats) -> Floats:
        x = equations.to_logs(system.with_totals(y))
        residents = Residents(system, x, system.points.period)
        return equations.from_logs(_after_period(residents, equations.trajectory(True), x))[free]

    y, size = np.where(np.isnan(y), system.typical, y), system.typical[free]
    y[equations.infected] = 0.0
    done = np.zeros(len(system), bool)
    for _ in range(_MOST_ITERATIONS):
        after, nudges = image(y), _DIFFERENCE * identity(len(y))[free] * system.typical
        jacobian = np.stack([(image(y + h) - after) / size / _DIFFERENCE for h in nudges], 1)
        step = (after - y[free]) / size
        # Newton's method would also settle on an unstable state, such as the empty one.
        contracts = max_norm(eigenvalues(jacobian)) < 1
        change = np.where(contracts, solve(identity(len(free)) - jacobian, step), step)
        y[free] = np.where(done, y[free], np.maximum(y[free] + change * size, 0.1 * after))
        done |= contracts & (max_norm(change) < th.PERIODIC_STATE)
        if done.all():
            break
    # What is left of hosts that are used up is Newton's last correction.
    y[free] *= y[free] > th.PERIODIC_STATE * size
    return np.where(done, system.with_totals(y), np.nan)


def _growth(residents: Residents, of: Generations, factor: Floats) -> Floats:
    """The logarithm of the largest Floquet multiplier, with new infections scaled by `factor`."""
    block, k = of.block, len(of.block)
    starts, ends = np.ones((k, k)) + k * np.eye(k), []
    for start in starts.T:
        x = residents.x.copy()
        x[block] = _FAINT + np.log(start)[:, None]
        ends.append(_after_period(residents, of.scaled, x, factor))
    logs = np.array(ends)[:, block] - _FAINT
    top = logs.max(axis=(0, 1))
    monodromy = solve(np.repeat(starts.T[:, :, None], len(residents), axis=2), np.exp(logs - top))
    return np.where(top < np.inf, top + np.log(max_norm(eigenvalues(monodromy))), np.inf)


def _first_guess(residents: Residents, of: Generations) -> Floats:
    """The mean over the period of R0 with the rates frozen."""
    points, y = residents.system.points, residents.system.equations.from_logs(residents.x)
    if not (points.equations.is_forced and points.equations.clock.is_needed):
        return reproduction_number(points, y, of)
    if points.equations.model.pulses:
        return _guess_among_pulses(residents, of)
    period = points.period
    moments = [points.shifted(part * period) for part in np.arange(0.5, 16) / 16]
    mean = total(np.array([reproduction_number(at, y, of) for at in moments])) / 16
    # A narrow pulse falls between those moments, and a guess of 0 would be taken for the answer.
    for at in chain(points.at_stops(period), points.in_seasons()):
        least = _PULSE_SHARE * reproduction_number(at, y, of)
        mean = np.where(np.isfinite(least) & (least > mean), least, mean)
    return mean


def _along_the_cycle(residents: Residents) -> Iterator[tuple[Points, Floats]]:
    """The points and their state (state, point) at even times, and just after each pulse."""
    system, points = residents.system, residents.system.points
    equations, period = points.equations, points.period
    origin = points.parameters[equations.row(ORIGIN)]
    pulses = Schedule.of(equations.model.pulses, points.values, len(points)).after(origin).times
    for time in (*(part * period for part in np.arange(0.5, 8) / 8), *(pulses - origin)):
        work = equations.trajectory(True).runs(residents.x, points.parameters)
        work.floor, work.rtol, work.steps_left = th.NEGLIGIBLE * system.typical, 1e-6, 100_000
        run_period(points, work, time / period)
        yield points.shifted(time), equations.from_logs(work.y)


def _guess_among_pulses(residents: Residents, of: Generations) -> Floats:
    """The same along the cycle, since a pulse may leave nobody to infect, or be the only cure."""
    points, samples = residents.system.points, list(_along_the_cycle(residents))
    if any(reads(gain, PULSE) for gain in of.gains):  # No factor can be put on births by a pulse.
        return np.full(len(points), np.nan)
    mean = total(np.array([reproduction_number(at, y, of) for at, y in samples])) / len(samples)
    pairs = product(points.moments(), (y for _, y in samples)) if (mean == 0).any() else ()
    gains = [of.matrices(y, at.parameters)[1][: len(of.block)] != 0 for at, y in pairs]
    can_infect = np.any(gains, axis=(0, 1, 2)) if gains else False
    is_doubtful = (can_infect & (mean == 0)) | (np.isinf(mean) & _is_pulsed(of))
    return np.where(is_doubtful, 1.0, mean)


def _is_pulsed(of: Generations) -> bool:
    return any(reads(of.equations.rates[i], PULSE) for i in of.block)


def _second_guess(residents: Residents, of: Generations, first: Floats) -> Floats:
    """1 in place of a `first` guess of 0 or infinity that the rates of all seasons together belie.

    Hosts may infect vectors in one season and be infected in another, or recover in just one.
    """
    is_extreme = (first == 0) | np.isinf(first)
    if not (residents.system.equations.is_forced and is_extreme.any()):
        return first
    some, guess = residents[is_extreme], first.copy()
    y, moments = some.system.equations.from_logs(some.x), some.system.points.moments()
    gains, losses = reduce(np.add, (np.array(next_generation(at, y, of)) for at in moments))
    r0 = max_norm(eigenvalues(solve(regularised(losses), gains)))
    is_usual = (r0 > th.LEAST_PERIODIC_R0) & (r0 < th.HUGE_R0)
    guess[is_extreme] = np.where(is_usual, 1.0, first[is_extreme])
    return guess


def periodic_r0(residents: Residents, of: Generations) -> Floats:
    """R0 (point,) on a cycle, or the invasion number `of` an invader; NaN if not found.

    The secant method finds the factor on new infections at which the largest Floquet multiplier is
    1 (Wang and Zhao 2008).
    """
    guess = _second_guess(residents, of, _first_guess(residents, of))
    r0 = np.where((guess == 0) | np.isinf(guess), guess, np.nan)
    left = np.flatnonzero(np.isfinite(guess) & (guess > 0))
    x = -np.log(guess[left])
    growth = _growth(residents[left], of, np.exp(x))
    step = -0.01 * np.where(growth < 0, -1.0, 1.0)
    for _ in range(_MOST_ITERATIONS):
        if not len(left):
            break
        x, before = x + step, growth
        growth = _growth(residents[left], of, np.exp(x))
        secant = np.clip(growth * step / (before - growth), -1, 1)
        step = np.where(np.isinf(growth) | np.isinf(before), -np.sign(growth), secant)
        done = (np.abs(step) < th.PERIODIC_R0) | (growth == 0)
        r0[left[done]] = np.exp(-(x + np.nan_to_num(step)))[done]
        going = ~done & ~np.isnan(step)
        left, x, step, growth = left[going], x[going], step[going], growth[going]
    # There is no such factor if the chain of infection is broken, or a pulse ends every case.
    if len(left := np.flatnonzero(np.isnan(r0) & np.isfinite(guess))):
        ones = np.ones(len(left))
        is_broken = _growth(residents[left], of, ones / th.LEAST_PERIODIC_R0) < 0
        is_ended = _growth(residents[left], of, ones) < LOG_OF_NOTHING
        r0[left[is_broken | is_ended]] = 0.0
    return r0
