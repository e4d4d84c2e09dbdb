"""Writes aside and then renames, so that a reader finds the old file or the new one, whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

PARTIAL = ".partial-"


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """A path at which to make a file or a folder, which takes the place of `path` if all goes well.

    It has the same suffix as `path`. Whoever holds the old file open keeps reading the old file.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = _beside(path)
    try:
        yield aside
        if aside.is_dir():
            _swap_folder(aside, path)
        else:
            _flush(aside)
            aside.replace(path)
    finally:
        remove(aside)


def write_text(path: Path | str, text: str) -> None:
    """Replaces a file by this text, in UTF-8."""
    with replacing(path) as aside:
        aside.write_text(text, encoding="utf-8")


def share(source: Path | str, target: Path | str) -> None:
    """Gives a file, or the files of a folder, a second name; copies where links are not allowed."""
    if Path(source).is_dir():
        shutil.copytree(source, target, copy_function=share)
        return
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def remove(path: Path) -> None:
    """Removes a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.with_name(f"{PARTIAL}{uuid4().hex[:12]}{path.suffix}")


def _flush(path: Path) -> None:
    """Forces a file onto the disk before it is renamed.

    Network file systems report a full disk only then, and after a crash the name must not stand
    for data that were never written.
    """
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _swap_folder(new: Path, path: Path) -> None:
    """Puts a folder in the place of another, which a single rename cannot do."""
    old = _beside(path)
    if path.exists():
        path.rename(old)
    new.rename(path)
    remove(old)
