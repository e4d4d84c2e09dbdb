"""Elementary effects by SALib: Morris's (1991) μ and σ, and the μ* of Campolongo et al. (2007)."""

import warnings

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.sensitivity.estimators.intervals import Estimate, batches, jackknife
from episweep.study.designs.morris import Morris


def morris_indices(
    design: Morris, values: Floats, is_label: bool, confidence: float
) -> dict[str, Estimate]:
    """Effects (factor,) per whole range of an input, from `values` (row,) of the leading rows.

    A trajectory with a NaN is left out whole. A label's effect is 1 where it changes. Neither that
    nor a group's has a sign, so they have only μ*.
    """
    runs = values.reshape(-1, design.runs_per_replicate)
    kept = np.flatnonzero(~np.isnan(runs).any(axis=1))
    if not len(kept):
        return {}
    # A label becomes the count of its changes so far, whose steps are those effects.
    runs = np.cumsum(np.diff(runs, prepend=runs[:, :1]) != 0, 1, float) if is_label else runs
    members = design.factor_of_input
    turns, rises = design.turns(kept), design.rises(kept)[np.unique(members, return_index=True)[1]]
    effects = rises * np.take_along_axis(np.diff(runs[kept]).T, turns, axis=0) / design.step
    parts = np.split(effects, np.searchsorted(kept, [b.start for b in batches(len(runs))[1:]]), 1)
    # Measured from one of the effects, a small σ is not lost in rounding.
    sums = np.array([_sums(part, part - effects[:, :1]) for part in parts])
    found = jackknife(_statistics, sums, confidence)
    found = found.about(_by_salib(design, runs[kept], turns, rises))
    signed = (np.bincount(members) == 1) & (not is_label)
    mu, sigma = (Estimate(*np.where(signed, found.part(row), np.nan)) for row in (0, 2))
    return {"mu": mu, "mu_star": found.part(1).non_negative(), "sigma": sigma.non_negative()}


def _by_salib(design: Morris, runs: Floats, turns: Integers, rises: Integers) -> Floats:
    """μ, μ* and σ. Of the inputs, SALib reads only which factor moves when, and which way."""
    from SALib.analyze import morris as salib

    moved = np.arange(runs.shape[1])[:, None] > turns.T[:, None]
    inputs = (moved * rises.T[:, None].astype(np.float32)).reshape(runs.size, -1)
    problem = {"num_vars": len(turns), "names": design.factors}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        found = salib.analyze(problem, inputs, runs.ravel(), 2, num_levels=design.levels, seed=1)
    return np.array([found["mu"], found["mu_star"], found["sigma"]])


def _sums(effects: Floats, spread: Floats) -> Floats:
    return np.sum([np.ones_like(effects), effects, np.abs(effects), spread, spread**2], axis=2)


def _statistics(totals: Floats) -> Floats:
    count, effects, sizes, spread, squares = totals
    variance = np.maximum(squares - spread**2 / count, 0) / (count - 1)
    return np.array([effects / count, sizes / count, np.sqrt(variance)])
