"""Places an enlarged inset on a map, where its special points are too close to be told apart."""

import numpy as np
from matplotlib.axes import Axes

from episweep.arrays import Floats
from episweep.report.colours import INK
from episweep.report.figures import style
from episweep.report.figures.panels import Panel
from episweep.report.figures.planes.regions import fractions_of

#: As shares of the panel: the side of an inset, and the room for its numbers.
_SIDE, _MARGIN = 0.3, 0.1
#: Hiding a letter or the enlarged place counts as much as hiding so many vertices of a curve.
_WEIGHT_OF_A_MARK = 200
_PLATE = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.85}


def add_inset(ax: Axes, panel: Panel, inset: Panel, letters: Floats) -> Axes:
    """Adds empty axes for the `inset`, with a line to the place that it enlarges.

    They stand where they hide the fewest curves and `letters`, whose parameters are (axis, letter).
    """
    middle = np.array([axis.values[[len(axis.values) // 2]] for axis in inset.axes])
    centre = fractions_of(panel.axes, middle)
    corner = _best_corner(panel, centre, fractions_of(panel.axes, letters))
    small = ax.inset_axes((corner[0], corner[1], _SIDE, _SIDE))
    small.spines[:].set_visible(True)
    small.set_in_layout(False)
    for side, ruler, axis in zip("xy", (small.xaxis, small.yaxis), inset.axes, strict=True):
        small.set(**{f"{side}lim": axis.edges[[0, -1]]})
        ticks, digits = _two_ticks(axis.values)
        calendar = axis.calendar
        texts = [calendar.shown(x) if calendar else style.numeral(x, digits) for x in ticks]
        ruler.set_ticks(ticks, texts, size=6, bbox=_PLATE)
    small.tick_params(pad=1.5, length=2)
    small.tick_params(axis="y", labelrotation=90)
    for label in small.get_yticklabels():
        label.set_verticalalignment("center")
    nearest = np.clip(centre[:, 0], corner, corner + _SIDE)
    ax.plot(*np.array([centre[:, 0], nearest]).T, color=INK, lw=0.4, transform=ax.transAxes)
    return small


def _best_corner(panel: Panel, centre: Floats, letters: Floats) -> Floats:
    """The lower left corner that hides least, and of those the nearest to the enlarged `centre`.

    All places are shares of the panel, on (axis, point).
    """
    vertices = fractions_of(panel.axes, np.hstack([curve.vertices for curve in panel.curves]))
    marks = np.repeat(np.hstack([centre, letters]), _WEIGHT_OF_A_MARK, axis=1)
    starts = np.linspace(_MARGIN, 0.96 - _SIDE, 8)
    corners = np.reshape(np.meshgrid(starts, starts), (2, -1))
    offsets = np.hstack([vertices, marks])[:, None] - corners[..., None]
    hidden = ((offsets > -_MARGIN) & (offsets < _SIDE + 0.02)).all(axis=0).sum(axis=1)
    distance = np.hypot(*(corners + _SIDE / 2 - centre))
    return corners[:, (hidden + distance).argmin()]


def _two_ticks(values: Floats) -> tuple[Floats, int]:
    """Round values near a quarter and three quarters of the side, and the digits that they need."""
    power = int(np.floor(np.log10(np.ptp(values) / 5)))
    ticks = np.round(np.quantile(values, [0.22, 0.78]), -power)
    return ticks, max(1, int(np.floor(np.log10(np.abs(values).max()))) - power + 1)
