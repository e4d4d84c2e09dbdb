"""Hands a job to the server that `preloading.py` has started.

Every job's command imports this, and as a rule little else, so it must stay light.
"""

import json
import os
import socket
from pathlib import Path

#: The variable with the server's address. Set to nothing, it keeps a run from having one.
ADDRESS = "EPISWEEP_SERVER"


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
