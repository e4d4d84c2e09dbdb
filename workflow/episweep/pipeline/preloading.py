"""Starts and addresses the server from which local jobs are forked, with their libraries loaded.

Each job would otherwise spend a second or two on that. The server is `jobs/runner/server.py`.
A job that finds none, as on a cluster, runs by itself.
"""

import atexit
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from episweep.cores import CAN_FORK

#: The server's address. Set to nothing, it keeps a run from having one.
ADDRESS = "EPISWEEP_SERVER"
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


def hand_over(arguments: list[str]) -> int | None:
    """The exit status of a job that the server has run, or None if there is no server.

    The job gets this process's folder, environment and streams, and ends if this process does.
    """
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ.get(ADDRESS) or os.devnull)
            socket.send_fds(connection, [b"\n"], [0, 1, 2])
            request = json.dumps([arguments, str(Path.cwd()), dict(os.environ)])
            connection.sendall(request.encode() + b"\n")
            # The server answers with one line when the job starts, and then with its status.
            answers = connection.makefile()
            if not answers.readline():
                return None
        except OSError:
            return None
        return int(answers.readline() or 1)
