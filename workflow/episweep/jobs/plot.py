"""The job that completes a study: its claims, its figures, and what is said about it."""

import json

from episweep.claims.check import write_claims
from episweep.jobs.folders import FINDINGS, OUTCOMES, PAGE_ENTRY, Folders
from episweep.jobs.stages import planned, staging
from episweep.report.figures.draw import draw_study
from episweep.report.html.page import page_entry
from episweep.report.text.summary import findings
from episweep.store.atomic import write_text
from episweep.study.settings import FigureSettings


def plot(folders: Folders, name: str, digest: str) -> None:
    plan, study = planned(folders, name, "plot", digest)
    with staging(folders, study, "plot", after=["gather", "analyse"]) as folder:
        write_claims(folder / OUTCOMES, folder)
        draw_study(folder, FigureSettings(**plan.study["figures"]), folder / "figures")
        # Kept so that the page and the end of the run need not load any library.
        write_text(folder / FINDINGS, "".join(f"{line}\n" for line in findings(folder)))
        write_text(folder / PAGE_ENTRY, json.dumps(page_entry(folder, name)))
