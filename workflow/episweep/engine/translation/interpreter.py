"""Runs the source of a kernel, and emits instructions for whatever depends on unknown values.

A call of a function that is marked `kernel` is interpreted too, and so inlined. Any other function
is simply called, and may emit instructions itself.
"""

import ast
import builtins
import inspect
import operator
import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

from episweep.engine.translation.joins import Join, LoopHead, Variables
from episweep.engine.translation.values import (
    BUILDER,
    BUILTINS,
    TRUTH,
    as_scalar,
    binary,
    is_known,
    item,
    unary,
)
from episweep.engine.vector import Vector

Kernel = TypeVar("Kernel", bound=Callable[..., object])

#: A loop of a known length up to this one is unrolled.
MOST_UNROLLED = 24

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
}
#: The variables that hold a function's result and the value of a choice. No name can be either.
_RESULT = "<result>"

_kernels: set[Callable[..., object]] = set()


def kernel(function: Kernel) -> Kernel:
    """Marks a function that kernels may call. It is inlined, and cannot be run from Python."""
    _kernels.add(function)
    return function


class Counting(NamedTuple):
    """A `range` that stays a loop. Its `step` must be known."""

    start: Any
    stop: Any
    step: int = 1


def rolled(*bounds: Any, above: int = 0) -> Any:
    """Returns a `range` that stays a loop if it is longer than `above`, as one with much in it."""
    if all(map(is_known, bounds)) and len(range(*bounds)) <= above:
        return range(*bounds)
    return Counting(0, *bounds) if len(bounds) == 1 else Counting(*bounds)


