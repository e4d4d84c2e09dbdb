"""What the jobs of a study share: finding its plan, and making their folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from episweep.errors import InputError
from episweep.pipeline.folders import Folders
from episweep.pipeline.outline import Outline, Run
from episweep.pipeline.stages import OUTCOMES_FILE, RESULTS
from episweep.store.atomic import replacing, share, write_text

_TIMESTAMP = ".snakemake_timestamp"
_REPLACED = "a later run has replaced the one that started this job"


def study_of(folders: Folders, path: str) -> Outline:
    """The study with this folder, or a file in it, among its stages. A job may outlive its run."""
    name, folder, *_ = Path(path).relative_to(folders.work).parts
    study = Run.read(folders.run).studies.get(name)
    if study is None or folder.partition("-")[::2] not in study.digests.items():
        raise InputError(_REPLACED)
    return study


@contextmanager
def staging(folders: Folders, output: str, *inputs: str) -> Iterator[tuple[Outline, Path]]:
    """The study, and a new folder with the files of `inputs`, which becomes `output` if all goes
    well."""
    study = study_of(folders, output)
    earlier = {path.name: path for folder in inputs for path in Path(folder).iterdir()}
    # Snakemake dates a folder by this file, and a link would date both folders at once.
    earlier.pop(_TIMESTAMP, None)
    try:
        with replacing(output) as folder:
            write_text(folder / _TIMESTAMP, "")
            for name, path in earlier.items():
                share(path, folder / name)
            yield study, folder
            # A job that outlived its run has had its folder swept by the next.
            if not (folder / _TIMESTAMP).exists():
                raise InputError(_REPLACED)
    except Exception:
        _salvage(folders, study)
        raise


def _salvage(folders: Folders, study: Outline) -> None:
    """A failed analysis must not hide the outcomes, unless showing them would mix two runs."""
    folder, outcomes = folders.study(study.name), folders.current(study, "gather") / OUTCOMES_FILE
    if outcomes.exists() and not any((folder / file).exists() for file in RESULTS):
        with suppress(OSError), replacing(folder / OUTCOMES_FILE) as aside:
            share(outcomes, aside)
