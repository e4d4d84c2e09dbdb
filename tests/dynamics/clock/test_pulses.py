"""The centres and edges of smooth pulses."""

import numpy as np
import pytest
from sympy import atan, cos, exp, pi, sin, tanh

from dynamics.clock.timing import I, a, b, clock_of, distinct, k, mod, stops_of, t, times_of, where
from episweep.dynamics.clock.pulses import centres, edges
from episweep.model.numeric import compute

VALUES = {"a": 3, "b": 7, "k": 100}


@pytest.mark.parametrize(
    ("node", "true"),
    [
        (exp(-k * (t - b) ** 2), [7]),
        (1 / (1 + k * (t - a) ** 2), [3]),
        (exp(k * cos(pi * t / 6)), [6, 12, 18]),
        (sin(pi * t / 12) ** 200, [6, 18]),
        (t**50 * exp(-5 * t), [10]),
        (exp(-k * I * (t - b) ** 2), [7]),
        (sin(t) ** 2, []),
        (exp(-k * t), []),
    ],
    ids=str,
)
def test_centres(node, true):
    found = times_of(centres(node, [I]), 20, **VALUES)
    assert distinct(found) == pytest.approx(true, rel=1e-12)


@pytest.mark.parametrize(
    ("node", "true"),
    [
        (tanh(k * (t - a)), [3]),
        (atan(k * (b - t)), [7]),
        (1 / (1 + 2 * exp(-k * (t - b))), [7 + np.log(2) / 100]),
        (1 / (b**20 + t**20), [7]),
        (exp(-exp(-k * (t - a))), [3]),
        (tanh(I * (t - b)), [7]),
        (exp(-k * t) - exp(-2 * k * t), [1 / 200, 1 / 100]),
        (sin(t) * exp(-k * t), [1 / 100]),
        (exp(-k * t) + exp(-2 * k * t), []),
    ],
    ids=str,
)
def test_edges(node, true):
    found = times_of(edges(node, [I]), 20, **VALUES)
    assert distinct(found) == pytest.approx(true, rel=1e-12)


@pytest.mark.parametrize(
    "pulse",
    [
        exp(-k * (mod(t, b) - a) ** 2),
        exp(-k * (sin(t) + t / 10 - 2) ** 2),
        tanh(k * (t - b)) - tanh(k * (t - b - 1 / k)),
        tanh(t**2 - 49) - tanh(t**2 - 50),
        exp(-k * (t - a) ** 2 - k * (t - a - 1 / k) ** 4),
        (t - b) ** 2 * exp(-k * (t - b) ** 2),
        where(t > a, exp(-k * (t - b) ** 2)),
    ],
    ids=str,
)
def test_the_clock_stops_within_every_pulse(pulse):
    stops = np.array(stops_of(clock_of(I * pulse), 20, **VALUES))
    times = np.linspace(0, 20, 40_001)
    heights = compute(pulse, {t.name: times, **VALUES})
    is_high = heights > heights.max() / 4
    starts, ends = times[np.flatnonzero(np.diff(is_high))].reshape(-1, 2).T
    assert 0 < is_high.mean() < 0.15
    assert ((stops > starts[:, None]) & (stops < ends[:, None])).any(axis=1).all()


def test_a_pulse_is_no_switch():
    clock = clock_of(I * exp(k * cos(t)))
    assert clock.pulses and clock.stops_in_a_period and not clock.recurs
