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
    unknown, point = np.nonzero(steps)
    step = steps[unknown, point]
    is_central = np.broadcast_to(central, size)[point]
    forward = np.zeros((n_unknowns, len(point)))
    forward[unknown, np.arange(len(point))] = step
    unmoved = np.arange(size if image is None else 0)

    numbers = np.concatenate([unmoved, point, point[is_central]])
    offsets = np.hstack([np.zeros((n_unknowns, len(unmoved))), forward, -forward[:, is_central]])
    if image is not None and not len(numbers):
        return image, np.zeros((len(image), n_unknowns, size))
    own, ahead, behind = np.split(
        flow(numbers, offsets), [len(unmoved), len(unmoved) + len(point)], axis=1
    )
    image = own if image is None else image

    slopes = (ahead - image[:, point]) / step
    if is_central.any():
        two_sided = (ahead[:, is_central] - behind) / (2 * step[is_central])
        slopes[:, is_central] = np.where(np.isnan(two_sided), slopes[:, is_central], two_sided)
    jacobian = np.zeros((len(image), n_unknowns, size))
    jacobian[:, unknown, point] = slopes
    return image, jacobian
