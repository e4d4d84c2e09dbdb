"""Says where every file of a run goes.

Jobs write below `.work`, under names that carry a digest, so that nothing is overwritten or
taken for current when it is not. Finished results are then linked into the study's folder.
"""

from pathlib import Path

from episweep.pipeline.outline import Outline, Run
from episweep.study.spans import Span

#: In the folder of `plot`: what the end of a run prints, and the study's part of the page.
FINDINGS = "findings.txt"
PAGE_ENTRY = "page.json"


class Folders:
    """The paths below one results folder. The rules in workflow/rules/ spell out the same."""

    def __init__(self, results: Path | str) -> None:
        self.results = Path(results)
        self.page = self.results / "index.html"
        self.papers = self.results / "papers"
        self.work = self.results / ".work"
        self.lock = self.work / ".lock"
        self.lock_holder = self.work / ".lock-holder.json"
        self.run = self.work / ".run.json"

    def study(self, name: str) -> Path:
        """The folder of a study's published results."""
        return self.results / name

    def plan(self, study: Outline) -> Path:
        """The plan as planning left it."""
        return self.work / study.name / f"plan-{study.digest}.json"

    def plan_files(self, study: Outline) -> list[Path]:
        """What a job reads to learn its task: the run's outline, the plan and any table's rows."""
        table = [self.work / study.name / study.table_file] if study.table_file else []
        return [self.run, self.plan(study), *table]

    def source(self, name: str) -> Path:
        """The file that names the study file from which a study was last planned, if any."""
        return self.work / name / "source.txt"

    def logs(self, name: str) -> Path:
        return self.work / name / "logs"

    def current(self, study: Outline, stage: str) -> Path:
        """A stage's folder for the study as it now stands."""
        return self.work / study.name / f"{stage}-{study.digests[stage]}"

    def shards_in(self, study: Outline, span: Span) -> list[Path]:
        """The shard files of one span of rows."""
        folder = self.current(study, "simulate") / str(span)
        return [folder / f"shard-{shard}.bin" for shard in range(span.shards)]

    def shards(self, study: Outline) -> list[Path]:
        return [path for span in study.spans for path in self.shards_in(study, span)]

    def receipt(self, study: Outline) -> Path:
        """The file that exists only while the study's folder holds exactly these results."""
        return self.work / study.name / f"published-{study.digest}"

    def receipts(self, name: str) -> list[Path]:
        """The receipts that exist for a study of this name, whatever their digests."""
        return list((self.work / name).glob("published-*"))

    def results_of(self, run: Run) -> list[Path]:
        """All that a run leaves, but the page."""
        paths = [self.papers] if run.papers else []
        for study in run.studies.values():
            paths += [self.study(study.name) / name for name in study.results]
            paths.append(self.receipt(study))
        return paths
