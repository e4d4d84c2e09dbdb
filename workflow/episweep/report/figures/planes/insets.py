"""An enlarged window on a map, where its special points are too close to be told apart."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from episweep.arrays import Floats
from episweep.report.colours import INK
from episweep.report.figures import style
from episweep.report.figures.panels import Axis, Panel
from episweep.report.figures.planes.overlays import SPECIAL, curves_of

#: In parts of the panel: points that crowd, the side of an inset, and the room for its numbers.
_CROWDED, _SIDE, _MARGIN = 0.03, 0.3, 0.1
#: The window reaches so many times the points' spread from their middle.
_REACH = 1.6
#: So many values on a side give the window almost no margin.
_VALUES = 512
_PLATE = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.85}


def _fractions(panel: Panel, parameters: Floats) -> Floats:
    return np.array([axis.fraction_at(x) for axis, x in zip(panel.axes, parameters, strict=True)])


def crowded_window(panel: Panel) -> Panel | None:
    """The panel cut down to the special points around the closest two, if any crowd."""
    special = [points for points, names in curves_of(panel) if names[0] in SPECIAL]
    if len(special) < 2:
        return None
    places = _fractions(panel, np.hstack(special))
    gaps = np.abs(places[:, None] - places[..., None]).max(axis=0)
    closest = (gaps + np.eye(len(gaps))).min(axis=0)
    if closest.min() > _CROWDED:
        return None
    crowd = places[:, gaps[closest.argmin()] <= min(_CROWDED, 30 * closest.min())]
    spread = np.ptp(crowd, axis=1)
    reach = _REACH * np.maximum(spread, 1e-5 * spread.max())
    middles = (crowd.min(axis=1) + crowd.max(axis=1)) / 2
    axes = tuple(map(_part, panel.axes, middles, reach))
    return replace(panel, axes=axes)


def _part(axis: Axis, middle: float, reach: float) -> Axis:
    low, high = np.clip(
        axis.value_at(np.array([middle - reach, middle + reach])), *axis.values[[0, -1]]
    )
    return replace(axis, is_log=False, values=np.linspace(low, high, _VALUES), step=1)


def add_inset(ax: Axes, panel: Panel, window: Panel, taken: Floats) -> Axes:
    """Empty axes for the `window`, where they hide the fewest curves and points `taken`."""
    curves = _fractions(panel, np.hstack([points for points, _ in curves_of(panel)]))
    centre = _fractions(panel, np.array([axis.values[[_VALUES // 2]] for axis in window.axes]))
    marks = np.hstack(
        [curves, np.repeat(np.hstack([centre, _fractions(panel, taken)]), 200, axis=1)]
    )
    starts = np.linspace(_MARGIN, 0.96 - _SIDE, 8)
    corners = np.reshape(np.meshgrid(starts, starts), (2, -1))
    offsets = marks[:, None] - corners[..., None]
    hidden = ((offsets > -_MARGIN) & (offsets < _SIDE + 0.02)).all(axis=0).sum(axis=1)
    corner = corners[:, (hidden + np.hypot(*(corners + _SIDE / 2 - centre))).argmin()]
    inset = ax.inset_axes((corner[0], corner[1], _SIDE, _SIDE))
    inset.spines[:].set_visible(True)
    inset.set_in_layout(False)
    for side, ruler, axis in zip("xy", (inset.xaxis, inset.yaxis), window.axes, strict=True):
        inset.set(**{f"{side}lim": axis.edges[[0, -1]]})
        ticks, digits = _two_ticks(axis.values)
        texts = [
            axis.calendar.shown(x) if axis.calendar else style.numeral(x, digits) for x in ticks
        ]
        ruler.set_ticks(ticks, texts, size=6, bbox=_PLATE)
    inset.tick_params(pad=1.5, length=2)
    inset.tick_params(axis="y", labelrotation=90)
    for label in inset.get_yticklabels():
        label.set_verticalalignment("center")
    nearest = np.clip(centre[:, 0], corner, corner + _SIDE)
    ax.plot(*np.array([centre[:, 0], nearest]).T, color=INK, lw=0.4, transform=ax.transAxes)
    return inset


def _two_ticks(values: Floats) -> tuple[Floats, int]:
    """Round values near a quarter and three quarters of the side, and the digits that they need."""
    power = int(np.floor(np.log10(np.ptp(values) / 5)))
    ticks = np.round(np.quantile(values, [0.22, 0.78]), -power)
    return ticks, max(1, int(np.floor(np.log10(np.abs(values).max()))) - power + 1)
