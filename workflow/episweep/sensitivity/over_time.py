"""Quantile bands of the stored trajectories, and indices of the observed quantity at each time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import ndtri

from episweep.arrays import Floats
from episweep.outcomes import SOUND
from episweep.sensitivity import thresholds as th
from episweep.sensitivity.estimators.intervals import Estimate
from episweep.sensitivity.indices import Analyser, Found
from episweep.sensitivity.series import numeric_series

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)

#: Trajectories are many times the size of an outcome, so only a design's leading rows are read.
BAND_ROWS, INDEX_ROWS = 2**13, 2**15
_VALUES_AT_ONCE = 2**23


def bands(dataset: xr.Dataset, analyser: Analyser) -> Found:
    """Pointwise quantiles (quantile, time[, state]) over the runs.

    Their intervals are distribution-free, from the binomial law of order statistics.
    """
    rows = replace(analyser, sample_limit=BAND_ROWS).sample.rows
    levels = np.array(QUANTILES)
    z = ndtri((1 + analyser.confidence) / 2)

    def quantiles(values: Floats) -> Floats:
        values = values[np.isfinite(values)]
        if not len(values):
            return np.full((3, len(levels)), np.nan)
        half = z * np.sqrt(levels * (1 - levels) / len(values))
        return np.quantile(values, np.clip([levels, levels - half, levels + half], 0, 1))

    found: Found = {}
    for name in ("observed", "trajectory"):
        moments = _moments(dataset[name], rows.max() + 1)
        course = [np.apply_along_axis(quantiles, 0, values[rows]) for values in moments]
        found[f"{name}_band"] = Estimate(*np.stack(course, axis=2))
    return found


def indices_over_time(dataset: xr.Dataset, analyser: Analyser) -> Found:
    """The design's main indices (factor, time) of the observed quantity.

    They are NaN at times when it is constant, heavy-tailed or too often missing.
    """
    design, analyser = analyser.design, Analyser(analyser.design, analyser.confidence, INDEX_ROWS)
    span = (analyser.sample.rows.max() // design.runs_per_replicate + 1) * design.runs_per_replicate
    failed = ~np.isin(dataset["status"][:span].values, SOUND)
    steps, quality = [], []
    for values in _moments(dataset["observed"], span):
        series = numeric_series("observed", values, failed, th.INTEGRATION_ERROR)
        screening = analyser.screen(series)
        quality.append(screening.quality)
        if "prcc" in design.indices:
            steps.append(analyser.from_sample(series, 1, pawn=False))
        else:
            steps.append(analyser.from_design(series, screening, series.values, pairs=False))
    courses = {f"{x}_over_time": analyser.course(x, steps) for x in design.indices if x != "pawn"}
    return {**courses, "quality_over_time": np.array(quality)}


def _moments(variable: xr.DataArray, rows: int) -> Iterator[Floats]:
    """The leading rows at one time after another."""
    variable = variable.isel(sample=slice(rows)).transpose("sample", "time", ...)
    step = max(1, _VALUES_AT_ONCE * variable.sizes["time"] // variable.size)
    for start in range(0, variable.sizes["time"], step):
        yield from np.moveaxis(variable.isel(time=slice(start, start + step)).values, 1, 0)
