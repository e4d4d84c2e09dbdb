"""The job that computes the numbers and figures of the built-in papers again."""

from episweep.papers.reproduce import reproduce
from episweep.pipeline.folders import Folders
from episweep.store.atomic import replacing


def run(folders: Folders, output: str) -> None:
    with replacing(output) as folder:
        folder.mkdir()
        reproduce(folder)
