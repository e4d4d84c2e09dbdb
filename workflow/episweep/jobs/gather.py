"""The job that joins a study's shards into outcomes.nc."""

from episweep.errors import InputError, Problem
from episweep.pipeline.digest import library_versions
from episweep.pipeline.folders import Folders
from episweep.pipeline.staging import staging
from episweep.store.atomic import remove, replacing
from episweep.store.files import OUTCOMES_FILE
from episweep.store.gather import gather
from episweep.store.shards import DamagedShardError


def run(folders: Folders, output: str) -> None:
    try:
        with staging(folders, output) as job, replacing(job.folder / OUTCOMES_FILE) as path:
            shards = {span: folders.shards_in(job.study, span) for span in job.study.spans}
            gather(job.plan, shards, path, library_versions())
    except DamagedShardError as error:
        remove(error.path)
        fix = "Run the same command again: it simulates only this shard."
        raise InputError(Problem("this shard is damaged", str(error.path), fix=fix)) from None
