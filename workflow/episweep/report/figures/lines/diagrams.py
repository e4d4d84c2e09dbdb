"""The figures of a one-parameter grid: bifurcation diagrams, and outcomes as curves."""

import itertools
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from episweep.arrays import Floats, Mask, Numbers
from episweep.model.symbolic import Model
from episweep.report.colours import INK, SERIES
from episweep.report.figures import style
from episweep.report.figures.date_ticks import set_date_ticks
from episweep.report.figures.lines import cycles
from episweep.report.figures.lines.branches import SpecialPoint, link, special_between, stretches
from episweep.report.figures.panels import Panel, View, columns_for
from episweep.report.figures.planes.overlays import KINDS
from episweep.report.figures.scales import WIDEST_RATIO, finite, is_skewed, linear_part, varies
from episweep.report.figures.sheet import Sheet, label_colours, paint, set_label, set_ticks
from episweep.report.figures.trajectories import observed_label
from episweep.report.names import words
from episweep.report.stored import StoredStudy, labels_of

#: The share of a panel's height that the band of regimes takes, along its top.
BAND = 0.035
#: The height of the strip of periods, in parts of a diagram's.
_PERIODS = 0.4
#: Variants differ in dashes too, since their curves often coincide.
DASHES = ("-", "--", "-.", ":", (0, (6, 1)))


def draw_diagram(stored: StoredStudy, view: View, into: Path) -> None:
    """Draws the bifurcation diagram: equilibria and cycles, or a forced model's strobed orbits."""
    is_forced = {name: model.is_periodic for name, model in stored.models.items()}
    band = "fate" if all(is_forced.values()) and "fate" in stored.data else "regime"
    prefixes = (band, ""), (stored.survivors, "lasting: ")
    bands = {name: prefix for name, prefix in prefixes if name and name in stored.data}
    colours: dict[str, str] = {}
    for ending, panels in view.pages():
        columns = 1 if len(panels) <= 2 and any(is_forced.values()) else min(view.columns, 3)
        has_periods = any(len(x.cycles) and not is_forced[x.variant] for x in panels)
        height = 0.45 if columns == 1 else 0.75
        sheet = Sheet(view, len(panels), columns, height=height, strip=_PERIODS * has_periods)
        for name, prefix in bands.items():
            codes = [panel[name] for panel in panels]
            sheet.add_labels_to_legend(labels_of(stored.data[name]), codes, prefix)
        for index, panel in enumerate(panels):
            ax, model = sheet.place(index, panel), stored.models[panel.variant]
            if is_forced[panel.variant]:
                cycles.draw_attractors(sheet, ax, panel, colours)
                _draw_without_infection(sheet, ax, panel, model)
                _draw_strobe(sheet, ax, panel)
            else:
                _draw_branches(sheet, ax, panel, model)
            if has_periods:
                _draw_periods(ax, sheet.strips[index], panel, model)
            set_label(ax.yaxis, observed_label(model))
            _draw_bands(ax, panel, list(bands))
        caption = _caption(stored, view, any(is_forced.values()), band)
        sheet.save(into, f"bifurcation_diagram{ending}", caption)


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


def _draw_periods(ax: Axes, strip: Axes, panel: Panel, model: Model) -> None:
    """In the strip below a diagram, which takes over its lower side."""
    strip.sharex(ax)
    strip.set_xlabel(ax.get_xlabel())
    strip.xaxis.set_tick_params(label1On=bool(ax.get_xlabel()))
    ax.set_xlabel("")
    ax.xaxis.set_tick_params(label1On=False)
    strip.set_ylabel(style.label("period", model.time_unit))
    if len(periods := finite([panel.cycles["period"].to_numpy(float)])):
        cycles.draw_periods(strip, panel)
        is_log = periods.max() > 6 * periods.min()
        strip.set_yscale("log" if is_log else "linear")
        set_ticks(strip.yaxis, *strip.get_ylim(), is_log, count=3)
    else:
        strip.set_yticks([])


def _draw_bands(ax: Axes, panel: Panel, outcomes: list[str]) -> None:
    if outcomes:
        room = 1 + 1.5 * BAND * len(outcomes)
        ax.set_ylim(
            ax.get_ylim()[0], (ax.transAxes + ax.transData.inverted()).transform((0, room))[1]
        )
    for row, outcome in enumerate(outcomes):
        colours, top = (
            label_colours(panel[outcome], labels_of(panel.data[outcome])),
            1 - 1.2 * BAND * row,
        )
        paint(ax, panel.axes, colours, between=(top - BAND, top))


