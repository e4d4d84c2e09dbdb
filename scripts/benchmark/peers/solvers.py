"""Each solver, set up as its own documentation advises. Setting up and compiling are not timed."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import odeint

import episweep
from benchmark.workloads import GAO_START, Array, Workload, gao

#: Gives the end states (point, state) of the first so many points.
Solve = Callable[[int], Array]
Solver = Callable[[Workload, float], Solve]


def with_episweep(work: Workload, tolerance: float) -> Solve:
    model = _model(work.model)

    def solve(count: int) -> Array:
        found = episweep.simulate(model, work.values(count), [work.t_end], rtol=tolerance)
        return np.column_stack([found[name].values[:, 0] for name in model.states])

    return solve


_model = cache(episweep.load_model)


def with_heyoka(work: Workload, tolerance: float, registers: int = 2) -> Solve:
    """Batch mode, with one integrator reused and batches `registers` vector registers wide."""
    import heyoka

    width = registers * heyoka.recommended_simd_size()
    states = heyoka.make_vars(*(f"y{k}" for k in range(len(work.start))))
    rates = work.rates(states, [heyoka.par[k] for k in range(len(work.names))], heyoka.exp)
    start = work.in_logs(np.array(work.start))
    first = np.repeat(start[:, None], width, axis=1)
    system = list(zip(states, rates, strict=True))
    integrator = heyoka.taylor_adaptive_batch(system, first, tol=tolerance, fast_math=True)
    state, values = integrator.state, integrator.pars

    def solve(count: int) -> Array:
        # Neighbours in a batch wait for each other, so like points are put side by side.
        order = (
            np.argsort(work.parameters[:count, work.names.index("tau")])
            if work.is_stiff
            else slice(count)
        )
        batches = work.parameters[order].reshape(-1, width, len(work.names)).swapaxes(1, 2)
        ends = np.empty((len(batches), len(start), width))
        for batch, end in zip(batches, ends, strict=True):
            state[:], values[:] = first, batch
            integrator.set_time(0.0)
            integrator.propagate_until(work.t_end)
            end[:] = state
        found = np.empty((count, len(start)))
        found[order] = ends.swapaxes(1, 2).reshape(count, -1)
        return work.from_logs(found)

    return solve


@cache
def _diffrax_function(t_end: float) -> Any:
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, parameters: jax.numpy.stack(gao(y, parameters)))

    def one(parameters: Any, tolerance: Any) -> Any:
        control = diffrax.PIDController(rtol=tolerance, atol=tolerance)
        start = jax.numpy.array(GAO_START)
        arguments = (term, diffrax.Tsit5(), 0.0, t_end, None, start, parameters)
        return diffrax.diffeqsolve(*arguments, stepsize_controller=control).ys[0]

    return jax.jit(jax.vmap(one, in_axes=(0, None)))


def with_diffrax(work: Workload, tolerance: float) -> Solve:
    function = _diffrax_function(work.t_end)
    return lambda count: np.asarray(function(work.parameters[:count], tolerance))


def _as_sbml(work: Workload) -> str:
    import libsbml
    import sympy

    document = libsbml.SBMLDocument(3, 2)
    model, states = document.createModel(), [f"y{k}" for k in range(len(work.start))]
    values = [*work.parameters[0], *work.in_logs(np.array(work.start))]
    for name, value in zip([*work.names, *states], values, strict=True):
        parameter = model.createParameter()
        parameter.setId(name)
        parameter.setValue(float(value))
        parameter.setConstant(name in work.names)
    rates = work.rates(sympy.symbols(states), sympy.symbols(work.names), sympy.exp)
    for name, rate in zip(states, rates, strict=True):
        rule = model.createRateRule()
        rule.setVariable(name)
        rule.setMath(libsbml.parseL3Formula(str(rate)))
    return str(libsbml.writeSBMLToString(document))


def with_roadrunner(work: Workload, tolerance: float) -> Solve:
    """CVODE: its BDF method on the stiff model, and else Adams's, which is then the faster."""
    import roadrunner

    runner: Any = roadrunner.RoadRunner(_as_sbml(work))
    runner.timeCourseSelections = [f"y{k}" for k in range(len(work.start))]
    integrator, ids = runner.integrator, runner.model.getGlobalParameterIds()
    integrator.relative_tolerance = integrator.absolute_tolerance = tolerance
    integrator.stiff, integrator.maximum_num_steps = work.is_stiff, 10**6
    numbers = np.array([ids.index(name) for name in work.names], np.int32)

    def end_state(parameters: Array) -> Array:
        runner.reset()
        runner.model.setGlobalParameterValues(numbers, parameters)
        return np.asarray(runner.simulate(0, work.t_end, 2))[-1]

    return lambda count: work.from_logs(
        np.array([end_state(row) for row in work.parameters[:count]])
    )


def with_odeint(work: Workload, tolerance: float) -> Solve:
    """LSODA, without the overhead that `solve_ivp` adds to each step."""
    start = work.in_logs(np.array(work.start))

    def rates(y: Array, _: float, parameters: list[float]) -> list[float]:
        return work.rates(y.tolist(), parameters, lambda x: math.exp(min(max(x, -300.0), 300.0)))

    def end_state(parameters: list[float]) -> Array:
        limits = {"rtol": tolerance, "atol": tolerance, "mxstep": 10**6}
        return odeint(rates, start, (0, work.t_end), (parameters,), **limits)[-1]

    return lambda count: work.from_logs(
        np.array(list(map(end_state, work.parameters[:count].tolist())))
    )
