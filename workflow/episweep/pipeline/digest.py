"""Gives each stage a digest of its settings and its code, since Snakemake tracks neither reliably.

The digest is part of the name of the stage's folder. So a stage is repeated exactly when its path
has changed, and an old result is never taken for a current one.
"""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from episweep import __version__
from episweep.pipeline.stages import BEFORE_SIMULATE, STAGES, STUDY_STAGES, supplier_of
from episweep.resources import MODELS, PACKAGE, ROOT
from episweep.study.plan import Plan


def stage_digests(plan: Plan) -> dict[str, str]:
    """Each stage's digest, from its own settings, its code and the digest before it.

    A later stage has one even if the study skips it, since those after it count on its code and
    libraries being covered. A stage before `simulate` counts only if it supplies the points.
    """
    digests, previous = {}, ""
    if supplier := supplier_of(plan):
        # It is given the planned design, and may use whatever `simulate` does to run the model.
        given = [plan.design.layout(), _code("simulate")]
        previous = _digest([given, supplier.settings(plan), _code(supplier.name)])
        digests[supplier.name] = previous
    for stage in STUDY_STAGES[len(BEFORE_SIMULATE) :]:
        previous = _digest([previous, stage.settings(plan), _code(stage.name)])
        digests[stage.name] = previous
    return digests


def papers_digest() -> str:
    """A digest of all the code, and of the built-in models and papers."""
    return _digest([*map(_code, STAGES), _contents([ROOT / "config" / "papers", MODELS])])


@cache
def library_versions() -> dict[str, str]:
    """The version of every library that a result depends on."""
    return {name: version(name) for stage in STAGES.values() for name in stage.libraries}


def _digest(data: object) -> str:
    """Hashes JSON data, with its keys unsorted: the order of states and of axes matters."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]


@cache
def _code(stage: str) -> str:
    """A digest of the source files and the libraries' versions that a stage declares."""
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
