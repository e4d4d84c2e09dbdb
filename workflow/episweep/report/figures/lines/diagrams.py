"""Draws the figures of a one-parameter grid: bifurcation diagrams, and outcomes as curves."""

import itertools
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from episweep.arrays import Mask, Numbers
from episweep.report.colours import INK, SERIES
from episweep.report.figures import style
from episweep.report.figures.date_ticks import set_date_ticks
from episweep.report.figures.lines import cycles
from episweep.report.figures.lines.branches import SpecialPoint, link, special_between, stretches
from episweep.report.figures.multipanel import (
    Multipanel,
    label_colours,
    paint,
    set_label,
    set_ticks,
)
from episweep.report.figures.panels import Panel, View, columns_for
from episweep.report.figures.planes.overlays import KINDS
from episweep.report.figures.scales import WIDEST_RATIO, finite, is_skewed, linear_part, varies
from episweep.report.names import words
from episweep.report.stored import StoredStudy, labels_of
from episweep.store.figure_data import DISEASE_FREE_LEVEL, DISEASE_FREE_STABLE

#: The share of a panel's height that the band of regimes takes, along its top.
BAND = 0.035
#: The height of the strip of periods, in parts of a diagram's.
_PERIODS = 0.4


class DrawnBranch(NamedTuple):
    """Equilibria along a diagram. Both arrays are on (value, branch)."""

    levels: Numbers
    is_stable: Mask


def draw_diagram(stored: StoredStudy, view: View, into: Path) -> None:
    """Draws the bifurcation diagram: equilibria and cycles, or a forced model's strobed orbits."""
    is_forced = {name: model.is_periodic for name, model in stored.models.items()}
    band = "fate" if all(is_forced.values()) and "fate" in stored.data else "regime"
    # The outcomes that get a band along the top, each with the start of its entries in the legend.
    bands = {band: ""} if band in stored.data else {}
    if stored.survivors:
        bands[stored.survivors] = "lasting: "
    attractor_colours: dict[str, str] = {}
    for page in view.pages():
        panels = page.panels
        columns = 1 if len(panels) <= 2 and any(is_forced.values()) else min(view.columns, 3)
        has_periods = any(len(x.cycles) and not is_forced[x.variant] for x in panels)
        height = 0.45 if columns == 1 else 0.75
        strip = _PERIODS if has_periods else 0.0
        plot = Multipanel(view, len(panels), columns, height=height, strip=strip)
        for name, prefix in bands.items():
            codes = [panel[name] for panel in panels]
            plot.add_labels_to_legend(labels_of(stored.data[name]), codes, prefix)
        for index, panel in enumerate(panels):
            ax, model = plot.place(index, panel), stored.models[panel.variant]
            if is_forced[panel.variant]:
                cycles.draw_attractors(plot, ax, panel, attractor_colours)
                _draw_without_infection(plot, ax, panel, _disease_free(stored, panel))
                _draw_strobe(plot, ax, panel)
            else:
                _draw_branches(plot, ax, panel, _disease_free(stored, panel))
            if has_periods:
                _draw_periods(ax, plot.strips[index], panel, model.time_unit)
            set_label(ax.yaxis, style.observed_label(model))
            _draw_bands(ax, panel, list(bands))
        caption = _caption(stored, view, any(is_forced.values()), band)
        plot.save(into, f"bifurcation_diagram{page.ending}", caption)


def _caption(stored: StoredStudy, view: View, is_forced: bool, band: str) -> str:
    caption = f"Bifurcation diagram over {view.axes[0].name}."
    if is_forced:
        caption += " The orbits of a forced model are sampled once every forcing period, in which"
        caption += " their periods are counted, and shown down to 1e-8 of the largest value."
    if band in stored.data:
        caption += f" The band along the top gives the {band}."
    if stored.survivors:
        caption += " The last band gives the strains and species that last from the initial state."
    return caption


def _draw_periods(ax: Axes, strip: Axes, panel: Panel, time_unit: str) -> None:
    """Draws the cycles' periods in the strip below a diagram, which takes over its lower side."""
    strip.sharex(ax)
    strip.set_xlabel(ax.get_xlabel())
    strip.xaxis.set_tick_params(label1On=bool(ax.get_xlabel()))
    ax.set_xlabel("")
    ax.xaxis.set_tick_params(label1On=False)
    strip.set_ylabel(style.label("period", time_unit))
    if len(periods := finite([panel.cycles["period"].to_numpy(float)])):
        cycles.draw_periods(strip, panel)
        is_log = periods.max() > 6 * periods.min()
        strip.set_yscale("log" if is_log else "linear")
        set_ticks(strip.yaxis, *strip.get_ylim(), is_log, count=3)
    else:
        strip.set_yticks([])


