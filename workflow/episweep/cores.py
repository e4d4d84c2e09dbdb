"""Shares the parts of one job among the cores that Snakemake has given it."""

import multiprocessing
import os
import sys
import traceback
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")
#: The rules set this to a job's `threads`.
THREADS = "EPISWEEP_THREADS"
#: Elsewhere the system's own libraries may not survive a fork.
CAN_FORK = sys.platform == "linux"


def _report(task: Callable[[], object], pipe: Connection) -> None:
    try:
        pipe.send((task(), None))
    except Exception as error:
        traceback.print_exc()
        pipe.send((None, error))


class Tasks(Generic[Result]):
    """Each task runs in a copy of this process, so that only its result has to be passed on."""

    def __init__(self) -> None:
        self._most = int(os.environ.get(THREADS, "1")) if CAN_FORK else 1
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
        process = multiprocessing.get_context("fork").Process(target=_report, args=(task, writer))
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
