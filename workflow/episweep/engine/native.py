"""Compiles LLVM text, and caches the machine code under a digest of its source and processor.

A cached file is written aside and renamed, and carries its own checksum. Jobs that start together,
nodes with different processors and a cache that cannot be written are therefore all harmless.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from enum import IntEnum
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from episweep.resources import cache_folder, is_private

_CHECKSUM_BYTES = 32
_LONGEST_WAIT_SECONDS = 300

# Machine code lives as long as its engine does.
_engines: dict[str, llvm.ExecutionEngine] = {}


class Effort(IntEnum):
    """How much LLVM optimises. The values are its levels for generating instructions."""

    NONE = 0
    #: It chooses instructions and registers with care, but leaves the text as it is.
    INSTRUCTIONS = 1
    FULL = 2


@cache
def _processor() -> tuple[str, str]:
    """Returns this processor's name and features, unless the environment names others."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def has_feature(name: str) -> bool:
    """Says whether the processor is known to have that feature of LLVM's."""
    return f"+{name}" in _processor()[1].split(",")


def _target_machine(effort: Effort = Effort.FULL) -> llvm.TargetMachine:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=effort.value, reloc=reloc, jit=True)


def machine_code(
    text: str, effort: Effort = Effort.FULL, inlined: Mapping[str, str] | None = None
) -> bytes:
    """Compiles a module to an object file that exports only its function "entry".

    `inlined` has the texts of further modules, by the names under which it calls their entries.
    """
    machine = _target_machine(effort)
    module = llvm.parse_assembly(text)
    for name, other_text in (inlined or {}).items():
        other = llvm.parse_assembly(other_text)
        for table in other.global_variables:
            table.linkage = "internal"
        function = other.get_function("entry")
        function.name = name
        function.add_function_attribute("alwaysinline")
        module.link_in(other)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    for value in [*module.functions, *module.global_variables]:
        if value.name != "entry" and not value.is_declaration:
            value.linkage = "internal"
    if effort is Effort.FULL:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_vectorization = False
        passes = llvm.create_pass_builder(machine, tuning)
        passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _read(path: Path) -> bytes | None:
    """Returns the code in a cached file, or None if the file is missing or damaged."""
    with suppress(OSError):
        content = path.read_bytes()
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() == checksum:
            return code
    return None


def _write(path: Path, code: bytes) -> None:
    with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as aside:
        written = Path(aside, path.name)
        written.write_bytes(hashlib.sha256(code).digest() + code)
        written.replace(path)


@contextmanager
def _turn_to_build(path: Path) -> Iterator[None]:
    """Lets one job compile while others wait. It only saves work, so it may fail."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            # A lock that is only a file would outlive a killed job.
            turn = FileLock(
                path.with_suffix(".lock"), _LONGEST_WAIT_SECONDS, fallback_to_soft=False
            )
            stack.enter_context(turn)
        yield


@cache
def _may_use(folder: Path) -> bool:
    """Says whether the cache is private. Whoever can write to it can run code as this user."""
    is_safe = is_private(folder)
    if not is_safe and folder.is_dir():
        fix = "Make it private with `chmod go-w`, or set EPISWEEP_CACHE to a folder of your own."
        print(
            f"episweep: other users can write to {folder}, so it is not used as a cache. {fix}",
            file=sys.stderr,
        )
    return is_safe


def _cached(path: Path, build: Callable[[], bytes]) -> bytes:
    code = _read(path)
    if code is not None:
        return code
    with _turn_to_build(path):
        # Another job may have built it while this one waited.
        code = _read(path)
        if code is None:
            code = build()
            _write(path, code)
    return code


def _key(identity: str) -> str:
    described = "\n".join([identity, llvmlite.__version__, *_processor()])
    return hashlib.sha256(described.encode()).hexdigest()[:32]


def is_cached(identity: str) -> bool:
    """Says whether `load` is likely to find this code, and so to compile nothing."""
    key = _key(identity)
    return key in _engines or (cache_folder() / f"{key}.o").exists()


def load(identity: str, build: Callable[[], bytes]) -> int:
    """Returns the address of the function that `identity` stands for.

    `identity` must change whenever the code would. `build` makes the code if it is not cached.
    """
    key = _key(identity)
    if key not in _engines:
        folder = cache_folder()
        code = _cached(folder / f"{key}.o", build) if _may_use(folder) else build()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _engines[key] = engine
    return int(_engines[key].get_function_address("entry"))
