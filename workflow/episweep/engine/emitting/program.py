"""Orders the work of a function with many like parts, so that each form is emitted once.

Some nodes of the expressions are *stored* in memory: the outputs, the entries and the rows of
matrix products, and long sums with their parts. A node's *level* is the number of rounds that must
come before it can be read. Within a round, the nodes of one form make one step, which is a loop
over them or a matrix product.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import NamedTuple

import sympy

from episweep.model.families import Family, families
from episweep.model.products import Column, RowProduct, Weights
from episweep.model.symbolic import symbol

#: A sum, a maximum or a minimum of more parts than this is taken in stages. It is then an ordinary
#: double, which may overflow.
_MOST_PARTS = 12
#: Loops pay from so many stored nodes on, if each step serves so many on average.
_LEAST_NODES, _LEAST_MEMBERS = 32, 4
#: More loops than this in one would run out of registers.
_MOST_FUSED = 6


class Loop(NamedTuple):
    """A family, and the nodes that its members are the values of."""

    family: Family
    nodes: list[sympy.Basic]


class Product(NamedTuple):
    """A matrix times a column, and the rows of it that are needed."""

    weights: Weights
    column: Column
    nodes: list[RowProduct]


class Dependence(NamedTuple):
    """Whether a node depends on the states, and on any symbol that derivatives are taken by."""

    reads_states: bool
    has_slopes: bool


def _is_long(node: sympy.Basic) -> bool:
    return len(node.args) > _MOST_PARTS and isinstance(node, sympy.Add | sympy.Max | sympy.Min)


def _fused(steps: Sequence[Loop | Product]) -> Iterator[list[Loop] | Product]:
    """Yields the steps of one round: each product, and a few loops of one length at a time."""
    by_length = defaultdict(list)
    for step in steps:
        if isinstance(step, Product):
            yield step
        else:
            by_length[len(step.nodes)].append(step)
    for loops in by_length.values():
        yield from (loops[k : k + _MOST_FUSED] for k in range(0, len(loops), _MOST_FUSED))


class Program:
    """The `steps` that compute some outputs. Each stores its nodes for the later ones."""

    def __init__(
        self,
        outputs: Sequence[sympy.Expr],
        states: Collection[sympy.Symbol],
        by: Collection[sympy.Symbol],
    ) -> None:
        self.dependence: dict[sympy.Basic, Dependence] = {}
        self._states, self._by = set(states), set(by)
        self._levels: dict[sympy.Basic, int] = {}
        #: The long sums and their stages, each as a few stored parts.
        self._sums: dict[sympy.Basic, tuple[type, Sequence[sympy.Basic]]] = {}
        #: The nodes that each round stores, as an ordered set.
        self._rounds: dict[int, dict[sympy.Basic, None]] = defaultdict(dict)
        for output in outputs:
            self._store(output)
        rounds = [list(self._steps(list(self._rounds[level]))) for level in sorted(self._rounds)]
        self.steps = [step for steps in rounds for step in steps]
        #: The same steps, with the loops that can run as one put together.
        self.passes = [each for steps in rounds for each in _fused(steps)]

    @property
    def pays(self) -> bool:
        """Says whether loops are better than writing everything out."""
        stored = sum(len(step.nodes) for step in self.steps)
        is_repetitive = stored >= max(_LEAST_NODES, _LEAST_MEMBERS * len(self.steps))
        return is_repetitive or any(isinstance(step, Product) for step in self.steps)

    def _is_leaf(self, node: sympy.Basic) -> bool:
        """Says whether an expression that holds the node reads it from memory."""
        return node.is_Symbol or isinstance(node, RowProduct) or node in self._sums

    def _store(self, node: sympy.Basic) -> int:
        """Makes the node the result of a step; returns the level from which it can be read."""
        level = self._level(node)
        if self._is_leaf(node):
            return level
        self._rounds[level][node] = None
        return level + 1

    def _level(self, node: sympy.Basic) -> int:
        """Returns the node's level, and on the first visit notes it and all that it reads."""
        if node in self._levels:
            return self._levels[node]
        if _is_long(node):
            self._add_sum(node, node.func, node.args)
        else:
            visit = self._store if isinstance(node, Column) else self._level
            level = max(map(visit, node.args), default=0)
            self._note(node, node.args, level, is_stored=isinstance(node, RowProduct))
        return self._levels[node]

    def _add_sum(self, node: sympy.Basic, operation: type, parts: Sequence[sympy.Basic]) -> None:
        """Notes a sum, a maximum or a minimum as a tree of stages, each of a few stored parts."""
        if len(parts) > _MOST_PARTS:
            stages = []
            for first in range(0, len(parts), _MOST_PARTS):
                stage = sympy.Dummy(real=True)
                self._add_sum(stage, operation, parts[first : first + _MOST_PARTS])
                stages.append(stage)
            self._add_sum(node, operation, stages)
        else:
            self._note(node, parts, max(map(self._store, parts)), is_stored=True)
            self._sums[node] = operation, parts

    def _note(
        self, node: sympy.Basic, parts: Sequence[sympy.Basic], level: int, is_stored: bool
    ) -> None:
        """Notes a node whose `parts` can all be read from this `level` on."""
        if parts:
            of_parts = [self.dependence[part] for part in parts]
            self.dependence[node] = Dependence(
                reads_states=any(x.reads_states for x in of_parts),
                has_slopes=any(x.has_slopes for x in of_parts),
            )
        else:
            self.dependence[node] = Dependence(node in self._states, node in self._by)
        if is_stored:
            self._rounds[level][node] = None
        self._levels[node] = level + 1 if is_stored else level

    def _steps(self, nodes: list[sympy.Basic]) -> Iterator[Loop | Product]:
        """Sorts the nodes of one round into products, families of expressions, and like sums."""
        rows: dict[tuple[Weights, Column], list[RowProduct]] = defaultdict(list)
        sums: dict[Hashable, list[sympy.Basic]] = defaultdict(list)
        plain = []
        for node in nodes:
            if isinstance(node, RowProduct):
                rows[node.weights, node.column].append(node)
            elif node in self._sums:
                operation, parts = self._sums[node]
                sums[operation, *map(self.dependence.get, parts)].append(node)
            else:
                plain.append(node)
        for (weights, column), needed in rows.items():
            yield Product(weights, column, needed)
        for family in families(plain, self._dependence_of_leaf):
            yield Loop(family, [plain[k] for k in family.members])
        for alike in sums.values():
            yield self._loop_of_sums(alike)

    def _loop_of_sums(self, nodes: list[sympy.Basic]) -> Loop:
        """Makes one family of sums that have the same operation and equally many parts."""
        operation, _ = self._sums[nodes[0]]
        parts = zip(*(self._sums[node][1] for node in nodes), strict=True)
        leaves = {symbol(f"<part {k}>"): each for k, each in enumerate(parts)}
        template = operation(*leaves, evaluate=False)
        return Loop(Family(template, members=list(range(len(nodes))), leaves=leaves), nodes)

    def _dependence_of_leaf(self, node: sympy.Basic) -> Dependence | None:
        return self.dependence[node] if self._is_leaf(node) else None
