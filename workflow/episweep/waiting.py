"""Shows that a call is working, once it has taken some seconds."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import ClassVar

#: The seconds before the bar appears and between its updates, on a screen and in a log.
_ON_SCREEN = (2.0, 0.5)
_IN_A_LOG = (15.0, 15.0)
#: A call that ends within so many seconds may never have a thread for its bar.
_BRIEF = 0.5
#: The bar, with and without a known total.
_FORMAT = "episweep: {percentage:3.0f}%|{bar}| {n:,}/{total:,} points [{elapsed}]"
_WORKING = "episweep: working [{elapsed}]"


def _is_on_screen() -> bool:
    if "ipykernel" in sys.modules:
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def _show(total: int | None, counts: list[int], began: float, ended: threading.Event) -> None:
    """Keeps a bar up to date with the sum of `counts`, in its own thread, until the call ends."""
    delay, pause = _ON_SCREEN if _is_on_screen() else _IN_A_LOG
    if ended.wait(began + delay - time.monotonic()):
        return
    from tqdm import tqdm

    with tqdm(total=total, bar_format=_FORMAT if total else _WORKING, leave=False) as bar:
        # The time shown counts from the start of the call.
        bar.start_t -= delay
        while True:
            bar.n = sum(counts)
            bar.refresh()
            if ended.wait(pause):
                return


class _Call:
    """A call whose progress is to be shown if it lasts.

    A thread for the bar would cost a short call much of its time. So one timer serves all the calls
    that begin within its wait, and starts a thread only for those still running when it is over.
    """

    _lock = threading.Lock()
    _timer: ClassVar[threading.Timer | None] = None
    _without_thread: ClassVar[set["_Call"]] = set()

    def __init__(self, total: int | None) -> None:
        self._total = total
        self._counts: list[int] = []
        self._began = time.monotonic()
        self._bar: tuple[threading.Thread, threading.Event] | None = None

    def __enter__(self) -> Callable[[int], None]:
        with _Call._lock:
            _Call._without_thread.add(self)
            if _Call._timer is None:
                timer = threading.Timer(_BRIEF, _Call._start_threads)
                timer.daemon = True
                timer.start()
                _Call._timer = timer
        return self._counts.append

    def __exit__(self, *error: object) -> None:
        with _Call._lock:
            _Call._without_thread.discard(self)
        if self._bar:
            thread, ended = self._bar
            ended.set()
            thread.join()

    @classmethod
    def _start_threads(cls) -> None:
        with cls._lock:
            cls._timer = None
            while cls._without_thread:
                call, ended = cls._without_thread.pop(), threading.Event()
                arguments = (call._total, call._counts, call._began, ended)
                thread = threading.Thread(target=_show, args=arguments, daemon=True)
                thread.start()
                call._bar = thread, ended

    @classmethod
    def _end_timer(cls) -> None:
        """Leaves no thread of a finished call, since Python warns of any when a process forks."""
        if timer := cls._timer:
            timer.cancel()
            timer.join()
            cls._start_threads()

    @classmethod
    def _start_afresh(cls) -> None:
        """Forgets the other threads of the parent, which a forked process does not have."""
        cls._lock, cls._timer, cls._without_thread = threading.Lock(), None, set()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_Call._end_timer, after_in_child=_Call._start_afresh)


def progress_shown(total: int | None) -> AbstractContextManager[Callable[[int], None]]:
    """Shows progress while its block runs, and gives a function to count points as done."""
    return _Call(total)
