"""Estimates the PAWN index from any sample (Pianosi and Wagener 2018).

The index is the median, over slices of an input's range, of the largest gap between the outcome's
distribution function in the slice and overall. For a label it is the largest gap in a probability.

The outcome is put into classes, called levels, so that every distribution function comes from one
table of counts. SALib sorts the whole sample for each slice, which would more than double the
analysis.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from episweep.arrays import Floats, Integers
from episweep.sensitivity.estimators.intervals import Estimate, ranks, student
from episweep.sensitivity.estimators.sample import SLICES, Sample

#: The distribution functions are compared at this many quantiles: for the index, and its interval.
LEVELS = 4096
COARSE_LEVELS = 128
#: The draws of the bootstrap.
DRAWS = 100


class Pawn(NamedTuple):
    """The index of each input."""

    pawn: Estimate
    #: What an input without any effect can reach by chance.
    noise: Floats


def pawn_indices(sample: Sample, values: Floats, is_label: bool, confidence: float) -> Pawn:
    """Estimates PAWN (input,) from the outcome's `values` (row,) in the sample.

    The interval comes from a wild bootstrap, which gives each batch's deviation a random sign and
    so draws errors of the gaps. The index of those errors alone is the noise. The index is biased
    upwards by at most the noise, so the interval reaches that far down.
    """
    if is_label:
        fine = coarse = _levels(values, 1)
    else:
        quantiles = ranks(values)
        fine, coarse = _levels(quantiles, LEVELS), _levels(quantiles, COARSE_LEVELS)
    n_batches = int(sample.batch[-1]) + 1
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (DRAWS, n_batches))
    # Two corrections for few batches: Bessel's, and Student's t in place of the normal.
    signs *= np.sqrt(n_batches / max(n_batches - 1, 1))
    widening = student(confidence, n_batches) / ndtri((1 + confidence) / 2)

    value, half, noise = np.full((3, len(sample.inputs)), np.nan)
    for column, slices in enumerate(sample.slices):
        fine_gaps, _ = _gaps(_counts(0, slices, fine), is_label)
        if len(fine_gaps) <= 1:  # The input is constant.
            continue
        value[column] = _index(fine_gaps)
        gaps, deviations = _gaps(_counts(sample.batch, slices, coarse), is_label)
        errors = np.tensordot(signs, deviations, 1)  # (draw, slice, level)
        draws = [np.abs(_index(gaps + errors) - _index(gaps)), _index(errors)]
        half[column], noise[column] = widening * np.quantile(draws, confidence, axis=1)
    low = np.maximum(value - np.maximum(half, noise), 0)
    return Pawn(Estimate(value, low, np.minimum(value + half, 1)), noise)


def _levels(quantiles: Floats, count: int) -> Integers:
    """Puts values (row,) into classes of the width 1/`count`, numbered without gaps."""
    classes = (quantiles * count).astype(np.int64)
    return (np.cumsum(np.bincount(classes) > 0) - 1)[classes]


def _counts(batch: Integers | int, slices: Integers, levels: Integers) -> Floats:
    """Counts the rows on (batch, slice, level), and drops the empty slices."""
    shape = (int(np.max(batch)) + 1, SLICES, int(levels.max()) + 1)
    cells = (batch * SLICES + slices.astype(np.int64)) * shape[2] + levels
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
    return counts[:, counts.any(axis=(0, 2))].astype(float)


def _gaps(counts: Floats, is_label: bool) -> tuple[Floats, Floats]:
    """Returns the gaps (slice, level) between each slice's distribution and the overall one.

    With them comes each batch's contribution to their error, on (batch, slice, level).
    """
    sizes = counts.sum(axis=2, keepdims=True)
    below = counts if is_label else counts.cumsum(axis=2)
    within = below.sum(axis=0) / sizes.sum(axis=0)
    overall = below.sum(axis=(0, 1)) / sizes.sum()
    deviations = (below - sizes * within) / sizes.sum(axis=0)
    deviations -= (below - sizes * overall).sum(axis=1, keepdims=True) / sizes.sum()
    return within - overall, deviations


def _index(gaps: Floats) -> Floats:
    """Reduces gaps (..., slice, level) to the median over the slices of the largest gap in each."""
    return np.median(np.abs(gaps).max(axis=-1), axis=-1)
