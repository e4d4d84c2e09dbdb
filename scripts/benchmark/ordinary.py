"""Ordinary models of 5 to 15 states: many points against heyoka, and one against odeint."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import sympy
import xarray as xr
from scipy.integrate import odeint

import episweep
from benchmark import family
from benchmark.family import Choice, Result
from benchmark.peers import avx2
from benchmark.peers.taylor import FULL_ORDER, Equations, Taylor
from benchmark.precision import Timer, timer
from benchmark.workloads import Array

HORIZONS = json.loads((family.MODELS / "ordinary" / "horizons.json").read_text())
_ERROR = 1e-7
_END_POINTS, _DAILY_POINTS, _DAYS = 16384, 2048, 366
#: A tolerance is tried on so many points before it is confirmed on all.
_TRIAL_POINTS = 128
#: Single points: how many calls are timed together, and the parameters and times given to each.
_CALLS, _GIVEN, _SAVED = 16, 3, 101


class _Sweep:
    """Points around a model's defaults, and their true states at some times."""

    def __init__(self, path: Path, size: int, times: Array, varied: int | None = None) -> None:
        self.model = episweep.load_model(path)
        self.equations = Equations(self.model)
        self.size, self.times = size, times
        self.given = family.near(dict(list(self.model.parameters.items())[:varied]), size)
        exact = Taylor(self.equations, FULL_ORDER, width=8, is_compact=True)
        #: (state, point, time)
        self.reference = exact(self.given, times).reshape(-1, size, len(times))

    def first(self, count: int) -> dict[str, Array]:
        return {name: column[:count] for name, column in self.given.items()}

    def error(self, solve: Callable[[dict[str, Array]], Array | list[Array]], count: int) -> float:
        reference = self.reference[:, :count]
        return family.worst_error(np.reshape(solve(self.first(count)), reference.shape), reference)

    def simulate(self, tolerance: float, given: dict[str, Array]) -> list[Array]:
        found = episweep.simulate(self.model, given, self.times, rtol=tolerance)
        return [found[name].values for name in self.model.states]


def _episweep(sweep: _Sweep) -> tuple[str, Timer]:
    """Returns episweep at the loosest tolerance that keeps within the error."""

    def error_on(count: int, tolerance: float) -> float:
        return sweep.error(partial(sweep.simulate, tolerance), count)

    errors = partial(error_on, _TRIAL_POINTS), partial(error_on, sweep.size)
    tolerance = family.loosest_within(_ERROR, family.ladder(1e-3, 1e-12), *errors)
    solve = partial(sweep.simulate, tolerance, sweep.given)
    return f"rtol {tolerance:.0e}", timer(solve, sweep.size)