def interpret(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Emits the body of a kernel function, and returns its result."""
    bound = _signature(function).bind(*arguments, **keywords)
    bound.apply_defaults()
    return _Frame(function, {x: _settled(value) for x, value in bound.arguments.items()}).run()


_signature = cache(inspect.signature)


@cache
def _body(function: Callable[..., Any]) -> list[ast.stmt]:
    lines, first_line = inspect.getsourcelines(function)
    module = ast.increment_lineno(ast.parse(textwrap.dedent("".join(lines))), first_line - 1)
    (definition,) = module.body
    assert isinstance(definition, ast.FunctionDef)
    return definition.body


@cache
def _assigned_in(loop: ast.stmt) -> set[str]:
    names = (node for node in ast.walk(loop) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}


def _settled(value: Any) -> Any:
    """Rounds a product that is given a name, so that it is fused only within one expression.

    What is fused then follows from the source alone, and not from which loops are unrolled.
    """
    return value.rounded() if isinstance(value, Vector) else value


class _Loop(NamedTuple):
    """Where `continue` and `break` lead."""

    next_round: Join
    after: Join


class _Frame:
    """One call of a kernel function. Each method is named after the node of `ast` that it takes."""

    def __init__(self, function: Callable[..., Any], variables: Variables) -> None:
        self._function = function
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        self._enclosing = dict(zip(function.__code__.co_freevars, cells, strict=True))
        self._variables = variables
        #: False after a `return`, `break` or `continue`, until other paths are taken up.
        self._is_reached = True
        self._end = Join()
        self._loops: list[_Loop] = []

    def run(self) -> Any:
        self._block(_body(self._function))
        self._leave_for(self._end, {_RESULT: None})
        return (self._end.close() or {})[_RESULT]

    def _evaluate(self, node: ast.AST) -> Any:
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise SyntaxError(f"a kernel cannot hold `{ast.unparse(node)}`")
        return method(node)

    def _block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if not self._is_reached:
                return
            try:
                self._evaluate(statement)
            except Exception as error:
                error.add_note(f"  in {self._function.__code__.co_filename}:{statement.lineno}")
                raise

    # Paths.

    def _leave_for(self, join: Join, variables: Variables | None = None) -> None:
        if self._is_reached:
            join.arrive(self._variables if variables is None else variables)
        self._is_reached = False

    def _go_on_from(self, join: Join) -> None:
        self._leave_for(join)
        variables = join.close()
        self._is_reached = variables is not None
        self._variables = dict(variables or {})

    def _branch(self, test: Any, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> None:
        """Takes the path that a known test chooses, or else emits both."""
        if is_known(test):
            (if_true if test else if_false)()
            return
        builder = BUILDER.get()
        blocks = builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(as_scalar(test, TRUTH), *blocks)
        before, after = self._variables, Join()
        for block, path in zip(blocks, (if_true, if_false), strict=True):
            builder.position_at_end(block)
            self._variables, self._is_reached = dict(before), True
            path()
            self._leave_for(after)
        self._go_on_from(after)

    def _choice(self, test: Any, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> Any:
        """Returns the value of one of two expressions, and evaluates only that."""

        def keep(value: Any) -> None:
            self._variables[_RESULT] = _settled(value)

        self._branch(test, lambda: keep(if_true()), lambda: keep(if_false()))
        return self._variables.pop(_RESULT)

    def _round(self, body: Sequence[ast.stmt], after: Join) -> None:
        """Emits one round of a loop."""
        self._loops.append(_Loop(next_round=Join(), after=after))
        self._block(body)
        self._go_on_from(self._loops.pop().next_round)

    # Statements.

    def _expr(self, node: ast.Expr) -> None:
        self._evaluate(node.value)

    def _pass(self, node: ast.Pass) -> None:
        pass

    def _assign(self, node: ast.Assign) -> None:
        value = self._evaluate(node.value)
        for target in node.targets:
            self._store(target, value)

    def _annassign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self._store(node.target, self._evaluate(node.value))

    def _augassign(self, node: ast.AugAssign) -> None:
        old = self._evaluate(node.target)
        self._store(node.target, binary(_OPERATORS[type(node.op)], old, self._evaluate(node.value)))

    def _store(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self._variables[target.id] = _settled(value)
        elif isinstance(target, ast.Tuple):
            for each, part in zip(target.elts, value, strict=True):
                self._store(each, part)
        elif isinstance(target, ast.Attribute):
            setattr(self._evaluate(target.value), target.attr, value)
        elif isinstance(target, ast.Subscript):
            self._evaluate(target.value)[self._evaluate(target.slice)] = value
        else:
            raise SyntaxError(f"a kernel cannot assign to `{ast.unparse(target)}`")

    def _return(self, node: ast.Return) -> None:
        result = None if node.value is None else self._evaluate(node.value)
        self._leave_for(self._end, {_RESULT: _settled(result)})

    def _break(self, node: ast.Break) -> None:
        self._leave_for(self._loops[-1].after)

    def _continue(self, node: ast.Continue) -> None:
        self._leave_for(self._loops[-1].next_round)

    def _if(self, node: ast.If) -> None:
        test = self._evaluate(node.test)
        self._branch(test, lambda: self._block(node.body), lambda: self._block(node.orelse))

    def _while(self, node: ast.While) -> None:
        head, after = LoopHead(self._variables, _assigned_in(node)), Join()
        self._variables = dict(head.variables)
        self._branch(self._evaluate(node.test), lambda: None, lambda: self._leave_for(after))
        self._round(node.body, after)
        if self._is_reached:
            head.repeat(self._variables)
        self._is_reached = False
        self._go_on_from(after)

    def _for(self, node: ast.For) -> None:
        items = self._evaluate(node.iter)
        if isinstance(items, range) and len(items) > MOST_UNROLLED:
            items = Counting(items.start, items.stop, items.step)
        if isinstance(items, Counting):
            self._counted_loop(node, items)
        else:
            self._unrolled_loop(node, items)
        # Its value after the loop would depend on whether that was unrolled.
        for name in _assigned_in(node.target):
            self._variables.pop(name, None)

    def _unrolled_loop(self, node: ast.For, items: Iterable[Any]) -> None:
        after = Join()
        for value in items:
            if self._is_reached:
                self._store(node.target, value)
                self._round(node.body, after)
        self._go_on_from(after)

    def _counted_loop(self, node: ast.For, counting: Counting) -> None:
        counter, after = f"<counter {len(self._loops)}>", Join()
        changing = (_assigned_in(node) - _assigned_in(node.target)) | {counter}
        head = LoopHead(self._variables | {counter: counting.start}, changing)
        self._variables = dict(head.variables)
        index = self._variables.pop(counter)
        goes_on = binary(operator.lt if counting.step > 0 else operator.gt, index, counting.stop)
        self._branch(goes_on, lambda: None, lambda: self._leave_for(after))
        self._store(node.target, index)
        self._round(node.body, after)
        if self._is_reached:
            head.repeat(self._variables | {counter: binary(operator.add, index, counting.step)})
        self._is_reached = False
        self._go_on_from(after)

    # Expressions.

    def _constant(self, node: ast.Constant) -> Any:
        return node.value

    def _name(self, node: ast.Name) -> Any:
        for scope in (self._variables, self._enclosing, self._function.__globals__, vars(builtins)):
            if node.id in scope:
                return scope[node.id]
            if node.id in self._function.__code__.co_varnames:
                break
        raise NameError(f"'{node.id}' has no value here, or not one of the same type on every path")

    def _attribute(self, node: ast.Attribute) -> Any:
        return getattr(self._evaluate(node.value), node.attr)

    def _subscript(self, node: ast.Subscript) -> Any:
        return item(self._evaluate(node.value), self._evaluate(node.slice))

    def _tuple(self, node: ast.Tuple) -> tuple[Any, ...]:
        return tuple(_settled(self._evaluate(part)) for part in node.elts)

    def _generatorexp(self, node: ast.GeneratorExp) -> list[Any]:
        """Unrolls it at once, so it must have one `for` over items whose number is known."""
        (loop,) = node.generators
        if loop.ifs:
            raise SyntaxError(f"a kernel cannot hold `{ast.unparse(node)}`")
        outside, parts = dict(self._variables), []
        for value in self._evaluate(loop.iter):
            self._store(loop.target, value)
            parts.append(_settled(self._evaluate(node.elt)))
        self._variables = outside
        return parts

    def _binop(self, node: ast.BinOp) -> Any:
        left = self._evaluate(node.left)
        return binary(_OPERATORS[type(node.op)], left, self._evaluate(node.right))

    def _unaryop(self, node: ast.UnaryOp) -> Any:
        return unary(_OPERATORS[type(node.op)], self._evaluate(node.operand))

    def _compare(self, node: ast.Compare) -> Any:
        operands = [self._evaluate(part) for part in (node.left, *node.comparators)]
        holds = None
        for op, left, right in zip(node.ops, operands, operands[1:], strict=False):
            each = binary(_OPERATORS[type(op)], left, right)
            holds = each if holds is None else binary(operator.and_, holds, each)
        return holds

    def _boolop(self, node: ast.BoolOp) -> Any:
        """Gives a truth value, and not one of the operands as Python would."""
        is_and = isinstance(node.op, ast.And)

        def from_operand(k: int) -> Any:
            value = self._evaluate(node.values[k])
            truth = bool(value) if is_known(value) else as_scalar(value, TRUTH)
            if k == len(node.values) - 1:
                return truth
            if is_and:
                return self._choice(truth, lambda: from_operand(k + 1), lambda: False)
            return self._choice(truth, lambda: True, lambda: from_operand(k + 1))

        return from_operand(0)

    def _ifexp(self, node: ast.IfExp) -> Any:
        test = self._evaluate(node.test)
        return self._choice(
            test, lambda: self._evaluate(node.body), lambda: self._evaluate(node.orelse)
        )

    def _call(self, node: ast.Call) -> Any:
        function = self._evaluate(node.func)
        arguments = [_settled(self._evaluate(argument)) for argument in node.args]
        keywords = {str(each.arg): _settled(self._evaluate(each.value)) for each in node.keywords}
        if function in _kernels:
            return interpret(function, *arguments, **keywords)
        if not all(map(is_known, arguments)):
            function = rolled if function is range else BUILTINS.get(function, function)
        return _settled(function(*arguments, **keywords))
