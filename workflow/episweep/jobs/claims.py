"""Tests a study's claims at each of its points."""

from pathlib import Path

from episweep.claims.check import write_claims
from episweep.pipeline.folders import Folders
from episweep.pipeline.stages import OUTCOMES_FILE
from episweep.pipeline.staging import staging


def run(folders: Folders, output: str, outcomes: str) -> None:
    with staging(folders, output) as (_, folder):
        write_claims(Path(outcomes, OUTCOMES_FILE), folder)
