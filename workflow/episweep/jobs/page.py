"""The job that writes index.html, for this run's studies and for those that earlier runs left."""

import json
from typing import Any

from episweep.pipeline.folders import PAGE_ENTRY, Folders
from episweep.pipeline.outline import Run
from episweep.report.html.page import page_entry, write_page


def run(folders: Folders) -> None:
    planned = Run.read(folders.run)
    entries = {name: _entry(folders, planned, name) for name in planned.on_page}
    write_page(folders.results, planned.on_page, folders.papers.is_dir(), entries)


def _entry(folders: Folders, planned: Run, name: str) -> dict[str, Any]:
    """A study's part of the page: as `plot` left it in this run, or else made from its folder."""
    if name in planned.studies:
        kept = folders.current(planned.studies[name], "plot") / PAGE_ENTRY
        if kept.exists():
            return json.loads(kept.read_bytes())
    from episweep.figure_data.on_demand import with_diagnostics
    from episweep.report.text.summary import summary

    with with_diagnostics(folders.study(name)) as folder:
        said = summary(folder)
    return page_entry(folders.study(name), name, said)
