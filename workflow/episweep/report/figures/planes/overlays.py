"""What is drawn over a map: bifurcation curves, and the regions where claims apply."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from episweep.arrays import Floats
from episweep.model.symbolic import Model
from episweep.report.colours import INK
from episweep.report.figures import style
from episweep.report.figures.panels import Panel
from episweep.report.figures.sheet import Sheet

#: The dashes of each kind on a map, and its marker on a diagram.
_OF_EQUILIBRIA: dict[str, tuple[Any, str]] = {
    "transcritical": ("-", "s"),
    "fold": ((0, (5, 2)), "D"),
    "supercritical Hopf": ((0, (5, 1.5, 1, 1.5)), "o"),
    "subcritical Hopf": ((0, (1, 1.3)), "^"),
    "Hopf": ((0, (4, 1.3, 1, 1.3, 1, 1.3)), "h"),
}
_OF_CYCLES: dict[str, tuple[Any, str]] = {
    "fold of cycles": ((0, (5, 2)), "d"),
    "homoclinic": ("-", "X"),
    "period doubling": ((0, (5, 1.5, 1, 1.5)), "v"),
    "torus": ((0, (1, 1.3)), "p"),
}
KINDS = _OF_EQUILIBRIA | _OF_CYCLES
#: The markers of the points that exist only in a plane.
SPECIAL = {"Bogdanov–Takens": "o", "cusp": "^", "Bautin": "D", "direction change": "s"}
HATCHES = ("///", "\\\\\\", "...", "|||", "---", "oo")
_CYCLE_INK, _MARK = "#0033CC", "#FFDD33"


def curves_of(panel: Panel) -> list[tuple[Floats, list[str]]]:
    """Each curve's parameters (axis, vertex), and what it is called at each vertex."""
    columns = [f"at {axis.name}" for axis in panel.axes]
    curves = (curve for _, curve in panel.bifurcations.groupby(["kind", "curve"]))
    return [(curve[columns].to_numpy(float).T, list(curve["name"])) for curve in curves]


def draw_curves(sheet: Sheet, ax: Axes, panel: Panel) -> None:
    """Draws a panel's curves, dashed by their kind and criticality, and its special points."""
    width = 1.1 if sheet.columns == 1 else 0.8
    # A pale edge keeps a curve visible on the darkest colours.
    edge = [withStroke(linewidth=width + 0.9, foreground="white", alpha=0.75)]
    for points, names in sorted(curves_of(panel), key=lambda curve: curve[1][0] in SPECIAL):
        start = 0
        for kind, run in itertools.groupby(names):
            end, look = start + len(list(run)), _look(kind, width)
            more = {"path_effects": edge, "marker": "." if len(names) == 1 else ""}
            ax.plot(*points[:, start : end + 1], **(look if kind in SPECIAL else look | more))
            sheet.add_to_legend(kind, Line2D([], [], **look))
            start = end


def _look(kind: str, width: float) -> dict[str, Any]:
    if kind in SPECIAL:
        look = {"marker": SPECIAL[kind], "ms": 4.5 * width, "mew": 0.6, "mfc": _MARK, "mec": INK}
        return look | {"linestyle": "", "zorder": 3}
    colour = _CYCLE_INK if kind in _OF_CYCLES else INK
    return {"color": colour, "linewidth": width, "linestyle": KINDS[kind][0]}


def draw_outlines(sheet: Sheet, ax: Axes, panel: Panel, model: Model, sources: list[str]) -> None:
    """Hatches where any claim of each source applies."""
    from episweep.claims.check import applies

    # Each cell's value stands at both of its borders, so the contour follows the cells exactly.
    x, y = (np.repeat(axis.edges, 2) for axis in panel.axes)
    for source, hatch in zip(sources, itertools.cycle(HATCHES)):
        inside = np.zeros(panel["status"].shape, dtype=bool)
        for claim in model.claims:
            if claim.source == source:
                found = applies(panel.data, model, claim).broadcast_like(panel.data["status"])
                inside |= panel.arrange(found)
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": INK, "linewidth": 0.35}
        sheet.add_to_legend(f"condition of {style.plain(source)}", Patch(hatch=hatch, **look))
        if inside.any():
            levels = np.pad(inside.T.repeat(2, axis=0).repeat(2, axis=1), 1).astype(float)
            ax.contourf(x, y, levels, levels=[0.5, 1.5], hatches=[hatch], colors="none").set(**look)
