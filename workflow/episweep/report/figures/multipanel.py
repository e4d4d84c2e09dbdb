"""Lays out a figure whose panels are slices of a grid, and can be pointed at on the page."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from episweep.arrays import Numbers
from episweep.report.colours import label_colour
from episweep.report.figures import style
from episweep.report.figures.date_ticks import set_date_ticks
from episweep.report.figures.panels import Panel, PanelAxis, View
from episweep.report.names import words

#: An axis with so few values has a tick at each.
FEW_VALUES = 5
#: Cells of unequal size are drawn on this many equal ones.
FINE_CELLS = 1000


class Multipanel:
    """A figure of `count` panels in rows, with one legend.

    `width` is the figure's, in inches, and `height` that of one panel as a share of its width.
    With a `strip`, each panel has further axes below it, of that share of its height.
    """

    def __init__(
        self,
        view: View,
        count: int,
        columns: int,
        *,
        height: float,
        width: float = style.PAGE,
        strip: float = 0.0,
    ) -> None:
        self.view = view
        self.columns = columns = min(columns, count)
        rows = math.ceil(count / columns)
        inches = rows * (1 + strip) * height * width / columns + 0.6
        ratios = [1, strip] * rows if strip else [1] * rows
        self.figure, grid = style.figure(
            len(ratios), columns, width=width, height=inches, height_ratios=ratios
        )
        self.axes = style.keep_first(grid[::2] if strip else grid, count)
        self.strips = style.keep_first(grid[1::2], count) if strip else []
        self._shown: list[tuple[Axes, Panel]] = []
        self._legend: dict[str, Artist] = {}

    def place(self, index: int, panel: Panel, title: str | None = None) -> Axes:
        """The axes for a panel, with scales, ticks, labels and a title."""
        ax = self.axes[index]
        ticks = {1: 8, 2: 6, 3: 5}.get(self.columns, 4)
        is_lowest = index + self.columns >= len(self.axes)
        _set_side(ax, "x", panel.axes[0], ticks, is_outer=is_lowest)
        if len(panel.axes) == 2:
            _set_side(ax, "y", panel.axes[1], ticks, is_outer=index % self.columns == 0)
            ax.spines[:].set_visible(True)
        # A fixed height spares Matplotlib its slow search for a free place.
        ax.set_title(self.title(panel) if title is None else title, y=1)
        self._shown.append((ax, panel))
        return ax

    def title(self, panel: Panel) -> str:
        """A panel's title: its variant, and the parameters that differ between panels."""
        held = [f"{style.label(n)} = {self._shown_as(n, panel.held[n])}" for n in self.view.facets]
        variant = [style.plain(panel.variant.replace("_", " "))] if panel.variant else []
        return ", ".join(variant + held)

    def _shown_as(self, name: str, value: float) -> str:
        calendar = self.view.calendars.get(name)
        return calendar.shown(value) if calendar else style.numeral(value)

    def add_to_legend(self, text: str, handle: Artist) -> None:
        """Adds an entry to the legend, once."""
        self._legend.setdefault(text, handle)

    def add_labels_to_legend(
        self, labels: dict[int, str], codes: Sequence[Numbers], prefix: str = ""
    ) -> None:
        """Adds the colour of each label that occurs among `codes` to the legend."""
        for code in np.unique(np.concatenate([np.unique(part) for part in codes])).tolist():
            colour = label_colour(labels[code], code)
            self.add_to_legend(prefix + words(labels[code]), Patch(color=colour))

    def save(self, folder: Path, name: str, caption: str) -> None:
        """Adds the legend and writes the figure, with each panel's position for the page."""
        if self._legend:
            # Patches of colour come before lines and markers.
            texts = sorted(self._legend, key=lambda text: not isinstance(self._legend[text], Patch))
            handles = [self._legend[text] for text in texts]
            rows = _legend_rows(texts, self.figure.get_figwidth())
            columns = math.ceil(len(texts) / rows)
            self.figure.legend(handles, texts, loc=style.BELOW, ncols=columns, handlelength=2.2)
            self.figure.set_figheight(self.figure.get_figheight() + 0.17 * (rows - 1))
        style.freeze(self.figure)
        maps = [
            {"box": ax.get_position().bounds, "panel": self.view.panels.index(panel)}
            for ax, panel in self._shown
        ]
        style.save(self.figure, folder, name, caption + self.view.remarks, maps)


