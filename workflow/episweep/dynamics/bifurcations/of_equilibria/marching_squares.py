"""Joins points on the lines of a grid into curves, where no equations can be followed.

Points of one kind on the sides of a cell are linked, as in marching squares.
"""

from collections import defaultdict
from itertools import combinations, product

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics.bifurcations.borders import in_cells


def join_into_curves(kinds: list[str], parameters: Floats, lines: list[Floats]) -> list[list[int]]:
    """Gives the numbers of the points `parameters` (axis, point) along each curve, in order.

    With one axis there are no curves, and each point stays alone.
    """
    if len(lines) == 1:
        return [[point] for point in range(len(kinds))]
    neighbours = _neighbours(kinds, in_cells(parameters, lines).T)
    unvisited = set(range(len(kinds)))
    curves = []
    # Ends come first, so that only a closed curve is entered in its middle.
    for first in sorted(range(len(kinds)), key=lambda point: len(neighbours[point]) == 2):
        if first not in unvisited:
            continue
        curve: list[int] = []
        onward = [first]
        while onward:
            curve.append(onward[0])
            unvisited.remove(onward[0])
            onward = [other for other in neighbours[curve[-1]] if other in unvisited]
        curves.append(curve)
    return curves


def _neighbours(kinds: list[str], indices: Floats) -> list[list[int]]:
    """Links each point to at most two others, from their `indices` (point, axis) in the grid.

    In a cell that holds more than two, the nearest pairs are linked, but not along one line.
    """
    cells = defaultdict(list)
    for point, (kind, index) in enumerate(zip(kinds, indices, strict=True)):
        for cell in product(*map(_cells_touched, index)):
            cells[kind, cell].append(point)
    neighbours: list[list[int]] = [[] for _ in kinds]
    for points in cells.values():
        unpaired = set(points)
        gaps = {(a, b): np.hypot(*(indices[a] - indices[b])) for a, b in combinations(points, 2)}
        for a, b in sorted(gaps, key=lambda pair: gaps[pair]):
            on_one_line = np.any((indices[a] == indices[b]) & (indices[a] % 1 == 0))
            has_room = len(neighbours[a]) < 2 and len(neighbours[b]) < 2 and b not in neighbours[a]
            if {a, b} <= unpaired and has_room and not (on_one_line and len(points) > 2):
                neighbours[a].append(b)
                neighbours[b].append(a)
                unpaired -= {a, b}
    return neighbours


def _cells_touched(index: float) -> set[int]:
    """The cells along one axis that a point belongs to: both neighbours if it is on a line."""
    return {int(np.floor(index + side)) for side in (-1e-6, 1e-6)}
