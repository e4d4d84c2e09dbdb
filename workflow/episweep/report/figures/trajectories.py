"""A typical trajectory for each regime found."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from episweep.model.symbolic import Model, Note
from episweep.report.colours import label_colour
from episweep.report.figures import style
from episweep.report.figures.date_ticks import label_time
from episweep.report.figures.panels import columns_for
from episweep.report.figures.sheet import set_label, set_ticks
from episweep.report.figures.typical_orbits import TimeCourses, typical_orbits
from episweep.report.figures.typical_points import TypicalPoint
from episweep.report.names import words
from episweep.report.stored import StoredStudy

OTHER_STARTS = "#777777"


def observed_label(model: Model) -> str:
    """What `observe` is called on an axis."""
    terms = set(sympy.Add.make_args(model.observe))
    names = [state for state in model.states if state in map(str, terms)]
    if len(names) == len(terms) <= 3:
        units = model.notes.get(names[0], Note()).units
        return style.with_units(" + ".join(map(style.label, names)), units)
    defined = [name for name, value in model.definitions.items() if value == model.observe]
    is_infected = len(names) == len(terms) and set(names) <= set(model.infected)
    return style.label(defined[0]) if defined else "infected" if is_infected else "observed"


def draw_trajectories(stored: StoredStudy, points: Sequence[TypicalPoint], into: Path) -> None:
    """Simulates each typical point, and draws its observed quantity against time."""
    columns = min(3, columns_for(len(points)))
    rows = math.ceil(len(points) / columns)
    width = style.PAGE if columns > 1 else 1.2 * style.COLUMN
    fig, grid = style.figure(rows, columns, width=width, height=2.1 * rows + 0.1)
    caption = ["A typical trajectory of each regime, from the model's initial state."]
    has_others = False
    for ax, point in zip(style.keep_first(grid, len(points)), points, strict=True):
        model = stored.models[point.variant]
        orbits = typical_orbits(model, point.values, point.regime, stored.horizon)
        _draw_orbits(ax, orbits, point.regime)
        ax.set_title(f"$\\bf {point.letter}$  {words(point.regime)}", loc="left", y=1)
        label_time(ax, model.calendar, style.label("time", model.time_unit), count=4)
        set_label(ax.yaxis, observed_label(model))
        has_others |= len(orbits.levels) > 1
        values = [
            f"{name} = {stored.shown(name, value, 4)}" for name, value in point.values.items()
        ]
        if place := ", ".join(filter(None, [point.variant, *values])):
            caption.append(f"({point.letter}) {place}.")
    if has_others:
        caption.insert(1, "Grey ones start elsewhere, to show the attractors that coexist.")
    style.save(fig, into, "trajectories", " ".join(caption))


def _draw_orbits(ax: Axes, orbits: TimeCourses, regime: str) -> None:
    # The map's colours are for areas; a thin line needs them darker.
    red, green, blue = (0.8 * part for part in to_rgb(label_colour(regime)))
    if len(orbits.levels) > 1:
        ax.plot(orbits.times, orbits.levels[1:].T, color=OTHER_STARTS, linewidth=0.7)
    ax.plot(orbits.times, orbits.levels[0], color=(red, green, blue))
    ax.margins(x=0.02)
    levels = np.nan_to_num(orbits.levels)
    late = levels[:, orbits.times > orbits.times[-1] / 2].max()
    after_start = levels[:, orbits.times > orbits.times[-1] / 20].max()
    # A first outbreak can dwarf what persists, and a sudden fall hides how the rest decays.
    focus, depth = (after_start, 1e12) if regime in ("disease_free", "burnout") else (late, 1e4)
    is_log = 0 < focus < 0.08 * levels.max()
    if is_log:
        ax.set(yscale="log", ylim=(max(levels.min() / 2, focus / depth), 2 * levels.max()))
    set_ticks(ax.xaxis, *ax.get_xlim(), is_log=False)
    set_ticks(ax.yaxis, *ax.get_ylim(), is_log=is_log)
