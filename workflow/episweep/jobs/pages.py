"""The jobs that make pages."""

import json

from episweep.jobs import importing
from episweep.jobs.folders import PAGE_ENTRY, Folders
from episweep.jobs.outline import Run
from episweep.report.html.page import write_page
from episweep.store.atomic import replacing


def papers(folders: Folders) -> None:
    with importing():
        from episweep.papers.reproduce import reproduce

    with replacing(folders.papers) as folder:
        folder.mkdir()
        reproduce(folder)


def page(folders: Folders) -> None:
    run = Run.read(folders.run)
    kept = {study.name: folders.current(study, "plot") / PAGE_ENTRY for study in run.studies}
    entries = {name: json.loads(path.read_bytes()) for name, path in kept.items() if path.exists()}
    write_page(folders.results, run.on_page, folders.papers.is_dir(), entries)
