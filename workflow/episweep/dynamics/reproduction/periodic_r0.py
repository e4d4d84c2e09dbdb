"""R0 where the rates or the hosts are periodic.

It is the number by which new infections must be divided for a small infection to be unchanged
after one period (Bacaër and Guernaoui 2006; Wang and Zhao 2008). The growth over a period comes
from the model itself: in logarithms, an infection can be so faint that it stays linear.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.clock.schedule import Schedule
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.numerics.roots import Guess, find_root
from episweep.dynamics.reproduction.r0 import next_generation, regularised, reproduction_number
from episweep.dynamics.solver.options import Accuracy, EndAt
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.system.generations import Generations
from episweep.dynamics.system.passes.pulses import PULSE
from episweep.dynamics.system.points import Points, at_each
from episweep.engine.algebra import solve_linear, total
from episweep.engine.ends import End
from episweep.engine.scales import LOG_OF_NOTHING
from episweep.model.contents import reads

_RTOL, _GUESSING_RTOL = 1e-11, 1e-6
#: The steps of the solver for each period.
_STEPS = 100_000
#: The logarithm of an infection that stays in the linear range for a whole period.
_FAINT = -2000.0
#: The steps of the search, in e-folds of the factor on new infections.
_FIRST_STEP, _LONGEST_STEP = 0.01, 1.0
_MOST_EVALUATIONS = 51
#: The share of the period that a pulse is first guessed to last.
_PULSE_SHARE = 1e-3
#: No more copies of the points than this are held, however many stops a period has.
_MOMENTS_AT_ONCE = 32


@dataclass
class ResidentCycle(Batch):
    """What an invader meets: a cycle through `x` (state, point), in logarithms, and its period."""

    space: PhaseSpace
    x: Floats
    period: Floats

    @property
    def y(self) -> Floats:
        return self.space.layout.from_logs(self.x)


def periodic_r0(cycle: ResidentCycle, invader: Generations) -> Floats:
    """The invader's reproduction number (point,) on a cycle, or NaN if it is not found.

    It is 1 over the factor on new infections at which the largest Floquet multiplier is 1 (Wang and
    Zhao 2008). The secant method finds that factor, in logarithms. A guess of 0 or infinity is
    taken as the answer.
    """
    guess = _checked_guess(cycle, invader, _mean_r0(cycle, invader))
    r0 = np.where((guess == 0) | np.isinf(guess), guess, np.nan)
    sought = np.flatnonzero(np.isfinite(guess) & (guess > 0))

    def growth(numbers: Integers, log_factor: Floats) -> Floats:
        return log_multiplier(cycle[sought[numbers]], invader, np.exp(log_factor))

    start = Guess(
        -np.log(guess[sought]),
        first_step=lambda growth: np.where(growth < 0, _FIRST_STEP, -_FIRST_STEP),
        longest_step=_LONGEST_STEP,
    )
    log_factor, is_found = find_root(growth, start, th.PERIODIC_R0, _MOST_EVALUATIONS)
    r0[sought[is_found]] = np.exp(-log_factor)[is_found]

    unfound = np.flatnonzero(np.isnan(r0) & np.isfinite(guess))
    if len(unfound):
        r0[unfound[_cannot_spread(cycle[unfound], invader)]] = 0.0
    return r0


def log_multiplier(cycle: ResidentCycle, invader: Generations, factor: Floats) -> Floats:
    """The logarithm (point,) of the largest Floquet multiplier, with new infections times `factor`.

    The monodromy matrix comes from one run for each of the invader's states. Their starts are
    independent but all positive, since a logarithm cannot start from zero.
    """
    block = invader.block
    order = len(block)
    starts = np.ones((order, order)) + order * np.eye(order)
    ends = []
    for start in starts:
        x = cycle.x.copy()
        x[block] = _FAINT + np.log(start)[:, None]
        ends.append(_after_a_period(cycle, OnOrbit(x, scaled=invader, factor=factor))[block])
    logs = np.array(ends) - _FAINT
    # The largest entry is taken out, since the growth itself may overflow.
    top = logs.max(axis=(0, 1))
    monodromy = solve_linear(np.repeat(starts[:, :, None], len(cycle), axis=2), np.exp(logs - top))
    return np.where(top < np.inf, top + np.log(max_norm(eigenvalues(monodromy))), np.inf)


def _after_a_period(cycle: ResidentCycle, start: OnOrbit) -> Floats:
    """The state (state, point) a period after the start, in log coordinates.

    It is inf if a faint state has left the linear range, and NaN if the run has failed.
    """
    space = cycle.space
    until, n_periods = space.points.in_whole_periods(cycle.period)
    run = solve(
        space.points,
        start,
        until=until,
        accuracy=Accuracy(_RTOL, floor=th.NEGLIGIBLE * space.typical, steps=_STEPS * n_periods),
        end_at=EndAt(ceiling=np.where(np.abs(start.x - _FAINT) < 10, _FAINT / 2, np.inf)),
    )
    return np.select([run.end == End.DONE, run.end == End.ESCAPED], [run.x, np.inf], np.nan)


def _cannot_spread(cycle: ResidentCycle, invader: Generations) -> Mask:
    """Whether (point,) the chain of infection is broken, or a pulse ends every case."""
    ones = np.ones(len(cycle))
    is_broken = log_multiplier(cycle, invader, ones / th.LEAST_PERIODIC_R0) < 0
    return is_broken | (log_multiplier(cycle, invader, ones) < LOG_OF_NOTHING)


def _mean_r0(cycle: ResidentCycle, invader: Generations) -> Floats:
    """Guesses the periodic R0 (point,) as the mean over the period of R0 with the rates frozen."""
    points, y = cycle.space.points, cycle.y
    if not points.system.has_seasons:
        return reproduction_number(points, y, invader)
    if points.system.model.pulses:
        return _mean_r0_among_pulses(cycle, invader)
    period = points.period
    moments = [points.shifted(part * period) for part in np.arange(0.5, 16) / 16]
    frozen_r0 = partial(reproduction_number, invader=invader)
    mean = total(np.array(at_each(moments, frozen_r0, y))) / len(moments)
    # A narrow pulse falls between those moments, and a guess of 0 would be taken for the answer.
    others = chain(points.at_stops(period), points.in_seasons())
    while moments := list(islice(others, _MOMENTS_AT_ONCE)):
        least = _PULSE_SHARE * np.array(at_each(moments, frozen_r0, y))
        least = np.where(np.isfinite(least), least, 0.0).max(axis=0)
        mean = np.where(least > mean, least, mean)
    return mean


def _mean_r0_among_pulses(cycle: ResidentCycle, invader: Generations) -> Floats:
    """Guesses the periodic R0 (point,) as the mean of the frozen R0 at states along the cycle.

    One state would not do, since a pulse may leave nobody to infect. The guess is 1 where a mean of
    0 or infinity cannot be trusted: there is infection at other moments, or a pulse is the cure.
    """
    points = cycle.space.points
    if any(reads(gain, PULSE) for gain in invader.gains):
        # No factor can be put on births by a pulse.
        return np.full(len(points), np.nan)
    samples = list(_along_the_cycle(cycle))
    mean = total(np.array([reproduction_number(x, y, invader) for x, y in samples])) / len(samples)
    is_doubtful = np.zeros(len(points), bool)
    if (mean == 0).any():
        for moment in points.moments():
            for _, y in samples:
                gains = invader.matrices(y, moment.parameters)[1][: len(invader.block)]
                is_doubtful |= (mean == 0) & (gains != 0).any(axis=(0, 1))
    if any(reads(points.system.expressions.rates[i], PULSE) for i in invader.block):
        is_doubtful |= np.isinf(mean)
    return np.where(is_doubtful, 1.0, mean)


def _along_the_cycle(cycle: ResidentCycle) -> Iterator[tuple[Points, Floats]]:
    """Yields the points and their state (state, point) at even times, and after each pulse."""
    space, points = cycle.space, cycle.space.points
    origin = points.origin
    pulses = Schedule.of(points.system.model.pulses, points.values, len(points)).after(origin)
    even_times = np.arange(0.5, 8)[:, None] / 8 * points.period
    accuracy = Accuracy(_GUESSING_RTOL, floor=th.NEGLIGIBLE * space.typical, steps=_STEPS)
    for time in np.vstack([even_times, pulses.times - origin]):
        run = solve(points, OnOrbit(cycle.x), until=time, accuracy=accuracy)
        yield points.shifted(time), space.layout.from_logs(run.x)


def _checked_guess(cycle: ResidentCycle, invader: Generations, first: Floats) -> Floats:
    """Replaces a `first` guess of 0 or infinity by 1 if the seasons together give a usual R0.

    Hosts may infect vectors in one season and be infected in another, or recover in just one.
    """
    is_extreme = (first == 0) | np.isinf(first)
    if not (cycle.space.system.has_seasons and is_extreme.any()):
        return first
    some = cycle[is_extreme]
    matrices = [next_generation(moment, some.y, invader) for moment in some.space.points.moments()]
    gains, losses = total(np.array(matrices))
    r0 = max_norm(eigenvalues(solve_linear(regularised(losses), gains)))
    is_usual = (r0 > th.LEAST_PERIODIC_R0) & (r0 < th.HUGE_R0)
    guess = first.copy()
    guess[is_extreme] = np.where(is_usual, 1.0, first[is_extreme])
    return guess
