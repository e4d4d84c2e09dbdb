"""Draws the variants' courses over time together, from scenarios.csv."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.lines import Line2D

from episweep.report.figures import style
from episweep.report.figures.date_ticks import label_time
from episweep.report.figures.indices import parts
from episweep.report.stored import StoredStudy
from episweep.store.figure_data import SCENARIOS


def draw_scenarios(stored: StoredStudy, into: Path) -> None:
    """Draws a panel for `observe` and for each measured quantity, with a line for each variant."""
    table = stored.figure_data.table(SCENARIOS)
    if table.empty:
        return
    panels = _panels(stored, table)
    titles = list(panels)[: parts.MOST_PANELS]
    fig, axes = parts.panels(len(titles), 2.0 if len(titles) > 1 else 2.4)
    unit = " or ".join(sorted({model.time_unit for model in stored.models.values()} - {""}))
    for ax, title in zip(axes, titles, strict=True):
        for variant, rows in panels[title].items():
            if rows["runs"].iloc[0]:
                place = stored.variants.index(variant)
                times, low, median, high = rows[["time", "low", "median", "high"]].to_numpy(float).T
                colour = parts.colour(place)
                ax.fill_between(times, low, high, color=colour, alpha=0.16, linewidth=0)
                ax.plot(times, median, **_look(place))
        ax.set(title=title, xlim=(table["time"].min(), table["time"].max()))
        label_time(ax, stored.calendar, style.label("time", unit))
    if stored.has_variants:
        variants = table["variant"].unique()
        handles = [Line2D([], [], **_look(place)) for place in range(len(variants))]
        names = list(map(parts.variant_label, variants))
        fig.legend(handles, names, loc=style.BELOW, ncols=4 if len(titles) > 1 else 2)
    style.save(fig, into, "scenarios", _caption(stored))


def _panels(stored: StoredStudy, table: pd.DataFrame) -> dict[str, dict[str, pd.DataFrame]]:
    """The rows of the table by the title of their panel, and then by variant.

    The variants share one panel for `observe`, even if they observe different things.
    """
    observed = {style.observed_label(stored.models[x]) for x in table["variant"].unique()}
    observed_title = observed.pop() if len(observed) == 1 else "observed"
    panels: dict[str, dict[str, pd.DataFrame]] = {}
    for _, rows in table.groupby(["variant", "output"], sort=False):
        first = rows.iloc[0]
        if not first["output"]:
            title = observed_title
        elif first["quantity"].isidentifier():
            title = style.label(first["quantity"], first["units"])
        else:
            title = style.plain(first["quantity"])
        panels.setdefault(title, {})[first["variant"]] = rows
    return panels


def _look(place: int) -> dict[str, Any]:
    return {"color": parts.colour(place), "linestyle": style.DASHES[place % len(style.DASHES)]}


def _caption(stored: StoredStudy) -> str:
    subject = "Each variant over time" if len(stored.variants) > 1 else "The model over time"
    if stored.is_uncertain:
        return (
            f"{subject}: the median of the runs at each time, with the central "
            f"{stored.confidence:.0%}. A single run may peak higher and more sharply."
        )
    medians = stored.design.medians.items()
    values = ", ".join(f"{name} = {stored.shown(name, x, 4)}" for name, x in medians)
    return f"{subject}, at {values}." if values else f"{subject}."
