"""`find_root`: the zero of a scalar function, at many points at once.

Each step goes to where the line through two values is zero. The start says which two:

- From a `Guess` they are the last two, which is the secant method.
- From a `Bracket` they have opposite signs, which is the Illinois method of false position.

SciPy's `elementwise.find_root` does not serve here. It must be given a bracket, and with the search
for one a periodic R0 takes twice the evaluations, each a run of the solver for every infected
state. Importing it also takes about 0.4 s, which a job that simulates does not pay otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from episweep.arrays import Floats, Integers, Mask

#: Gives the values (number,) at `x` (number,) of the points with these numbers. NaN gives one up.
ScalarFunction = Callable[[Integers, Floats], Floats]
#: A bracket closes on a pole or a jump too. At a root the value is below this share of the ends'.
_SMALL_VALUE = 0.01


class ScalarRoots(NamedTuple):
    """The last estimate `x` of each root, and whether it is one. Both are on (point,)."""

    x: Floats
    is_found: Mask


class Iteration(Protocol):
    """What a method remembers of all its points."""

    #: On (point,): where the function is to be evaluated next.
    trial: Floats
    roots: ScalarRoots

    def advance(self, numbers: Integers, value: Floats) -> Mask:
        """Takes in the `value` at the trials of some points, and returns which of them go on."""


def find_root(
    function: ScalarFunction, start: "Guess | Bracket", tolerance: float, most_evaluations: int
) -> ScalarRoots:
    """Finds a zero of the `function` for each point, until a step is shorter than the `tolerance`.

    A point leaves as soon as it is done, so its result does not depend on the others.
    """
    iteration = start.begin(tolerance)
    going = np.arange(len(iteration.trial))
    for _ in range(most_evaluations):
        if not len(going):
            break
        value = function(going, iteration.trial[going])
        with np.errstate(all="ignore"):
            going = going[iteration.advance(going, value)]
    return iteration.roots


@dataclass(frozen=True)
class Guess:
    """Starts from `x` (point,), for a function that rises through its root.

    An infinite value tells only on which side the root lies.
    """

    x: Floats
    #: From the values at the guess to the first steps, which have no secant to go by.
    first_step: Callable[[Floats], Floats]
    longest_step: float
    #: A secant that is flatter is given this slope, so that rounding cannot turn it round.
    least_slope: float = -np.inf
    #: A value no farther from 0 is that of a root.
    negligible: float = 0.0

    def begin(self, tolerance: float) -> Iteration:
        return _Secant(self, tolerance)


@dataclass(frozen=True)
class Bracket:
    """Starts between two `ends` (2, point), at which the function has `values` of opposite signs.

    The root is the last `x` at which the function had a value. A change of sign through a pole or a
    jump is no root.
    """

    ends: Floats
    values: Floats

    def begin(self, tolerance: float) -> Iteration:
        return _Illinois(self, tolerance)


class _Secant:
    def __init__(self, guess: Guess, tolerance: float) -> None:
        self._guess, self._tolerance = guess, tolerance
        self.trial = np.array(guess.x, float)
        # A step is more accurate than the trial that it starts from, so the last one is taken too.
        self.roots = ScalarRoots(self.trial, np.zeros(len(self.trial), bool))
        self._last_step = np.zeros(len(self.trial))
        self._last_value = np.zeros(len(self.trial))
        self._is_first = True

    def advance(self, numbers: Integers, value: Floats) -> Mask:
        guess = self._guess
        step = guess.first_step(value) if self._is_first else self._step(numbers, value)
        step = np.clip(step, -guess.longest_step, guess.longest_step)
        step[np.isnan(value)] = np.nan
        is_zero = np.abs(value) <= guess.negligible
        step[is_zero] = 0.0
        is_found = is_zero | (np.abs(step) < self._tolerance)

        self.trial[numbers] += np.nan_to_num(step)
        self.roots.is_found[numbers] = is_found
        self._last_step[numbers] = step
        self._last_value[numbers] = value
        self._is_first = False
        return ~is_found & ~np.isnan(step)

    def _step(self, numbers: Integers, value: Floats) -> Floats:
        last_step, last_value = self._last_step[numbers], self._last_value[numbers]
        step = value * last_step / (last_value - value)
        is_flat = (value - last_value) / last_step < self._guess.least_slope
        step = np.where(is_flat, -value / self._guess.least_slope, step)
        has_no_secant = np.isinf(value) | np.isinf(last_value)
        return np.where(has_no_secant, -np.sign(value) * self._guess.longest_step, step)


class _Illinois:
    def __init__(self, bracket: Bracket, tolerance: float) -> None:
        self._tolerance = tolerance
        # The second end is always the latest trial.
        self._ends = np.array(bracket.ends, float)
        self._values = np.array(bracket.values, float)
        self._small = _SMALL_VALUE * np.abs(self._values).max(axis=0)
        self.trial = _zero_of_line(self._ends, self._values)
        self.roots = ScalarRoots(self.trial.copy(), np.zeros(len(self.trial), bool))

    def advance(self, numbers: Integers, value: Floats) -> Mask:
        x = self.trial[numbers]
        older, latest = self._ends[:, numbers]
        at_older, at_latest = self._values[:, numbers]
        # An end that is kept has its value halved, or all trials might stay on the other side.
        keeps_older = value * at_latest > 0
        self._ends[:, numbers] = np.where(keeps_older, older, latest), x
        self._values[:, numbers] = np.where(keeps_older, at_older / 2, at_latest), value
        self.trial[numbers] = _zero_of_line(self._ends[:, numbers], self._values[:, numbers])

        has_value = ~np.isnan(value)
        is_small = np.abs(value) < self._small[numbers]
        self.roots.x[numbers[has_value]] = x[has_value]
        self.roots.is_found[numbers[has_value]] = is_small[has_value]
        is_done = (is_small & (np.abs(x - latest) < self._tolerance)) | (value == 0)
        return has_value & ~is_done


def _zero_of_line(ends: Floats, values: Floats) -> Floats:
    (a, b), (at_a, at_b) = ends, values
    return (a * at_b - b * at_a) / (at_b - at_a)
