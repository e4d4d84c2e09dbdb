"""Shows that an infection cannot die out, without following it.

If it did, the hosts would come to rest. Where they would then forget the outbreak, and rest at a
state with R0 above 1, the infection would grow again.
"""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.integration.fading import is_plain_at_last
from episweep.dynamics.integration.final_phase import with_final_rates
from episweep.dynamics.reproduction.linear_hosts import come_to_rest
from episweep.dynamics.reproduction.r0 import reproduction_number
from episweep.dynamics.space.phase_space import made_susceptible
from episweep.dynamics.system.points import Points
from episweep.engine.scales import LOG_OF_NOTHING
from episweep.model.analysis.healthy_hosts import rests_without_infection

#: An R0 that is nearer to 1 than this shows nothing.
_CLEARLY_ABOVE = 1.001


def persists(points: Points, x: Floats) -> Mask:
    """Whether (point,) the infection is sure to last, from `x` (state, point) in log coordinates.

    That state must have been reached from the initial one, and after the last switch.
    """
    lasts, layout = np.zeros(len(points), bool), points.layout
    if not is_plain_at_last(points.system) or rests_without_infection(points.system.original):
        return lasts
    late, start = with_final_rates(points), made_susceptible(points, points.initial)
    rest = come_to_rest(late, start, change=made_susceptible(points, layout.from_logs(x)) - start)
    # An outbreak that leaves hosts immune or dead for good may use them up in the end.
    forgets = (rest.remembered < th.RELAXED) & ~np.isnan(rest.y[0])
    # A strain or a patch that is empty might be the only one in which it could grow.
    tried = forgets & (x[layout.infected] > LOG_OF_NOTHING).all(axis=0)
    if tried.any():
        lasts[tried] = reproduction_number(late[tried], rest.y[:, tried]) > _CLEARLY_ABOVE
    return lasts
