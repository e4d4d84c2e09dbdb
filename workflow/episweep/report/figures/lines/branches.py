"""Joins the levels found at each value of a parameter into the branches of a diagram."""

import itertools
from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Mask, Numbers

#: A row and a column of the levels.
Cell = tuple[int, int]


@dataclass(frozen=True)
class SpecialPoint:
    """A bifurcation point."""

    kind: str
    x: float
    level: float


def link(levels: Numbers) -> list[list[Cell]]:
    """Joins `levels` (value, branch), padded with NaN, into chains of cells, one for each branch.

    Levels keep their order from row to row. Where their number changes, those that are closest in
    relative terms are joined.
    """
    chains: list[list[Cell]] = []
    open_chains: list[list[Cell]] = []
    for row, values in enumerate(levels):
        columns = sorted(np.flatnonzero(np.isfinite(values)).tolist(), key=lambda c: -values[c])
        earlier = [levels[chain[-1]] for chain in open_chains]
        continued = {new: open_chains[old] for old, new in _match(earlier, list(values[columns]))}
        open_chains = [continued.get(rank, []) for rank in range(len(columns))]
        chains += [chain for chain in open_chains if not chain]
        for chain, column in zip(open_chains, columns, strict=True):
            chain.append((row, column))
    return chains


def _match(old: list[float], new: list[float]) -> list[tuple[int, int]]:
    """Pairs as many old levels with new ones as it can, in order, with the least total distance."""
    shared = min(len(old), len(new))
    choices = itertools.product(
        itertools.combinations(range(len(old)), shared),
        itertools.combinations(range(len(new)), shared),
    )
    return min(
        (list(zip(*choice, strict=True)) for choice in choices),
        key=lambda pairs: sum(_distance(old[i], new[j]) for i, j in pairs),
    )


def _distance(a: float, b: float) -> float:
    return abs(a - b) / (abs(a) + abs(b)) if a != b else 0.0


def special_between(
    x: Floats, row: int, level: float, specials: list[SpecialPoint]
) -> SpecialPoint | None:
    """The special point nearest to `level` between rows `row` and `row + 1`, if there is one."""
    if not 0 <= row < len(x) - 1:
        return None
    near = [point for point in specials if x[row] <= point.x <= x[row + 1]]
    return min(near, key=lambda point: abs(point.level - level), default=None)


def stretches(
    x: Floats, levels: Numbers, stable: Mask, specials: list[SpecialPoint]
) -> list[tuple[bool, Floats]]:
    """Splits the branches where stability changes, into lines that meet at the special points.

    `x` is (value,); `levels` and `stable` are (value, branch). Each line is whether it is stable,
    and its vertices (vertex, 2) as x and level.
    """
    ends = [point for point in specials if point.kind != "hopf"]
    lines = []
    for chain in link(levels):
        runs = [list(run) for _, run in itertools.groupby(chain, key=lambda at: stable[at])]
        # A branch begins and ends at a fold or a threshold. Between, its stability may change.
        joints = [
            special_between(x, chain[0][0] - 1, levels[chain[0]], ends),
            *(_joint(x, levels, a[-1], b[0], specials) for a, b in itertools.pairwise(runs)),
            special_between(x, chain[-1][0], levels[chain[-1]], ends),
        ]
        for run, (before, after) in zip(runs, itertools.pairwise(joints), strict=True):
            points = [(x[row], levels[row, column]) for row, column in run]
            if before:
                points.insert(0, (before.x, before.level))
            if after:
                points.append((after.x, after.level))
            lines.append((bool(stable[run[0]]), np.array(points)))
    return lines


def _joint(
    x: Floats, levels: Numbers, left: Cell, right: Cell, specials: list[SpecialPoint]
) -> SpecialPoint:
    """Where stability changes along a branch; halfway, if no special point lies on it."""
    middle = SpecialPoint("", x[left[0] : right[0] + 1].mean(), (levels[left] + levels[right]) / 2)
    found = special_between(x, left[0], middle.level, specials)
    slack = abs(levels[left] - levels[right]) + 0.05 * abs(middle.level)
    return found if found and abs(found.level - middle.level) <= slack else middle
