"""Lists the operations that factor and solve a sparse system, in the form of `layout.py`."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats
from episweep.engine.records import rows_of_factors, whole_vectors
from episweep.engine.sparse.graph import ZERO, Graph, Product, Slope
from episweep.engine.sparse.layout import OPERATION_LENGTH, Header, Tape
from episweep.engine.sparse.ordering import order_unknowns
from episweep.engine.workspace import LANES

#: The cycles that a link takes in the rates, an operation of a tape, a weight of a product, and a
#: state in the sums of a stage. They bear on speed alone.
_LINK, _OPERATION, _WEIGHT, _STATE = 4.0, 2.5, 0.7, 8.0
#: The rates of an explicit step, and the rates and the systems of a stiff one.
_EXPLICIT_STAGES, _STIFF_STAGES = 12, 9
#: The core is worked on lane by lane. A run cannot know how many neighbours it has.
_TYPICAL_LANES = 3


class _Operation(NamedTuple):
    """An operation as the kernel reads it, and the slots that it writes and reads."""

    words: tuple[int, int, int]
    targets: Sequence[int]
    sources: Sequence[int]


def _single(target: int, entry: int, source: int) -> _Operation:
    return _Operation((target, entry, source), targets=(target,), sources=(source,))


class Plan:
    """The `tables` and `weights` that the kernel reads, and the `slopes` that it starts from."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._ordering = order_unknowns(graph)
        core = self._ordering.core
        self._core_order = whole_vectors(len(core))
        #: The slot from which each unknown of the core is read.
        self._value_slot = {unknown: len(graph) + k for k, unknown in enumerate(core)}
        # A product writes whole tiles, so spare slots follow. The last one stays zero.
        self._n_slots = len(graph) + self._core_order + LANES
        self._words = [0] * len(Header)

        #: What the model function writes into each entry.
        self.slopes: list[Slope] = []
        self._sources: list[int] = []
        #: For each unknown, the entry by which it reads each slot.
        self._entries: list[dict[int, int]] = []
        self._add_entries()
        self._add_elimination()
        self._products: dict[range, _Operation] = {}
        self.weights = np.concatenate([np.zeros(1), *self._add_products()])
        tapes = self._tapes()
        self._add_tapes(tapes)

        padding = [self._n_slots - 1] * (self._core_order - len(core))
        self._add_table(Header.CORE, core + padding)
        self._add_table(Header.SOURCES, self._sources)
        self._words[Header.N_ENTRIES] = len(self.slopes)
        self._words[Header.N_SLOTS] = self._n_slots
        self._words[Header.CORE_ORDER] = self._core_order
        self._words[Header.CORE_VALUES] = len(graph)
        self._words[Header.COST] = math.ceil(self._cost(tapes))
        # A workspace shares only doubles, each of which holds two of these.
        self.tables = np.array(self._words + [0] * (len(self._words) % 2), np.int32).view(float)

    @property
    def core_order(self) -> int:
        return len(self._ordering.core)

    @property
    def rows_of_room(self) -> int:
        """The rows of lanes that the kernel works in; see `compiled/sparse_systems.py`."""
        factors = rows_of_factors(self._core_order)
        return self._graph.n + len(self.slopes) + 2 * self._n_slots + factors

    def _add_table(self, place: Header, numbers: Iterable[int]) -> None:
        self._words[place] = len(self._words)
        self._words += numbers

    # The matrix.

    def _add_entries(self) -> None:
        """Numbers the diagonal of the states, and then the other entries row by row."""
        graph, in_core = self._graph, self._value_slot
        for state in range(graph.n):
            self.slopes.append(ZERO if state in in_core else graph.reads[state].get(state, ZERO))
            self._sources.append(state)
        rows = [dict(reads) for reads in graph.reads]
        for pivot in self._ordering.pivots:
            for source in pivot.reads:
                rows[pivot.unknown].setdefault(source, ZERO)
            for reader in pivot.readers:
                rows[reader].setdefault(pivot.unknown, ZERO)
        for unknown, row in enumerate(rows):
            entries = {}
            for source, slope in row.items():
                if source != unknown or source in in_core:
                    entries[in_core.get(source, source)] = len(self.slopes)
                    self.slopes.append(slope)
                    self._sources.append(source)
            self._entries.append(entries)

    def _add_elimination(self) -> None:
        """Lists the states' pivots, and the updates by which each pivot leaves the later rows."""
        entries = self._entries
        pivots: list[int] = []
        updates: list[int] = []
        for unknown, reads, readers in self._ordering.pivots:
            row = entries[unknown]
            if unknown < self._graph.n:
                first = min(row.values(), default=0)
                pivots += [unknown, first, first + len(row), len(updates)]
            for reader in readers:
                for source in reads:
                    target = reader if reader == source else entries[reader][source]
                    updates += [target, entries[reader][unknown], row[source]]
        self._add_table(Header.PIVOTS, pivots)
        self._add_table(Header.UPDATES, updates)

    def _add_products(self) -> Iterator[Floats]:
        """Describes each product, and yields its weights."""
        first_weight = 1
        for rows, column, weights in self._graph.products:
            padded = np.zeros((whole_vectors(len(rows)), len(column)))
            padded[: len(rows)] = weights
            words = (rows.start, -len(self._words), column.start)
            self._products[rows] = _Operation(words, targets=rows, sources=column)
            self._words += [len(padded), len(column), first_weight]
            first_weight += padded.size
            yield padded.reshape(-1, LANES, len(column)).swapaxes(1, 2).ravel()

    # The tapes.

    def _tapes(self) -> list[list[_Operation]]:
        """Returns each `Tape`. All but the first are parts of one whole substitution."""
        graph, core = self._graph, self._ordering.core
        whole = self._substitution()
        to_core = _leading_to(core, whole)
        states = [state for state in range(graph.n) if state not in self._value_slot]
        values = list(self._value_slot.values())
        starts = [range(graph.n + 1), *(values[k : k + LANES] for k in range(0, len(core), LANES))]
        from_states, *around = _following_from(starts, to_core, self._n_slots)
        return [list(self._nodes()), from_states, _leading_to(states, whole), *around]

    def _add_tapes(self, tapes: list[list[_Operation]]) -> None:
        lengths = [OPERATION_LENGTH * len(tape) for tape in tapes]
        first = len(self._words) + len(tapes) + 1
        self._add_table(Header.TAPES, np.cumsum([first, *lengths]).tolist())
        self._words += chain.from_iterable(each.words for tape in tapes for each in tape)

    def _nodes(self) -> Iterator[_Operation]:
        graph = self._graph
        products = {rows.start: operation for rows, operation in self._products.items()}
        for node in range(graph.n, len(graph)):
            if node in products:
                yield products[node]
            for source in graph.reads[node]:
                entry = self._entries[node][self._value_slot.get(source, source)]
                yield _single(node, entry, source)

    def _substitution(self) -> list[_Operation]:
        """Goes forward through each block with what is known by then, and back with the rest."""
        schedule = _Schedule(self._n_slots)
        for part in self._ordering.sequence:
            if isinstance(part, Product):
                schedule.add(self._products[part.rows])
                continue
            for unknown, later, _ in part:
                row = self._entries[unknown]
                schedule.add_sum(unknown, {x: row[x] for x in sorted(row.keys() - set(later))})
            for unknown, later, _ in reversed(part):
                schedule.add_sum(unknown, {x: self._entries[unknown][x] for x in later})
        return schedule.operations()

    def _cost(self, tapes: list[list[_Operation]]) -> float:
        """Estimates the time of a stiff step over that of an explicit one."""

        def cycles(tape: list[_Operation], share_of_column: float = 1.0) -> float:
            weights = sum(len(x.targets) * len(x.sources) for x in tape if x.words[1] < 0)
            return self._n_slots + _OPERATION * len(tape) + _WEIGHT * weights * share_of_column

        graph, order = self._graph, self._core_order
        links = sum(map(len, graph.reads))
        stage = _LINK * links + _WEIGHT * len(self.weights) + _STATE * graph.n
        solution = cycles(tapes[Tape.TO_CORE]) + cycles(tapes[Tape.FROM_CORE])
        core = sum(cycles(tape, share_of_column=0.3) for tape in tapes[Tape.AROUND :])
        core += order**3 / (4 * LANES) + _STIFF_STAGES * order**2 / 2
        stiff = _STIFF_STAGES * (stage + solution) + _TYPICAL_LANES * core
        return stiff / (_EXPLICIT_STAGES * stage)


