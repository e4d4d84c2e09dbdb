"""School terms against a cosine."""

from functools import partial

import numpy as np

import episweep
from benchmark.precision import pair_in_turns, timer
from benchmark.workloads import load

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


def term_seconds(size: int = 512) -> tuple[float, float]:
    """For all outcomes of a point: with school terms, and with a cosine."""
    seasons, given = (
        (f"where({_HOLIDAYS}, -1, 1)", "cos(2*pi*t/365)"),
        {"b1": np.linspace(0.02, 0.2, size)},
    )
    models = (load(_MEASLES.replace("SEASON", season)) for season in seasons)
    return pair_in_turns(*(timer(partial(episweep.evaluate, x, given, 3650), size) for x in models))
