"""First values for the empty states of a run that goes on in logarithms."""

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.dynamics.batch import max_norm
from episweep.dynamics.system.points import Points
from episweep.engine.scales import LOG_OF_NOTHING, LOG_OF_VANISHED

#: Rates are taken with deeper logarithms raised to this, so that they do not underflow.
_SHALLOWEST = -200.0
#: The share of that rise which is taken back, to see how an inflow depends on it.
_PROBE = 1e-6


def seed_empty_states(points: Points, x: Floats, t: ArrayLike, longest: ArrayLike) -> Floats:
    """`x` (state, point) with a first value in each empty state that something flows into.

    A logarithm cannot leave zero, so it gets one Euler step, far shorter than any time scale or
    `longest`. Along a chain of patches, those values soon lie below the smallest double.
    """
    layout, logged = points.layout, points.layout.logged
    is_empty = x[logged] < LOG_OF_NOTHING
    if not is_empty.any():
        return x
    states = x[: len(points.initial)]
    # The e-folds by which each logarithm is raised while the rates are taken.
    raised = np.zeros(states.shape)
    raised[logged] = np.where(is_empty, 0.0, np.maximum(_SHALLOWEST - x[logged], 0.0))
    y = layout.from_logs(states + raised)
    instant = 1e-12 / np.maximum(max_norm(points.own_rates(y)), 1 / np.asarray(longest))
    # The inflow may pass through any other empty state, one more in each round.
    while True:
        inflow = points.rates(y, t)
        is_fed = (y == 0) & (instant * inflow > 0)
        if not is_fed.any():
            break
        level = np.log(instant * inflow) - _excess(points, y, t, raised, inflow)
        level = np.maximum(level, LOG_OF_VANISHED)
        raised = np.where(is_fed, np.maximum(_SHALLOWEST - level, 0.0), raised)
        y = np.where(is_fed, np.exp(level + raised), y)
    x = x.copy()
    x[logged] = np.where(is_empty, (layout.to_logs(y) - raised)[logged], x[logged])
    return x


def _excess(points: Points, y: Floats, t: ArrayLike, raised: Floats, inflow: Floats) -> Floats:
    """The e-folds by which each `inflow` is too large, since its sources were `raised` by some.

    It is exact for one source. With several it errs high, and the flow soon makes up a small seed.
    """
    if not raised.any():
        return raised
    lowered = points.rates(y * np.exp(-_PROBE * raised), t)
    return np.where(lowered > 0, np.log(inflow / lowered) / _PROBE, 0.0)
