"""Writes index.html, for this run's studies and for those that earlier runs left."""

import json

from episweep.pipeline.folders import PAGE_ENTRY, Folders
from episweep.pipeline.outline import Run
from episweep.report.html.page import write_page


def run(folders: Folders) -> None:
    planned = Run.read(folders.run)
    kept = {n: folders.current(study, "plot") / PAGE_ENTRY for n, study in planned.studies.items()}
    entries = {name: json.loads(path.read_bytes()) for name, path in kept.items() if path.exists()}
    write_page(folders.results, planned.on_page, folders.papers.is_dir(), entries)
