"""Redraws a paper's figures from the orbits that `orbits.py` has stored."""

from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.ticker import MaxNLocator

from episweep.arrays import Floats
from episweep.papers.spec import Drawing
from episweep.report.colours import INK
from episweep.report.figures import style


@style.applied()
def draw(drawing: Drawing, orbits: Path, folder: Path) -> str:
    """Draws the file `orbits` as a figure of the same name in `folder`, and returns its caption."""
    stored = xr.load_dataset(orbits, engine="netcdf4", decode_times=False, decode_timedelta=False)
    times, states = stored["time"].values, stored["state"].values.tolist()
    # By state: its values on (time, start), and at the equilibrium.
    paths = dict(zip(states, stored["orbit"].values.T, strict=True))
    rest = dict(zip(states, stored["equilibrium"].values, strict=True))
    panels = len(drawing.series) + (1 if drawing.phase else 0)
    fig, axes = style.figure(1, panels, height=max(1.6, 5.6 / panels))
    for ax, state in zip(axes[0], drawing.series, strict=False):
        ax.axhline(rest[state], color=INK, linewidth=0.6, linestyle=":")
        ax.plot(times, paths[state], linewidth=1)
        ax.set(xlabel="$t$", ylabel=style.label(state), xlim=(0, drawing.until))
    if drawing.phase:
        _portrait(axes[0, -1], drawing.phase, paths, rest)
    starts = "; ".join(f"({', '.join(f'{x:.7g}' for x in start)})" for start in drawing.starts)
    marks = "Dotted lines and the black dot" if drawing.phase else "Dotted lines"
    caption = f"{drawing.caption} Orbits start from ({', '.join(states)}) = {starts}."
    caption += f" {marks} mark the equilibrium."
    style.save(fig, folder, orbits.stem, caption)
    return caption


def _portrait(ax: Any, states: list[str], paths: dict[str, Floats], rest: dict[str, float]) -> None:
    """Draws a phase portrait of two or three states, with a ring at the start of each orbit."""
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
