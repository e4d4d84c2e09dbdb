"""Elementary effects: Morris's (1991) mu and sigma, and the mu* of Campolongo et al. (2007)."""

import numpy as np

from episweep.arrays import Floats
from episweep.sensitivity.estimators.intervals import Estimate, batches, jackknife
from episweep.study.designs.morris import Morris


def morris_indices(
    design: Morris, values: Floats, is_label: bool, confidence: float
) -> dict[str, Estimate]:
    """Effects per whole range of an input. A trajectory with a NaN is left out whole.

    A label's effect is 1 where it changes. Neither that nor a group's has a sign, so they have
    only mu*.
    """
    runs = values.reshape(-1, design.runs_per_replicate)
    members = design.factor_of_input
    signed = (np.bincount(members) == 1) & (not is_label)
    first_member = np.unique(members, return_index=True)[1]
    sums, centre = [], None
    for batch in batches(len(runs)):
        kept = batch.start + np.flatnonzero(~np.isnan(runs[batch]).any(axis=1))
        changes = np.take_along_axis(np.diff(runs[kept]).T, design.turns(kept), axis=0)
        effects = (changes != 0 if is_label else changes) / design.step
        effects *= design.rises(kept)[first_member]
        if centre is None and len(kept):
            # Measured from one of the effects, a small sigma is not lost in rounding.
            centre = effects[:, :1]
        spread = effects - (0 if centre is None else centre)
        terms = (np.ones_like(effects), effects, np.abs(effects), spread, spread**2)
        sums.append([term.sum(axis=1) for term in terms])
    found = jackknife(_statistics, np.array(sums), confidence)
    mu, sigma = (Estimate(*np.where(signed, found.part(row), np.nan)) for row in (0, 2))
    return {"mu": mu, "mu_star": found.part(1).non_negative(), "sigma": sigma.non_negative()}


def _statistics(totals: Floats) -> Floats:
    count, effects, sizes, spread, squares = totals
    variance = np.maximum(squares - spread**2 / count, 0) / (count - 1)
    return np.array([effects / count, sizes / count, np.sqrt(variance)])
