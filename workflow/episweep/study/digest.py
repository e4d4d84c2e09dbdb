"""One digest for each stage, of its settings and its code: Snakemake tracks neither reliably."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from episweep import __version__
from episweep.resources import PACKAGE, ROOT

#: The code that each stage adds to the stages before it.
SOURCES = {
    "simulate": (
        *("engine", "dynamics", "model", "text", "outcomes.py", "study/designs"),
        *("study/spans.py", "store/shards.py", "jobs/simulate.py"),
    ),
    "gather": ("store",),
    "analyse": ("sensitivity", "jobs/analyse.py"),
    "plot": ("claims", "report", "jobs/plot.py"),
}
LIBRARIES = {
    "simulate": ("numpy", "scipy", "sympy", "numba", "llvmlite", "SALib"),
    "gather": ("netCDF4",),
    "analyse": ("pandas", "xarray"),
    "plot": ("matplotlib",),
}
STAGES = tuple(SOURCES)


def stage_digests(settings: Mapping[str, Any]) -> dict[str, str]:
    """Each stage's digest, from its own `settings`, its code and the digest before it."""
    digests, previous = {}, ""
    for stage in STAGES:
        digests[stage] = previous = digest([previous, settings[stage], _code(stage)])
    return digests


def papers_digest() -> str:
    data = (PACKAGE / "papers", ROOT / "config" / "papers", ROOT / "config" / "models")
    return digest([*map(_code, STAGES), _contents(data)])


def digest(data: Any) -> str:
    """Keys are not sorted: the order of states and of axes is part of a result."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for names in LIBRARIES.values() for name in names}


@cache
def _code(stage: str) -> str:
    versions = [library_versions()[name] for name in LIBRARIES[stage]]
    return digest([__version__, versions, _contents(PACKAGE / name for name in SOURCES[stage])])


def _contents(places: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for place in places:
        if not place.exists():
            raise FileNotFoundError(f"{place} is among a stage's sources, but does not exist")
        for file in sorted([place, *place.rglob("*")]):
            if file.is_file() and "__pycache__" not in file.parts and file.name[0] != ".":
                total.update(file.read_bytes())
    return total.hexdigest()
