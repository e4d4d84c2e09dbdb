"""Draws the branches of cycles on a bifurcation diagram: solid where they attract, else dashed."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from episweep.arrays import Floats, Mask
from episweep.report.colours import REGIME_COLOURS, SERIES
from episweep.report.figures.multipanel import Multipanel
from episweep.report.figures.panels import Panel

COLOUR = REGIME_COLOURS["oscillating"]
RANGE: dict[str, Any] = {"facecolor": (COLOUR, 0.22), "edgecolor": COLOUR, "linewidth": 1.1}
_STABLE: dict[str, Any] = {"linewidth": 1.1}
_UNSTABLE: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, (3, 1.6))}
#: A stored level belongs to a branch that passes within this share of it.
_SAME_LEVEL = 0.05
_ATTRACTORS = (*SERIES[:6], "#663333", "#AAAA00", "#882255", "#225555")


def stretches_of(panel: Panel) -> Iterator[tuple[bool, pd.DataFrame]]:
    """Yields each part of a branch that has one stability: whether it is stable, and its rows.

    The rows gain the column `x`, the parameter, and `laps`, the forcing periods that a cycle lasts.
    Each stretch ends on the first row of the next, so that their lines meet.
    """
    table = panel.cycles.assign(x=panel.cycles[f"at {panel.axes[0].name}"])
    table["laps"] = table.groupby("branch")["visit"].transform("max") + 1
    for _, branch in table.groupby(["branch", "visit"]):
        start = 0
        for is_stable, run in itertools.groupby(branch["stable"]):
            end = start + len(list(run))
            stretch = branch.iloc[start : end + 1]
            if len(stretch) > 1:
                yield bool(is_stable), stretch
            start = end


def on_a_branch(panel: Panel, column: str, levels: Floats) -> Mask:
    """Which of the stored `levels` (value, slot) a stable stretch shows in that `column`."""
    found = np.zeros(levels.shape, bool)
    for is_stable, stretch in stretches_of(panel):
        if is_stable:
            own = _interpolated(stretch, column, panel.axes[0].values)
            found |= np.abs(own[:, None] - levels) <= _SAME_LEVEL * np.abs(levels)
    return found


def _interpolated(stretch: pd.DataFrame, column: str, x: Floats) -> Floats:
    """A column of a stretch at these values of the parameter; NaN beyond its ends."""
    rows = stretch.sort_values("x")
    return np.interp(x, rows["x"], rows[column], left=np.nan, right=np.nan)


def _draw(ax: Axes, stretch: pd.DataFrame, columns: list[str], **look: Any) -> Line2D:
    """Draws some columns of a stretch, and returns a handle for the legend."""
    ax.plot(stretch["x"], stretch[columns], zorder=1.5, **look)
    return Line2D([], [], **look)


def draw_ranges(plot: Multipanel, ax: Axes, panel: Panel) -> None:
    """Draws the least and the greatest level on each cycle."""
    for is_stable, stretch in stretches_of(panel):
        look = _STABLE if is_stable else _UNSTABLE
        handle = _draw(ax, stretch, ["low", "high"], color=COLOUR, **look)
        if is_stable:
            ends = (stretch[column] for column in ("x", "low", "high"))
            ax.fill_between(*ends, facecolor=RANGE["facecolor"], linewidth=0)
            plot.add_to_legend("range of the oscillation", Patch(**RANGE))
        else:
            plot.add_to_legend("unstable cycle", handle)


def draw_periods(ax: Axes, panel: Panel) -> None:
    """Draws the period of each cycle."""
    for is_stable, stretch in stretches_of(panel):
        _draw(ax, stretch, ["period"], color=COLOUR, **(_STABLE if is_stable else _UNSTABLE))


def draw_attractors(plot: Multipanel, ax: Axes, panel: Panel, colours: dict[str, str]) -> None:
    """Draws a forced model's cycles once every forcing period, with a colour for each attractor.

    `colours` has the colour of each name so far, and gains those of new names.
    """
    stretches = sorted(stretches_of(panel), key=lambda pair: pair[1]["laps"].max())
    named: dict[str, list[pd.DataFrame]] = {}
    # The visits of one cycle are stretches of one branch that begin at the same place.
    name_of_cycle: dict[tuple[int, float], str] = {}
    for stretch in (stretch for is_stable, stretch in stretches if is_stable):
        cycle = stretch["branch"].iloc[0], stretch["x"].iloc[0]
        if cycle not in name_of_cycle:
            name_of_cycle[cycle] = _name(stretch, named)
            named.setdefault(name_of_cycle[cycle], []).append(stretch)
        name = name_of_cycle[cycle]
        colour = colours.setdefault(name, _ATTRACTORS[len(colours) % len(_ATTRACTORS)])
        plot.add_to_legend(name, _draw(ax, stretch, ["strobe"], color=colour, linewidth=1.5))
    faint = {**_UNSTABLE, "color": "#999999", "linewidth": 0.6}
    for stretch in (stretch for is_stable, stretch in stretches if not is_stable):
        plot.add_to_legend("unstable cycle", _draw(ax, stretch, ["strobe"], **faint))


def _name(stretch: pd.DataFrame, named: dict[str, list[pd.DataFrame]]) -> str:
    """Names an attractor by its period, and adds a number if it coexists with one of that name."""
    name = first = f"period {stretch['laps'].max()}"
    number = 1
    while any(_coexist(stretch, other) for other in named.get(name, [])):
        number += 1
        name = f"{first} ({number})"
    return name


def _coexist(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two stretches overlap, and are different cycles in the middle of their overlap."""
    low = max(one["x"].min(), other["x"].min())
    high = min(one["x"].max(), other["x"].max())
    middle = np.array([(low + high) / 2])
    tops = _interpolated(one, "high", middle), _interpolated(other, "high", middle)
    return bool(low < high and not np.allclose(*tops, rtol=_SAME_LEVEL / 5, atol=0))
