"""The job that finds a sample's sensitivity indices, compares variants and makes the tornado."""

from episweep.jobs import importing
from episweep.pipeline.folders import Folders
from episweep.pipeline.staging import staging
from episweep.store.files import OUTCOMES_FILE


def run(folders: Folders, output: str) -> None:
    with staging(folders, output) as job:
        plan, outcomes = job.plan, job.input(OUTCOMES_FILE)
        # Each part imports its own libraries, since most studies need only one of them.
        if not plan.is_grid:
            with importing():
                from episweep.sensitivity.analyse import analyse
            analyse(outcomes, plan.study.analysis, job.folder)
        if plan.has_baseline:
            from episweep.sensitivity.comparison import write_comparison

            write_comparison(outcomes, plan.study.analysis.confidence, job.folder)
        if plan.has_tornado:
            from episweep.sensitivity.tornado import tornado
            from episweep.store.tables import write_csv

            write_csv(tornado(plan), job.folder / "tornado.csv")
