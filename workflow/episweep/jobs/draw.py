"""The jobs that make figures and pages."""

from episweep.jobs.folders import FINDINGS, Folders
from episweep.jobs.outline import Run
from episweep.jobs.stages import extending, planned
from episweep.store.atomic import replacing, write_text


def plot(folders: Folders, name: str, digest: str) -> None:
    from episweep.report.figures import draw_study
    from episweep.report.settings import FigureSettings
    from episweep.report.summary import findings

    plan, study = planned(folders, name, "plot", digest)
    with extending(folders, study, "plot") as folder:
        (folder / "figures").mkdir()
        draw_study(folder, FigureSettings(**plan.study["figures"]), folder / "figures")
        # Kept so that the end of a run can print them without loading any library.
        write_text(folder / FINDINGS, "".join(f"{line}\n" for line in findings(folder)))


def papers(folders: Folders) -> None:
    from episweep.papers.reproduce import reproduce

    with replacing(folders.papers) as folder:
        folder.mkdir()
        reproduce(folder)


def page(folders: Folders) -> None:
    from episweep.report.page import write_page

    write_page(folders.results, Run.read(folders.run).on_page, folders.papers.is_dir())
