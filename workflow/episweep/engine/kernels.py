"""Compiles kernels, and runs them on workspaces.

A kernel is compiled once on each machine and then read from the cache, so its source is imported
only when it is missing there.
"""

import ctypes
import hashlib
import sys
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from episweep.engine import native, records
from episweep.engine.workspace import Workspace

#: A kernel's machine code. It takes the address of a workspace's words.
Entry = Callable[[int], int]

#: The modules beside `compiled` and `translation` that go into a kernel's machine code.
_OTHER_SOURCES = (
    "elementary",
    "ends",
    "native",
    "records",
    "scales",
    "sparse.layout",
    "thresholds",
    "vector",
    "workspace",
)


class Kernel(NamedTuple):
    """A function in a module of `compiled`, and the kind of workspace that it takes."""

    kind: type[Workspace]
    module: str
    function: str = "main"


class Specifics(NamedTuple):
    """What is compiled into a kernel that serves one model alone."""

    #: The values of counts and of shared arrays, by their names.
    fields: Mapping[str, Any]
    #: The first row of each per-run field.
    rows: Mapping[str, int]
    #: The text of each model function, by the name of its field.
    functions: Mapping[str, str]


EXPLICIT_SWEEP = Kernel(records.Integration, "integration.integrator", "explicit_sweep")
SMOOTH_SWEEP = Kernel(records.Integration, "integration.integrator", "smooth_sweep")
STIFF_SWEEP = Kernel(records.Integration, "integration.integrator", "stiff_sweep")
_KERNEL_OF: dict[type, Kernel] = {
    records.Evaluation: Kernel(records.Evaluation, "evaluation"),
    records.LinearSystems: Kernel(records.LinearSystems, "linear"),
    records.Radii: Kernel(records.Radii, "power_method"),
    records.Roots: Kernel(records.Roots, "newton"),
    records.Curves: Kernel(records.Curves, "continuation"),
}
_loaded: dict[Kernel, Entry] = {}


@cache
def source_digest() -> str:
    """Returns a digest of all files that kernels are made from, so that none is ever stale."""
    folder = Path(__file__).parent
    sources = [folder / f"{name.replace('.', '/')}.py" for name in _OTHER_SOURCES]
    for name in ("compiled", "translation"):
        sources += sorted((folder / name).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@cache
def _announce() -> None:
    print("episweep: compiling the engine for this machine, which happens once.", file=sys.stderr)


def _compile(kernel: Kernel, specifics: Specifics | None) -> bytes:
    from episweep.engine.translation.entry import Known, translate

    main = getattr(import_module(f"episweep.engine.compiled.{kernel.module}"), kernel.function)
    if specifics is None:
        _announce()
        return native.machine_code(translate(main, kernel.kind))
    names = {name: name for name in specifics.functions}
    known = Known(fields={**specifics.fields, **names}, rows=specifics.rows)
    return native.machine_code(translate(main, kernel.kind, known), inlined=specifics.functions)


def _identity(kernel: Kernel, specifics: Specifics | None) -> str:
    return f"{kernel.module}.{kernel.function} {source_digest()} {specifics!r}"


def is_cached(kernel: Kernel, specifics: Specifics) -> bool:
    """Says whether `load` would have nothing to compile."""
    return native.is_cached(_identity(kernel, specifics))


def load(kernel: Kernel, specifics: Specifics | None = None) -> Entry:
    """Returns a kernel for all models, or with `specifics` the same for one model."""
    address = native.load(_identity(kernel, specifics), lambda: _compile(kernel, specifics))
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(address)


def for_all_models(kernel: Kernel) -> Entry:
    """Returns the same as `load`, without its cost for each call."""
    if kernel not in _loaded:
        _loaded[kernel] = load(kernel)
    return _loaded[kernel]


def run(entry: Entry, work: Workspace) -> int:
    """Runs a kernel on a workspace, and returns its result."""
    # The name keeps the array alive while the kernel reads it.
    words = work.words()
    return entry(words.ctypes.data)


def execute(work: Workspace) -> None:
    """Takes every unfinished run to its end, by the kernel that serves this kind of workspace."""
    if work.size:
        run(for_all_models(_KERNEL_OF[type(work)]), work)
