"""PAWN from any sample (Pianosi and Wagener 2018).

The index is the median, over slices of an input's range, of the largest gap between the outcome's
distribution function in the slice and overall. For a label it is the largest gap in a probability.
SALib sorts the whole sample for each slice, which would more than double the analysis.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from episweep.arrays import Floats, Integers
from episweep.sensitivity.estimators.intervals import Estimate, ranks, student
from episweep.sensitivity.estimators.sample import SLICES, Sample

#: The distribution functions are compared at this many quantiles: for the index, and its interval.
LEVELS, COARSE_LEVELS = 4096, 128
DRAWS = 100


class Pawn(NamedTuple):
    """The index of each input."""

    pawn: Estimate
    #: What an input without any effect can reach by chance.
    noise: Floats


def pawn_indices(sample: Sample, values: Floats, is_label: bool, confidence: float) -> Pawn:
    """PAWN (input,) from the outcome's `values` (row,) in the sample.

    The interval gives each batch's deviation a random sign (a wild bootstrap). The index is biased
    upwards by at most the noise, so the interval reaches that far down.
    """
    quantiles = values if is_label else ranks(values)
    fine, coarse = (_levels(quantiles, 1 if is_label else n) for n in (LEVELS, COARSE_LEVELS))
    count = int(sample.batch[-1]) + 1
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (DRAWS, count))
    widen = student(confidence, count) / ndtri((1 + confidence) / 2)
    signs *= np.sqrt(count / max(count - 1, 1))

    found = np.full((3, len(sample.inputs)), np.nan)
    for column, slices in enumerate(sample.slices):
        exact, _ = _gaps(_counts(0, slices, fine), is_label)
        if len(exact) > 1:
            gaps, deviations = _gaps(_counts(sample.batch, slices, coarse), is_label)
            errors = np.tensordot(signs, deviations, 1)
            draws = [np.abs(_index(gaps + errors) - _index(gaps)), _index(errors)]
            found[:, column] = _index(exact), *widen * np.quantile(draws, confidence, axis=1)
    value, half, noise = found
    low = np.maximum(value - np.maximum(half, noise), 0)
    return Pawn(Estimate(value, low, np.minimum(value + half, 1)), noise)


def _levels(quantiles: Floats, count: int) -> Integers:
    """The values in at most `count` classes, numbered without gaps."""
    classes = (quantiles * count).astype(np.int64)
    return (np.cumsum(np.bincount(classes) > 0) - 1)[classes]


def _counts(batch: Integers | int, slices: Integers, levels: Integers) -> Floats:
    """Rows by (batch, slice, level), without the empty slices."""
    shape = (int(np.max(batch)) + 1, SLICES, int(levels.max()) + 1)
    cells = (batch * SLICES + slices.astype(np.int64)) * shape[2] + levels
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
    return counts[:, counts.any(axis=(0, 2))].astype(float)


def _gaps(counts: Floats, is_label: bool) -> tuple[Floats, Floats]:
    """Slice minus overall distribution on (slice, level), and each batch's part in its error."""
    sizes = counts.sum(axis=2, keepdims=True)
    below = counts if is_label else counts.cumsum(axis=2)
    within = below.sum(axis=0) / sizes.sum(axis=0)
    overall = below.sum(axis=(0, 1)) / sizes.sum()
    deviations = (below - sizes * within) / sizes.sum(axis=0)
    deviations -= (below - sizes * overall).sum(axis=1, keepdims=True) / sizes.sum()
    return within - overall, deviations


def _index(gaps: Floats) -> Floats:
    return np.median(np.abs(gaps).max(axis=-1), axis=-1)
