"""Statements that set symbols one after another, and the LLVM function that carries them out.

Each lane follows the statements by itself. A symbol is a row of one of the function's arguments,
or else a *local*, which lasts to the end of the list of statements that first sets it. A condition
that is stored becomes 1 or 0.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import sympy

from episweep.engine.emitting.duals import Dual
from episweep.engine.emitting.loops import Loops
from episweep.engine.emitting.program import Program
from episweep.engine.emitting.routine import Buffer, Routine
from episweep.engine.emitting.walker import Walker
from episweep.engine.vector import DOUBLE, Vector
from episweep.model.contents import found_in
from episweep.model.products import RowProduct

#: Fewer values than this are written out, unless they hold a matrix product.
_LEAST_FOR_LOOPS = 32


class Set(NamedTuple):
    """Gives symbols new values, all computed from the old ones, in the lanes where `when` holds."""

    values: Mapping[sympy.Symbol, sympy.Basic | float]
    #: Conditions that must all hold. Here and below, they have no matrix products.
    when: Sequence[sympy.Basic] = ()


class If(NamedTuple):
    """Carries out the `body` in the lanes where all the conditions hold."""

    when: Sequence[sympy.Basic]
    body: Sequence["Statement"]


class While(NamedTuple):
    """Repeats the `body` in each lane for as long as all the conditions hold there."""

    when: Sequence[sympy.Basic]
    body: Sequence["Statement"]


Statement: TypeAlias = Set | If | While


def less(a: sympy.Expr | float, b: sympy.Expr | float) -> sympy.Basic:
    """`a < b`, without SymPy's attempt to decide it, which is slow and knows no NaN or inf."""
    return sympy.StrictLessThan(a, b, evaluate=False)


def at_most(a: sympy.Expr | float, b: sympy.Expr | float) -> sympy.Basic:
    """`a <= b`; see `less`."""
    return sympy.LessThan(a, b, evaluate=False)


def equal(a: sympy.Expr | float, b: sympy.Expr | float) -> sympy.Basic:
    """`a == b`; see `less`."""
    return sympy.Equality(a, b, evaluate=False)


def unequal(a: sympy.Expr | float, b: sympy.Expr | float) -> sympy.Basic:
    """`a != b`, which holds if either is NaN; see `less`."""
    return sympy.Unequality(a, b, evaluate=False)


def negated(condition: sympy.Basic) -> sympy.Basic:
    """`not condition`, which unlike the opposite comparison holds for NaN."""
    return sympy.Not(condition, evaluate=False)


def lowered(name: sympy.Symbol, bound: sympy.Expr) -> Set:
    """Lowers a symbol to the `bound`, unless that is higher or NaN."""
    return Set({name: bound}, when=[less(bound, name)])


def emit_statements(
    statements: Sequence[Statement], arguments: Sequence[Sequence[sympy.Symbol]]
) -> str:
    """Returns the text of a function whose `arguments` have these symbols in their rows."""
    routine = Routine(len(arguments))
    named = {name for names in arguments for name in names}
    local = [name for name in dict.fromkeys(_targets(statements)) if name not in named]
    buffers = [*routine.arguments, routine.scratch(len(local))]
    _Emitter(routine, list(zip([*arguments, local], buffers, strict=True))).block(statements, None)
    return routine.finish()


def _targets(statements: Iterable[Statement]) -> Iterator[sympy.Symbol]:
    for statement in statements:
        yield from statement.values if isinstance(statement, Set) else _targets(statement.body)


class _StrictWalker(Walker):
    """One whose `min` and `max` are NaN if any term is, so that no undefined value is lost."""

    def _min(self, *terms: sympy.Expr) -> Dual:
        return self._unless_undefined(super()._min(*terms), terms)

    def _max(self, *terms: sympy.Expr) -> Dual:
        return self._unless_undefined(super()._max(*terms), terms)

    def _unless_undefined(self, result: Dual, terms: Sequence[sympy.Expr]) -> Dual:
        value = result.value
        for term in (self(term).value for term in terms):
            value = term.equals(term).choose(value, term)
        return Dual(value, {})


