"""Prints episweep's speed as ratios to its peers, and draws work against precision."""

import argparse
import os
from functools import partial
from pathlib import Path

from benchmark import auto, solvers, studies, workloads
from benchmark.precision import Entrant, Run, best_within, draw, race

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
    ours = best_within(results["episweep"], error)
    for peer in peers:
        _row(
            f"{name}, error {error:.0e}",
            peer,
            ours.seconds,
            best_within(results[peer], error).seconds,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="?", default="ABCDE", help="some of the letters ABCDE")
    parser.add_argument("--figure", type=Path, default=Path("results/work_precision.png"))
    arguments = parser.parse_args()
    cores = set(sorted(os.sched_getaffinity(0))[:2])
    os.sched_setaffinity(0, {min(cores)})
    print("| Workload | Peer | episweep | Peer's time | Ratio |\n|---|---|--:|--:|--:|")
    races = {}
    if "A" in arguments.workloads:
        races["A. gao_2018"] = results = race(workloads.smooth(), _SMOOTH)
        _rows("A", results, 1e-7, list(results)[1:])
        _rows("A", results, 1e-10, ["heyoka"])
    if "B" in arguments.workloads:
        races["B. bai_ren_2015, stiff"] = results = race(workloads.stiff(), _STIFF)
        _rows("B", results, 1e-5, list(results)[1:])
    if races:
        draw(races, arguments.figure)
    if "C" in arguments.workloads:
        _row("C", "SciPy script", *studies.map_seconds())
    if "D" in arguments.workloads:
        ours, theirs = studies.sobol_seconds(cores)
        _row("D", "SciPy script and SALib", ours, theirs, "s")
        print("", *studies.workflow_figures(cores, ours), sep="\n")
    if "E" in arguments.workloads and auto.LIBRARY.is_dir():
        for name, problem in (("hospital beds", auto.BEDS), ("cubic incidence", auto.CUBIC)):
            _row(
                f"E, {name}",
                "AUTO-07p",
                auto.with_episweep(problem)[1],
                auto.with_auto(problem)[1],
                "s",
            )


if __name__ == "__main__":
    main()
