"""Prints episweep's speed as ratios to its peers, and draws work against precision."""

import argparse
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from benchmark import groups, ordinary, patches, release, stiff, studies, terms, workloads
from benchmark.family import HALVES, Choice, Result
from benchmark.peers import auto, avx2, solvers
from benchmark.precision import Entrant, Run, best_within, draw, in_turns, race

_FAMILIES = ["ends", "daily", "point", "groups", "stiff", "terms", "headline", "maps"]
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


def _figure(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def _times(ours: float, theirs: float) -> str:
    scale, unit = (1e6, "µs") if ours < 1e-3 else (1e3, "ms") if ours < 1 else (1.0, "s")
    return " | ".join(f"{_figure(scale * seconds)} {unit}" for seconds in (ours, theirs))


def _row(workload: str, peer: str, ours: float, theirs: float, worst: str = "") -> None:
    ratio = _figure(theirs / ours)
    print(f"| {workload} | {peer} | {_times(ours, theirs)} | {ratio}× | {worst} |", flush=True)


def _family(results: Iterable[Result], shows_each: bool) -> None:
    """Prints the geometric means and the worst ratio for each workload and peer."""
    rows: dict[tuple[str, str], list[Result]] = defaultdict(list)
    for one in results:
        rows[one.workload, one.peer].append(one)
        if shows_each:
            _row(f"{one.workload}: {one.model}", one.peer, one.ours, one.theirs, one.remark)
    for (workload, peer), members in rows.items():
        ours = geometric_mean(one.ours for one in members)
        theirs = geometric_mean(one.theirs for one in members)
        if len(members) > 1:
            worst = min(one.theirs / one.ours for one in members)
            _row(f"{workload}, {len(members)} models", peer, ours, theirs, f"{_figure(worst)}×")
        elif not shows_each:
            _row(workload, peer, ours, theirs)


def _rows(name: str, results: dict[str, list[Run]], error: float, peers: list[str]) -> None:
    ours, *theirs = in_turns(*(best_within(results[x], error).timer for x in ["episweep", *peers]))
    for peer, seconds in zip(peers, theirs, strict=True):
        _row(f"{name}, error {error:.0e}", peer, ours, seconds)


def _trajectories(figure: Path) -> None:
    smooth, fast = race(workloads.smooth(), _SMOOTH), race(workloads.stiff(), _STIFF)
    _rows("A", smooth, 1e-7, list(smooth)[1:])
    _rows("A", smooth, 1e-10, ["heyoka"])
    _rows("B", fast, 1e-5, list(fast)[1:])
    draw({"A. gao_2018": smooth, "B. bai_ren_2015, stiff": fast}, figure)


def _map() -> None:
    _row("C", "SciPy script", *studies.map_seconds())


def _workflow(cores: set[int]) -> Iterator[str]:
    study = studies.sobol_seconds(cores)
    _row("D", "SciPy script and SALib", study.on_all_cores, study.script)
    yield from studies.workflow_figures(cores, study)


def _bifurcations() -> None:
    for name, problem in (("hospital beds", auto.BEDS), ("cubic incidence", auto.CUBIC)):
        times = auto.with_episweep(problem)[1], auto.with_auto(problem)[1]
        _row(f"E, {name}", "AUTO-07p", *times)


def _dengue() -> None:
    point, line = release.dengue_seconds([0.6], np.linspace(0.3, 1.2, 64).tolist())
    _row("I, 1 point", "The first release", *point)
    _row("I, 64 points", "The first release", *line)


def _patches() -> Iterator[str]:
    fewer, more = patches.seconds(50, 200)
    growth = f"{more / fewer:.0f} times as long as with 50, whose matrix has a 16th of the entries"
    yield f"A point of J with 200 patches takes {more:.1f} s, {growth}"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "workloads",
        nargs="*",
        help=f"families ({', '.join(_FAMILIES)}, or `families` for these), `first`, "
        "or letters (A, which includes B, C, D, E, I, J); by default, all",
    )
    parser.add_argument("--half", choices=HALVES, default="report", help="of each family")
    parser.add_argument("--each", action="store_true", help="print each model's line too")
    parser.add_argument("--model", action="append", default=[], help="run only these of the half")
    parser.add_argument(
        "--avx2",
        action="store_true",
        help="hold episweep to AVX2, and heyoka in `ends` and `daily`",
    )
    parser.add_argument("--figure", type=Path, default=Path("results/work_precision.png"))
    return parser.parse_args()


def main() -> None:
    arguments = _arguments()
    if arguments.avx2:
        avx2.hold_episweep()
    # The warning is still worked out, and timed.
    warnings.filterwarnings("ignore", "the outbreak is still under way")
    cores = set(sorted(os.sched_getaffinity(0))[:2])
    os.sched_setaffinity(0, {min(cores)})
    choice = Choice(arguments.half, tuple(arguments.model))
    families: dict[str, Callable[[Choice], Iterable[Result]]] = {
        "ends": partial(ordinary.end_states, is_avx2=arguments.avx2),
        "daily": partial(ordinary.daily, is_avx2=arguments.avx2),
        "point": ordinary.single_points,
        "groups": groups.outbreaks,
        "stiff": stiff.trajectories,
        "terms": terms.against_cosines,
        "headline": release.headline,
        "maps": release.maps,
        "first": release.first_results,
    }
    others: dict[str, Callable[[], Iterator[str] | None]] = {
        "A": partial(_trajectories, arguments.figure),
        "C": _map,
        "D": partial(_workflow, cores),
        "E": _bifurcations if auto.LIBRARY.is_dir() else lambda: None,
        "I": _dengue,
        "J": _patches,
    }
    names: list[str] = []
    for name in arguments.workloads or [*families, *others]:
        names += _FAMILIES if name == "families" else [name]
    if unknown := set(names) - {*families, *others}:
        raise SystemExit(f"No workload is called {min(unknown)}. See --help.")
    print("| Workload | Peer | episweep | Peer's time | Ratio | Worst |")
    print("|---|---|--:|--:|--:|--:|")
    remarks: list[str] = []
    for name in names:
        if name in families:
            _family(families[name](choice), arguments.each)
        else:
            remarks += others[name]() or ()
    print("", *remarks, sep="\n")


if __name__ == "__main__":
    main()
