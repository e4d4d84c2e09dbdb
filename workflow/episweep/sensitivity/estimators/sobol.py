"""Estimates Sobol indices with SALib, and their intervals by a jackknife over batches.

Each base point of the design has two independent points A and B, and for each factor j the point
AB_j, which is A with that factor from B. With f the outcome and V its variance:

    S1_j = mean(f(B) (f(AB_j) - f(A))) / V      Saltelli et al. (2010)
    ST_j = mean((f(AB_j) - f(A))²) / 2V         Jansen (1999)

S2 follows Saltelli (2002), and needs the points BA_j too. SALib has no index for a label, whose
variance here is the sum of its indicators' variances (Gamboa et al. 2013).
"""

from itertools import combinations

import numpy as np

from episweep.arrays import Floats
from episweep.sensitivity.estimators.intervals import (
    Estimate,
    batches,
    components,
    jackknife,
    magnitude,
)
from episweep.study.designs.sobol import Sobol


def sobol_indices(
    design: Sobol, values: Floats, is_label: bool, confidence: float, pairs: bool = True
) -> dict[str, Estimate]:
    """Estimates S1 and ST (factor,) from the `values` (row,) of the leading base points.

    With `pairs`, a design of the second order gives S2 (factor, factor) too. A base point with a
    NaN is left out whole.
    """
    factors = len(design.factors)
    pairs = pairs and design.second_order
    runs = values.reshape(-1, design.runs_per_replicate)  # (base point, row within it)
    complete = np.isfinite(runs.sum(axis=1))
    sums = []  # (component, batch, sum)
    for component in components(runs, is_label):
        scale = magnitude(component)
        centre = np.mean(component, where=complete[:, None]) / scale
        centred = (
            component[batch][complete[batch]] / scale - centre for batch in batches(len(runs))
        )
        sums.append([_sums(batch, factors, pairs) for batch in centred])
    found = jackknife(_shares_of_variance, np.swapaxes(sums, 0, 1), confidence)
    # Where there is no variance SALib answers 0, and the truth is that there is no index.
    if not is_label and np.isfinite(found.value).all():
        found = found.about(_by_salib(runs[complete], factors, pairs))
    indices = {
        "S1": found.part(slice(factors)),
        "ST": found.part(slice(factors, 2 * factors)).non_negative(),
    }
    if pairs:
        second = found.part(slice(2 * factors, None))
        indices["S2"] = Estimate(*(_symmetric(array, factors) for array in second))
    return indices


def _by_salib(runs: Floats, factors: int, pairs: bool) -> Floats:
    """Returns every S1, then every ST, then any S2, as SALib has them before its bootstrap."""
    from SALib.analyze import sobol as salib

    # In place, since `runs` is a copy and may be large. The first step keeps squares finite.
    runs /= max(runs.max(), -runs.min())
    runs -= runs.mean()
    runs /= runs.std()
    a, *mixed, b = runs.T.copy()
    ab, ba = mixed[:factors], mixed[factors:]
    found = [salib.first_order(a, ab_j, b) for ab_j in ab]
    found += [salib.total_order(a, ab_j, b) for ab_j in ab]
    if pairs:
        for j, k in combinations(range(factors), 2):
            found.append(salib.second_order(a, ab[j], ab[k], ba[j], b))
    return np.array(found)


def _sums(runs: Floats, factors: int, pairs: bool) -> Floats:
    """Adds up one batch of `runs` (base point, row within it) for the jackknife.

    The result holds the number of base points, the sums of the values and of their squares, and
    then the numerator of each index, in the order of `_by_salib`.
    """
    a, b = runs[:, 0], runs[:, -1]
    ab = runs[:, 1 : factors + 1]
    change = ab - a[:, None]
    moments = np.array([len(runs), (a.sum() + b.sum()) / 2, (a @ a + b @ b) / 2])
    first = b @ change
    total = np.einsum("ij,ij->j", change, change) / 2
    parts = [moments, first, total]
    if pairs:
        ba = runs[:, factors + 1 : -1]
        second = ba.T @ ab - a @ b - first - first[:, None]
        parts.append(second[np.triu_indices(factors, 1)])
    return np.concatenate(parts)


def _shares_of_variance(totals: Floats) -> Floats:
    """Turns the totals (component, sum) of `_sums` into indices, or NaN if nothing varies."""
    points, values, squares = totals[:, :3].T
    numerators = totals[:, 3:]
    variance = (squares - values**2 / points).sum()
    return numerators.sum(axis=0) / (variance if variance > 1e-12 * squares.sum() else np.nan)


def _symmetric(upper: Floats, count: int) -> Floats:
    """Builds a symmetric matrix from the entries above its diagonal, which is itself NaN."""
    matrix = np.full((count, count), np.nan)
    rows, columns = np.triu_indices(count, 1)
    matrix[rows, columns] = matrix[columns, rows] = upper
    return matrix
