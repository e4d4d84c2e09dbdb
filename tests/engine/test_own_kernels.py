"""A kernel that is compiled for one model gives the very bits of the kernel for all models."""

import numpy as np
import pytest

import episweep
from episweep.engine import kernels
from episweep.engine.odes import sweeps
from labels import written

SEIR = """
states: {S: 990, E: 0, I: 10, R: 0}
parameters: {beta: 0.5, latent: 3, gamma: 0.2}
flows:
  - S -> E: INFECTION
  - E -> I: E/latent
  - I -> R: gamma*I
  - R -> S: R/100
infected: [E, I]
"""
SMOOTH = SEIR.replace("INFECTION", "beta*(1 + cos(t/9)/5)*S*I/(S + E + I + R)")
ROUGH = SEIR.replace("INFECTION", "where(mod(t, 30) < 20, beta, beta/2)*S*I^0.9/1000")
EVENTS = SMOOTH + "events:\n  - {when: I > 50, set: {S: S/2, R: R + S/2}}\n"


@pytest.mark.parametrize(
    "text",
    [SMOOTH, *(pytest.param(x, marks=pytest.mark.long) for x in (ROUGH, EVENTS))],
    ids=["smooth", "rough", "events"],
)
def test_the_same_bits(text, tmp_path, monkeypatch):
    # The shortest latent periods are stiff.
    given = {"latent": np.geomspace(1e-4, 5, 19), "beta": np.linspace(0.1, 1, 19)}
    loaded, load = [], kernels.load
    monkeypatch.setattr(kernels, "load", lambda *given: loaded.append(given[0]) or load(*given))
    monkeypatch.setattr(kernels, "is_cached", lambda *_: False)
    monkeypatch.setattr(sweeps, "SECONDS_BEFORE_COMPILING", np.inf)

    def found():
        return episweep.simulate(written(text, tmp_path), given, np.arange(200.0), rtol=1e-6)

    shared = found()
    assert not loaded and (shared.status == 0).all()
    monkeypatch.setattr(sweeps, "SECONDS_BEFORE_COMPILING", 0)
    assert found().identical(shared)
    assert kernels.STIFF_SWEEP in loaded and len(loaded) > 1
