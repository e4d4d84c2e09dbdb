"""Estimates Morris's (1991) μ and σ, and the μ* of Campolongo et al. (2007).

Along a trajectory of the design, each factor moves once. Its *elementary effect* is the change of
the outcome divided by the length of that move. Over the trajectories, μ is the mean effect and μ*
the mean of its size. σ is its standard deviation, which shows curvature or interactions. The values
are SALib's, and the intervals come from a jackknife over batches of trajectories.
"""

import warnings

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.sensitivity.estimators.intervals import Estimate, batches, jackknife
from episweep.study.designs.morris import Morris


def morris_indices(
    design: Morris, values: Floats, is_label: bool, confidence: float
) -> dict[str, Estimate]:
    """Estimates μ, μ* and σ (factor,) from the `values` (row,) of the leading trajectories.

    Effects are per whole range of an input. A trajectory with a NaN is left out whole. A label
    changes by 1 or not at all. Neither its effect nor a group's has a sign, so they have only μ*.
    """
    runs = values.reshape(-1, design.runs_per_replicate)  # (trajectory, row within it)
    kept = np.flatnonzero(~np.isnan(runs).any(axis=1))
    if not len(kept):
        return {}
    if is_label:
        # The label becomes the count of its changes so far, which steps by 1 at each.
        has_changed = np.diff(runs, prepend=runs[:, :1]) != 0
        runs = np.cumsum(has_changed, axis=1, dtype=float)

    # These are on (factor, trajectory). A group takes the direction of its first member.
    _, first_members = np.unique(design.factor_of_input, return_index=True)
    turns = design.turns(kept)
    rises = design.rises(kept)[first_members]
    effects = rises * np.take_along_axis(np.diff(runs[kept]).T, turns, axis=0) / design.step

    batch_starts = np.searchsorted(kept, [batch.start for batch in batches(len(runs))[1:]])
    by_batch = np.split(effects, batch_starts, axis=1)
    sums = np.array([_sums(part, origin=effects[:, :1]) for part in by_batch])
    found = jackknife(_statistics, sums, confidence)
    found = found.about(_by_salib(design, runs[kept], turns, rises))

    has_sign = (np.bincount(design.factor_of_input) == 1) & (not is_label)
    mu = Estimate(*np.where(has_sign, found.part(0), np.nan))
    sigma = Estimate(*np.where(has_sign, found.part(2), np.nan))
    return {"mu": mu, "mu_star": found.part(1).non_negative(), "sigma": sigma.non_negative()}


def _by_salib(design: Morris, runs: Floats, turns: Integers, rises: Integers) -> Floats:
    """Returns SALib's μ, μ* and σ, on (3, factor).

    Of the inputs, SALib reads only which factor moves when, and which way. So it is given inputs
    that are 0 before their move, and 1 or -1 after it.
    """
    from SALib.analyze import morris as salib

    has_moved = np.arange(runs.shape[1])[:, None] > turns.T[:, None]  # (trajectory, row, factor)
    inputs = (has_moved * rises.T[:, None].astype(np.float32)).reshape(runs.size, -1)
    problem = {"num_vars": len(turns), "names": design.factors}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        # Its bootstrap is not used, and so is kept as short as it can be.
        found = salib.analyze(
            problem, inputs, runs.ravel(), num_resamples=2, num_levels=design.levels, seed=1
        )
    return np.array([found["mu"], found["mu_star"], found["sigma"]])


def _sums(effects: Floats, origin: Floats) -> Floats:
    """Adds up what `_statistics` needs of `effects` (factor, trajectory), on (5, factor).

    Squares are taken about `origin`, one of the effects, so that a small σ is not lost in rounding.
    """
    offsets = effects - origin
    return np.sum([np.ones_like(effects), effects, np.abs(effects), offsets, offsets**2], axis=2)


def _statistics(totals: Floats) -> Floats:
    """Returns μ, μ* and σ on (3, factor), from the totals of `_sums`."""
    count, effects, sizes, offsets, squares = totals
    variance = np.maximum(squares - offsets**2 / count, 0) / (count - 1)
    return np.array([effects / count, sizes / count, np.sqrt(variance)])
