"""The job that computes and stores what the figures show beyond the study's other files."""

from episweep.figure_data.write import write_figure_data
from episweep.pipeline.folders import Folders
from episweep.pipeline.staging import staging
from episweep.store.files import FIGURE_DATA, OUTCOMES_FILE


def run(folders: Folders, output: str) -> None:
    with staging(folders, output) as job:
        # A grid has its bifurcations beside its final outcomes.
        results = job.input(OUTCOMES_FILE).parent
        write_figure_data(results, job.plan.study.figures, job.folder / FIGURE_DATA)