def _draw_bands(ax: Axes, panel: Panel, outcomes: list[str]) -> None:
    """Draws a band of colour for each label along the top, after making room for them."""
    if outcomes:
        to_data = ax.transAxes + ax.transData.inverted()
        _, top = to_data.transform((0, 1 + 1.5 * BAND * len(outcomes)))
        ax.set_ylim(ax.get_ylim()[0], top)
    for row, outcome in enumerate(outcomes):
        colours = label_colours(panel[outcome], labels_of(panel.data[outcome]))
        top = 1 - 1.2 * BAND * row
        paint(ax, panel.axes, colours, between=(top - BAND, top))


def _draw_without_infection(plot: Multipanel, ax: Axes, panel: Panel, free: DrawnBranch) -> None:
    """Draws a forced model's disease-free cycle where it attracts."""
    specials = _special_points(panel, ["transcritical"])
    for is_stable, points in stretches(panel.axes[0].values, free.levels, free.is_stable, specials):
        if is_stable:
            [line] = ax.plot(*points.T, color=INK, linewidth=1.4)
            plot.add_to_legend("no infection", line)


def _special_points(panel: Panel, kinds: Collection[str]) -> list[SpecialPoint]:
    table = panel.bifurcations[panel.bifurcations["kind"].isin(kinds)]
    return list(map(SpecialPoint, table["kind"], table[f"at {panel.axes[0].name}"], table["level"]))


def _draw_strobe(plot: Multipanel, ax: Axes, panel: Panel) -> None:
    """Draws the orbit from the initial state where it is on no branch, and sets the scale."""
    x = panel.axes[0].values
    strobe = panel["strobe"] if "strobe" in panel.data else np.zeros((len(x), 0))
    is_on_branch = cycles.on_a_branch(panel, "strobe", strobe.astype(float)).all(axis=1)
    is_blank = ((strobe == 0) | np.isnan(strobe)).all(axis=1)
    needs_dots = ~(is_on_branch | is_blank)
    places, levels = np.broadcast_arrays(x[needs_dots, np.newaxis], strobe[needs_dots])
    look: dict[str, Any] = {"color": INK, "ms": float(np.clip(400 / len(x), 0.7, 3)), "mew": 0}
    ax.plot(places.ravel(), levels.ravel(), "o", rasterized=True, zorder=1.4, **look)
    if levels.size:
        plot.add_to_legend("other orbits", Line2D([], [], marker="o", ls="", color=INK, ms=1.5))
    attracting = panel.cycles.loc[panel.cycles["stable"] == 1, "strobe"].to_numpy(float)
    values = finite([strobe, attracting])
    if values.size and values.min() >= 0 and is_skewed(values):
        top = values.max()
        ax.set(yscale="log", ylim=(max(values.min(), top / WIDEST_RATIO) / 1.5, 1.5 * top))
        set_ticks(ax.yaxis, *ax.get_ylim(), is_log=True)
    else:
        _fit_height(ax, values)
    _mark_on_cycles(plot, ax, panel)


def _mark_on_cycles(plot: Multipanel, ax: Axes, panel: Panel) -> None:
    """Marks each bifurcation of a forced cycle on its highest visit."""
    column = f"at {panel.axes[0].name}"
    for _, row in panel.bifurcations.iterrows():
        has_its_period = np.isclose(panel.cycles["period"].astype(float), row["period"])
        same = (panel.cycles[column] == row[column]) & has_its_period
        level = panel.cycles.loc[same, "strobe"].max() if same.any() else row["level"]
        _mark(plot, ax, row["name"], row[column], max(level, ax.get_ylim()[0]))


def _mark(plot: Multipanel, ax: Axes, name: str, x: float, level: float) -> None:
    """Marks a bifurcation point, and adds its kind to the legend."""
    look: dict[str, Any] = {
        "marker": KINDS[name].marker,
        "mfc": "white",
        "mec": INK,
        "linestyle": "",
    }
    if name in ("fold", "transcritical"):
        look |= {"ms": 5.5, "zorder": 3}
    else:
        # A point of cycles can lie right beside another, so it is smaller and on top.
        look |= {"ms": 4, "zorder": 4, "mew": 0.7}
    ax.plot(x, level, scaley=False, clip_on=False, in_layout=False, **look)
    plot.add_to_legend(name, Line2D([], [], **look))


def _draw_branches(plot: Multipanel, ax: Axes, panel: Panel, free: DrawnBranch) -> None:
    """Draws the equilibria, the range of each cycle and the bifurcation points."""
    (axis,) = panel.axes
    table = panel.bifurcations
    own = _special_points(panel, ["transcritical", "fold", "hopf"])
    lines = stretches(axis.values, free.levels, free.is_stable, own)
    lines += stretches(axis.values, panel["branch_level"], panel["branch_stable"] == 1, own)
    for is_stable, points in sorted(lines, key=lambda line: not line[0]):
        look: dict[str, Any] = {"color": INK, "linewidth": 1.4 if is_stable else 0.9}
        look["linestyle"] = "-" if is_stable else (0, (4, 2))
        ax.plot(*points.T, **look)
        stability = "stable" if is_stable else "unstable"
        plot.add_to_legend(f"{stability} equilibrium", Line2D([], [], **look))
    _draw_envelopes(plot, ax, panel, _special_points(panel, ["hopf"]))
    cycles.draw_ranges(plot, ax, panel)
    for name, x, level in table[["name", f"at {axis.name}", "level"]].to_numpy():
        _mark(plot, ax, name, x, level)
    _fit_height(ax, finite([free.levels, panel["branch_level"], panel["orbit_high"]]))