def _draw_without_infection(sheet: Sheet, ax: Axes, panel: Panel, model: Model) -> None:
    """Draws a forced model's disease-free cycle where it attracts."""
    level, is_stable = _disease_free(panel, model)
    specials = _special_points(panel, ["transcritical"])
    for holds, points in stretches(
        panel.axes[0].values, level[:, None], is_stable[:, None], specials
    ):
        if holds:
            sheet.add_to_legend("no infection", *ax.plot(*points.T, color=INK, linewidth=1.4))


def _special_points(panel: Panel, kinds: Collection[str]) -> list[SpecialPoint]:
    table = panel.bifurcations[panel.bifurcations["kind"].isin(kinds)]
    return list(map(SpecialPoint, table["kind"], table[f"at {panel.axes[0].name}"], table["level"]))


def _draw_strobe(sheet: Sheet, ax: Axes, panel: Panel) -> None:
    """Draws the orbit from the initial state where it is on no branch, and sets the scale."""
    stored = panel["strobe"] if "strobe" in panel.data else np.zeros((len(panel.axes[0].values), 0))
    is_shown = cycles.on_a_branch(panel, "strobe", stored.astype(float)).all(axis=1)
    is_shown |= ((stored == 0) | np.isnan(stored)).all(axis=1)
    x, levels = np.broadcast_arrays(panel.axes[0].values[~is_shown, np.newaxis], stored[~is_shown])
    look: dict[str, Any] = {"color": INK, "ms": float(np.clip(400 / len(stored), 0.7, 3)), "mew": 0}
    ax.plot(x.ravel(), levels.ravel(), "o", rasterized=True, zorder=1.4, **look)
    if levels.size:
        sheet.add_to_legend("other orbits", Line2D([], [], marker="o", ls="", color=INK, ms=1.5))
    values = finite(
        [stored, panel.cycles.loc[panel.cycles["stable"] == 1, "strobe"].to_numpy(float)]
    )
    if values.size and values.min() >= 0 and is_skewed(values):
        top = values.max()
        ax.set(yscale="log", ylim=(max(values.min(), top / WIDEST_RATIO) / 1.5, 1.5 * top))
        set_ticks(ax.yaxis, *ax.get_ylim(), is_log=True)
    else:
        _fit_height(ax, values)
    _mark_on_cycles(sheet, ax, panel)


def _mark_on_cycles(sheet: Sheet, ax: Axes, panel: Panel) -> None:
    """Marks each bifurcation of a forced cycle on its highest visit."""
    column = f"at {panel.axes[0].name}"
    for _, row in panel.bifurcations.iterrows():
        same = (panel.cycles[column] == row[column]) & np.isclose(
            panel.cycles["period"].astype(float), row["period"]
        )
        level = panel.cycles.loc[same, "strobe"].max() if same.any() else row["level"]
        _mark(sheet, ax, row["name"], row[column], max(level, ax.get_ylim()[0]))


def _mark(sheet: Sheet, ax: Axes, name: str, x: float, level: float) -> None:
    look: dict[str, Any] = {"marker": KINDS[name][1], "mfc": "white", "mec": INK, "linestyle": ""}
    # A point of cycles can lie right beside another, so it is smaller and on top.
    look |= (
        {"ms": 5.5, "zorder": 3}
        if name in ("fold", "transcritical")
        else {"ms": 4, "zorder": 4, "mew": 0.7}
    )
    ax.plot(x, level, scaley=False, clip_on=False, in_layout=False, **look)
    sheet.add_to_legend(name, Line2D([], [], **look))


def _draw_branches(sheet: Sheet, ax: Axes, panel: Panel, model: Model) -> None:
    """Draws the equilibria, the range of each cycle and the bifurcation points."""
    (axis,) = panel.axes
    table = panel.bifurcations
    free_level, free_stable = _disease_free(panel, model)
    own = _special_points(panel, ["transcritical", "fold", "hopf"])
    lines = stretches(axis.values, free_level[:, None], free_stable[:, None], own)
    lines += stretches(axis.values, panel["branch_level"], panel["branch_stable"] == 1, own)
    for is_stable, points in sorted(lines, key=lambda line: not line[0]):
        look: dict[str, Any] = {"color": INK, "linewidth": 1.4 if is_stable else 0.9}
        look["linestyle"] = "-" if is_stable else (0, (4, 2))
        ax.plot(*points.T, **look)
        stability = "stable" if is_stable else "unstable"
        sheet.add_to_legend(f"{stability} equilibrium", Line2D([], [], **look))
    _draw_envelopes(sheet, ax, panel, _special_points(panel, ["hopf"]))
    cycles.draw_ranges(sheet, ax, panel)
    for name, x, level in table[["name", f"at {axis.name}", "level"]].to_numpy():
        _mark(sheet, ax, name, x, level)
    _fit_height(ax, finite([free_level, panel["branch_level"], panel["orbit_high"]]))


