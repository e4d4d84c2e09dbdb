"""Partial rank correlation coefficients, with a check of the monotone relation they assume."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from episweep.arrays import Floats, Integers
from episweep.sensitivity import thresholds as th
from episweep.sensitivity.estimators.intervals import Estimate, ranks, student
from episweep.sensitivity.estimators.sample import SLICES, Sample

#: Rows needed beyond one for each input.
SPARE_ROWS = 8


class Correlations(NamedTuple):
    """Each on (input,), but for the last."""

    prcc: Estimate
    p_value: Floats
    #: 1 or 0 for each input.
    monotone: Floats
    #: The share of the outcome's rank variance that the inputs' ranks explain.
    r_squared: float


class _Fit(NamedTuple):
    """The regression of the outcome's ranks on those of all inputs."""

    slopes: Floats
    residual: Floats
    noise: float
    freedom: int
    #: Of each slope; a PRCC is t/sqrt(t^2 + freedom).
    t: Floats
    r_squared: float

    @property
    def fisher_z(self) -> Floats:
        return np.arcsinh(self.t / np.sqrt(self.freedom))


def partial_rank_correlations(sample: Sample, values: Floats, confidence: float) -> Correlations:
    """PRCCs (Marino et al. 2008) of `values` (row,), from a regression of ranks on ranks.

    NaN for an input that is constant, or whose ranks follow from those of the others.
    """
    fit = _fit(sample, values)
    z, half = fit.fisher_z, _half_width(sample, values, fit.freedom, confidence)
    monotone = [
        not _turns(fit.residual + slope * column, slices, fit.noise)
        for slope, column, slices in zip(fit.slopes, sample.ranks, sample.slices, strict=True)
    ]
    return Correlations(
        Estimate(np.tanh(z), np.tanh(z - half), np.tanh(z + half)),
        2 * stdtr(fit.freedom, -np.abs(fit.t)),
        np.where(np.isnan(z), np.nan, monotone),
        fit.r_squared,
    )


def _fit(sample: Sample, values: Floats, least_misfit: float = 0.0) -> _Fit:
    x, y = sample.ranks, ranks(values) - 0.5
    inverse, told_apart = sample.inverse_gram
    freedom = max(len(y) - 1 - round(told_apart.sum()), 1)
    slopes = inverse @ (x @ y)
    residual = y - (slopes @ x - slopes.sum() / 2)
    # The floor keeps rounding from passing for an effect where one input explains everything.
    noise = np.sqrt(max(residual @ residual / freedom, least_misfit / freedom, 1e-16))
    errors = noise * np.sqrt(np.where(told_apart > 1 - 1e-6, np.diag(inverse), np.nan))
    explained = 1 - residual.var() / (y.var() or 1)
    return _Fit(slopes, residual, noise, freedom, slopes / errors, explained)


def _half_width(sample: Sample, values: Floats, freedom: int, confidence: float) -> Floats:
    """In Fisher's z: the normal-theory width, or the jackknife's where that is wider.

    Normal theory misses the scatter of the ranks themselves, which dominates a strong PRCC. The
    jackknife ranks again without each batch of the leading rows, and is scaled to all rows.
    """
    # A part in perfect order would have an endless z, so it counts as one with a pair swapped.
    one_swap = 2 / sample.jackknife_rows**2
    parts = sample.without_batches
    others = np.array([_fit(part, values[rows], one_swap).fisher_z for rows, part in parts])
    share = sample.jackknife_rows / len(values)
    error = np.sqrt((len(others) - 1) * others.var(axis=0) * share)
    usual = student(confidence, freedom) / np.sqrt(freedom - 1)
    return np.fmax(usual, student(confidence, len(others)) * error)


def _turns(partial: Floats, slices: Integers, noise: float) -> bool:
    """Whether the mean over the input's slices clearly goes both up and down."""
    counts = np.bincount(slices, minlength=SLICES)
    filled = counts > 0
    means = np.bincount(slices, partial, minlength=SLICES)[filled] / counts[filled]
    errors = noise * np.sqrt(np.add.outer(1 / counts[filled], 1 / counts[filled]))
    clear = np.subtract.outer(means, means) > np.maximum(th.TURN_ERRORS * errors, th.TURN_SIZE)
    return bool(np.tril(clear).any() and np.triu(clear).any())
