"""Holds on to the files of one run, although a later run may take their place."""

import atexit
import os
import shutil
import weakref
from glob import escape
from pathlib import Path
from tempfile import mkdtemp

from episweep.errors import InputError, Problem
from episweep.pipeline.stages import RESULTS
from episweep.store.files import OUTCOMES_FILE

#: Where files cannot be linked, those of a larger run are not copied.
MOST_COPIED_BYTES = 2**28


class HeldRun:
    """The run that a study's folder holds now.

    A later run replaces files and never writes into them, so links in a temporary folder keep this
    one as it is. A run that can be neither linked nor copied is read where it is, while it lasts.
    """

    def __init__(self, folder: Path) -> None:
        self._home = folder
        self._stamp = _stamp(folder)
        self._copy = Path(mkdtemp(prefix="episweep-held-"))
        self._is_kept = False
        weakref.finalize(self, _release, self._copy, os.getpid())
        try:
            _link_or_copy(folder, self._copy)
        except OSError:
            shutil.rmtree(self._copy, ignore_errors=True)

    @property
    def folder(self) -> Path:
        """Where the run is now: its own folder, that to which it was moved, or else the copy."""
        return self._published() or self.files

    @property
    def files(self) -> Path:
        """The folder to read from, which holds this run and no other; or an InputError."""
        if (self._copy / OUTCOMES_FILE).exists():
            return self._copy
        if published := self._published():
            return published
        cause = "these results have been replaced or removed since they were opened"
        fix = "Open the present ones with open_results. To keep both, give each run its own `out`."
        raise InputError(Problem(cause, str(self._home), fix=fix))

    def keep_until_exit(self) -> None:
        """Keeps the files until Python ends, for a dataset that outlives its `Results`."""
        if not self._is_kept:
            self._is_kept = True
            # The list of exit functions holds a reference, which puts the release off.
            atexit.register(lambda _: None, self)

    def _published(self) -> Path | None:
        """The folder among the results that holds this run, under its own name or moved aside."""
        moved = self._home.parent.glob(f"{escape(self._home.name)}-*")
        return next((x for x in (self._home, *moved) if _stamp(x) == self._stamp), None)


def _stamp(folder: Path) -> tuple[int, int, int] | None:
    """What tells a folder's outcomes.nc from one that takes its place; None if it has none."""
    try:
        status = (folder / OUTCOMES_FILE).stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _link_or_copy(folder: Path, into: Path) -> None:
    """Gives the results a second name below `into`, or raises an OSError."""
    places = []
    for name in RESULTS:
        places += [folder / name, *(folder / name).rglob("*")]
    files = [path for path in places if path.is_file()]
    is_small = sum(path.stat().st_size for path in files) <= MOST_COPIED_BYTES
    for path in files:
        target = into / path.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(path.resolve(), target)
        except OSError:
            if not is_small:
                raise
            shutil.copyfile(path, target)


def _release(copy: Path, owner: int) -> None:
    """Removes the copy. A forked process leaves it to the one that made it."""
    if os.getpid() == owner:
        shutil.rmtree(copy, ignore_errors=True)
