"""Chooses the core of a sparse system, and the order in which the rest is eliminated.

Without the core, the system is block triangular, and only its diagonal blocks are factored. The
core is first made to cut every cycle that passes a matrix product, so that no block holds one. It
then takes in whatever would fill a block, such as a sum over all groups that all of them read.
"""

import heapq
from collections.abc import Collection, Iterator
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from episweep.arrays import Integers
from episweep.engine.sparse.graph import Graph, Product

#: An unknown is eliminated if that takes no more operations than this for each of its links.
_MOST_FILL = 6
#: A large core is dear, so the limit is at least this share of the unknowns that are left.
_FILL_PER_UNKNOWN = 0.1


class Pivot(NamedTuple):
    """An unknown, and the later ones of its block that it reads or is read by, fill included."""

    unknown: int
    reads: list[int]
    readers: list[int]


class Ordering(NamedTuple):
    """How a system is solved."""

    core: list[int]
    #: The other unknowns, in the order of their elimination.
    pivots: list[Pivot]
    #: The blocks and the products, each after those that it reads. The core's values count as
    #: known, so each of its equations is a block.
    sequence: list[list[Pivot] | Product]


def order_unknowns(graph: Graph) -> Ordering:
    """Returns an ordering that keeps the core small and the blocks sparse."""
    core = _cut_products(graph)
    while True:
        edges = _edges(graph, core)
        block_of = _blocks(graph, edges)
        pivots, too_full = _eliminate(graph, edges[:, block_of[edges[0]] == block_of[edges[1]]])
        if not too_full:
            return Ordering(sorted(core), pivots, _sequence(graph, edges, block_of, pivots))
        core.update(too_full)


def _edges(graph: Graph, known: Collection[int] = ()) -> Integers:
    """Returns the sources and the readers of all links, on (2, link), but for `known` sources.

    Each product is one more vertex after the unknowns, which lies between its column and its rows.
    """
    pairs = [(source, reader) for reader, reads in enumerate(graph.reads) for source in reads]
    for vertex, product in enumerate(graph.products, len(graph)):
        pairs += [(source, vertex) for source in product.column]
        pairs += [(vertex, row) for row in product.rows]
    return np.array([pair for pair in pairs if pair[0] not in known], np.int32).reshape(-1, 2).T


def _matrix(edges: Integers, size: int, values: Integers | None = None) -> Any:
    # SciPy's sparse matrices are slow to import, and most models never come here.
    from scipy.sparse import csr_array

    values = np.ones(edges.shape[1], np.int32) if values is None else values
    return csr_array((values, tuple(edges.astype(np.int32))), shape=(size, size))


def _blocks(graph: Graph, edges: Integers) -> Integers:
    """Returns the number of each vertex's strongly connected component."""
    from scipy.sparse.csgraph import connected_components

    size = len(graph) + len(graph.products)
    return connected_components(_matrix(edges, size), connection="strong")[1]


def _reached(edges: Integers, starts: Integers, size: int) -> Integers:
    """Returns the vertices, of so many, to which the edges lead from the `starts`."""
    from scipy.sparse.csgraph import breadth_first_order

    from_root = np.stack([np.full(len(starts), size), starts])
    matrix = _matrix(np.hstack([edges, from_root]), size + 1)
    return breadth_first_order(matrix, size, return_predecessors=False)[1:]


def _cut_products(graph: Graph) -> set[int]:
    """Returns the fewest unknowns that lie on every way from a product by a state to a product.

    Every cycle has a state, so none then passes a product. With several matrices that all act on
    the same state, those states are fewer than the rows of the products.
    """
    size = len(graph)
    edges = _edges(graph)
    block_of = _blocks(graph, edges)
    sources, readers = edges = edges[:, block_of[edges[0]] == block_of[edges[1]]]
    links = edges[:, (edges < size).all(axis=0)]
    states = np.arange(graph.n)
    rows = np.intersect1d(readers[sources >= size], _reached(links[::-1], states, size))
    copies = np.intersect1d(sources[readers >= size], _reached(links, states, size))
    # A product must find its column in the copies' own slots, so the cut is made before them.
    columns = np.unique(links[0, np.isin(links[1], copies)])
    return _least_cut(links, rows, columns, size) if len(rows) else set()


