"""Estimates partial rank correlation coefficients (PRCC), and checks what they assume.

A PRCC is the correlation between the ranks of an input and of the outcome, once the linear effects
of the other inputs' ranks are removed from both. All of them follow from one regression of the
outcome's ranks on those of the inputs. They mean something only if the outcome is monotone in the
input, which is tested too.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from episweep.arrays import Floats, Integers
from episweep.sensitivity import thresholds
from episweep.sensitivity.estimators.intervals import Estimate, ranks, student
from episweep.sensitivity.estimators.sample import SLICES, Sample

#: Rows needed beyond one for each input.
SPARE_ROWS = 8


class Correlations(NamedTuple):
    """The PRCCs of one response. The arrays are on (input,)."""

    prcc: Estimate
    p_value: Floats
    #: 0 where the outcome clearly both rises and falls with the input, else 1.
    monotone: Floats
    #: The share of the outcome's rank variance that the inputs' ranks explain.
    r_squared: float


class _Fit(NamedTuple):
    """The regression of the outcome's ranks on those of all inputs."""

    #: On (input,).
    slopes: Floats
    #: On (row,).
    residual: Floats
    #: The standard deviation of the residuals, and its degrees of freedom.
    noise: float
    freedom: int
    #: The t statistic of each slope. A PRCC is t/sqrt(t^2 + freedom).
    t: Floats
    r_squared: float

    @property
    def fisher_z(self) -> Floats:
        """The inverse hyperbolic tangent of each PRCC, whose error is nearly normal."""
        return np.arcsinh(self.t / np.sqrt(self.freedom))


def partial_rank_correlations(sample: Sample, values: Floats, confidence: float) -> Correlations:
    """Estimates the PRCCs (Marino et al. 2008) of the outcome's `values` (row,) in the sample.

    They are NaN for an input that is constant, or whose ranks follow from those of the others.
    """
    fit = _fit(sample, values)
    z = fit.fisher_z
    half = _half_width(sample, values, fit.freedom, confidence)
    monotone = [
        not _rises_and_falls(fit.residual + slope * column, slices, fit.noise)
        for slope, column, slices in zip(fit.slopes, sample.ranks, sample.slices, strict=True)
    ]
    return Correlations(
        prcc=Estimate(np.tanh(z), np.tanh(z - half), np.tanh(z + half)),
        p_value=2 * stdtr(fit.freedom, -np.abs(fit.t)),
        monotone=np.where(np.isnan(z), np.nan, monotone),
        r_squared=fit.r_squared,
    )


def _fit(sample: Sample, values: Floats, least_misfit: float = 0.0) -> _Fit:
    """Regresses the ranks of `values` (row,) on those of the inputs, by least squares.

    The sum of the squared residuals counts as at least `least_misfit`.
    """
    # Ranks have the mean 1/2. With y centred, x @ y is the same as if x were centred too.
    x = sample.ranks
    y = ranks(values) - 0.5
    inverse, identifiable = sample.inverse_gram
    freedom = max(len(y) - 1 - round(identifiable.sum()), 1)
    slopes = inverse @ (x @ y)
    residual = y - (slopes @ x - slopes.sum() / 2)
    # The floor keeps rounding from passing for an effect where one input explains everything.
    noise = np.sqrt(max(residual @ residual / freedom, least_misfit / freedom, 1e-16))
    errors = noise * np.sqrt(np.where(identifiable > 1 - 1e-6, np.diag(inverse), np.nan))
    return _Fit(
        slopes=slopes,
        residual=residual,
        noise=noise,
        freedom=freedom,
        t=slopes / errors,
        r_squared=1 - residual.var() / (y.var() or 1),
    )


def _half_width(sample: Sample, values: Floats, freedom: int, confidence: float) -> Floats:
    """Returns half the width (input,) of each interval, in Fisher's z.

    It is the wider of normal theory's and the jackknife's. Normal theory misses the scatter of the
    ranks themselves, which dominates a strong PRCC. The jackknife ranks again without each batch of
    the leading rows, and is scaled to all rows.
    """
    # A part in perfect order would have an endless z, so it counts as one with a pair swapped.
    one_swap = 2 / sample.jackknife_rows**2
    parts = sample.without_batches
    others = np.array([_fit(part, values[rows], one_swap).fisher_z for rows, part in parts])
    share = sample.jackknife_rows / len(values)
    error = np.sqrt((len(others) - 1) * others.var(axis=0) * share)
    normal_theory = student(confidence, freedom) / np.sqrt(freedom - 1)
    return np.fmax(normal_theory, student(confidence, len(others)) * error)


def _rises_and_falls(partial: Floats, slices: Integers, noise: float) -> bool:
    """Whether the outcome's mean clearly goes both up and down over the slices of an input.

    `partial` (row,) is the outcome's rank less the fitted effects of the other inputs. Every pair
    of slices is compared.
    """
    counts = np.bincount(slices, minlength=SLICES)
    filled = counts > 0
    means = np.bincount(slices, partial, minlength=SLICES)[filled] / counts[filled]
    errors = noise * np.sqrt(np.add.outer(1 / counts[filled], 1 / counts[filled]))
    clear = np.subtract.outer(means, means) > np.maximum(
        thresholds.TURN_ERRORS * errors, thresholds.TURN_SIZE
    )
    return bool(np.tril(clear).any() and np.triu(clear).any())
