"""Finds the workflow's own files, in a checkout and in an installed package, and the cache."""

import os
import stat
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
_BUNDLED = PACKAGE / "bundled"

#: Holds the Snakefile, workflow/ and config/.
ROOT = _BUNDLED if _BUNDLED.is_dir() else PACKAGE.parents[1]
MODELS = ROOT / "config" / "models"


def cache_folder() -> Path:
    """Returns the folder in which machine code and bytecode are kept."""
    from platformdirs import user_cache_dir

    return Path(os.environ.get("EPISWEEP_CACHE") or user_cache_dir("episweep"))


def is_private(folder: Path) -> bool:
    """Whether no other user can write to the folder, which is made if it is missing."""
    import grp
    import pwd

    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
        # Many systems give each user a group of their own, and let that group write.
        is_shared = found.st_mode & stat.S_IWGRP and (
            grp.getgrgid(found.st_gid).gr_name != pwd.getpwuid(os.geteuid()).pw_name
            or grp.getgrgid(found.st_gid).gr_mem
        )
    except (OSError, KeyError):
        return False
    return found.st_uid in (0, os.geteuid()) and not (is_shared or found.st_mode & stat.S_IWOTH)
