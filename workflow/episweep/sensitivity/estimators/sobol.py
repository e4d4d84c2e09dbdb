"""Sobol indices by SALib's estimators, with intervals from a jackknife over batches.

S1 follows Saltelli et al. (2010), ST Jansen (1999) and S2 Saltelli (2002). SALib has no index for
a label, whose variance here is the sum of its indicators' variances (Gamboa et al. 2013).
"""

from itertools import combinations

import numpy as np

from episweep.arrays import Floats
from episweep.sensitivity.estimators.intervals import Estimate, batches, components, jackknife
from episweep.study.designs.sobol import Sobol


def sobol_indices(
    design: Sobol, values: Floats, is_label: bool, confidence: float, pairs: bool = True
) -> dict[str, Estimate]:
    """S1 and ST (factor,) and S2 (factor, factor), from `values` (row,) of the leading rows.

    A base point with a NaN is left out whole.
    """
    count, pairs = len(design.factors), pairs and design.second_order
    runs = values.reshape(-1, design.runs_per_replicate)
    whole = np.isfinite(runs.sum(axis=1))
    sums = []
    for part in components(runs, is_label):
        scale = max(float(np.nanmax(part)), -float(np.nanmin(part))) or 1.0
        centre = np.mean(part, where=whole[:, None]) / scale
        blocks = (part[batch][whole[batch]] / scale - centre for batch in batches(len(runs)))
        sums.append([_sums(block, count, pairs) for block in blocks])
    found = jackknife(_shares_of_variance, np.swapaxes(sums, 0, 1), confidence)
    # Where there is no variance SALib answers 0, and the truth is that there is no index.
    if not is_label and np.isfinite(found.value).all():
        found = found.about(_by_salib(runs[whole], count, pairs))
    first, total = found.part(slice(count)), found.part(slice(count, 2 * count))
    indices = {"S1": first, "ST": total.non_negative()}
    if pairs:
        indices["S2"] = Estimate(*(_symmetric(array[2 * count :], count) for array in found))
    return indices


def _by_salib(runs: Floats, count: int, pairs: bool) -> Floats:
    """S1, ST, then S2 by pairs, as `SALib.analyze.sobol.analyze` has them before its bootstrap."""
    from SALib.analyze import sobol as salib

    # In place, since `runs` is a copy and may be large. The first step keeps squares finite.
    runs /= max(runs.max(), -runs.min())
    runs -= runs.mean()
    runs /= runs.std()
    a, *mixed, b = runs.T.copy()
    found = [f(a, ab, b) for f in (salib.first_order, salib.total_order) for ab in mixed[:count]]
    for j, k in combinations(range(count if pairs else 0), 2):
        found.append(salib.second_order(a, mixed[j], mixed[k], mixed[count + j], b))
    return np.array(found)


def _sums(runs: Floats, count: int, pairs: bool) -> Floats:
    """What the jackknife adds up: the base points, two moments, and each index's numerator."""
    a, b = runs[:, 0], runs[:, -1]
    mixed = runs[:, 1 : count + 1]
    change = mixed - a[:, None]
    first = b @ change
    total = np.einsum("ij,ij->j", change, change) / 2
    parts = [np.array([len(runs), (a.sum() + b.sum()) / 2, (a @ a + b @ b) / 2]), first, total]
    if pairs:
        second = runs[:, count + 1 : -1].T @ mixed - a @ b - first - first[:, None]
        parts.append(second[np.triu_indices(count, 1)])
    return np.concatenate(parts)


def _shares_of_variance(totals: Floats) -> Floats:
    points, values, squares, *_ = totals.T
    variance = (squares - values**2 / points).sum()
    return totals[:, 3:].sum(axis=0) / (variance if variance > 1e-12 * squares.sum() else np.nan)


def _symmetric(upper: Floats, count: int) -> Floats:
    matrix = np.full((count, count), np.nan)
    rows, columns = np.triu_indices(count, 1)
    matrix[rows, columns] = matrix[columns, rows] = upper
    return matrix
