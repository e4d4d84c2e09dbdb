"""Draws what lies over a map: bifurcation curves, and the regions where claims apply."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from episweep.report.colours import INK
from episweep.report.figures import style
from episweep.report.figures.multipanel import Multipanel
from episweep.report.figures.panels import Panel
from episweep.store.figure_data import FigureData, condition_layer


class Look(NamedTuple):
    """How a kind of bifurcation is drawn: as a curve on a map, and as a point on a diagram."""

    dashes: Any
    marker: str


_OF_EQUILIBRIA = {
    "transcritical": Look("-", "s"),
    "fold": Look((0, (5, 2)), "D"),
    "supercritical Hopf": Look((0, (5, 1.5, 1, 1.5)), "o"),
    "subcritical Hopf": Look((0, (1, 1.3)), "^"),
    "Hopf": Look((0, (4, 1.3, 1, 1.3, 1, 1.3)), "h"),
}
_OF_CYCLES = {
    "fold of cycles": Look((0, (5, 2)), "d"),
    "homoclinic": Look("-", "X"),
    "period doubling": Look((0, (5, 1.5, 1, 1.5)), "v"),
    "torus": Look((0, (1, 1.3)), "p"),
}
KINDS = _OF_EQUILIBRIA | _OF_CYCLES
#: The markers of the points that exist only in a plane.
_SPECIAL = {"Bogdanov–Takens": "o", "cusp": "^", "Bautin": "D", "direction change": "s"}
HATCHES = ("///", "\\\\\\", "...", "|||", "---", "oo")
_CYCLE_INK, _MARK = "#0033CC", "#FFDD33"


def draw_curves(plot: Multipanel, ax: Axes, panel: Panel) -> None:
    """Draws a panel's curves, dashed by their kind and criticality, and then its special points."""
    width = 1.1 if plot.columns == 1 else 0.8
    # A pale edge keeps a curve visible on the darkest colours.
    edge = [withStroke(linewidth=width + 0.9, foreground="white", alpha=0.75)]
    for curve in sorted(panel.curves, key=lambda curve: curve.is_special_point):
        extra: dict[str, Any] = {}
        if not curve.is_special_point:
            extra = {"path_effects": edge, "marker": "." if len(curve.names) == 1 else ""}
        start = 0
        for name, run in itertools.groupby(curve.names):
            end = start + len(list(run))
            look = _look(name, width)
            ax.plot(*curve.vertices[:, start : end + 1], **look, **extra)
            plot.add_to_legend(name, Line2D([], [], **look))
            start = end


def _look(name: str, width: float) -> dict[str, Any]:
    if name in _SPECIAL:
        look = {"marker": _SPECIAL[name], "ms": 4.5 * width, "mew": 0.6, "mfc": _MARK, "mec": INK}
        return look | {"linestyle": "", "zorder": 3}
    colour = _CYCLE_INK if name in _OF_CYCLES else INK
    return {"color": colour, "linewidth": width, "linestyle": KINDS[name].dashes}


def draw_outlines(
    plot: Multipanel, ax: Axes, panel: Panel, figure_data: FigureData, sources: list[str]
) -> None:
    """Hatches where any claim of each source applies."""
    # Each cell's value stands at both of its borders, so the contour follows the cells exactly.
    x, y = (np.repeat(axis.edges, 2) for axis in panel.axes)
    look: dict[str, Any] = {"facecolor": "none", "edgecolor": INK, "linewidth": 0.35}
    for place, source in enumerate(sources):
        hatch = HATCHES[place % len(HATCHES)]
        plot.add_to_legend(f"condition of {style.plain(source)}", Patch(hatch=hatch, **look))
        inside = panel.part_of(figure_data.layers[condition_layer(place)])
        if inside.any():
            levels = np.pad(inside.T.repeat(2, axis=0).repeat(2, axis=1), 1).astype(float)
            ax.contourf(x, y, levels, levels=[0.5, 1.5], hatches=[hatch], colors="none").set(**look)
