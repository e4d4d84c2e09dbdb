"""The linear system of a stiff step, as a graph in the states and the stored nodes of the rates.

With a shift s, the equation of a state is s z = b + Σ slope · source, and that of a node is
z = Σ slope · source. The time is a source whose value is given.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats
from episweep.engine.emitting.loops import ONE, Linearisation, Links

#: A matrix with no more entries than this in its average row is taken as single links.
_SPARSE_ROW = 8


class Slope(NamedTuple):
    """A derivative, which is a number times a cell of the model function."""

    number: float
    cell: int


ZERO, UNIT = Slope(0.0, ONE), Slope(1.0, ONE)


class Product(NamedTuple):
    """Unknowns that are `weights` (row, column) times others."""

    rows: range
    column: range
    weights: Floats


class Graph:
    """The unknowns are numbered: the `n` states, the time, and each node after those it reads."""

    def __init__(self, rates: Linearisation) -> None:
        self.n = len(rates.outputs)
        #: For each unknown, its slope by each that it reads. The rows of `products` have none.
        self.reads: list[dict[int, Slope]] = [{} for _ in range(self.n + 1)]
        self.products: list[Product] = []
        self._number = {row: row for row in range(self.n + 1)}

        dense = [rows for rows in rates.products if _is_dense([rates.links[x] for x in rows])]
        product_of = {row: rows for rows in dense for row in rows}
        of_states = [_links_of_rate(rates, row, row in product_of) for row in rates.outputs]
        needed = {source for links in of_states for source in links.sources}
        for row in reversed(rates.links):
            if row in needed:
                needed.update(rates.links[row].sources, product_of.get(row, ()))

        for row, links in rates.links.items():
            if row in product_of and row in needed and row not in self._number:
                self._add_product(product_of[row], rates)
            elif row in needed and row not in product_of:
                self._number[row] = self._add_node(self._slopes(links))
        for state, links in enumerate(of_states):
            self.reads[state] = self._slopes(links)

    def __len__(self) -> int:
        return len(self.reads)

    def _add_node(self, slopes: dict[int, Slope]) -> int:
        self.reads.append(slopes)
        return len(self.reads) - 1

    def _slopes(self, links: Links) -> dict[int, Slope]:
        """Renumbers the sources. One that is read twice is read the second time through a copy."""
        slopes: dict[int, Slope] = {}
        for row, number, cell in zip(*links, strict=True):
            source = self._number[row]
            if source in slopes:
                source = self._add_node({source: UNIT})
            slopes[source] = Slope(number, cell)
        return slopes

    def _add_product(self, rows: range, rates: Linearisation) -> None:
        """Adds copies of a product's column, so that they are adjacent, and then its rows."""
        links = [rates.links[row] for row in rows]
        sources = np.unique(np.concatenate([each.sources for each in links])).astype(int)
        weights = np.zeros((len(rows), len(sources)))
        for row_weights, each in zip(weights, links, strict=True):
            np.add.at(row_weights, np.searchsorted(sources, each.sources), each.numbers)
        first_copy = len(self)
        for source in sources.tolist():
            self._add_node({self._number[source]: UNIT})
        first_row = len(self)
        for row in rows:
            self._number[row] = self._add_node({})
        self.products.append(
            Product(
                rows=range(first_row, len(self)),
                column=range(first_copy, first_row),
                weights=weights,
            )
        )


def _is_dense(rows: Sequence[Links]) -> bool:
    return sum(len(links.sources) for links in rows) > _SPARSE_ROW * len(rows)


def _links_of_rate(rates: Linearisation, row: int | None, is_in_product: bool) -> Links:
    """Returns the links of a rate itself, so that it needs no unknown of its own."""
    if row is None:
        return Links(sources=[], numbers=[], cells=[])
    if row in rates.links and not is_in_product:
        return rates.links[row]
    return Links(sources=[row], numbers=[1.0], cells=[ONE])
