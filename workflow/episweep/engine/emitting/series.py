"""Emits the function that gives the Taylor series of a solution, from the rates of its equations.

Term k of a state is its derivative k times h^k / k!, where h is the size of the step. Term k + 1 is
h / (k + 1) times term k of the rate, and that follows from the states' terms up to k by the
`Recurrences`. The orders are a loop, so the code is only about twice as long as the rates.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, reduce

import sympy
from llvmlite import ir

from episweep.engine.emitting import recurrences
from episweep.engine.emitting.duals import Dual
from episweep.engine.emitting.loops import Loops
from episweep.engine.emitting.program import Loop, Product, Program
from episweep.engine.emitting.rates import Coefficient, RateWalker, sum_in_pairs
from episweep.engine.emitting.recurrences import NotSmoothError, Operation, Recurrences
from episweep.engine.emitting.routine import Buffer, Index, Routine
from episweep.engine.emitting.walker import Walker
from episweep.engine.records import MOST_TERMS
from episweep.engine.vector import DOUBLE, INT64, Vector
from episweep.model.symbolic import TIME, Symbols

Names = Sequence[sympy.Symbol]

#: The most rows that the series may keep on the stack.
_MOST_KEPT_ROWS = 2**15


class _Terms:
    """Emits the terms of some expressions, for each of so many `members` in a loop."""

    def __init__(self, routine: Routine, of: Recurrences, members: int = 1) -> None:
        self._routine, self._of = routine, of
        self._places = {operation: place for place, operation in enumerate(of.kept)}
        self.n_rows = members * len(of.kept) * MOST_TERMS
        self._kept = routine.scratch(self.n_rows)
        #: For each condition and member, 1 where it holds at the start of the step.
        self._holds = {condition: routine.scratch(members) for condition in of.conditions}

    def _row(self, operation: Operation, member: Index, k: Index) -> ir.Value:
        offset = self._routine.offset
        return offset(k, offset(self._places[operation], member, len(self._places)), MOST_TERMS)

    def start(self, walker: Walker, member: Index = 0) -> None:
        """Emits the keeping of the terms of order 0, which are the values."""

        @cache
        def value(operation: Operation) -> Vector:
            match operation:
                case recurrences.Product():
                    return value(operation.left) * value(operation.right)
                case recurrences.Quotient():
                    return value(operation.numerator) * (1 / value(operation.denominator))
                case recurrences.Slope():
                    return walker.zero
            return walker(operation.expression).value

        for operation in self._of.kept:
            self._kept[self._row(operation, member, 0)] = value(operation)
        for condition, holds in self._holds.items():
            holds[member] = walker(condition).value.choose(1.0, 0.0)

    def at_order(
        self,
        k: ir.Value,
        leaves: Mapping[sympy.Basic, Vector],
        constants: RateWalker,
        member: Index = 0,
    ) -> list[Vector]:
        """Emits the outputs' terms of order k, from those of the `leaves`; k is at least 1."""
        zero = self._routine.zero
        inner = self._inner_sums(k, member)
        order = _as_number(self._routine, k)

        def first(operation: Operation) -> Vector:
            return self._kept[self._row(operation, member, 0)]

        @cache
        def term(operation: Operation) -> Vector:
            match operation:
                case recurrences.Leaf():
                    return leaves.get(operation.expression, zero)
                case recurrences.Sum():
                    parts = [(each, term(x)) for each, x in operation.terms]
                    return _weighted_sum(parts, constants) if parts else zero
                case recurrences.Slope():
                    return order * term(operation.argument)
                case recurrences.Product(left=a, right=b):
                    # The term of a state is there first.
                    if isinstance(b, recurrences.Leaf):
                        a, b = b, a
                    return inner[operation] + first(b) * term(a) + first(a) * term(b)
                case recurrences.Quotient(numerator=a, denominator=b):
                    rest = term(a) - inner[operation] - first(operation) * term(b)
                    return (rest * (1 / first(b))).rounded()
                case recurrences.Choice():
                    *others, (last, _) = operation.branches
                    chosen = term(last)
                    for branch, condition in reversed(others):
                        chosen = (self._holds[condition][member] > 0).choose(term(branch), chosen)
                    return chosen
                case recurrences.Wave():
                    sign, derivative = self._of.derivative(operation)
                    newest = first(derivative) * term(operation.slope.argument)
                    total = inner[operation] * (1 / order) + newest
                    return total if sign > 0 else -total

        results = [term(output) for output in self._of.outputs]
        for operation in self._of.kept:
            self._kept[self._row(operation, member, k)] = term(operation)
        return results

    def _inner_sums(self, k: ir.Value, member: Index) -> dict[Operation, Vector]:
        """Emits the sum of a_j b_(k-j) over 0 < j < k, for the pair (a, b) of each operation.

        It goes from the middle outwards, so that the newest terms are waited for last.
        """
        routine, builder = self._routine, self._routine.builder
        if not self._of.pairs:
            return {}

        def kept(operation: Operation, j: ir.Value) -> Vector:
            return self._kept[self._row(operation, member, j)]

        pairs = dict.fromkeys(self._of.pairs.values())
        sums = {pair: routine.scratch(2) for pair in pairs}
        middle = builder.ashr(k, INT64(1))
        is_odd = builder.trunc(k, ir.IntType(1))
        for (a, b), total in sums.items():
            square = kept(a, middle) * kept(b, middle)
            total[0] = square.wrap(builder.select(is_odd, routine.zero.value, square.value))
            total[1] = routine.zero
        count = builder.ashr(builder.sub(k, INT64(1)), INT64(1))
        with routine.loop(0, count) as step:
            low = builder.sub(count, step)
            high = builder.sub(k, low)
            for (a, b), total in sums.items():
                total[0] += kept(a, low) * kept(b, high)
                total[1] += kept(a, high) * kept(b, low)
        totals = {pair: total[0] + total[1] for pair, total in sums.items()}
        return {operation: totals[pair] for operation, pair in self._of.pairs.items()}


