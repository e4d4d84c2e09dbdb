"""Orders the work of a function with many like parts, so that each kind is emitted once."""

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


class Kind(NamedTuple):
    """What a node depends on."""

    reads_states: bool
    has_slopes: bool


def _is_long(node: sympy.Basic) -> bool:
    return len(node.args) > _MOST_PARTS and isinstance(node, sympy.Add | sympy.Max | sympy.Min)


def _fused(steps: Sequence[Loop | Product]) -> Iterator[list[Loop] | Product]:
    """Of the steps of one round: the products, and a few loops of one length at a time."""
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
        self.kinds: dict[sympy.Basic, Kind] = {}
        self._states, self._by = set(states), set(by)
        #: How many rounds of steps must come before one that reads the node.
        self._levels: dict[sympy.Basic, int] = {}
        #: The long sums and their stages, each as a few stored parts.
        self._sums: dict[sympy.Basic, tuple[type, Sequence[sympy.Basic]]] = {}
        self._rounds: dict[int, dict[sympy.Basic, None]] = defaultdict(dict)
        for output in outputs:
            self._store(output)
        rounds = [list(self._steps(list(self._rounds[level]))) for level in sorted(self._rounds)]
        self.steps = [step for steps in rounds for step in steps]
        #: The same steps, with the loops that can run as one put together.
        self.passes = [each for steps in rounds for each in _fused(steps)]

    @property
    def pays(self) -> bool:
        """Whether loops are better than writing everything out."""
        stored = sum(len(step.nodes) for step in self.steps)
        is_repetitive = stored >= max(_LEAST_NODES, _LEAST_MEMBERS * len(self.steps))
        return is_repetitive or any(isinstance(step, Product) for step in self.steps)

    def _is_leaf(self, node: sympy.Basic) -> bool:
        return node.is_Symbol or isinstance(node, RowProduct) or node in self._sums

    def _store(self, node: sympy.Basic) -> int:
        """Makes the node the result of a step; returns the level from which it can be read."""
        level = self._level(node)
        if self._is_leaf(node):
            return level
        self._rounds[level][node] = None
        return level + 1

    def _level(self, node: sympy.Basic) -> int:
        if node in self._levels:
            return self._levels[node]
        if _is_long(node):
            self._add_sum(node, node.func, node.args)
        else:
            levels = map(self._store if isinstance(node, Column) else self._level, node.args)
            self._note(node, node.args, max(levels, default=0), isinstance(node, RowProduct))
        return self._levels[node]

    def _add_sum(self, node: sympy.Basic, kind: type, parts: Sequence[sympy.Basic]) -> None:
        if len(parts) > _MOST_PARTS:
            stages = []
            for first in range(0, len(parts), _MOST_PARTS):
                stages.append(sympy.Dummy(real=True))
                self._add_sum(stages[-1], kind, parts[first : first + _MOST_PARTS])
            self._add_sum(node, kind, stages)
        else:
            self._note(node, parts, max(map(self._store, parts)), True)
            self._sums[node] = kind, parts

    def _note(
        self, node: sympy.Basic, parts: Sequence[sympy.Basic], level: int, is_stored: bool
    ) -> None:
        self._levels[node] = level + is_stored
        kinds = [self.kinds[x] for x in parts] or [Kind(node in self._states, node in self._by)]
        self.kinds[node] = Kind(*map(any, zip(*kinds, strict=True)))
        if is_stored:
            self._rounds[level][node] = None

    def _steps(self, nodes: list[sympy.Basic]) -> Iterator[Loop | Product]:
        rows: dict[tuple[Weights, Column], list[RowProduct]] = defaultdict(list)
        for node in (node for node in nodes if isinstance(node, RowProduct)):
            rows[node.weights, node.column].append(node)
        yield from (Product(*factors, some) for factors, some in rows.items())
        plain = [node for node in nodes if not self._is_leaf(node)]
        for family in families(plain, self._kind_of):
            yield Loop(family, [plain[k] for k in family.members])
        alike: dict[Hashable, list[sympy.Basic]] = defaultdict(list)
        for node in (node for node in nodes if node in self._sums):
            kind, parts = self._sums[node]
            alike[kind, *map(self.kinds.get, parts)].append(node)
        yield from map(self._loop_of_sums, alike.values())

    def _loop_of_sums(self, nodes: list[sympy.Basic]) -> Loop:
        parts = zip(*(self._sums[node][1] for node in nodes), strict=True)
        leaves = {symbol(f"<part {k}>"): each for k, each in enumerate(parts)}
        template = self._sums[nodes[0]][0](*leaves, evaluate=False)
        return Loop(Family(template, list(range(len(nodes))), leaves), nodes)

    def _kind_of(self, node: sympy.Basic) -> Kind | None:
        return self.kinds[node] if self._is_leaf(node) else None
