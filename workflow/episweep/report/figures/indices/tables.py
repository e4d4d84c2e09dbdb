"""Draws all outcomes' indices at a glance, the largest interactions, and the regimes' rules."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from episweep.arrays import Integers
from episweep.report.colours import GREY, INK, REGIME_COLOURS
from episweep.report.figures import style
from episweep.report.figures.indices import parts
from episweep.report.names import words
from episweep.report.stored_indices import by_interest, estimate, largest, main_outcomes
from episweep.sensitivity.estimators.intervals import Estimate
from episweep.sensitivity.quality import Quality

MOST_ROWS, MOST_COLUMNS, MOST_PAIRS = 40, 16, 12
#: Interactions below this share of the variance are not worth a bar.
LEAST_INTERACTION = 0.005


def draw_overview(result: xr.Dataset, into: Path) -> None:
    """Draws a table of outcomes against inputs for each method, with a row for each variant."""
    indices = [name for name in ("ST", "mu_star", "prcc", "pawn") if name in result]
    variants = result["variant"].values
    outcomes = by_interest(result["outcome"].values)[: max(1, MOST_ROWS // len(variants))]
    if len(variants) > 1:
        outcomes = main_outcomes(result, "pawn", len(outcomes))
    if len(outcomes) * len(variants) < 2 or not main_outcomes(result, "pawn", 1):
        return
    extra = [name for name in ("quality", "prcc_monotone") if name in result]
    table = result[[*indices, *extra]].sel(outcome=outcomes).stack(row=("outcome", "variant"))
    order = {name: k for k, name in enumerate(largest(table["pawn"].mean("row"), 10**6))}
    fig, axes = style.figure(1, len(indices), height=1.3 + 0.15 * table.sizes["row"])
    for ax, index in zip(axes.flat, indices, strict=True):
        values = table[index].transpose("row", "parameter")
        if index == "mu_star":
            values = values / values.max("parameter")
        names = sorted(largest(values, MOST_COLUMNS), key=lambda name: order.get(name, -1))
        _draw_cells(ax, values.sel(parameter=names or list(order)), index, table["quality"].values)
        if index == "prcc":
            turns = table["prcc_monotone"].sel(parameter=names).transpose("parameter", "row") == 0
            ax.plot(*(np.argwhere(turns.values).T + 0.5), "x", color=INK, markersize=3, mew=0.6)
    labels = [_row_label(outcome, variant) for outcome, variant in table["row"].values]
    axes[0, 0].set_yticks(np.arange(len(labels)) + 0.5, labels, fontsize=7)
    caption = (
        "Outcomes against inputs, by each method. Grey cells have no index, for the reason "
        "written there. The intervals are in sensitivity.csv."
    )
    if "prcc" in indices:
        caption += " A cross marks a relation that is not monotone, for which the PRCC misleads."
    style.save(fig, into, "indices_overview", caption)


def _row_label(outcome: str, variant: str) -> str:
    return f"{parts.outcome_label(outcome)}, {parts.variant_label(variant)}".removesuffix(", ")


def _draw_cells(ax: Axes, values: xr.DataArray, index: str, quality: Integers) -> None:
    """Colours `values` (row, parameter). A row without any gives the reason from its `quality`."""
    is_signed = index == "prcc"
    shades = colormaps["RdBu_r" if is_signed else "Blues"].with_extremes(bad=GREY)
    rows, columns = values.shape
    cells = values.values if columns else np.full((rows, 1), np.nan)
    ticks = [-1, 0, 1] if is_signed else [0, 0.5, 1]
    mesh = ax.pcolormesh(cells, cmap=shades, vmin=ticks[0], vmax=1, edgecolors="white", lw=0.3)
    for row in np.flatnonzero(np.isnan(cells).all(axis=1)):
        code = quality[row]
        reason = "not applicable" if code == Quality.OK else parts.quality_words(code)
        ax.text(cells.shape[1] / 2, row + 0.55, reason, ha="center", va="center", fontsize=6.5)
    names = [str(name) for name in values["parameter"].values]
    labels = [style.label(name) for name in names]
    crowded = any("$" not in label or len(label) > 22 for label in labels) or columns > 12
    ax.set_xticks(np.arange(columns) + 0.5, labels, rotation=90 if crowded else 0, fontsize=7)
    ax.set(yticks=[], ylim=(rows, 0))
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    bar = ax.figure.colorbar(mesh, ax=ax, location="bottom", ticks=ticks, pad=0.02, shrink=0.8)
    scaling = ", as a share of the largest" if index == "mu_star" else ""
    bar.set_label(parts.INDEX_LABELS[index] + scaling)


def draw_interactions(result: xr.Dataset, into: Path) -> None:
    """Draws the largest second-order indices that are clearly above 0."""
    outcomes = main_outcomes(result, "S2", parts.MOST_PANELS)
    if not outcomes:
        return
    value, low, high = estimate(result.sel(outcome=outcomes), "S2")
    # Among many pairs some intervals exclude 0 by chance. So a margin is asked for, and that the
    # index fits within both inputs' total indices, which are far more precise.
    total = result["ST_high"].sel(outcome=outcomes).values
    fits = value <= np.minimum(total[..., None], total[..., None, :])
    clear = np.argwhere(np.triu(fits & (low > (value - low) / 2) & (value > LEAST_INTERACTION)))
    places = clear[np.argsort(-value[tuple(clear.T)])[:MOST_PAIRS]]
    if not len(places):
        return
    names = [style.label(str(name)) for name in result["parameter"].values]
    variants = result["variant"].values
    labels = [
        f"{_row_label(outcomes[outcome], variants[variant])}: {names[one]} × {names[other]}"
        for variant, outcome, one, other in places
    ]
    width = style.PAGE if len(variants) > 1 else 1.3 * style.COLUMN
    fig, axes = style.figure(width=width, height=0.7 + 0.2 * len(places))
    parts.draw_bars(axes[0, 0], labels, [Estimate(value, low, high).part(tuple(places.T))])
    axes[0, 0].set_xlabel(parts.INDEX_LABELS["S2"])
    caption = (
        "The largest interactions that the sample can tell from zero: the share of an outcome's "
        f"variance that two inputs cause only together. Lines are {parts.intervals(result)}."
    )
    style.save(fig, into, "indices_interactions", caption)


def draw_regimes(result: xr.Dataset, into: Path) -> None:
    """Draws the probability of each regime; without variants, beside the rules that predict it."""
    if "regime_probability" not in result or result.sizes["regime"] < 2:
        return
    regimes, variants = list(map(str, result["regime"].values)), result["variant"].values
    chances = estimate(result, "regime_probability")
    legend_height = 0.2 if len(variants) > 1 else 0
    height = 0.7 + len(regimes) * max(0.36, 0.1 * len(variants)) + legend_height
    fig, axes = style.figure(height=height)
    ax, labels = axes[0, 0], [words(regime) for regime in regimes]
    intervals = parts.intervals(result)
    caption = f"The probability of each regime under the inputs' distributions, with {intervals}."
    if len(variants) > 1:
        parts.draw_bars(ax, labels, [chances.part(place) for place in range(len(variants))])
        parts.legend(fig, [parts.variant_label(variant) for variant in variants])
    else:
        parts.draw_bars(ax, labels, [chances.part(0)], [REGIME_COLOURS[r] for r in regimes])
    if len(variants) == 1 and "rule" in result:
        beside = {"transform": ax.get_yaxis_transform(), "va": "center"}
        for place in range(len(regimes)):
            text = _rule_lines(result.isel(variant=0, regime=place))
            ax.text(1.03, place, text, fontsize=8, color=INK, **beside)
        caption += " Beside it, where it is found, with precision and coverage on held-out runs."
    ax.set(xlim=(0, 1), xlabel="probability")
    style.save(fig, into, "indices_regimes", caption)


def _rule_lines(regime: xr.Dataset) -> str:
    """The rules that predict one regime, a line each."""
    lines = []
    columns = (regime[name].values for name in ("rule", "rule_precision", "rule_coverage"))
    for text, precision, coverage in zip(*columns, strict=True):
        if text:
            conditions = (condition.split(" ", 1) for condition in text.split(" and "))
            shown = " and ".join(f"{style.label(name)} {limit}" for name, limit in conditions)
            lines.append(f"{shown}  (precision {precision:.1%}, coverage {coverage:.1%})")
    return "\n".join(lines)
