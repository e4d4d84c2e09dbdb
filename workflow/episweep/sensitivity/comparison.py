"""Compares a study's variants point by point, and writes comparison.csv."""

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

#: At most about so many points are read.
_MOST_POINTS = 2**18


def representative_values(variable: xr.DataArray, design: Design) -> Floats:
    """A variable on (variant, point) or (point,), at points that stand for the whole design."""
    if "sample" in variable.dims:
        rows, _ = design.representative(_MOST_POINTS)
        return variable.isel(sample=slice(rows.max() + 1)).values[..., rows]
    step = math.ceil((design.size / _MOST_POINTS) ** (1 / max(len(design.axes), 1)))
    values = variable.isel(dict.fromkeys(design.axes, slice(None, None, step))).values
    return values.reshape(*values.shape[: values.ndim - len(design.axes)], -1)


def central(values: Floats, confidence: float) -> dict[str, float]:
    """The mean and median of the finite `values` (point,), and the ends of their central part."""
    known, tail = values[np.isfinite(values)], (1 - confidence) / 2
    found = (
        [known.mean(), *np.quantile(known, [0.5, tail, 1 - tail])] if len(known) else [np.nan] * 4
    )
    return dict(zip(("mean", "median", "low", "high"), map(float, found), strict=True))


def _share(holds: Mask | Floats, among: Mask) -> float:
    return float(holds[among].mean()) if among.any() else np.nan


def _share_least(values: Floats, place: int) -> float:
    """How often a variant has the least value. Variants that tie share the point."""
    is_least = values == values.min(axis=0)
    known = ~np.any(np.isnan(values), axis=0)
    return _share(is_least[place] / np.maximum(is_least.sum(axis=0), 1), known)


def _ranked(values: Floats, gaps: Floats, never: Mask) -> Floats:
    """Numbers (variant, point) in the order of the values. What `never` comes is the latest."""
    return np.where(never, np.inf, np.where(np.isnan(gaps), values, gaps))


def _rows(dataset: xr.Dataset, name: str, confidence: float) -> Iterator[dict[str, object]]:
    """Those of the difference `name`, one for each variant."""
    design, baseline = stored_design(dataset), stored_study(dataset)["baseline"]
    outcome, variants = dataset[name].attrs["difference_of"], dataset["variant"].values.tolist()
    values, gaps, status = (
        representative_values(dataset[x], design) for x in (outcome, name, "status")
    )
    never = (
        np.isnan(values)
        & (status == Status.OK)
        & (dataset[outcome].attrs.get("output") == Measure.FIRST)
    )
    if never.any():
        never &= np.array([[outcome in model.outputs] for model in stored_models(dataset).values()])
    order = _ranked(values, gaps, never)
    base = order[variants.index(baseline)]
    for place, variant in enumerate(variants):
        known = ~np.isnan(order[place]) & ~np.isnan(base)
        yield (
            {"outcome": outcome, "variant": variant, "baseline": baseline}
            | {"points": len(base), "compared": int(np.isfinite(gaps[place]).sum())}
            | central(values[place], confidence)
            | {f"difference_{key}": x for key, x in central(gaps[place], confidence).items()}
            | {"p_lower": _share(order[place] < base, known)}
            | {"p_higher": _share(order[place] > base, known)}
            | {"p_lowest": _share_least(order, place), "p_highest": _share_least(-order, place)}
        )


def compare(dataset: xr.Dataset, confidence: float) -> pd.DataFrame:
    """A row for each number and variant: its spread, that of its difference, and how it ranks."""
    names = with_attribute(dataset, "difference_of")
    rows = [row for name in names for row in _rows(dataset, name, confidence)]
    return pd.DataFrame(rows, columns=None if rows else ["outcome", "variant", "baseline"])


def write_comparison(outcomes: Path, confidence: float, folder: Path) -> None:
    """Reads an outcomes.nc that has a baseline, and writes comparison.csv into `folder`."""
    with open_outcomes(outcomes) as dataset:
        write_csv(compare(dataset, confidence), folder / "comparison.csv")
