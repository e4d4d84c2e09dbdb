"""Computes quantile bands of the trajectories, and the observed quantity's indices at each time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import ndtri

from episweep.arrays import Floats
from episweep.outcomes import SOUND
from episweep.sensitivity import thresholds
from episweep.sensitivity.estimators.intervals import Estimate
from episweep.sensitivity.indices import Analyser, NamedValues
from episweep.sensitivity.responses import numeric_response

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)

#: Trajectories are many times the size of an outcome, so only a design's leading rows are read.
BAND_ROWS = 2**13
INDEX_ROWS = 2**15
_VALUES_AT_ONCE = 2**23


def bands(dataset: xr.Dataset, analyser: Analyser) -> NamedValues:
    """Computes the quantiles over the runs at each time, on (quantile, time[, state]).

    Their intervals assume no distribution. Of n runs, the number below the true quantile q is
    binomial, so the limits are the quantiles at q ± z sqrt(q(1 - q)/n).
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

    found: NamedValues = {}
    for name in ("observed", "trajectory"):
        by_time = [
            np.apply_along_axis(quantiles, 0, values[rows])
            for values in _at_each_time(dataset[name], rows.max() + 1)
        ]
        found[f"{name}_band"] = Estimate(*np.stack(by_time, axis=2))
    return found


def indices_over_time(dataset: xr.Dataset, analyser: Analyser) -> NamedValues:
    """Computes the design's main indices of the observed quantity, on (factor, time).

    Each time is analysed as a response of its own. The indices are NaN at times when it is
    constant, heavy-tailed or too often missing.
    """
    design = analyser.design
    analyser = Analyser(design, analyser.confidence, sample_limit=INDEX_ROWS)
    replicates = analyser.sample.rows.max() // design.runs_per_replicate + 1
    rows = replicates * design.runs_per_replicate
    failed = ~np.isin(dataset["status"][:rows].values, SOUND)
    steps, quality = [], []
    for values in _at_each_time(dataset["observed"], rows):
        response = numeric_response("observed", values, failed, thresholds.INTEGRATION_ERROR)
        screening = analyser.screen(response)
        quality.append(screening.quality)
        if "prcc" in design.indices:
            steps.append(analyser.from_sample(response, fraction=1, pawn=False))
        else:
            steps.append(analyser.from_design(response, screening, response.values, pairs=False))
    found: NamedValues = {
        f"{name}_over_time": analyser.stacked(name, steps)
        for name in design.indices
        if name != "pawn"
    }
    found["quality_over_time"] = np.array(quality)
    return found


def _at_each_time(variable: xr.DataArray, rows: int) -> Iterator[Floats]:
    """Yields the leading rows (row[, state]) at one time after another, read in chunks."""
    variable = variable.isel(sample=slice(rows)).transpose("sample", "time", ...)
    times = variable.sizes["time"]
    chunk = max(1, _VALUES_AT_ONCE * times // variable.size)
    for start in range(0, times, chunk):
        yield from np.moveaxis(variable.isel(time=slice(start, start + chunk)).values, 1, 0)
