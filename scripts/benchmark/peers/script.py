"""The outcomes as a capable SciPy user would find them, with the model's algebra done by hand.

Equilibria come from a closed form or a scalar root, and stability from eigenvalues. Orbits are
integrated by odeint with the infected as logarithms, from the given state, a small and a large
outbreak and beside each unstable equilibrium. They stop at a stable one, or once troughs repeat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import approx_fprime, brentq

from benchmark.workloads import BAI_REN_START, GAO_START, Array, bai_ren_in_logs, gao

_MOST_WINDOWS, _SAMPLES = 14, 2000


@dataclass
class Point:
    """One parameter point, with E and I as logarithms."""

    rates: Callable[[list[float]], list[float]]
    incidence: Callable[[list[float]], float]
    start: Array
    #: Where log E and log I stand.
    infected: slice
    r0: float
    disease_free: Array
    endemic: list[Array]


def _exp(x: float) -> float:
    return math.exp(min(x, 300.0))


def _in_logs(y: Any, infected: slice) -> Array:
    x = np.array(y, float)
    x[infected] = np.log(x[infected])
    return x


def bai_ren_point(values: list[float]) -> Point:
    births, p, omega, mu, beta, alpha, sigma, tau, epsilon = values
    v, leave = p * births / (mu + omega), mu + epsilon + tau
    inflow, force, rows = births - mu * v, (mu + sigma) * leave / sigma, slice(2, 4)
    roots = np.roots(
        [(force - tau) * alpha, force - tau - inflow * alpha, mu * force / beta - inflow]
    )
    levels = sorted((i.real for i in roots if i.imag == 0 and i.real > 0), reverse=True)
    return Point(
        lambda x: bai_ren_in_logs(x, values, lambda z: _exp(max(z, -700.0))),
        lambda x: beta * x[0] * _exp(x[3]) * (1 + alpha * _exp(x[3])),
        _in_logs(BAI_REN_START, rows),
        rows,
        beta * inflow / mu / force,
        np.array([inflow / mu, v, -np.inf, -np.inf]),
        [_in_logs([force / beta / (1 + alpha * i), v, leave * i / sigma, i], rows) for i in levels],
    )


def gao_point(values: list[float]) -> Point:
    births, death, m, n, eta, mu, delta1, delta2, delta3, gamma, a = values
    rows, kept = slice(1, 3), death + mu * death / (eta + death)

    def state(i: Any) -> list[Any]:
        recovery = delta2 * i + gamma * i / (i + a)
        e = (recovery + (death + delta3) * i) / delta1
        s = (births - (delta1 + death) * e) / kept
        return [s, e, i, recovery / death, mu * s / (eta + death)]

    def surplus(i: Any) -> Any:
        return gao(state(i), values)[1] / i

    def rates(x: list[float]) -> list[float]:
        e, i = _exp(max(x[1], -300.0)), _exp(max(x[2], -300.0))
        f = gao([x[0], e, i, x[3], x[4]], values)
        return [f[0], f[1] / e, f[2] / i, f[3], f[4]]

    grid = np.geomspace(1e-10, births / death, 60)
    changes = np.flatnonzero(np.diff(surplus(grid) > 0))[::-1]
    return Point(
        rates,
        lambda x: m * x[0] / (_exp(-x[2]) + n),
        _in_logs(GAO_START, rows),
        rows,
        m * births / kept * delta1 / (delta1 + death) / (death + delta2 + delta3 + gamma / a),
        np.array([births / kept, -np.inf, -np.inf, 0, state(0)[4]]),
        [_in_logs(state(brentq(surplus, grid[k], grid[k + 1])), rows) for k in changes],
    )


def _integrate(point: Point, x: Array, times: Array, summed: Any) -> Array:
    """The states (time, state), with one quantity summed as a last state."""

    def rates(z: Array, _: float) -> list[float]:
        state = z.tolist()[:-1]
        return [*point.rates(state), summed(state)]

    return odeint(rates, np.append(x, 0), times, rtol=1e-7, atol=1e-7, mxstep=100_000)


def _is_near(point: Point, x: Array, centre: Array) -> bool:
    if np.isinf(centre).any():
        return bool(x[point.infected].max() + 10 + 1e3 * abs(x[0] / centre[0] - 1) < 0)
    size = np.abs(centre) + 1.0
    size[point.infected] = 1.0
    return bool(np.abs((x - centre) / size).max() < 3e-3)


def _troughs(values: Array) -> tuple[Array, Array]:
    """The places and the depths of the minima, by parabolas through the samples."""
    before, at, after = values[:-2], values[1:-1], values[2:]
    k = np.flatnonzero((at < before) & (at <= after))
    slope, bend = (after[k] - before[k]) / 2, after[k] - 2 * at[k] + before[k]
    return k + 1 - slope / bend, at[k] - slope**2 / (2 * bend)


def _fate(point: Point, x: Array, stable: list[Array]) -> tuple[str, float]:
    """Where an orbit goes, and the mean of I there."""
    i, span, samples = point.infected.stop - 1, 10.0, _SAMPLES
    for _ in range(_MOST_WINDOWS):
        run = _integrate(point, x, np.linspace(0, span, samples), lambda z: _exp(z[i]))
        x = run[-1, :-1]
        for centre in (centre for centre in stable if _is_near(point, x, centre)):
            return "disease_free" if np.isinf(centre[i]) else "endemic", math.exp(centre[i])
        places, depths = _troughs(run[:, i])
        if len(places) < 3:
            span *= 4
            continue
        swing = run[int(places[-2]) :, i].max() - depths[-1]
        if swing > 1e-3 and abs(depths[-1] - depths[-3]) < 1e-4 * swing:
            cases = np.diff(np.interp(places[-2:], np.arange(samples), run[:, -1]))[0]
            return "cycle", cases / (places[-1] - places[-2]) / span * (samples - 1)
        span, samples = 1.5 * span, max(_SAMPLES, 150 * len(places))
    return "unresolved", math.nan


def outcomes(point: Point, horizon: float) -> dict[str, Any]:
    i = point.infected.stop - 1
    spectra = [
        np.linalg.eigvals(approx_fprime(x, lambda z: point.rates(z), 1e-7 * (np.abs(x) + 1)))
        for x in point.endemic
    ]
    is_stable = [spectrum.real.max() < 0 for spectrum in spectra]
    stable = [x for x, kept in zip(point.endemic, is_stable, strict=True) if kept]
    stable += [point.disease_free] * (point.r0 < 1)
    starts = [
        x + 0.02 * np.eye(len(x))[i]
        for x, kept in zip(point.endemic, is_stable, strict=True)
        if not kept
    ]
    for share in (1e-5, 0.3)[point.r0 < 1 :]:
        starts.append(point.disease_free * [1 - 2 * share, *[1] * (len(point.start) - 1)])
        starts[-1][point.infected] = math.log(share * point.disease_free[0])
    fate, prevalence = _fate(point, point.start, stable)
    outbreak = _integrate(point, point.start, np.linspace(0, horizon, _SAMPLES), point.incidence)
    heights = [outbreak[:, i].max(), *-_troughs(-outbreak[:, i])[1]]
    return {
        "r0": point.r0,
        "reached": {fate, *(_fate(point, x, stable)[0] for x in starts)},
        "fate": fate,
        "prevalence": prevalence,
        "peak": math.exp(max(heights)),
        "new_infections": outbreak[-1, -1],
    }
