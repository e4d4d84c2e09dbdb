"""Draws a study's figures, and words its findings."""

import json

from episweep.pipeline.folders import FINDINGS, PAGE_ENTRY, Folders
from episweep.pipeline.staging import staging
from episweep.report.figures import style
from episweep.report.figures.draw import draw_study
from episweep.report.html.page import page_entry
from episweep.report.text.summary import summary
from episweep.store.atomic import write_text
from episweep.study.plan import Plan


def run(folders: Folders, output: str, *inputs: str) -> None:
    with staging(folders, output, *inputs) as (study, folder):
        with style.writing_beside():
            draw_study(folder, Plan.read(folders.plan(study)).study.figures, folder / "figures")
            said = summary(folder)
        # Kept so that the page and the end of the run need not load any library.
        write_text(folder / FINDINGS, "".join(f"{line}\n" for lines in said for line in lines))
        write_text(folder / PAGE_ENTRY, json.dumps(page_entry(folder, study.name, said)))
