"""Links a study's finished files into its folder, and removes what they supersede."""

import json
from pathlib import Path

from episweep.pipeline.folders import Folders
from episweep.pipeline.outline import Outline
from episweep.pipeline.stages import RESULTS, result_files
from episweep.pipeline.staging import study_of
from episweep.store.atomic import remove, replacing, share, write_text


def run(folders: Folders, finished: str) -> None:
    study, source = study_of(folders, finished), Path(finished)
    folder, files = folders.study(study.name), result_files(study)
    for receipt in folders.receipt(study).parent.glob("published-*"):
        remove(receipt)
    for file in RESULTS:
        if file in files:
            with replacing(folder / file) as aside:
                share(source / file, aside)
        else:
            remove(folder / file)
    sizes = {file: (source / file).stat().st_size for file in files if file.endswith(".nc")}
    write_text(folders.receipt(study), json.dumps(sizes))
    _prune(folders, study)


def _prune(folders: Folders, study: Outline) -> None:
    for current in (folders.plan(study), *(folders.current(study, s) for s in study.digests)):
        for place in (current.parent, folders.logs(study.name)):
            for path in place.glob(current.name.partition("-")[0] + "-*"):
                if not path.name.startswith(current.stem):
                    remove(path)
    for path in folders.plan(study).parent.glob("table-*"):
        if path.name != study.table_file:
            remove(path)
    spans = {str(span) for span in study.spans}
    for path in folders.current(study, "simulate").glob("*"):
        if path.name not in spans:
            remove(path)
