"""Write a commented model and two studies to start from."""

import argparse
import shlex
import shutil
from pathlib import Path

from episweep.errors import InputError, Problem
from episweep.resources import ROOT
from episweep.text.phrases import joined

EXAMPLES = ROOT / "config" / "starter"
SCHEMAS = ROOT / "workflow" / "schemas"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), help="default: the current folder"
    )


def run(args: argparse.Namespace) -> int:
    folder: Path = args.folder
    files = {folder / name: EXAMPLES / name for name in ("model.yaml", "study.yaml")}
    if taken := [path for path in files if path.exists() or path.is_symlink()]:
        fix = "Nothing was written. Name another folder: episweep init FOLDER"
        raise InputError(Problem("already exists", str(taken[0]), fix=fix))
    outbreak = folder / "outbreak.yaml"
    if not outbreak.exists():
        files[outbreak] = EXAMPLES / outbreak.name
    # The first line of each example points an editor to its schema.
    files |= {folder / ".schemas" / path.name: path for path in SCHEMAS.glob("*.json")}
    for path, source in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, path)
    study = folder / "study.yaml"
    written = [str(path) for path in files if path.suffix == ".yaml"]
    print(f"Wrote {joined(written)}. Next:")
    print(f"  episweep run {shlex.quote(str(study))}")
    return 0