def _heyoka(sweep: _Sweep, is_avx2: bool) -> tuple[str, Timer]:
    """Returns heyoka at the fastest order and width that keep within the error."""
    import heyoka

    def solver(order: int, width: int, is_compact: bool = False) -> Callable[..., Array]:
        taylor = Taylor(sweep.equations, order, width, is_compact)
        if is_avx2 and not is_compact:
            taylor.hold_to_avx2()
        return partial(taylor, times=sweep.times)

    def is_within(order: int) -> bool:
        solve = solver(order, width=8, is_compact=True)
        return all(sweep.error(solve, count) <= _ERROR for count in (_TRIAL_POINTS, sweep.size))

    def fastest_of(trials: list[tuple[int, int]]) -> tuple[int, int]:
        for order, width in trials:
            if (order, width) not in solvers:
                solvers[order, width] = solver(order, width)
        given = sweep.first(sweep.size // 4)
        return family.fastest({key: timer(partial(solvers[key], given), 1) for key in trials})

    solvers: dict[tuple[int, int], Callable[..., Array]] = {}
    lowest = next(filter(is_within, range(5, FULL_ORDER)))
    register = avx2.WIDTH if is_avx2 else heyoka.recommended_simd_size()
    order, width = fastest_of([(lowest, count * register) for count in (1, 2, 4)])
    # A higher order takes fewer steps, and so may be faster as well as more exact.
    while fastest_of([(order, width), (order + 2, width)]) != (order, width):
        order += 2
    if not sweep.error(solvers[order, width], sweep.size) <= _ERROR:
        raise family.OutOfReachError(
            f"heyoka misses the error on {sweep.model.name} at order {order}"
        )
    solve = partial(solvers[order, width], sweep.given)
    return f"order {order}, width {width}", timer(solve, sweep.size)


def _against_heyoka(workload: str, sweep: _Sweep, is_avx2: bool) -> Result:
    (our_way, ours), (their_way, theirs) = _episweep(sweep), _heyoka(sweep, is_avx2)
    remark = f"{len(sweep.model.states)} states; {our_way}; {their_way}"
    workload += ", AVX2" if is_avx2 else ""
    return Result(workload, "heyoka", sweep.model.name, *family.race(ours, theirs), remark)


def end_states(choice: Choice, is_avx2: bool) -> Iterator[Result]:
    for path in choice.files("ordinary"):
        sweep = _Sweep(path, _END_POINTS, np.array([HORIZONS[path.stem]], float))
        yield _against_heyoka("End states", sweep, is_avx2)


def daily(choice: Choice, is_avx2: bool) -> Iterator[Result]:
    for path in choice.files("ordinary"):
        sweep = _Sweep(path, _DAILY_POINTS, np.linspace(0, HORIZONS[path.stem], _DAYS))
        yield _against_heyoka(f"Stored at {_DAYS} times", sweep, is_avx2)


def _single_point(path: Path) -> Result:
    sweep = _Sweep(path, _CALLS, np.linspace(0, HORIZONS[path.stem], _SAVED), _GIVEN)
    model, equations, times = sweep.model, sweep.equations, sweep.times
    points = [{name: float(x[k]) for name, x in sweep.given.items()} for k in range(_CALLS)]
    plain = sympy.lambdify(
        [equations.states, equations.constants], equations.rates, "math", cse=True
    )

    def rates(y: Array, _: float, constants: list[float]) -> list[float]:
        return plain(y.tolist(), constants)

    def script(floor: float, tolerance: float) -> list[Array]:
        limits = {"rtol": tolerance, "atol": floor * tolerance, "mxstep": 10**6}
        inputs = map(equations.inputs, points)
        return [odeint(rates, start, times, (constants,), **limits) for start, constants in inputs]

    def script_error(floor: float, tolerance: float) -> float:
        return family.worst_error(
            np.transpose(script(floor, tolerance), (2, 0, 1)), sweep.reference
        )

    def simulate() -> list[xr.Dataset]:
        return [episweep.simulate(model, point, times) for point in points]

    found = simulate()
    states = np.array([[one[name].values[0] for one in found] for name in model.states])
    error = family.worst_error(states, sweep.reference)
    # The absolute tolerance follows the smallest or the largest initial state.
    sizes = [x for x in equations.inputs({})[0] if x > 0]
    scripts = {}
    for floor in (min(sizes), max(sizes)):
        tolerances = family.ladder(1e-5, 1e-13, rungs_per_digit=4)
        with suppress(family.OutOfReachError):
            tolerance = family.loosest_within(error, tolerances, partial(script_error, floor))
            scripts[tolerance, floor] = timer(partial(script, floor, tolerance), _CALLS)
    tolerance, floor = family.fastest(scripts)
    ours = timer(simulate, _CALLS)
    # Only a small part of a call is the kernel, whose time decides when a model gets its own.
    family.warm(ours, seconds=2.0)
    seconds = family.race(ours, scripts[tolerance, floor])
    remark = f"error {error:.0e}; odeint at rtol {tolerance:.0e}, atol {floor * tolerance:.0e}"
    return Result("One point", "`odeint`", model.name, *seconds, remark)


def single_points(choice: Choice) -> Iterator[Result]:
    return map(_single_point, choice.files("ordinary"))