def _weighted_sum(terms: Sequence[tuple[Coefficient, Vector]], constants: RateWalker) -> Vector:
    plain = [Dual(x, {}) for each, x in terms if each == [()]]
    weighted = [constants.coefficient(each).value * x for each, x in terms if each != [()]]
    return reduce(Vector.__add__, [sum_in_pairs(plain).value, *weighted] if plain else weighted)


def _as_number(routine: Routine, k: ir.Value) -> Vector:
    return Vector.filled(routine.builder, routine.builder.sitofp(k, DOUBLE), routine.zero.width)


class _SeriesLoops(Loops):
    """Emits one order of a program's steps: `k`, or with None the values."""

    k: ir.Value | None
    #: By the `id` of each step that varies: its terms, and the leaves that vary.
    terms: Mapping[int, tuple[_Terms, Symbols]]

    def _member(self, step: Loop, member: ir.Value) -> Dual:
        if id(step) not in self.terms:
            return super()._member(step, member)
        terms, varying = self.terms[id(step)]
        leaves = {x: self._leaf(nodes, member) for x, nodes in step.family.leaves.items()}
        walker = Walker(self._routine.zero, {x: Dual(v, {}) for x, v in leaves.items()}, varying)
        if self.k is None:
            terms.start(walker, member)
            return walker(step.family.template)
        (term,) = terms.at_order(self.k, leaves, RateWalker(walker, varying), member)
        return Dual(term, {})


#: Emits the rates' terms of one order, or with None their values, from the buffers of the time's
#: and the states' terms into that of the rates'.
_Order = Callable[[ir.Value | None, Buffer, Buffer, Buffer], None]


