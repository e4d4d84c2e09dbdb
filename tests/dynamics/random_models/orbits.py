"""Where an orbit of the reference ends: LSODA in logarithms, over ever longer stretches."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.special import logsumexp

from dynamics.random_models import kernels

SAMPLES = 600  # of each stretch
GONE = np.log(1e-14)  # a falling state counts as lost below this share of its scale
HUGE = np.log(1e3)  # and a rising one as unbounded above this multiple
CAPTURE = 1e-3  # the relative distance at which a stable equilibrium holds an orbit
MOST_WAVES = 4  # in one period


class Ending(NamedTuple):
    kind: str  # rest, drift or cycle
    z: np.ndarray  # a point on it
    means: np.ndarray  # 0 for a state that is lost, and infinite for one that grows for ever
    period: float = np.inf


class Orbit:
    """Integrates a system, and counts the work. `active` selects the terms that flow."""

    def __init__(self, system, active=slice(None)):
        self.system, self.work = system, 0
        self.tables = (np.ascontiguousarray(system.terms[active]), system.sums)

    def solve(self, z, times, rates=kernels.growth, atol=1e-10):
        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            path, report = odeint(
                rates, z, times, self.tables, rtol=1e-12, atol=atol, mxstep=20_000, full_output=True
            )
        self.work += report["nfe"][-1]
        return path

    def speed(self, z):
        return kernels.growth(z, 0.0, *self.tables)

    def ending(self, z, sinks, budget, watched=True):
        """The ending of the `watched` states, or None if `budget` evaluations do not show it."""
        watched = watched & ~self.system.counters
        span = 2 / self.system.slow
        for _ in range(60):
            times = np.linspace(0, span, SAMPLES + 1)
            try:
                path = self.solve(self.nudged(z), times)
                found = (
                    self.at_rest(path, sinks, watched)
                    or self.drifting(path, span, watched)
                    or self.cycling(path, times, watched)
                )
            except ODEintWarning:
                return None
            if found or self.work > budget or not np.isfinite(path).all():
                return found
            z, span = path[-1], min(1.6 * span, self.longest_stretch())
            if span > 1e5 / self.system.slow:
                break
        return None

    def nudged(self, z):
        """LSODA notices stiffness only from a transient, so give it one where no total is kept."""
        if self.system.model.parts & {"exponential", "allee", "logistic"}:
            return z + 1e-7 * np.cos(np.arange(len(z))) * ~self.system.counters
        return z

    def longest_stretch(self):
        """Under mass action, rates grow with the hosts, so those must not grow far at a time."""
        values, parts = self.system.values, self.system.model.parts
        if "exponential" in parts and "standard" not in parts and values["birth"] > values["mu"]:
            return 15 / (values["birth"] - values["mu"])
        return np.inf

    def at_rest(self, path, sinks, watched):
        tail, scale = path[-SAMPLES // 10 :], self.system.scale
        for sink in sinks:
            near = np.abs(tail - sink.z)[:, sink.present] < CAPTURE
            lost = (path[-1] - scale)[watched & ~sink.present] < GONE
            if near.all() and lost.all():
                z = np.where(self.system.counters, path[-1], sink.z)
                return Ending("rest", z, np.exp(z) * (sink.present | self.system.counters))
        return None

    def drifting(self, path, span, watched):
        """Every state rests, or moves at a steady exponential rate away from the others."""
        system, marks = self.system, path[[SAMPLES // 2, 3 * SAMPLES // 4, SAMPLES]]
        earlier, change = np.diff(marks, axis=0)
        level = path[-1] - system.scale
        steady = np.abs(change - earlier) < 1e-4 * np.abs(change)
        # Beside numbers that explode, a state comes to rest only as fast as they grow.
        exploding = (level[watched & system.infected] > HUGE).any()
        resting = np.ptp(path[SAMPLES // 2 :], axis=0) < (1e-5 if exploding else 1e-8)
        falling = steady & ~resting & (change < 0) & (level < GONE)
        rising = steady & ~resting & (change > 0) & (level > HUGE)
        if not (resting | falling | rising)[watched].all():
            return None
        hosts = system.hosts & watched
        total = np.diff(logsumexp(marks[1:, hosts], axis=1))[0]
        slack = 1e-9 if "standard" in system.model.parts else 1e-7
        if (change[hosts] > total + slack * (1 + abs(total))).any():
            return None  # A rare class is gaining on the rest.
        if (np.abs(change) < 1e-3 * system.slow * span / 4)[watched & ~resting].any():
            return None
        means = np.where(falling, 0, np.where(rising, np.inf, np.exp(np.minimum(path[-1], 600))))
        return Ending("drift", path[-1], means)

    def cycling(self, path, times, watched):
        """Every state repeats, or is negligible and falls by the same factor in each period."""
        tail, times = path[SAMPLES // 4 :], times[SAMPLES // 4 :]
        high, swing = tail.max(axis=0) - self.system.scale, np.ptp(tail, axis=0)
        middle = tail.max(axis=0) - swing / 2
        upward = (tail[:-1] < middle) & (tail[1:] >= middle)
        usable = watched & (high > GONE) & (swing > 1e-2) & (upward.sum(axis=0) >= 3)
        if not usable.any():
            return None
        marker = np.argmax(swing * usable)
        rows = np.flatnonzero(upward[:, marker])[::-1][: 2 * MOST_WAVES + 1]
        visits = [self.crossing(tail, times, row, marker, middle[marker]) for row in rows]
        if any(visit is None for visit in visits):
            return None
        for waves in range(1, (len(visits) + 1) // 2):
            (end, z), (start, before), (_, first) = visits[: 2 * waves + 1 : waves]
            change = z - before
            steady = np.abs(change - (before - first)) < -1e-3 * change
            lost = steady & (change < -1e-3) & (high < GONE)
            miss = (np.abs(change) / (2e-8 + 1e-7 * swing))[watched & ~lost].max()
            if miss < 1:
                return self.measured(z, end - start, lost | (~watched & ~self.system.counters))
            if miss < 1e4:
                break  # It is still closing, and a multiple of its period would close first.
        return None

    def crossing(self, path, times, row, marker, level):
        """The time and the state at which `marker` rises through `level`, just after `row`."""
        z, start, width = path[row], times[row], times[1] - times[0]
        for _ in range(2):
            fine = self.solve(z, np.linspace(0, width, 201))
            above = np.argmax(fine[:, marker] >= level)
            if not above:
                return None
            width /= 200
            z, after, start = fine[above - 1], fine[above], start + (above - 1) * width
        share = (level - z[marker]) / (after[marker] - z[marker])
        return start + share * width, z + share * (after - z)

    def measured(self, z, period, lost):
        """The cycle through `z`, or None if the samples skipped waves and it closes earlier."""
        n, scale = len(z), self.system.scale

        def rates(both, *_):
            levels = np.exp(np.minimum(both[:n] - scale, 100))
            return np.concatenate([self.speed(both[:n]), levels / period])

        times = np.linspace(0, period, 61)  # holds each fraction down to a sixth
        path = self.solve(np.r_[z, np.zeros(n)], times, rates, np.repeat([1e-10, 1e-13], n))
        live = ~lost & ~self.system.counters
        if (np.abs(path[10:31, :n] - z)[:, live].max(axis=1) < 1e-4).any():
            return None
        return Ending("cycle", z, np.where(lost, 0, path[-1, n:] * np.exp(scale)), period)
