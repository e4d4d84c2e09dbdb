"""Estimates eFAST indices (Saltelli, Tarantola and Chan 1999), pooled over independent repeats.

Along a search curve each input oscillates at its own frequency, and the input of interest at a much
higher one than the rest. In the outcome's spectrum, the share of the variance at that frequency and
its first harmonics is S1. The low frequencies belong to the other inputs alone, so all the rest is
ST. SALib takes the spectra.
"""

import numpy as np

from episweep.arrays import Floats
from episweep.sensitivity.estimators.intervals import Estimate, components, jackknife, magnitude
from episweep.study.designs.efast import HARMONICS, Efast

#: Repeats show scatter but not the method's bias, so intervals are widened by what it amounts to
#: on functions with known indices. A jump spreads power past the counted harmonics, which takes a
#: share off its own S1 and leaks into the other indices.
SMOOTH_BIAS = 0.01
JUMP_LOSS = 0.15
JUMP_LEAK = 0.04


def efast_indices(
    design: Efast, values: Floats, is_label: bool, confidence: float
) -> dict[str, Estimate]:
    """Estimates S1 and ST (input,) from the `values` (row,) of the leading repeats.

    Each curve's indices are weighted by its variance, and the jackknife leaves out one repeat at a
    time. A curve with a NaN is left out whole.
    """
    from SALib.analyze.fast import compute_orders

    curves = values.reshape(-1, len(design.names), design.n)  # (repeat, input, place on the curve)
    scale = 1.0 if is_label else magnitude(values)
    # On (repeat, 3, input): the first-order variance, the total one, and the whole variance.
    sums = np.zeros((len(curves), 3, len(design.names)))
    for repeat, column in np.argwhere(~np.isnan(curves).any(axis=2)):
        for component in components(curves[repeat, column], is_label):
            curve = component / scale
            if np.ptp(curve) > 0:
                first, total = compute_orders(curve, design.n, HARMONICS, design.frequency)
                sums[repeat, :, column] += curve.var() * np.array([first, total, 1])
    found = jackknife(lambda totals: totals[:2] / totals[2], sums, confidence)

    low, high = found.low - SMOOTH_BIAS, found.high + SMOOTH_BIAS
    has_jumps = is_label or np.isin(values[~np.isnan(values)], (0, 1)).all()
    if has_jumps:
        high[0] += JUMP_LOSS * found.value[0]
        low, high = low - JUMP_LEAK, high + JUMP_LEAK
    found = Estimate(found.value, low, high).non_negative()
    return {"S1": found.part(0), "ST": found.part(1)}
