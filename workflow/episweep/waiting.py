"""Shows that a call is working, once it has taken some seconds."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: The seconds before the bar appears and between its updates, on a screen and in a log.
_ON_SCREEN, _IN_A_LOG = (2.0, 0.5), (15.0, 15.0)
_FORMAT = "episweep: {percentage:3.0f}%|{bar}| {n:,}/{total:,} points [{elapsed}]"

_WORKING = "episweep: working [{elapsed}]"


def _show(total: int | None, counts: list[int], ended: threading.Event) -> None:
    is_seen = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    delay, pause = _ON_SCREEN if is_seen else _IN_A_LOG
    if ended.wait(delay):
        return
    from tqdm import tqdm

    with tqdm(total=total, bar_format=_FORMAT if total else _WORKING, leave=False) as bar:
        bar.start_t -= delay
        while True:
            bar.n = sum(counts)
            bar.refresh()
            if ended.wait(pause):
                return


@contextmanager
def progress_shown(total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function that counts so many of the `total` points as done."""
    counts, ended = list[int](), threading.Event()
    thread = threading.Thread(target=_show, args=(total, counts, ended), daemon=True)
    thread.start()
    try:
        yield counts.append
    finally:
        ended.set()
        thread.join()
