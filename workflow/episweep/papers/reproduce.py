"""Writes results/papers/: numbers.csv, the redrawn figures with their data, and a page."""

import re
from collections import Counter
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from episweep.papers.figures import draw
from episweep.papers.numbers import compare
from episweep.papers.orbits import write_orbits
from episweep.papers.point import Point
from episweep.papers.spec import PAPERS, Case, Paper, read_papers
from episweep.report.html.page import render
from episweep.store.atomic import write_text
from episweep.store.files import FIGURE_DATA, FIGURES
from episweep.store.tables import write_csv


def reproduce(folder: Path, source: Path = PAPERS) -> None:
    """Compares and redraws every paper in `source`, and writes the results into `folder`."""
    sections = [_section(paper, folder) for paper in read_papers(source)]
    rows = [row for section in sections for row in section["rows"]]
    write_csv(pd.DataFrame(rows).map(_as_number), folder / "numbers.csv")
    write_text(folder / "index.html", render("papers.html", "episweep.papers", sections=sections))


def _section(paper: Paper, folder: Path) -> dict[str, Any]:
    """Writes a paper's orbits and figures, and returns what the page shows of it."""
    captions = {}
    for drawing in paper.figures:
        name = f"{paper.model}_{drawing.name}"
        orbits = folder / FIGURE_DATA / f"{name}.nc"
        write_orbits(drawing, Point.of(paper, paper.cases[drawing.case]), orbits)
        captions[name] = draw(drawing, orbits, folder / FIGURES)
    rows = compare(paper)
    return {
        "paper": paper,
        "source": Point.of(paper, Case()).model.source,
        "rows": rows,
        "verdicts": Counter(row["verdict"] for row in rows),
        "figures": captions,
    }


def _as_number(cell: str) -> Decimal | str:
    """A negative number as a Decimal, which keeps its digits and is not escaped as a formula."""
    return Decimal(cell) if re.fullmatch(r"-[\d.]+", cell) else cell
