"""Chooses scales from the values themselves, so that no study needs to set one."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize, SymLogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from episweep.arrays import Numbers
from episweep.report.colours import GREY, INK, label_colour
from episweep.report.figures import style
from episweep.report.figures.date_ticks import set_date_ticks
from episweep.report.figures.multipanel import Multipanel, set_ticks
from episweep.report.names import words
from episweep.text.calendar import Calendar

#: Values that differ by less than this share differ by rounding.
ROUNDING = 1e-9
#: The most that a logarithmic scale spans.
WIDEST_RATIO = 1e8
#: Whole numbers up to this are counts, with a colour each.
LARGEST_COUNT = 8


def finite(parts: Sequence[Numbers]) -> Numbers:
    """The finite values of arrays of any shape, as one flat array."""
    return np.concatenate([np.extract(np.isfinite(part), part) for part in parts])


def varies(values: Numbers) -> bool:
    """Whether finite values differ by more than rounding."""
    return values.size > 0 and bool(np.ptp(values) > ROUNDING * np.abs(values).max())


def is_skewed(values: Numbers) -> bool:
    """Whether a quarter of the non-zero values are so small that a linear scale would hide them."""
    sizes = np.abs(values[values != 0])
    return sizes.size > 0 and bool(sizes.max() > 30 * np.quantile(sizes, 0.25))


def linear_part(values: Numbers) -> float:
    """The power of ten below which a symmetric logarithmic scale of `values` turns linear."""
    sizes = np.abs(values[values != 0])
    return float(10 ** np.floor(np.log10(max(np.quantile(sizes, 0.1), 1e-6 * sizes.max()))))


class ColourScale:
    """The colours of one outcome, shared by all of its panels."""

    def __init__(
        self, parts: Sequence[Numbers], labels: dict[int, str], calendar: Calendar | None = None
    ) -> None:
        """Fits the values of all panels. They are codes if it has `labels`, or else numbers."""
        values = finite(parts)
        #: The calendar by which the values are shown as dates, if any.
        self.calendar = calendar
        self.has_gaps = values.size < sum(part.size for part in parts)
        self.has_zeros = self.is_clipped = False
        self.steps: dict[int, str] = {}
        self.map = matplotlib.colormaps["viridis"]
        self.norm: Normalize = Normalize(0, 1)
        if labels:
            codes = np.unique(values).tolist()
            self._set_steps({code: words(labels[code]) for code in codes})
            self.map = ListedColormap([label_colour(labels[code], code) for code in codes])
        elif calendar and values.size:
            margin = 0.0 if varies(values) else 1.0
            self.norm = Normalize(values.min() - margin, values.max() + margin)
        elif values.size and np.isin(values, range(LARGEST_COUNT + 1)).all():
            self._set_steps({count: str(count) for count in np.unique(values).astype(int).tolist()})
            self.map = ListedColormap(self.map(np.linspace(0.15, 0.95, len(self.steps))))
        elif values.size:
            self._set_range(values)

    def _set_steps(self, steps: dict[int, str]) -> None:
        """Gives each of these codes or counts a colour of its own."""
        self.steps = steps
        self.norm = BoundaryNorm(np.arange(len(steps) + 1) - 0.5, len(steps))

    def _set_range(self, values: Numbers) -> None:
        """Chooses a continuous scale: linear, logarithmic, or logarithmic on both sides of 0."""
        low, high = values.min(), values.max()
        if not varies(values):
            margin = 0.1 * abs(high) or 1
            self.norm = Normalize(low - margin, high + margin)
        elif low < 0 and is_skewed(values):
            self.norm = SymLogNorm(linear_part(values), vmin=low, vmax=high)
        elif low < 0:
            self.norm = Normalize(low, high)
        else:
            # An exact zero means no disease or no cycle, and deserves its own colour.
            self.has_zeros = low == 0
            positive = values[values > 0]
            low = positive.min() if varies(positive) else 0
            if is_skewed(positive):
                floor = max(np.quantile(positive, 0.01), high / WIDEST_RATIO)
                self.is_clipped = bool(floor > 2 * low)
                self.norm = LogNorm(floor if self.is_clipped else low, high)
            else:
                self.norm = Normalize(low, high)

    def colours(self, values: Numbers) -> NDArray[np.uint8]:
        """The RGBA bytes (..., 4) of `values` (...). A value that is not finite is white."""
        places = np.searchsorted(list(self.steps), values) if self.steps else values
        colours = np.array(self.map(self.norm(places), bytes=True))
        if self.has_zeros:
            colours[values == 0, :] = [*bytes.fromhex(GREY[1:]), 255]
        colours[~np.isfinite(values)] = 255
        return colours

    def draw_bar(self, plot: Multipanel, beside: list[Axes], title: str = "") -> None:
        """Draws the colour bar beside some axes, and adds zeros and gaps to the legend."""
        shades = ScalarMappable(self.norm, self.map)
        aspect = 18 if len(beside) <= plot.columns else 35
        extend = "min" if self.is_clipped else "neither"
        bar = plot.figure.colorbar(shades, ax=beside, pad=0.02, aspect=aspect, extend=extend)
        bar.set_label(title)
        bar.ax.set_title("", y=1)
        if self.steps:
            bar.set_ticks(range(len(self.steps)), labels=[*self.steps.values()])
        elif self.calendar:
            set_date_ticks(bar.ax.yaxis, self.calendar)
        elif isinstance(self.norm, SymLogNorm):
            bar.formatter = FuncFormatter(lambda value, _: style.numeral(value))
        else:
            set_ticks(bar.ax.yaxis, *bar.ax.get_ylim(), isinstance(self.norm, LogNorm))
        bar.minorticks_off()
        if self.has_zeros:
            plot.add_to_legend("zero", Patch(color=GREY))
        if self.has_gaps:
            plot.add_to_legend("no value", Patch(facecolor="white", edgecolor=INK, linewidth=0.4))