class _Emitter:
    """Emits statements. Each symbol has a row in one of the `buffers`, of which the last is local.

    A `mask` holds the lanes that carry out a statement, and None stands for all.
    """

    def __init__(
        self, routine: Routine, buffers: Sequence[tuple[Sequence[sympy.Symbol], Buffer]]
    ) -> None:
        self._routine, self._buffers = routine, buffers
        self._places = {
            name: (buffer, row) for names, buffer in buffers for row, name in enumerate(names)
        }
        #: The locals that hold nothing, and the values that are at hand since the last branch.
        self._unset = set(buffers[-1][0])
        self._at_hand: dict[sympy.Symbol, Vector] = {}

    def block(self, statements: Sequence[Statement], mask: Vector | None) -> None:
        unset = set(self._unset)
        for statement in statements:
            if isinstance(statement, Set):
                self._set(statement, mask)
            elif statement.body:
                self._branch(statement, mask)
        self._unset = unset

    def _branch(self, statement: If | While, mask: Vector | None) -> None:
        builder = self._routine.builder
        test, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        self._at_hand = {}
        inner = self._narrowed(mask, statement.when)
        if inner is None:
            raise ValueError("a branch needs a condition")
        builder.cbranch(inner.anywhere(), body, after)
        builder.position_at_end(body)
        self.block(statement.body, inner)
        builder.branch(test if isinstance(statement, While) else after)
        builder.position_at_end(after)
        self._at_hand = {}

    def _narrowed(self, mask: Vector | None, conditions: Sequence[sympy.Basic]) -> Vector | None:
        for holds in self._written_out(conditions):
            mask = holds if mask is None else mask & holds
        return mask

    def _set(self, statement: Set, mask: Vector | None) -> None:
        values = self._computed([sympy.sympify(x) for x in statement.values.values()])
        mask = self._narrowed(mask, statement.when)
        for name, value in zip(statement.values, values, strict=True):
            if mask is not None and (statement.when or name not in self._unset):
                value = mask.choose(value, self._read(name))
            self._unset.discard(name)
            buffer, row = self._places[name]
            buffer[row] = self._at_hand[name] = value

    def _read(self, name: sympy.Symbol) -> Vector:
        if name in self._unset:
            raise ValueError(f"{name} is read before it is set")
        if name not in self._at_hand:
            buffer, row = self._places[name]
            self._at_hand[name] = buffer[row]
        return self._at_hand[name]

    def _written_out(self, nodes: Sequence[sympy.Basic]) -> list[Vector]:
        # The order of a set would change the text, and so its place in the cache.
        read = sorted({name for node in nodes for name in node.free_symbols}, key=str)
        known: dict[sympy.Basic, Dual] = {x: Dual(self._read(x), {}) for x in read}
        walker = _StrictWalker(self._routine.zero, known, states=set())
        return [walker(node).value for node in nodes]

    def _computed(self, nodes: Sequence[sympy.Basic]) -> list[Vector]:
        """Emits some values as numbers, by loops if they have many like parts."""
        if len(nodes) >= _LEAST_FOR_LOOPS or any(found_in(x, RowProduct) for x in nodes):
            numbers = [_as_number(node) for node in nodes]
            program = Program(numbers, states=(), by=())
            if program.pays:
                out = self._routine.scratch(len(nodes))
                Loops(self._routine, program, self._buffers, {}, 0).write(numbers, out)
                return [out[row] for row in range(len(nodes))]
        values = self._written_out(nodes)
        return [x if x.value.type.element == DOUBLE else x.choose(1.0, 0.0) for x in values]


def _as_number(node: sympy.Basic) -> sympy.Expr:
    if isinstance(node, sympy.Expr):
        return node
    return sympy.Piecewise((1, node), (0, True), evaluate=False)
