"""Points whose outcomes were computed without episweep."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import episweep
from labels import point

REFERENCE = Path(__file__).parents[2] / "data" / "reference"
POINTS = json.loads((REFERENCE / "points.json").read_text())
TOLERANCES = {
    **dict.fromkeys(["r0", "equilibrium"], 1e-8),
    **dict.fromkeys(["final_size", "peak", "prevalence"], 1e-5),
    **dict.fromkeys(["peak_time", "amplitude", "period", "log10_trough"], 1e-3),
}


@cache
def load(name, built_in):
    return episweep.load_model(name if built_in else REFERENCE / "models" / f"{name}.yaml")


@pytest.mark.parametrize("built_in", [True, False], ids=["built-in", "minimal"])
@pytest.mark.parametrize("case", POINTS, ids=lambda case: f"{case['model']}: {case['note']}")
def test_reference_point(case, built_in):
    model = load(case["model"], built_in)
    found = point(model, case["parameters"], horizon=case["horizon"])
    assert found["status"] == "ok"
    for name, expected in case["expect"].items():
        if name == "equilibrium":
            expected = np.array([expected[state] for state in model.states])
        if name in TOLERANCES:
            slack = 0.01 if name == "log10_trough" else 0
            assert found[name] == pytest.approx(expected, rel=TOLERANCES[name], abs=slack), name
        else:
            assert found[name] == expected, name
