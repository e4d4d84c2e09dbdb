"""Keeps a second run out of a results folder.

The lock is `flock`, which ends with its process. Where the file system has none, as some Lustre
and NFS mounts do, it is a file that names its holder.
"""

import atexit
import errno
import os
import socket
from pathlib import Path

import psutil
from filelock import BaseFileLock, FileLock, Timeout

from episweep.errors import InputError, Problem
from episweep.pipeline.folders import Folders
from episweep.text.fields import Record

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
_IN_USE = "another run is using this folder"
#: A process's start is reckoned from the time of boot, which moves when the clock is set.
_CLOCK_SECONDS = 60
#: Held until the process ends, when the system frees them, however it ends.
_held: dict[Path, BaseFileLock] = {}


class _Holder(Record):
    """The process that holds the lock. Its start tells it from a later one with the same id."""

    host: str
    pid: int
    started: float

    @property
    def is_here(self) -> bool:
        return self.host == socket.gethostname()

    @property
    def runs_here(self) -> bool:
        try:
            process = psutil.Process(self.pid)
            is_same = abs(process.create_time() - self.started) < _CLOCK_SECONDS
            return self.is_here and is_same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False


def lock(folders: Folders) -> None:
    """Keeps other runs out of the results folder until this process ends."""
    path = folders.lock.resolve()
    if path in _held:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    flock = FileLock(path, thread_local=False, fallback_to_soft=False)
    try:
        flock.acquire(blocking=False)
    except Timeout:
        raise _in_use(folders) from None
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        _take_by_file(folders)
    _held[path] = flock


def unlock(folders: Folders) -> str:
    """Removes the lock of a run that was killed on another host, and says what was done."""
    if not folders.lock_holder.exists():
        return f"No run has left a lock in {folders.results}."
    if (holder := _holder(folders)) and holder.runs_here:
        raise _in_use(folders, holder)
    folders.lock_holder.unlink()
    return f"Removed the lock {folders.lock_holder}."


def _take_by_file(folders: Folders) -> None:
    """Takes the lock by creating its file. That of a run which has died on this host is removed."""
    path = folders.lock_holder.resolve()
    if (holder := _holder(folders)) and holder.is_here and not holder.runs_here:
        path.unlink(missing_ok=True)
    own = _Holder(
        host=socket.gethostname(), pid=os.getpid(), started=psutil.Process().create_time()
    )
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(own.model_dump_json())
    except FileExistsError:
        if holder and holder.runs_here:
            raise _in_use(folders, holder) from None
        who = f"process {holder.pid} on {holder.host}" if holder else "a process"
        cause = f"{_IN_USE}, or was killed: {who} left the lock {folders.lock_holder}"
        fix = f"If it has ended, run: episweep run --unlock --out {folders.results}"
        raise InputError(Problem(cause, str(folders.results), fix=fix)) from None
    atexit.register(path.unlink, missing_ok=True)


def _holder(folders: Folders) -> _Holder | None:
    """The process that the lock file names; None if there is no file, or it cannot be read."""
    try:
        return _Holder.read(folders.lock_holder)
    except (OSError, ValueError):
        return None


def _in_use(folders: Folders, holder: _Holder | None = None) -> InputError:
    cause = f"{_IN_USE}, and holds its lock" + (f" (process {holder.pid})" if holder else "")
    fix = "Wait for it to end, or choose another folder for the results."
    return InputError(Problem(cause, str(folders.results), fix=fix))
