"""Finds indices or bifurcations, and compares variants. Each needs its own libraries."""

from episweep.jobs import importing
from episweep.pipeline.folders import Folders
from episweep.pipeline.stages import OUTCOMES_FILE
from episweep.pipeline.staging import staging
from episweep.study.plan import Plan


def run(folders: Folders, output: str, outcomes: str) -> None:
    with staging(folders, output, outcomes) as (study, folder):
        plan = Plan.read(folders.plan(study))
        if study.is_sampled:
            with importing():
                from episweep.sensitivity.analyse import analyse
            analyse(folder / OUTCOMES_FILE, plan.study.analysis, folder)
        if study.has_bifurcations:
            with importing():
                from episweep.jobs.boundaries import write_boundaries
            write_boundaries(plan, folder)
        if study.has_baseline:
            from episweep.sensitivity.comparison import write_comparison

            write_comparison(folder / OUTCOMES_FILE, plan.study.analysis.confidence, folder)
        if study.has_tornado:
            from episweep.sensitivity.tornado import tornado
            from episweep.store.tables import write_csv

            write_csv(tornado(plan), folder / "tornado.csv")
