"""Prints episweep's speed as ratios to its peers, and draws work against precision."""

import argparse
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmark import auto, courses, groups, patches, release, solvers, studies, workloads
from benchmark.precision import Entrant, Run, best_within, draw, in_turns, race

_HEYOKA = tuple(partial(solvers.with_heyoka, registers=count) for count in (1, 2, 4))
_SMOOTH = (
    Entrant("episweep", (solvers.with_episweep,), None, (3, 10)),
    Entrant("heyoka", _HEYOKA, None, (5, 12)),
    Entrant("diffrax", (solvers.with_diffrax,), 2048, (6, 11)),
    Entrant("libroadrunner", (solvers.with_roadrunner,), 1024, (6, 12)),
    Entrant("odeint", (solvers.with_odeint,), 256, (6, 11)),
)
_STIFF = (
    Entrant("episweep", (solvers.with_episweep,), None, (4, 9)),
    Entrant("heyoka", _HEYOKA[1:], 512, (9, 14)),
    Entrant("libroadrunner", (solvers.with_roadrunner,), 64, (7, 12)),
    Entrant("odeint", (solvers.with_odeint,), 32, (7, 12)),
)


def _row(workload: str, peer: str, ours: float, theirs: float, unit: str = "µs") -> None:
    scale = 1e6 if unit == "µs" else 1
    times = " | ".join(f"{float(f'{scale * seconds:.3g}'):,g} {unit}" for seconds in (ours, theirs))
    print(f"| {workload} | {peer} | {times} | {float(f'{theirs / ours:.3g}'):,g}× |", flush=True)


def _rows(name: str, results: dict[str, list[Run]], error: float, peers: list[str]) -> None:
    ours, *theirs = in_turns(*(best_within(results[x], error).timer for x in ["episweep", *peers]))
    for peer, seconds in zip(peers, theirs, strict=True):
        _row(f"{name}, error {error:.0e}", peer, ours, seconds)


def _trajectories(figure: Path) -> None:
    smooth, stiff = race(workloads.smooth(), _SMOOTH), race(workloads.stiff(), _STIFF)
    _rows("A", smooth, 1e-7, list(smooth)[1:])
    _rows("A", smooth, 1e-10, ["heyoka"])
    _rows("B", stiff, 1e-5, list(stiff)[1:])
    draw({"A. gao_2018": smooth, "B. bai_ren_2015, stiff": stiff}, figure)


def _map() -> None:
    _row("C", "SciPy script", *studies.map_seconds())
    _row("C", "The first release", *release.seconds(release.MAP))


def _workflow(cores: set[int]) -> Iterator[str]:
    study = studies.sobol_seconds(cores)
    _row("D", "SciPy script and SALib", study.on_all_cores, study.script, "s")
    yield from studies.workflow_figures(cores, study)


def _bifurcations() -> None:
    for name, problem in (("hospital beds", auto.BEDS), ("cubic incidence", auto.CUBIC)):
        times = auto.with_episweep(problem)[1], auto.with_auto(problem)[1]
        _row(f"E, {name}", "AUTO-07p", *times, "s")


def _groups() -> Iterator[str]:
    _row("F, 16 groups", "NumPy and odeint", *groups.seconds(16, 8192))
    ours, theirs = groups.seconds(85, 4096)
    _row("F, 85 groups", "NumPy and odeint", ours, theirs)
    seconds, megabytes = groups.first_result(85)
    points = f"{seconds / theirs:.0f} points of the script, and {megabytes:.0f} MB"
    yield f"The first result at 85 groups takes {seconds:.1f} s, or {points}"


def _dengue() -> None:
    _row("I, 1 point", "The first release", *release.seconds(release.DENGUE_POINT), "s")
    _row("I, 64 points", "The first release", *release.seconds(release.DENGUE_LINE), "s")


def _patches() -> Iterator[str]:
    fewer, more = patches.seconds(50, 200)
    growth = f"{more / fewer:.0f} times as long as with 50, whose matrix has a 16th of the entries"
    yield f"A point of J with 200 patches takes {more:.1f} s, {growth}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="?", default="ACDEFGHIJ", help="letters; A includes B")
    parser.add_argument("--figure", type=Path, default=Path("results/work_precision.png"))
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "the outbreak is still under way")
    cores = set(sorted(os.sched_getaffinity(0))[:2])
    os.sched_setaffinity(0, {min(cores)})
    parts: dict[str, Callable[[], Iterator[str] | None]] = {
        "A": partial(_trajectories, arguments.figure),
        "C": _map,
        "D": partial(_workflow, cores),
        "E": _bifurcations if auto.LIBRARY.is_dir() else lambda: None,
        "F": _groups,
        "G": lambda: _rows("G", courses.daily(), 1e-7, ["heyoka"]),
        "H": lambda: _row("H", "The same with a cosine", *courses.term_seconds()),
        "I": _dengue,
        "J": _patches,
    }
    print("| Workload | Peer | episweep | Peer's time | Ratio |\n|---|---|--:|--:|--:|")
    remarks = [line for letter in arguments.workloads for line in parts[letter]() or ()]
    print("", *remarks, sep="\n")


if __name__ == "__main__":
    main()
