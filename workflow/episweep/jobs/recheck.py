"""Computes some of a study's points again, by other means."""

from pathlib import Path

from episweep.pipeline.folders import Folders
from episweep.pipeline.stages import OUTCOMES_FILE
from episweep.pipeline.staging import staging
from episweep.recheck.table import write_recheck
from episweep.study.plan import Plan


def run(folders: Folders, output: str, outcomes: str, simulated: str) -> None:
    with staging(folders, output) as (study, folder):
        plan = Plan.read(folders.plan(study))
        write_recheck(plan, Path(outcomes, OUTCOMES_FILE), Path(simulated, OUTCOMES_FILE), folder)
