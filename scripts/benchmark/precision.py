"""Work against precision: each solver over a ladder of tolerances."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmark.peers import solvers
from benchmark.peers.solvers import Solver
from benchmark.workloads import Array, Workload

_REPEATS = 3
#: A race in turns lasts at least so many rounds and seconds.
_LEAST_ROUNDS, _LEAST_SECONDS = 3, 8.0
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#555555")
#: Gives the seconds that one point takes just now.
Timer = Callable[[], float]


class Run(NamedTuple):
    #: For one trajectory.
    seconds: float
    #: The worst over the points, relative to the largest state of each.
    error: float
    #: Takes that time again.
    timer: Timer


class Entrant(NamedTuple):
    name: str
    #: Ways to run it, of which the best counts.
    solvers: tuple[Solver, ...]
    #: A slow solver takes only the first so many points, which can only flatter its error.
    points: int | None
    #: The least and the greatest of -log10(tolerance).
    digits: tuple[float, float]


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least processor time of some repeats, and the result."""
    best, result = np.inf, None
    for _ in range(repeats):
        start = time.process_time()
        result = action()
        best = min(best, time.process_time() - start)
    return best, result


def pair_in_turns(ours: Timer, theirs: Timer) -> tuple[float, float]:
    first, second = in_turns(ours, theirs)
    return first, second


def timer(action: Callable[[], Any], points: int) -> Timer:
    return lambda: timed(action)[0] / points


def in_turns(*timers: Timer, seconds: float = _LEAST_SECONDS) -> list[float]:
    """The median of each over rounds in which all take a turn, since the machine's speed drifts."""
    rounds, end = list[list[float]](), time.perf_counter() + seconds
    while len(rounds) < _LEAST_ROUNDS or time.perf_counter() < end:
        rounds.append([each() for each in timers])
    return np.median(rounds, axis=0).tolist()


def _ladder(entrant: Entrant, work: Workload, reference: Array) -> Iterable[Run]:
    count = entrant.points or len(reference)
    for solver in entrant.solvers:
        for digits in np.arange(entrant.digits[0], entrant.digits[1] + 0.1, 0.5):
            seconds, ends = timed(solve := partial(solver(work, 10.0**-digits), count), _REPEATS)
            error = np.abs(ends - reference[:count]).max(axis=1) / reference[:count].max(axis=1)
            yield Run(
                seconds / count, float(np.nan_to_num(error, nan=np.inf).max()), timer(solve, count)
            )


def race(work: Workload, entrants: Iterable[Entrant]) -> dict[str, list[Run]]:
    """Errors are measured against heyoka at machine precision."""
    reference = solvers.with_heyoka(work, 1e-16)(len(work.parameters))
    return {entrant.name: list(_ladder(entrant, work, reference)) for entrant in entrants}


def best_within(runs: list[Run], error: float) -> Run:
    return min(
        (run for run in runs if run.error <= error),
        key=lambda run: run.seconds,
        default=Run(np.nan, np.nan, lambda: np.nan),
    )


def draw(races: dict[str, dict[str, list[Run]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    colours: dict[str, str] = {}
    for axes, (title, results) in zip(
        figure.subplots(1, len(races), squeeze=False)[0], races.items(), strict=True
    ):
        for name, runs in results.items():
            colour = colours.setdefault(name, _COLOURS[len(colours) % len(_COLOURS)])
            front = sorted({best_within(runs, run.error) for run in runs if 0 < run.error < 1e-2})
            errors, times = [run.error for run in front], [1e6 * run.seconds for run in front]
            axes.loglog(errors, times, "o-", label=name, color=colour, markersize=3)
        axes.set(title=title, xlabel="worst error at the end", ylabel="µs a trajectory")
        axes.grid(alpha=0.3)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
    )
    figure.savefig(path, dpi=150)
