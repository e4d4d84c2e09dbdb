"""eFAST indices (Saltelli, Tarantola and Chan 1999) by SALib, pooled over independent repeats."""

import numpy as np

from episweep.arrays import Floats
from episweep.sensitivity.estimators.intervals import Estimate, components, jackknife
from episweep.study.designs.efast import HARMONICS, Efast

#: Repeats show scatter but not the method's bias, so intervals are widened by what it amounts to
#: on functions with known indices. A jump spreads power past the counted harmonics, which takes a
#: share off its own S1 and leaks into the other indices.
SMOOTH_BIAS = 0.01
JUMP_LOSS, JUMP_LEAK = 0.15, 0.04


def efast_indices(
    design: Efast, values: Floats, is_label: bool, confidence: float
) -> dict[str, Estimate]:
    """S1 and ST (input,) from `values` (row,) of the leading repeats.

    A curve with a NaN is left out whole.
    """
    from SALib.analyze.fast import compute_orders

    curves = values.reshape(-1, len(design.names), design.n)
    scale = 1.0 if is_label else max(np.nanmax(values), -np.nanmin(values)) or 1.0
    sums = np.zeros((len(curves), 3, len(design.names)))
    for repeat, column in np.argwhere(~np.isnan(curves).any(axis=2)):
        for part in components(curves[repeat, column], is_label):
            curve = part / scale
            if np.ptp(curve) > 0:
                first, total = compute_orders(curve, design.n, HARMONICS, design.frequency)
                sums[repeat, :, column] += curve.var() * np.array([first, total, 1])
    found = jackknife(lambda totals: totals[:2] / totals[2], sums, confidence)
    low, high = found.low - SMOOTH_BIAS, found.high + SMOOTH_BIAS
    if is_label or np.isin(values[~np.isnan(values)], (0, 1)).all():
        high[0] += JUMP_LOSS * found.value[0]
        low, high = low - JUMP_LEAK, high + JUMP_LEAK
    found = Estimate(found.value, low, high).non_negative()
    return {"S1": found.part(0), "ST": found.part(1)}
