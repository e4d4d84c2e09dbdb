"""Runs until nothing changes any more, in stages that grow ever longer.

Nobody knows beforehand how long a model takes to settle. So the first stage lasts some of its
shortest time scales, each further one is four times as long, and a value is final once a whole
stage leaves it where it was. What must rest, and when to give up, is for the caller to say.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.system.points import Points

#: The first stage in shortest time scales, and how much longer each next one is.
FIRST_STAGE, LONGER = 30, 4

#: Runs one stage. It is given the numbers of the points that have not finished and the stage's
#: time, and returns which of them go on. All three are on (number,).
Stage = Callable[[Integers, Floats], Mask]


class TimeScales(NamedTuple):
    """The shortest and the longest time (point,) in which some state turns over."""

    shortest: Floats
    longest: Floats


def time_scales(points: Points, y: Floats) -> TimeScales:
    """The time scales at `y` (state, point), from the Jacobian's diagonal; 1 if nothing moves."""
    rates = np.abs(np.nan_to_num(points.own_rates(y), posinf=0, neginf=0))
    rates[rates <= th.STILL * max_norm(rates)] = np.nan
    fastest, slowest = np.nan_to_num([np.fmax.reduce(rates), np.fmin.reduce(rates)], nan=1.0)
    return TimeScales(shortest=1 / fastest, longest=1 / slowest)


def has_moved(before: Floats, after: Floats, floor: Floats) -> Mask:
    """Whether a state has changed noticeably in a stage. All are on (state, point)."""
    return np.abs(after - before) > th.RELAXED * (np.abs(before) + floor)


def run_to_rest(run_stage: Stage, first_time: Floats, most_stages: int) -> None:
    """Runs ever longer stages, from `first_time` (point,), for as long as any point goes on."""
    going = np.arange(len(first_time))
    for stage in range(most_stages):
        going = going[run_stage(going, first_time[going] * LONGER**stage)]
        if not len(going):
            return
