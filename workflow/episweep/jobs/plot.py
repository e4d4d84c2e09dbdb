"""The job that draws a study's figures and words its findings, which completes its folder."""

import json

from episweep.pipeline.folders import FINDINGS, PAGE_ENTRY, Folders
from episweep.pipeline.staging import staging
from episweep.report.figures import style
from episweep.report.figures.draw import draw_study
from episweep.report.html.page import page_entry
from episweep.report.text.summary import summary
from episweep.store.atomic import write_text
from episweep.store.files import FIGURES


def run(folders: Folders, output: str) -> None:
    with staging(folders, output) as job:
        job.link_earlier_results()
        with style.writing_beside():
            draw_study(job.folder, job.plan.study.figures, job.folder / FIGURES)
            said = summary(job.folder)
        # Kept so that the page and the end of the run need not load any library.
        write_text(job.folder / FINDINGS, "".join(f"{line}\n" for line in said.sentences))
        entry = page_entry(job.folder, job.study.name, said)
        write_text(job.folder / PAGE_ENTRY, json.dumps(entry))
