import numpy as np
import pytest
import xarray as xr

import episweep
from episweep.errors import InputError
from episweep.store import gather
from studies import (
    ARITHMETIC,
    arithmetic_study,
    assert_same_arrays,
    assert_sums,
    gathered,
    make_outcomes,
    prepared,
    simulate_missing,
    write_yaml,
)


@pytest.mark.parametrize("window_bytes", [1, 200, 2**25])
def test_every_point_of_a_grid_lands_in_its_place(tmp_path, monkeypatch, window_bytes):
    monkeypatch.setattr(gather, "WINDOW_BYTES", window_bytes)
    write_yaml(tmp_path / "m.yaml", ARITHMETIC)
    study = {
        "model": "m.yaml",
        "vary": {"b": [1, 2, 3], "c": [4, 5, 6, 7, 8], "a": {"min": 0.1, "max": 0.7, "n": 7}},
        "outcomes": ["total"],
        "variants": {"sum": {}, "β product": {"definitions": {"total": "a*b^2*c^3"}}},
        "shard_size": 54,
    }
    with xr.open_dataset(make_outcomes(study, tmp_path)) as stored:
        assert stored.total.dims == ("variant", "b", "c", "a")
        a, b, c = stored.a, stored.b, stored.c
        assert abs(stored.total.sel(variant="sum") - (a + 10 * b)).max() < 1e-13
        assert abs(stored.total.sel(variant="β product") - a * b**2 * c**3).max() < 1e-11
        assert stored.total.sel(variant="sum", a=0.3, b=1, c=4) == pytest.approx(10.3)


def test_the_arrays_do_not_depend_on_the_shards_and_equal_the_librarys(tmp_path):
    vary = {"tau": {"min": 1, "max": 1e3, "n": 9, "scale": "log"}, "alpha": [1e-6, 1e-5, 1e-4]}
    study = {"model": "bai_ren_2015", "vary": vary, "times": [0, 1]}
    whole = make_outcomes(study, tmp_path, "whole")
    assert_same_arrays(whole, make_outcomes(study | {"shard_size": 7}, tmp_path, "cut"))
    with xr.open_dataset(whole) as stored:
        column = stored.sel(alpha=1e-5)
        values = {"tau": column.tau.values, "alpha": 1e-5}
        direct = episweep.evaluate(episweep.load_model("bai_ren_2015"), values)
        for name in direct.data_vars:
            np.testing.assert_array_equal(column[name], direct[name], err_msg=name, strict=True)


def test_trajectories_of_variants_with_different_states(tmp_path):
    study = {
        "model": "sir",
        "parameters": {"beta": 0},
        "initial": {"I": 0.5},
        "observe": "2*I*exp(t)",
        "vary": {"gamma": [0.5, 1]},
        "times": {"max": 2, "n": 5},
        "outcomes": ["direction"],
        "variants": {"sir": {}, "seir": {"model": "seir", "initial": {"E": 0}}},
    }
    with xr.open_dataset(make_outcomes(study, tmp_path)) as stored:
        assert stored.trajectory.dims == ("variant", "gamma", "time", "state")
        assert list(stored.state) == ["S", "I", "R", "E"]
        decay = np.exp(-stored.gamma * stored.time)
        assert np.abs((stored.trajectory.sel(state="I") - decay / 2).values).max() < 1e-6
        assert np.abs((stored.observed - decay * np.exp(stored.time)).values).max() < 1e-5
        assert stored.trajectory.sel(variant="sir", state="E").isnull().all()
        assert (stored.trajectory.sel(variant="seir", state="E") == 0).all()


def test_a_shard_with_one_wrong_bit_is_found_and_made_again(tmp_path):
    file = arithmetic_study(tmp_path, shard_size=20)
    study, folders = prepared(file, tmp_path / "out")
    simulate_missing(study, folders)
    shard = folders.shards(study)[1]
    content = bytearray(shard.read_bytes())
    content[20] ^= 1
    shard.write_bytes(content)
    with pytest.raises(InputError, match="this shard is damaged"):
        gathered(study, folders)
    assert not list(tmp_path.rglob("*.nc"))
    study, folders = prepared(file, tmp_path / "out")
    assert simulate_missing(study, folders) == 20
    assert assert_sums(gathered(study, folders)) == (10, 6)
