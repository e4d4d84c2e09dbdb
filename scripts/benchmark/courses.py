"""Whole time courses: SEIR on each day against heyoka, and school terms against a cosine."""

from collections.abc import Callable
from functools import partial

import numpy as np

import episweep
from benchmark.precision import Run, pair_in_turns, timed, timer
from benchmark.workloads import Array, load

_DAYS, _START = np.arange(366.0), [0.9999, 0.0, 0.0001, 0.0]
_SEIR = """
states: {S: 0.9999, E: 0, I: 0.0001, R: 0}
parameters: {beta: 0.5, sigma: 0.3, gamma: 0.2}
flows: [S -> E: beta*S*I, E -> I: sigma*E, I -> R: gamma*I]
infected: [E, I]
"""
# After Keeling and Rohani (2008), program 5.2.
_MEASLES = """
states: {S: 1/17, I: 1e-4, R: 1 - 1/17 - 1e-4}
parameters: {beta: 17/13, b1: 0.25, gamma: 1/13, mu: 1/(50*365)}
definitions: {day: 'mod(t, 365)', season: 'SEASON'}
flows:
  - S -> I: beta*(1 + b1*season)*S*I
  - I -> R: gamma*I
  - -> S: mu
  - S ->: mu*S
  - I ->: mu*I
  - R ->: mu*R
infected: [I]
forcing_period: 365
"""
_HOLIDAYS = "day < 6 or 100 <= day < 115 or 200 <= day < 251 or 300 <= day < 307 or day >= 356"
#: Gives each state on (point, day).
Solve = Callable[[], list[Array]]


def _with_heyoka(rows: Array, tolerance: float, registers: int = 2) -> Solve:
    import heyoka

    width, (beta, sigma, gamma) = (
        registers * heyoka.recommended_simd_size(),
        map(heyoka.par.__getitem__, range(3)),
    )
    s, e, i, _ = states = heyoka.make_vars(*"seir")
    rates = [-beta * s * i, beta * s * i - sigma * e, sigma * e - gamma * i, gamma * i]
    first, grid = (np.repeat(np.array(x)[:, None], width, axis=1) for x in (_START, _DAYS))
    system = list(zip(states, rates, strict=True))
    integrator = heyoka.taylor_adaptive_batch(system, first, tol=tolerance, fast_math=True)

    def solve() -> list[Array]:
        found = np.empty((len(rows) // width, len(_DAYS), 4, width))
        for batch, course in zip(rows.reshape(-1, width, 3).swapaxes(1, 2), found, strict=True):
            integrator.state[:], integrator.pars[:] = first, batch
            integrator.set_time(0.0)
            course[:] = integrator.propagate_grid(grid)[-1]
        return list(found.transpose(2, 0, 3, 1))

    return solve


def _with_episweep(rows: Array, tolerance: float) -> Solve:
    model, given = load(_SEIR), dict(zip(("beta", "sigma", "gamma"), rows.T, strict=True))

    def solve() -> list[Array]:
        found = episweep.simulate(model, given, _DAYS, rtol=tolerance)
        return [found[name].values for name in model.states]

    return solve


def daily(size: int = 8192) -> dict[str, list[Run]]:
    """The error is the worst of any state, point and day, in parts of the population."""
    rows = np.random.default_rng(0).uniform([0.3, 0.2, 0.1], [1.0, 0.5, 0.25], (size, 3))
    reference = _with_heyoka(rows, 1e-16)()

    def run(solve: Solve) -> Run:
        seconds, found = timed(solve, 3)
        pairs = zip(found, reference, strict=True)
        error = max(np.abs(x.reshape(y.shape) - y).max() for x, y in pairs)
        return Run(seconds / size, error, timer(solve, size))

    ours, theirs = 10.0 ** -np.arange(5, 9, 0.5), 10.0 ** -np.arange(7, 13, 1.0)
    return {
        "episweep": [run(_with_episweep(rows, x)) for x in ours],
        "heyoka": [run(_with_heyoka(rows, x, count)) for x in theirs for count in (1, 2, 4)],
    }


def term_seconds(size: int = 512) -> tuple[float, float]:
    """For all outcomes of a point: with school terms, and with a cosine."""
    seasons, given = (
        (f"where({_HOLIDAYS}, -1, 1)", "cos(2*pi*t/365)"),
        {"b1": np.linspace(0.02, 0.2, size)},
    )
    models = (load(_MEASLES.replace("SEASON", season)) for season in seasons)
    return pair_in_turns(*(timer(partial(episweep.evaluate, x, given, 3650), size) for x in models))
