"""One stiff trajectory with 85 groups, against SciPy's BDF with an exact Jacobian."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.sparse import csc_array

import episweep
from benchmark import family
from benchmark.family import Choice, Result
from benchmark.outlines import Outline
from benchmark.peers.vectorised import Equations, Script
from benchmark.precision import timer
from benchmark.workloads import Array, load

_ERROR, _SAVED = 1e-7, 101


def _race(outline: Outline) -> Result:
    model, equations = load(outline.text()), Equations(outline)
    script = Script(equations, list(equations.rates))
    parts, jacobian = script.function(equations.rates.values()), script.jacobian()
    script.move_to({})
    start, times = script.state(equations.initial)(), np.linspace(0, outline.horizon, _SAVED)
    names = [flat for name in outline.written["states"] for flat in model.elements(name) or [name]]
    jacobians = {"dense": jacobian, "sparse": lambda t, y: csc_array(jacobian(t, y))}

    def rates(_: float, y: Array) -> Array:
        return np.concatenate(parts(y))

    reference = odeint(
        rates, start, times, Dfun=jacobian, rtol=1e-12, atol=1e-15, mxstep=10**6, tfirst=True
    ).T
    # The absolute tolerance follows the first cases, or the peak of a state that stays below them.
    floors = np.minimum(start[start > 1].min(), np.abs(reference).max(axis=1) + 1e-30)

    def bdf(form: str, tolerance: float) -> Array:
        limits = {"rtol": tolerance, "atol": tolerance * floors}
        span = (0, outline.horizon)
        return solve_ivp(rates, span, start, "BDF", times, jac=jacobians[form], **limits).y

    def simulate(tolerance: float) -> object:
        return episweep.simulate(model, {}, times, rtol=tolerance)

    def our_error(tolerance: float) -> float:
        found = episweep.simulate(model, {}, times, rtol=tolerance)
        return family.worst_error(np.array([found[name].values[0] for name in names]), reference)

    form = family.fastest({x: timer(partial(bdf, x, 1e-7), 1) for x in jacobians}, repeats=1)
    theirs = family.loosest_within(
        _ERROR, family.ladder(1e-7, 1e-12), lambda x: family.worst_error(bdf(form, x), reference)
    )
    ours = family.loosest_within(_ERROR, family.ladder(1e-5, 1e-10), our_error)
    seconds = family.race(timer(partial(simulate, ours), 1), timer(partial(bdf, form, theirs), 1))
    remark = f"{len(names)} states; rtol {ours:.0e}; BDF {form} at {theirs:.0e}"
    return Result("Stiff, 85 groups", "SciPy's BDF", outline.name, *seconds, remark)


def trajectories(choice: Choice) -> Iterator[Result]:
    return (_race(Outline(path)) for path in choice.files("stiff"))
