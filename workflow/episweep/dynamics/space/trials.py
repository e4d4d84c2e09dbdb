"""States of no special kind, at which the rates show what a model's structure is."""

from collections.abc import Iterable

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values, max_norm
from episweep.dynamics.system.points import Points
from episweep.engine.algebra import total

_SPARE_TRIALS = 2


def trial_states(points: Points, infected: float = 1.0, count: int | None = None) -> Floats:
    """States (state, trial, point) within the population. Light infections show the slow rates."""
    n = len(points.initial)
    shares = generic_values(n, n + _SPARE_TRIALS) / n
    loads = np.resize([1.0, th.LIGHT_TRIAL], n + _SPARE_TRIALS)
    shares[points.layout.infected] *= infected * loads
    return shares[:, :count, None] * points.extent()


def beyond_switches(points: Points, infected: float = 1.0) -> Floats:
    """Further ones (state, trial, point) in which what a switch reads is far larger or smaller.

    A term such as max(B - c, 0) may be zero in all the others. Without switches there are none.
    """
    is_read = np.any(points.layout.read_by_switches, axis=0)
    if not is_read.any():
        return np.empty((len(is_read), 0, len(points)))
    factors = np.where(is_read[:, None], th.BEYOND_SWITCHES, 1.0)
    shares = generic_values(*factors.shape) / len(is_read) * factors
    shares[points.layout.infected] *= infected
    return shares[..., None] * points.extent()


def uneven_mean(arrays: Iterable[Floats]) -> Floats:
    """A mean with uneven weights, so that it is zero only where each of the arrays is."""
    found = list(arrays)
    return total(np.array([x * (1 + np.sqrt(k)) for k, x in enumerate(found)])) / len(found)


def _rates_at_trials(points: Points, infected: float, present: Mask | None = None) -> Floats:
    usual, moments = trial_states(points, infected), points.moments()
    trials = np.hstack([usual, beyond_switches(points, infected)]).swapaxes(0, 1)
    trials = trials if present is None else trials * present[:, None]
    rates = np.stack([uneven_mean(moment.rates(y) for moment in moments) for y in trials], axis=1)
    # A state far out may be impossible. At any other, a rate that cannot be computed is no
    # evidence that anything is conserved.
    far = rates[:, usual.shape[1] :]
    far[:, ~np.isfinite(far).all(axis=0)] = 0.0
    return np.where(np.isfinite(rates), rates, generic_values(*rates.shape[:2], 1))


def trial_rates(points: Points, infected: bool = True, present: Mask | None = None) -> Floats:
    """Rates (state, trial, point), each trial scaled to its largest.

    Without the `infected`, the trials may hold only the states that are `present` (state,).
    """
    rates = _rates_at_trials(points, 1.0)
    if not infected:
        # Births that equal deaths leave only rounding.
        count = len(rates) + _SPARE_TRIALS
        rounding = th.CANCELLED * max_norm(rates[:, :count].swapaxes(0, 1))
        rates = _rates_at_trials(points, 0.0, present)
        rates *= max_norm(rates[:, :count].swapaxes(0, 1))[:, None] > rounding[:, None]
    return rates / np.maximum(max_norm(rates), 1e-300)
