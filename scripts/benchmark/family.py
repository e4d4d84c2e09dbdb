"""What the families of models share: their two halves, the choice of a tolerance, and the race."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from benchmark.precision import Timer, in_turns
from benchmark.workloads import Array

MODELS = Path(__file__).parent / "models"
HALVES = ("report", "tune")
#: Each parameter lies within this share of its default.
_SPREAD = 0.2
#: How long episweep is run before it is timed, and how long the two then take turns at least.
_WARMING_SECONDS, _RACE_SECONDS = 1.0, 1.0
Key = TypeVar("Key")


@dataclass(frozen=True)
class Choice:
    """The models of a family that are to be run."""

    half: str
    #: Empty for all of that half.
    names: tuple[str, ...] = ()

    def includes(self, name: str) -> bool:
        return not self.names or name in self.names

    def files(self, family: str) -> list[Path]:
        paths = sorted((MODELS / family / self.half).glob("*.yaml"))
        return [path for path in paths if self.includes(path.stem)]


class Result(NamedTuple):
    """One model's line in one row of the table."""

    workload: str
    peer: str
    model: str
    #: The seconds for a point.
    ours: float
    theirs: float
    #: How each side was run, and how far they agree.
    remark: str


class OutOfReachError(RuntimeError):
    """A solver misses the error at every tolerance, or disagrees with its peer."""


def near(defaults: dict[str, float], size: int) -> dict[str, Array]:
    """Draws `size` values of each parameter around its default."""
    random = np.random.default_rng(0)
    factors = random.uniform(1 - _SPREAD, 1 + _SPREAD, (len(defaults), size))
    return {name: x * row for (name, x), row in zip(defaults.items(), factors, strict=True)}


def ladder(loosest: float, tightest: float, rungs_per_digit: int = 2) -> list[float]:
    """Returns tolerances that fall in equal ratios."""
    rungs = round(np.log10(loosest / tightest) * rungs_per_digit) + 1
    return np.geomspace(loosest, tightest, rungs).tolist()


def loosest_within(
    error: float, tolerances: Iterable[float], *errors_at: Callable[[float], float]
) -> float:
    """Returns the first tolerance at which every measure keeps within the error.

    The measures are taken in their order, so a cheap one on a few points can spare a dear one.
    """
    for tolerance in tolerances:
        if all(error_at(tolerance) <= error for error_at in errors_at):
            return tolerance
    raise OutOfReachError(f"no tolerance reaches an error of {error:.0e}")


def worst_error(found: Array, reference: Array) -> float:
    """Returns the worst error in arrays on (state, ...), relative to the largest state there."""
    errors = np.abs(found - reference).max(axis=0) / np.abs(reference).max(axis=0)
    return float(np.nan_to_num(errors, nan=np.inf).max())


def fastest(timers: dict[Key, Timer], repeats: int = 3) -> Key:
    """Returns the key of the timer with the least time."""
    rounds = [[timer() for timer in timers.values()] for _ in range(repeats)]
    return list(timers)[int(np.min(rounds, axis=0).argmin())]


def warm(timer: Timer, seconds: float = _WARMING_SECONDS) -> None:
    """Repeats a call, since episweep compiles a faster kernel for a model that is used enough."""
    end = time.process_time() + seconds
    while time.process_time() < end:
        timer()


def race(ours: Timer, theirs: Timer) -> tuple[float, float]:
    """Warms episweep, and returns the median time of each side."""
    warm(ours)
    first, second = in_turns(ours, theirs, seconds=_RACE_SECONDS)
    return first, second
