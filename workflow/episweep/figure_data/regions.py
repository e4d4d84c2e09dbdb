"""Computes regions.csv: the regime of each region of a map that holds no point of the grid.

The bifurcation curves are located far more finely than the grid is spaced, so they can enclose a
sliver between its points. The model is evaluated once in the middle of each such region.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from episweep.arrays import Floats
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.report.figures.panels import Panel, View
from episweep.report.figures.planes.regions import Regions, inset_of
from episweep.report.stored import StoredStudy, labels_of
from episweep.store.figure_data import REGIONS, FigureData
from episweep.study.runs import own_values


def write_regions(stored: StoredStudy, view: View, target: FigureData) -> None:
    """Writes a row for each such region of the regime map and of its insets, if there are any."""
    if not (view.is_map and "regime" in stored.data):
        return
    labels = labels_of(stored.data["regime"])
    rows, points = [], []
    for panel, is_inset, middles in _middles(view):
        if not middles.size:
            continue
        model, names = stored.models[panel.variant], [axis.name for axis in panel.axes]
        given = own_values(model, panel.held | dict(zip(names, middles, strict=True)))
        codes = evaluate_points(model, given, 1.0, ["regime"])["regime"].astype(int)
        for middle, code in zip(middles.T, np.resize(codes, middles.shape[1]), strict=True):
            rows.append({"variant": panel.variant, "regime": labels[code], "inset": int(is_inset)})
            points.append(panel.held | dict(zip(names, middle, strict=True)))
    if rows:
        target.write_points(REGIONS, pd.DataFrame(rows), points)


def _middles(view: View) -> Iterator[tuple[Panel, bool, Floats]]:
    """Each panel and inset, whether it is an inset, and its regions' middles on (axis, region)."""
    for page in view.pages():
        for panel in page.panels:
            if panel.has_lines:
                yield panel, False, Regions.of_panel(panel, page.columns).middles(off_grid=True)
            if inset := inset_of(panel, page.columns):
                yield inset, True, Regions.of_inset(inset).middles(off_grid=False)
