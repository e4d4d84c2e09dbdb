"""Emits a `Program` as loops, whose code does not grow with the number of groups.

Each step notes the derivatives of its nodes by those that they read. The chain rule then goes back
from each output to the inputs, and skips all that is zero. This is automatic differentiation in
reverse mode (Griewank and Walther 2008), where a node's *adjoint* is the output's derivative by it.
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
from episweep.engine.emitting.program import Loop, Product, Program
from episweep.engine.emitting.routine import Buffer, Routine
from episweep.engine.emitting.walker import Walker
from episweep.engine.vector import DOUBLE, Vector

#: The cell that holds 1.
ONE = 0


def _rows_at_once() -> int:
    """Returns how many rows of a product to sum side by side: none waits, and all fit registers."""
    return 8 if native.has_feature("avx512f") else 6


class Links(NamedTuple):
    """The derivatives of one node by those that it reads, each of them a number times a cell."""

    #: The rows of the adjoints of the nodes that it reads.
    sources: Sequence[int]
    numbers: Sequence[float]
    cells: Sequence[int]


class Linearisation(NamedTuple):
    """How some outputs depend on the inputs, with each node known by its row among the adjoints."""

    #: The row of each output, or None if it has no derivatives.
    outputs: list[int | None]
    #: Those of each stored node, which comes after all that it reads.
    links: dict[int, Links]
    #: The rows of each matrix product.
    products: list[range]


class _Location(NamedTuple):
    """Where a value is kept."""

    buffer: Buffer
    row: int


class Loops:
    """Emits the steps of a program into a routine.

    Every stored value has a location in memory. Inputs are read where they are, and outputs written
    where they belong. The rest have *cells*, which are rows of the routine's own scratch.

    Whatever has derivatives also has a row among the adjoints. The first rows are the `n_columns`
    of the Jacobian, and `columns` gives each input's.
    """

    def __init__(
        self,
        routine: Routine,
        program: Program,
        inputs: Sequence[tuple[Sequence[sympy.Symbol], Buffer]],
        columns: Mapping[sympy.Symbol, int],
        n_columns: int,
    ) -> None:
        self._routine = routine
        self._dependence = program.dependence
        self._passes = program.passes
        self._n_columns = n_columns
        self._adjoint_row: dict[sympy.Basic, int] = dict(columns.items())
        #: Those of each stored node that has derivatives, in the order of their adjoints.
        self._links: list[Links] = []
        self._products: list[range] = []
        self._location: dict[sympy.Basic, _Location] = {
            name: _Location(buffer, row)
            for names, buffer in inputs
            for row, name in enumerate(names)
        }
        # Any input may have to be copied into a cell.
        n_cells = 1 + len(self._location) + sum(map(self._cells_needed, program.steps))
        self._cells = routine.scratch(n_cells)
        self._cells[ONE] = routine.zero.lift(1.0)
        self._n_used = 1

    def write(self, outputs: Sequence[sympy.Expr], out: Buffer) -> None:
        """Emits the outputs, and then each output's derivatives."""
        self.write_values(outputs, out)
        if self._n_columns:
            self._differentiate(outputs, out)

    def write_values(self, outputs: Sequence[sympy.Expr], out: Buffer) -> None:
        """Emits the steps, which give the outputs and note their links."""
        routine = self._routine
        output_rows = {output: row for row, output in enumerate(outputs)}
        for step in self._passes:
            if isinstance(step, Product):
                self._product(step)
            else:
                self._loops(step, out, output_rows)
        # An output that is an input, a repeat or in a cell is not yet where it belongs.
        missing = [row for row, x in enumerate(outputs) if self._location[x] != (out, row)]
        if missing:
            nodes = [outputs[row] for row in missing]
            self._unite([nodes])
            with routine.loop(0, len(missing)) as k:
                out[routine.index(missing, k)] = self._value(nodes, k)

    def linearisation(self, outputs: Sequence[sympy.Expr]) -> Linearisation:
        """Returns the links, once the values are written."""
        return Linearisation(
            outputs=[self._adjoint_row.get(output) for output in outputs],
            links=dict(enumerate(self._links, self._n_columns)),
            products=self._products,
        )

    def write_slopes(self, slopes: Sequence[tuple[float, int]], out: Buffer, first: int) -> None:
        """Emits each of some numbers times its cell, into the rows from `first` on."""
        routine = self._routine
        numbers, cells = zip(*slopes, strict=True)
        with routine.loop(0, len(slopes)) as k:
            number = routine.number(routine.table(numbers, DOUBLE), k)
            out[routine.offset(first, k)] = number * self._cells[routine.index(cells, k)]

    # Where values are kept.

    def _cells_needed(self, step: Loop | Product) -> int:
        """Counts a cell for each node's value and, in a loop, one for each of its derivatives."""
        n_slopes = len(self._leaves_with_slopes(step)) if isinstance(step, Loop) else 0
        return len(step.nodes) * (1 + n_slopes)

    def _allocate(self, count: int, nodes: Sequence[sympy.Basic] = ()) -> int:
        """Returns the first of `count` new cells, and locates the `nodes` in them from there on."""
        first = self._n_used
        self._n_used += count
        for k, node in enumerate(nodes):
            self._location[node] = _Location(self._cells, first + k)
        return first

    def _gather(self, nodes: Sequence[sympy.Basic]) -> None:
        """Copies into cells those of the nodes that are kept elsewhere."""
        routine = self._routine
        for buffer in dict.fromkeys(self._location[node].buffer for node in nodes):
            if buffer is not self._cells:
                moved = [x for x in dict.fromkeys(nodes) if self._location[x].buffer is buffer]
                old_rows = [self._location[x].row for x in moved]
                first = self._allocate(len(moved), moved)
                with routine.loop(0, len(moved)) as k:
                    self._cells[routine.offset(first, k)] = buffer[routine.index(old_rows, k)]

    def _is_scattered(self, nodes: Sequence[sympy.Basic]) -> bool:
        return len({self._location[node].buffer for node in nodes}) > 1

    def _unite(self, lists: Collection[Sequence[sympy.Basic]]) -> None:
        """Gathers until each list of nodes lies in one buffer, so that a loop can read it.

        To gather one list may scatter another that shares nodes with it, hence the repeats.
        """
        stored = [nodes for nodes in lists if not all(node.is_Number for node in nodes)]
        while scattered := next(filter(self._is_scattered, stored), None):
            self._gather(scattered)

    def _value(self, nodes: Sequence[sympy.Basic], k: ir.Value) -> Vector:
        """Emits the reading of `nodes[k]`. The nodes must lie in one buffer."""
        rows = [self._location[node].row for node in nodes]
        return self._location[nodes[0]].buffer[self._routine.index(rows, k)]

    def _leaf(self, nodes: Sequence[sympy.Basic], k: ir.Value) -> Vector:
        """Emits the reading of `nodes[k]`, from a table if they are all numbers."""
        routine = self._routine
        if all(x.is_Number for x in nodes):
            return routine.number(routine.table([float(x) for x in nodes], DOUBLE), k)
        return self._value(nodes, k)

    # The steps.

    def _loops(
        self, steps: Sequence[Loop], out: Buffer, output_rows: Mapping[sympy.Basic, int]
    ) -> None:
        """Emits steps of one round and length as one loop, in which they share what they read."""
        self._unite([nodes for step in steps for nodes in step.family.leaves.values()])
        for step in steps:
            if all(node in output_rows for node in step.nodes):
                self._location |= {x: _Location(out, output_rows[x]) for x in step.nodes}
            else:
                self._allocate(len(step.nodes), step.nodes)
        with self._routine.loop(0, len(steps[0].nodes)) as k:
            # All is read before anything is written, so that LLVM finds the common parts.
            results = [self._member(step, k) for step in steps]
            for step, result in zip(steps, results, strict=True):
                self._keep(step, result, k)

    def _leaves_with_slopes(self, step: Loop) -> list[sympy.Symbol]:
        leaves = step.family.leaves
        return [name for name, nodes in leaves.items() if self._dependence[nodes[0]].has_slopes]

    def _member(self, step: Loop, k: ir.Value) -> Dual:
        """Emits the value of node k, with its derivatives by the `_leaves_with_slopes`."""
        zero = self._routine.zero
        leaves = step.family.leaves
        seeds = {name: {j: zero.lift(1.0)} for j, name in enumerate(self._leaves_with_slopes(step))}
        states = {x for x, nodes in leaves.items() if self._dependence[nodes[0]].reads_states}
        known = {x: Dual(self._leaf(nodes, k), seeds.get(x, {})) for x, nodes in leaves.items()}
        return Walker(zero, known, states)(step.family.template)

    def _keep(self, step: Loop, result: Dual, k: ir.Value) -> None:
        """Emits the storing of node k, and of its derivatives in new cells on (leaf, node)."""
        routine = self._routine
        leaves = self._leaves_with_slopes(step)
        count = len(step.nodes)
        first = self._allocate(count * len(leaves))
        rows = [self._location[node].row for node in step.nodes]
        self._location[step.nodes[0]].buffer[routine.index(rows, k)] = result.value
        for j in range(len(leaves)):
            self._cells[routine.offset(first + j * count, k)] = result.partials.get(j, routine.zero)
        for member, node in enumerate(step.nodes):
            links = Links(
                sources=[self._adjoint_row[step.family.leaves[name][member]] for name in leaves],
                numbers=[1.0] * len(leaves),
                cells=[first + j * count + member for j in range(len(leaves))],
            )
            self._link(node, links)

    def _product(self, step: Product) -> None:
        """Emits the needed rows of a matrix times a column. Their derivatives are the weights."""
        entries = step.column.args
        self._gather(entries)
        weights = step.weights.values[[node.row for node in step.nodes]]
        first = self._allocate(len(weights), step.nodes)
        blocks = np.array_split(weights, math.ceil(len(weights) / _rows_at_once()))
        for height, alike in groupby(blocks, len):
            stacked = np.array(list(alike))
            self._multiply(stacked, entries, first)
            first += len(stacked) * height
        sources = np.array([self._adjoint_row.get(entry, -1) for entry in entries])
        first_row = self._n_columns + len(self._links)
        for node, row in zip(step.nodes, weights, strict=True):
            read = (row > 0) & (sources >= 0)
            links = Links(
                sources=sources[read].tolist(),
                numbers=row[read].tolist(),
                cells=[ONE] * read.sum(),
            )
            self._link(node, links)
        self._products.append(range(first_row, self._n_columns + len(self._links)))

    def _multiply(self, blocks: Floats, entries: Sequence[sympy.Basic], first: int) -> None:
        """Puts `blocks` (block, row, entry) times a column into the cells from `first` on."""
        routine = self._routine
        height = blocks.shape[1]
        table = routine.table(blocks.swapaxes(1, 2), DOUBLE)
        sums = [routine.scratch(1) for _ in range(height)]
        with routine.loop(0, len(blocks)) as block:
            for total in sums:
                total[0] = routine.zero
            with routine.loop(0, len(entries)) as j:
                x = self._value(entries, j)
                start = routine.offset(0, routine.offset(j, block, len(entries)), height)
                for i, total in enumerate(sums):
                    total[0] += routine.number(table, routine.offset(i, start)) * x
            for i, total in enumerate(sums):
                self._cells[routine.offset(first + i, block, height)] = total[0]

    # The derivatives.

    def _link(self, node: sympy.Basic, links: Links) -> None:
        """Gives a node that has derivatives the next row of the adjoints."""
        if self._dependence[node].has_slopes:
            self._adjoint_row[node] = self._n_columns + len(self._links)
            self._links.append(links)

    def _differentiate(self, outputs: Sequence[sympy.Expr], out: Buffer) -> None:
        """Emits one backward pass for each output, which gives its row of the Jacobian."""
        routine = self._routine
        count, width = len(outputs), self._n_columns
        # An output with no derivatives starts in a spare row, which nothing reads.
        spare = width + len(self._links)
        adjoints = routine.scratch(spare + 1)
        with routine.loop(0, spare) as row:
            adjoints[row] = routine.zero
        with routine.loop(0, count) as k:
            row = routine.index([self._adjoint_row.get(x, spare) for x in outputs], k)
            adjoints[row] = self._cells[ONE]
            self._go_back(adjoints)
            with routine.loop(0, width) as column:
                out[routine.offset(routine.offset(count, k, width), column)] = adjoints[column]
                adjoints[column] = routine.zero

    def _go_back(self, adjoints: Buffer) -> None:
        """Hands each node's adjoint on to its sources and clears it, from the last node back."""
        routine = self._routine
        links = self._links[::-1]
        ends = np.cumsum([0, *(len(each.sources) for each in links)])
        sources = [source for each in links for source in each.sources]
        numbers = [number for each in links for number in each.numbers]
        cells = [cell for each in links for cell in each.cells]
        with routine.loop(0, len(links)) as k:
            row = routine.offset(self._n_columns + len(links) - 1, k, -1)
            adjoint = adjoints[row]
            is_zero = adjoint.equals(0)
            with routine.builder.if_then((~is_zero).anywhere()):
                adjoints[row] = routine.zero
                with routine.loop(routine.index(ends[:-1], k), routine.index(ends[1:], k)) as link:
                    number = routine.number(routine.table(numbers, DOUBLE), link)
                    slope = number * self._cells[routine.index(cells, link)]
                    source = routine.index(sources, link)
                    # An adjoint of zero stays zero beside an infinite slope, skipped or not.
                    adjoints[source] += is_zero.choose(0.0, adjoint * slope)
