"""The job that links a study's finished files into its folder, and removes what they supersede."""

import json
from pathlib import Path

from episweep.pipeline.folders import Folders
from episweep.pipeline.outline import Outline
from episweep.pipeline.stages import RESULTS, STUDY_STAGES
from episweep.pipeline.staging import study_of
from episweep.store.atomic import remove, replacing, share, write_text


def run(folders: Folders, finished: str) -> None:
    """Publishes the folder `finished`, which the study's last stage wrote."""
    study = study_of(folders, finished)
    folder = folders.study(study.name)
    for receipt in folders.receipts(study.name):
        remove(receipt)
    for name in RESULTS:
        if name in study.results:
            with replacing(folder / name) as aside:
                share(Path(finished, name), aside)
        else:
            remove(folder / name)
    # By these sizes the next run sees whether a file has been cut short.
    sizes = {x: Path(finished, x).stat().st_size for x in study.results if x.endswith(".nc")}
    write_text(folders.receipt(study), json.dumps(sizes))
    _remove_superseded(folders, study)


def _remove_superseded(folders: Folders, study: Outline) -> None:
    """Removes the plans, folders, logs, tables and shards of the study's earlier versions."""
    work = folders.work / study.name
    current = [f"plan-{study.digest}", *(f"{x}-{digest}" for x, digest in study.digests.items())]
    for name in ("plan", *(stage.name for stage in STUDY_STAGES)):
        for path in [*work.glob(f"{name}-*"), *folders.logs(study.name).glob(f"{name}-*")]:
            if not path.name.startswith(tuple(current)):
                remove(path)
    for path in work.glob("table-*"):
        if path.name != study.table_file:
            remove(path)
    spans = {str(span) for span in study.spans}
    for path in folders.current(study, "simulate").glob("*"):
        if path.name not in spans:
            remove(path)
