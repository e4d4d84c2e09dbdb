"""Where every file of a run goes.

Jobs write below `.work`, under names that carry a digest, so that nothing is overwritten or
taken for current when it is not. Finished results are then linked into the study's folder.
"""

from pathlib import Path

from episweep.jobs.outline import Outline, Run
from episweep.study.spans import Span

OUTCOMES = "outcomes.nc"
FINDINGS = "findings.txt"
PAGE_ENTRY = "page.json"
#: All that a study's folder may be given.
PUBLISHED = (
    *(OUTCOMES, "sensitivity.nc", "sensitivity.csv"),
    *("bifurcations.csv", "claims.csv", "figures"),
)


def published_files(study: Outline) -> list[str]:
    sampled = [] if study.is_grid else ["sensitivity.nc", "sensitivity.csv"]
    curves = ["bifurcations.csv"] if study.has_bifurcations else []
    return [OUTCOMES, *sampled, *curves, "claims.csv", "figures"]


class Folders:
    def __init__(self, results: Path | str) -> None:
        self.results = Path(results)
        self.page = self.results / "index.html"
        self.papers = self.results / "papers"
        self.work = self.results / ".work"
        self.lock = self.work / ".lock"
        self.run = self.work / ".run.json"

    def study(self, name: str) -> Path:
        return self.results / name

    def plan(self, name: str) -> Path:
        return self.work / name / "plan.json"

    def logs(self, name: str) -> Path:
        return self.work / name / "logs"

    def stage(self, name: str, stage: str, digest: str) -> Path:
        return self.work / name / f"{stage}-{digest}"

    def current(self, study: Outline, stage: str) -> Path:
        return self.stage(study.name, stage, study.digests[stage])

    def frozen_plan(self, name: str, digest: str, span: Span | str) -> Path:
        return self.stage(name, "simulate", digest) / str(span) / "plan.json"

    def shard(self, name: str, digest: str, span: Span | str, shard: int | str) -> Path:
        return self.frozen_plan(name, digest, span).with_name(f"shard-{shard}.bin")

    def shards_in(self, study: Outline, span: Span) -> list[Path]:
        digest = study.digests["simulate"]
        return [self.shard(study.name, digest, span, shard) for shard in range(span.shards)]

    def shards(self, study: Outline) -> list[Path]:
        return [path for span in study.spans for path in self.shards_in(study, span)]

    def receipt(self, study: Outline) -> Path:
        """Exists only while the study's folder holds exactly these results."""
        return self.stage(study.name, "published", study.digests["plot"])

    def results_of(self, run: Run) -> list[Path]:
        """All that a run leaves, but the page."""
        paths = [self.papers] if run.papers else []
        for study in run.studies:
            paths += [self.study(study.name) / name for name in published_files(study)]
            paths.append(self.receipt(study))
        return paths
