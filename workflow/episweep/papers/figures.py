"""Redraws a paper's figures from its equations."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from episweep.arrays import Floats
from episweep.dynamics.integration.simulate import simulate_points
from episweep.papers.point import Point
from episweep.papers.spec import Drawing
from episweep.report.colours import INK
from episweep.report.figures import style

#: Enough to follow an outbreak that lasts a thousandth of the time shown.
_MOMENTS = 20_000


@style.applied()
def draw(drawing: Drawing, point: Point, folder: Path, name: str) -> str:
    """Writes the figure, and returns its caption."""
    model = point.model
    # Denser at the start, where orbits move fastest.
    times = drawing.until * np.linspace(0, 1, _MOMENTS) ** 1.5
    orbits, _ = simulate_points(model, point.given, times, initial=np.array(drawing.starts))
    paths = dict(zip(model.states, orbits.T, strict=True))
    rest = dict(zip(model.states, point.equilibrium, strict=True))
    panels = len(drawing.series) + bool(drawing.phase)
    fig, axes = style.figure(1, panels, height=max(1.6, 5.6 / panels))
    for ax, state in zip(axes[0], drawing.series, strict=False):
        ax.axhline(rest[state], color=INK, linewidth=0.6, linestyle=":")
        ax.plot(times, paths[state], linewidth=1)
        ax.set(xlabel="$t$", ylabel=style.label(state), xlim=(0, drawing.until))
    if drawing.phase:
        _portrait(axes[0, -1], drawing.phase, paths, rest)
    starts = "; ".join(f"({', '.join(f'{x:.7g}' for x in start)})" for start in drawing.starts)
    marks = "Dotted lines and the black dot" if drawing.phase else "Dotted lines"
    caption = f"{drawing.caption} Orbits start from ({', '.join(model.states)}) = {starts}."
    caption += f" {marks} mark the equilibrium."
    style.save(fig, folder, name, caption)
    return caption


def _portrait(ax: Any, states: list[str], paths: dict[str, Floats], rest: dict[str, float]) -> None:
    if len(states) == 3:
        place, fig = ax.get_subplotspec(), ax.figure
        ax.remove()
        ax = fig.add_subplot(place, projection="3d", computed_zorder=False)
        ax.set_box_aspect(None, zoom=0.95)
        ax.tick_params(pad=-2)
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_major_locator(MaxNLocator(4))
            axis.labelpad = -4
    for orbit in zip(*(paths[state].T for state in states), strict=True):
        ax.plot(*orbit, linewidth=1, marker="o", markevery=[0], markerfacecolor="white", ms=3)
    ax.plot(*([rest[state]] for state in states), "o", color=INK)
    ax.set(**{f"{axis}label": style.label(s) for axis, s in zip("xyz", states, strict=False)})
