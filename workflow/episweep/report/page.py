"""Writes results/index.html: static, and complete without a network."""

from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader

from episweep.report.colours import REGIME_COLOURS
from episweep.report.names import plural, share, words
from episweep.report.pointing import POINTS_FILE
from episweep.report.section import section
from episweep.store.atomic import write_text


def write_page(results_folder: Path, study_names: Sequence[str], papers: bool) -> None:
    templates = Environment(
        loader=PackageLoader("episweep.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(words=words, share=share, plural=plural, count="{:,}".format)
    templates.globals.update(colours=REGIME_COLOURS, points_file=POINTS_FILE)
    studies = [section(Path(results_folder) / name) for name in study_names]
    regimes = [name for name in REGIME_COLOURS if any(name in s["regimes"] for s in studies)]
    page = templates.get_template("page.html")
    text = page.render(studies=studies, regimes=regimes, papers=papers)
    write_text(Path(results_folder) / "index.html", text)
