"""The branches of cycles on a bifurcation diagram: solid where they attract, else dashed."""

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
_UNSTABLE: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, (3, 1.6))}
#: A stored level belongs to a branch that passes within this share of it.
_SAME_LEVEL = 0.05
_ATTRACTORS = (*SERIES[:6], "#663333", "#AAAA00", "#882255", "#225555")


def stretches_of(panel: Panel) -> Iterator[tuple[bool, pd.DataFrame]]:
    """Each part of a branch with one stability, whose parameter is in the column `x`."""
    table = panel.cycles.assign(x=panel.cycles[f"at {panel.axes[0].name}"])
    table["laps"] = table.groupby("branch")["visit"].transform("max") + 1
    for _, branch in table.groupby(["branch", "visit"]):
        start = 0
        for is_stable, run in itertools.groupby(branch["stable"]):
            end = start + len(list(run))
            if len(stretch := branch.iloc[start : end + 1]) > 1:
                yield bool(is_stable), stretch
            start = end


def on_a_branch(panel: Panel, column: str, levels: Floats) -> Mask:
    """Which of the stored `levels` (value, slot) a stable stretch shows in that `column`."""
    x, found = panel.axes[0].values, np.zeros(levels.shape, bool)
    for stretch in (rows.sort_values("x") for is_stable, rows in stretches_of(panel) if is_stable):
        own = np.interp(x, stretch["x"], stretch[column], left=np.nan, right=np.nan)[:, None]
        found |= np.abs(own - levels) <= _SAME_LEVEL * np.abs(levels)
    return found


def _draw(ax: Axes, stretch: pd.DataFrame, columns: list[str], **look: Any) -> Line2D:
    """Returns the handle for a legend."""
    ax.plot(stretch["x"], stretch[columns], zorder=1.5, **look)
    return Line2D([], [], **look)


def draw_ranges(plot: Multipanel, ax: Axes, panel: Panel) -> None:
    """Draws the least and the greatest level on each cycle."""
    for is_stable, stretch in stretches_of(panel):
        look = {"color": COLOUR, **({"linewidth": 1.1} if is_stable else _UNSTABLE)}
        handle = _draw(ax, stretch, ["low", "high"], **look)
        if is_stable:
            ends = (stretch[column] for column in ("x", "low", "high"))
            ax.fill_between(*ends, facecolor=RANGE["facecolor"], linewidth=0)
            plot.add_to_legend("range of the oscillation", Patch(**RANGE))
        else:
            plot.add_to_legend("unstable cycle", handle)


def draw_periods(ax: Axes, panel: Panel) -> None:
    """Draws the period of each cycle."""
    for is_stable, stretch in stretches_of(panel):
        _draw(ax, stretch, ["period"], color=COLOUR, **({"lw": 1.1} if is_stable else _UNSTABLE))


def draw_attractors(plot: Multipanel, ax: Axes, panel: Panel, colours: dict[str, str]) -> None:
    """Draws a forced model's cycles once every forcing period. `colours` grows with their names."""
    named: dict[str, list[pd.DataFrame]] = {}
    names: dict[tuple[int, float], str] = {}
    for is_stable, stretch in sorted(
        stretches_of(panel), key=lambda x: (not x[0], x[1]["laps"].max())
    ):
        if not is_stable:
            handle = _draw(
                ax, stretch, ["strobe"], color="#999999", **_UNSTABLE | {"linewidth": 0.6}
            )
            plot.add_to_legend("unstable cycle", handle)
            continue
        key = stretch["branch"].iloc[0], stretch["x"].iloc[0]
        name = names[key] = names.get(key) or _name(stretch, named)
        colour = colours.setdefault(name, _ATTRACTORS[len(colours) % len(_ATTRACTORS)])
        plot.add_to_legend(name, _draw(ax, stretch, ["strobe"], color=colour, linewidth=1.5))


def _name(stretch: pd.DataFrame, named: dict[str, list[pd.DataFrame]]) -> str:
    """By its period; with a number, if it coexists with another of that period."""
    for count in itertools.count(1):
        name = f"period {stretch['laps'].max()}" + f" ({count})" * (count > 1)
        if not any(_coexist(stretch, other) for other in named.setdefault(name, [])):
            break
    named[name].append(stretch)
    return name


def _coexist(*stretches: pd.DataFrame) -> bool:
    low, high = max(x["x"].min() for x in stretches), min(x["x"].max() for x in stretches)
    one, other = (
        np.interp((low + high) / 2, *x.sort_values("x")[["x", "high"]].to_numpy(float).T)
        for x in stretches
    )
    return bool(low < high and not np.isclose(one, other, _SAME_LEVEL / 5, 0))
