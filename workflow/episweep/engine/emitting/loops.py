"""Emits a `Program` as loops, whose code does not grow with the number of groups.

Each step notes the derivatives of its nodes by those that they read. The chain rule then goes back
from each output to the inputs (Griewank and Walther 2008), and skips all that is zero.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from llvmlite import ir

from episweep.engine.emitting.duals import Dual
from episweep.engine.emitting.frame import Frame, Rows
from episweep.engine.emitting.program import Loop, Product, Program
from episweep.engine.emitting.walker import Walker
from episweep.engine.vector import DOUBLE, Vector

#: The rows of a product that are summed side by side, so that no sum waits for its last term.
_ROWS_AT_ONCE = 8
#: The cell that holds 1.
_ONE = 0


class _Links(NamedTuple):
    """The derivatives of one node by its `sources`: each is a number times a cell."""

    sources: Sequence[int]
    numbers: Sequence[float]
    cells: Sequence[int]


class Loops:
    """Every value has a cell, and whatever has derivatives a `place` in the chain rule.

    The first places are the `n_columns` of the Jacobian, to which `columns` leads the inputs.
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
        self._place: dict[sympy.Basic, int] = dict(columns)
        self._links: list[_Links] = []
        self._cell: dict[sympy.Basic, int] = {}
        self._used = 1
        room = sum(len(names) for names, _ in inputs) + sum(map(self._room, program.steps))
        self._cells = frame.scratch(1 + room)
        self._cells[_ONE] = frame.zero.lift(1.0)
        for names, rows in inputs:
            self._read(names, rows)
        for step in program.steps:
            if isinstance(step, Loop):
                self._loop(step)
            else:
                self._product(step)

    def _has_slopes(self, node: sympy.Basic) -> bool:
        return self._kinds[node].has_slopes

    def _room(self, step: Loop | Product) -> int:
        if isinstance(step, Product):
            return len(step.nodes) + _ROWS_AT_ONCE
        slopes = sum(self._has_slopes(each[0]) for each in step.family.leaves.values())
        return len(step.nodes) * (1 + slopes)

    def _take(self, count: int, nodes: Sequence[sympy.Basic] = ()) -> int:
        """The first of so many new cells, which begin with those of the `nodes`."""
        first, self._used = self._used, self._used + count
        self._cell |= {node: first + k for k, node in enumerate(nodes)}
        return first

    def _link(self, node: sympy.Basic, links: _Links) -> None:
        if self._kinds[node].has_slopes:
            self._place[node] = self._n_columns + len(self._links)
            self._links.append(links)

    def _read(self, names: Sequence[sympy.Symbol], rows: Rows) -> None:
        if used := [row for row, name in enumerate(names) if name in self._kinds]:
            frame, first = self._frame, self._take(len(used), [names[row] for row in used])
            with frame.loop(0, len(used)) as k:
                self._cells[frame.offset(first, k)] = rows[frame.index(used, k)]

    def _leaf(self, each: Sequence[sympy.Basic], k: ir.Value) -> Vector:
        frame = self._frame
        if all(x.is_Number for x in each):
            return frame.number(frame.table([float(x) for x in each], DOUBLE), k)
        return self._cells[frame.index([self._cell[x] for x in each], k)]

    def _loop(self, step: Loop) -> None:
        frame, leaves, count = self._frame, step.family.leaves, len(step.nodes)
        sloped = [name for name, each in leaves.items() if self._has_slopes(each[0])]
        seeds = {name: {k: frame.zero.lift(1.0)} for k, name in enumerate(sloped)}
        states = {name for name, each in leaves.items() if self._kinds[each[0]].reads_states}
        first = self._take(count * (1 + len(sloped)))
        with frame.loop(0, count) as k:
            known = {x: Dual(self._leaf(each, k), seeds.get(x, {})) for x, each in leaves.items()}
            result = Walker(frame.zero, known, states)(step.family.template)
            slopes = (result.partials.get(j, frame.zero) for j in range(len(sloped)))
            for j, vector in enumerate([result.value, *slopes]):
                self._cells[frame.offset(first + j * count, k)] = vector
        for k, node in enumerate(step.nodes):
            self._cell[node] = first + k
            sources = [self._place[leaves[name][k]] for name in sloped]
            cells = [first + (j + 1) * count + k for j in range(len(sloped))]
            self._link(node, _Links(sources, [1.0] * len(sloped), cells))

    def _product(self, step: Product) -> None:
        frame, entries = self._frame, step.column.args
        weights = step.weights.values[[node.row for node in step.nodes]]
        padded = np.pad(weights, ((0, -len(weights) % _ROWS_AT_ONCE), (0, 0)))
        blocks = padded.reshape(-1, _ROWS_AT_ONCE, len(entries)).swapaxes(1, 2)
        table, first = frame.table(blocks, DOUBLE), self._take(len(padded), step.nodes)
        sums = [frame.scratch(1) for _ in range(_ROWS_AT_ONCE)]
        with frame.loop(0, len(blocks)) as block:
            for total in sums:
                total[0] = frame.zero
            with frame.loop(0, len(entries)) as j:
                x = self._cells[frame.index([self._cell[entry] for entry in entries], j)]
                start = frame.offset(0, frame.offset(j, block, len(entries)), _ROWS_AT_ONCE)
                for i, total in enumerate(sums):
                    total[0] += frame.number(table, frame.offset(i, start)) * x
            for i, total in enumerate(sums):
                self._cells[frame.offset(first + i, block, _ROWS_AT_ONCE)] = total[0]
        places = np.array([self._place.get(entry, -1) for entry in entries])
        for node, row in zip(step.nodes, weights, strict=True):
            read = (row > 0) & (places >= 0)
            self._link(node, _Links(places[read].tolist(), row[read].tolist(), [_ONE] * read.sum()))

    def write(self, outputs: Sequence[sympy.Expr], out: Rows) -> None:
        """Emits the writing of the outputs, and then of each one's derivatives."""
        frame, count, width = self._frame, len(outputs), self._n_columns
        with frame.loop(0, count) as k:
            out[k] = self._cells[frame.index([self._cell[x] for x in outputs], k)]
        if not width:
            return
        nowhere = width + len(self._links)
        shares = frame.scratch(nowhere + 1)
        with frame.loop(0, nowhere) as place:
            shares[place] = frame.zero
        with frame.loop(0, count) as k:
            shares[frame.index([self._place.get(x, nowhere) for x in outputs], k)] = self._cells[
                _ONE
            ]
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
