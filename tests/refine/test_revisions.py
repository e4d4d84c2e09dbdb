"""What a grid's atlas revises does not depend on which outcomes are stored."""

from pathlib import Path

import pytest
import xarray as xr

from episweep.dynamics.attractors.autonomous import AutonomousCensus
from episweep.outcomes import Regime
from episweep.pipeline.prepare import plan_files
from episweep.refine.boundaries import refine
from studies import make_analysed, make_outcomes

STUDY = {
    "model": str(Path(__file__).parents[1] / "data" / "models" / "bautin.yaml"),
    "vary": {"m": [-0.1, -0.04, -0.02, 0.05]},
    "outputs": {"both": {"value": 'regime == "endemic_or_oscillating"'}},
    "variants": {"subcritical": {}, "supercritical": {"parameters": {"c": -1}}},
    "baseline": "supercritical",
}


@pytest.fixture
def stored(tmp_path, monkeypatch):
    # Without further starts the census misses the cycle around the stable focus.
    monkeypatch.setattr(AutonomousCensus, "_starts", lambda self: iter(()))

    def run(*outcomes):
        folder = tmp_path / "_".join(outcomes)
        return xr.load_dataset(make_analysed(STUDY | {"outcomes": list(outcomes)}, folder))

    return run


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_same_points_are_revised_whatever_is_stored(stored):
    everything = stored("regime", "fate", "orbit_high", "both")
    own = everything.sel(variant="subcritical")
    # The fold of cycles is at m = -1/16.
    assert (own.regime == Regime.ENDEMIC_OR_OSCILLATING).values.tolist() == [0, 1, 1, 0]
    assert everything.regime.attrs["searched_again"] == 2
    assert own.both.values.tolist() == own.both_difference.values.tolist() == [0, 1, 1, 0]
    for name in ("regime", "orbit_high", "both"):
        xr.testing.assert_equal(stored(name)[name], everything[name])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_simulated_file_stays_as_it_was(stored, tmp_path):
    simulated = make_outcomes(STUDY | {"outcomes": ["regime"]}, tmp_path)
    before = simulated.read_bytes()
    refine(plan_files([tmp_path / "study.yaml"])[0], simulated, tmp_path / "refined")
    assert simulated.read_bytes() == before
    refined = xr.load_dataset(tmp_path / "refined" / "outcomes.nc")
    assert (refined.regime != xr.load_dataset(simulated).regime).sum() == 2
