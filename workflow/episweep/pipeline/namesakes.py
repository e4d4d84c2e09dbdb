"""Keeps the results of one study when another of the same name is run into their folder."""

import json
import os
import sys
from itertools import count
from pathlib import Path

from episweep.errors import InputError, Problem
from episweep.pipeline.folders import Folders
from episweep.pipeline.outline import Outline
from episweep.pipeline.points import marked_as_supplied
from episweep.store.atomic import write_text
from episweep.store.files import OUTCOMES_FILE
from episweep.study.plan import Plan

#: The source of a study that has no file of its own: a dict, or the record in an outcomes.nc.
_NO_FILE = ""


def keep_namesake(plan: Plan, study: Outline, folders: Folders, dry: bool) -> None:
    """Moves the results in the study's folder aside, with a warning, if they are another study's.

    A study with a file is known by that file, so an edit replaces its results. One without a file
    is known by what it says, since its results may be the only record of it. The plan's file is
    noted for the next run.
    """
    record, folder = folders.source(plan.name), folders.study(plan.name)
    # Relative, so that a project can be moved or mounted elsewhere with its results.
    source = os.path.relpath(plan.source, folders.results.resolve()) if plan.source else _NO_FILE
    earlier = record.read_text(encoding="utf-8") if record.exists() else source
    has_results = (folder / OUTCOMES_FILE).exists()
    if _NO_FILE in (source, earlier):
        is_other = has_results and _records_another(folder / OUTCOMES_FILE, plan, study)
    else:
        is_other = earlier != source and (folders.results / earlier).resolve() != Path(plan.source)
    if is_other and has_results and not folders.receipt(study).exists():
        _move_aside(plan, earlier, folders, dry)
    elif source == _NO_FILE and has_results:
        # They still belong to the file, if any, that they came from.
        source = earlier
    if not dry and not (record.exists() and earlier == source):
        write_text(record, source)


def _records_another(outcomes: Path, plan: Plan, study: Outline) -> bool:
    """Whether these outcomes come from other settings, models or points. False if damaged."""
    from episweep.store.read import open_outcomes

    planned = {"study": marked_as_supplied(plan, study).recorded(), "models": plan.models}
    # Supplied points are not known yet, but the digest of their stage is part of the study.
    if not study.supplier:
        planned["sampling"] = plan.design.layout()
    try:
        with open_outcomes(outcomes) as stored:
            return any(stored.attrs.get(key) != json.dumps(x) for key, x in planned.items())
    except InputError:
        return False


def _move_aside(plan: Plan, earlier: str, folders: Folders, dry: bool) -> None:
    """Renames the study's folder, which holds the results from the source `earlier`."""
    folder = folders.study(plan.name)
    candidates = (folders.study(f"{plan.name}-{number}") for number in count(1))
    kept = next(path for path in candidates if not path.exists())
    whose = "another study"
    if earlier != _NO_FILE:
        whose = os.path.relpath(folders.results.resolve() / earlier)
    cause = f"holds the results of {whose}, which {'would be' if dry else 'are now'} kept in {kept}"
    fix = "A study is named after its file: give each its own name, or use --out."
    if not plan.source:
        fix = "Give each study of this name its own results folder, with `out` or --out."
    print(f"Warning: {Problem(cause, str(folder), fix=fix)}", file=sys.stderr)
    if not dry:
        folder.rename(kept)
        # Otherwise that study would seem to be published still.
        for receipt in folders.receipts(plan.name):
            receipt.unlink()