class _Schedule:
    """Puts each operation in the earliest round that it can have, so that few wait for another."""

    def __init__(self, n_slots: int) -> None:
        #: The last round in which each slot is written, and in which it is written or read.
        self._written, self._used = [0] * n_slots, [0] * n_slots
        self._rounds: dict[int, list[_Operation]] = defaultdict(list)

    def add(self, operation: _Operation) -> None:
        _, targets, sources = operation
        written, used = self._written, self._used
        own = 1 + max(*map(written.__getitem__, sources), *map(used.__getitem__, targets))
        for target in targets:
            written[target] = used[target] = own
        for source in sources:
            used[source] = max(used[source], own)
        self._rounds[own].append(operation)

    def add_sum(self, target: int, entries: dict[int, int]) -> None:
        """Adds each source times its entry to the target, in the order in which they are ready."""
        for source in sorted(entries, key=self._written.__getitem__):
            self.add(_single(target, entries[source], source))

    def operations(self) -> list[_Operation]:
        return [operation for number in sorted(self._rounds) for operation in self._rounds[number]]


def _leading_to(slots: Iterable[int], operations: list[_Operation]) -> list[_Operation]:
    """Returns the operations that bear on these slots."""
    needed = set(slots)
    kept = []
    for operation in reversed(operations):
        if not needed.isdisjoint(operation.targets):
            needed.update(operation.sources)
            kept.append(operation)
    return kept[::-1]


def _following_from(
    starts: Sequence[Sequence[int]], operations: list[_Operation], n_slots: int
) -> list[list[_Operation]]:
    """For each set of slots, returns the operations that matter if all others start as zero."""
    reached_from: list[frozenset[int]] = [frozenset()] * n_slots
    for number, slots in enumerate(starts):
        for slot in slots:
            reached_from[slot] = frozenset([number])
    tapes: list[list[_Operation]] = [[] for _ in starts]
    for operation in operations:
        numbers = frozenset().union(*map(reached_from.__getitem__, operation.sources))
        for target in operation.targets:
            reached_from[target] |= numbers
        for number in numbers:
            tapes[number].append(operation)
    return tapes
