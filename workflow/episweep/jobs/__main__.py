"""Runs one job, or has the server do so: `python -m episweep.jobs RESULTS STAGE OUTPUT ...`."""

import os
import signal
import sys
from contextlib import suppress

#: These jobs import so little that they need not wait for the server.
_LIGHT = ("plan", "publish", "page")
#: The file descriptor in which the rules keep the real stderr.
_TERMINAL = 3


def main(arguments: list[str]) -> int:
    # Compiled code never looks for Python's KeyboardInterrupt, and no file is ever half written.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with suppress(OSError):
        os.dup2(_TERMINAL, sys.stderr.fileno())
        os.close(_TERMINAL)
    # Whatever is slow to import comes after that, or Ctrl-C would print its traceback.
    from episweep.pipeline.client import hand_over

    status = None if arguments[1] in _LIGHT else hand_over(arguments)
    if status is None:
        from episweep.jobs.runner.execution import execute

        return execute(*arguments)
    if status < 0:
        # The job was killed by a signal, which Snakemake should see as if it had run here.
        signal.raise_signal(-status)
    return status


if __name__ == "__main__":
    # Every file is closed by now, and unloading the libraries is slow.
    os._exit(main(sys.argv[1:]))
