"""Maps of a grid with two or more parameters: its regimes, and its other outcomes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from episweep.report.colours import INK
from episweep.report.figures import style
from episweep.report.figures.overlays import draw_curves, draw_outlines
from episweep.report.figures.panels import Axis, Panel, View, columns_for
from episweep.report.figures.scales import ColourScale
from episweep.report.figures.sheet import Sheet, label_colours, paint
from episweep.report.figures.typical_points import TypicalPoint
from episweep.report.stored import StoredStudy, labels_of
from episweep.store.read import with_attribute

#: Of a figure with one map, in inches.
SINGLE_WIDTH = 5.6

# The look of the letter that marks a typical point.
_LETTER: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": 8, "weight": "bold"}
_CIRCLE = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": INK, "linewidth": 0.4}
_POINTER = {"arrowstyle": "-", "linewidth": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 0}


def draw_regime_map(
    stored: StoredStudy, view: View, outline: list[str], typical: Sequence[TypicalPoint], into: Path
) -> None:
    """Draws the regimes, with bifurcation curves, the claims in `outline` and typical points."""
    labels = labels_of(stored.data["regime"])
    caption = f"Long-run regimes over {_plane(view)}."
    for ending, panels in view.pages():
        sheet = _label_sheet(view, panels, "regime", labels)
        for ax, panel in zip(sheet.axes, panels, strict=True):
            if outline:
                draw_outlines(sheet, ax, panel, stored.models[panel.variant], outline)
            for point in typical:
                if point.panel is panel:
                    _mark(ax, point, panel.axes, sheet.columns)
        is_marked = any(point.panel in panels for point in typical)
        letters = " Letters mark the points of the typical trajectories." if is_marked else ""
        sheet.save(into, f"regime_map{ending}", caption + letters)


def draw_survivor_map(stored: StoredStudy, view: View, name: str, into: Path) -> None:
    """Draws which strains and species last, as the variable `name` holds them."""
    labels = labels_of(stored.data[name])
    caption = f"The strains and species that last from the initial state, over {_plane(view)}."
    for ending, panels in view.pages():
        sheet = _label_sheet(view, panels, name, labels)
        sheet.save(into, f"survivor_map{ending}", caption)


def _label_sheet(view: View, panels: list[Panel], name: str, labels: dict[int, str]) -> Sheet:
    """A map of one label in each panel, under its bifurcation curves."""
    width = SINGLE_WIDTH if len(panels) == 1 else style.PAGE
    sheet = Sheet(view, len(panels), view.columns, height=0.8, width=width)
    sheet.add_labels_to_legend(labels, [panel[name] for panel in panels])
    for index, panel in enumerate(panels):
        ax = sheet.place(index, panel)
        paint(ax, panel.axes, label_colours(panel[name], labels))
        draw_curves(sheet, ax, panel)
    return sheet


def _mark(ax: Axes, point: TypicalPoint, axes: Sequence[Axis], columns: int) -> None:
    """A letter on the point; above or below it where it would hide its region."""
    x, y = (point.values[axis.name] for axis in axes)
    look: dict[str, Any] = {"bbox": _CIRCLE, "in_layout": False, "xytext": (0, 0)}
    if point.depth < 0.03 * columns:
        is_low = y < axes[1].values[len(axes[1].values) // 2]
        look |= {"xytext": (0, 22 if is_low else -22), "arrowprops": _POINTER}
        ax.plot(x, y, "o", color=INK, markersize=1.5)
    ax.annotate(point.letter, (x, y), textcoords="offset points", **_LETTER, **look)


def draw_outcome_maps(stored: StoredStudy, view: View, outcomes: list[str], into: Path) -> None:
    """Draws all outcomes in one figure; with several panels, one figure and scale for each."""
    gaps = with_attribute(stored.data, "difference_of")
    others = [panel for panel in view.panels if panel.variant != stored.study.get("baseline")]
    shown = {name: others if name in gaps else view.panels for name in outcomes}
    scales = {n: ColourScale([x[n] for x in shown[n]], labels_of(stored.data[n])) for n in outcomes}
    titles = {name: style.title(stored, name) for name in outcomes}
    if len(view.panels) == 1:
        (panel,) = view.panels
        width = SINGLE_WIDTH if len(outcomes) == 1 else style.PAGE
        columns = min(3, columns_for(len(outcomes)))
        sheet = Sheet(view, len(outcomes), columns, height=0.72, width=width)
        for index, (name, scale) in enumerate(scales.items()):
            ax = _draw_outcome(sheet, sheet.place(index, panel, titles[name]), panel, name, scale)
            scale.draw_bar(sheet, [ax])
        sheet.save(into, "outcome_maps", f"Outcomes over {_plane(view)}.")
        return
    for name, scale in scales.items():
        caption = f"{name} over {_plane(view)}: {stored.data[name].attrs['long_name']}."
        for ending, panels in replace(view, panels=shown[name]).pages():
            width = SINGLE_WIDTH if len(panels) == 1 else style.PAGE
            sheet = Sheet(view, len(panels), view.columns, height=0.75, width=width)
            for index, panel in enumerate(panels):
                _draw_outcome(sheet, sheet.place(index, panel), panel, name, scale)
            scale.draw_bar(sheet, sheet.axes, titles[name])
            sheet.save(into, f"outcome_map_{name.replace(', ', '_')}{ending}", caption)


def _draw_outcome(sheet: Sheet, ax: Axes, panel: Panel, name: str, scale: ColourScale) -> Axes:
    paint(ax, panel.axes, scale.colours(panel[name]))
    draw_curves(sheet, ax, panel)
    return ax


def _plane(view: View) -> str:
    return " and ".join(axis.name for axis in view.axes)
