"""Run studies, and write their results and a report.

A study is a YAML file, or an outcomes.nc whose study is to be run again. Any other option goes
to Snakemake: -n for a dry run, --cores 4, --profile slurm.
"""

import argparse
import io
import logging
import os
import signal
import sys
import threading
from contextlib import redirect_stderr, suppress
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from episweep.errors import InputError
from episweep.jobs import importing
from episweep.pipeline import launch, preloading
from episweep.pipeline.folders import Folders
from episweep.pipeline.lock import lock, unlock
from episweep.pipeline.outline import Run
from episweep.resources import ROOT

PROFILES = ROOT / "workflow" / "profiles"
#: With these options, jobs may not run on this machine, or not at all.
_ELSEWHERE = {"--profile", "--executor", "-e", "--dry-run", "--dryrun", "-n", "--unlock"}
_PATH_WORDS = ("FILE", "DIR", "PATH", "SCRIPT", "HTMLFILE")
#: These options name the workflow's own files, or folders that are found when they are read.
_WORKFLOW_FILES = ("profile", "workflow_profile", "cleanup_metadata", "default_storage_prefix")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "episweep run STUDY... [--out DIR] [Snakemake's options]"
    parser.add_argument(
        "--out", type=Path, default="results", metavar="DIR", help="default: %(default)s"
    )
    # Snakemake's parser picks out the studies: only it knows which of its options take values.
    parser.set_defaults(passed_on=[])


def run(args: argparse.Namespace) -> int:
    launch.set_up_jobs()
    if not _ELSEWHERE & {word.partition("=")[0] for word in args.passed_on}:
        # Started now, it imports its libraries while this process plans the studies.
        preloading.server()
    with importing():
        from episweep.pipeline.prepare import plan_files, prepare

        parser, options = _snakemake_options(args.passed_on)
    folders = Folders(args.out)
    if options.unlock:
        print(unlock(folders))
        return 0
    if not options.targets:
        raise InputError("Name one or more study files. `episweep init` writes an example.")
    plans = plan_files([Path(target) for target in options.targets])
    if not options.dryrun:
        lock(folders)
    planned = prepare(plans, folders, slots=_slots(options), papers=False, dry=options.dryrun)
    if options.dryrun:
        return _rehearse(parser, options, planned, folders)
    return _execute(parser, options, folders)


def _rehearse(parser: Any, options: argparse.Namespace, planned: Run, folders: Folders) -> int:
    """Makes a dry run, which leaves the results folder as it is, or absent."""
    with TemporaryDirectory() as scratch:
        outline = Path(scratch, "run.json")
        outline.write_text(planned.model_dump_json(), encoding="utf-8")
        directory = folders.results if folders.results.is_dir() else Path(scratch)
        return 0 if _snakemake(parser, options, directory, outline) else 1


def _execute(parser: Any, options: argparse.Namespace, folders: Folders) -> int:
    """Runs the workflow with the progress bar, and returns the exit status."""
    options.logger = [*options.logger, "episweep"]
    previous = signal.signal(signal.SIGINT, _interrupt)
    try:
        succeeded = _snakemake(parser, options, folders.results, Folders(".").run)
    finally:
        was_interrupted = signal.signal(signal.SIGINT, previous) != _interrupt
    if was_interrupted:
        print("Stopped. The same command goes on from the finished shards.", file=sys.stderr)
        raise KeyboardInterrupt
    return 0 if succeeded else 1


def _interrupt(*_: object) -> None:
    """Passes Ctrl-C on to the jobs. They miss a signal sent to this process alone."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The jobs are about to fail, which needs no explaining.
    logging.disable()
    for job in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            job.send_signal(signal.SIGINT)
    raise KeyboardInterrupt


def _snakemake(parser: Any, options: argparse.Namespace, directory: Path, outline: Path) -> bool:
    """Runs the workflow inside `directory`, so that no pattern of a rule holds the user's path."""
    from snakemake.cli import args_to_api
    from snakemake_interface_common.exceptions import ApiError, WorkflowError

    options.targets = []
    options.directory = directory.absolute()
    options.config = [*(options.config or []), "results=.", f"planned={outline}"]
    here = Path.cwd()
    try:
        return args_to_api(options, parser)
    except (ApiError, WorkflowError) as error:
        raise InputError(str(error)) from None
    finally:
        os.chdir(here)
        # Snakemake leaves a timer for each job, and Python would wait a second for the last.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()


def _snakemake_options(given: list[str]) -> tuple[Any, argparse.Namespace]:
    """Snakemake's parser, and its reading of the options that were passed on."""
    from snakemake.cli import parse_args
    from snakemake.utils import available_cpu_count

    own = ["--snakefile", str(ROOT / "Snakefile"), "--workflow-profile", str(PROFILES / "default")]
    # Snakemake announces each profile on stderr, which matters only if it then gives up.
    remarks = io.StringIO()
    try:
        with redirect_stderr(remarks):
            parser, options = parse_args([*own, *_with_bundled_profiles(given)])
    except SystemExit:
        last_line = remarks.getvalue().strip().rpartition("\n")[2]
        raise InputError(last_line or "Snakemake did not run.") from None
    _anchor_paths(parser, options, given)
    if options.directory:
        raise InputError("Use --out, not --directory, to choose where the results go.")
    if not (options.cores or options.jobs) and options.executor in (None, "local"):
        options.cores = available_cpu_count()
    return parser, options


def _anchor_paths(parser: Any, options: argparse.Namespace, given: list[str]) -> None:
    """Makes the paths among the options absolute, as Snakemake works in the results folder."""
    flags = {word.partition("=")[0] for word in given}
    for action in parser._actions:
        if flags & {*action.option_strings} and action.dest not in _WORKFLOW_FILES:
            is_path = action.metavar in _PATH_WORDS or action.dest.endswith(("dir", "_prefix"))
            setattr(options, action.dest, _anchored(getattr(options, action.dest), is_path))


def _anchored(value: Any, is_path: bool) -> Any:
    if isinstance(value, list):
        return [_anchored(item, is_path) for item in value]
    if not (isinstance(value, Path) or (is_path and isinstance(value, str))):
        return value
    # An address, or a variable that each node fills in, is left as it is.
    is_local = "://" not in str(value) and "$" not in str(value)
    return type(value)(Path(value).expanduser().absolute()) if is_local else value


def _with_bundled_profiles(given: list[str]) -> list[str]:
    """Lets `--profile slurm` mean ours, unless the user has a profile of that name."""
    from snakemake.cli import get_profile_dir

    words = [part for word in given for part in _split_profile(word)]
    for place, (flag, name) in enumerate(pairwise(words), start=1):
        if flag == "--profile" and not get_profile_dir(name) and (PROFILES / name).is_dir():
            words[place] = str(PROFILES / name)
    return words


def _split_profile(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith("--profile=") else [word]


def _slots(options: argparse.Namespace) -> int:
    """How many jobs can run at once."""
    local = options.executor in (None, "local")
    return (options.cores if local else None) or options.jobs or 1
