"""Shows that a call is working, once it has taken some seconds."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: The seconds before the bar appears and between its updates, on a screen and in a log.
_ON_SCREEN = (2.0, 0.5)
_IN_A_LOG = (15.0, 15.0)
#: The bar, with and without a known total.
_FORMAT = "episweep: {percentage:3.0f}%|{bar}| {n:,}/{total:,} points [{elapsed}]"
_WORKING = "episweep: working [{elapsed}]"


def _is_on_screen() -> bool:
    if "ipykernel" in sys.modules:
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


def _show(total: int | None, counts: list[int], ended: threading.Event) -> None:
    """Keeps a bar up to date with the sum of `counts`, in its own thread, until the call ends."""
    delay, pause = _ON_SCREEN if _is_on_screen() else _IN_A_LOG
    if ended.wait(delay):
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


@contextmanager
def progress_shown(total: int | None) -> Iterator[Callable[[int], None]]:
    """Shows progress while its block runs, and gives a function to count points as done."""
    counts: list[int] = []
    ended = threading.Event()
    thread = threading.Thread(target=_show, args=(total, counts, ended), daemon=True)
    thread.start()
    try:
        yield counts.append
    finally:
        ended.set()
        thread.join()
