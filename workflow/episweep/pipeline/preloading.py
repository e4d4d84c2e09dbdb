"""Starts the server from which local jobs are forked, with their libraries loaded.

Each job would otherwise spend a second or two on that. The server is `jobs/runner/server.py`.
A job that finds none, as on a cluster, runs by itself.
"""

import atexit
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache

from episweep.cores import CAN_FORK
from episweep.pipeline.client import ADDRESS

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@cache
def server() -> subprocess.Popen[bytes] | None:
    """Starts the server on the first call; None if there can be none. It ends with this process."""
    if not CAN_FORK or os.environ.get(ADDRESS) == "":
        return None
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        # Only this user can enter the folder.
        folder = tempfile.mkdtemp(prefix="episweep-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        address = f"{folder}/jobs"
        listener.bind(address)
        listener.listen()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "episweep.jobs.runner.server", str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            pass_fds=[listener.fileno()],
            env=os.environ | dict.fromkeys(_BLAS_THREADS, "1"),
        )
        atexit.register(_stop, process)
        os.environ[ADDRESS] = address
        return process
    return None


def expect_indices() -> None:
    """Has the server load the libraries of sensitivity indices too."""
    if (process := server()) and process.stdin:
        with suppress(OSError):
            process.stdin.write(b"i")


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.communicate()
