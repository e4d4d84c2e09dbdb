"""Joins a study's shards into outcomes.nc."""

from episweep.errors import InputError, Problem
from episweep.pipeline.digest import library_versions
from episweep.pipeline.folders import Folders
from episweep.pipeline.stages import OUTCOMES_FILE
from episweep.pipeline.staging import staging
from episweep.store.atomic import remove, replacing
from episweep.store.gather import gather
from episweep.store.shards import DamagedShardError
from episweep.study.plan import Plan


def run(folders: Folders, output: str) -> None:
    """The shards are not arguments, since thousands of them would overflow a command line."""
    try:
        with staging(folders, output) as (study, new), replacing(new / OUTCOMES_FILE) as path:
            shards = {span: folders.shards_in(study, span) for span in study.spans}
            gather(Plan.read(folders.plan(study)), shards, path, library_versions())
    except DamagedShardError as error:
        remove(error.path)
        fix = "Run the same command again: it simulates only this shard."
        raise InputError(Problem("this shard is damaged", str(error.path), fix=fix)) from None
