"""Makes the entry of a kernel, and shows it its workspace."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from llvmlite import ir

from episweep.engine import workspace
from episweep.engine.translation.interpreter import interpret
from episweep.engine.translation.values import BUILDER, ROW, Cells, Rows, as_scalar, offset
from episweep.engine.vector import DOUBLE, INT64

_MODEL_FUNCTION = ir.FunctionType(ir.VoidType(), [ROW.as_pointer()] * 4)


class Known(NamedTuple):
    """What a kernel for one model is told of its workspace beforehand."""

    #: Counts and shared arrays by their names. That of a `Code` is the name of a linked function.
    fields: Mapping[str, Any]
    #: The first row of each per-run field in the block.
    rows: Mapping[str, int]


class _WorkspaceView:
    """A workspace inside a kernel. To get or set a field emits the reading or the writing of it."""

    def __init__(self, kind: type[workspace.Workspace], words: ir.Value, known: Known) -> None:
        vars(self).update(_kind=kind, _words=words, _known=known)
        vars(self)["_block"] = self._pointer("block", ROW)

    def _word(self, name: str) -> ir.Value:
        """Emits the reading of a field's word, which never changes while a kernel runs."""
        builder = BUILDER.get()
        word = builder.load(offset(self._words, list(self._kind.fields).index(name)))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word

    def _pointer(self, name: str, target: ir.Type) -> ir.Value:
        return BUILDER.get().inttoptr(self._word(name), target.as_pointer())

    def _rows(self, name: str) -> Rows:
        if name in self._known.rows:
            # From one base, LLVM can tell that two fields do not overlap.
            return Rows(offset(self._block, self._known.rows[name]))
        return Rows(self._pointer(name, ROW))

    def __getattr__(self, name: str) -> Any:
        field = self._kind.fields.get(name)
        if field is None:
            raise AttributeError(f"{self._kind.__name__} has no field '{name}'")
        if isinstance(field, workspace.PerRun):
            return self._rows(name) if field.rows else self._rows(name)[0]
        if name in self._known.fields:
            value = self._known.fields[name]
            return _declared(value) if isinstance(field, workspace.Code) else value
        if name == "block":
            return Cells(BUILDER.get().bitcast(self._block, DOUBLE.as_pointer()))
        if isinstance(field, workspace.Shared):
            return Cells(self._pointer(name, DOUBLE))
        if isinstance(field, workspace.Code):
            return self._pointer(name, _MODEL_FUNCTION)
        return self._word(name)

    def __setattr__(self, name: str, value: Any) -> None:
        field = self._kind.fields.get(name)
        if not isinstance(field, workspace.PerRun) or field.rows:
            raise AttributeError(f"a kernel cannot set '{name}' as a whole")
        self._rows(name)[0] = value


def _declared(name: str) -> ir.Function:
    module = BUILDER.get().module
    return module.globals.get(name) or ir.Function(module, _MODEL_FUNCTION, name)


def translate(
    main: Callable[[Any], Any], kind: type[workspace.Workspace], known: Known | None = None
) -> str:
    """Returns the LLVM text of a function `entry(words)`, which gives `main`'s result, or 0."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(INT64, [INT64.as_pointer()]), "entry")
    builder = ir.IRBuilder(function.append_basic_block())
    token = BUILDER.set(builder)
    try:
        view = _WorkspaceView(kind, function.args[0], known or Known(fields={}, rows={}))
        result = interpret(main, view)
        builder.ret(as_scalar(0 if result is None else result, INT64))
    finally:
        BUILDER.reset(token)
    return str(module)
