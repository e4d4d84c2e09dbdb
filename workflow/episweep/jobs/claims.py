"""The job that tests a study's claims at each of its points."""

from episweep.claims.check import write_claims
from episweep.pipeline.folders import Folders
from episweep.pipeline.staging import staging
from episweep.store.files import OUTCOMES_FILE


def run(folders: Folders, output: str) -> None:
    with staging(folders, output) as job:
        write_claims(job.input(OUTCOMES_FILE), job.folder)
