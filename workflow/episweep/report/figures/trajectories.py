"""Draws a typical trajectory for each regime, from typical_points.csv and trajectories.csv."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from episweep.arrays import Floats
from episweep.report.colours import label_colour
from episweep.report.figures import style
from episweep.report.figures.date_ticks import label_time
from episweep.report.figures.multipanel import set_label, set_ticks
from episweep.report.figures.panels import Panel, View, columns_for
from episweep.report.names import words
from episweep.report.stored import StoredStudy
from episweep.store.figure_data import TRAJECTORIES, TYPICAL_POINTS

OTHER_STARTS = "#777777"


@dataclass(frozen=True)
class MarkedPoint:
    """A row of typical_points.csv, with the panel in which its letter stands."""

    letter: str
    regime: str
    variant: str
    values: dict[str, float]
    #: None if no panel shows the regime.
    panel: Panel | None
    #: How far it lies from its region's border, as a share of the panel.
    depth: float


def marked_points(stored: StoredStudy, view: View | None) -> list[MarkedPoint]:
    """Reads the study's typical points."""
    table, parameters = stored.figure_data.points(TYPICAL_POINTS)
    points = []
    for place, row in enumerate(table.to_dict("records")):
        values = {name: float(parameters[name].iloc[place]) for name in stored.varied}
        panel = None
        if view and not math.isnan(row["depth"]):
            panel = next(x for x in view.panels if x.holds(row["variant"], values))
            # A caption names the panel's own axes first.
            values = {axis.name: values[axis.name] for axis in panel.axes} | panel.held
        point = MarkedPoint(
            letter=row["point"],
            regime=row["regime"],
            variant=row["variant"],
            values=values,
            panel=panel,
            depth=row["depth"],
        )
        points.append(point)
    return points


def draw_trajectories(stored: StoredStudy, points: Sequence[MarkedPoint], into: Path) -> None:
    """Draws the observed quantity against time, with a panel for each typical point."""
    table = stored.figure_data.table(TRAJECTORIES)
    columns = min(3, columns_for(len(points)))
    rows = math.ceil(len(points) / columns)
    width = style.PAGE if columns > 1 else 1.2 * style.COLUMN
    fig, grid = style.figure(rows, columns, width=width, height=2.1 * rows + 0.1)
    caption = ["A typical trajectory of each regime, from the model's initial state."]
    if table["start"].max() > 0:
        caption.append("Grey ones start elsewhere, to show the attractors that coexist.")
    for ax, point in zip(style.keep_first(grid, len(points)), points, strict=True):
        model = stored.models[point.variant]
        own = table[table["point"] == point.letter]
        levels = own["observed"].to_numpy(float).reshape(own["start"].nunique(), -1)
        _draw_orbits(ax, own["time"].to_numpy(float)[: levels.shape[1]], levels, point.regime)
        ax.set_title(f"$\\bf {point.letter}$  {words(point.regime)}", loc="left", y=1)
        label_time(ax, model.calendar, style.label("time", model.time_unit), count=4)
        set_label(ax.yaxis, style.observed_label(model))
        values = [f"{name} = {stored.shown(name, x, 4)}" for name, x in point.values.items()]
        if place := ", ".join(filter(None, [point.variant, *values])):
            caption.append(f"({point.letter}) {place}.")
    style.save(fig, into, "trajectories", " ".join(caption))


def _draw_orbits(ax: Axes, times: Floats, levels: Floats, regime: str) -> None:
    """Draws `levels` (start, time). The first start is the model's own, and gets the colour."""
    # The map's colours are for areas; a thin line needs them darker.
    red, green, blue = (0.8 * part for part in to_rgb(label_colour(regime)))
    if len(levels) > 1:
        ax.plot(times, levels[1:].T, color=OTHER_STARTS, linewidth=0.7)
    ax.plot(times, levels[0], color=(red, green, blue))
    ax.margins(x=0.02)

    # A first outbreak can dwarf what persists, and a sudden fall hides how the rest decays.
    levels = np.nan_to_num(levels)
    if regime in ("disease_free", "burnout"):
        of_interest = levels[:, times > times[-1] / 20].max()
        floor = of_interest / 1e12
    else:
        of_interest = levels[:, times > times[-1] / 2].max()
        floor = of_interest / 1e4
    is_log = 0 < of_interest < 0.08 * levels.max()
    if is_log:
        ax.set(yscale="log", ylim=(max(levels.min() / 2, floor), 2 * levels.max()))
    set_ticks(ax.xaxis, *ax.get_xlim(), is_log=False)
    set_ticks(ax.yaxis, *ax.get_ylim(), is_log=is_log)
