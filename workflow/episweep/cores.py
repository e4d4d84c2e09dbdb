"""Shares the parts of one job among the cores that Snakemake has given it.

Each part runs in a fork of the job. So it may be any closure, and finds the libraries and the
models already loaded. Only its result is pickled.
"""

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
    """Returns how many tasks may run at once."""
    return int(os.environ.get(THREADS, "1")) if CAN_FORK else 1


def files_being_read() -> dict[int, int]:
    """Returns the position in each file that is open for reading, by its descriptor.

    Call it before a fork, and give the result to `reopen` in the child.
    """
    import fcntl

    positions = {}
    for number in (int(path.name) for path in Path("/proc/self/fd").glob("*")):
        with suppress(OSError):
            is_read = fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
            if is_read and stat.S_ISREG(os.fstat(number).st_mode):
                positions[number] = os.lseek(number, 0, os.SEEK_CUR)
    return positions


def reopen(positions: dict[int, int]) -> None:
    """Gives a forked process its own handle on each of these files, at the same position.

    Forks share their positions in open files, and would garble each other's reading of a font.
    """
    for number, position in positions.items():
        with suppress(OSError):
            own = os.open(f"/proc/self/fd/{number}", os.O_RDONLY)
            os.lseek(own, position, os.SEEK_SET)
            os.dup2(own, number, inheritable=False)
            os.close(own)


def _run_in_child(task: Callable[[], object], pipe: Connection, files: dict[int, int]) -> None:
    """Runs a task in a fork, and sends back its result or its exception."""
    reopen(files)
    try:
        pipe.send((task(), None))
    except Exception as error:
        traceback.print_exc()
        pipe.send((None, error))


class Tasks(Generic[Result]):
    """Runs tasks side by side, each in a fork of this process, and collects their results."""

    def __init__(self) -> None:
        self._most = threads()
        #: By the pipe that a task answers on: the place of its result, and its process.
        self._running: dict[Any, tuple[int, Any]] = {}
        self._results: list[Any] = []

    def start(self, task: Callable[[], Result], here: bool = False) -> None:
        """Starts a task once a core is free. With one core, or `here`, it is done at once."""
        if here or self._most < 2:
            self._results.append(task())
            return
        if len(self._running) >= self._most:
            self._collect()
        reader, writer = multiprocessing.Pipe(duplex=False)
        process = multiprocessing.get_context("fork").Process(
            target=_run_in_child, args=(task, writer, files_being_read())
        )
        process.start()
        writer.close()
        self._running[reader] = len(self._results), process
        self._results.append(None)

    def _collect(self) -> None:
        """Waits for any one task to end, and keeps its result or raises its exception."""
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
        """Waits for all the tasks, and returns their results in the order of their starts."""
        while self._running:
            self._collect()
        return self._results


def results_of(tasks: Iterable[Callable[[], Result]], first_here: bool = False) -> list[Result]:
    """Runs the tasks on the job's cores, and returns their results in order.

    With `first_here` the first runs by itself in this process, so that the others share what it
    loads and caches.
    """
    started: Tasks[Result] = Tasks()
    for number, task in enumerate(tasks):
        started.start(task, here=first_here and number == 0)
    return started.results()
