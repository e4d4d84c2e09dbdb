"""Trial states: states of no special kind, at which the rates show what a model's structure is.

A term that vanishes at several such states is taken to vanish everywhere. That is far cheaper than
symbolic algebra, does not depend on how a rate is written, and sees what a parameter of 0 does. The
trials are fixed numbers times the population, so that they are the same in every run.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values, max_norm
from episweep.dynamics.system.layout import StateLayout
from episweep.dynamics.system.points import Points, at_each

#: There are so many more trials than states, so that no sum of the rates vanishes by chance.
_SPARE_TRIALS = 2


def trial_states(points: Points, load: float = 1.0, count: int | None = None) -> Floats:
    """Returns trial states (state, trial, point) within the population, or the first `count`.

    The infected states are multiplied by `load`. Every second trial has only a light infection,
    beside which the slow rates show.
    """
    return _shares(points.layout, load)[:, :count, None] * points.extent()


@lru_cache(maxsize=256)
def _shares(layout: StateLayout, load: float) -> Floats:
    """Returns the trial states (state, trial) of a population of 1."""
    n_states = len(layout.states)
    n_trials = n_states + _SPARE_TRIALS
    shares = generic_values(n_states, n_trials) / n_states
    shares[layout.infected] *= load * np.resize([1.0, th.LIGHT_TRIAL], n_trials)
    return shares


def beyond_switches(points: Points, load: float = 1.0) -> Floats:
    """Returns trials (state, trial, point) in which what a switch reads is far larger or smaller.

    A term such as max(B - c, 0) may be zero in all the `trial_states`. A model without switches on
    its states gets none of these.
    """
    is_read = np.any(points.layout.read_by_switches, axis=0)
    n_states = len(is_read)
    if not is_read.any():
        return np.empty((n_states, 0, len(points)))
    factors = np.where(is_read[:, None], th.BEYOND_SWITCHES, 1.0)
    shares = generic_values(*factors.shape) / n_states * factors
    shares[points.layout.infected] *= load
    return shares[..., None] * points.extent()


def uneven_mean(arrays: Iterable[Floats]) -> Floats:
    """Averages arrays with uneven weights, so that opposite values, as of a sine, do not cancel."""
    weighted = [x * (1 + np.sqrt(k)) for k, x in enumerate(arrays)]
    return sum(weighted[1:], weighted[0]) / len(weighted)


class TrialRates:
    """The rates (rate, trial, point) at all trials, each trial scaled to its largest."""

    def __init__(self, points: Points) -> None:
        self._points = points
        rates = _rates_at_trials(points, load=1.0)
        self.with_infection = _scaled(rates)
        self._rounding = th.CANCELLED * _sizes(rates)

    def without_infection(self, present: Mask | None = None) -> Floats:
        """Returns them with no infected, and with only the states `present` (state,).

        Births that equal deaths leave only rounding, which scaling would blow up. So a rate that is
        that small beside its size with infection is set to zero.
        """
        rates = _rates_at_trials(self._points, load=0.0, present=present)
        is_real = _sizes(rates) > self._rounding
        return _scaled(rates * is_real[:, None])


def _sizes(rates: Floats) -> Floats:
    """Returns the largest size (rate, point) of each of the `rates` over the usual trials."""
    return max_norm(rates[:, : len(rates) + _SPARE_TRIALS].swapaxes(0, 1))


def _scaled(rates: Floats) -> Floats:
    return rates / np.maximum(max_norm(rates), 1e-300)


def _rates_at_trials(points: Points, load: float, present: Mask | None = None) -> Floats:
    """Returns the rates (rate, trial, point) at the usual trials, and then beyond the switches.

    Each is a mean over the points' `moments`, so that it holds the terms of every season.
    """
    usual = trial_states(points, load)
    trials = np.hstack([usual, beyond_switches(points, load)]).swapaxes(0, 1)
    if present is not None:
        trials = trials * present[:, None]
    moments = points.moments()
    rates = np.stack([uneven_mean(at_each(moments, Points.rates, y)) for y in trials], axis=1)
    if np.isfinite(rates).all():
        return rates
    # A state far out may be impossible, and is left out if its rates cannot be computed.
    far = rates[:, usual.shape[1] :]
    far[:, ~np.isfinite(far).all(axis=0)] = 0.0
    # At any other, a rate that cannot be computed is no evidence that anything is conserved.
    return np.where(np.isfinite(rates), rates, generic_values(*rates.shape[:2], 1))