def _least_cut(edges: Integers, starts: Integers, ends: Integers, size: int) -> set[int]:
    """Returns the fewest vertices that part the `starts` from the `ends`, as early as can be.

    Each vertex v is split into an entrance v and an exit `size + v`, with room for a flow of 1.
    """
    from scipy.sparse.csgraph import maximum_flow

    spring, sink = 2 * size, 2 * size + 1
    vertices = np.arange(size)
    arcs = np.hstack(
        [
            [vertices, size + vertices],
            [size + edges[0], edges[1]],
            [np.full(len(starts), spring), starts],
            [size + ends, np.full(len(ends), sink)],
        ]
    )
    room = np.where(np.arange(arcs.shape[1]) < size, 1, size).astype(np.int32)
    capacity = _matrix(arcs, sink + 1, room)
    spare = capacity - maximum_flow(capacity, spring, sink).flow
    reached = _reached(np.array(spare.nonzero()), np.array([spring]), sink + 1)
    return set(np.setdiff1d(reached[reached < size], reached - size).tolist())


def _eliminate(graph: Graph, edges: Integers) -> tuple[list[Pivot], list[int]]:
    """Orders the blocks with these edges; returns the pivots, and what belongs in the core instead.

    The nodes come first. They read each other in no cycle, so each of their pivots is exactly 1.
    """
    reads: list[set[int]] = [set() for _ in graph.reads]
    readers: list[set[int]] = [set() for _ in graph.reads]
    for source, reader in edges.T.tolist():
        if source != reader:
            reads[reader].add(source)
            readers[source].add(reader)
    pivots: list[Pivot] = []
    for unknowns in (range(graph.n, len(graph)), range(graph.n)):
        left = set(unknowns)
        pivots += _by_least_fill(left, reads, readers)
        if left:
            return pivots, sorted(left)
    return pivots, []


def _by_least_fill(
    left: set[int], reads: list[set[int]], readers: list[set[int]]
) -> Iterator[Pivot]:
    """Takes pivots out of `left` by the rule of Markowitz (1957), until the best is too full."""

    def operations(unknown: int) -> int:
        return len(reads[unknown]) * len(readers[unknown])

    queue = sorted((operations(unknown), unknown) for unknown in left)
    while queue:
        count, unknown = heapq.heappop(queue)
        if unknown not in left or count != operations(unknown):
            continue
        row, column = reads[unknown], readers[unknown]
        if count > max(_MOST_FILL, _FILL_PER_UNKNOWN * len(left)) * (len(row) + len(column)):
            return
        left.remove(unknown)
        yield Pivot(unknown, reads=sorted(row), readers=sorted(column))
        for reader in column:
            reads[reader] |= row
            reads[reader] -= {reader, unknown}
        for source in row:
            readers[source] |= column
            readers[source] -= {source, unknown}
        for neighbour in (row | column) & left:
            heapq.heappush(queue, (operations(neighbour), neighbour))


def _sequence(
    graph: Graph, edges: Integers, block_of: Integers, pivots: list[Pivot]
) -> list[list[Pivot] | Product]:
    numbers = block_of.tolist()
    blocks: dict[int, list[Pivot]] = {}
    for pivot in pivots:
        blocks.setdefault(numbers[pivot.unknown], []).append(pivot)
    products = dict(zip(numbers[len(graph) :], graph.products, strict=True))
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(numbers, ()))
    for earlier, later in block_of[edges].T.tolist():
        if earlier != later:
            sorter.add(later, earlier)
    return [blocks.get(number) or products[number] for number in sorter.static_order()]