def _disease_free(panel: Panel, model: Model) -> tuple[Floats, Mask]:
    """The level and the stability of the disease-free state, which no outcome stores."""
    from episweep.dynamics.evaluation.evaluate import evaluate_points

    (axis,) = panel.axes
    given = {name: np.full_like(axis.values, value) for name, value in panel.held.items()}
    given[axis.name] = axis.values
    given = {name: values for name, values in given.items() if name in model.parameter_rules}
    found = evaluate_points(model, given, 1.0, ["r0", "disease_free_state"])
    level = model.observed(given, found["disease_free_state"].astype(float)[:, None], np.inf)[:, 0]
    is_stable = found["r0"] < 1
    if "regime" in panel.data:
        # R0 is that of the first rates, and an intervention may end on others.
        labels = labels_of(panel.data["regime"])
        regimes = np.array([labels[code] for code in panel["regime"].tolist()])
        is_known = ~np.isin(regimes, ["multistable", "unresolved", "not_applicable"])
        is_stable = np.where(is_known, np.char.startswith(regimes, "disease_free"), is_stable)
    return np.broadcast_to(level, axis.values.shape), np.broadcast_to(is_stable, axis.values.shape)


def _draw_envelopes(sheet: Sheet, ax: Axes, panel: Panel, hopf_points: list[SpecialPoint]) -> None:
    """Draws the range of the oscillations that lie on no branch, such as chaos."""
    x, low, high = panel.axes[0].values, panel["orbit_low"], panel["orbit_high"].astype(float)
    high = np.where(cycles.on_a_branch(panel, "high", high), np.nan, high)
    colour, look = cycles.COLOUR, cycles.RANGE
    table = panel.bifurcations
    supercritical = table.loc[table["criticality"] == "supercritical", f"at {panel.axes[0].name}"]
    births = [point for point in hopf_points if point.x in set(supercritical)]
    for chain in link(high):
        first, last = chain[0], chain[-1]
        before, after = (
            [(p.x, p.level, p.level)] if (p := special_between(x, row, high[at], births)) else []
            for row, at in ((first[0] - 1, first), (last[0], last))
        )
        inner = [(x[at[0]], low[at], high[at]) for at in chain]
        places, lows, highs = np.array([*before, *inner, *after]).T
        ax.fill_between(places, lows, highs, facecolor=look["facecolor"], linewidth=0)
        marker = "." if len(places) == 1 else ""
        ax.plot(places, lows, places, highs, color=colour, lw=1.1, marker=marker, zorder=1.5)
        sheet.add_to_legend("range of the oscillation", Patch(**look))


def _fit_height(ax: Axes, values: Numbers) -> None:
    """A scale and limits that show `values`, with zero if they reach it."""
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
    sheet = Sheet(view, len(outcomes), min(3, columns_for(len(outcomes))), height=height)
    for index, name in enumerate(outcomes):
        ax = sheet.place(index, view.panels[0], style.title(stored, name))
        labels = labels_of(stored.data[name])
        looks = zip(itertools.cycle(DASHES), itertools.cycle(SERIES))
        for panel, (dashes, colour) in zip(view.panels, looks, strict=False):
            steps = "steps-mid" if labels or name.startswith("n_") else "default"
            look: dict[str, Any] = {"c": colour, "ls": dashes, "ds": steps}
            x, y = view.axes[0].values, panel[name]
            ax.plot(x, y, marker=".", markevery=_needs_dot(y).tolist(), **look)
            if panel.variant:
                sheet.add_to_legend(sheet.title(panel), Line2D([], [], **look))
        values = finite(view.values(name))
        if labels:
            codes = np.unique(values).tolist()
            ax.set_yticks(codes, [words(labels[code]) for code in codes])
        elif calendar := stored.calendar_of(name):
            set_date_ticks(ax.yaxis, calendar)
        else:
            _fit_height(ax, values)
    sheet.save(into, "outcome_curves", f"Outcomes over {view.axes[0].name}.")


def _needs_dot(values: Numbers) -> Mask:
    """Which of `values` get a dot: all on a coarse grid, else those that no line would show."""
    known = np.pad(np.isfinite(values), 1)
    return ~(known[:-2] | known[2:]) | (len(values) <= 20)
