"""The lock on a results folder, on a file system that has no flock."""

import json
import subprocess
import sys

import pytest

from episweep.errors import InputError
from episweep.pipeline.folders import Folders
from episweep.pipeline.lock import unlock
from studies import episweep

HOLD = """
import errno, fcntl, sys
def refuse(*_):
    raise OSError(getattr(errno, sys.argv[1]), "no flock here")
fcntl.flock = refuse
from episweep.pipeline.folders import Folders
from episweep.pipeline.lock import lock
lock(Folders("results"))
print("held", flush=True)
sys.stdin.read()
"""


@pytest.fixture(params=["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def start(request, tmp_path):
    def started():
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        command = [sys.executable, "-c", HOLD, request.param]
        return subprocess.Popen(command, cwd=tmp_path, text=True, **pipes)

    return started


def attempt(start):
    return start().communicate("")[0]


def test_a_live_run_is_not_unlocked_and_leaves_no_lock(start, tmp_path):
    with start() as first:
        assert first.stdout.readline() == "held\n"
        assert f"holds its lock (process {first.pid})" in attempt(start)
        with pytest.raises(InputError, match="another run"):
            unlock(Folders(tmp_path / "results"))
    assert not Folders(tmp_path / "results").lock_holder.exists()


def test_the_lock_of_a_killed_run_is_taken_over_here_and_named_elsewhere(start, tmp_path):
    path = Folders(tmp_path / "results").lock_holder
    with start() as first:
        assert first.stdout.readline() == "held\n"
        first.kill()
    left = json.loads(path.read_text())
    assert attempt(start) == "held\n"
    path.write_text(json.dumps(left | {"host": "login2"}))
    said = attempt(start)
    assert "on login2" in said and path.name in said and "--unlock" in said
    assert "Removed the lock" in episweep("run", "--unlock", cwd=tmp_path)
    assert attempt(start) == "held\n"