def _disease_free(stored: StoredStudy, panel: Panel) -> DrawnBranch:
    """The disease-free state as a single branch."""
    layers = stored.figure_data.layers
    level = panel.part_of(layers[DISEASE_FREE_LEVEL])
    is_stable = panel.part_of(layers[DISEASE_FREE_STABLE]) == 1
    return DrawnBranch(levels=level[:, None], is_stable=is_stable[:, None])


def _draw_envelopes(
    plot: Multipanel, ax: Axes, panel: Panel, hopf_points: list[SpecialPoint]
) -> None:
    """Draws the range of the oscillations that lie on no branch, such as chaos."""
    x = panel.axes[0].values
    low, high = panel["orbit_low"], panel["orbit_high"].astype(float)
    high = np.where(cycles.on_a_branch(panel, "high", high), np.nan, high)
    table = panel.bifurcations
    supercritical = table.loc[table["criticality"] == "supercritical", f"at {panel.axes[0].name}"]
    births = [point for point in hopf_points if point.x in set(supercritical)]
    for chain in link(high):
        edges = [(x[row], low[row, slot], high[row, slot]) for row, slot in chain]
        # An envelope closes at a supercritical Hopf point just beyond either of its ends.
        first, last = chain[0], chain[-1]
        if before := special_between(x, first[0] - 1, high[first], births):
            edges.insert(0, (before.x, before.level, before.level))
        if after := special_between(x, last[0], high[last], births):
            edges.append((after.x, after.level, after.level))
        places, lows, highs = np.array(edges).T
        ax.fill_between(places, lows, highs, facecolor=cycles.RANGE["facecolor"], linewidth=0)
        marker = "." if len(places) == 1 else ""
        ax.plot(places, lows, places, highs, color=cycles.COLOUR, lw=1.1, marker=marker, zorder=1.5)
        plot.add_to_legend("range of the oscillation", Patch(**cycles.RANGE))


def _fit_height(ax: Axes, values: Numbers) -> None:
    """Gives the vertical axis a scale and limits that show `values`, with 0 if they reach it."""
    if not varies(values):
        level = values[0] if values.size else 0.0
        ax.set_ylim(level - (0.1 * abs(level) or 0.05), level + (0.1 * abs(level) or 1))
        return
    is_log = is_skewed(values) and values.min() > 0
    if is_log:
        ax.set_yscale("log")
    elif is_skewed(values):
        ax.set_yscale("symlog", linthresh=linear_part(values), linscale=0.7)
        ax.minorticks_off()
    ax.autoscale(axis="y")
    if ax.get_yscale() != "symlog":
        set_ticks(ax.yaxis, *ax.get_ylim(), is_log)


def draw_outcome_curves(stored: StoredStudy, view: View, outcomes: list[str], into: Path) -> None:
    """Draws a panel for each outcome, with a curve for each variant."""
    height = 0.65 if len(outcomes) > 1 else 0.45
    plot = Multipanel(view, len(outcomes), min(3, columns_for(len(outcomes))), height=height)
    for index, name in enumerate(outcomes):
        ax = plot.place(index, view.panels[0], style.title(stored, name))
        labels = labels_of(stored.data[name])
        looks = zip(itertools.cycle(style.DASHES), itertools.cycle(SERIES))
        for panel, (dashes, colour) in zip(view.panels, looks, strict=False):
            steps = "steps-mid" if labels or name.startswith("n_") else "default"
            look: dict[str, Any] = {"c": colour, "ls": dashes, "ds": steps}
            x, y = view.axes[0].values, panel[name]
            ax.plot(x, y, marker=".", markevery=_needs_dot(y).tolist(), **look)
            if panel.variant:
                plot.add_to_legend(plot.title(panel), Line2D([], [], **look))
        values = finite(view.values(name))
        if labels:
            codes = np.unique(values).tolist()
            ax.set_yticks(codes, [words(labels[code]) for code in codes])
        elif calendar := stored.calendar_of(name):
            set_date_ticks(ax.yaxis, calendar)
        else:
            _fit_height(ax, values)
    plot.save(into, "outcome_curves", f"Outcomes over {view.axes[0].name}.")


def _needs_dot(values: Numbers) -> Mask:
    """Which of `values` get a dot: all on a coarse grid, else those that no line would show."""
    known = np.pad(np.isfinite(values), 1)
    return ~(known[:-2] | known[2:]) | (len(values) <= 20)
