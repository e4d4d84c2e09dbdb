"""Holds the look that every figure shares, and writes figures and their labels."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Final

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from episweep.cores import Tasks
from episweep.model.symbolic import Model
from episweep.outcomes import END, OUTCOMES, Horizon
from episweep.report.colours import INK, SERIES
from episweep.report.names import number, observed_quantity, split_symbol, words
from episweep.report.stored import StoredStudy
from episweep.text.calendar import Calendar

#: Widths of one journal column and of the page, in inches.
COLUMN, PAGE = 3.5, 7.2
DPI, _SCREEN_DPI = 200, 120
#: A narrow panel has room for the horizon beside a title shorter than this.
_SHORT_TITLE = 14
#: Where a figure's legend covers no data.
BELOW: Final = "outside lower center"
#: Variants differ in dashes as well as in colour, since their curves often coincide.
DASHES = ("-", "--", "-.", ":", (0, (6, 1)))

_DEFAULTS: dict[Any, object] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 9,
    "mathtext.fontset": "stix",
    "axes.titlesize": 9,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.edgecolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.prop_cycle": cycler("color", SERIES),
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "hatch.linewidth": 0.35,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "figure.labelsize": 9,
    "figure.titlesize": 10,
    # Journals refuse the default Type 3 fonts.
    "pdf.fonttype": 42,
}
#: Within `collecting`, the figures so far.
_collected: ContextVar[dict[str, Figure] | None] = ContextVar("collected", default=None)
#: Within `writing_beside`, the tasks that write the figures.
_writers: ContextVar[Tasks[None] | None] = ContextVar("writers", default=None)


class _Figure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=_SCREEN_DPI)
        return picture.getvalue()


@contextmanager
def applied() -> Iterator[None]:
    """Draws in this look, whatever a user's matplotlibrc says, and then restores their settings."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_DEFAULTS)
        yield


@contextmanager
def collecting() -> Iterator[dict[str, Figure]]:
    """Collects by name the figures that `save` is given meanwhile, and writes none of them."""
    figures: dict[str, Figure] = {}
    token = _collected.set(figures)
    try:
        yield figures
    finally:
        _collected.reset(token)


def figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = PAGE,
    height: float | None = None,
    **subplots: Any,
) -> tuple[Figure, Any]:
    """A figure and its axes, always as a (rows, columns) array. Sizes are in inches.

    A legend covers no data when made by `fig.legend(loc="outside lower center")`.
    """
    height = height or rows * min(0.72 * width / columns, 3.0) + 0.4
    fig = _Figure(figsize=(width, height), dpi=DPI, layout="constrained")
    FigureCanvasAgg(fig)
    return fig, fig.subplots(rows, columns, squeeze=False, **subplots)


def keep_first(grid: Any, count: int) -> list[Axes]:
    """The first `count` of the axes that `figure` made. The others are removed."""
    for unused in grid.flat[count:]:
        unused.remove()
    return list(grid.flat[:count])


def freeze(fig: Figure) -> None:
    """Lays the figure out once, where saving would do so again for each format."""
    if (engine := fig.get_layout_engine()) and _collected.get() is None:
        engine.execute(fig)
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            fig.set_layout_engine(None)


@contextmanager
def writing_beside() -> Iterator[None]:
    """Lets `save` write on other cores, if the job has any. On leaving, all has been written."""
    tasks = Tasks[None]()
    token = _writers.set(tasks)
    try:
        yield
    finally:
        _writers.reset(token)
        tasks.results()


@applied()
def save(fig: Figure, folder: Path, name: str, caption: str, maps: object = None) -> None:
    """Writes `name`.png and `name`.pdf.

    The PNG carries what the page needs: its caption, and `maps`, the places that can be pointed at.
    """

    def write() -> None:
        freeze(fig)
        text = {"Description": caption} | ({"Maps": json.dumps(maps)} if maps else {})
        fig.savefig(folder / f"{name}.png", metadata=text, pil_kwargs={"compress_level": 3})
        fig.savefig(folder / f"{name}.pdf", metadata={"Subject": caption, "CreationDate": None})

    if (figures := _collected.get()) is not None:
        # Ticks take their look when they are first drawn.
        fig.draw_without_rendering()
        figures[name] = fig
        return
    folder.mkdir(parents=True, exist_ok=True)
    if tasks := _writers.get():
        tasks.start(write)
    else:
        write()


@applied()
def warm_up() -> None:
    """Draws a figure to nowhere, which loads the fonts, the writers and the parser of formulas."""
    fig, grid = figure(width=1, height=1)
    grid[0, 0].set(xscale="log", xlabel=r"$\beta_\mathrm{0}$")
    for kind in ("png", "pdf"):
        fig.savefig(io.BytesIO(), format=kind)


def plain(text: str) -> str:
    """A user's text, escaped so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def label(name: str, units: str = "") -> str:
    """A parameter, state or outcome as an axis shows it: `delta0` becomes δ with a subscript."""
    if name in OUTCOMES and OUTCOMES[name].title:
        text = words(name).replace("R₀", "$R_0$").replace("₁₀", "$_{10}$")
    elif parts := split_symbol(name):
        letter, subscript = parts
        text = rf"${letter}_\mathrm{{{subscript}}}$" if subscript else f"${letter}$"
    else:
        text = plain(re.sub(r"_(?!_*$)", " ", name))
    return with_units(text, units)


def observed_label(model: Model) -> str:
    """What an axis calls the model's `observe`."""
    observed = observed_quantity(model)
    return with_units(" + ".join(map(label, observed.name.split(" + "))), observed.units)


def with_horizon(text: str, horizon: Horizon, calendar: Calendar | None) -> str:
    """Adds the horizon to the label of what is measured up to it."""
    if horizon == END:
        when = "whole outbreak"
    elif calendar:
        when = f"to {calendar.shown(float(horizon))}"
    else:
        when = f"to $t$ = {numeral(float(horizon), 6)}"
    return f"{text}, {when}" if len(text) < _SHORT_TITLE else f"{text}\n{when}"


def title(stored: StoredStudy, name: str) -> str:
    """A stored variable as a panel is headed: with its units, and any horizon that it has."""
    text = label(name, stored.units(name))
    if stored.reaches_horizon(name):
        return with_horizon(text, stored.horizon, stored.calendar)
    return text


def with_units(text: str, units: str) -> str:
    """A label with its units in brackets, if it has any."""
    return text if units in ("", "1") else f"{text} [{plain(units)}]"


def numeral(value: float, digits: int = 3, as_power: bool = False) -> str:
    """A rounded number, typeset with a true minus sign and a power of ten."""
    factor, _, power = number(value, digits, as_power).partition("e")
    if not power:
        return factor.replace("-", "−")
    factor = factor[:-1] if factor in ("1", "-1") else factor + "{×}"
    return f"${factor}10^{{{power}}}$"
