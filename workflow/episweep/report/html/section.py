"""Gathers what the page says about one study."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from PIL import Image

from episweep.model.symbolic import Model, Note
from episweep.pipeline.stages import RESULTS
from episweep.report.html.equations import equations, group_count
from episweep.report.html.flowchart import flowchart
from episweep.report.names import moment, number, plural, share, up_to
from episweep.report.shortfalls import shortfalls
from episweep.report.stored import StoredStudy
from episweep.report.text.summary import Summary, summary
from episweep.store.files import FIGURE_DATA
from episweep.study.dates import PLACING_KEYS
from episweep.study.designs.read import DESIGNS
from episweep.text.calendar import Calendar

#: Figures whose names begin so come first, in this order.
FIRST_FIGURES = (
    *("regime_map", "survivor_map", "bifurcation_diagram", "outcome_"),
    *("scenarios", "differences", "tornado", "trajectories"),
)
#: More values of a varied parameter than this are shown as a range.
MOST_VALUES = 12
MOST_PARAMETERS = 80
#: CSS pixels to a pixel of a PNG.
ZOOM = 0.66


@dataclass(frozen=True)
class Picture:
    """A figure on the page. `maps` is the JSON of the panels that can be pointed at."""

    name: str
    caption: str
    maps: str
    width: int
    height: int


def section(folder: Path, study_name: str, said: Summary | None = None) -> dict[str, Any]:
    """Return what the template section.html shows of the study whose results are in `folder`."""
    said = said or summary(folder)
    with StoredStudy(folder) as stored:
        layout = json.loads(stored.data.attrs["sampling"])
        has_regimes = "regime" in stored.data
        by_variant = {v: stored.counts("regime", v) for v in stored.variants if has_regimes}
        models = stored.models
        lacking = shortfalls(stored).values()
        warnings = dict.fromkeys(w.cause for model in models.values() for w in model.warnings)
        return {
            "name": study_name,
            "anchor": f"study-{quote(study_name, safe='')}",
            "url": quote(study_name, safe=""),
            "description": stored.study.get("description", ""),
            "files": _data_files(folder),
            "method": DESIGNS[layout["method"]].title if stored.varied else "Scenarios",
            "design": _design(stored, layout),
            "varied": [
                (n, _range(x, stored.calendar_of(n)), _note(n, models.values()))
                for n, x in _inputs(stored)
            ],
            "size": stored.size,
            "failed": sum(each.failed for each in lacking),
            "incomplete": sum(each.count - each.failed for each in lacking),
            "regimes": stored.counts("regime") if has_regimes else {},
            "variant_regimes": by_variant if stored.has_variants else {},
            "alarms": said.alarms,
            "findings": said.results,
            "cautions": said.cautions + [f"In the model: {cause}" for cause in warnings],
            "figures": pictures(folder / "figures"),
            "claims": _claims(stored),
            "models": [_model(variant, model, stored.varied) for variant, model in models.items()],
        }


def pictures(folder: Path) -> list[Picture]:
    """Return the figures in a folder, in the page's order, with their PNGs' captions."""

    def place(path: Path) -> tuple[list[bool], str]:
        return [not path.name.startswith(start) for start in FIRST_FIGURES], path.stem

    found = []
    for path in sorted(folder.glob("*.png"), key=place):
        with Image.open(path) as image:
            caption, maps = (image.info.get(key, "") for key in ("Description", "Maps"))
            width, height = (round(ZOOM * side) for side in image.size)
        found.append(
            Picture(name=path.stem, caption=caption, maps=maps, width=width, height=height)
        )
    return found


def _data_files(folder: Path) -> list[str]:
    """The study's files that the page links to, with those from which its figures are drawn."""
    for_figures = sorted(f"{FIGURE_DATA}/{path.name}" for path in (folder / FIGURE_DATA).glob("*"))
    tables = [name for name in for_figures if name.endswith((".csv", ".nc"))]
    return [name for name in RESULTS if (folder / name).is_file()] + tables


