"""The jobs that only move data: plan, gather and publish."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from episweep.errors import InputError, Problem
from episweep.jobs.folders import OUTCOMES, PUBLISHED, Folders, published_files
from episweep.jobs.outline import Outline, Run
from episweep.store.atomic import remove, replacing, share, write_text
from episweep.study.digest import STAGES
from episweep.study.plan import Plan

_TIMESTAMP = ".snakemake_timestamp"
_REPLACED = "a later run has replaced the one that started this job"


def planned(folders: Folders, name: str, stage: str, digest: str) -> tuple[Plan, Outline]:
    """What the run that asked for this job planned. A job may outlive a killed run."""
    plan, study = Plan.read(folders.plan(name)), Run.read(folders.run).study(name)
    if study is None or study.digests != plan.digests or plan.digests[stage] != digest:
        raise InputError(_REPLACED)
    return plan, study


@contextmanager
def staging(folders: Folders, study: Outline, stage: str, after: Sequence[str]) -> Iterator[Path]:
    """A stage's new folder, which starts with the files of the stages that it comes `after`."""
    earlier = {path.name: path for name in after for path in folders.current(study, name).iterdir()}
    # Snakemake dates a folder by this file, and a link would date both folders at once.
    earlier.pop(_TIMESTAMP, None)
    try:
        with replacing(folders.current(study, stage)) as folder:
            write_text(folder / _TIMESTAMP, "")
            for name, path in earlier.items():
                share(path, folder / name)
            yield folder
            # A job that outlived its run has had its folder swept by the next.
            if not (folder / _TIMESTAMP).exists():
                raise InputError(_REPLACED)
    except Exception:
        _salvage(folders, study)
        raise


def plan(folders: Folders, name: str, digest: str, span: str) -> None:
    """Freezes the plan beside the shards that will be made from it."""
    frozen, _ = planned(folders, name, "simulate", digest)
    write_text(folders.frozen_plan(name, digest, span), frozen.to_json())
    print(f"{frozen.runs} runs; outcomes: {', '.join(frozen.variables)}")


def gather(folders: Folders, name: str, digest: str) -> None:
    from episweep.store.gather import gather as gather_shards
    from episweep.store.shards import DamagedShardError

    frozen, study = planned(folders, name, "gather", digest)
    shards = {span: folders.shards_in(study, span) for span in study.spans}
    try:
        with replacing(folders.current(study, "gather")) as folder:
            folder.mkdir()
            with replacing(folder / OUTCOMES) as path:
                gather_shards(frozen, shards, path)
    except DamagedShardError as error:
        remove(error.path)
        fix = "Run the same command again: it simulates only this shard."
        raise InputError(Problem("this shard is damaged", str(error.path), fix=fix)) from None
    print(f"gathered {len(folders.shards(study))} shards")


def publish(folders: Folders, name: str, digest: str) -> None:
    """Links the finished files into the study's folder, and removes what they supersede."""
    _, study = planned(folders, name, "plot", digest)
    source, folder = folders.current(study, "plot"), folders.study(name)
    for receipt in folders.receipt(study).parent.glob("published-*"):
        remove(receipt)
    files = published_files(study)
    for file in PUBLISHED:
        if file in files:
            with replacing(folder / file) as aside:
                share(source / file, aside)
        else:
            remove(folder / file)
    sizes = {file: (source / file).stat().st_size for file in files if file.endswith(".nc")}
    write_text(folders.receipt(study), json.dumps(sizes))
    _prune(folders, study)
    print(f"published {', '.join(files)}")


def _prune(folders: Folders, study: Outline) -> None:
    for stage in STAGES:
        current = folders.current(study, stage)
        for place in (current.parent, folders.logs(study.name)):
            for path in place.glob(f"{stage}-*"):
                if not path.name.startswith(current.name):
                    remove(path)
    spans = {str(span) for span in study.spans}
    for path in folders.current(study, "simulate").glob("*"):
        if path.name not in spans:
            remove(path)


def _salvage(folders: Folders, study: Outline) -> None:
    """A failed analysis must not hide the outcomes, unless showing them would mix two runs."""
    folder = folders.study(study.name)
    if not any((folder / file).exists() for file in PUBLISHED):
        with suppress(OSError), replacing(folder / OUTCOMES) as aside:
            share(folders.current(study, "gather") / OUTCOMES, aside)
