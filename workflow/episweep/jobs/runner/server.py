"""Serves the jobs of one run: imports their libraries while it is idle, and forks for each job.

`pipeline/preloading.py` starts it, and `pipeline/client.py` hands it jobs. Each takes two forks.
The first process waits for the second and reports its exit status, so the server never has to.
"""

import json
import os
import pkgutil
import select
import shutil
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path

from episweep.cores import files_being_read, reopen
from episweep.jobs import importing
from episweep.jobs.runner.execution import execute

#: Modules, and functions that fill their caches, in the order in which jobs need them. The steps
#: are small, since a job waits for the one that is under way.
_STEPS = """
    numpy sympy episweep.study.plan episweep.jobs.simulate sympy.tensor.tensor sympy.combinatorics
    netCDF4 episweep.jobs.gather pandas xarray episweep.jobs.refine episweep.jobs.claims
    scipy.special scipy.linalg scipy.optimize scipy.integrate episweep.jobs.recheck
    scipy.ndimage episweep.jobs.tabulate
    matplotlib matplotlib.figure episweep.jobs.plot episweep.report.figures.style:warm_up
"""
#: These steps follow if a byte on stdin says that some study has indices.
_FOR_INDICES = "scipy.stats SALib.analyze.sobol"


def _work(connection: socket.socket) -> int:
    """Takes over the client's streams, folder and environment, and runs its job."""
    _, streams, *_ = socket.recv_fds(connection, 1, 3)
    arguments, folder, environment = json.loads(connection.makefile("rb").readline())
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    threading.Thread(target=_end_with, args=[connection], daemon=True).start()
    connection.sendall(b"started\n")
    return execute(*arguments)


def _end_with(connection: socket.socket) -> None:
    """Ends this process as soon as the client has gone."""
    with suppress(OSError):
        connection.recv(1)
    os._exit(1)


def _attend(connection: socket.socket) -> int:
    """Runs a job in a further process, so that even its being killed is reported."""
    worker = os.fork()
    if not worker:
        return _work(connection)
    _, status = os.waitpid(worker, 0)
    connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(status))
    return 0


def _serve(listener: socket.socket) -> None:
    """Accepts one client, and leaves it to a forked process."""
    with listener.accept()[0] as connection:
        files = files_being_read()
        if os.fork():
            with suppress(ChildProcessError):
                os.waitpid(-1, os.WNOHANG)
            return
        status = 1
        try:
            listener.close()
            reopen(files)
            status = _attend(connection)
        finally:
            os._exit(status)


def main(listener: socket.socket) -> None:
    """Serves jobs until stdin is closed, and takes the next of `_STEPS` whenever none waits."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    steps = _STEPS.split()
    while True:
        ready, *_ = select.select([sys.stdin, listener], [], [], 0 if steps else None)
        if sys.stdin in ready:
            if not os.read(sys.stdin.fileno(), 1):
                # The run has ended, and may have been killed before it could tidy up.
                shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)
                return
            steps += _FOR_INDICES.split()
        elif ready:
            _serve(listener)
        else:
            # What fails here fails again in the job, which tells the user.
            with importing(), suppress(Exception):
                found = pkgutil.resolve_name(steps.pop(0))
                if callable(found):
                    found()


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
