"""Compares a study's variants point by point, and writes comparison.csv.

All variants are run at the same points, so their differences are paired: the uncertainty that they
share cancels.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from episweep.arrays import Floats, Mask
from episweep.model.symbolic import Measure
from episweep.outcomes import Status
from episweep.store.read import (
    open_outcomes,
    stored_design,
    stored_models,
    stored_study,
    with_attribute,
)
from episweep.store.tables import write_csv
from episweep.study.designs.base import Design

#: A larger design is thinned to about this many points.
_MOST_POINTS = 2**18


def representative_values(variable: xr.DataArray, design: Design) -> Floats:
    """Reads a variable at points that stand for the whole design, on ([variant,] point).

    A large sample gives its representative rows, and a large grid is thinned evenly along each
    axis.
    """
    if "sample" in variable.dims:
        rows, _ = design.representative(_MOST_POINTS)
        return variable.isel(sample=slice(rows.max() + 1)).values[..., rows]
    step = math.ceil((design.size / _MOST_POINTS) ** (1 / max(len(design.axes), 1)))
    values = variable.isel(dict.fromkeys(design.axes, slice(None, None, step))).values
    return values.reshape(*values.shape[: values.ndim - len(design.axes)], -1)


def central(values: Floats, confidence: float) -> dict[str, float]:
    """Sums up the finite `values` (point,) by their `mean`, `median`, `low` and `high`.

    The share `confidence` of them lies between the last two. All are NaN if no value is finite.
    """
    keys = ("mean", "median", "low", "high")
    finite = values[np.isfinite(values)]
    if not len(finite):
        return dict.fromkeys(keys, np.nan)
    tail = (1 - confidence) / 2
    summary = [finite.mean(), *np.quantile(finite, [0.5, tail, 1 - tail])]
    return dict(zip(keys, map(float, summary), strict=True))


def _share(holds: Mask | Floats, among: Mask) -> float:
    return float(holds[among].mean()) if among.any() else np.nan


def _share_least(values: Floats, variant: int) -> float:
    """Returns the share of points at which a variant has the least of `values` (variant, point).

    Variants that tie share the point. A point at which any variant lacks a value does not count.
    """
    is_least = values == values.min(axis=0)
    known = ~np.any(np.isnan(values), axis=0)
    return _share(is_least[variant] / np.maximum(is_least.sum(axis=0), 1), known)


def _never_happens(dataset: xr.Dataset, outcome: str, values: Floats, status: Floats) -> Mask:
    """Marks on (variant, point) where an output asks for the time of something that never comes.

    Its value is missing there although the run succeeded and the variant has that output.
    """
    is_first_time = dataset[outcome].attrs.get("output") == Measure.FIRST
    never = np.isnan(values) & (status == Status.OK) & is_first_time
    if never.any():
        has_output = [outcome in model.outputs for model in stored_models(dataset).values()]
        never &= np.array(has_output)[:, None]
    return never


def _rows(dataset: xr.Dataset, difference: str, confidence: float) -> Iterator[dict[str, object]]:
    """Yields a row of the table for each variant, given the name of a stored difference."""
    design = stored_design(dataset)
    baseline = stored_study(dataset)["baseline"]
    outcome = dataset[difference].attrs["difference_of"]
    variants = dataset["variant"].values.tolist()
    values = representative_values(dataset[outcome], design)
    differences = representative_values(dataset[difference], design)
    status = representative_values(dataset["status"], design)

    # The variants are ranked by their differences where they have them. What never happens
    # counts as later than any time.
    scores = np.where(np.isnan(differences), values, differences)
    scores = np.where(_never_happens(dataset, outcome, values, status), np.inf, scores)
    baseline_scores = scores[variants.index(baseline)]
    for number, variant in enumerate(variants):
        known = ~np.isnan(scores[number]) & ~np.isnan(baseline_scores)
        of_difference = central(differences[number], confidence)
        yield {
            "outcome": outcome,
            "variant": variant,
            "baseline": baseline,
            "points": len(baseline_scores),
            "compared": int(np.isfinite(differences[number]).sum()),
            **central(values[number], confidence),
            **{f"difference_{key}": value for key, value in of_difference.items()},
            "p_lower": _share(scores[number] < baseline_scores, known),
            "p_higher": _share(scores[number] > baseline_scores, known),
            "p_lowest": _share_least(scores, number),
            "p_highest": _share_least(-scores, number),
        }


def compare(dataset: xr.Dataset, confidence: float) -> pd.DataFrame:
    """Returns the table of comparison.csv, with a row for each compared outcome and variant.

    A row holds the spread of the outcome, the spread of its difference from the baseline, and how
    often the variant is lower or higher than the baseline, and than all the others.
    """
    names = with_attribute(dataset, "difference_of")
    rows = [row for name in names for row in _rows(dataset, name, confidence)]
    if not rows:
        return pd.DataFrame([], columns=["outcome", "variant", "baseline"])
    return pd.DataFrame(rows)


def write_comparison(outcomes: Path, confidence: float, folder: Path) -> None:
    """Reads an outcomes.nc that has a baseline, and writes comparison.csv into `folder`."""
    with open_outcomes(outcomes) as dataset:
        write_csv(compare(dataset, confidence), folder / "comparison.csv")
