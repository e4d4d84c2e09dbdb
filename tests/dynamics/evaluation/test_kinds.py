"""Models of many kinds, at points whose values are closed forms or come from other solvers."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import episweep
from labels import point

FOLDER = Path(__file__).parents[2] / "data" / "long_run"
POINTS = json.loads((FOLDER / "points.json").read_text())
TOLERANCES = {"r0": 1e-7, "r0_critical": 1e-7, "period": 1e-3}


@cache
def load(name):
    return episweep.load_model(FOLDER / f"{name}.yaml")


def values_of(case, outcomes):
    model, parameters = load(case["model"]), case.get("parameters")
    if "time" in case:
        return episweep.simulate(model, parameters, [case["time"]]).squeeze()
    return point(model, parameters, horizon=case.get("horizon", 10), outcomes=outcomes)


@pytest.mark.parametrize("case", POINTS, ids=lambda case: f"{case['model']}: {case['why']}")
def test_each_value_among_all_outcomes_and_alone(case):
    together = values_of(case, None)
    for name, expected in case["expect"].items():
        tolerance = case.get("tolerance", TOLERANCES.get(name, 1e-5))
        for found in (together[name], values_of(case, [name])[name]):
            if isinstance(expected, dict):
                by_state = dict(zip(load(case["model"]).states, found, strict=True))
                assert {x: by_state[x] for x in expected} == pytest.approx(expected, rel=tolerance)
            elif isinstance(expected, str):
                assert found == expected
            else:
                wanted = np.nan if expected is None else expected
                assert float(found) == pytest.approx(wanted, rel=tolerance, nan_ok=True), name
