"""The job that freezes a study's plan beside the shards that will be made from it."""

from pathlib import Path

from episweep.pipeline.folders import Folders
from episweep.pipeline.staging import study_of
from episweep.store.atomic import write_text


def run(folders: Folders, output: str) -> None:
    study = study_of(folders, output)
    if not study.supplier:
        # Copying the text spares the job NumPy and SymPy.
        write_text(output, folders.plan(study).read_text(encoding="utf-8"))
        return
    from episweep.pipeline.points import plan_with_points
    from episweep.pipeline.prepare import write_plan
    from episweep.study.plan import Plan

    write_plan(Path(output), plan_with_points(Plan.read(folders.plan(study)), study, folders))
