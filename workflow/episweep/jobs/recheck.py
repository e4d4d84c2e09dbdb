"""The job that computes some of a study's points again, by other means."""

from episweep.pipeline.folders import Folders
from episweep.pipeline.staging import staging
from episweep.recheck.table import write_recheck
from episweep.store.files import OUTCOMES_FILE


def run(folders: Folders, output: str) -> None:
    with staging(folders, output) as job:
        unrevised = folders.current(job.study, "gather") / OUTCOMES_FILE
        write_recheck(job.plan, job.input(OUTCOMES_FILE), unrevised, job.folder)
