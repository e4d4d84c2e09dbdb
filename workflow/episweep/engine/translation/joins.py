"""Places where paths through a kernel meet, and each variable takes the value of its path."""

from typing import Any

from llvmlite import ir

from episweep.engine.translation.values import (
    BUILDER,
    Cells,
    Rows,
    as_scalar,
    is_known,
    scalar_type,
)
from episweep.engine.vector import Vector

Variables = dict[str, Any]


class Join:
    """The end of a branch, a loop or a function, which several paths may reach."""

    def __init__(self) -> None:
        self._paths: list[tuple[ir.Block, Variables]] = []

    def arrive(self, variables: Variables) -> None:
        """Notes that the present path ends here, with these variables."""
        self._paths.append((BUILDER.get().block, variables))

    def close(self) -> Variables | None:
        """Goes on from here. Returns the variables that all paths have, or None if none arrived."""
        builder = BUILDER.get()
        if not self._paths:
            return None
        (first_block, first), *others = self._paths
        if not others:
            builder.position_at_end(first_block)
            return first
        here = builder.append_basic_block()
        merged = {}
        for name in first:
            if all(name in variables for _, variables in others):
                merged[name] = self._merge(here, [variables[name] for _, variables in self._paths])
        for block, _ in self._paths:
            builder.position_at_end(block)
            builder.branch(here)
        builder.position_at_end(here)
        return {name: value for name, value in merged.items() if value is not _MIXED}

    def _merge(self, here: ir.Block, values: list[Any]) -> Any:
        first = values[0]
        if all(_is_same(value, first) for value in values):
            return first
        if all(isinstance(value, tuple) for value in values):
            parts = [self._merge(here, list(each)) for each in zip(*values, strict=True)]
            return _like(first, parts)
        if all(map(_is_plain_number, values)):
            kind = scalar_type(*values)
        elif not is_known(first) and all(_kind(value) == _kind(first) for value in values):
            kind = _inner(first).type
        else:
            return _MIXED
        builder = BUILDER.get()
        builder.position_at_end(here)
        phi = builder.phi(kind)
        for (block, _), value in zip(self._paths, values, strict=True):
            builder.position_at_end(block)
            phi.add_incoming(_converted(value, kind), block)
        return _wrapped(first, phi)


class LoopHead:
    """The start of a loop's round, which the `changing` variables reach from the round before."""

    def __init__(self, variables: Variables, changing: set[str]) -> None:
        builder = BUILDER.get()
        self._before = builder.block
        self._block = builder.append_basic_block()
        builder.branch(self._block)
        builder.position_at_end(self._block)
        self._carried = {x: self._carry(value) for x, value in variables.items() if x in changing}
        #: The variables at the start of any round.
        self.variables = variables | self._carried

    def _carry(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return _like(value, [self._carry(part) for part in value])
        kind = scalar_type(value) if is_known(value) else _inner(value).type
        phi = BUILDER.get().phi(kind)
        phi.add_incoming(_converted(value, kind), self._before)
        return _wrapped(value, phi)

    def repeat(self, variables: Variables) -> None:
        """Ends the present path by starting another round."""
        for name, carried in self._carried.items():
            self._feed(name, carried, variables.get(name))
        BUILDER.get().branch(self._block)

    def _feed(self, name: str, carried: Any, value: Any) -> None:
        if isinstance(carried, tuple):
            for part, new in zip(carried, value, strict=True):
                self._feed(name, part, new)
            return
        phi = _inner(carried)
        if _is_plain_number(carried) and _is_plain_number(value):
            fits = scalar_type(carried, value) == phi.type
        else:
            fits = not is_known(value) and _kind(value) == _kind(carried)
        if not fits:
            raise TypeError(f"'{name}' changes its type in a loop; start it as 0.0 or lanes(0.0)")
        phi.add_incoming(_converted(value, phi.type), BUILDER.get().block)


#: Stands for a variable whose type differs between the paths, and which therefore ends at the join.
_MIXED = object()


def _is_plain_number(value: Any) -> bool:
    return isinstance(value, ir.Value | int | float)


def _is_same(a: Any, b: Any) -> bool:
    are_numbers = isinstance(a, int | float) and isinstance(b, int | float)
    return a is b or (are_numbers and repr(a) == repr(b))


def _like(model: tuple[Any, ...], parts: list[Any]) -> tuple[Any, ...]:
    """Returns the parts as the same kind of tuple, with the same names."""
    return tuple(parts) if type(model) is tuple else type(model)(*parts)


def _inner(value: Any) -> ir.Value:
    """Returns the LLVM value in one that is not known."""
    if isinstance(value, Vector):
        return value.value
    return value.pointer if isinstance(value, Rows | Cells) else value


def _kind(value: Any) -> tuple[type, ir.Type | None]:
    return type(value), None if is_known(value) else _inner(value).type


def _converted(value: Any, kind: ir.Type) -> ir.Value:
    return as_scalar(value, kind) if _is_plain_number(value) else _inner(value)


def _wrapped(model: Any, value: ir.Value) -> Any:
    """Returns an LLVM value as the same kind of thing as the `model`."""
    if isinstance(model, Vector):
        return model.wrap(value)
    return type(model)(value) if isinstance(model, Rows | Cells) else value
