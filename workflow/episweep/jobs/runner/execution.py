"""Runs one job, with a log as stdout.

All that a job prints goes to its log. Notices and the cause of a failure also reach the user.
"""

import errno
import io
import os
import re
import sys
import traceback
from contextlib import suppress
from importlib import import_module

from episweep.errors import InputError
from episweep.jobs import importing


class _Errors(io.TextIOBase):
    """Stands in for stderr, which stays the terminal for lines that start with `episweep:`."""

    def __init__(self) -> None:
        self._terminal = os.dup(sys.stderr.fileno())
        os.dup2(sys.stdout.fileno(), sys.stderr.fileno())

    def write(self, text: str) -> int:
        if text.startswith("episweep:"):
            # A progress bar may stand on this line.
            start = "\r\033[K" if os.isatty(self._terminal) else "\n"
            os.write(self._terminal, f"{start}{text}\n".encode(errors="replace"))
        return sys.stdout.write(text)


def execute(results: str, job: str, *arguments: str) -> int:
    """Calls `run` in the job's module, and returns the exit status."""
    sys.stderr = _Errors()
    try:
        with importing():
            from episweep.pipeline.folders import Folders

            module = import_module(f"episweep.jobs.{job}")
        module.run(Folders(results), *arguments)
        sys.stdout.flush()
    except Exception as error:
        study = re.search(r"(?:^|/)\.work/([^/]+)/", " ".join(arguments))
        task = f"{job} {study[1]}" if study else job
        with suppress(OSError):
            print(f"episweep: `{task}` failed: {_explain(error)}", file=sys.stderr)
            traceback.print_exc()
            sys.stdout.flush()
        return 1
    return 0


def _explain(error: Exception) -> str:
    """Says why a job failed, in words for the user."""
    if isinstance(error, InputError):
        return str(error)
    # HDF5 hides the system's reason for a failed write.
    full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    if full or "NetCDF: HDF error" in str(error):
        return (
            f"a file could not be written ({error}). If the disk is full, free some space and "
            "run again: finished shards and earlier results are kept."
        )
    return f"{type(error).__name__}: {error}"
