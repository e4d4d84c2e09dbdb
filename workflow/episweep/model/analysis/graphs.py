"""Finds the strongly connected parts of a directed graph, such as one among a model's states."""

import numpy as np

from episweep.arrays import Mask


def reachable(graph: Mask) -> Mask:
    """Return whether a path leads from each node to each, in an adjacency matrix (node, node).

    Squaring the matrix doubles the length of the paths that it covers.
    """
    reach = graph | np.eye(len(graph), dtype=bool)
    while True:
        counts = reach.astype(np.float32)
        further = (counts @ counts) > 0
        if np.array_equal(further, reach):
            return reach
        reach = further


def components(graph: Mask) -> list[list[int]]:
    """Return the strongly connected components of an adjacency matrix (node, node).

    They come in the order of their first nodes. Nodes that reach each other belong together.
    """
    reach = reachable(graph)
    parts = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T)
    return list(map(list, parts))
