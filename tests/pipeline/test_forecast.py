"""The time that a study is promised, from made-up trials."""

import pytest

from episweep.pipeline.forecast import Trial, seconds_by_stage
from episweep.pipeline.stages import stages_of
from episweep.study.planner import plan_study
from studies import write_yaml

QUICK = Trial(loading=0, deriving=0, row=0, horizon=0)
RANGES = {"beta": {"min": 1, "max": 2}, "gamma": {"min": 1, "max": 2}}


def planned(folder, **keys):
    return plan_study(write_yaml(folder / "study.yaml", {"model": "sir", **keys}))[0]


@pytest.mark.parametrize(
    "keys", [{}, {"vary": {"beta": [1, 2]}}, {"vary": RANGES, "design": {"method": "lhs", "n": 64}}]
)
def test_every_stage_counts_and_those_that_solve_derive_the_equations(tmp_path, keys):
    plan = planned(tmp_path, **keys)
    quick, slow = (seconds_by_stage(plan, x, 2) for x in (QUICK, QUICK._replace(deriving=100)))
    assert list(quick) == ["start", *(stage.name for stage in stages_of(plan))]
    assert all(slow[name] >= quick[name] + 100 for name in ("simulate", "recheck", "tabulate"))


@pytest.mark.parametrize(("n", "busy_cores"), [(64, 1), (2**20, 8)])
def test_only_the_cores_that_get_a_shard_share_the_runs(tmp_path, n, busy_cores):
    plan = planned(tmp_path, vary=RANGES, design={"method": "lhs", "n": n})
    assert seconds_by_stage(plan, QUICK._replace(row=1), 8)["simulate"] == n / busy_cores
