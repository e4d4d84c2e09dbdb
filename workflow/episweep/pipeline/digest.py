"""One digest for each stage, of its settings and its code: Snakemake tracks neither reliably."""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from episweep import __version__
from episweep.pipeline.stages import STAGES, STUDY_STAGES
from episweep.resources import MODELS, PACKAGE, ROOT
from episweep.study.plan import Plan


def stage_digests(plan: Plan) -> dict[str, str]:
    """Each stage's digest, from its own settings, its code and the digest before it."""
    digests, previous = {}, ""
    for stage in STUDY_STAGES:
        previous = _digest([previous, stage.settings(plan), _code(stage.name)])
        digests[stage.name] = previous
    return digests


def papers_digest() -> str:
    """Of all the code, and of the built-in models and papers."""
    return _digest([*map(_code, STAGES), _contents([ROOT / "config" / "papers", MODELS])])


@cache
def library_versions() -> dict[str, str]:
    """Of every library that a result depends on."""
    return {name: version(name) for stage in STAGES.values() for name in stage.libraries}


def _digest(data: object) -> str:
    """Keys are not sorted: the order of states and of axes is part of a result."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]


@cache
def _code(stage: str) -> str:
    versions = [library_versions()[name] for name in STAGES[stage].libraries]
    sources = (PACKAGE / name for name in (*STAGES[stage].sources, f"jobs/{stage}.py"))
    return _digest([__version__, versions, _contents(sources)])


def _contents(places: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for place in places:
        if not place.exists():
            raise FileNotFoundError(f"{place} is among a stage's sources, but does not exist")
        for file in sorted([place, *place.rglob("*")]):
            if file.is_file() and "__pycache__" not in file.parts and file.name[0] != ".":
                total.update(file.read_bytes())
    return total.hexdigest()
