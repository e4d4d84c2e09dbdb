"""SIRS in patches that all reach each other: how the time for all outcomes grows with them."""

import json
from functools import partial

import numpy as np

import episweep
from benchmark.precision import Timer, pair_in_turns, timer
from benchmark.workloads import load

_POINTS = 8


def _model_text(count: int) -> str:
    """The patches lie at random in a square, and contacts fall with distance."""
    random = np.random.default_rng(0)
    places, sizes = random.random((count, 2)), random.integers(10**4, 10**5, count)
    nearness = np.exp(-10 * np.hypot(*(places[:, None] - places).T))
    contacts = np.round(10 * nearness / nearness.sum(axis=1, keepdims=True), 8)
    rates = {"q": 0.04, "gamma": 0.2, "omega": 0.01}
    flows = {"S -> I": "q*S * contacts @ (I/N)", "I -> R": "gamma*I", "R -> S": "omega*R"}
    model = {
        "groups": count,
        "states": {"S": "N - initial(I)", "I": "1e-4*N", "R": 0},
        "parameters": rates | {"N": sizes.tolist(), "contacts": contacts.tolist()},
        "flows": [{arrow: rate} for arrow, rate in flows.items()],
        "infected": ["I"],
        "transmission": "q",
    }
    return json.dumps(model)


def _timer(count: int) -> Timer:
    given = {"q": np.linspace(0.03, 0.06, _POINTS)}
    evaluate = partial(episweep.evaluate, load(_model_text(count)), given)
    if evaluate().status.any():
        raise RuntimeError(f"some points of {count} patches are unresolved")
    return timer(evaluate, _POINTS)


def seconds(fewer: int, more: int) -> tuple[float, float]:
    """For one point, with each number of patches."""
    return pair_in_turns(_timer(fewer), _timer(more))
