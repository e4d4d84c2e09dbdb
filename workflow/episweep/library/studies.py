"""Runs a study from Python: it is planned here, and the command does the rest."""

import atexit
import codecs
import os
import shutil
import signal
import subprocess
import sys
import warnings
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import numpy as np

from episweep.errors import InputError, Problem
from episweep.library.results import Results, open_results
from episweep.model.symbolic import Model
from episweep.pipeline.launch import WATCHED
from episweep.pipeline.prepare import PLANNED, plan_file, write_plan
from episweep.report.stored import StoredStudy
from episweep.report.text.outputs import horizon_cautions
from episweep.report.text.recheck import disagreements
from episweep.study.plan import Plan
from episweep.study.planner import plan_document
from episweep.text.document import Document

#: The name of a study that has no file.
_NAME = "study"
#: So much of what a failed command said is repeated in the error.
_LAST_CHARACTERS = 2000


def run(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    cores: int | None = None,
) -> Results:
    """Runs a study through the stages of `episweep run`, with its progress, and opens the results.

    Args:
        study: The path of a study file or of an outcomes.nc; or a mapping with a study file's keys,
            which is named "study". Its `model` may also be one from `load_model`.
        out: The results folder, in which the study gets its own. What is already there is reused,
            and the results of another mapping are moved aside.
            By default it is a temporary one, which lasts until Python ends.
        cores: The most jobs at once. By default, one for each core.
    """
    plan, problems = _plan(study)
    for problem in dict.fromkeys(problems):
        warnings.warn(str(problem), stacklevel=2)
    if out is None:
        out = mkdtemp(prefix="episweep-")
        atexit.register(shutil.rmtree, out, ignore_errors=True)
    with TemporaryDirectory() as scratch:
        path = Path(scratch, f"study{PLANNED}")
        write_plan(path, plan)
        options = [f"--out={Path(out).expanduser()}"]
        if cores:
            options.append(f"--cores={cores}")
        _command("run", str(path), *options)
    results = open_results(Path(out, plan.name))
    with StoredStudy(results.folder) as stored:
        for caution in (*disagreements(stored), *horizon_cautions(stored)):
            warnings.warn(caution, stacklevel=2)
    return results


def _plan(study: str | Path | Mapping[str, Any]) -> tuple[Plan, list[Problem]]:
    if isinstance(study, Mapping):
        return plan_document(Document(_plain(study), _NAME), _NAME, Path())
    if isinstance(study, str | os.PathLike):
        return plan_file(Path(study).expanduser())
    raise InputError(f"Expected the path of a study file, or a dict of its keys, not {study!r}.")


def _plain(value: Any) -> Any:
    """Converts arrays, paths, dates and models into the data that a YAML file would give."""
    if isinstance(value, Model):
        return _plain(value.document)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta | np.timedelta64):
        fix = "Give it as a number, in the model's unit of time."
        raise InputError(Problem(f"a study cannot hold a span of time, such as '{value}'", fix=fix))
    if isinstance(start := getattr(value, "start_time", None), date):  # A period of pandas.
        return start.isoformat()
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        return value.item()
    if hasattr(value, "__array__"):
        return list(map(_plain, np.asarray(value)))
    return list(map(_plain, value)) if isinstance(value, Iterable) else value


def _command(*arguments: str) -> None:
    """Runs `episweep` with these arguments, and raises a RuntimeError if it fails.

    It needs a process of its own, as Snakemake takes over signals, logging and the working folder.
    Its output is passed on as it comes, since a notebook shows only what Python itself writes.
    """
    environment = os.environ | {WATCHED: "1", "PYTHONIOENCODING": "utf-8"}
    command = [sys.executable, "-P", "-m", "episweep", *arguments]
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    said = ""
    pipe: dict[str, Any] = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "stdin": subprocess.DEVNULL,
    }
    with subprocess.Popen(command, env=environment, **pipe) as process:
        try:
            while process.stdout and (data := os.read(process.stdout.fileno(), 2**16)):
                text = decoder.decode(data)
                print(text, end="", flush=True)
                said = (said + text)[-_LAST_CHARACTERS:]
        except KeyboardInterrupt:
            process.send_signal(signal.SIGINT)
            process.communicate()
            raise
    if process.returncode:
        # A line with `%|` is the progress bar.
        lines = (line for line in said.splitlines() if line.strip() and "%|" not in line)
        raise RuntimeError("\n".join(["The run failed.", *lines]))
