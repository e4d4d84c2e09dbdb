"""Reads the files in config/papers/: what each paper prints, and how to compute the same."""

# Pydantic copies mutable defaults.
# ruff: noqa: RUF012

from pathlib import Path

from episweep.resources import ROOT
from episweep.text.document import read_document
from episweep.text.fields import Number, Section

PAPERS = ROOT / "config" / "papers"


class Case(Section):
    """One parameter point of a paper."""

    model: str | None = None
    parameters: dict[str, Number] = {}


class Range(Section):
    """The values of a parameter along which a bifurcation is sought."""

    parameter: str
    min: Number
    max: Number


class Computed(Section):
    """A number that episweep computes for a case."""

    quantity: str
    value: str
    """An expression, as in a claim. With `along`, a kind of bifurcation."""
    along: Range | None = None
    parameters: dict[str, Number] = {}


class Printed(Computed):
    """Such a number, with what the paper prints for it."""

    printed: str
    """The number as it stands, digit for digit; or words, with `formula` or `holds`."""
    formula: str | None = None
    """The printed formula, to be evaluated."""
    holds: str | None = None
    """The printed statement, as a condition."""
    note: str = ""
    evidence: list[Computed] = []


class Drawing(Section):
    """One of a paper's figures."""

    name: str
    case: str
    caption: str
    until: Number
    starts: list[list[Number]]
    series: list[str]
    """The states that are drawn against time."""
    phase: list[str] = []
    """The two or three states of a phase portrait."""


class Paper(Section):
    """A paper's cases, numbers and figures."""

    title: str
    model: str
    note: str = ""
    cases: dict[str, Case]
    numbers: dict[str, list[Printed]]
    figures: list[Drawing] = []


def read_papers(folder: Path = PAPERS) -> list[Paper]:
    """The papers in a folder, in the order of their file names."""
    return [read_document(path).validate(Paper) for path in sorted(folder.glob("*.yaml"))]
