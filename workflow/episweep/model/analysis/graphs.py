"""Directed graphs among a model's states."""

import numpy as np

from episweep.arrays import Mask


def components(graph: Mask) -> list[list[int]]:
    """The strongly connected components of a graph given by its adjacency matrix (node, node)."""
    reach = graph | np.eye(len(graph), dtype=bool)
    for _ in range(len(graph).bit_length()):
        reach = (reach.astype(float) @ reach) > 0
    parts = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T)
    return list(map(list, parts))
