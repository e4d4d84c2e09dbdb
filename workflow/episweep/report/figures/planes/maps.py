"""Draws the maps of a grid with two or more parameters: its regimes, and its other outcomes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from episweep.arrays import Integers, Numbers
from episweep.report.colours import INK
from episweep.report.figures import style
from episweep.report.figures.multipanel import Multipanel, label_colours, paint, paint_pixels
from episweep.report.figures.panels import Page, Panel, PanelAxis, View, columns_for
from episweep.report.figures.planes.insets import add_inset
from episweep.report.figures.planes.overlays import draw_curves, draw_outlines
from episweep.report.figures.planes.regions import OffGridLabels, Regions, inset_of
from episweep.report.figures.scales import ColourScale
from episweep.report.figures.trajectories import MarkedPoint
from episweep.report.stored import StoredStudy, labels_of
from episweep.store.figure_data import PERIOD_CLASS, REGIONS
from episweep.store.read import with_attribute

#: The width of a figure with one map, in inches.
SINGLE_WIDTH = 5.6

# The look of the letter that marks a typical point.
_LETTER: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": 8, "weight": "bold"}
_CIRCLE = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": INK, "linewidth": 0.4}
_POINTER = {"arrowstyle": "-", "linewidth": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 0}


def draw_regime_map(
    stored: StoredStudy, view: View, outline: list[str], typical: Sequence[MarkedPoint], into: Path
) -> None:
    """Draws the regimes, with bifurcation curves, the claims in `outline` and typical points."""
    labels = labels_of(stored.data["regime"])
    for page in view.pages():
        codes = [panel["regime"] for panel in page.panels]
        samples = [_regions_off_grid(stored, panel, is_inset=False) for panel in page.panels]
        plot = _map_of_labels(view, page, labels, codes, samples)
        has_inset = False
        for ax, panel in zip(plot.axes, page.panels, strict=True):
            draw_outlines(plot, ax, panel, stored.figure_data, outline)
            own = [point for point in typical if point.panel is panel]
            for point in own:
                _mark(ax, point, panel.axes, page.columns)
            if inset := inset_of(panel, page.columns):
                letters = np.array([[x.values[axis.name] for x in own] for axis in panel.axes])
                small = add_inset(ax, panel, inset, letters)
                in_inset = _regions_off_grid(stored, inset, is_inset=True)
                _fill_regions(plot, small, Regions.of_inset(inset), labels, None, in_inset)
                draw_curves(plot, small, inset)
                has_inset = True
        caption = f"Long-run regimes over {_plane(view)}."
        if has_inset:
            caption += " The inset enlarges special points that lie close together."
        if any(point.panel in page.panels for point in typical):
            caption += " Letters mark the points of the typical trajectories."
        plot.save(into, f"regime_map{page.ending}", caption)


def _regions_off_grid(stored: StoredStudy, panel: Panel, is_inset: bool) -> OffGridLabels | None:
    """The regimes that regions.csv has for a panel, or for its inset."""
    table, points = stored.figure_data.points(REGIONS)
    if table.empty:
        return None
    rows = zip(table["variant"], points.to_dict("records"), strict=True)
    is_own = np.array([panel.holds(*row) for row in rows]) & (table["inset"] == is_inset)
    code_of = {label: code for code, label in labels_of(stored.data["regime"]).items()}
    parameters = points.loc[is_own, [axis.name for axis in panel.axes]].to_numpy(float).T
    return OffGridLabels(parameters, table.loc[is_own, "regime"].map(code_of).to_numpy(int))


def draw_survivor_map(stored: StoredStudy, view: View, name: str, into: Path) -> None:
    """Draws which strains and species last, as the variable `name` holds them."""
    labels = labels_of(stored.data[name])
    caption = f"The strains and species that last from the initial state, over {_plane(view)}."
    for page in view.pages():
        plot = _map_of_labels(view, page, labels, [panel[name] for panel in page.panels])
        plot.save(into, f"survivor_map{page.ending}", caption)


def draw_period_map(stored: StoredStudy, view: View, into: Path) -> None:
    """Draws after how many forcing periods the orbit from the initial state repeats."""
    classes = stored.figure_data.layers[PERIOD_CLASS]
    forced = [panel for panel in view.panels if stored.models[panel.variant].is_periodic]
    caption = f"The period of the orbit from the initial state, over {_plane(view)}."
    for page in replace(view, panels=forced).pages():
        codes = [panel.part_of(classes) for panel in page.panels]
        plot = _map_of_labels(view, page, labels_of(classes), codes)
        plot.save(into, f"period_map{page.ending}", caption)


def _map_of_labels(
    view: View,
    page: Page,
    labels: dict[int, str],
    codes: Sequence[Numbers],
    samples: Sequence[OffGridLabels | None] | None = None,
) -> Multipanel:
    """Maps one label under the bifurcation curves. `codes` and `samples` are by panel."""
    count = len(page.panels)
    plot = Multipanel(view, count, page.columns, height=0.8, width=_width(count))
    plot.add_labels_to_legend(labels, codes)
    for index, panel in enumerate(page.panels):
        ax, own = plot.place(index, panel), codes[index].astype(int)
        if panel.has_lines:
            regions = Regions.of_panel(panel, page.columns)
            _fill_regions(plot, ax, regions, labels, own, samples[index] if samples else None)
        else:
            paint(ax, panel.axes, label_colours(own, labels))
        draw_curves(plot, ax, panel)
    return plot


def _fill_regions(
    plot: Multipanel,
    ax: Axes,
    regions: Regions,
    labels: dict[int, str],
    codes: Integers | None,
    samples: OffGridLabels | None,
) -> None:
    """Colours a panel up to its curves, and adds to the legend any label that only a sample has."""
    unresolved = next(code for code, label in labels.items() if label == "unresolved")
    picture = regions.picture(codes, unresolved, samples)
    paint_pixels(ax, label_colours(picture, labels))
    plot.add_labels_to_legend(labels, [np.flatnonzero(np.bincount(picture.ravel()))])


def _mark(ax: Axes, point: MarkedPoint, axes: Sequence[PanelAxis], columns: int) -> None:
    """Puts a letter on the point, or above or below it where it would hide its region."""
    x, y = (point.values[axis.name] for axis in axes)
    look: dict[str, Any] = {"bbox": _CIRCLE, "in_layout": False, "xytext": (0, 0)}
    if point.depth < 0.03 * columns:
        is_low = y < axes[1].values[len(axes[1].values) // 2]
        look |= {"xytext": (0, 22 if is_low else -22), "arrowprops": _POINTER}
        ax.plot(x, y, "o", color=INK, markersize=1.5)
    ax.annotate(point.letter, (x, y), textcoords="offset points", **_LETTER, **look)


def draw_outcome_maps(stored: StoredStudy, view: View, outcomes: list[str], into: Path) -> None:
    """Draws all outcomes in one figure. With several panels, each outcome gets its own instead."""
    if len(view.panels) > 1:
        for name in outcomes:
            _draw_outcome_across_panels(stored, view, name, into)
        return
    (panel,) = view.panels
    columns = min(3, columns_for(len(outcomes)))
    plot = Multipanel(view, len(outcomes), columns, height=0.72, width=_width(len(outcomes)))
    for index, name in enumerate(outcomes):
        scale = _scale(stored, name, view.panels)
        ax = plot.place(index, panel, style.title(stored, name))
        _draw_outcome(plot, ax, panel, name, scale)
        scale.draw_bar(plot, [ax])
    plot.save(into, "outcome_maps", f"Outcomes over {_plane(view)}.")


def _draw_outcome_across_panels(stored: StoredStudy, view: View, name: str, into: Path) -> None:
    """Draws one outcome on one scale. A difference has no panel for the baseline, where it is 0."""
    panels = view.panels
    if name in with_attribute(stored.data, "difference_of"):
        panels = [panel for panel in panels if panel.variant != stored.study.get("baseline")]
    scale = _scale(stored, name, panels)
    caption = f"{name} over {_plane(view)}: {stored.data[name].attrs['long_name']}."
    for page in replace(view, panels=panels).pages():
        count = len(page.panels)
        plot = Multipanel(view, count, page.columns, height=0.75, width=_width(count))
        for index, panel in enumerate(page.panels):
            _draw_outcome(plot, plot.place(index, panel), panel, name, scale)
        scale.draw_bar(plot, plot.axes, style.title(stored, name))
        plot.save(into, f"outcome_map_{name.replace(', ', '_')}{page.ending}", caption)


def _scale(stored: StoredStudy, name: str, panels: Sequence[Panel]) -> ColourScale:
    values = [panel[name] for panel in panels]
    return ColourScale(values, labels_of(stored.data[name]), stored.calendar_of(name))


def _draw_outcome(plot: Multipanel, ax: Axes, panel: Panel, name: str, scale: ColourScale) -> None:
    paint(ax, panel.axes, scale.colours(panel[name]))
    draw_curves(plot, ax, panel)


def _width(maps: int) -> float:
    return SINGLE_WIDTH if maps == 1 else style.PAGE


def _plane(view: View) -> str:
    return " and ".join(axis.name for axis in view.axes)
