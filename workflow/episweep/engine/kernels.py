"""Loads the kernels that all models share, and runs them on workspaces.

A kernel is compiled once on each machine and then read from the cache, so numba is imported only
when one is missing there.
"""

import ctypes
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path

from episweep.engine import native, records
from episweep.engine.workspace import Workspace

#: The module of `compiled` whose function `main` serves each kind of workspace.
_MODULES: dict[type, str] = {
    records.Integration: "integration.integrator",
    records.Evaluation: "evaluation",
    records.LinearSystems: "linear",
    records.Radii: "power_method",
    records.Roots: "newton",
    records.Curves: "continuation",
}
#: The modules beside `compiled` that go into a kernel's machine code.
_OTHER_SOURCES = (
    "elementary",
    "ends",
    "native",
    "records",
    "scales",
    "thresholds",
    "vector",
    "workspace",
)


@cache
def source_digest() -> str:
    """Returns a digest of all files that kernels are made from, so that none is ever stale."""
    folder = Path(__file__).parent
    sources = [folder / f"{name}.py" for name in _OTHER_SOURCES]
    sources += sorted((folder / "compiled").rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@cache
def _announce() -> None:
    print("episweep: compiling the engine for this machine, which happens once.", file=sys.stderr)


def _compile(kind: type[Workspace]) -> bytes:
    _announce()
    from episweep.engine.compiled.lanes import translate

    main = import_module(f"episweep.engine.compiled.{_MODULES[kind]}").main
    text, entry = translate(main, kind)
    return native.machine_code(text, entry)


@cache
def _kernel(kind: type) -> Callable[[int], None]:
    address = native.load(f"{kind.__name__} {source_digest()}", lambda: _compile(kind))
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)


def execute(work: Workspace, kind: type | None = None) -> None:
    """Takes every unfinished run to its end. A subclass of a record must name it as its `kind`."""
    if work.size:
        # The name keeps the array alive while the kernel reads it.
        words = work.words()
        _kernel(kind or type(work))(words.ctypes.data)
