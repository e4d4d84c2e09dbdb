"""Writes results/index.html: static, and complete without a network."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import ChoiceLoader, Environment, PackageLoader

from episweep.report.colours import REGIME_COLOURS
from episweep.report.names import POINTS_FILE, plural, share, words
from episweep.store.atomic import write_text

if TYPE_CHECKING:
    from episweep.report.text.summary import Summary

_PACKAGE = "episweep.report.html"
_IN_OVERVIEW = ("name", "anchor", "method", "size", "failed", "incomplete", "regimes", "alarms")


def page_entry(folder: Path, name: str, said: "Summary | None" = None) -> dict[str, Any]:
    """Return a study's row of the overview and its section, as JSON data."""
    from episweep.report.html.section import section

    study = section(folder, name, said)
    return {key: study[key] for key in _IN_OVERVIEW} | {
        "models": [model["name"] for model in study["models"]],
        "html": render("section.html", study=study),
    }


def write_page(
    results_folder: Path,
    study_names: Sequence[str],
    papers: bool,
    entries: Mapping[str, dict[str, Any]] | None = None,
) -> None:
    """Write index.html. A study that has its `page_entry` in `entries` is not read again."""
    results = Path(results_folder)
    entries = entries or {}
    studies = [entries.get(name) or page_entry(results / name, name) for name in study_names]
    regimes = [name for name in REGIME_COLOURS if any(name in s["regimes"] for s in studies)]
    page = render("page.html", studies=studies, regimes=regimes, papers=papers)
    write_text(results / "index.html", page)


def render(template: str, package: str = _PACKAGE, **values: object) -> str:
    """Fill a template from the templates/ folder of `package`, or from that of the page."""
    return _templates(package).get_template(template).render(values)


@cache
def _templates(package: str) -> Environment:
    loader = ChoiceLoader([PackageLoader(package), PackageLoader(_PACKAGE)])
    templates = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters.update(words=words, share=share, plural=plural, count="{:,}".format)
    templates.globals.update(colours=REGIME_COLOURS, points_file=POINTS_FILE)
    return templates
