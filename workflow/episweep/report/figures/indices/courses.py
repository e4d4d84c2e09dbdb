"""Draws indices against the number of runs, and indices and trajectories against time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from episweep.report.figures import style
from episweep.report.figures.date_ticks import label_time
from episweep.report.figures.indices import parts
from episweep.report.stored_indices import design_of, estimate, largest, main_outcomes
from episweep.store.netcdf import FREE_UNITS
from episweep.study.designs.read import DESIGNS
from episweep.text.calendar import Calendar

MOST_LINES, MOST_VARIANTS = 7, 9


class _Band(NamedTuple):
    """A panel of quantiles over time."""

    title: str
    quantity: str
    #: On (quantile, time).
    quantiles: xr.DataArray


def draw_convergence(result: xr.Dataset, into: Path) -> None:
    """Draws the indices against the number of runs, for the variant that is least settled."""
    part = result.isel(variant=int(result["enough_runs"].sum("outcome").argmin("variant")))
    main = DESIGNS[design_of(result)["method"]].indices
    index = next((name for name in main if main_outcomes(part, f"{name}_convergence", 1)), None)
    if index is None:
        return
    name = f"{index}_convergence"
    outcomes = main_outcomes(part, name, 3)
    sizes = abs(part[index].sel(outcome=outcomes))
    parameters = largest(sizes / sizes.max("parameter"), MOST_LINES)
    fig, axes = parts.panels(len(outcomes), 2.2)
    for ax, outcome in zip(axes, outcomes, strict=True):
        row = part.sel(outcome=outcome)
        _draw_lines(ax, range(3), row, name, parameters, marker="o")
        ax.set_xticks(range(3), [f"{runs:,.0f}" for runs in part["runs"].values])
        ax.set(title=parts.outcome_title(outcome, row), xlabel="runs")
    axes[0].set_ylabel(parts.INDEX_LABELS[index])
    parts.legend(fig, [style.label(parameter) for parameter in parameters])
    variant = f" in variant {part['variant'].values}" if result.sizes["variant"] > 1 else ""
    caption = (
        f"The leading inputs' indices{variant} from a quarter, half and all of the design, with "
        f"{parts.intervals(result)}. Where bands overlap, the order of the inputs is open."
    )
    style.save(fig, into, "indices_convergence", caption)


def draw_over_time(result: xr.Dataset, into: Path) -> None:
    """Draws the indices and the trajectories' quantiles against time, if the study stores times."""
    if "time" not in result.dims:
        return
    shown = result.isel(variant=slice(MOST_VARIANTS))
    _draw_indices_over_time(shown, into)
    if "observed_band" in result:
        _draw_bands(shown, into)


def _label_time(ax: Axes, time: xr.DataArray) -> None:
    units = time.attrs.get("units") or time.attrs.get(FREE_UNITS, "")
    label_time(ax, Calendar.parse(time.attrs.get("dates", "")), style.label("time", units))


def _draw_indices_over_time(result: xr.Dataset, into: Path) -> None:
    index = DESIGNS[design_of(result)["method"]].indices[0]
    name = f"{index}_over_time"
    sizes = abs(result[name])
    parameters = largest(sizes.where(sizes > 0.01 * sizes.max()), MOST_LINES)
    if not parameters:
        return
    fig, axes = parts.panels(result.sizes["variant"], 2.2, sharey=True)
    for ax, variant in zip(axes, result["variant"].values, strict=True):
        _draw_lines(ax, result["time"].values, result.sel(variant=variant), name, parameters)
        ax.set_title(parts.variant_label(variant))
        _label_time(ax, result["time"])
        ax.set_ylabel(parts.INDEX_LABELS[index])
    parts.legend(fig, [style.label(parameter) for parameter in parameters])
    caption = f"What moves the observed quantity at each time, with {parts.intervals(result)}."
    caption += " There is a gap where it is constant, or a few runs carry its variance."
    style.save(fig, into, "indices_over_time", caption)


def _draw_bands(result: xr.Dataset, into: Path) -> None:
    """Draws the quantiles of each variant's observed quantity; without variants, of states too."""
    observed = result["observed_band"]
    bands = [
        _Band(parts.variant_label(variant), "observed", observed.sel(variant=variant))
        for variant in result["variant"].values
    ]
    if len(bands) == 1:
        states = result["trajectory_band"].isel(variant=0, state=slice(parts.MOST_PANELS - 1))
        bands += [_Band("", str(x), states.sel(state=x)) for x in states["state"].values]
    fig, axes = parts.panels(len(bands), 1.9)
    time = result["time"].values
    for ax, (title, quantity, band) in zip(axes, bands, strict=True):
        lowest, lower, median, upper, highest = band.values
        for low, high in ((lowest, highest), (lower, upper)):
            ax.fill_between(time, low, high, color=parts.colour(0), alpha=0.22, linewidth=0)
        ax.plot(time, median, color=parts.colour(0), marker="o" if len(time) < 8 else None)
        ax.set(title=title, ylabel=style.label(quantity))
        _label_time(ax, result["time"])
    caption = (
        "The median over the runs at each time, with the central 50% and 95%. These are "
        "quantiles, not trajectories: a single run may peak higher and more sharply."
    )
    style.save(fig, into, "indices_bands", caption)


def _draw_lines(
    ax: Axes, x: ArrayLike, part: xr.Dataset, name: str, parameters: Sequence[str], **line: Any
) -> None:
    """Draws the index `name` of each parameter along `x`, with its interval as a band."""
    courses = np.array(estimate(part.sel(parameter=list(parameters)), name))
    for place, (value, low, high) in enumerate(courses.swapaxes(0, 1)):
        ax.fill_between(x, low, high, color=parts.colour(place), alpha=0.18, linewidth=0)
        ax.plot(x, value, color=parts.colour(place), markersize=2.5, **line)
