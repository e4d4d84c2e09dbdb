"""The disease-free cycle of a forced model, as a fixed point of the period map."""

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.numerics.flow_jacobian import flow_jacobian
from episweep.dynamics.numerics.newton import newton, to_fixed_point
from episweep.dynamics.solver.options import Accuracy, EndAt
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.system.passes.pulses import PULSE
from episweep.engine.ends import End
from episweep.model.contents import reads
from episweep.model.symbolic import TIME

_RTOL, _STEPS = 1e-11, 100_000
_MOST_ITERATIONS = 50
#: The step of a finite difference, in parts of a state's typical size.
_DIFFERENCE = 1e-5


def periodic_hosts(space: PhaseSpace, y: Floats) -> Floats:
    """The start (state, point) of the stable disease-free cycle near `y`, or NaN.

    Newton's method would also settle on an unstable cycle, such as the empty state. So where the
    map does not contract, the hosts simply go on by a period.
    """
    free = [i for i in space.structure.free if i in space.layout.uninfected]
    host_rates = space.system.expressions.rates_without_infection
    if not free or not any(reads(rate, TIME, PULSE) for rate in host_rates):
        return y
    y = np.where(np.isnan(y), space.typical, y)
    y[space.infected] = 0.0

    def correct(numbers: Integers) -> Floats:
        part, start = space[numbers], y[:, numbers]
        size = part.typical[free]
        image = _after_a_period(part, start)[free]

        def change_of_image(some: Integers, offsets: Floats) -> Floats:
            moved = start[:, some]
            moved[free] += offsets * size[:, some]
            return (_after_a_period(part[some], moved)[free] - image[:, some]) / size[:, some]

        steps = np.full(size.shape, _DIFFERENCE)
        _, jacobian = flow_jacobian(change_of_image, steps, image=np.zeros_like(image))
        displacement = (image - start[free]) / size
        contracts = max_norm(eigenvalues(jacobian)) < 1
        change = np.where(contracts, to_fixed_point(jacobian, displacement), displacement)
        start[free] = np.maximum(start[free] + change * size, 0.1 * image)
        y[:, numbers] = start
        return max_norm(change) + np.where(contracts, 0.0, np.inf)

    distance = newton(correct, len(space), th.PERIODIC_STATE, _MOST_ITERATIONS)
    # What is left of hosts that are used up is Newton's last correction.
    y[free] = np.where(y[free] > th.PERIODIC_STATE * space.typical[free], y[free], 0.0)
    return np.where(distance < th.PERIODIC_STATE, space.with_totals(y), np.nan)


def _after_a_period(space: PhaseSpace, y: Floats) -> Floats:
    """Where `y` (state, point), put on its conserved totals, is one period later; or NaN."""
    run = solve(
        space.points,
        OnOrbit(space.layout.to_logs(space.with_totals(y))),
        until=space.points.period,
        accuracy=Accuracy(rtol=_RTOL, floor=th.NEGLIGIBLE * space.typical, steps=_STEPS),
        end_at=EndAt(),
    )
    return np.where(run.end == End.DONE, space.layout.from_logs(run.x), np.nan)
