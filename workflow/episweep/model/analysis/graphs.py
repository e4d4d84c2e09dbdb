"""Finds the strongly connected parts of a directed graph, such as one among a model's states."""

import numpy as np

from episweep.arrays import Mask


def components(graph: Mask) -> list[list[int]]:
    """Return the strongly connected components of an adjacency matrix (node, node).

    They come in the order of their first nodes. Squaring the matrix doubles the length of the paths
    that it covers, and two nodes belong together if each reaches the other.
    """
    reach = graph | np.eye(len(graph), dtype=bool)
    for _ in range(len(graph).bit_length()):
        reach = (reach.astype(float) @ reach) > 0
    parts = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T)
    return list(map(list, parts))
