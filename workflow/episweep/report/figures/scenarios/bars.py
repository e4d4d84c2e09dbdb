"""Draws the differences from a baseline, and the tornado chart."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from episweep.outcomes import INTEGRATED
from episweep.report.colours import INK
from episweep.report.figures import style
from episweep.report.figures.date_ticks import set_date_ticks
from episweep.report.figures.indices import parts
from episweep.report.figures.multipanel import set_ticks
from episweep.report.names import share
from episweep.report.stored import StoredStudy
from episweep.sensitivity.estimators.intervals import Estimate
from episweep.store.read import with_attribute

MOST_BARS = 12


def draw_differences(stored: StoredStudy, into: Path) -> None:
    """Draws each variant's mean difference from the baseline, with its interval."""
    table = stored.table("comparison.csv")
    if table.empty:
        return
    baseline = stored.study["baseline"]
    table = table[(table["variant"] != baseline) & table["p_lower"].notna()]
    compared = set(table["outcome"])
    names = [name for name in stored.headlines if name in compared][: parts.MOST_PANELS]
    if not names:
        return
    fig, axes = parts.panels(len(names), 0.8 + 0.3 * len(stored.variants))
    for ax, name in zip(axes, names, strict=True):
        rows = table[table["outcome"] == name]
        gaps = Estimate(*(rows[f"difference_{key}"].to_numpy() for key in ("mean", "low", "high")))
        colours = [parts.colour(stored.variants.index(variant)) for variant in rows["variant"]]
        parts.draw_bars(ax, list(map(_row_label, rows.to_dict("records"))), [gaps], colours)
        calendar = stored.calendar_of(name)
        change = f"change from {parts.variant_label(baseline)}"
        ax.set_title(style.title(stored, name))
        ax.set_xlabel(style.with_units(change, calendar.unit if calendar else ""))
        _plain_ticks(ax)
    caption = f"Each variant less {baseline}, taken point by point."
    if stored.points > 1:
        caption += (
            f" Bars are means, and lines hold the central {stored.confidence:.0%} of the runs."
        )
    style.save(fig, into, "differences", caption)


def _row_label(row: Mapping[str, Any]) -> str:
    """The variant, and at what share of the points it has a difference if not at all of them."""
    label, known = parts.variant_label(row["variant"]), share(row["compared"], row["points"])
    if row["compared"] == row["points"]:
        return label
    return f"{label}\n({known} of points)" if row["compared"] else f"{label}\n(no value)"


def _plain_ticks(ax: Axes) -> None:
    """Writes the ticks in full, since a common factor at the end would run into its label."""
    set_ticks(ax.xaxis, *ax.get_xlim(), is_log=False, count=4)


def _tornado_subjects(stored: StoredStudy) -> list[tuple[str, str]]:
    """The variant and the number that each panel may show.

    With a baseline these are its main numbers, and then the first difference of up to three others.
    """
    names = list(stored.headlines)
    if "r0" in stored.data and "r0" not in names:
        names.append("r0")
    baseline = stored.study.get("baseline")
    if not (baseline and names):
        return [(variant, name) for name in names for variant in stored.variants]
    difference = {of: name for name, of in with_attribute(stored.data, "difference_of").items()}
    others = [(x, difference[names[0]]) for x in stored.variants if x != baseline][:3]
    return [(baseline, name) for name in names[: parts.MOST_PANELS - len(others)]] + others


def _tornado_panels(stored: StoredStudy, table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The title and the rows of each panel, without parameters that move nothing."""
    panels = []
    for variant, name in _tornado_subjects(stored):
        rows = table[(table["outcome"] == name) & (table.get("variant", "") == variant)]
        ends = rows[["at_low", "at_centre", "at_high"]]
        rows = rows.assign(swing=ends.max(axis=1) - ends.min(axis=1))
        moves = rows["swing"] > INTEGRATED * rows["at_centre"].abs()
        rows = rows[(moves | ends.isna().any(axis=1)) & rows["at_centre"].notna()]
        title = style.title(stored, name)
        if variant:
            title += f"\n{parts.variant_label(variant)}"
        if not rows.empty:
            panels.append((title, rows.nlargest(MOST_BARS, "swing")))
    return panels[: parts.MOST_PANELS]


def draw_tornado(stored: StoredStudy, into: Path) -> None:
    """Draws how far each parameter alone moves the main numbers, the largest swing on top."""
    table = stored.table("tornado.csv")
    if table.empty or not (panels := _tornado_panels(stored, table)):
        return
    most = max(len(rows) for _, rows in panels)
    fig, axes = parts.panels(len(panels), 0.8 + 0.19 * most)
    for ax, (title, rows) in zip(axes, panels, strict=True):
        places, centre = np.arange(len(rows)), rows["at_centre"].iloc[0]
        low, high = rows["at_low"] - centre, rows["at_high"] - centre
        # Where both ends lie on one side, the bars share the row.
        split = (low * high > 0).to_numpy()
        for k, width in enumerate((low, high)):
            heights = np.where(split, 0.38, 0.76)
            middles = places + np.where(split, (k - 0.5) * 0.38, 0)
            ax.barh(middles, width, height=heights, left=centre, color=parts.colour(k), linewidth=0)
        ax.axvline(centre, color=INK, linewidth=0.5)
        marks = np.where((low + high).isna(), " †", "")
        ax.set_yticks(
            places,
            [style.label(x) + mark for x, mark in zip(rows["parameter"], marks, strict=True)],
        )
        ax.set(title=title, ylim=(most - 0.4, -0.6))
        ax.tick_params(axis="y", length=0)
        ax.spines["left"].set_visible(False)
        if calendar := stored.calendar_of(rows["outcome"].iloc[0]):
            set_date_ticks(ax.xaxis, calendar, count=4)
        else:
            _plain_ticks(ax)
    parts.legend(fig, ["low end of its range", "high end"])
    caption = (
        "Tornado chart: each parameter is moved to both ends of its range, with the others at "
        "their centres. Those with no effect are left out. It shows no interactions."
    )
    parameters = table.drop_duplicates("parameter").head(2 * MOST_BARS)
    ranges = parameters[["parameter", "parameter_low", "parameter_high"]].values
    ends = (
        f"{name} {stored.shown(name, low)} to {stored.shown(name, high)}"
        for name, low, high in ranges
    )
    if any(rows[["at_low", "at_high"]].isna().any(axis=None) for _, rows in panels):
        caption += " A † marks one at an end of whose range there is no value."
    style.save(fig, into, "tornado", f"{caption} The ranges: {'; '.join(ends)}.")