def _legend_rows(entries: list[str], inches: float) -> int:
    """The fewest rows in which a legend fits across a figure."""
    for rows in range(1, len(entries)):
        columns = np.array_split([len(text) for text in entries], math.ceil(len(entries) / rows))
        if sum(0.5 + 0.05 * column.max() for column in columns) <= inches:
            return rows
    return len(entries)


def _set_side(ax: Axes, side: str, axis: PanelAxis, ticks: int, is_outer: bool) -> None:
    """Gives one side of a panel its scale and ticks. Only an outer side has their labels."""
    ax.set(**{f"{side}scale": "log" if axis.is_log else "linear"})
    ax.set(**{f"{side}lim": axis.edges[[0, -1]]})
    ruler = ax.xaxis if side == "x" else ax.yaxis
    are_few = len(axis.values) <= FEW_VALUES and np.diff(axis.fractions).min() > 0.08
    if axis.calendar:
        set_date_ticks(ruler, axis.calendar, ticks - 1, axis.values.tolist() if are_few else None)
    elif are_few:
        ruler.set_ticks(axis.values, [style.numeral(value) for value in axis.values])
        ruler.set_minor_locator(NullLocator())
    else:
        set_ticks(ruler, axis.edges[0], axis.edges[-1], axis.is_log, ticks)
    if is_outer:
        set_label(ruler, style.label(axis.name, axis.units))
    else:
        ruler.set_tick_params(label1On=False)


def set_label(ruler: Any, text: str) -> None:
    """Labels an axis. A lone symbol stands upright, since an I on its side reads as a dash."""
    ruler.set_label_text(text)
    if ruler.axis_name == "y" and text.startswith("$") and " " not in text:
        ruler.label.set(rotation=0, ha="right", va="center")


def set_ticks(ruler: Any, low: float, high: float, is_log: bool, count: int = 5) -> None:
    """Gives an axis round ticks, each written in full, and no minor ones, which draw slowly."""
    ruler.set_minor_locator(NullLocator())
    if is_log and high > 100 * low:
        ruler.set_major_locator(LogLocator(numticks=count + 1))
        return
    if is_log and high > 6 * low:
        ruler.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1, 3)))
    else:
        ruler.set_major_locator(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]))
    scale = max(abs(low), abs(high))
    as_power = not 3e-3 < scale < 1e5

    def text(value: float, _: int) -> str:
        return style.numeral(value if abs(value) > 1e-12 * scale else 0, 9, as_power)

    ruler.set_major_formatter(FuncFormatter(text))


def label_colours(codes: Numbers, labels: dict[int, str]) -> NDArray[np.uint8]:
    """The RGBA bytes (..., 4) of the labels with these `codes` (...)."""
    table = to_rgba_array([label_colour(labels.get(c, ""), c) for c in range(max(labels) + 1)])
    return (255 * table).round().astype(np.uint8)[codes]


def paint(
    ax: Axes,
    axes: Sequence[PanelAxis],
    colours: NDArray[np.uint8],
    between: tuple[float, float] = (0, 1),
) -> None:
    """Fills a panel's cells with RGBA `colours`, indexed like `axes`, between two heights."""
    for position, axis in enumerate(axes):
        if np.ptp(np.diff(axis.fractions)) > 1e-6:
            centres = (np.arange(FINE_CELLS) + 0.5) / FINE_CELLS
            colours = colours.take(np.searchsorted(axis.fractions, centres) - 1, axis=position)
    paint_pixels(ax, colours if len(axes) == 2 else colours[:, np.newaxis], between)


def paint_pixels(
    ax: Axes, colours: NDArray[np.uint8], between: tuple[float, float] = (0, 1)
) -> None:
    """Fills a panel with equal cells of RGBA `colours` (x, y, 4), between two heights."""
    pixels = colours.swapaxes(0, 1)
    # An image in the panel's own frame is right on any scale, and far quicker than a mesh.
    image = AxesImage(ax, origin="lower", interpolation="nearest", extent=(0, 1, *between))
    image.set(data=pixels, transform=ax.transAxes, zorder=0)
    image.sticky_edges.x.clear()
    image.sticky_edges.y.clear()
    ax.add_image(image)
