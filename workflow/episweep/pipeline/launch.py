"""Starts a run from the Snakefile: takes the folder's lock and has the studies planned.

Every cluster job parses the Snakefile again, so nothing slow is imported here.
"""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from episweep.errors import InputError, did_you_mean
from episweep.pipeline import preloading
from episweep.pipeline.client import ADDRESS
from episweep.pipeline.folders import Folders
from episweep.pipeline.lock import lock, unlock
from episweep.pipeline.outline import Run
from episweep.resources import ROOT, cache_folder, is_private

#: Set in the environment of a command whose output is piped, but shown as it comes.
WATCHED = "EPISWEEP_WATCHED"
#: A study has only so many figures or outcomes to share out, and each part needs memory.
_MOST_THREADS = 4
_NO = ("false", "no", "off", "n", "0", "none")


def set_up_jobs() -> None:
    """Sets the environment that jobs inherit."""
    os.environ.update(PYTHONIOENCODING="utf-8:backslashreplace")
    # glibc would hand each batch's arrays back to the system, and spend a tenth of a job on that.
    os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**24))
    os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**28))
    sympy = find_spec("sympy")
    if sympy and sympy.cached and not Path(sympy.cached).exists() and is_private(cache_folder()):
        # An install without bytecode, read-only or told to write none, would compile in every job.
        os.environ.setdefault("PYTHONPYCACHEPREFIX", str(cache_folder().absolute() / "bytecode"))
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def cores_for_a_study(workflow: Any, run: Run) -> int:
    """The cores that a study's parallel stages may take. On one machine this starts the server."""
    # A Snakefile is not told the executor, but those of clusters all need `--jobs`.
    is_local = workflow.is_main_process and not workflow.resource_settings.nodes
    if not is_local or workflow.output_settings.dryrun:
        # A cluster's job that lands on this machine must still run inside its own allocation.
        os.environ[ADDRESS] = ""
        return 1
    preloading.server()
    if any(study.is_sampled for study in run.studies.values()):
        preloading.expect_indices()
    cores_each = (workflow.resource_settings.cores or 1) // len(run.studies)
    return min(max(cores_each, 1), _MOST_THREADS)


def config_file() -> Path:
    """The configuration in the working folder, or else the one that ships with episweep."""
    own = Path("config", "config.yaml")
    return own if own.exists() else ROOT / own


@contextmanager
def explaining(config: Mapping[str, Any]) -> Iterator[None]:
    """Warns of keys that the schema lacks, and turns a failed check into a plain message."""
    from snakemake.common.configfile import load_configfile
    from snakemake_interface_common.exceptions import WorkflowError

    keys = load_configfile(ROOT / "workflow" / "schemas" / "config.schema.yaml")["properties"]
    for key in config.keys() - keys:
        ignored = f"warning: episweep does not read the configuration's `{key}`."
        print(ignored, did_you_mean(str(key), keys) or "", file=sys.stderr)
    try:
        yield
    except WorkflowError as error:
        # An error without a path is that of the one key that is required.
        key = next(iter(getattr(error.__context__, "path", ())), "studies")
        cause = f"The configuration's `{key}` cannot be {config.get(key, 'left out')}."
        sys.exit(f"{cause} Expected: {keys[key]['description']}")


def run_for(workflow: Any, config: Mapping[str, Any], folders: Folders) -> Run:
    """The run that the Snakefile is to make. Only Snakemake's main process plans it."""
    # On a full disk, every line of Snakemake's own log would print a traceback.
    logging.raiseExceptions = False
    if "planned" in config or not workflow.is_main_process:
        return Run.read(config.get("planned", folders.run))
    try:
        # Snakemake tells a Snakefile nothing of this flag, and would clear only its own locks.
        if "--unlock" in sys.argv:
            print(unlock(folders))
            sys.exit(0)
        if not workflow.output_settings.dryrun:
            lock(folders)
    except (InputError, OSError) as error:
        sys.exit(str(error))
    set_up_jobs()
    return _plan_in_subprocess(workflow, config, folders)


def _plan_in_subprocess(workflow: Any, config: Mapping[str, Any], folders: Folders) -> Run:
    """Runs `prepare.py`. Planning needs SymPy and SciPy, which must stay out of Snakemake."""
    slots = workflow.resource_settings.nodes or workflow.resource_settings.cores or 1
    # The papers come with the default studies, but not with studies named on the command line.
    papers = config.get("papers", "studies" not in workflow.config_settings.overwrite_config)
    command = [sys.executable, "-P", "-m", "episweep.pipeline.prepare", f"--slots={slots}"]
    if workflow.output_settings.dryrun:
        command.append("--dry")
    if str(papers).lower() not in _NO:
        command.append("--papers")
    studies = [config["studies"]] if isinstance(config["studies"], str) else config["studies"]
    files = [_study_file(str(entry)) for entry in studies]
    planner = subprocess.run([*command, "--", folders.results, *files], stdout=subprocess.PIPE)
    if planner.returncode:
        sys.exit(1)
    return Run.model_validate_json(planner.stdout)


def _study_file(entry: str) -> Path:
    """The file that an entry of `studies` means: a path, or the name of a default study."""
    places = (Path(entry), ROOT / entry, ROOT / "config" / "studies" / f"{entry}.yaml")
    return next((place for place in places if place.is_file()), places[0])
