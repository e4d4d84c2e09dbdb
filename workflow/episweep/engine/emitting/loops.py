"""Emits a `Program` as loops, whose code does not grow with the number of groups.

Each step notes the derivatives of its nodes by those that they read. The chain rule then goes back
from each output to the inputs (Griewank and Walther 2008), and skips all that is zero.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import sympy
from llvmlite import ir

from episweep.arrays import Floats
from episweep.engine import native
from episweep.engine.emitting.duals import Dual
from episweep.engine.emitting.frame import Frame, Rows
from episweep.engine.emitting.program import Loop, Product, Program
from episweep.engine.emitting.walker import Walker
from episweep.engine.vector import DOUBLE, Vector

#: The cell that holds 1.
_ONE = 0


def _rows_at_once() -> int:
    """The sums of a product that go side by side: so many that none waits, and all in registers."""
    return 8 if native.has_feature("avx512f") else 6


class _Links(NamedTuple):
    """The derivatives of one node by its `sources`: each is a number times a cell."""

    sources: Sequence[int]
    numbers: Sequence[float]
    cells: Sequence[int]


class _Home(NamedTuple):
    """Where a value is kept."""

    rows: Rows
    row: int


class Loops:
    """Every value has a `home` in memory, and whatever has derivatives a `place` in the chain rule.

    Inputs are read where they are, and outputs written where they belong. The rest have cells. The
    first places are the `n_columns` of the Jacobian, to which `columns` leads the inputs.
    """

    def __init__(
        self,
        frame: Frame,
        program: Program,
        inputs: Sequence[tuple[Sequence[sympy.Symbol], Rows]],
        columns: Mapping[sympy.Symbol, int],
        n_columns: int,
    ) -> None:
        self._frame, self._kinds, self._n_columns = frame, program.kinds, n_columns
        self._passes, self._place = program.passes, dict[sympy.Basic, int](columns.items())
        self._links: list[_Links] = []
        self._home: dict[sympy.Basic, _Home] = {
            name: _Home(rows, row) for names, rows in inputs for row, name in enumerate(names)
        }
        self._used = 1
        self._cells = frame.scratch(1 + len(self._home) + sum(map(self._room, program.steps)))
        self._cells[_ONE] = frame.zero.lift(1.0)

    def _has_slopes(self, node: sympy.Basic) -> bool:
        return self._kinds[node].has_slopes

    def _room(self, step: Loop | Product) -> int:
        return len(step.nodes) * (1 + (len(self._sloped(step)) if isinstance(step, Loop) else 0))

    def _take(self, count: int, nodes: Sequence[sympy.Basic] = ()) -> int:
        """The first of so many new cells, which begin with those of the `nodes`."""
        first, self._used = self._used, self._used + count
        self._home |= {node: _Home(self._cells, first + k) for k, node in enumerate(nodes)}
        return first

    def _link(self, node: sympy.Basic, links: _Links) -> None:
        if self._kinds[node].has_slopes:
            self._place[node] = self._n_columns + len(self._links)
            self._links.append(links)

    def _gather(self, nodes: Sequence[sympy.Basic]) -> None:
        """Gives cells to those of the nodes that have none."""
        frame = self._frame
        for rows in dict.fromkeys(self._home[node].rows for node in nodes):
            if rows is not self._cells:
                moved = [node for node in dict.fromkeys(nodes) if self._home[node].rows is rows]
                old, first = [self._home[x].row for x in moved], self._take(len(moved), moved)
                with frame.loop(0, len(moved)) as k:
                    self._cells[frame.offset(first, k)] = rows[frame.index(old, k)]

    def _unite(self, columns: Collection[Sequence[sympy.Basic]]) -> None:
        """Gathers until each column of nodes has its homes together, so that a loop can read it."""
        stored = [each for each in columns if not all(node.is_Number for node in each)]
        while mixed := [x for x in stored if len({self._home[node].rows for node in x}) > 1]:
            self._gather(mixed[0])

    def _value(self, nodes: Sequence[sympy.Basic], k: ir.Value) -> Vector:
        homes = [self._home[node] for node in nodes]
        return homes[0].rows[self._frame.index([home.row for home in homes], k)]

    def _leaf(self, each: Sequence[sympy.Basic], k: ir.Value) -> Vector:
        frame = self._frame
        if all(x.is_Number for x in each):
            return frame.number(frame.table([float(x) for x in each], DOUBLE), k)
        return self._value(each, k)

    def _loops(self, steps: Sequence[Loop], out: Rows, rows: Mapping[sympy.Basic, int]) -> None:
        """Steps of one round and length share a loop, and so their reading and their waiting.

        `rows` are those of the outputs in `out`.
        """
        self._unite([each for step in steps for each in step.family.leaves.values()])
        for step in steps:
            if all(node in rows for node in step.nodes):
                self._home |= {node: _Home(out, rows[node]) for node in step.nodes}
            else:
                self._take(len(step.nodes), step.nodes)
        with self._frame.loop(0, len(steps[0].nodes)) as k:
            # All is read before anything is written, so that LLVM finds the common parts.
            for step, result in [(step, self._member(step, k)) for step in steps]:
                self._keep(step, result, k)

    def _sloped(self, step: Loop) -> list[sympy.Symbol]:
        return [name for name, each in step.family.leaves.items() if self._has_slopes(each[0])]

    def _member(self, step: Loop, k: ir.Value) -> Dual:
        """The value of node `k`, with its derivatives by the leaves that have any."""
        zero, leaves = self._frame.zero, step.family.leaves
        seeds = {name: {j: zero.lift(1.0)} for j, name in enumerate(self._sloped(step))}
        states = {name for name, each in leaves.items() if self._kinds[each[0]].reads_states}
        known = {x: Dual(self._leaf(each, k), seeds.get(x, {})) for x, each in leaves.items()}
        return Walker(zero, known, states)(step.family.template)

    def _keep(self, step: Loop, result: Dual, k: ir.Value) -> None:
        frame, sloped, count = self._frame, self._sloped(step), len(step.nodes)
        first, homes = self._take(count * len(sloped)), [self._home[x] for x in step.nodes]
        homes[0].rows[frame.index([home.row for home in homes], k)] = result.value
        for j in range(len(sloped)):
            self._cells[frame.offset(first + j * count, k)] = result.partials.get(j, frame.zero)
        for member, node in enumerate(step.nodes):
            sources = [self._place[step.family.leaves[name][member]] for name in sloped]
            cells = [first + j * count + member for j in range(len(sloped))]
            self._link(node, _Links(sources, [1.0] * len(sloped), cells))

    def _product(self, step: Product) -> None:
        entries = step.column.args
        self._gather(entries)
        weights = step.weights.values[[node.row for node in step.nodes]]
        first = self._take(len(weights), step.nodes)
        blocks = np.array_split(weights, math.ceil(len(weights) / _rows_at_once()))
        for _, alike in groupby(blocks, len):
            self._multiply(stacked := np.array([*alike]), entries, first)
            first += stacked[..., 0].size
        places = np.array([self._place.get(entry, -1) for entry in entries])
        for node, row in zip(step.nodes, weights, strict=True):
            read = (row > 0) & (places >= 0)
            self._link(node, _Links(places[read].tolist(), row[read].tolist(), [_ONE] * read.sum()))

    def _multiply(self, blocks: Floats, entries: Sequence[sympy.Basic], first: int) -> None:
        """Puts `blocks` (block, row, entry) times a column into the cells from `first` on."""
        frame, height = self._frame, blocks.shape[1]
        table = frame.table(blocks.swapaxes(1, 2), DOUBLE)
        sums = [frame.scratch(1) for _ in range(height)]
        with frame.loop(0, len(blocks)) as block:
            for total in sums:
                total[0] = frame.zero
            with frame.loop(0, len(entries)) as j:
                x = self._value(entries, j)
                start = frame.offset(0, frame.offset(j, block, len(entries)), height)
                for i, total in enumerate(sums):
                    total[0] += frame.number(table, frame.offset(i, start)) * x
            for i, total in enumerate(sums):
                self._cells[frame.offset(first + i, block, height)] = total[0]

    def write(self, outputs: Sequence[sympy.Expr], out: Rows) -> None:
        """Emits the steps, which give the outputs, and then each output's derivatives."""
        frame, rows = self._frame, {output: row for row, output in enumerate(outputs)}
        for step in self._passes:
            if isinstance(step, Product):
                self._product(step)
            else:
                self._loops(step, out, rows)
        if left := [row for row, x in enumerate(outputs) if self._home[x] != (out, row)]:
            self._unite([nodes := [outputs[row] for row in left]])
            with frame.loop(0, len(left)) as k:
                out[frame.index(left, k)] = self._value(nodes, k)
        if self._n_columns:
            self._differentiate(outputs, out)

    def _differentiate(self, outputs: Sequence[sympy.Expr], out: Rows) -> None:
        frame, count, width = self._frame, len(outputs), self._n_columns
        nowhere = width + len(self._links)
        shares = frame.scratch(nowhere + 1)
        with frame.loop(0, nowhere) as place:
            shares[place] = frame.zero
        with frame.loop(0, count) as k:
            place = frame.index([self._place.get(x, nowhere) for x in outputs], k)
            shares[place] = self._cells[_ONE]
            self._go_back(shares)
            with frame.loop(0, width) as column:
                out[frame.offset(frame.offset(count, k, width), column)] = shares[column]
                shares[column] = frame.zero

    def _go_back(self, shares: Rows) -> None:
        """Hands each node's share of a derivative on to its sources, from the last node back."""
        frame, links = self._frame, self._links[::-1]
        ends = np.cumsum([0, *(len(each.sources) for each in links)])
        sources, numbers, cells = ([x for each in links for x in each[k]] for k in range(3))
        with frame.loop(0, len(links)) as k:
            place = frame.offset(self._n_columns + len(links) - 1, k, -1)
            is_empty = (share := shares[place]).equals(0)
            with frame.builder.if_then((~is_empty).anywhere()):
                shares[place] = frame.zero
                with frame.loop(frame.index(ends[:-1], k), frame.index(ends[1:], k)) as link:
                    number = frame.number(frame.table(numbers, DOUBLE), link)
                    slope = number * self._cells[frame.index(cells, link)]
                    source = frame.index(sources, link)
                    # A share of zero stays zero beside an infinite slope, skipped or not.
                    shares[source] += is_empty.choose(0.0, share * slope)
