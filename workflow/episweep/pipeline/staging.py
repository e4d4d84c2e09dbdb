"""Gives the job of a stage its study, its plan, its inputs and a folder to write into."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from episweep.errors import InputError
from episweep.pipeline.folders import Folders
from episweep.pipeline.outline import Outline, Run
from episweep.pipeline.stages import RESULTS, STAGES, read_by
from episweep.store.atomic import replacing, share, write_text
from episweep.store.files import OUTCOMES_FILE

if TYPE_CHECKING:
    from episweep.study.plan import Plan

#: Snakemake dates a folder by this file.
_TIMESTAMP = ".snakemake_timestamp"
_REPLACED = "a later run has replaced the one that started this job"


@dataclass
class Job:
    """The work of one stage on one study."""

    folders: Folders
    study: Outline
    stage: str
    #: Where it writes. The folders of other stages are only ever read.
    folder: Path

    @cached_property
    def plan(self) -> "Plan":
        """The study's plan. After a stage that supplies points, those are its design."""
        from episweep.pipeline.points import plan_with_points
        from episweep.study.plan import Plan

        plan = Plan.read(self.folders.plan(self.study))
        if self.stage == self.study.supplier:
            return plan
        return plan_with_points(plan, self.study, self.folders)

    def input(self, name: str) -> Path:
        """The file of this name, as the last of the stages that it `reads` wrote it."""
        writers = [x for x in read_by(self.stage, self.study) if name in STAGES[x].results]
        if not writers:
            raise LookupError(f"the stage {self.stage} reads no stage that writes {name}")
        return self.folders.current(self.study, writers[-1]) / name

    def link_earlier_results(self) -> None:
        """Links all that the earlier stages publish into its own folder."""
        for name in self.study.results:
            if name not in STAGES[self.stage].results:
                share(self.input(name), self.folder / name)


def study_of(folders: Folders, path: str) -> Outline:
    """The study that owns a stage's folder, or a file in one.

    A queued job may outlive its run. If the study has been planned anew since, this raises an
    InputError, so that the job does not write the new study's results under the old digest.
    """
    name, folder, *_ = Path(path).relative_to(folders.work).parts
    stage, _, digest = folder.partition("-")
    study = Run.read(folders.run).studies.get(name)
    if study is None or study.digests.get(stage) != digest:
        raise InputError(_REPLACED)
    return study


@contextmanager
def staging(folders: Folders, output: str) -> Iterator[Job]:
    """The job that makes the folder `output`. It writes aside, and is renamed if all goes well."""
    study = study_of(folders, output)
    stage = Path(output).name.partition("-")[0]
    try:
        with replacing(output) as folder:
            write_text(folder / _TIMESTAMP, "")
            yield Job(folders=folders, study=study, stage=stage, folder=folder)
            # A job that outlived its run has had its folder swept by the next.
            if not (folder / _TIMESTAMP).exists():
                raise InputError(_REPLACED)
    except Exception:
        _publish_outcomes_alone(folders, study)
        raise


def _publish_outcomes_alone(folders: Folders, study: Outline) -> None:
    """Shows outcomes.nc although a later stage failed, unless that would mix two runs."""
    published = folders.study(study.name)
    outcomes = folders.current(study, "gather") / OUTCOMES_FILE
    if outcomes.exists() and not any((published / name).exists() for name in RESULTS):
        with suppress(OSError), replacing(published / OUTCOMES_FILE) as aside:
            share(outcomes, aside)
