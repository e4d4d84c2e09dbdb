"""The job that locates a grid's bifurcations, and revises the regimes in their light."""

from episweep.pipeline.folders import Folders
from episweep.pipeline.staging import staging
from episweep.refine.boundaries import refine
from episweep.store.files import OUTCOMES_FILE


def run(folders: Folders, output: str) -> None:
    with staging(folders, output) as job:
        refine(job.plan, job.input(OUTCOMES_FILE), job.folder)
