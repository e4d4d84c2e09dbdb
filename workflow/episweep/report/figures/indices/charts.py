"""Draws the bar charts of a sensitivity analysis, and then its other figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from episweep.report.figures import style
from episweep.report.figures.indices import parts
from episweep.report.figures.indices.courses import draw_convergence, draw_over_time
from episweep.report.figures.indices.tables import draw_interactions, draw_overview, draw_regimes
from episweep.report.stored_indices import (
    apart_from_differences,
    design_of,
    estimate,
    largest,
    main_outcomes,
    open_indices,
)
from episweep.study.designs.read import DESIGNS

MOST_BARS = 12

#: The axis of a chart that shows two indices, by the first of them.
_SHARED_AXIS = {"ST": "share of variance", "mu_star": "elementary effect"}

_VARIANCE = (
    "The first-order index is the share of the variance that an input causes alone; the total "
    "index adds its interactions."
)
#: By figure: the indices it shows, the first of which orders the inputs, and its caption.
_CHARTS = {
    "sobol": (("ST", "S1"), f"Sobol indices. {_VARIANCE}"),
    "efast": (("ST", "S1"), f"eFAST indices. {_VARIANCE}"),
    "morris": (
        ("mu_star", "sigma"),
        "Morris's elementary effects, per whole range of an input: μ* is their mean size, and σ "
        "their spread, which comes from curvature and interactions.",
    ),
    "prcc": (
        ("prcc",),
        "Partial rank correlations. A † marks a relation that is not monotone, for which "
        "the coefficient misleads.",
    ),
    "pawn": (
        ("pawn",),
        "PAWN indices: how far fixing an input shifts the outcome's distribution. An interval "
        "that reaches 0 is no more than chance.",
    ),
    "elasticities": (
        ("elasticity",),
        "Elasticities at the baseline, from derivatives: the percent change for a rise of 1%.",
    ),
}


@style.applied()
def draw_indices(study_folder: Path, into: Path) -> None:
    """Draws every figure of a study's sensitivity.nc, into the folder `into`."""
    result, gaps = apart_from_differences(open_indices(study_folder))
    method = design_of(result)["method"]
    charts = [method] if method in _CHARTS else list(DESIGNS[method].indices)
    for name in [*charts, "elasticities"]:
        _draw_chart(result, name, into)
    if gaps is not None:
        _draw_chart(gaps, charts[0], into, of_differences=True)
    for draw in (draw_overview, draw_interactions, draw_convergence, draw_regimes, draw_over_time):
        draw(result, into)


class _Series(NamedTuple):
    """The bars of one colour."""

    index_name: str
    variant: str
    label: str


def _series(indices: Sequence[str], variants: Sequence[str]) -> list[_Series]:
    """A series for each index; or, with several variants, for each variant's first index."""
    if len(variants) > 1:
        return [_Series(indices[0], variant, parts.variant_label(variant)) for variant in variants]
    return [_Series(index, variants[0], parts.INDEX_LABELS[index]) for index in indices]


def _draw_chart(result: xr.Dataset, name: str, into: Path, of_differences: bool = False) -> None:
    """Draws one of `_CHARTS`, with a panel for each main outcome."""
    indices, caption = _CHARTS[name]
    variants = result["variant"].values.tolist()
    outcomes = main_outcomes(result, indices[0], parts.MOST_PANELS if len(variants) <= 3 else 3)
    if not outcomes:
        return
    # Elasticities are taken at one point, so they have no intervals and no doubts of sampling.
    is_local = name == "elasticities"
    series = _series(indices, variants)
    axis_label = parts.INDEX_LABELS[indices[0]]
    if len(variants) == 1:
        axis_label = _SHARED_AXIS.get(indices[0], axis_label)
    # Each variant keeps its colour although the baseline is left out.
    places = result["place"].values.tolist() if of_differences and len(variants) > 1 else []
    rows = len(largest(result[indices[0]], MOST_BARS))
    fig, axes = parts.panels(len(outcomes), 0.75 + rows * min(0.13 + 0.035 * len(series), 0.5))
    for ax, outcome in zip(axes, outcomes, strict=True):
        row = result.sel(outcome=outcome)
        names = largest(row[indices[0]], MOST_BARS)
        row = row.sel(parameter=names)
        labels = [style.label(parameter) for parameter in names]
        if name == "prcc":
            turns = (row["prcc_monotone"] == 0).any("variant").values
            labels = [f"{x} †" if turn else x for x, turn in zip(labels, turns, strict=True)]
            ax.set_xlim(-1.02, 1.02)
        bars = [estimate(row.sel(variant=each.variant), each.index_name) for each in series]
        parts.draw_bars(ax, labels, bars, places=places)
        title = parts.outcome_label(outcome) if is_local else parts.outcome_title(outcome, row)
        ax.set(title=title, xlabel=axis_label)
    if len(series) > 1:
        parts.legend(fig, [each.label for each in series], places)
    if of_differences and len(variants) == 1:
        caption += f" They are those of {variants[0]}, less the baseline."
    if not is_local:
        caption += f" Lines are {parts.intervals(result)}."
    ending = "_of_differences" if of_differences else ""
    style.save(fig, into, f"indices_{name}{ending}", caption)
