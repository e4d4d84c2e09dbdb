"""Compares a study's variants point by point, and writes comparison.csv."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from episweep.arrays import Floats, Mask
from episweep.store.read import open_outcomes, stored_design, stored_study, with_attribute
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


def _share_least(differences: Floats, place: int) -> float:
    """How often a variant has the least value. Variants that tie share the point."""
    is_least = differences == differences.min(axis=0)
    known = np.all(np.isfinite(differences), axis=0)
    return _share(is_least[place] / np.maximum(is_least.sum(axis=0), 1), known)


def compare(dataset: xr.Dataset, confidence: float) -> pd.DataFrame:
    """A row for each number and variant: its spread, that of its difference, and how it ranks."""
    design, baseline, rows = stored_design(dataset), stored_study(dataset)["baseline"], []
    for name, outcome in with_attribute(dataset, "difference_of").items():
        values, gaps = (representative_values(dataset[x], design) for x in (outcome, name))
        for place, variant in enumerate(dataset["variant"].values):
            gap, known = gaps[place], np.isfinite(gaps[place])
            rows.append(
                {"outcome": outcome, "variant": variant, "baseline": baseline}
                | {"points": len(gap), "compared": int(known.sum())}
                | central(values[place], confidence)
                | {f"difference_{key}": x for key, x in central(gap, confidence).items()}
                | {"p_lower": _share(gap < 0, known), "p_higher": _share(gap > 0, known)}
                | {"p_lowest": _share_least(gaps, place), "p_highest": _share_least(-gaps, place)}
            )
    return pd.DataFrame(rows, columns=None if rows else ["outcome", "variant", "baseline"])


def write_comparison(outcomes: Path, confidence: float, folder: Path) -> None:
    """Reads an outcomes.nc that has a baseline, and writes comparison.csv into `folder`."""
    with open_outcomes(outcomes) as dataset:
        write_csv(compare(dataset, confidence), folder / "comparison.csv")
