"""The derivatives of where a run ends by where it starts, from finite differences.

Differences need no variational equations, so switches, pulses and sections need no care. All the
nudged runs go through the solver together, which fills its lanes.
"""

from collections.abc import Callable

import numpy as np

from episweep.arrays import Floats, Integers, Mask

#: Runs the points with the given numbers (run,), each moved by its offsets (unknown, run), and
#: returns their ends (row, run). A run that fails ends in NaN.
Flow = Callable[[Integers, Floats], Floats]


def flow_jacobian(
    flow: Flow, steps: Floats, image: Floats | None = None, central: Mask | bool = False
) -> tuple[Floats, Floats]:
    """The image (row, point) of each point under a flow, and its Jacobian (row, unknown, point).

    Each unknown is nudged by its entry in `steps` (unknown, point); where that is 0, so is its
    column. An `image` that is known already saves a run. Where (point,) the difference is to be
    `central` it costs twice as much, and falls back on the forward one if the run behind fails.
    """
    n_unknowns, size = steps.shape
    # Each run is named by its place in `steps`.
    places = np.flatnonzero(steps)
    if image is not None and not len(places):
        return image, np.zeros((len(image), n_unknowns, size))
    (unknown, point), step = np.divmod(places, size), steps.take(places)
    both_ways = np.flatnonzero((np.zeros(size, bool) | central)[point])
    numbers, offsets = point, np.where(np.arange(n_unknowns)[:, None] == unknown, step, 0.0)
    if len(both_ways):
        numbers = np.concatenate([numbers, point[both_ways]])
        offsets = np.hstack([offsets, -offsets.take(both_ways, -1)])
    if image is None:
        numbers = np.concatenate([numbers, np.arange(size)])
        offsets = np.hstack([offsets, np.zeros((n_unknowns, size))])

    ends = flow(numbers, offsets)
    ahead, others = ends[:, : len(point)], ends[:, len(point) :]
    image = others[:, len(both_ways) :] if image is None else image
    slopes = (ahead - image.take(point, -1)) / step
    if len(both_ways):
        two_sided = (ahead[:, both_ways] - others[:, : len(both_ways)]) / (2 * step[both_ways])
        slopes[:, both_ways] = np.where(np.isnan(two_sided), slopes[:, both_ways], two_sided)
    jacobian = np.zeros((len(image), n_unknowns * size))
    jacobian[:, places] = slopes
    return image, jacobian.reshape(len(image), n_unknowns, size)