def _written_out(
    routine: Routine,
    rates: Sequence[sympy.Expr],
    states: Names,
    parameters: Names,
    may_branch: bool,
) -> _Order:
    varying = {TIME, *states}
    terms = _Terms(routine, Recurrences(rates, varying, may_branch))
    known = {name: Dual(routine.arguments[2][row], {}) for row, name in enumerate(parameters)}
    walker = Walker(routine.zero, known, set(states))
    rate_walker = RateWalker(walker, varying)

    def emit(k: ir.Value | None, time: Buffer, y: Buffer, out: Buffer) -> None:
        leaves = {TIME: time[0]} | {name: y[row] for row, name in enumerate(states)}
        if k is None:
            known.update({name: Dual(value, {}) for name, value in leaves.items()})
            terms.start(walker)
            results = [each.value for each in map(rate_walker, rates, states)]
        else:
            results = terms.at_order(k, leaves, rate_walker)
        for row, result in enumerate(results):
            out[row] = result

    return emit


def _in_loops(
    routine: Routine,
    program: Program,
    rates: Sequence[sympy.Expr],
    states: Names,
    parameters: Names,
    may_branch: bool,
) -> _Order:
    def varies(node: sympy.Basic) -> bool:
        return node in program.dependence and program.dependence[node].reads_states

    # A loop gives a constant its value at every order, where a series needs it at the first alone.
    if not all(varies(x) or x == 0 for x in _read_as_series(program, rates, varies)):
        raise NotSmoothError
    terms = {}
    for step in program.steps:
        if isinstance(step, Loop):
            varying = {x for x, nodes in step.family.leaves.items() if varies(nodes[0])}
            if varying:
                of = Recurrences([step.family.template], varying, may_branch)
                terms[id(step)] = _Terms(routine, of, len(step.nodes)), varying
    if sum(each.n_rows for each, _ in terms.values()) > _MOST_KEPT_ROWS:
        raise NotSmoothError

    def emit(k: ir.Value | None, time: Buffer, y: Buffer, out: Buffer) -> None:
        inputs = [([TIME], time), (states, y), (parameters, routine.arguments[2])]
        loops = _SeriesLoops(routine, program, inputs, columns={}, n_columns=0)
        loops.k, loops.terms = k, terms
        loops.write(rates, out)

    return emit


def _read_as_series(
    program: Program, rates: Sequence[sympy.Expr], varies: Callable[[sympy.Basic], bool]
) -> Iterator[sympy.Basic]:
    yield from rates
    for step in program.steps:
        if isinstance(step, Product) and varies(step.column):
            yield from step.column.args


def emit_series(
    rates: Sequence[sympy.Expr], states: Names, parameters: Names, may_branch: bool
) -> str | None:
    """Returns the text of `entry(time, states, parameters, out)`, or None if a rate is not smooth.

    `time` has two more rows, with the size of the step and the order of the series. `out` has
    MOST_TERMS rows for each state, and gets its terms from the first to that order.
    """
    routine = Routine(4)
    time, y, _, out = routine.arguments
    program = Program(rates, [TIME, *states], by=())
    order = routine.builder.fptosi(routine.builder.extract_element(time[2].value, INT64(0)), INT64)
    try:
        if program.pays:
            emit = _in_loops(routine, program, rates, states, parameters, may_branch)
        else:
            emit = _written_out(routine, rates, states, parameters, may_branch)
    except NotSmoothError:
        return None
    h = time[1]
    time_term, y_term, rate_term = (routine.scratch(size) for size in (1, len(states), len(states)))

    def advance(k: Index, factor: Vector) -> None:
        """Emits term k + 1 of each state, from term k of its rate."""
        for i in _each_state(routine, len(states), is_loop=program.pays):
            y_term[i] = out[routine.offset(k, i, MOST_TERMS)] = factor * rate_term[i]

    emit(None, time, y, rate_term)
    advance(0, h)
    time_term[0] = h
    reciprocals = routine.table([1 / (k + 1) for k in range(MOST_TERMS)], DOUBLE)
    with routine.loop(1, order) as k:
        emit(k, time_term, y_term, rate_term)
        advance(k, h * routine.number(reciprocals, k))
        time_term[0] = routine.zero
    return routine.finish()


def _each_state(routine: Routine, count: int, is_loop: bool) -> Iterator[Index]:
    if is_loop:
        with routine.loop(0, count) as i:
            yield i
    else:
        yield from range(count)
