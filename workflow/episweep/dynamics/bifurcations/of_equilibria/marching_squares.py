"""Joins points on the lines of a grid into curves, where no equations can be followed."""

from collections import defaultdict
from itertools import combinations, product

import numpy as np

from episweep.arrays import Floats


def _cells_touched(index: float) -> set[int]:
    return {int(np.floor(index + side)) for side in (-1e-6, 1e-6)}


def _links(kinds: list[str], indices: Floats) -> list[list[int]]:
    """Each point's neighbours. In a cell that holds more than two, the nearest pairs are joined."""
    cells = defaultdict(list)
    for point, (kind, place) in enumerate(zip(kinds, indices, strict=True)):
        for cell in product(*map(_cells_touched, place)):
            cells[kind, cell].append(point)
    neighbours: list[list[int]] = [[] for _ in kinds]
    for points in cells.values():
        unpaired = set(points)
        gaps = {(a, b): np.hypot(*(indices[a] - indices[b])) for a, b in combinations(points, 2)}
        for a, b in sorted(gaps, key=gaps.__getitem__):
            on_one_line = np.any((indices[a] == indices[b]) & (indices[a] % 1 == 0))
            has_room = len(neighbours[a]) < 2 and len(neighbours[b]) < 2 and b not in neighbours[a]
            if {a, b} <= unpaired and has_room and not (on_one_line and len(points) > 2):
                neighbours[a].append(b)
                neighbours[b].append(a)
                unpaired -= {a, b}
    return neighbours


def join_into_curves(kinds: list[str], places: Floats, axes: list[Floats]) -> list[list[int]]:
    """The numbers of the `places` (point, axis) along each curve. On one axis none are joined.

    Points of one kind on the sides of a cell are linked, as in marching squares.
    """
    if len(axes) == 1:
        return [[point] for point in range(len(kinds))]
    indices = [np.interp(v, a, np.arange(len(a))) for v, a in zip(places.T, axes, strict=True)]
    neighbours, left, curves = _links(kinds, np.array(indices).T), set(range(len(kinds))), []
    for first in sorted(left, key=lambda point: len(neighbours[point]) == 2):
        curve, point = [], first if first in left else None
        while point is not None:
            curve.append(point)
            left.remove(point)
            point = next((other for other in neighbours[point] if other in left), None)
        if curve:
            curves.append(curve)
    return curves
