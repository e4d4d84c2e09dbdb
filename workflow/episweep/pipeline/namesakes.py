"""Keeps the results of one study file when another of the same name is run into their folder."""

import os
import sys
from itertools import count
from pathlib import Path

from episweep.errors import Problem
from episweep.pipeline.folders import Folders
from episweep.pipeline.outline import Outline
from episweep.pipeline.stages import OUTCOMES_FILE
from episweep.store.atomic import write_text
from episweep.study.plan import Plan


def keep_namesake(plan: Plan, study: Outline, folders: Folders, dry: bool) -> None:
    """Moves them aside and says so, unless they are the same results. Notes the plan's file."""
    if not plan.source:
        return
    record, folder = folders.source(plan.name), folders.study(plan.name)
    # Relative, so that a project can be moved or mounted elsewhere with its results.
    source = os.path.relpath(plan.source, folders.results.resolve())
    earlier = record.read_text(encoding="utf-8") if record.exists() else source
    is_other = earlier != source and (folders.results / earlier).resolve() != Path(plan.source)
    if is_other and (folder / OUTCOMES_FILE).exists() and not folders.receipt(study).exists():
        kept = next(x for k in count(1) if not (x := folders.study(f"{plan.name}-{k}")).exists())
        whose = os.path.relpath(folders.results.resolve() / earlier)
        cause = (
            f"holds the results of {whose}, which {'would be' if dry else 'are now'} kept in {kept}"
        )
        fix = "A study is named after its file: give each its own name, or use --out."
        print(f"Warning: {Problem(cause, str(folder), fix=fix)}", file=sys.stderr)
        if not dry:
            folder.rename(kept)
            # Otherwise that study would seem to be published still.
            for receipt in record.parent.glob("published-*"):
                receipt.unlink()
    if not dry and not (record.exists() and earlier == source):
        write_text(record, source)