def _design(stored: StoredStudy, layout: dict[str, Any]) -> str:
    """Describe the design, its size and the horizon in a few sentences."""
    text = DESIGNS[layout["method"]].title if stored.varied else "Nothing varies"
    if "n" in layout:
        text += f" with n = {layout['n']:,} and seed {layout['seed']}"
    text += f": {plural(stored.size // len(stored.variants), 'point')}"
    if len(stored.variants) > 1:
        text += f" for each of {len(stored.variants)} variants"
    measured = "Final size, peak and outputs" if stored.outputs else "Final size and peak"
    if stored.calendar:
        text += f". Time counts {stored.calendar}"
    return f"{text}. {measured} are measured {up_to(stored.horizon, stored.calendar)}."


def _inputs(stored: StoredStudy) -> list[tuple[str, dict[str, Any]]]:
    """Return each varied parameter's axis, distribution or extent, or a short table's values."""
    design = stored.design
    if design.method == "table" and design.size <= MOST_VALUES:
        return [(n, {"values": x.tolist()}) for n, x in design.points(range(design.size)).items()]
    return list(design.inputs.items())


def _range(entry: dict[str, Any], calendar: Calendar | None) -> str:
    """Describe the values of an axis, a distribution or a table's column in words."""
    values = entry.get("values")
    shown = partial(moment, calendar=calendar, digits=6)
    if values and len(values) <= MOST_VALUES:
        return ", ".join(map(shown, values))
    if values:
        entry = {"min": min(values), "max": max(values), "n": len(values)}
    if "distribution" not in entry:
        scale = ", logarithmic" if entry.get("scale") == "log" else ""
        return f"{entry['n']:,} from {shown(entry['min'])} to {shown(entry['max'])}{scale}"
    law = "log-uniform" if entry.get("scale") == "log" else entry["distribution"].replace("_", " ")
    numbers = [
        f"{key} {shown(v) if key in PLACING_KEYS else number(v, 6)}"
        for key, v in entry.items()
        if isinstance(v, int | float)
    ]
    if "interval" in entry:
        low, high = map(shown, entry["interval"])
        numbers.insert(0, f"central 95% from {low} to {high}")
    return f"{law}: {', '.join(numbers)}"


def _note(name: str, models: Iterable[Model]) -> Note:
    """Return what the models say about a name, if they agree."""
    notes = {model.notes[name] for model in models if name in model.notes}
    return notes.pop() if len(notes) == 1 else Note()


def _model(variant: str, model: Model, varied: list[str]) -> dict[str, Any]:
    """Return what the page shows of one variant's model."""
    fixed = [(name, rule) for name, rule in model.parameter_rules.items() if name not in varied]
    fixed += zip(model.states, model.initial, strict=True)
    rows = []
    for name, rule in fixed[:MOST_PARAMETERS]:
        calendar = model.calendar if name in model.dated else None
        value = moment(float(rule), calendar, 6) if rule.is_number else str(rule)
        label = f"{name}(0)" if name in model.states else name
        rows.append((label, value, _note(name, [model])))
    if (left_out := len(fixed) - len(rows)) > 0:
        rows.append(("…", f"{left_out:,} more, stored in outcomes.nc", Note()))
    return {
        "variant": variant,
        "name": model.name,
        "description": model.description,
        "source": model.source,
        "groups": group_count(model),
        "equations": equations(model),
        "flows": flowchart(model),
        "fixed": rows,
    }


def _claims(stored: StoredStudy) -> list[dict[str, Any]]:
    """Return a row for each claim, summed over variants, with the first counterexample."""
    table = stored.table("claims.csv")
    if table.empty:
        return []
    rows = []
    for _, same in table.groupby(["source", "when", "then"], sort=False):
        counts = same[["applicable", "counterexamples", "unresolved", "undecided"]].sum()
        low, high = (same["coverage"].agg(end) for end in ("min", "max"))
        ends = [] if math.isnan(low) else [share(low, 1), share(high, 1)]
        coverage = " to ".join(dict.fromkeys(ends))
        example = same.astype(object).fillna("").loc[(same["counterexamples"] > 0).idxmax()]
        rows.append({**example, **counts, "coverage": coverage})
    return rows
