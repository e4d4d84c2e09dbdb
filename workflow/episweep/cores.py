"""Shares the parts of one job among the cores that Snakemake has given it."""

import multiprocessing
import os
import stat
import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")
#: The rules set this to a job's `threads`.
THREADS = "EPISWEEP_THREADS"
#: Elsewhere the system's own libraries may not survive a fork.
CAN_FORK = sys.platform == "linux"


def threads() -> int:
    """How many tasks may run at once."""
    return int(os.environ.get(THREADS, "1")) if CAN_FORK else 1


def files_being_read() -> dict[int, int]:
    """The position in each, by its descriptor. Take them before a fork, for `reopen`."""
    import fcntl

    positions = {}
    for number in (int(path.name) for path in Path("/proc/self/fd").glob("*")):
        with suppress(OSError):
            is_read = fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
            if is_read and stat.S_ISREG(os.fstat(number).st_mode):
                positions[number] = os.lseek(number, 0, os.SEEK_CUR)
    return positions


def reopen(positions: dict[int, int]) -> None:
    """Forked processes share their places in open files, and would garble each other's fonts."""
    for number, position in positions.items():
        with suppress(OSError):
            own = os.open(f"/proc/self/fd/{number}", os.O_RDONLY)
            os.lseek(own, position, os.SEEK_SET)
            os.dup2(own, number, inheritable=False)
            os.close(own)


def _report(task: Callable[[], object], pipe: Connection, files: dict[int, int]) -> None:
    reopen(files)
    try:
        pipe.send((task(), None))
    except Exception as error:
        traceback.print_exc()
        pipe.send((None, error))


class Tasks(Generic[Result]):
    """Each task runs in a copy of this process, so that only its result has to be passed on."""

    def __init__(self) -> None:
        self._most = threads()
        self._running: dict[Any, tuple[int, Any]] = {}
        self._results: list[Any] = []

    def start(self, task: Callable[[], Result], here: bool = False) -> None:
        """Starts it as soon as a core is free. With one core, or `here`, it is done at once."""
        if here or self._most < 2:
            self._results.append(task())
            return
        if len(self._running) >= self._most:
            self._collect()
        reader, writer = multiprocessing.Pipe(duplex=False)
        forking, arguments = multiprocessing.get_context("fork"), (task, writer, files_being_read())
        process = forking.Process(target=_report, args=arguments)
        process.start()
        writer.close()
        self._running[reader] = len(self._results), process
        self._results.append(None)

    def _collect(self) -> None:
        reader: Any = wait(self._running)[0]
        place, process = self._running.pop(reader)
        try:
            self._results[place], error = reader.recv()
        except EOFError:
            error = ChildProcessError("a part of it was killed, perhaps for want of memory")
        process.join()
        if error:
            raise error

    def results(self) -> list[Result]:
        """Waits for all of them. They are in the order of their starts."""
        while self._running:
            self._collect()
        return self._results


def results_of(tasks: Iterable[Callable[[], Result]], first_here: bool = False) -> list[Result]:
    """The first may be run by itself, so that the others share what it loads and caches."""
    started: Tasks[Result] = Tasks()
    for number, task in enumerate(tasks):
        started.start(task, here=first_here and not number)
    return started.results()
