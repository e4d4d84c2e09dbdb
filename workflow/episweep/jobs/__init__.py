"""What Snakemake runs, and what it needs to know beforehand."""

import atexit
import gc
import io
import sys


def set_up_process() -> None:
    """For a command or a job, never for a program that imports episweep."""
    # Much of a short process is imports, whose objects Python would search for cycles in vain:
    # as they are made, and once more on its way out.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Greek letters must not end a run in an ASCII locale.
        sys.stdout.reconfigure(errors="backslashreplace")
