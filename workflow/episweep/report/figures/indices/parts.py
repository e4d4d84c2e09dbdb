"""Holds the labels, colours, panels and bars that the figures of indices and scenarios share."""

import json
import math
import re
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from episweep.arrays import Floats
from episweep.outcomes import meanings
from episweep.report.colours import INK, SERIES
from episweep.report.figures import style
from episweep.report.names import words
from episweep.sensitivity.estimators.intervals import Estimate
from episweep.sensitivity.quality import Quality
from episweep.text.calendar import Calendar

MOST_PANELS = 6

INDEX_LABELS = {
    "ST": r"total index $S_\mathrm{T}$",
    "S1": "first-order index $S_1$",
    "S2": "second-order index $S_2$",
    "mu_star": r"$\mu^*$",
    "sigma": r"$\sigma$",
    "prcc": "PRCC",
    "pawn": "PAWN index",
    "elasticity": "elasticity",
}
_COLOURS = (*SERIES, "#F0E442", "#332288", "#882255", "#117733")


def colour(place: int) -> str:
    """The colour of the series at this position. Colours repeat after twelve."""
    return _COLOURS[place % len(_COLOURS)]


def intervals(result: xr.Dataset) -> str:
    """What a caption calls the confidence intervals, such as '95% intervals'."""
    return f"{100 * result.attrs['confidence']:g}% intervals"


def variant_label(name: str) -> str:
    """A variant's name as a figure shows it."""
    return style.plain(str(name).replace("_", " "))


def outcome_label(outcome: str) -> str:
    """`log(peak)`, `equilibrium[I]` and `regime=endemic` as an axis shows them."""
    if match := re.fullmatch(r"(.+)\|regime=(\w+)", outcome):
        return f"{outcome_label(match[1])} if {words(match[2])}"
    if match := re.fullmatch(r"(log|rank)\((.+)\)", outcome):
        return f"{match[1]} {outcome_label(match[2])}"
    if match := re.fullmatch(r"survivors_*\[(.+)\]", outcome):
        return f"{style.label(match[1])} lasts"
    if match := re.fullmatch(r"(\w+)\[(.+)\]", outcome):
        return f"{style.label(match[1])} {style.label(match[2])}"
    if outcome.startswith("regime="):
        return f"is {words(outcome.removeprefix('regime='))}"
    return style.label(outcome)


def quality_words(code: int) -> str:
    """A code of `Quality` as it stands in a sentence."""
    return words(meanings(Quality)[int(code)])


def outcome_title(outcome: str, row: xr.Dataset) -> str:
    """The outcome's label, with what a reader must know about its indices."""
    codes = set(row["quality"].values.ravel()) - {Quality.OK}
    if (row["quality"] != Quality.CONSTANT).any():
        codes.discard(Quality.CONSTANT)
    if "|" in outcome:
        # An outcome within one regime is undefined outside it by request.
        codes.discard(Quality.PARTLY_UNDEFINED)
    notes = [quality_words(code) for code in sorted(codes)]
    if ((row["enough_runs"] == 0) & (row["ranked_by"] != "")).any():
        notes.append("order not settled")
    text = outcome_label(outcome)
    horizons = json.loads(row.attrs.get("horizon", "{}"))
    if outcome in horizons:
        calendar = Calendar.parse(row.attrs.get("dates", ""))
        text = style.with_horizon(text, horizons[outcome], calendar)
    return text + (f"\n({', '.join(notes[:2])})" if notes else "")


def panels(count: int, height: float, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, each `height` inches high, and at most three in a row."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width = style.COLUMN if count == 1 else style.PAGE
    fig, axes = style.figure(rows, columns, width=width, height=rows * height + 0.35, sharey=sharey)
    return fig, style.keep_first(axes, count)


def legend(fig: Figure, labels: Sequence[str], places: Sequence[int] = ()) -> None:
    """Adds a legend below the figure, with the colours at these `places`, or else in order."""
    longest = max(len(re.sub(r"\\\w+|[${}_]", "", label)) for label in labels)
    room = max(1, int(fig.get_figwidth() / (0.5 + 0.055 * longest)))
    handles = [Patch(color=colour(place)) for place in places or range(len(labels))]
    fig.legend(handles, labels, loc=style.BELOW, ncols=min(room, len(labels)))


def draw_bars(
    ax: Axes,
    labels: Sequence[str],
    series: Sequence[Estimate],
    colours: Sequence[str] = (),
    places: Sequence[int] = (),
) -> None:
    """Draws a row for each label, with a bar and an interval for each series.

    Each series is on (label,). Bars take the colour of their series, as in `legend`, or `colours`
    by row.
    """
    thickness = 0.76 / len(series)
    half = thickness / 2
    for place, (value, low, high) in enumerate(series):
        shift = (place - (len(series) - 1) / 2) * thickness
        middles = np.arange(len(labels), dtype=np.float64) + shift
        bars = zip(np.nan_to_num(value), middles - half, middles + half, strict=True)
        boxes = [[(0, top), (x, top), (x, bottom), (0, bottom)] for x, top, bottom in bars]
        fill = colours or colour(places[place] if places else place)
        ax.add_collection(PolyCollection(boxes, facecolors=fill, linewidths=0))
        ax.plot(*_strokes(low, high, middles), color=INK, linewidth=0.7)
    ax.axvline(0, color=INK, linewidth=0.5)
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))


def _strokes(low: Floats, high: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Horizontal segments as one line with gaps."""
    gaps = np.full(len(heights), np.nan)
    return np.column_stack([low, high, gaps]).ravel(), np.repeat(heights, 3)
