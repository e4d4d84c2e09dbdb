"""Maps of a grid with two or more parameters: its regimes, and its other outcomes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from episweep.arrays import Floats, Integers, Numbers
from episweep.report.colours import INK
from episweep.report.figures import style
from episweep.report.figures.panels import Axis, Panel, View, columns_for
from episweep.report.figures.planes.insets import add_inset, crowded_window
from episweep.report.figures.planes.overlays import curves_of, draw_curves, draw_outlines
from episweep.report.figures.planes.periods import period_codes, period_labels
from episweep.report.figures.planes.regions import Classifier, Regions
from episweep.report.figures.scales import ColourScale
from episweep.report.figures.sheet import Sheet, label_colours, paint, paint_pixels
from episweep.report.figures.typical_points import TypicalPoint
from episweep.report.stored import StoredStudy, labels_of
from episweep.store.read import with_attribute

#: Of a figure with one map, in inches.
SINGLE_WIDTH = 5.6

_PIXELS = 900
_INSET = " The inset enlarges special points that lie close together."
# The look of the letter that marks a typical point.
_LETTER: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": 8, "weight": "bold"}
_CIRCLE = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": INK, "linewidth": 0.4}
_POINTER = {"arrowstyle": "-", "linewidth": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 0}


def draw_regime_map(
    stored: StoredStudy, view: View, outline: list[str], typical: Sequence[TypicalPoint], into: Path
) -> None:
    """Draws the regimes, with bifurcation curves, the claims in `outline` and typical points."""
    labels = labels_of(stored.data["regime"])
    for ending, panels in view.pages():
        caption = f"Long-run regimes over {_plane(view)}."
        sheet = _label_sheet(view, panels, labels, lambda x: x["regime"], partial(_regimes, stored))
        for ax, panel in zip(sheet.axes, panels, strict=True):
            if outline:
                draw_outlines(sheet, ax, panel, stored.models[panel.variant], outline)
            own = [point for point in typical if point.panel is panel]
            for point in own:
                _mark(ax, point, panel.axes, sheet.columns)
            if sheet.columns <= 2 and (window := crowded_window(panel)):
                taken = np.array([[x.values[axis.name] for x in own] for axis in panel.axes])
                inset = add_inset(ax, panel, window, taken)
                _fill(sheet, inset, window, labels, None, partial(_regimes, stored, window))
                caption = caption.removesuffix(_INSET) + _INSET
        is_marked = any(point.panel in panels for point in typical)
        letters = " Letters mark the points of the typical trajectories." if is_marked else ""
        sheet.save(into, f"regime_map{ending}", caption + letters)


def _regimes(stored: StoredStudy, panel: Panel, parameters: Floats) -> Integers:
    """The regimes (point,) at `parameters` (axis, point) that are no points of the grid."""
    from episweep.dynamics.evaluation.evaluate import evaluate_points

    model = stored.models[panel.variant]
    given = panel.held | {axis.name: x for axis, x in zip(panel.axes, parameters, strict=True)}
    return evaluate_points(model, given, 1.0, ["regime"])["regime"].astype(int)


def draw_survivor_map(stored: StoredStudy, view: View, name: str, into: Path) -> None:
    """Draws which strains and species last, as the variable `name` holds them."""
    labels = labels_of(stored.data[name])
    caption = f"The strains and species that last from the initial state, over {_plane(view)}."
    for ending, panels in view.pages():
        sheet = _label_sheet(view, panels, labels, lambda panel: panel[name])
        sheet.save(into, f"survivor_map{ending}", caption)


def draw_period_map(stored: StoredStudy, view: View, into: Path) -> None:
    """Draws after how many forcing periods the orbit from the initial state repeats."""
    panels = [x for x in view.panels if stored.models[x.variant].is_periodic]
    caption = f"The period of the orbit from the initial state, over {_plane(view)}."
    labels = period_labels(stored, panels)
    for ending, page in replace(view, panels=panels).pages():
        sheet = _label_sheet(view, page, labels, partial(period_codes, stored))
        sheet.save(into, f"period_map{ending}", caption)


def _label_sheet(
    view: View,
    panels: list[Panel],
    labels: dict[int, str],
    codes: Callable[[Panel], Numbers],
    classify: Callable[[Panel, Floats], Integers] | None = None,
) -> Sheet:
    """A map of one label in each panel, under its bifurcation curves."""
    width = SINGLE_WIDTH if len(panels) == 1 else style.PAGE
    sheet = Sheet(view, len(panels), view.columns, height=0.8, width=width)
    sheet.add_labels_to_legend(labels, list(map(codes, panels)))
    for index, panel in enumerate(panels):
        own = codes(panel).astype(int)
        _fill(
            sheet,
            sheet.place(index, panel),
            panel,
            labels,
            own,
            classify and partial(classify, panel),
        )
    return sheet


def _fill(
    sheet: Sheet,
    ax: Axes,
    panel: Panel,
    labels: dict[int, str],
    codes: Integers | None,
    classify: Classifier | None,
) -> None:
    """Colours a panel up to its curves, and draws them."""
    curves = [points for points, names in curves_of(panel) if len(names) > 1]
    if codes is not None and not curves:
        paint(ax, panel.axes, label_colours(codes, labels))
    else:
        size = _PIXELS // (3 if codes is None else sheet.columns)
        unresolved = next(code for code, label in labels.items() if label == "unresolved")
        picture = Regions(panel.axes, curves, size).picture(codes, unresolved, classify)
        paint_pixels(ax, label_colours(picture, labels))
        sheet.add_labels_to_legend(labels, [np.flatnonzero(np.bincount(picture.ravel()))])
    draw_curves(sheet, ax, panel)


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
    scales = {
        n: ColourScale([x[n] for x in shown[n]], labels_of(stored.data[n]), stored.calendar_of(n))
        for n in outcomes
    }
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
