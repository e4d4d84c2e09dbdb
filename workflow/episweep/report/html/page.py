"""Writes results/index.html: static, and complete without a network."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from episweep.report.colours import REGIME_COLOURS
from episweep.report.names import POINTS_FILE, plural, share, words
from episweep.store.atomic import write_text

_IN_OVERVIEW = ("name", "anchor", "method", "size", "failed", "regimes")


def page_entry(folder: Path, name: str) -> dict[str, Any]:
    """A study's row of the overview and its section, as JSON data."""
    from episweep.report.html.section import section

    study = section(folder, name)
    return {key: study[key] for key in _IN_OVERVIEW} | {
        "models": [model["name"] for model in study["models"]],
        "html": _templates().get_template("section.html").render(study=study),
    }


def write_page(
    results_folder: Path,
    study_names: Sequence[str],
    papers: bool,
    entries: Mapping[str, dict[str, Any]] | None = None,
) -> None:
    """A study that has its entry in `entries` is not read again."""
    results, entries = Path(results_folder), entries or {}
    studies = [entries.get(name) or page_entry(results / name, name) for name in study_names]
    regimes = [name for name in REGIME_COLOURS if any(name in s["regimes"] for s in studies)]
    page = _templates().get_template("page.html")
    write_text(results / "index.html", page.render(studies=studies, regimes=regimes, papers=papers))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("episweep.report.html"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(words=words, share=share, plural=plural, count="{:,}".format)
    templates.globals.update(colours=REGIME_COLOURS, points_file=POINTS_FILE)
    return templates
