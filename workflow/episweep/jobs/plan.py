"""Freezes a study's plan beside the shards that will be made from it."""

from episweep.pipeline.folders import Folders
from episweep.pipeline.staging import study_of
from episweep.store.atomic import write_text


def run(folders: Folders, output: str) -> None:
    write_text(output, folders.plan(study_of(folders, output)).read_text(encoding="utf-8"))
